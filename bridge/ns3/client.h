// A client of the bridge protocol, version 1. It needs cppzmq and nlohmann/json, and not ns-3.
#pragma once

#include <nlohmann/json.hpp>

#include <memory>
#include <stdexcept>
#include <string>

namespace ceas
{

struct BridgeError : std::runtime_error
{
    BridgeError(std::string errorCode, const std::string& message)
        : std::runtime_error(message),
          code(std::move(errorCode))
    {
    }

    std::string code; ///< The server's, or "timeout", "bad-reply", "bad-address" or "bad-key".
};

struct ClientOptions
{
    std::string address = "tcp://127.0.0.1:5555";
    double timeoutSeconds = 60; ///< Of real time, for one request with all its repeats.
    std::string keyFile;        ///< For CURVE: our NAME.key_secret,
    std::string serverKeyFile;  ///< and the server's NAME.key.
};

/// One session. A request that is not answered is repeated, which the protocol makes safe.
/// A refusal or a timeout is a BridgeError. Warnings go to standard error.
class Client
{
  public:
    explicit Client(ClientOptions options);
    ~Client();

    /// Open a session. `fields` are those of the request, less `v` and `op`. Returns the reply.
    nlohmann::json Open(nlohmann::json fields);
    /// Likewise for a step, less `session` and `seq` too. Opens again if the server has restarted.
    nlohmann::json Step(nlohmann::json fields);
    /// End the session. Waits a second at most and never throws: the server also expires sessions.
    void Close() noexcept;

  private:
    class Link;

    nlohmann::json Ask(nlohmann::json request, const std::string& awaited, double seconds);

    const ClientOptions m_options;
    std::unique_ptr<Link> m_link;
    nlohmann::json m_opening;
    std::string m_session;
    uint64_t m_seq = 0;
};

} // namespace ceas
