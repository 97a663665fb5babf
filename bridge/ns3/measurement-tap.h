// A UE's RSRP measurements, on their way from its PHY to its RRC.
#pragma once

#include <ns3/lte-enb-net-device.h>
#include <ns3/lte-ue-cphy-sap.h>
#include <ns3/lte-ue-net-device.h>
#include <ns3/lte-ue-rrc.h>

#include <map>
#include <string>

namespace ceas
{

using CellId = uint16_t;               ///< ns-3 counts cells from 1, so 0 is none.
using Rsrp = std::map<CellId, double>; ///< In dBm.

template <class Value>
auto
Attribute(const ns3::Ptr<const ns3::Object>& object, const std::string& name)
{
    Value value;
    object->GetAttribute(name, value);
    return value.Get();
}

/// Stands between a UE's PHY and RRC, and gives the mean in dB of each measurement period.
///
/// The PHY counts its samples, one every 5 ms, in eight bits, so its mean of 1.28 s or more is
/// garbage. A longer period is therefore measured in equal parts, which are averaged here.
class MeasurementTap : public ns3::MemberLteUeCphySapUser<ns3::LteUeRrc>
{
  public:
    explicit MeasurementTap(const ns3::Ptr<ns3::LteUeNetDevice>& ue);
    MeasurementTap(const MeasurementTap&) = delete;

    void Install();
    /// Let RRC have these values of the cells that the PHY has just heard.
    void PassToRrc(const Rsrp& rsrpDbm);

    const ns3::Ptr<ns3::LteUeNetDevice> device;
    const uint64_t imsi;
    const ns3::Time period;

  protected:
    virtual void OnMeasured(Rsrp rsrpDbm) = 0;

  private:
    struct Sum
    {
        double rsrpDbm = 0;
        double lastRsrqDb = 0;
        int parts = 0;
    };

    void ReportUeMeasurements(UeMeasurementsParameters params) final;

    std::map<CellId, Sum> m_sums;
    std::map<CellId, double> m_rsrqDb; ///< Of every cell that the PHY has ever heard.
    int m_parts = 1;
    int m_partsLeft = 1; ///< The PHY's first report is a whole one.
};

/// What the UE would measure of a cell in a measurement gap, which ns-3's LTE does not have:
/// RSRP = power per subcarrier + both antennas' gains - the channel's loss, without fast fading.
double GapRsrpDbm(const ns3::Ptr<ns3::LteEnbNetDevice>& enb,
                  const ns3::Ptr<ns3::LteUeNetDevice>& ue);

/// The weight of a new sample in the layer 3 filter. TS 36.331 5.5.3.2 gives it as 2^(-k/4) for a
/// sample every 200 ms, and keeps the time constant at other rates.
double FilterWeight(double coefficient, ns3::Time period);

} // namespace ceas
