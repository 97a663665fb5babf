#include "loop.h"

#include "requirements.h"

#include <ns3/lte-enb-phy.h>
#include <ns3/lte-ue-phy.h>
#include <ns3/node-list.h>
#include <ns3/node.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/simulator.h>
#include <ns3/uinteger.h>

#include <algorithm>
#include <iostream>
#include <utility>

namespace ceas
{

using namespace ns3;
using nlohmann::json;

namespace
{

double
BandwidthMhz(const Cell& cell)
{
    const int blocks = cell.device->GetDlBandwidth();
    return blocks == 6 ? 1.4 : blocks / 5.0;
}

json
Describe(const Cell& cell)
{
    return {{"id", cell.device->GetCellId()},
            {"power_dbm", cell.device->GetPhy()->GetTxPower()},
            {"tier", cell.tier},
            {"cap", cell.cap == NO_CAP ? json() : json(cell.cap)},
            {"carrier", cell.Carrier()}};
}

} // namespace

Loop::Loop(const Settings& settings, const NetDeviceContainer& enbs, const NetDeviceContainer& ues)
    : m_settings(settings),
      m_orders(m_network, settings.onOutcome),
      m_client(settings.client)
{
    Require(enbs.GetN() > 0 && ues.GetN() > 0, "Install needs one eNB and one UE at least");
    std::for_each(enbs.Begin(), enbs.End(), [this](auto& device) { AddCell(device); });
    std::for_each(ues.Begin(), ues.End(), [this](auto& device) { AddUser(device); });
    RequireControllable(m_network);
    FindForeignCells();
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
        LimitCap(cell);
    }
    const Ptr<LteEnbRrc> rrc = m_network.cells.begin()->second.device->GetRrc();
    m_filterCoefficient = Attribute<UintegerValue>(rrc, "RsrpFilterCoefficient");

    const json opening = Opening();
    const json period = m_client.Open(opening).value("period_s", json());
    m_listedCells = opening.at("cells");
    for (const json& cell : m_listedCells)
    {
        m_columns.push_back(cell.at("id"));
    }
    if (period.is_number())
    {
        m_period = std::max(Seconds(period.get<double>()), MilliSeconds(1));
        Simulator::Schedule(m_period, &Loop::OnTick, this);
    }
    // Only now, so that a script which catches an error above is left with its network whole.
    m_orders.Install();
    for (auto& [imsi, user] : m_network.users)
    {
        user.Install();
    }
}

void
Loop::AddCell(const Ptr<NetDevice>& device)
{
    const auto enb = DynamicCast<LteEnbNetDevice>(device);
    Require(enb != nullptr, "the first argument of Install takes what InstallEnbDevice returns");
    m_network.cells.try_emplace(enb->GetCellId(), enb);
}

void
Loop::FindForeignCells()
{
    for (auto node = NodeList::Begin(); node != NodeList::End(); ++node)
    {
        for (uint32_t index = 0; index < (*node)->GetNDevices(); ++index)
        {
            const auto enb = DynamicCast<LteEnbNetDevice>((*node)->GetDevice(index));
            if (enb && !m_network.cells.count(enb->GetCellId()))
            {
                m_network.foreignCells.try_emplace(enb->GetCellId(), enb);
            }
        }
    }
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

void
Loop::LimitCap(Cell& cell) const
{
    if (int(m_network.users.size()) > cell.MostUsers())
    {
        cell.cap = std::min(cell.cap, cell.MostUsers());
    }
}

json
Loop::Opening() const
{
    const double bandwidthMhz = BandwidthMhz(m_network.cells.begin()->second);
    json fields = {
        {"bandwidth_mhz", bandwidthMhz},
        {"noise_figure_db", m_network.users.begin()->second.device->GetPhy()->GetNoiseFigure()},
        {"seed", RngSeedManager::GetRun()},
        {"link", "attenuated"},
        // A foreign cell's users are not reported, so it must not pass for empty and silent.
        {"interference", m_network.foreignCells.empty() ? "active" : "full"},
    };
    for (const auto* kind : {&m_network.cells, &m_network.foreignCells})
    {
        for (const auto& [id, cell] : *kind)
        {
            json& entry = fields["cells"].emplace_back(Describe(cell));
            if (BandwidthMhz(cell) != bandwidthMhz)
            {
                entry["bandwidth_mhz"] = BandwidthMhz(cell);
            }
        }
    }
    fields.update(m_settings.openFields);
    return fields;
}

void
Loop::SetCap(const Ptr<NetDevice>& enb, int cap)
{
    Cell& cell = CellOf(enb);
    cell.cap = cap;
    LimitCap(cell);
    for (json& entry : m_listedCells)
    {
        if (entry["id"] == cell.device->GetCellId())
        {
            entry["cap"] = Describe(cell)["cap"];
        }
    }
    m_cellsChanged = true;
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
    m_orders.Summarise(std::cerr);
}

void
Loop::OnMeasured(User& user, Rsrp rsrpDbm)
{
    if (m_network.HasSeveralCarriers())
    {
        for (const CellId id : m_columns)
        {
            if (const Cell* cell = m_network.Find(id); cell && !rsrpDbm.count(id))
            {
                rsrpDbm[id] = GapRsrpDbm(cell->device, user.device);
            }
        }
    }
    m_settings.onMeasurement(user.imsi, rsrpDbm);
    // Left to itself, a searching UE takes the strongest cell, full or not.
    if (!user.Searching())
    {
        user.PassToRrc(rsrpDbm);
    }
    const double weight = FilterWeight(m_filterCoefficient, user.period);
    for (auto& [cell, dbm] : rsrpDbm)
    {
        if (const auto last = user.filteredDbm.find(cell); last != user.filteredDbm.end())
        {
            dbm = weight * dbm + (1 - weight) * last->second;
        }
    }
    user.filteredDbm = rsrpDbm;
    if (m_settings.onReport(user.imsi, user.ServingCell(), rsrpDbm))
    {
        Simulator::Schedule(m_settings.reportDelay, &Loop::OnReported, this, &user,
                            std::move(rsrpDbm), Simulator::Now());
    }
}

void
Loop::OnReported(User* user, Rsrp rsrpDbm, Time measured)
{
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
    if (std::exchange(m_cellsChanged, false))
    {
        request["cells"] = m_listedCells;
    }
    const json reply = m_client.Step(request);
    m_settings.onStep(request, reply);
    Execute(users, reply.at("cells"), request["tick"] ? m_settings.orderLatency : Time());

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
        fields["measured_s"].push_back(user->measured.value_or(Time()).GetSeconds());
        // One that the script attached has yet to report, which is not the same as hearing nothing.
        if (serving && (!user->measured || !m_network.Settled(*user) || m_orders.Holds(*user)))
        {
            fields["in_handover"].push_back(user->imsi);
        }
        json& row = fields["rsrp_dbm"].emplace_back(json::array());
        for (const CellId id : m_columns)
        {
            const auto heard = user->rsrpDbm.find(id);
            row.push_back(heard == user->rsrpDbm.end() ? json() : json(heard->second));
        }
    }
    if (json allowed = Allowed(users); !allowed.is_null())
    {
        fields["allowed"] = std::move(allowed);
    }
    return fields;
}

/// Which cells each user may enter, users x columns, or null if all may enter all.
json
Loop::Allowed(const std::vector<User*>& users) const
{
    std::map<std::pair<CellId, CellId>, bool> related;
    const auto mayEnter = [&](const User& user, CellId id) {
        const CellId serving = user.ServingCell();
        if (id == serving || !m_network.cells.count(id))
        {
            return id == serving;
        }
        if (!serving)
        {
            return m_network.MaySelect(user, id);
        }
        const Cell& target = m_network.cells.at(id);
        const auto [relation, isNew] = related.try_emplace({serving, id});
        if (isNew)
        {
            relation->second = m_network.cells.at(serving).CanHandOverTo(target);
        }
        return relation->second && target.Admits(user.device);
    };
    json rows = json::array();
    bool anyBarred = false;
    for (const User* user : users)
    {
        json& row = rows.emplace_back(json::array());
        for (const CellId id : m_columns)
        {
            anyBarred |= !row.emplace_back(mayEnter(*user, id)).get<bool>();
        }
    }
    return anyBarred ? rows : json();
}

void
Loop::Execute(const std::vector<User*>& users, const json& cells, Time latency)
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
            wanted ? m_orders.Add(user, wanted, latency) : m_orders.Release(user);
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
