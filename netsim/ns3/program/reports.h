// The scenario's [measurement] table, applied to what ns-3's PHY measures.
#pragma once

#include "measurement-tap.h"
#include "radio.h"

#include <nlohmann/json.hpp>

#include <functional>

namespace netsim
{

/// The steps of our own engine in its order, with the same draws for the same user and period.
class Reports
{
  public:
    Reports(const nlohmann::json& job, const Radio& radio);

    /// Before the layer 3 filter: drop the cells that are down, log, and add the errors.
    void Measure(uint64_t imsi, ceas::Rsrp& rsrpDbm);
    /// After it: keep the serving cell and the strongest detected ones, and round. False if lost.
    bool Report(uint64_t imsi, ceas::CellId serving, ceas::Rsrp& rsrpDbm);

  private:
    /// This period's `error_db` and `lost` of a user, or null if the scenario has neither.
    const nlohmann::json& Draws(uint64_t imsi);

    /// Noise and the true power of all other cells, in dBm per subcarrier.
    double InterferenceDbm(uint64_t imsi, ceas::CellId cell);
    bool Arrives(uint64_t imsi, ceas::CellId serving);
    bool GetsUplinkGrant(uint64_t imsi, ceas::CellId serving);

    const nlohmann::json& m_settings;
    const uint64_t m_seed;
    const Radio& m_radio;
    int64_t m_period = -1;
    std::map<uint64_t, nlohmann::json> m_draws;
    std::map<uint64_t, ceas::Rsrp> m_trueDbm;
};

/// Gives ns-3's own algorithm the measurements that a policy of ours would get.
class OwnAlgorithmTap : public ceas::MeasurementTap
{
  public:
    OwnAlgorithmTap(const ns3::Ptr<ns3::LteUeNetDevice>& ue, Reports& reports);

  private:
    void OnMeasured(ceas::Rsrp rsrpDbm) override;

    Reports& m_reports;
};

} // namespace netsim
