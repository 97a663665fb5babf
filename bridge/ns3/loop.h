// The control loop: measurements go to the controller, and its orders go to the cells.
#pragma once

#include "ceas-helper.h"
#include "orders.h"

namespace ceas
{

class Loop
{
  public:
    Loop(const Settings& settings,
         const ns3::NetDeviceContainer& enbs,
         const ns3::NetDeviceContainer& ues);

    void SetCap(const ns3::Ptr<ns3::NetDevice>& enb, int cap);
    void SetCellFields(const ns3::Ptr<ns3::NetDevice>& enb, const nlohmann::json& fields);
    void Remove(const ns3::Ptr<ns3::NetDevice>& ue);
    void Close();

  private:
    void AddCell(const ns3::Ptr<ns3::NetDevice>& device);
    void AddUser(const ns3::Ptr<ns3::NetDevice>& device);
    void FindForeignCells();
    Cell& CellOf(const ns3::Ptr<ns3::NetDevice>& device);
    void LimitCap(Cell& cell) const;
    User& UserOf(const ns3::Ptr<ns3::NetDevice>& device);

    void OnMeasured(User& user, Rsrp rsrpDbm);
    void OnReported(User* user, Report report);
    void OnTick();
    void StepSoon();
    void Step(ns3::Time time);
    nlohmann::json InHandover(const std::vector<User*>& users) const;
    void Execute(const std::vector<User*>& users, const nlohmann::json& reply, bool tick);

    const Settings m_settings;
    Network m_network;
    Orders m_orders;
    Client m_client;
    nlohmann::json m_listedCells; ///< The protocol's `cells`.
    double m_filterCoefficient = 0;
    ns3::Time m_period;
    ns3::EventId m_wake;
    bool m_cellsChanged = false;
    bool m_stepDue = false;
    bool m_tickDue = false;
};

} // namespace ceas
