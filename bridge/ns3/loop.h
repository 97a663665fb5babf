// The control loop: measurements go to the controller, and its orders go to the cells.
#pragma once

#include "ceas-helper.h"
#include "orders.h"

namespace ceas
{

/// Refuse a script's mistake.
void Require(bool condition, const std::string& remedy);

class Loop
{
  public:
    Loop(const Settings& settings,
         const ns3::NetDeviceContainer& enbs,
         const ns3::NetDeviceContainer& ues);

    void Remove(const ns3::Ptr<ns3::NetDevice>& ue);
    void Close();

  private:
    void AddCell(const ns3::Ptr<ns3::NetDevice>& device);
    void AddUser(const ns3::Ptr<ns3::NetDevice>& device);
    Cell& CellOf(const ns3::Ptr<ns3::NetDevice>& device);
    nlohmann::json Opening() const;

    void OnMeasured(User& user, Rsrp rsrpDbm);
    void OnReported(User* user, Rsrp rsrpDbm, ns3::Time measured);
    void OnTick();
    void StepSoon();
    void Step(ns3::Time time);
    nlohmann::json Snapshot(const std::vector<User*>& users) const;
    void Execute(const std::vector<User*>& users, const nlohmann::json& cells);

    const Settings m_settings;
    Network m_network;
    Orders m_orders;
    Client m_client;
    double m_filterWeight = 1;
    ns3::Time m_period;
    ns3::EventId m_wake;
    bool m_stepDue = false;
    bool m_tickDue = false;
};

} // namespace ceas
