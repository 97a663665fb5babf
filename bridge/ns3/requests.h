// The network as the fields of the protocol's `open` and `step`.
#pragma once

#include "lte-network.h"

#include <nlohmann/json.hpp>

#include <vector>

namespace ceas
{

/// Our cells come first in `cells`, and then the foreign ones, each by id.
nlohmann::json OpenFields(const Network& network);

nlohmann::json CapField(const Cell& cell);

/// The fields that describe these users, whose rows follow the session's `cells`.
nlohmann::json UserFields(const Network& network,
                          const std::vector<User*>& users,
                          const nlohmann::json& cells);

} // namespace ceas
