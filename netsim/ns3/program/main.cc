// Runs the job that `netsim ns3` sends on standard input (see job.py), and logs what happens.

#include "ceas-helper.h"
#include "log.h"
#include "radio.h"

#include <ns3/config.h>
#include <ns3/double.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/lte-helper.h>
#include <ns3/point-to-point-epc-helper.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/spectrum-channel.h>
#include <ns3/string.h>
#include <ns3/waypoint-mobility-model.h>

#include <csignal>
#include <iostream>
#include <thread>
#include <unistd.h>

namespace netsim
{

using namespace ns3;
using nlohmann::json;

constexpr int SAMPLE_MS = 100;
constexpr int POLICY_TIMEOUT_S = 600;

Time
TimeOf(const json& table, const char* key)
{
    return Seconds(table.at(key).get<double>());
}

class Run
{
  public:
    explicit Run(const json& job)
        : m_job(job)
    {
        RngSeedManager::SetRun(job.at("seed"));
        for (const auto& [name, value] : job.at("defaults").items())
        {
            Config::SetDefault(name, StringValue(value.get<std::string>()));
        }
        m_lte = CreateObject<LteHelper>();
        m_epc = CreateObject<PointToPointEpcHelper>();
        m_lte->SetEpcHelper(m_epc);
        m_lte->SetPathlossModelType(CellLoss::GetTypeId());
        m_lte->SetSpectrumChannelAttribute("MaxLossDb", DoubleValue(CellLoss::UNHEARD_DB / 2));
        m_lte->Initialize();
        for (const auto& channel :
             {m_lte->GetDownlinkSpectrumChannel(), m_lte->GetUplinkSpectrumChannel()})
        {
            m_losses.push_back(DynamicCast<CellLoss>(channel->GetPropagationLossModel()));
        }
        NodeContainer sites;
        for (const json& cell : job.at("cells"))
        {
            sites.Add(AddCell(cell));
        }
        m_lte->AddX2Interface(sites);
        for (const json& user : job.at("users"))
        {
            AddUser(user);
        }
        job.contains("controller") ? AddController(job.at("controller")) : LogOwnRequests();
    }

    void Finish()
    {
        const Time end = TimeOf(m_job, "duration_s");
        Simulator::ScheduleNow(&Run::Sample, this);
        Simulator::Stop(end);
        Simulator::Run();
        Sample();
        Simulator::Destroy();
    }

  private:
    Ptr<Node> AddCell(const json& cell)
    {
        const auto node = CreateObject<Node>();
        const auto site = CreateObject<ConstantPositionMobilityModel>();
        site->SetPosition({cell.at("x_m"), cell.at("y_m"), cell.at("height_m")});
        node->AggregateObject(site);
        for (const auto& loss : m_losses)
        {
            loss->AddCell(site, cell);
        }
        m_lte->SetEnbAntennaModelType(cell.at("antenna").at("model"));
        for (const auto& [name, value] : cell.at("antenna").at("attributes").items())
        {
            m_lte->SetEnbAntennaModelAttribute(name, StringValue(value.get<std::string>()));
        }
        Config::SetDefault("ns3::LteEnbPhy::TxPower", DoubleValue(cell.at("power_dbm")));
        m_enbs.Add(m_lte->InstallEnbDevice(node));
        const Ptr<LteEnbRrc> rrc = Enb(m_enbs.GetN())->GetRrc();
        // Saturation mode always has data to send, at a fraction of the cost of IP packets.
        rrc->SetAttribute("EpsBearerToRlcMapping", StringValue("RlcSmAlways"));
        rrc->TraceConnectWithoutContext("HandoverFailureNoPreamble",
                                        MakeCallback(&Run::OnNoPreamble, this));
        return node;
    }

    void AddUser(const json& user)
    {
        const auto node = CreateObject<Node>();
        const auto path = CreateObject<WaypointMobilityModel>();
        for (const json& point : user.at("path"))
        {
            path->AddWaypoint({Seconds(point[0].get<double>()),
                               {point[1], point[2], user.at("height_m")}});
        }
        node->AggregateObject(path);
        const NetDeviceContainer device = m_lte->InstallUeDevice(node);
        InternetStackHelper().Install(node);
        m_epc->AssignUeIpv4Address(device);
        m_ues.Add(device);
        UserLog* log = &m_users.emplace_back(DynamicCast<LteUeNetDevice>(device.Get(0)),
                                             TimeOf(m_job, "execution_s"));
        log->device->GetRrc()->SetUseRlcSm(true);
        m_lte->Attach(device);
        SetAudible(*log, false);
        Simulator::Schedule(TimeOf(user, "arrival_s"), &Run::Arrive, this, log);
        if (user.contains("leave_s"))
        {
            Simulator::Schedule(TimeOf(user, "leave_s"), &Run::Leave, this, log, "left");
        }
    }

    void AddController(const json& controller)
    {
        m_helper.emplace(controller.at("address"));
        m_helper->SetOpenFields(controller.at("open"));
        m_helper->SetReportDelay(TimeOf(controller, "report_delay_s"));
        m_helper->SetTimeout(Seconds(POLICY_TIMEOUT_S));
        for (uint32_t index = 0; index < m_enbs.GetN(); ++index)
        {
            const json& cell = m_job.at("cells")[index];
            m_helper->SetTier(m_enbs.Get(index), cell.at("tier"));
            m_helper->SetCap(m_enbs.Get(index), cell.value("cap", ceas::NO_CAP));
        }
        m_helper->SetOutcomeCallback([this](const ceas::Outcome& outcome) { OnOutcome(outcome); });
        m_helper->SetStepCallback(WriteTick);
        m_helper->Install(m_enbs, m_ues);
    }

    void LogOwnRequests()
    {
        const Time delay = ceas::Attribute<TimeValue>(m_epc, "X2LinkDelay");
        for (uint32_t cellId = 1; cellId <= m_enbs.GetN(); ++cellId)
        {
            m_requests.emplace_back(Enb(cellId), delay).Install();
        }
    }

    void OnOutcome(const ceas::Outcome& outcome)
    {
        UserLog& user = m_users.at(outcome.imsi - 1);
        if (outcome.kind == ceas::Outcome::BLOCKED && !user.everConnected)
        {
            Leave(&user, "no-room");
        }
        else
        {
            user.Write(outcome.Name(), outcome.source, outcome.target);
        }
    }

    void OnNoPreamble(uint64_t imsi, uint16_t, uint16_t targetId)
    {
        m_users.at(imsi - 1).Write("no-preamble", 0, targetId);
    }

    void Arrive(UserLog* user)
    {
        SetAudible(*user, true);
        user->present = true;
        user->withoutCellSince = Simulator::Now();
        user->Write("arrived", 0);
    }

    void Leave(UserLog* user, const char* why)
    {
        if (user->present)
        {
            user->Write(why, 0);
            user->present = false;
            if (m_helper)
            {
                m_helper->Remove(user->device);
            }
            Simulator::Schedule(ceas::UntilSafeRelease(), &Run::Release, this, user);
        }
    }

    /// ns-3 cannot break off a connection or a handover half-way, so wait for it to settle.
    void Release(UserLog* user)
    {
        const Ptr<LteUeRrc> rrc = user->device->GetRrc();
        if (rrc->GetState() >= LteUeRrc::IDLE_CAMPED_NORMALLY)
        {
            const auto context = ceas::SettledContext(user->device, Enb(rrc->GetCellId()));
            if (!context)
            {
                Simulator::Schedule(MilliSeconds(1), &Run::Release, this, user);
                return;
            }
            context->SendRrcConnectionRelease();
        }
        SetAudible(*user, false);
    }

    void SetAudible(const UserLog& user, bool audible)
    {
        const double lossDb = m_job.at("users")[user.device->GetImsi() - 1].at("penetration_db");
        for (const auto& loss : m_losses)
        {
            loss->SetUserLoss(user.device->GetNode()->GetObject<MobilityModel>(),
                              audible ? lossDb : CellLoss::UNHEARD_DB);
        }
    }

    void Sample()
    {
        for (UserLog& user : m_users)
        {
            user.WriteBytes();
            const char* patience = user.everConnected ? "give_up_s" : "connect_s";
            const auto since = user.withoutCellSince;
            if (since && Simulator::Now() - *since > TimeOf(m_job, patience))
            {
                Leave(&user, user.everConnected ? "dropped" : "no-coverage");
            }
        }
        WriteTime();
        Simulator::Schedule(MilliSeconds(SAMPLE_MS), &Run::Sample, this);
    }

    Ptr<LteEnbNetDevice> Enb(uint32_t cellId) const
    {
        return DynamicCast<LteEnbNetDevice>(m_enbs.Get(cellId - 1));
    }

    const json& m_job;
    Ptr<LteHelper> m_lte;
    Ptr<PointToPointEpcHelper> m_epc;
    std::vector<Ptr<CellLoss>> m_losses;
    NetDeviceContainer m_enbs;
    NetDeviceContainer m_ues;
    std::deque<UserLog> m_users;
    std::deque<RequestLog> m_requests;
    std::optional<CeasHelper> m_helper;
};

} // namespace netsim

int
main()
{
    std::signal(SIGINT, SIG_IGN); // Our parent decides what Ctrl-C means.
    std::string line;
    std::getline(std::cin, line);
    // The pipe closes when our parent ends, however it ends.
    std::thread([] {
        char unused;
        while (read(STDIN_FILENO, &unused, 1) < 0 && errno == EINTR)
        {
        }
        std::_Exit(1);
    }).detach();
    int status = 0;
    try
    {
        const auto job = nlohmann::json::parse(line);
        netsim::Run(job).Finish();
    }
    catch (const std::exception& error)
    {
        std::cerr << error.what() << '\n';
        const auto* refusal = dynamic_cast<const ceas::BridgeError*>(&error);
        status = refusal && refusal->code.find("policy") != std::string::npos ? 2 : 1;
    }
    std::fflush(stdout);
    std::_Exit(status); // ns-3's destructors do not expect a run that was broken off.
}
