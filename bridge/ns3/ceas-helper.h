// Puts the handovers of an ns-3 LTE script under a controller that `netsim serve` runs.
//
//     CeasHelper controller("tcp://127.0.0.1:5555");
//     controller.SetPolicy("ceas", {{"handover_cost", 0.7}});
//     controller.SetCap(enbDevices.Get(1), 12);
//     controller.Install(enbDevices, ueDevices);
//
// Failures are exceptions, from `Install` or from `Simulator::Run`.
#pragma once

#include "client.h"
#include "outcome.h"

#include <ns3/net-device-container.h>
#include <ns3/nstime.h>

#include <functional>
#include <map>

namespace ceas
{

class Loop;

using StepCallback =
    std::function<void(const nlohmann::json& request, const nlohmann::json& reply)>;
/// Each may change or erase the RSRP, in dBm by cell id, of one user.
using MeasurementCallback = std::function<void(uint64_t imsi, std::map<uint16_t, double>& rsrpDbm)>;
using ReportCallback =
    std::function<bool(uint64_t imsi, uint16_t servingCell, std::map<uint16_t, double>& rsrpDbm)>;

struct Settings
{
    ClientOptions client;
    nlohmann::json openFields = nlohmann::json::object();
    std::map<ns3::Ptr<ns3::NetDevice>, int> caps;
    std::map<ns3::Ptr<ns3::NetDevice>, std::string> tiers;
    std::map<ns3::Ptr<ns3::NetDevice>, nlohmann::json> cellFields;
    std::map<ns3::Ptr<ns3::NetDevice>, double> demandsMbps;
    ns3::Time reportDelay;
    ns3::Time orderLatency;
    MeasurementCallback onMeasurement = [](uint64_t, auto&) {};
    ReportCallback onReport = [](uint64_t, uint16_t, auto&) { return true; };
    std::function<void(const Outcome&)> onOutcome = [](const Outcome&) {};
    StepCallback onStep = [](const nlohmann::json&, const nlohmann::json&) {};
};

} // namespace ceas

namespace ns3
{

/// Call the setters before `Install`. The helper may go out of scope after it.
class CeasHelper
{
  public:
    explicit CeasHelper(const std::string& address = ceas::ClientOptions().address);

    /// A policy of the server, with its parameters. Without this call the server chooses.
    void SetPolicy(const std::string& name, const nlohmann::json& parameters = {});
    /// The most users that a cell may serve. It may also be changed after `Install`.
    void SetCap(const Ptr<NetDevice>& enb, int cap);
    /// The name by which policy parameters such as `bias_db` know a cell. The default is "macro".
    void SetTier(const Ptr<NetDevice>& enb, const std::string& tier);
    /// More fields of a cell in the protocol, such as its supply power. Likewise after `Install`.
    void SetCellFields(const Ptr<NetDevice>& enb, const nlohmann::json& fields);
    /// The most that a user's traffic takes. By default the policy assumes a full buffer.
    void SetDemand(const Ptr<NetDevice>& ue, double mbps);
    /// Simulated time from a measurement until the controller has it.
    void SetReportDelay(Time delay);
    /// Simulated time from a tick until the cells have its orders.
    void SetOrderLatency(Time latency);
    /// Real time to wait for each answer.
    void SetTimeout(Time timeout);
    /// Use CURVE, with the files of `netsim keys`.
    void SetKeys(const std::string& secretKeyFile, const std::string& serverPublicKeyFile);
    /// Fields that replace the helper's own in the `open` request, such as `link` and `seed`.
    void SetOpenFields(const nlohmann::json& fields);
    /// Change each measurement before the layer 3 filter, such as by an error.
    void SetMeasurementCallback(ceas::MeasurementCallback callback);
    /// Change each report after that filter, such as by rounding it. Return false to lose it.
    void SetReportCallback(ceas::ReportCallback callback);
    /// Be told what becomes of each order.
    void SetOutcomeCallback(std::function<void(const ceas::Outcome&)> callback);
    /// See each step and its reply, which holds the cells' prices and the policy's notes.
    void SetStepCallback(ceas::StepCallback callback);

    /// Open a session, and control these devices until `Simulator::Destroy`, which prints a
    /// summary of the outcomes on standard error.
    void Install(const NetDeviceContainer& enbs, const NetDeviceContainer& ues);
    /// Stop reporting, moving and admitting a user that has left the simulation.
    void Remove(const Ptr<NetDevice>& ue);

  private:
    ceas::Settings& Unsent();

    ceas::Settings m_settings;
    std::shared_ptr<ceas::Loop> m_loop;
};

} // namespace ns3
