#include "reports.h"

#include "log.h"
#include "parent.h"

#include <ns3/lte-mi-error-model.h>
#include <ns3/lte-spectrum-value-helper.h>
#include <ns3/simulator.h>

#include <algorithm>
#include <cmath>
#include <random>

namespace netsim
{

using namespace ns3;
using nlohmann::json;

constexpr double GRANT_PERIOD_S = 0.02; // RLC asks again so often while a report waits.

Reports::Reports(const json& job, const Radio& radio)
    : m_settings(job.at("measurement")),
      m_seed(job.at("seed")),
      m_radio(radio)
{
}

const json&
Reports::Draws(uint64_t imsi)
{
    const Time period = Seconds(m_settings.at("period_s").get<double>());
    const int64_t index = Simulator::Now().GetNanoSeconds() / period.GetNanoSeconds();
    if (m_settings.at("random") && index != m_period)
    {
        m_period = index;
        m_draws.clear();
        for (const json& draws : AskFrame("measurement", index))
        {
            m_draws[draws.at("user").get<uint64_t>() + 1] = draws;
        }
    }
    return m_draws[imsi];
}

void
Reports::Measure(uint64_t imsi, ceas::Rsrp& rsrpDbm)
{
    const json& draws = Draws(imsi);
    m_trueDbm[imsi].clear();
    for (const auto& [cell, trueDbm] : ceas::Rsrp(rsrpDbm))
    {
        if (m_radio.cellsUp[cell - 1] && m_radio.usersAudible[imsi - 1])
        {
            rsrpDbm[cell] += draws.is_null() ? 0 : draws["error_db"][cell - 1].get<double>();
            m_trueDbm[imsi][cell] = trueDbm;
            WriteRsrp(imsi, cell, trueDbm, rsrpDbm[cell]);
        }
        else
        {
            rsrpDbm.erase(cell);
        }
    }
}

double
Reports::InterferenceDbm(uint64_t imsi, ceas::CellId cell)
{
    double totalMw = std::pow(10, m_settings.at("noise_dbm").get<double>() / 10);
    for (const auto& [other, dbm] : m_trueDbm[imsi])
    {
        totalMw += other == cell ? 0 : std::pow(10, dbm / 10);
    }
    return 10 * std::log10(totalMw);
}

bool
Reports::Arrives(uint64_t imsi, ceas::CellId serving)
{
    const json& draws = Draws(imsi);
    const bool onAir = m_settings.contains("least_report_rsrp_dbm");
    return (draws.is_null() || !draws["lost"]) && (!onAir || GetsUplinkGrant(imsi, serving));
}

/// A policy's reports do not cross ns-3's air, so they are held to what stops ns-3's own. The eNB
/// must hear the UE's sounding, and the UE must decode one of the grants of this period.
bool
Reports::GetsUplinkGrant(uint64_t imsi, ceas::CellId serving)
{
    const auto own = m_trueDbm[imsi].find(serving);
    if (own == m_trueDbm[imsi].end() ||
        own->second < m_settings["least_report_rsrp_dbm"][serving - 1].get<double>())
    {
        return false;
    }
    SpectrumValue sinr(LteSpectrumValueHelper::GetSpectrumModel(100, 6)); // Flat, so any band.
    sinr = std::pow(10, (own->second - InterferenceDbm(imsi, serving)) / 10);
    const double grants = std::max(m_settings.at("period_s").get<double>() / GRANT_PERIOD_S, 1.0);
    // Drawn from the UE and the time, so that every policy meets the same luck.
    std::seed_seq key{m_seed, imsi, uint64_t(Simulator::Now().GetMilliSeconds())};
    const double luck = std::minstd_rand(key)() / double(std::minstd_rand::modulus);
    return luck >= std::pow(LteMiErrorModel::GetPcfichPdcchError(sinr), grants);
}

bool
Reports::Report(uint64_t imsi, ceas::CellId serving, ceas::Rsrp& rsrpDbm)
{
    std::vector<std::pair<double, ceas::CellId>> strongestFirst;
    for (const auto& [cell, dbm] : ceas::Rsrp(rsrpDbm))
    {
        const auto detectionDb = m_settings.find("detection_db");
        if (detectionDb == m_settings.end() || cell == serving ||
            dbm - InterferenceDbm(imsi, cell) >= detectionDb->get<double>())
        {
            strongestFirst.emplace_back(-dbm, cell);
        }
        else
        {
            rsrpDbm.erase(cell);
        }
    }
    std::sort(strongestFirst.begin(), strongestFirst.end());
    for (size_t rank = m_settings.at("report_cells"); rank < strongestFirst.size(); ++rank)
    {
        if (strongestFirst[rank].second != serving)
        {
            rsrpDbm.erase(strongestFirst[rank].second);
        }
    }
    if (m_settings.at("quantise"))
    {
        for (auto& [cell, dbm] : rsrpDbm)
        {
            // The middle of a step of TS 36.133 9.1.4.
            dbm = std::clamp(std::floor(dbm), -141.0, -44.0) + 0.5;
        }
    }
    // A user without a cell chooses one from what it hears, and sends nothing.
    return !serving || Arrives(imsi, serving);
}

OwnAlgorithmTap::OwnAlgorithmTap(const Ptr<LteUeNetDevice>& ue, Reports& reports)
    : MeasurementTap(ue),
      m_reports(reports)
{
}

void
OwnAlgorithmTap::OnMeasured(ceas::Rsrp rsrpDbm)
{
    m_reports.Measure(imsi, rsrpDbm);
    PassToRrc(rsrpDbm);
}

} // namespace netsim
