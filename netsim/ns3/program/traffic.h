// Demands and files on top of RLC saturation mode, which is far cheaper than IP packets.
#pragma once

#include <nlohmann/json.hpp>
#include <ns3/lte-enb-net-device.h>
#include <ns3/lte-mac-sap.h>

#include <deque>
#include <map>

namespace netsim
{

/// What a user has received. The scheduler fills whole subframes, so a user with a demand takes
/// its data from a small buffer, at that rate, and is scheduled only while the buffer is low.
class Download
{
  public:
    explicit Download(const nlohmann::json& user);

    void Receive(uint32_t bytes);
    /// Empty the buffer, so that it hides no interruption.
    void Interrupt();
    double DeliveredBytes();
    bool WantsData();
    bool FileDone();

  private:
    const double m_demandBytesPerS; ///< Infinite for none, like the next.
    const double m_fileBytes;
    double m_bufferedBytes = 0;
    double m_deliveredBytes = 0;
    ns3::Time m_drained;
};

/// Stands between a cell's RLC and MAC, and shows the queue as empty for a user who wants no data.
class QueueGate : public ns3::LteMacSapProvider
{
  public:
    /// How often `Refresh` must be called.
    static constexpr int REFRESH_MS = 10;

    QueueGate(const ns3::Ptr<ns3::LteEnbNetDevice>& enb, std::deque<Download>& downloads);
    QueueGate(const QueueGate&) = delete;

    /// Tell the scheduler of those who want data again.
    void Refresh();

  private:
    void TransmitPdu(TransmitPduParameters params) override;
    void ReportBufferStatus(ReportBufferStatusParameters params) override;

    const ns3::Ptr<ns3::LteEnbRrc> m_rrc;
    ns3::LteMacSapProvider* const m_mac;
    std::deque<Download>& m_downloads;
    std::map<uint16_t, ReportBufferStatusParameters> m_heldBack; ///< By RNTI.
};

} // namespace netsim
