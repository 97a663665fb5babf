// Carries out a controller's orders, as far and as fast as the network can take them.
#pragma once

#include "lte-network.h"
#include "outcome.h"

#include <ns3/event-id.h>

#include <ostream>
#include <vector>

namespace ceas
{

class Orders
{
  public:
    Orders(Network& network, std::function<void(const Outcome&)> onOutcome);

    /// Begin to listen for the ends of handovers.
    void Install();
    /// Queue a handover. Those queued before one `Dispatch` go together, so full cells can swap.
    void Add(User& user, CellId target, ns3::Time latency);
    void Dispatch();
    bool Holds(const User& user) const;
    /// Send a searching user to `wanted`, or if it cannot go there, to the strongest cell it can.
    void Admit(User& user, CellId wanted);
    /// End a user's connection within a millisecond.
    void Release(User& user);
    /// Write one line with the count of each outcome.
    void Summarise(std::ostream& out) const;

  private:
    struct Order
    {
        User* user;
        CellId source;
        CellId target;
        ns3::Time due;
    };

    using List = std::vector<Order>;

    List WithinCaps(List orders, std::map<CellId, int> loads) const;
    List ReadyNow() const;
    bool Usable(const User& user, CellId cell) const;
    bool CanStartAccess(CellId cell) const;
    void Request(const Order& order);
    void ReleaseNow(User* user, CellId cell);
    void Finish(const Order& order, Outcome::Kind kind);
    void OnJoined(uint64_t imsi, CellId cell, uint16_t rnti);
    void OnUeState(uint64_t imsi,
                   CellId cell,
                   uint16_t rnti,
                   ns3::LteUeRrc::State from,
                   ns3::LteUeRrc::State to);
    void EndHandover(uint64_t imsi, Outcome::Kind kind);
    void Tell(const Outcome& outcome);

    Network& m_network;
    std::function<void(const Outcome&)> m_onOutcome;
    List m_held;
    std::map<uint64_t, Order> m_underWay; ///< By IMSI.
    std::map<Outcome::Kind, int> m_counts;
    ns3::EventId m_retry;
};

} // namespace ceas
