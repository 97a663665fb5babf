#include "ceas-helper.h"

#include "loop.h"
#include "requirements.h"

#include <ns3/simulator.h>

namespace ns3
{

namespace
{

void
CloseAtDestroy(std::shared_ptr<ceas::Loop> loop)
{
    loop->Close();
}

} // namespace

CeasHelper::CeasHelper(const std::string& address)
{
    m_settings.client.address = address;
}

ceas::Settings&
CeasHelper::Unsent()
{
    ceas::Require(!m_loop, "Install has been called already, and must come last");
    return m_settings;
}

void
CeasHelper::SetPolicy(const std::string& name, const nlohmann::json& parameters)
{
    ceas::Require(parameters.is_object() || parameters.empty(),
                  "write the policy's parameters as {{\"name\", value}, ...}");
    nlohmann::json& policy = Unsent().openFields["policy"];
    policy = parameters.empty() ? nlohmann::json::object() : parameters;
    policy["name"] = name;
}

void
CeasHelper::SetCap(const Ptr<NetDevice>& enb, int cap)
{
    ceas::Require(cap >= 0, "a cap cannot be negative");
    m_settings.caps[enb] = cap;
    if (m_loop)
    {
        m_loop->SetCap(enb, cap);
    }
}

void
CeasHelper::SetTier(const Ptr<NetDevice>& enb, const std::string& tier)
{
    Unsent().tiers[enb] = tier;
}

void
CeasHelper::SetCellFields(const Ptr<NetDevice>& enb, const nlohmann::json& fields)
{
    ceas::Require(fields.is_object() && !fields.contains("id") && !fields.contains("cap"),
                  "write a cell's fields as {{\"name\", value}, ...}, without id and cap");
    m_settings.cellFields.try_emplace(enb, fields).first->second.update(fields);
    if (m_loop)
    {
        m_loop->SetCellFields(enb, fields);
    }
}

void
CeasHelper::SetDemand(const Ptr<NetDevice>& ue, double mbps)
{
    ceas::Require(mbps >= 0, "a demand cannot be negative");
    Unsent().demandsMbps[ue] = mbps;
}

void
CeasHelper::SetReportDelay(Time delay)
{
    ceas::Require(delay.IsPositive(), "the report delay cannot be negative");
    Unsent().reportDelay = delay;
}

void
CeasHelper::SetOrderLatency(Time latency)
{
    ceas::Require(latency.IsPositive(), "the order latency cannot be negative");
    Unsent().orderLatency = latency;
}

void
CeasHelper::SetMeasurementCallback(ceas::MeasurementCallback callback)
{
    Unsent().onMeasurement = std::move(callback);
}

void
CeasHelper::SetReportCallback(ceas::ReportCallback callback)
{
    Unsent().onReport = std::move(callback);
}

void
CeasHelper::SetTimeout(Time timeout)
{
    ceas::Require(timeout.IsStrictlyPositive(), "the timeout must be above zero");
    Unsent().client.timeoutSeconds = timeout.GetSeconds();
}

void
CeasHelper::SetKeys(const std::string& secretKeyFile, const std::string& serverPublicKeyFile)
{
    Unsent().client.keyFile = secretKeyFile;
    Unsent().client.serverKeyFile = serverPublicKeyFile;
}

void
CeasHelper::SetOpenFields(const nlohmann::json& fields)
{
    Unsent().openFields.update(fields);
}

void
CeasHelper::SetOutcomeCallback(std::function<void(const ceas::Outcome&)> callback)
{
    Unsent().onOutcome = std::move(callback);
}

void
CeasHelper::SetStepCallback(ceas::StepCallback callback)
{
    Unsent().onStep = std::move(callback);
}

void
CeasHelper::Install(const NetDeviceContainer& enbs, const NetDeviceContainer& ues)
{
    m_loop = std::make_shared<ceas::Loop>(Unsent(), enbs, ues);
    Simulator::ScheduleDestroy(&CloseAtDestroy, m_loop);
}

void
CeasHelper::Remove(const Ptr<NetDevice>& ue)
{
    ceas::Require(m_loop != nullptr, "call Install before Remove");
    m_loop->Remove(ue);
}

} // namespace ns3
