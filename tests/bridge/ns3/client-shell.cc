// Drives the C++ client: a JSON request on each line of input, a reply or error on each of output.

#include "client.h"

#include <iostream>

using nlohmann::json;

int
main(int, char* argv[])
{
    try
    {
        ceas::Client client({argv[1], std::stod(argv[2]), argv[3], argv[4]});
        for (std::string line; std::getline(std::cin, line);)
        {
            const json fields = json::parse(line);
            try
            {
                const bool isStep = fields.contains("time_s");
                std::cout << (isStep ? client.Step(fields) : client.Open(fields));
            }
            catch (const ceas::BridgeError& error)
            {
                std::cout << json{{"error", error.code}, {"message", error.what()}};
            }
            std::cout << std::endl;
        }
    }
    catch (const ceas::BridgeError& error)
    {
        std::cout << json{{"error", error.code}, {"message", error.what()}} << std::endl;
    }
}
