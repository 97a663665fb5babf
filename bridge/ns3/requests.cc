#include "requests.h"

#include <ns3/boolean.h>
#include <ns3/double.h>
#include <ns3/lte-enb-phy.h>
#include <ns3/lte-ue-phy.h>
#include <ns3/rng-seed-manager.h>

#include <algorithm>
#include <cmath>
#include <utility>

namespace ceas
{

using namespace ns3;
using nlohmann::json;

namespace
{

double
BandwidthMhz(const Cell& cell)
{
    const int blocks = cell.device->GetDlBandwidth();
    return blocks == 6 ? 1.4 : blocks / 5.0;
}

json
Describe(const Cell& cell)
{
    return {{"id", cell.device->GetCellId()},
            {"power_dbm", cell.device->GetPhy()->GetTxPower()},
            {"tier", cell.tier},
            {"cap", CapField(cell)},
            {"carrier", cell.Carrier()}};
}

/// Which cells each user may enter, users x columns, or null if all may enter all.
json
Allowed(const Network& network, const std::vector<User*>& users, const std::vector<CellId>& columns)
{
    std::map<std::pair<CellId, CellId>, bool> related;
    const auto mayEnter = [&](const User& user, CellId id) {
        const CellId serving = user.ServingCell();
        if (id == serving || !network.cells.count(id))
        {
            return id == serving;
        }
        if (!serving)
        {
            return network.MaySelect(user, id);
        }
        const Cell& target = network.cells.at(id);
        const auto [relation, isNew] = related.try_emplace({serving, id});
        if (isNew)
        {
            relation->second = network.cells.at(serving).CanHandOverTo(target);
        }
        return relation->second && target.Admits(user.device);
    };
    json rows = json::array();
    bool anyBarred = false;
    for (const User* user : users)
    {
        json& row = rows.emplace_back(json::array());
        for (const CellId id : columns)
        {
            anyBarred |= !row.emplace_back(mayEnter(*user, id)).get<bool>();
        }
    }
    return anyBarred ? rows : json();
}

/// The power in mW of the cells that reports leave out, users x carriers, or null if none do.
json
Unlisted(const Network& network, const std::vector<User*>& users, const json& cells)
{
    std::map<json, size_t> carriers;
    std::map<CellId, size_t> carrierOf;
    for (const json& cell : cells)
    {
        const auto carrier = carriers.emplace(cell.value("carrier", json(0)), carriers.size());
        carrierOf[cell.at("id")] = carrier.first->second;
    }
    json rows;
    bool any = false;
    for (const User* user : users)
    {
        std::vector<double> rowMw(carriers.size());
        for (const auto& [id, rsrpDbm] : user->report.unlistedDbm)
        {
            if (const Cell* cell = network.Find(id); cell && carrierOf.count(id))
            {
                const int subcarriers = 12 * cell->device->GetDlBandwidth();
                rowMw[carrierOf[id]] += subcarriers * std::pow(10, rsrpDbm / 10);
                any = true;
            }
        }
        rows.push_back(rowMw);
    }
    return any ? rows : json();
}

/// Take the link failures after which users have found a cell again, or return null.
json
TakeFailures(const std::vector<User*>& users, const std::vector<CellId>& columns)
{
    const auto listed = [&](CellId id) { return std::count(columns.begin(), columns.end(), id); };
    json failures;
    for (User* user : users)
    {
        if (!user->failure || !user->Connected())
        {
            continue;
        }
        const auto [cell, previousCell, stay] = *std::exchange(user->failure, std::nullopt);
        if (listed(cell))
        {
            failures.push_back({{"user", user->imsi},
                                {"cell", cell},
                                {"previous_cell", listed(previousCell) ? json(previousCell) : json()},
                                {"stay_s", stay.GetSeconds()},
                                {"new_cell", user->ServingCell()}});
        }
    }
    return failures;
}

json
Demands(const std::vector<User*>& users)
{
    json demands;
    bool any = false;
    for (const User* user : users)
    {
        demands.push_back(user->demandMbps ? json(*user->demandMbps) : json());
        any = any || user->demandMbps;
    }
    return any ? demands : json();
}

} // namespace

json
OpenFields(const Network& network)
{
    const double bandwidthMhz = BandwidthMhz(network.cells.begin()->second);
    const Ptr<LteUePhy> phy = network.users.begin()->second.device->GetPhy();
    json fields = {
        {"bandwidth_mhz", bandwidthMhz},
        {"noise_figure_db", phy->GetNoiseFigure()},
        {"seed", RngSeedManager::GetRun()},
        {"link", "ns3-lte"},
        // A foreign cell's users are not reported, so it must not pass for empty and silent.
        {"interference", network.foreignCells.empty() ? "active" : "full"},
    };
    if (Attribute<BooleanValue>(phy, "EnableRlfDetection"))
    {
        fields["qout_db"] = Attribute<DoubleValue>(phy, "Qout");
    }
    for (const auto* kind : {&network.cells, &network.foreignCells})
    {
        for (const auto& [id, cell] : *kind)
        {
            json& entry = fields["cells"].emplace_back(Describe(cell));
            if (BandwidthMhz(cell) != bandwidthMhz)
            {
                entry["bandwidth_mhz"] = BandwidthMhz(cell);
            }
            entry.update(cell.fields);
        }
    }
    return fields;
}

json
CapField(const Cell& cell)
{
    return cell.cap == NO_CAP ? json() : json(cell.cap);
}

json
UserFields(const Network& network, const std::vector<User*>& users, const json& cells)
{
    std::vector<CellId> columns;
    for (const json& cell : cells)
    {
        columns.push_back(cell.at("id"));
    }
    json fields;
    for (const char* name : {"users", "serving", "measured_s", "rsrp_dbm"})
    {
        fields[name] = json::array();
    }
    for (const User* user : users)
    {
        const CellId serving = user->ServingCell();
        fields["users"].push_back(user->imsi);
        fields["serving"].push_back(serving ? json(serving) : json());
        fields["measured_s"].push_back(user->report.measured.GetSeconds());
        json& row = fields["rsrp_dbm"].emplace_back(json::array());
        for (const CellId id : columns)
        {
            const auto heard = user->report.rsrpDbm.find(id);
            row.push_back(heard == user->report.rsrpDbm.end() ? json() : json(heard->second));
        }
    }
    const json optional = {{"allowed", Allowed(network, users, columns)},
                           {"unlisted_mw", Unlisted(network, users, cells)},
                           {"failures", TakeFailures(users, columns)},
                           {"demands_mbps", Demands(users)}};
    fields.merge_patch(optional); // which leaves out the null ones
    return fields;
}

} // namespace ceas
