#include "loop.h"

#include <ns3/lte-enb-phy.h>
#include <ns3/lte-ue-phy.h>
#include <ns3/no-op-handover-algorithm.h>
#include <ns3/pointer.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/simulator.h>
#include <ns3/uinteger.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace ceas
{

using namespace ns3;
using nlohmann::json;

void
Require(bool condition, const std::string& remedy)
{
    if (!condition)
    {
        throw std::invalid_argument("CeasHelper: " + remedy);
    }
}

Loop::Loop(const Settings& settings, const NetDeviceContainer& enbs, const NetDeviceContainer& ues)
    : m_settings(settings),
      m_orders(m_network, settings.onOutcome),
      m_client(settings.client)
{
    Require(enbs.GetN() > 0 && ues.GetN() > 0, "Install needs one eNB and one UE at least");
    std::for_each(enbs.Begin(), enbs.End(), [this](auto& device) { AddCell(device); });
    std::for_each(ues.Begin(), ues.End(), [this](auto& device) { AddUser(device); });
    for (const auto& [device, cap] : settings.caps)
    {
        CellOf(device).cap = cap;
    }
    for (const auto& [device, tier] : settings.tiers)
    {
        CellOf(device).tier = tier;
    }
    for (auto& [id, cell] : m_network.cells)
    {
        if (int(ues.GetN()) > cell.MostUsers())
        {
            cell.cap = std::min(cell.cap, cell.MostUsers());
        }
    }

    // TS 36.331 5.5.3.2 gives the layer 3 filter for a sample every 200 ms.
    const Ptr<LteEnbRrc> rrc = m_network.cells.begin()->second.device->GetRrc();
    const Ptr<LteUePhy> phy = m_network.users.begin()->second.device->GetPhy();
    const double coefficient = Attribute<UintegerValue>(rrc, "RsrpFilterCoefficient");
    const double weight = std::pow(0.5, coefficient / 4);
    const Time sampling = Attribute<TimeValue>(phy, "UeMeasurementsFilterPeriod");
    m_filterWeight = 1 - std::pow(1 - weight, sampling.GetSeconds() / 0.2);

    const json period = m_client.Open(Opening()).value("period_s", json());
    if (period.is_number())
    {
        m_period = std::max(Seconds(period.get<double>()), MilliSeconds(1));
        Simulator::Schedule(m_period, &Loop::OnTick, this);
    }
    // Only now, so that a script which catches an error above is left with its network whole.
    for (auto& [id, cell] : m_network.cells)
    {
        cell.guard.Install();
    }
    for (auto& [imsi, user] : m_network.users)
    {
        user.device->GetPhy()->SetLteUeCphySapUser(&user);
    }
}

void
Loop::AddCell(const Ptr<NetDevice>& device)
{
    const auto enb = DynamicCast<LteEnbNetDevice>(device);
    Require(enb != nullptr, "the first argument of Install takes what InstallEnbDevice returns");
    Require(enb->GetCcMap().size() == 1, "carrier aggregation is not supported");
    PointerValue algorithm;
    enb->GetAttribute("LteHandoverAlgorithm", algorithm);
    Require(algorithm.Get<NoOpHandoverAlgorithm>() != nullptr,
            "ns-3's own algorithm would undo the orders; remove SetHandoverAlgorithmType");
    m_network.cells.try_emplace(enb->GetCellId(), enb);
    const Ptr<LteEnbNetDevice> first = m_network.cells.begin()->second.device;
    Require(enb->GetDlEarfcn() == first->GetDlEarfcn() &&
                enb->GetDlBandwidth() == first->GetDlBandwidth(),
            "all cells must have the same DlEarfcn and DlBandwidth");
}

void
Loop::AddUser(const Ptr<NetDevice>& device)
{
    const auto ue = DynamicCast<LteUeNetDevice>(device);
    Require(ue != nullptr, "the second argument of Install takes what InstallUeDevice returns");
    m_network.users.try_emplace(ue->GetImsi(), ue, [this](User& user, Rsrp rsrpDbm) {
        OnMeasured(user, std::move(rsrpDbm));
    });
}

Cell&
Loop::CellOf(const Ptr<NetDevice>& device)
{
    const auto enb = DynamicCast<LteEnbNetDevice>(device);
    Require(enb && m_network.cells.count(enb->GetCellId()),
            "SetCap and SetTier take one of the eNB devices given to Install");
    return m_network.cells.at(enb->GetCellId());
}

json
Loop::Opening() const
{
    const int blocks = m_network.cells.begin()->second.device->GetDlBandwidth();
    json fields = {
        {"bandwidth_mhz", blocks == 6 ? 1.4 : blocks / 5.0},
        {"noise_figure_db", m_network.users.begin()->second.device->GetPhy()->GetNoiseFigure()},
        {"seed", RngSeedManager::GetRun()},
        {"link", "attenuated"},
        {"interference", "active"},
    };
    for (const auto& [id, cell] : m_network.cells)
    {
        const double powerDbm = cell.device->GetPhy()->GetTxPower();
        json& entry = fields["cells"].emplace_back();
        entry = {{"id", id}, {"power_dbm", powerDbm}, {"tier", cell.tier}};
        if (cell.cap != NO_CAP)
        {
            entry["cap"] = cell.cap;
        }
    }
    fields.update(m_settings.openFields);
    return fields;
}

void
Loop::Remove(const Ptr<NetDevice>& device)
{
    const auto ue = DynamicCast<LteUeNetDevice>(device);
    Require(ue && m_network.users.count(ue->GetImsi()),
            "Remove takes one of the UE devices given to Install");
    m_network.users.at(ue->GetImsi()).left = true;
}

void
Loop::Close()
{
    m_client.Close();
}

void
Loop::OnMeasured(User& user, Rsrp rsrpDbm)
{
    Simulator::Schedule(m_settings.reportDelay, &Loop::OnReported, this, &user, std::move(rsrpDbm),
                        Simulator::Now());
}

void
Loop::OnReported(User* user, Rsrp rsrpDbm, Time measured)
{
    for (auto& [cell, dbm] : rsrpDbm)
    {
        if (const auto last = user->rsrpDbm.find(cell); last != user->rsrpDbm.end())
        {
            dbm = m_filterWeight * dbm + (1 - m_filterWeight) * last->second;
        }
    }
    user->rsrpDbm = std::move(rsrpDbm);
    user->measured = measured;
    StepSoon();
}

void
Loop::OnTick()
{
    m_tickDue = true;
    StepSoon();
    Simulator::Schedule(m_period, &Loop::OnTick, this);
}

/// All the reports, ticks and wake-ups of one instant make one step, just after it.
void
Loop::StepSoon()
{
    if (!std::exchange(m_stepDue, true))
    {
        Simulator::Schedule(TimeStep(1), &Loop::Step, this, Simulator::Now());
    }
}

void
Loop::Step(Time time)
{
    m_stepDue = false;
    std::vector<User*> users;
    for (auto& [imsi, user] : m_network.users)
    {
        // A user in a cell that was not given to Install is not ours to move.
        const CellId serving = user.ServingCell();
        const bool ours = serving ? m_network.cells.count(serving) : user.Searching();
        if (ours && !user.left && (serving || !user.rsrpDbm.empty()))
        {
            users.push_back(&user);
        }
    }
    json request = Snapshot(users);
    request["time_s"] = time.GetSeconds();
    request["tick"] = std::exchange(m_tickDue, false);
    const json reply = m_client.Step(request);
    m_settings.onStep(request, reply);
    Execute(users, reply.at("cells"));

    m_wake.Cancel();
    if (reply.contains("wake_s"))
    {
        // Beyond a year it would overflow ns-3's clock, and a report comes first anyway.
        const Time wake = Seconds(std::min(reply["wake_s"].get<double>(), 3e7));
        m_wake = Simulator::Schedule(std::max(wake - Simulator::Now(), TimeStep(1)),
                                     &Loop::StepSoon, this);
    }
}

json
Loop::Snapshot(const std::vector<User*>& users) const
{
    json fields;
    for (const char* name : {"users", "serving", "in_handover", "measured_s", "rsrp_dbm"})
    {
        fields[name] = json::array();
    }
    for (const User* user : users)
    {
        const CellId serving = user->ServingCell();
        fields["users"].push_back(user->imsi);
        fields["serving"].push_back(serving ? json(serving) : json());
        fields["measured_s"].push_back(user->measured.GetSeconds());
        if (serving && (!m_network.Settled(*user) || m_orders.Holds(*user)))
        {
            fields["in_handover"].push_back(user->imsi);
        }
        json& row = fields["rsrp_dbm"].emplace_back(json::array());
        for (const auto& [id, cell] : m_network.cells)
        {
            const auto heard = user->rsrpDbm.find(id);
            row.push_back(heard == user->rsrpDbm.end() ? json() : json(heard->second));
        }
    }
    return fields;
}

void
Loop::Execute(const std::vector<User*>& users, const json& cells)
{
    std::vector<std::pair<User*, CellId>> searching;
    for (size_t row = 0; row < users.size(); ++row)
    {
        User& user = *users[row];
        const CellId wanted = cells.at(row).is_null() ? 0 : cells.at(row).get<CellId>();
        if (!user.ServingCell())
        {
            searching.emplace_back(&user, wanted);
        }
        else
        {
            wanted ? m_orders.Add(user, wanted) : m_orders.Release(user);
        }
    }
    m_orders.Dispatch();
    // Those whom the controller has given a slot go first, so that nobody else takes it.
    const auto placed = [](const auto& wish) { return wish.second != 0; };
    std::stable_partition(searching.begin(), searching.end(), placed);
    for (const auto& [user, wanted] : searching)
    {
        m_orders.Admit(*user, wanted);
    }
}

} // namespace ceas
