// What a script must have for its handovers to be controlled.
#pragma once

#include "lte-network.h"

#include <string>

namespace ceas
{

/// Refuse a script's mistake.
void Require(bool condition, const std::string& remedy);

/// Refuse a network in which orders would be dropped or undone without a word.
void RequireControllable(const Network& network);

} // namespace ceas
