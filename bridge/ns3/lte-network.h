// The cells and users of an LTE script, as the helper needs to see them.
#pragma once

#include "measurement-tap.h"
#include "scheduler-guard.h"

#include <nlohmann/json.hpp>
#include <ns3/lte-common.h>
#include <ns3/lte-enb-rrc.h>

#include <deque>
#include <functional>
#include <limits>
#include <map>
#include <optional>
#include <string>

namespace ceas
{

constexpr int NO_CAP = std::numeric_limits<int>::max();

/// Drops the answer to a handover request whose user has lost its link. ns-3 would crash on it.
class X2Guard : public ns3::EpcX2SpecificEpcX2SapUser<ns3::LteEnbRrc>
{
  public:
    explicit X2Guard(const ns3::Ptr<ns3::LteEnbNetDevice>& device);
    X2Guard(const X2Guard&) = delete;
    void Install();
    void RecvHandoverRequestAck(HandoverRequestAckParams params) override;
    void RecvHandoverPreparationFailure(HandoverPreparationFailureParams params) override;

    /// The target has given up a user's handover, before the command or after it.
    std::function<void(uint64_t imsi, bool commanded)> onFailure = [](uint64_t, bool) {};

  private:
    bool InState(uint16_t rnti, ns3::UeManager::State state) const;

    ns3::Ptr<ns3::LteEnbNetDevice> m_device;
    SchedulerGuard m_scheduler; ///< A failure over X2 removes a context at any instant.
};

class Cell
{
  public:
    explicit Cell(const ns3::Ptr<ns3::LteEnbNetDevice>& enb);

    bool HasX2To(const Cell& other) const;
    /// Whether there is X2, and the neighbour relation table does not forbid the handover.
    bool CanHandOverTo(const Cell& other) const;
    /// Whether the cell is open, or the UE is in its closed subscriber group.
    bool Admits(const ns3::Ptr<ns3::LteUeNetDevice>& ue) const;
    uint32_t Carrier() const;
    /// ns-3 aborts when a cell runs out of SRS indices, and random access needs some to spare.
    int MostUsers() const;
    /// Users, and handovers and random accesses under way.
    int Contexts() const;
    /// SRS indices that neither a user nor a handover or random access under way is holding.
    int FreeContexts() const;
    int DedicatedPreambles() const;
    /// Incoming handovers that it can take now. Each holds a dedicated preamble for a while.
    int FreePreambles();
    void TakePreamble();
    void CountBusySubframes();
    /// Those with downlink data. Most of ns-3's schedulers give out the whole band in each.
    int BusySubframes() const;
    /// The share of busy subframes, over the time since it was last worked out.
    double Utilisation();

    const ns3::Ptr<ns3::LteEnbNetDevice> device;
    int cap = NO_CAP;
    std::string tier = "macro";
    nlohmann::json fields = nlohmann::json::object(); ///< The script's own, for the protocol.
    X2Guard guard;

  private:
    void OnScheduled(ns3::DlSchedulingCallbackInfo);

    std::deque<ns3::Time> m_preambleExpiries;
    int m_busySubframes = 0;
    ns3::Time m_lastBusy;
    std::pair<ns3::Time, int> m_windowStart; ///< With the count at that time.
    double m_utilisation = 0;
};

struct Report
{
    Rsrp rsrpDbm;
    Rsrp unlistedDbm;   ///< Cells that were heard but left out. The policy learns only their sum.
    ns3::Time measured; ///< Zero before the first report.
};

/// The RLF report of TS 36.331 5.6.5.
struct LinkFailure
{
    CellId cell;
    CellId previousCell; ///< The source of the handover that led there, if one did.
    ns3::Time stay;
};

/// A UE whose measurements we hear, and whose cell search we steer.
class User : public MeasurementTap
{
  public:
    User(const ns3::Ptr<ns3::LteUeNetDevice>& ue, std::function<void(User&, Rsrp)> onMeasured);

    void Install();
    bool Searching() const;
    bool Connected() const;
    /// The cell where it holds a slot: the one it is connected to, or is connecting to.
    CellId ServingCell() const;
    /// End the cell search at this cell.
    void Select(CellId cell);

    Rsrp filteredDbm;                   ///< The state of the layer 3 filter.
    Report report;                      ///< The latest that has reached the network.
    std::optional<LinkFailure> failure; ///< Until the policy has been told.
    std::optional<double> demandMbps;
    CellId target = 0;     ///< Of the handover last requested.
    bool released = false; ///< We are ending its link, so that is no failure.
    bool left = false;

  private:
    void OnMeasured(Rsrp heardDbm) override;
    void OnState(uint64_t, CellId cell, uint16_t, ns3::LteUeRrc::State from, ns3::LteUeRrc::State to);

    std::function<void(User&, Rsrp)> m_onMeasured;
    CellId m_selected = 0;
    CellId m_previousCell = 0;
    ns3::Time m_entered;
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
    /// A cell of either kind, or null.
    const Cell* Find(CellId id) const;
    bool HasSeveralCarriers() const;
    /// Whether the user could camp on this cell, which is on the carrier that it searches.
    bool MaySelect(const User& user, CellId id) const;
    /// Whether the user could be handed over at this instant.
    bool Settled(const User& user) const;
    /// Slots taken in each cell. With `both`, a user in preparation counts in source and target.
    std::map<CellId, int> Loads(bool both);

    std::map<CellId, Cell> cells;
    std::map<CellId, Cell> foreignCells; ///< The script's other cells. They only interfere.
    std::map<uint64_t, User> users;
};

} // namespace ceas
