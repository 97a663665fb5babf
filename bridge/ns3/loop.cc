#include "loop.h"

#include "requests.h"
#include "requirements.h"

#include <ns3/node-list.h>
#include <ns3/node.h>
#include <ns3/simulator.h>
#include <ns3/uinteger.h>

#include <algorithm>
#include <iostream>
#include <utility>

namespace ceas
{

using namespace ns3;
using nlohmann::json;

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
    for (const auto& [device, fields] : settings.cellFields)
    {
        CellOf(device).fields = fields;
    }
    for (const auto& [device, mbps] : settings.demandsMbps)
    {
        UserOf(device).demandMbps = mbps;
    }

    json opening = OpenFields(m_network);
    opening["order_latency_s"] = settings.orderLatency.GetSeconds();
    opening.update(settings.openFields);
    const json opened = m_client.Open(opening);
    m_listedCells = opening.at("cells");
    if (!opened.value("layer1_reports", false))
    {
        const Ptr<LteEnbRrc> rrc = m_network.cells.begin()->second.device->GetRrc();
        m_filterCoefficient = Attribute<UintegerValue>(rrc, "RsrpFilterCoefficient");
    }
    const json period = opened.value("period_s", json());
    if (period.is_number())
    {
        m_period = std::max(Seconds(period.get<double>()), MilliSeconds(1));
        Simulator::Schedule(m_period, &Loop::OnTick, this);
    }
    // Only now, so that a script which catches an error above is left with its network whole.
    m_orders.Install();
    for (auto& [id, cell] : m_network.cells)
    {
        cell.CountBusySubframes();
    }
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
            "SetCap, SetTier and SetCellFields take one of the eNB devices given to Install");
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

void
Loop::SetCap(const Ptr<NetDevice>& enb, int cap)
{
    Cell& cell = CellOf(enb);
    cell.cap = cap;
    LimitCap(cell);
    SetCellFields(enb, {{"cap", CapField(cell)}});
}

void
Loop::SetCellFields(const Ptr<NetDevice>& enb, const json& fields)
{
    for (json& entry : m_listedCells)
    {
        if (entry["id"] == CellOf(enb).device->GetCellId())
        {
            entry.update(fields);
            m_cellsChanged = true;
        }
    }
}

User&
Loop::UserOf(const Ptr<NetDevice>& device)
{
    const auto ue = DynamicCast<LteUeNetDevice>(device);
    Require(ue && m_network.users.count(ue->GetImsi()),
            "SetDemand and Remove take one of the UE devices given to Install");
    return m_network.users.at(ue->GetImsi());
}

void
Loop::Remove(const Ptr<NetDevice>& device)
{
    UserOf(device).left = true;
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
        for (const json& entry : m_listedCells)
        {
            const CellId id = entry.at("id");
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
    if (!m_settings.onReport(user.imsi, user.ServingCell(), rsrpDbm))
    {
        Simulator::Schedule(m_settings.reportDelay, &Loop::StepSoon, this);
        return;
    }
    Report report{std::move(rsrpDbm), user.filteredDbm, Simulator::Now()};
    for (const auto& [cell, dbm] : report.rsrpDbm)
    {
        report.unlistedDbm.erase(cell);
    }
    Simulator::Schedule(m_settings.reportDelay, &Loop::OnReported, this, &user, report);
}

void
Loop::OnReported(User* user, Report report)
{
    user->report = std::move(report);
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
        if (ours && !user.left && (serving || !user.report.rsrpDbm.empty()))
        {
            users.push_back(&user);
        }
    }
    json request = UserFields(m_network, users, m_listedCells);
    request["in_handover"] = InHandover(users);
    request["time_s"] = time.GetSeconds();
    request["tick"] = std::exchange(m_tickDue, false);
    for (const json& entry : m_listedCells)
    {
        const auto cell = m_network.cells.find(entry.at("id"));
        const bool foreign = cell == m_network.cells.end();
        request["utilisations"].push_back(foreign ? 1 : cell->second.Utilisation());
    }
    if (std::exchange(m_cellsChanged, false))
    {
        request["cells"] = m_listedCells;
    }
    const json reply = m_client.Step(request);
    m_settings.onStep(request, reply);
    Execute(users, reply, request["tick"]);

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
Loop::InHandover(const std::vector<User*>& users) const
{
    json imsis = json::array();
    for (const User* user : users)
    {
        // One that the script attached has yet to report, which is not the same as hearing nothing.
        const bool unmeasured = user->report.measured.IsZero();
        if (user->ServingCell() && (unmeasured || !m_network.Settled(*user) || m_orders.Holds(*user)))
        {
            imsis.push_back(user->imsi);
        }
    }
    return imsis;
}

void
Loop::Execute(const std::vector<User*>& users, const json& reply, bool tick)
{
    // Only what the controller decides in a tick has to travel to the cells.
    std::map<uint64_t, Time> latencies;
    const json local = reply.value("local", json::array());
    for (size_t move = 0; tick && move < local.size(); ++move)
    {
        latencies[reply["handovers"][move]["user"]] = local[move] ? Time() : m_settings.orderLatency;
    }
    const json& cells = reply.at("cells");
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
            wanted ? m_orders.Add(user, wanted, latencies[user.imsi]) : m_orders.Release(user);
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
