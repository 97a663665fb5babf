#include "lte-network.h"

#include <ns3/channel.h>
#include <ns3/epc-x2.h>
#include <ns3/lte-anr.h>
#include <ns3/lte-enb-mac.h>
#include <ns3/node.h>
#include <ns3/object-map.h>
#include <ns3/pointer.h>
#include <ns3/simulator.h>
#include <ns3/uinteger.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace ceas
{

using namespace ns3;

X2Guard::X2Guard(const Ptr<LteEnbNetDevice>& device)
    : EpcX2SpecificEpcX2SapUser(PeekPointer(device->GetRrc())),
      m_device(device)
{
}

void
X2Guard::Install()
{
    m_device->GetNode()->GetObject<EpcX2>()->SetEpcX2SapUser(this);
    m_scheduler.Install(m_device);
}

bool
X2Guard::InState(uint16_t rnti, UeManager::State state) const
{
    const Ptr<LteEnbRrc> rrc = m_device->GetRrc();
    return rrc->HasUeManager(rnti) && rrc->GetUeManager(rnti)->GetState() == state;
}

void
X2Guard::RecvHandoverRequestAck(HandoverRequestAckParams params)
{
    // The target frees its context when nobody joins.
    if (InState(params.oldEnbUeX2apId, UeManager::HANDOVER_PREPARATION))
    {
        EpcX2SpecificEpcX2SapUser::RecvHandoverRequestAck(params);
    }
}

void
X2Guard::RecvHandoverPreparationFailure(HandoverPreparationFailureParams params)
{
    const uint16_t rnti = params.oldEnbUeX2apId;
    const bool commanded = InState(rnti, UeManager::HANDOVER_LEAVING);
    if (commanded || InState(rnti, UeManager::HANDOVER_PREPARATION))
    {
        onFailure(m_device->GetRrc()->GetUeManager(rnti)->GetImsi(), commanded);
        EpcX2SpecificEpcX2SapUser::RecvHandoverPreparationFailure(params);
    }
}

Cell::Cell(const Ptr<LteEnbNetDevice>& enb)
    : device(enb),
      guard(enb)
{
}

bool
Cell::HasX2To(const Cell& other) const
{
    // EpcX2 keeps its peers private, but each interface is a link between the two nodes.
    const Ptr<Node> node = device->GetNode();
    for (uint32_t index = 0; index < node->GetNDevices(); ++index)
    {
        const Ptr<NetDevice> port = node->GetDevice(index);
        const Ptr<Channel> link = port->IsPointToPoint() ? port->GetChannel() : nullptr;
        for (size_t end = 0; link && end < link->GetNDevices(); ++end)
        {
            if (link->GetDevice(end)->GetNode() == other.device->GetNode())
            {
                return true;
            }
        }
    }
    return false;
}

bool
Cell::CanHandOverTo(const Cell& other) const
{
    PointerValue attribute;
    device->GetAttribute("LteAnr", attribute);
    const Ptr<LteAnr> anr = attribute.Get<LteAnr>();
    // Every relation says "no handover" until a UE reports the cell over the threshold. Without a
    // threshold that lasts only until the first report, and UEs report no other carrier.
    const bool screened =
        anr && Attribute<UintegerValue>(anr, "Threshold") > 0 && Carrier() == other.Carrier();
    return HasX2To(other) &&
           !(screened && anr->GetLteAnrSapProvider()->GetNoHo(other.device->GetCellId()));
}

bool
Cell::Admits(const Ptr<LteUeNetDevice>& ue) const
{
    return !device->GetCsgIndication() || device->GetCsgId() == ue->GetCsgId();
}

uint32_t
Cell::Carrier() const
{
    return device->GetDlEarfcn();
}

int
Cell::DedicatedPreambles() const
{
    return 64 - int(Attribute<UintegerValue>(device->GetMac(), "NumberOfRaPreambles"));
}

int
Cell::MostUsers() const
{
    return device->GetRrc()->GetSrsPeriodicity() * 4 / 5;
}

int
Cell::Contexts() const
{
    ObjectMapValue contexts;
    device->GetRrc()->GetAttribute("UeMap", contexts);
    return contexts.GetN();
}

int
Cell::FreeContexts() const
{
    // ns-3 never hands out its last index a second time.
    return int(device->GetRrc()->GetSrsPeriodicity()) - 1 - Contexts();
}

int
Cell::FreePreambles()
{
    while (!m_preambleExpiries.empty() && m_preambleExpiries.front() < Simulator::Now())
    {
        m_preambleExpiries.pop_front();
    }
    return DedicatedPreambles() - int(m_preambleExpiries.size());
}

void
Cell::TakePreamble()
{
    // The lease of LteEnbMac::DoAllocateNcRaPreamble, and a millisecond for the request's journey.
    const auto attempts = Attribute<UintegerValue>(device->GetMac(), "PreambleTransMax");
    const auto windowMs = Attribute<UintegerValue>(device->GetMac(), "RaResponseWindowSize");
    m_preambleExpiries.push_back(Simulator::Now() + MilliSeconds(attempts * (windowMs + 5) + 1));
}

void
Cell::CountBusySubframes()
{
    device->GetMac()->TraceConnectWithoutContext("DlScheduling",
                                                 MakeCallback(&Cell::OnScheduled, this));
}

void
Cell::OnScheduled(DlSchedulingCallbackInfo)
{
    m_busySubframes += std::exchange(m_lastBusy, Simulator::Now()) != Simulator::Now();
}

int
Cell::BusySubframes() const
{
    return m_busySubframes;
}

double
Cell::Utilisation()
{
    // Steps may be a subframe apart. A hundred subframes give the share to 1%.
    const double subframes = (Simulator::Now() - m_windowStart.first).GetSeconds() * 1000;
    if (subframes >= 100)
    {
        m_utilisation = std::min((m_busySubframes - m_windowStart.second) / subframes, 1.0);
        m_windowStart = {Simulator::Now(), m_busySubframes};
    }
    return m_utilisation;
}

User::User(const Ptr<LteUeNetDevice>& ue, std::function<void(User&, Rsrp)> onMeasured)
    : MeasurementTap(ue),
      m_onMeasured(std::move(onMeasured))
{
}

void
User::Install()
{
    MeasurementTap::Install();
    device->GetRrc()->TraceConnectWithoutContext("StateTransition",
                                                 MakeCallback(&User::OnState, this));
}

void
User::OnState(uint64_t, CellId cell, uint16_t, LteUeRrc::State from, LteUeRrc::State to)
{
    const bool wasConnected = from >= LteUeRrc::CONNECTED_NORMALLY;
    if (to == LteUeRrc::CONNECTED_HANDOVER || (to == LteUeRrc::CONNECTED_NORMALLY && !wasConnected))
    {
        m_previousCell = wasConnected ? cell : 0;
        m_entered = Simulator::Now();
    }
    else if (to == LteUeRrc::CONNECTED_PHY_PROBLEM && wasConnected && !std::exchange(released, false))
    {
        failure = {cell, m_previousCell, Simulator::Now() - m_entered};
    }
}

void
User::OnMeasured(Rsrp heardDbm)
{
    m_hearing = !heardDbm.empty();
    m_onMeasured(*this, std::move(heardDbm));
}

bool
User::Searching() const
{
    return device->GetRrc()->GetState() == LteUeRrc::IDLE_CELL_SEARCH;
}

bool
User::Connected() const
{
    return device->GetRrc()->GetState() >= LteUeRrc::CONNECTED_NORMALLY;
}

CellId
User::ServingCell() const
{
    const auto state = device->GetRrc()->GetState();
    if (state == LteUeRrc::IDLE_START || Searching() || (!Connected() && (left || !m_hearing)))
    {
        return 0;
    }
    // RRC learns the cell's id only from its broadcast.
    const bool awaiting =
        state == LteUeRrc::IDLE_WAIT_MIB_SIB1 || state == LteUeRrc::IDLE_WAIT_SIB1;
    return awaiting ? m_selected : device->GetRrc()->GetCellId();
}

void
User::Select(CellId cell)
{
    m_selected = cell;
    UeMeasurementsParameters onlyThisCell;
    onlyThisCell.m_componentCarrierId = 0;
    // RRC takes a NaN for an RSRQ that it has yet to measure.
    onlyThisCell.m_ueMeasurementsList = {{cell, report.rsrpDbm.at(cell), std::nan("")}};
    MemberLteUeCphySapUser::ReportUeMeasurements(onlyThisCell);
}

Ptr<UeManager>
SettledContext(const Ptr<LteUeNetDevice>& ue, const Ptr<LteEnbNetDevice>& enb)
{
    const Ptr<LteUeRrc> rrc = ue->GetRrc();
    if (rrc->GetState() != LteUeRrc::CONNECTED_NORMALLY || rrc->GetCellId() != enb->GetCellId() ||
        !enb->GetRrc()->HasUeManager(rrc->GetRnti()))
    {
        return nullptr;
    }
    const Ptr<UeManager> context = enb->GetRrc()->GetUeManager(rrc->GetRnti());
    const bool atRest = context->GetState() == UeManager::CONNECTED_NORMALLY;
    return atRest && context->GetImsi() == ue->GetImsi() ? context : nullptr;
}

Time
UntilSafeRelease()
{
    return NanoSeconds((1'500'000 - Simulator::Now().GetNanoSeconds() % 1'000'000) % 1'000'000);
}

const Cell*
Network::Find(CellId id) const
{
    const auto& kind = cells.count(id) ? cells : foreignCells;
    return kind.count(id) ? &kind.at(id) : nullptr;
}

bool
Network::HasSeveralCarriers() const
{
    const uint32_t first = cells.begin()->second.Carrier();
    const auto differs = [first](const auto& cell) { return cell.second.Carrier() != first; };
    return std::any_of(cells.begin(), cells.end(), differs);
}

bool
Network::MaySelect(const User& user, CellId id) const
{
    // Of a cell that was installed after the helper we know only that the UE hears it.
    const Cell* cell = Find(id);
    return !cell ||
           (cell->Admits(user.device) && cell->Carrier() == user.device->GetRrc()->GetDlEarfcn());
}

bool
Network::Settled(const User& user) const
{
    const auto cell = cells.find(user.ServingCell());
    return cell != cells.end() && SettledContext(user.device, cell->second.device);
}

std::map<CellId, int>
Network::Loads(bool both)
{
    std::map<CellId, int> loads;
    for (auto& [imsi, user] : users)
    {
        if (user.target == user.ServingCell() || !user.Connected() || Settled(user))
        {
            user.target = 0; // It has arrived, been lost or been refused.
        }
        if (user.target)
        {
            ++loads[user.target];
        }
        if (both || !user.target)
        {
            ++loads[user.ServingCell()];
        }
    }
    return loads;
}

} // namespace ceas
