// Carries out a controller's orders, as far and as fast as the network can take them.
#pragma once

#include "lte-network.h"
#include "outcome.h"

#include <ns3/event-id.h>

#include <vector>

namespace ceas
{

class Orders
{
  public:
    Orders(Network& network, std::function<void(const Outcome&)> onOutcome);

    /// Queue a handover. Those queued before one `Dispatch` go together, so full cells can swap.
    void Add(User& user, CellId target);
    void Dispatch();
    bool Holds(const User& user) const;
    /// Send a searching user to `wanted`, or if it cannot go there, to the strongest cell it can.
    void Admit(User& user, CellId wanted);
    /// End a user's connection within a millisecond.
    void Release(User& user);

  private:
    struct Order
    {
        User* user;
        CellId source;
        CellId target;
        ns3::Time deadline;
    };

    using List = std::vector<Order>;

    List WithinCaps(List orders, std::map<CellId, int> loads) const;
    List ReadyNow() const;
    bool CanStartAccess(CellId cell) const;
    void Request(const Order& order);
    void ReleaseNow(User* user, CellId cell);
    void Finish(const Order& order, Outcome::Kind kind);

    Network& m_network;
    std::function<void(const Outcome&)> m_onOutcome;
    List m_held;
    ns3::EventId m_retry;
};

} // namespace ceas
