#include "radio.h"

#include "parent.h"

#include <ns3/object-factory.h>
#include <ns3/simulator.h>
#include <ns3/string.h>

namespace netsim
{

using namespace ns3;
using nlohmann::json;

// A UE judges its link only by subframes that reach it, so its own cell is never wholly unheard.
constexpr double LEAST_SERVING_GAIN_DB = -200;

TableGains::TableGains(const json& job)
    : m_stepNs(Seconds(job.at("gain_step_s").get<double>()).GetNanoSeconds()),
      m_afterDb(job.at("users").size())
{
}

void
TableGains::ReadNextFrame()
{
    m_beforeDb = m_afterDb;
    const json frame = AskFrame("gains", ++m_lastFrame);
    for (size_t row = 0; row < frame.at("users").size(); ++row)
    {
        const size_t user = frame["users"][row];
        frame.at("gain_db")[row].get_to(m_afterDb[user]);
        if (m_beforeDb[user].empty())
        {
            m_beforeDb[user] = m_afterDb[user];
        }
    }
}

double
TableGains::Db(size_t cell, size_t user, const Ptr<MobilityModel>&)
{
    const int64_t nowNs = Simulator::Now().GetNanoSeconds();
    while (m_lastFrame <= nowNs / m_stepNs)
    {
        ReadNextFrame();
    }
    if (m_beforeDb[user].empty())
    {
        return -UNHEARD_DB;
    }
    const double beforeDb = m_beforeDb[user][cell];
    const double afterDb = m_afterDb[user][cell];
    const bool heard = beforeDb > -UNHEARD_DB && afterDb > -UNHEARD_DB;
    return heard ? beforeDb + (afterDb - beforeDb) * (nowNs % m_stepNs) / m_stepNs : beforeDb;
}

ModelGains::ModelGains(const json& job)
{
    for (const json& cell : job.at("cells"))
    {
        const json& loss = cell.at("path_loss");
        ObjectFactory factory(loss.at("model").get<std::string>());
        for (const auto& [name, value] : loss.at("attributes").items())
        {
            factory.Set(name, StringValue(value.get<std::string>()));
        }
        m_sites.push_back({factory.Create<PropagationLossModel>(),
                           {cell.at("x_m"), cell.at("y_m"), cell.at("height_m")},
                           cell.at("gain_db"),
                           cell.at("least_distance_m"),
                           loss.at("ground_distance")});
    }
    for (const json& user : job.at("users"))
    {
        m_penetrationDb.push_back(user.at("penetration_db"));
    }
}

double
ModelGains::Db(size_t cell, size_t user, const Ptr<MobilityModel>& where)
{
    // The model measures from a stand-in for the site, no nearer than the least distance.
    const Site& site = m_sites[cell];
    const Vector position = where->GetPosition();
    const double groundM = std::hypot(site.position.x - position.x, site.position.y - position.y);
    m_standIn->SetPosition({position.x + std::max(groundM, site.leastDistanceM), position.y,
                            site.groundDistance ? position.z : site.position.z});
    return site.model->CalcRxPower(site.gainDb - m_penetrationDb[user], m_standIn, where);
}

Radio::Radio(const json& job)
{
    if (job.contains("gain_step_s"))
    {
        m_gains = std::make_unique<TableGains>(job);
    }
    else
    {
        m_gains = std::make_unique<ModelGains>(job);
    }
}

void
Radio::AddCell(const Ptr<MobilityModel>& site)
{
    m_cells[PeekPointer(site)] = cellsUp.size();
    cellsUp.push_back(true);
}

void
Radio::AddUser(const Ptr<MobilityModel>& where, const Ptr<LteUeRrc>& rrc)
{
    m_users[PeekPointer(where)] = usersAudible.size();
    usersAudible.push_back(false);
    m_rrcs.push_back(rrc);
}

double
Radio::GainDb(Ptr<MobilityModel> from, Ptr<MobilityModel> to)
{
    if (!m_cells.count(PeekPointer(from)))
    {
        std::swap(from, to);
    }
    const size_t user = m_users.at(PeekPointer(to));
    if (!usersAudible[user])
    {
        return -UNHEARD_DB;
    }
    const size_t cell = m_cells.at(PeekPointer(from));
    const double gainDb = cellsUp[cell] ? m_gains->Db(cell, user, to) : -UNHEARD_DB;
    const bool faint = gainDb < LEAST_SERVING_GAIN_DB;
    return faint && m_rrcs[user]->GetCellId() == cell + 1 ? LEAST_SERVING_GAIN_DB : gainDb;
}

TypeId
RadioLoss::GetTypeId()
{
    static TypeId type =
        TypeId("netsim::RadioLoss").SetParent<PropagationLossModel>().AddConstructor<RadioLoss>();
    return type;
}

double
RadioLoss::DoCalcRxPower(double powerDbm, Ptr<MobilityModel> from, Ptr<MobilityModel> to) const
{
    return powerDbm + radio->GainDb(from, to);
}

int64_t
RadioLoss::DoAssignStreams(int64_t)
{
    return 0;
}

} // namespace netsim
