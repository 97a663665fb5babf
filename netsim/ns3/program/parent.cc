#include "parent.h"

#include <iostream>
#include <poll.h>
#include <thread>
#include <unistd.h>

namespace netsim
{

namespace
{

nlohmann::json
ReadLine()
{
    std::string line;
    if (!std::getline(std::cin, line))
    {
        std::_Exit(1);
    }
    return nlohmann::json::parse(line);
}

} // namespace

nlohmann::json
ReadJob()
{
    std::thread([] {
        pollfd onlyHangUp{STDIN_FILENO, 0, 0};
        while (poll(&onlyHangUp, 1, -1) < 0 && errno == EINTR)
        {
        }
        std::_Exit(1);
    }).detach();
    return ReadLine();
}

nlohmann::json
AskFrame(const std::string& table, int64_t index)
{
    std::cout << nlohmann::json{"frame", table, index} << std::endl;
    return ReadLine();
}

} // namespace netsim
