#include "orders.h"

#include <ns3/double.h>
#include <ns3/lte-ue-phy.h>
#include <ns3/simulator.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace ceas
{

using namespace ns3;

namespace
{

constexpr int HOLD_MS = 1000; // Over two leases of a preamble; an older order is out of date.
constexpr int RETRY_MS = 10;  // One radio frame.
// In a crowd a UE tries random access every 6 ms, and each try holds an SRS index for 15 ms.
constexpr int CONTEXTS_PER_ACCESS = 3;
constexpr double LEAST_RSRP_DBM = -140; // LteUeRrc selects no weaker cell.

template <class List>
bool
Names(const List& orders, const User* user)
{
    const auto same = [user](const auto& order) { return order.user == user; };
    return std::any_of(orders.begin(), orders.end(), same);
}

} // namespace

Orders::Orders(Network& network, std::function<void(const Outcome&)> onOutcome)
    : m_network(network),
      m_onOutcome(std::move(onOutcome))
{
}

void
Orders::Install()
{
    for (auto& [id, cell] : m_network.cells)
    {
        cell.guard.onFailure = [this](uint64_t imsi, bool commanded) {
            EndHandover(imsi, commanded ? Outcome::FAILED : Outcome::REJECTED);
        };
        cell.guard.Install();
        cell.device->GetRrc()->TraceConnectWithoutContext("HandoverEndOk",
                                                          MakeCallback(&Orders::OnJoined, this));
    }
    for (auto& [imsi, user] : m_network.users)
    {
        user.device->GetRrc()->TraceConnectWithoutContext("StateTransition",
                                                          MakeCallback(&Orders::OnUeState, this));
    }
}

void
Orders::Add(User& user, CellId target, Time latency)
{
    const Order order{&user, user.ServingCell(), target, Simulator::Now() + latency};
    if (order.source == target || Holds(user))
    {
        return;
    }
    if (m_network.cells.at(order.source).CanHandOverTo(m_network.cells.at(target)))
    {
        m_held.push_back(order);
    }
    else
    {
        Finish(order, Outcome::NO_X2);
    }
}

bool
Orders::Holds(const User& user) const
{
    return Names(m_held, &user);
}

void
Orders::Dispatch()
{
    m_retry.Cancel();
    for (const Order& order : List(m_held))
    {
        if (order.user->left || order.user->ServingCell() != order.source)
        {
            Finish(order, Outcome::STALE);
        }
        else if (Simulator::Now() > order.due + MilliSeconds(HOLD_MS))
        {
            Finish(order, Outcome::BUSY);
        }
    }
    // Refuse what will not fit even when the handovers under way have ended.
    const List fitting = WithinCaps(m_held, m_network.Loads(false));
    for (const Order& order : List(m_held))
    {
        if (!Names(fitting, order.user))
        {
            Finish(order, Outcome::FULL);
        }
    }
    for (const Order& order : WithinCaps(ReadyNow(), m_network.Loads(true)))
    {
        Request(order);
    }
    if (!m_held.empty())
    {
        Time wait = MilliSeconds(RETRY_MS);
        for (const Order& order : m_held)
        {
            const Time untilDue = order.due - Simulator::Now();
            wait = untilDue.IsStrictlyPositive() ? std::min(wait, untilDue) : wait;
        }
        m_retry = Simulator::Schedule(wait, &Orders::Dispatch, this);
    }
}

Orders::List
Orders::WithinCaps(List orders, std::map<CellId, int> loads) const
{
    std::map<CellId, int> room;
    for (const auto& [id, cell] : m_network.cells)
    {
        // A script may have filled a cell past its cap. Such a cell must not grow.
        room[id] = std::max(std::min(cell.cap, int(m_network.users.size())) - loads[id], 0);
    }
    for (const Order& order : orders)
    {
        ++room[order.source];
        --room[order.target];
    }
    // Undo the last move into an overfull cell, which may overfill its source in turn.
    while (true)
    {
        const auto last = std::find_if(orders.rbegin(), orders.rend(), [&](const Order& order) {
            return room[order.target] < 0;
        });
        if (last == orders.rend())
        {
            return orders;
        }
        --room[last->source];
        ++room[last->target];
        orders.erase(std::next(last).base());
    }
}

Orders::List
Orders::ReadyNow() const
{
    std::map<CellId, int> intake;
    for (auto& [id, cell] : m_network.cells)
    {
        intake[id] = std::min(cell.FreePreambles(), cell.FreeContexts());
    }
    List ready;
    for (const Order& order : m_held)
    {
        if (order.due <= Simulator::Now() && m_network.Settled(*order.user) &&
            intake[order.target]-- > 0)
        {
            ready.push_back(order);
        }
    }
    return ready;
}

void
Orders::Request(const Order& order)
{
    // This is the event in which `ReadyNow` checked the user, so its RNTI is still its own.
    const uint16_t rnti = order.user->device->GetRrc()->GetRnti();
    m_network.cells.at(order.target).TakePreamble();
    order.user->target = order.target;
    // If the last one has not ended, its target's report was lost with the target's context.
    EndHandover(order.user->imsi, Outcome::FAILED);
    m_underWay.emplace(order.user->imsi, order);
    m_network.cells.at(order.source).device->GetRrc()->SendHandoverRequest(rnti, order.target);
    Finish(order, Outcome::REQUESTED);
}

void
Orders::Finish(const Order& order, Outcome::Kind kind)
{
    const auto same = [user = order.user](const Order& held) { return held.user == user; };
    m_held.erase(std::remove_if(m_held.begin(), m_held.end(), same), m_held.end());
    Tell({kind, order.user->imsi, order.source, order.target});
}

void
Orders::OnJoined(uint64_t imsi, CellId, uint16_t)
{
    EndHandover(imsi, Outcome::COMPLETED);
}

void
Orders::OnUeState(uint64_t imsi, CellId, uint16_t, LteUeRrc::State, LteUeRrc::State to)
{
    if (to == LteUeRrc::CONNECTED_PHY_PROBLEM)
    {
        EndHandover(imsi, Outcome::FAILED);
    }
}

void
Orders::EndHandover(uint64_t imsi, Outcome::Kind kind)
{
    if (const auto ended = m_underWay.extract(imsi))
    {
        Tell({kind, imsi, ended.mapped().source, ended.mapped().target});
    }
}

void
Orders::Tell(const Outcome& outcome)
{
    ++m_counts[outcome.kind];
    m_onOutcome(outcome);
}

void
Orders::Summarise(std::ostream& out) const
{
    auto counts = m_counts;
    out << "CeasHelper: " << counts[Outcome::REQUESTED] << " handovers requested: "
        << counts[Outcome::COMPLETED] << " completed, " << counts[Outcome::REJECTED]
        << " rejected, " << counts[Outcome::FAILED] << " failed, " << m_underWay.size()
        << " under way";
    const char* separator = "; other outcomes: ";
    for (const auto kind : {Outcome::FULL, Outcome::NO_X2, Outcome::BUSY, Outcome::STALE,
                            Outcome::ADMITTED, Outcome::FELL_BACK, Outcome::BLOCKED,
                            Outcome::RELEASED})
    {
        if (counts[kind])
        {
            out << std::exchange(separator, ", ") << counts[kind] << ' '
                << Outcome{kind, 0, 0, 0}.Name();
        }
    }
    out << std::endl;
}

/// Whether ns-3's own search would choose this cell, or its link would survive there:
/// SINR = RSRP / (noise + RSRP of the carrier's other cells) >= Qout. Empty cells interfere too,
/// since they send control channels.
bool
Orders::Usable(const User& user, CellId cell) const
{
    const Ptr<LteUePhy> phy = user.device->GetPhy();
    const double noiseDbm = -174 + 10 * std::log10(15e3) + phy->GetNoiseFigure();
    double othersMw = std::pow(10, noiseDbm / 10);
    Rsrp heardDbm = user.report.rsrpDbm;
    heardDbm.insert(user.report.unlistedDbm.begin(), user.report.unlistedDbm.end());
    const double ownDbm = heardDbm.at(cell);
    bool strongest = true;
    for (const auto& [id, rsrpDbm] : heardDbm)
    {
        const Cell* other = m_network.Find(id);
        if (id != cell && (!other || other->Carrier() == user.device->GetRrc()->GetDlEarfcn()))
        {
            const bool rival = user.report.rsrpDbm.count(id) && m_network.MaySelect(user, id);
            strongest = strongest && !(rival && rsrpDbm > ownDbm);
            othersMw += std::pow(10, rsrpDbm / 10);
        }
    }
    const double sinrDb = ownDbm - 10 * std::log10(othersMw);
    return ownDbm > LEAST_RSRP_DBM && (strongest || sinrDb >= Attribute<DoubleValue>(phy, "Qout"));
}

void
Orders::Admit(User& user, CellId wanted)
{
    std::map<CellId, int> loads = m_network.Loads(true);
    bool covered = false;
    CellId chosen = 0;
    for (const auto& [id, rsrpDbm] : user.report.rsrpDbm)
    {
        if (!m_network.MaySelect(user, id) || !Usable(user, id))
        {
            continue;
        }
        covered = true;
        // A foreign cell is taken where ns-3's own search would end, were our full cells not there.
        const bool better =
            !chosen || id == wanted || (chosen != wanted && rsrpDbm > user.report.rsrpDbm.at(chosen));
        if (better && (!m_network.cells.count(id) || loads[id] < m_network.cells.at(id).cap))
        {
            chosen = id;
        }
    }
    const bool ours = m_network.cells.count(chosen);
    if (ours && !CanStartAccess(chosen))
    {
        return; // It is offered a cell again with its next report.
    }
    if (chosen)
    {
        user.Select(chosen);
        Tell({ours ? Outcome::ADMITTED : Outcome::FELL_BACK, user.imsi, 0, chosen});
    }
    else if (covered)
    {
        Tell({Outcome::BLOCKED, user.imsi, 0, 0});
    }
}

bool
Orders::CanStartAccess(CellId cell) const
{
    int connecting = 0;
    for (const auto& [imsi, user] : m_network.users)
    {
        connecting += user.ServingCell() == cell && !user.Connected();
    }
    const int needed = connecting ? CONTEXTS_PER_ACCESS * (connecting + 1) : 1;
    return m_network.cells.at(cell).FreeContexts() >= needed;
}

void
Orders::Release(User& user)
{
    Simulator::Schedule(UntilSafeRelease(), &Orders::ReleaseNow, this, &user, user.ServingCell());
}

void
Orders::ReleaseNow(User* user, CellId cell)
{
    // If it is not at rest, the controller will ask again.
    if (const auto context = SettledContext(user->device, m_network.cells.at(cell).device))
    {
        user->released = true;
        context->SendRrcConnectionRelease();
        Tell({Outcome::RELEASED, user->imsi, cell, 0});
    }
}

} // namespace ceas
