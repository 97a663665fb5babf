#include "measurement-tap.h"

#include <ns3/antenna-model.h>
#include <ns3/lte-enb-phy.h>
#include <ns3/lte-spectrum-phy.h>
#include <ns3/lte-ue-phy.h>
#include <ns3/mobility-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/simulator.h>
#include <ns3/spectrum-channel.h>

#include <cmath>

namespace ceas
{

using namespace ns3;

namespace
{

constexpr const char* PERIOD_ATTRIBUTE = "UeMeasurementsFilterPeriod";
constexpr int LONGEST_PART_MS = 255 * 5;
// Under the ranges of TS 36.133 9.1.4 and 9.1.7.
constexpr double UNHEARD_RSRP_DBM = -141;
constexpr double UNHEARD_RSRQ_DB = -40;

double
AntennaGainDb(const Ptr<LteSpectrumPhy>& own, const Ptr<LteSpectrumPhy>& other)
{
    const auto antenna = DynamicCast<AntennaModel>(own->GetAntenna());
    const Angles towards(other->GetMobility()->GetPosition(), own->GetMobility()->GetPosition());
    return antenna ? antenna->GetGainDb(towards) : 0;
}

void
ForgetOtherBand(Ptr<LteUePhy> phy, Ptr<const SpectrumModel> before)
{
    if (const auto now = phy->GetDownlinkSpectrumPhy()->GetRxSpectrumModel(); now != before)
    {
        SpectrumValue noiseWPerHz(now);
        noiseWPerHz = std::pow(10, (-174 + phy->GetNoiseFigure() - 30) / 10);
        phy->ReportDataInterference(noiseWPerHz);
    }
}

/// A PHY keeps the interference that it last measured on data. If it then tunes to other resource
/// blocks, its next CQI aborts the run, or reads past the end of a vector.
void
GuardRetuning(LteUePhy* phy, uint64_t, uint16_t, uint16_t, LteUeRrc::State, LteUeRrc::State to)
{
    if (to == LteUeRrc::IDLE_WAIT_MIB_SIB1 || to == LteUeRrc::IDLE_WAIT_MIB)
    {
        ForgetOtherBand(phy, nullptr);
    }
    else if (to == LteUeRrc::CONNECTED_HANDOVER) // It is about to retune.
    {
        Simulator::ScheduleNow(&ForgetOtherBand, Ptr<LteUePhy>(phy),
                               phy->GetDownlinkSpectrumPhy()->GetRxSpectrumModel());
    }
}

} // namespace

MeasurementTap::MeasurementTap(const Ptr<LteUeNetDevice>& ue)
    : MemberLteUeCphySapUser(PeekPointer(ue->GetRrc())),
      device(ue),
      imsi(ue->GetImsi()),
      period(Attribute<TimeValue>(ue->GetPhy(), PERIOD_ATTRIBUTE))
{
}

void
MeasurementTap::Install()
{
    // Halving leaves whole nanoseconds, so the reports keep their instants.
    while (period / m_parts > MilliSeconds(LONGEST_PART_MS))
    {
        m_parts *= 2;
    }
    device->GetPhy()->SetAttribute(PERIOD_ATTRIBUTE, TimeValue(period / m_parts));
    device->GetPhy()->SetLteUeCphySapUser(this);
    device->GetRrc()->TraceConnectWithoutContext(
        "StateTransition", MakeBoundCallback(&GuardRetuning, PeekPointer(device->GetPhy())));
}

void
MeasurementTap::ReportUeMeasurements(UeMeasurementsParameters params)
{
    for (const auto& sample : params.m_ueMeasurementsList)
    {
        Sum& sum = m_sums[sample.m_cellId];
        sum = {sum.rsrpDbm + sample.m_rsrp, sample.m_rsrq, sum.parts + 1};
    }
    if (--m_partsLeft > 0)
    {
        return;
    }
    m_partsLeft = m_parts;
    Rsrp meanDbm;
    for (auto& [cell, rsrqDb] : m_rsrqDb)
    {
        rsrqDb = UNHEARD_RSRQ_DB;
    }
    for (const auto& [cell, sum] : m_sums)
    {
        meanDbm[cell] = sum.rsrpDbm / sum.parts;
        m_rsrqDb[cell] = sum.lastRsrqDb;
    }
    m_sums.clear();
    OnMeasured(std::move(meanDbm));
}

void
MeasurementTap::PassToRrc(const Rsrp& rsrpDbm)
{
    UeMeasurementsParameters params;
    params.m_componentCarrierId = 0;
    for (const auto& [cell, rsrqDb] : m_rsrqDb)
    {
        // RRC keeps a cell's last value for ever, so it must be told of one that has gone.
        const auto heard = rsrpDbm.find(cell);
        const bool usable = heard != rsrpDbm.end() && rsrqDb != UNHEARD_RSRQ_DB;
        params.m_ueMeasurementsList.push_back(
            {cell, usable ? heard->second : UNHEARD_RSRP_DBM, usable ? rsrqDb : UNHEARD_RSRQ_DB});
    }
    MemberLteUeCphySapUser::ReportUeMeasurements(params);
}

double
GapRsrpDbm(const Ptr<LteEnbNetDevice>& enb, const Ptr<LteUeNetDevice>& ue)
{
    const Ptr<LteSpectrumPhy> sender = enb->GetPhy()->GetDownlinkSpectrumPhy();
    const Ptr<LteSpectrumPhy> receiver = ue->GetPhy()->GetDownlinkSpectrumPhy();
    const double sentDbm = enb->GetPhy()->GetTxPower() - 10 * std::log10(12 * enb->GetDlBandwidth());
    return sender->GetChannel()->GetPropagationLossModel()->CalcRxPower(
        sentDbm + AntennaGainDb(sender, receiver) + AntennaGainDb(receiver, sender),
        sender->GetMobility(),
        receiver->GetMobility());
}

double
FilterWeight(double coefficient, Time period)
{
    return 1 - std::pow(1 - std::pow(0.5, coefficient / 4), period.GetSeconds() / 0.2);
}

} // namespace ceas
