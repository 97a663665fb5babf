#include "client.h"

#include <zmq.hpp>

#include <chrono>
#include <fstream>
#include <iostream>
#include <optional>
#include <random>
#include <sstream>
#include <thread>

namespace ceas
{

using nlohmann::json;

namespace
{

using Clock = std::chrono::steady_clock;
using RealSeconds = std::chrono::duration<double>;

// These are the Python client's, whose bridge/connection.py gives the reasons.
constexpr double FIRST_WAIT_SECONDS = 1;
constexpr double LONGEST_WAIT_SECONDS = 8;
constexpr int MOST_REOPENINGS = 3;
constexpr size_t KEY_LENGTH = 40;

template <class... Parts>
std::string
Text(const Parts&... parts)
{
    std::ostringstream text;
    (text << ... << parts);
    return text.str();
}

/// Read `name = "KEY"` from a ZeroMQ certificate, as `netsim keys` writes them.
std::string
ReadKey(const std::string& path, const std::string& name)
{
    std::ifstream file(path);
    for (std::string line; std::getline(file, line);)
    {
        const size_t start = line.find_first_not_of(" \t");
        const size_t quote = line.find('"');
        if (start != line.npos && line.compare(start, name.size(), name) == 0 &&
            quote != line.npos && line.find('"', quote + 1) == quote + 1 + KEY_LENGTH)
        {
            return line.substr(quote + 1, KEY_LENGTH);
        }
    }
    throw BridgeError("bad-key", Text("cannot read a ", name, " from the file '", path,
                                      "'; `netsim keys NAME` makes a pair"));
}

} // namespace

/// One request and its reply at a time.
class Client::Link
{
  public:
    explicit Link(const ClientOptions& options)
        : m_address(options.address)
    {
        if (!options.keyFile.empty() || !options.serverKeyFile.empty())
        {
            m_keys = {ReadKey(options.keyFile, "public-key"),
                      ReadKey(options.keyFile, "secret-key"),
                      ReadKey(options.serverKeyFile, "public-key")};
        }
        Connect();
    }

    std::optional<std::string> Exchange(const std::string& request, RealSeconds wait)
    {
        const auto deadline = Clock::now() + wait;
        bool sent = false;
        for (auto left = wait; left.count() > 0; left = deadline - Clock::now())
        {
            try
            {
                const int leftMs = int(left.count() * 1000) + 1;
                m_socket.set(zmq::sockopt::sndtimeo, leftMs);
                m_socket.set(zmq::sockopt::rcvtimeo, leftMs);
                zmq::message_t reply;
                if (!sent)
                {
                    sent = m_socket.send(zmq::buffer(request), zmq::send_flags::none).has_value();
                }
                else if (m_socket.recv(reply))
                {
                    return reply.to_string();
                }
            }
            catch (const zmq::error_t& error)
            {
                if (error.num() != EINTR) // A signal that the script handles is no failure.
                {
                    break;
                }
            }
        }
        Connect(); // A late reply must not pass for the answer to the next request.
        return std::nullopt;
    }

  private:
    void Connect()
    {
        m_socket = zmq::socket_t(m_context, zmq::socket_type::req);
        m_socket.set(zmq::sockopt::linger, 0);
        m_socket.set(zmq::sockopt::ipv6, m_address.find('[') != m_address.npos);
        try
        {
            if (!m_keys.empty())
            {
                m_socket.set(zmq::sockopt::curve_publickey, m_keys[0]);
                m_socket.set(zmq::sockopt::curve_secretkey, m_keys[1]);
                m_socket.set(zmq::sockopt::curve_serverkey, m_keys[2]);
            }
        }
        catch (const zmq::error_t& error)
        {
            throw BridgeError("bad-key", Text("ZeroMQ refused the CURVE keys: ", error.what()));
        }
        if (zmq_connect(m_socket.handle(), m_address.c_str()) != 0)
        {
            throw BridgeError("bad-address",
                              Text("'", m_address, "' is not of the form tcp://127.0.0.1:5555"));
        }
    }

    const std::string m_address;
    std::vector<std::string> m_keys;
    zmq::context_t m_context;
    zmq::socket_t m_socket;
};

Client::Client(ClientOptions options)
    : m_options(std::move(options)),
      m_link(std::make_unique<Link>(m_options))
{
}

Client::~Client()
{
    Close();
}

json
Client::Open(json fields)
{
    Close();
    m_opening = fields;
    std::random_device random;
    fields["op"] = "open";
    fields["nonce"] = Text(std::hex, random(), random(), random(), random());
    const json reply = Ask(fields, "open a session", m_options.timeoutSeconds);
    m_session = reply.at("session");
    return reply;
}

json
Client::Step(json fields)
{
    if (m_opening.is_null())
    {
        throw std::logic_error("call ceas::Client::Open before Step");
    }
    fields["op"] = "step";
    fields["seq"] = ++m_seq;
    const auto awaited = Text("answer step ", m_seq, " (at ", fields.value("time_s", 0.0), " s)");
    for (int reopenings = 0;; ++reopenings)
    {
        try
        {
            if (m_session.empty())
            {
                Open(m_opening);
                std::cerr << "warning: the controller at " << m_options.address
                          << " restarted or ended the session before it could " << awaited
                          << "; the policy starts afresh from there" << std::endl;
            }
            fields["session"] = m_session;
            const json reply = Ask(fields, awaited, m_options.timeoutSeconds);
            m_opening["cells"] = fields.value("cells", m_opening["cells"]);
            return reply;
        }
        catch (const BridgeError& error)
        {
            if (error.code != "unknown-session" || reopenings == MOST_REOPENINGS)
            {
                throw;
            }
            m_session.clear();
        }
    }
}

void
Client::Close() noexcept
{
    try
    {
        if (!m_session.empty())
        {
            Ask({{"op", "close"}, {"session", m_session}}, "close the session",
                std::min(FIRST_WAIT_SECONDS, m_options.timeoutSeconds));
        }
    }
    catch (const std::exception&)
    {
    }
    m_session.clear();
}

json
Client::Ask(json request, const std::string& awaited, double seconds)
{
    request["v"] = 1;
    const std::string bytes = request.dump();
    const std::string server = Text("the controller at ", m_options.address);
    const auto deadline = Clock::now() + RealSeconds(seconds);
    RealSeconds wait(FIRST_WAIT_SECONDS);
    for (RealSeconds left(seconds); left.count() > 0; left = deadline - Clock::now())
    {
        const auto answer = m_link->Exchange(bytes, std::min(wait, left));
        if (!answer)
        {
            wait = std::min(2 * wait, RealSeconds(LONGEST_WAIT_SECONDS));
            continue;
        }
        const json reply = json::parse(*answer, nullptr, false);
        if (!reply.contains("ok") || !reply["ok"].is_boolean())
        {
            throw BridgeError("bad-reply", Text(server, " does not speak the bridge protocol"));
        }
        if (reply["ok"])
        {
            for (const json& warning : reply.value("warnings", json::array()))
            {
                std::cerr << "warning: " << server << " says: " << warning.get<std::string>()
                          << std::endl;
            }
            return reply;
        }
        const std::string code = reply.value("error", "bad-reply");
        if (code != "busy")
        {
            throw BridgeError(code, Text(server, " could not ", awaited, ": ", code, ": ",
                                         reply.value("message", "")));
        }
        std::this_thread::sleep_for(std::min(left, RealSeconds(0.1)));
    }
    throw BridgeError("timeout",
                      Text("waited ", seconds, " s for ", server, " to ", awaited,
                           "; check that `netsim serve` is running there",
                           m_options.keyFile.empty() ? "" : " and allows this client's key"));
}

} // namespace ceas
