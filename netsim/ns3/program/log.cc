#include "log.h"

#include <ns3/lte-mac-sap.h>
#include <ns3/lte-radio-bearer-info.h>
#include <ns3/lte-rlc.h>
#include <ns3/object-map.h>
#include <ns3/simulator.h>

#include <cmath>
#include <cstdio>
#include <utility>

namespace netsim
{

using namespace ns3;

// Times have four decimals, so that the two legs of a swap, nanoseconds apart, share an instant.

void
WriteTime()
{
    std::printf("[\"time\",%.4f]\n", Simulator::Now().GetSeconds());
    std::fflush(stdout);
}

void
WriteStep(const nlohmann::json& request, const nlohmann::json& reply)
{
    for (size_t move = 0; move < reply.at("handovers").size(); ++move)
    {
        const nlohmann::json usual = request.at("tick") ? "tick" : "report";
        const bool given = reply.contains("reasons") && reply["reasons"][move] != "";
        const auto reason = given ? reply["reasons"][move] : usual;
        const auto gain = reply.contains("expected_gains") ? reply["expected_gains"][move] : nlohmann::json();
        std::printf("[\"grounds\",%.4f,%d,%s,%s]\n", Simulator::Now().GetSeconds(),
                    int(reply["handovers"][move]["user"]) - 1, reason.dump().c_str(),
                    gain.dump().c_str());
    }
    if (request.at("tick"))
    {
        auto row = reply.value("notes", nlohmann::json::object());
        row["users"] = request.at("users").size();
        row["orders"] = reply.at("handovers").size();
        std::printf("[\"tick\",%.4f,%s]\n", Simulator::Now().GetSeconds(), row.dump().c_str());
    }
}

void
WriteEvent(const std::string& kind, Time time, uint64_t imsi, int cellId, int targetId)
{
    std::printf("[\"%s\",%.4f,%d,%d,%d]\n",
                kind.c_str(), time.GetSeconds(), int(imsi) - 1, cellId - 1, targetId - 1);
}

void
WriteRsrp(uint64_t imsi, int cellId, double trueDbm, double measuredDbm)
{
    std::printf("[\"rsrp\",%.4f,%d,%d,%.3f,%.3f]\n", Simulator::Now().GetSeconds(), int(imsi) - 1,
                cellId - 1, trueDbm, measuredDbm);
}

namespace
{

/// Takes the place of a UE's MAC, so that a saturated bearer loads the downlink only.
struct NoUplink : LteMacSapProvider
{
    void TransmitPdu(TransmitPduParameters) override {}
    void ReportBufferStatus(ReportBufferStatusParameters) override {}
};

NoUplink noUplink;

} // namespace

UserLog::UserLog(const Ptr<LteUeNetDevice>& ue, Download& data, Time execution)
    : device(ue),
      download(data),
      m_execution(execution)
{
    const Ptr<LteUeRrc> rrc = ue->GetRrc();
    const bool connected =
        rrc->TraceConnectWithoutContext("DrbCreated", MakeCallback(&UserLog::OnBearer, this)) &&
        rrc->TraceConnectWithoutContext("HandoverStart", MakeCallback(&UserLog::OnCommand, this)) &&
        rrc->TraceConnectWithoutContext("StateTransition", MakeCallback(&UserLog::OnState, this)) &&
        rrc->TraceConnectWithoutContext("PhySyncDetection", MakeCallback(&UserLog::OnSync, this));
    NS_ABORT_MSG_UNLESS(connected, "this ns-3 lacks an LTE trace that 3.37 and 3.44 have");
}

void
UserLog::WriteBytes()
{
    if (present)
    {
        std::printf("[\"bytes\",%.4f,%d,%.0f]\n", Simulator::Now().GetSeconds(),
                    int(device->GetImsi()) - 1, std::ceil(download.DeliveredBytes()));
    }
}

void
UserLog::Write(const std::string& kind, int cellId, int targetId)
{
    if (present)
    {
        WriteBytes();
        WriteEvent(kind, Simulator::Now(), device->GetImsi(), cellId, targetId);
    }
}

void
UserLog::LoseLink(const std::string& kind, int cellId)
{
    if (!std::exchange(awaitingRelease, true))
    {
        download.Interrupt();
        withoutCellSince = Simulator::Now();
        Write(kind, cellId);
    }
}

void
UserLog::OnBearer(uint64_t, uint16_t, uint16_t, uint8_t bearer)
{
    // Each handover makes a new RLC.
    ObjectMapValue bearers;
    device->GetRrc()->GetAttribute("DataRadioBearerMap", bearers);
    const Ptr<LteRlc> rlc = bearers.Get(bearer)->GetObject<LteDataRadioBearerInfo>()->m_rlc;
    rlc->TraceConnectWithoutContext("RxPDU", MakeCallback(&UserLog::OnData, this));
    rlc->SetLteMacSapProvider(&noUplink);
}

void
UserLog::OnData(uint16_t, uint8_t, uint32_t bytes, uint64_t)
{
    if (!awaitingRelease && Simulator::Now() >= m_interruptedUntil)
    {
        download.Receive(bytes);
    }
    if (present && download.FileDone())
    {
        onFileDone();
    }
}

void
UserLog::OnSync(uint64_t, uint16_t, uint16_t, std::string indication, uint8_t)
{
    m_t310Runs = indication == "Notify out of sync"; // N310 and N311 are 1.
}

void
UserLog::OnCommand(uint64_t, uint16_t cellId, uint16_t, uint16_t targetId)
{
    if (awaitingRelease)
    {
        return;
    }
    if (m_t310Runs && onCommandInT310)
    {
        LoseLink("lost", cellId);
        onCommandInT310();
        return;
    }
    download.Interrupt();
    m_interruptedUntil = Simulator::Now() + m_execution;
    Write("commanded", cellId, targetId);
}

void
UserLog::OnState(uint64_t, uint16_t cellId, uint16_t, LteUeRrc::State from, LteUeRrc::State to)
{
    if (to == LteUeRrc::CONNECTED_NORMALLY && !awaitingRelease)
    {
        everConnected = true;
        m_t310Runs = false;
        withoutCellSince.reset();
        Write(from == LteUeRrc::CONNECTED_HANDOVER ? "joined" : "connected", cellId);
    }
    else if (to == LteUeRrc::CONNECTED_PHY_PROBLEM && from >= LteUeRrc::CONNECTED_NORMALLY)
    {
        LoseLink("lost", cellId);
        awaitingRelease = false;
    }
}

RequestLog::RequestLog(const Ptr<LteEnbNetDevice>& device, Time x2Delay)
    : X2Guard(device),
      m_x2Delay(x2Delay)
{
}

void
RequestLog::RecvHandoverRequest(HandoverRequestParams params)
{
    const Time sent = Simulator::Now() - m_x2Delay;
    WriteEvent("requested", sent, params.mmeUeS1apId, params.sourceCellId, params.targetCellId);
    X2Guard::RecvHandoverRequest(params);
}

} // namespace netsim
