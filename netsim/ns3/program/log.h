// Tells the Python side what ns-3's traces show, as one JSON array a line on standard output:
//   [kind, time_s, user, cell, target]     something happened; -1 is no cell
//   ["bytes", time_s, user, bytes]         the user's total so far; precedes each of its events
//   ["rsrp", time_s, user, cell, dBm, dBm] a measurement, without and with its error
//   ["grounds", time_s, user, why, gain]   of an order that the policy has given
//   ["busy", time_s, cell, subframes]      how many of the cell's have had data so far
//   ["cell", time_s, cell, 0/1, 0/1, 0/1]  it works; it is asleep or waking; it is asleep
//   ["tick", time_s, {column: value}]      a row of the `ticks` table
//   ["time", time_s]                       progress
//   ["frame", table, index]                a request, to be answered on standard input
// Users and cells count from 0, where ns-3's IMSIs and cell ids count from 1.
#pragma once

#include "lte-network.h"
#include "traffic.h"

#include <nlohmann/json.hpp>

#include <optional>
#include <string>

namespace netsim
{

void WriteTime();
void WriteStep(const nlohmann::json& request, const nlohmann::json& reply);
void WriteEvent(const std::string& kind, ns3::Time time, uint64_t imsi, int cellId, int targetId);
void WriteRsrp(uint64_t imsi, int cellId, double trueDbm, double measuredDbm);

/// Logs one user from its arrival until it leaves.
class UserLog
{
  public:
    /// Nothing counts as received for `execution` after a handover command.
    UserLog(const ns3::Ptr<ns3::LteUeNetDevice>& device, Download& data, ns3::Time execution);
    UserLog(const UserLog&) = delete;

    void WriteBytes();
    void Write(const std::string& kind, int cellId, int targetId = 0);
    /// Log the link's end now, and nothing more of it. ns-3 can release it only once it is at rest.
    void LoseLink(const std::string& kind, int cellId);

    const ns3::Ptr<ns3::LteUeNetDevice> device;
    Download& download;
    std::function<void()> onFileDone;
    /// If set, a command that comes while T310 runs fails the link, and this must release it.
    std::function<void()> onCommandInT310;
    bool present = false;
    bool awaitingRelease = false;
    bool everConnected = false;
    std::optional<ns3::Time> withoutCellSince;

  private:
    void OnBearer(uint64_t imsi, uint16_t cellId, uint16_t rnti, uint8_t bearer);
    void OnData(uint16_t rnti, uint8_t channel, uint32_t bytes, uint64_t delay);
    void OnSync(uint64_t imsi, uint16_t rnti, uint16_t cellId, std::string indication, uint8_t);
    void OnCommand(uint64_t imsi, uint16_t cellId, uint16_t rnti, uint16_t targetId);
    void OnState(uint64_t imsi,
                 uint16_t cellId,
                 uint16_t rnti,
                 ns3::LteUeRrc::State from,
                 ns3::LteUeRrc::State to);

    const ns3::Time m_execution;
    ns3::Time m_interruptedUntil;
    bool m_t310Runs = false;
};

/// Logs the handovers that ns-3's own algorithm asks of a cell, as no trace names their target.
class RequestLog : public ceas::X2Guard
{
  public:
    RequestLog(const ns3::Ptr<ns3::LteEnbNetDevice>& device, ns3::Time x2Delay);
    void RecvHandoverRequest(HandoverRequestParams params) override;

  private:
    ns3::Time m_x2Delay;
};

} // namespace netsim
