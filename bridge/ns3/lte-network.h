// The cells and users of an LTE script, as the helper needs to see them.
#pragma once

#include <ns3/lte-enb-net-device.h>
#include <ns3/lte-enb-rrc.h>
#include <ns3/lte-ue-cphy-sap.h>
#include <ns3/lte-ue-net-device.h>
#include <ns3/lte-ue-rrc.h>

#include <deque>
#include <functional>
#include <limits>
#include <map>
#include <string>

namespace ceas
{

using CellId = uint16_t; ///< ns-3 counts cells from 1, so 0 is none.
using Rsrp = std::map<CellId, double>;

constexpr int NO_CAP = std::numeric_limits<int>::max();

template <class Value>
auto
Attribute(const ns3::Ptr<const ns3::Object>& object, const std::string& name)
{
    Value value;
    object->GetAttribute(name, value);
    return value.Get();
}

/// Drops the answer to a handover request whose user has lost its link. ns-3 would crash on it.
class X2Guard : public ns3::EpcX2SpecificEpcX2SapUser<ns3::LteEnbRrc>
{
  public:
    explicit X2Guard(const ns3::Ptr<ns3::LteEnbNetDevice>& device);
    X2Guard(const X2Guard&) = delete;
    void Install();
    void RecvHandoverRequestAck(HandoverRequestAckParams params) override;

  private:
    ns3::Ptr<ns3::LteEnbNetDevice> m_device;
};

class Cell
{
  public:
    explicit Cell(const ns3::Ptr<ns3::LteEnbNetDevice>& enb);

    bool HasX2To(const Cell& other) const;
    /// ns-3 aborts when a cell runs out of SRS indices, and random access needs some to spare.
    int MostUsers() const;
    /// SRS indices that neither a user nor a handover or random access under way is holding.
    int FreeContexts() const;
    /// Incoming handovers that it can take now. Each holds a dedicated preamble for a while.
    int FreePreambles();
    void TakePreamble();

    const ns3::Ptr<ns3::LteEnbNetDevice> device;
    int cap = NO_CAP;
    std::string tier = "macro";
    X2Guard guard;

  private:
    std::deque<ns3::Time> m_preambleExpiries;
};

/// Stands between a UE's PHY and RRC, to hear its measurements and to steer its cell search.
class User : public ns3::MemberLteUeCphySapUser<ns3::LteUeRrc>
{
  public:
    User(const ns3::Ptr<ns3::LteUeNetDevice>& ue, std::function<void(User&, Rsrp)> onMeasured);
    User(const User&) = delete;
    void ReportUeMeasurements(UeMeasurementsParameters params) override;

    bool Searching() const;
    bool Connected() const;
    /// The cell where it holds a slot: the one it is connected to, or is connecting to.
    CellId ServingCell() const;
    /// End the cell search at this cell.
    void Select(CellId cell);

    const ns3::Ptr<ns3::LteUeNetDevice> device;
    const uint64_t imsi;
    Rsrp rsrpDbm;      ///< The latest report that has reached the network.
    ns3::Time measured;
    CellId target = 0; ///< Of the handover last requested.
    bool left = false;

  private:
    std::function<void(User&, Rsrp)> m_onMeasured;
    CellId m_selected = 0;
    bool m_hearing = true;
};

/// The cell's context of this UE if both ends are connected and at rest, and otherwise null.
/// Only then is a handover or release safe: an RNTI alone may by now name another user.
ns3::Ptr<ns3::UeManager> SettledContext(const ns3::Ptr<ns3::LteUeNetDevice>& ue,
                                        const ns3::Ptr<ns3::LteEnbNetDevice>& enb);

/// The time until the middle of a subframe. ns-3 aborts if a user is released near the end of
/// one, when its HARQ feedback is on the way to the scheduler.
ns3::Time UntilSafeRelease();

struct Network
{
    /// Whether the user could be handed over at this instant.
    bool Settled(const User& user) const;
    /// Slots taken in each cell. With `both`, a user in preparation counts in source and target.
    std::map<CellId, int> Loads(bool both);

    std::map<CellId, Cell> cells;
    std::map<uint64_t, User> users;
};

} // namespace ceas
