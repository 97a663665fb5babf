// A scenario's propagation: our gains from a table, or ns-3's own models from where the nodes are.
#pragma once

#include <nlohmann/json.hpp>
#include <ns3/constant-position-mobility-model.h>
#include <ns3/lte-ue-rrc.h>
#include <ns3/propagation-loss-model.h>

#include <memory>
#include <unordered_map>
#include <vector>

namespace netsim
{

/// A loss that no signal crosses. The table has it where a cell is not heard.
constexpr double UNHEARD_DB = 1000;

/// Gains in dB, both ways. Cells and users count from 0.
struct Gains
{
    virtual ~Gains() = default;
    virtual double Db(size_t cell, size_t user, const ns3::Ptr<ns3::MobilityModel>& where) = 0;
};

/// Our channel's gains, linear in dB between radio steps. Two frames are in memory at a time.
class TableGains : public Gains
{
  public:
    explicit TableGains(const nlohmann::json& job);
    double Db(size_t cell, size_t user, const ns3::Ptr<ns3::MobilityModel>&) override;

  private:
    void ReadNextFrame();

    const int64_t m_stepNs;
    int64_t m_lastFrame = -1;
    std::vector<std::vector<double>> m_beforeDb; ///< Users x cells; empty until a user arrives.
    std::vector<std::vector<double>> m_afterDb;
};

/// Gives each link to the model of its cell. ns-3's channel adds the antenna's pattern.
class ModelGains : public Gains
{
  public:
    explicit ModelGains(const nlohmann::json& job);
    double Db(size_t cell, size_t user, const ns3::Ptr<ns3::MobilityModel>& where) override;

  private:
    struct Site
    {
        ns3::Ptr<ns3::PropagationLossModel> model;
        ns3::Vector position;
        double gainDb;
        double leastDistanceM;
        bool groundDistance;
    };

    std::vector<Site> m_sites;
    std::vector<double> m_penetrationDb;
    ns3::Ptr<ns3::MobilityModel> m_standIn =
        ns3::CreateObject<ns3::ConstantPositionMobilityModel>();
};

/// The gains between nodes, with cells that may be down and users that may be absent.
class Radio
{
  public:
    explicit Radio(const nlohmann::json& job);

    void AddCell(const ns3::Ptr<ns3::MobilityModel>& site);
    void AddUser(const ns3::Ptr<ns3::MobilityModel>& where, const ns3::Ptr<ns3::LteUeRrc>& rrc);
    double GainDb(ns3::Ptr<ns3::MobilityModel> from, ns3::Ptr<ns3::MobilityModel> to);

    std::vector<bool> cellsUp;
    /// ns-3 cannot add or remove a UE during a run, so one that is absent is not audible.
    std::vector<bool> usersAudible;

  private:
    std::unique_ptr<Gains> m_gains;
    std::unordered_map<const ns3::MobilityModel*, size_t> m_cells;
    std::unordered_map<const ns3::MobilityModel*, size_t> m_users;
    std::vector<ns3::Ptr<ns3::LteUeRrc>> m_rrcs;
};

/// The one loss model of an LTE channel.
class RadioLoss : public ns3::PropagationLossModel
{
  public:
    static ns3::TypeId GetTypeId();

    Radio* radio = nullptr;

  private:
    double DoCalcRxPower(double powerDbm,
                         ns3::Ptr<ns3::MobilityModel> from,
                         ns3::Ptr<ns3::MobilityModel> to) const override;
    int64_t DoAssignStreams(int64_t) override;
};

} // namespace netsim
