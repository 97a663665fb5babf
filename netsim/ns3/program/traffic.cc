#include "traffic.h"

#include <ns3/lte-enb-component-carrier-manager.h>
#include <ns3/lte-enb-rrc.h>
#include <ns3/simulator.h>

#include <cmath>
#include <utility>

namespace netsim
{

using namespace ns3;

// Outlasts a refresh of the gate, the wait for the scheduler and two HARQ retransmissions.
constexpr double BUFFER_S = 0.04;
constexpr double BYTES_PER_MBIT = 125'000;
constexpr uint8_t FIRST_DATA_CHANNEL = 3; // 0 to 2 carry signalling.

Download::Download(const nlohmann::json& user)
    : m_demandBytesPerS(BYTES_PER_MBIT * user.value("demand_mbps", HUGE_VAL)),
      m_fileBytes(BYTES_PER_MBIT * user.value("file_mbit", HUGE_VAL))
{
}

void
Download::Receive(uint32_t bytes)
{
    DeliveredBytes();
    (std::isfinite(m_demandBytesPerS) ? m_bufferedBytes : m_deliveredBytes) += bytes;
}

void
Download::Interrupt()
{
    DeliveredBytes();
    m_bufferedBytes = 0;
}

double
Download::DeliveredBytes()
{
    const Time elapsed = Simulator::Now() - std::exchange(m_drained, Simulator::Now());
    if (m_bufferedBytes > 0)
    {
        const double bytes = std::min(m_bufferedBytes, m_demandBytesPerS * elapsed.GetSeconds());
        m_bufferedBytes -= bytes;
        m_deliveredBytes += bytes;
    }
    return m_deliveredBytes;
}

bool
Download::WantsData()
{
    return !FileDone() && m_bufferedBytes < BUFFER_S * m_demandBytesPerS;
}

bool
Download::FileDone()
{
    return DeliveredBytes() > m_fileBytes;
}

QueueGate::QueueGate(const Ptr<LteEnbNetDevice>& enb, std::deque<Download>& downloads)
    : m_rrc(enb->GetRrc()),
      m_mac(enb->GetComponentCarrierManager()->GetLteMacSapProvider()),
      m_downloads(downloads)
{
    m_rrc->SetLteMacSapProvider(this);
}

void
QueueGate::Refresh()
{
    for (const auto& [rnti, params] : std::exchange(m_heldBack, {}))
    {
        if (m_rrc->HasUeManager(rnti))
        {
            ReportBufferStatus(params);
        }
    }
}

void
QueueGate::TransmitPdu(TransmitPduParameters params)
{
    m_mac->TransmitPdu(params);
}

void
QueueGate::ReportBufferStatus(ReportBufferStatusParameters params)
{
    if (params.lcid >= FIRST_DATA_CHANNEL && m_rrc->HasUeManager(params.rnti) &&
        !m_downloads.at(m_rrc->GetUeManager(params.rnti)->GetImsi() - 1).WantsData())
    {
        m_heldBack[params.rnti] = params;
        params.txQueueSize = 0;
    }
    m_mac->ReportBufferStatus(params);
}

} // namespace netsim
