// A scenario's propagation, worked out by ns-3's own models from where the nodes are.
#pragma once

#include <nlohmann/json.hpp>
#include <ns3/constant-position-mobility-model.h>
#include <ns3/propagation-loss-model.h>

#include <unordered_map>
#include <vector>

namespace netsim
{

/// An LTE channel has one loss model. This one hands each link to the model of its cell.
class CellLoss : public ns3::PropagationLossModel
{
  public:
    static constexpr double UNHEARD_DB = 1000;

    static ns3::TypeId GetTypeId();
    void AddCell(const ns3::Ptr<ns3::MobilityModel>& site, const nlohmann::json& cell);
    /// A loss on all links of a user. ns-3 cannot add or remove a UE during a run, so one that
    /// is absent is given UNHEARD_DB.
    void SetUserLoss(const ns3::Ptr<ns3::MobilityModel>& user, double lossDb);

  private:
    struct Site
    {
        ns3::Ptr<ns3::PropagationLossModel> model;
        double gainDb;
        double leastDistanceM;
        bool groundDistance;
    };

    double DoCalcRxPower(double powerDbm,
                         ns3::Ptr<ns3::MobilityModel> from,
                         ns3::Ptr<ns3::MobilityModel> to) const override;
    int64_t DoAssignStreams(int64_t) override;

    std::unordered_map<const ns3::MobilityModel*, Site> m_sites;
    std::unordered_map<const ns3::MobilityModel*, double> m_userLossDb;
    ns3::Ptr<ns3::MobilityModel> m_standIn =
        ns3::CreateObject<ns3::ConstantPositionMobilityModel>();
};

} // namespace netsim
