// The Python side, which sends the job and answers requests, one JSON line each, on standard input.
#pragma once

#include <nlohmann/json.hpp>

#include <string>

namespace netsim
{

/// Read the job, and from then on end this process when the parent ends, however it ends.
nlohmann::json ReadJob();

/// Ask for one frame of a table (see frames.py), and wait for it.
nlohmann::json AskFrame(const std::string& table, int64_t index);

} // namespace netsim
