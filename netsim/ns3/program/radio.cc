#include "radio.h"

#include <ns3/object-factory.h>
#include <ns3/string.h>

namespace netsim
{

using namespace ns3;

TypeId
CellLoss::GetTypeId()
{
    static TypeId type =
        TypeId("netsim::CellLoss").SetParent<PropagationLossModel>().AddConstructor<CellLoss>();
    return type;
}

void
CellLoss::AddCell(const Ptr<MobilityModel>& site, const nlohmann::json& cell)
{
    const nlohmann::json& loss = cell.at("path_loss");
    ObjectFactory factory(loss.at("model").get<std::string>());
    for (const auto& [name, value] : loss.at("attributes").items())
    {
        factory.Set(name, StringValue(value.get<std::string>()));
    }
    m_sites[PeekPointer(site)] = {factory.Create<PropagationLossModel>(),
                                  cell.at("gain_db"),
                                  cell.at("least_distance_m"),
                                  loss.at("ground_distance")};
}

void
CellLoss::SetUserLoss(const Ptr<MobilityModel>& user, double lossDb)
{
    m_userLossDb[PeekPointer(user)] = lossDb;
}

double
CellLoss::DoCalcRxPower(double powerDbm, Ptr<MobilityModel> from, Ptr<MobilityModel> to) const
{
    if (!m_sites.count(PeekPointer(from)))
    {
        std::swap(from, to);
    }
    const double userLossDb = m_userLossDb.at(PeekPointer(to));
    if (userLossDb >= UNHEARD_DB)
    {
        return powerDbm - userLossDb;
    }
    // The model measures from a stand-in for the site, no nearer than the least distance.
    const Site& site = m_sites.at(PeekPointer(from));
    const Vector mast = from->GetPosition();
    const Vector user = to->GetPosition();
    const double groundM = std::hypot(mast.x - user.x, mast.y - user.y);
    m_standIn->SetPosition({user.x + std::max(groundM, site.leastDistanceM), user.y,
                            site.groundDistance ? user.z : mast.z});
    return site.model->CalcRxPower(powerDbm + site.gainDb - userLossDb, m_standIn, to);
}

int64_t
CellLoss::DoAssignStreams(int64_t)
{
    return 0;
}

} // namespace netsim
