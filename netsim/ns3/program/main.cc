// Runs the job that `netsim ns3` sends on standard input (see job.py), and logs what happens.

#include "ceas-helper.h"
#include "cells.h"
#include "log.h"
#include "parent.h"
#include "radio.h"
#include "reports.h"
#include "traffic.h"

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

namespace netsim
{

using namespace ns3;
using nlohmann::json;

constexpr int SAMPLE_MS = 100;        // Divides the rate windows, so that their bytes are exact.
constexpr int POLICY_TIMEOUT_S = 600; // Allows for compiling a policy's kernels on a busy machine.

Time
TimeOf(const json& table, const char* key)
{
    return Seconds(table.at(key).get<double>());
}

class Run
{
  public:
    explicit Run(const json& job)
        : m_job(job),
          m_radio(job),
          m_reports(job, m_radio),
          m_cells(job, m_radio)
    {
        RngSeedManager::SetRun(job.at("seed"));
        for (const auto& [name, value] : job.at("defaults").items())
        {
            Config::SetDefault(name, StringValue(value.get<std::string>()));
        }
        m_lte = CreateObject<LteHelper>();
        m_epc = CreateObject<PointToPointEpcHelper>();
        m_lte->SetEpcHelper(m_epc);
        m_lte->SetPathlossModelType(RadioLoss::GetTypeId());
        m_lte->SetSpectrumChannelAttribute("MaxLossDb", DoubleValue(UNHEARD_DB / 2));
        m_lte->Initialize();
        for (const auto& channel :
             {m_lte->GetDownlinkSpectrumChannel(), m_lte->GetUplinkSpectrumChannel()})
        {
            DynamicCast<RadioLoss>(channel->GetPropagationLossModel())->radio = &m_radio;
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
        job.contains("controller") ? AddController(job.at("controller")) : AddOwnAlgorithm();
        for (const json& change : job.at("outages"))
        {
            Simulator::Schedule(TimeOf(change, "time_s"), &Run::SwitchCells, this, change.at("up"));
        }
        if (job.at("gated"))
        {
            for (uint32_t cellId = 1; cellId <= m_enbs.GetN(); ++cellId)
            {
                m_gates.emplace_back(Enb(cellId), m_downloads);
            }
            Simulator::ScheduleNow(&Run::RefreshGates, this);
        }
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
        m_radio.AddCell(site);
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
        m_cells.Add(Enb(m_enbs.GetN()));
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
                                             m_downloads.emplace_back(user),
                                             TimeOf(m_job, "execution_s"));
        log->onFileDone = [this, log] { Leave(log, "file-done"); };
        if (m_job.at("fail_on_t310"))
        {
            log->onCommandInT310 = [this, log] { ReleaseSoon(log, Time()); };
        }
        log->device->GetRrc()->SetUseRlcSm(true);
        m_lte->Attach(device);
        m_radio.AddUser(path, log->device->GetRrc());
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
        m_helper->SetOrderLatency(TimeOf(controller, "order_latency_s"));
        m_helper->SetMeasurementCallback(
            [this](uint64_t imsi, ceas::Rsrp& rsrpDbm) { m_reports.Measure(imsi, rsrpDbm); });
        m_helper->SetReportCallback([this](uint64_t imsi, uint16_t serving, ceas::Rsrp& rsrpDbm) {
            return m_reports.Report(imsi, serving, rsrpDbm);
        });
        m_helper->SetTimeout(Seconds(POLICY_TIMEOUT_S));
        for (uint32_t index = 0; index < m_ues.GetN(); ++index)
        {
            if (const json& user = m_job.at("users")[index]; user.contains("demand_mbps"))
            {
                m_helper->SetDemand(m_ues.Get(index), user["demand_mbps"]);
            }
        }
        m_cells.Introduce(*m_helper);
        m_helper->SetOutcomeCallback([this](const ceas::Outcome& outcome) { OnOutcome(outcome); });
        m_helper->SetStepCallback([this](const json& request, const json& reply) {
            WriteStep(request, reply);
            m_cells.AfterStep(request, reply);
        });
        m_helper->Install(m_enbs, m_ues);
    }

    void AddOwnAlgorithm()
    {
        const Time delay = ceas::Attribute<TimeValue>(m_epc, "X2LinkDelay");
        for (uint32_t cellId = 1; cellId <= m_enbs.GetN(); ++cellId)
        {
            m_requests.emplace_back(Enb(cellId), delay).Install();
        }
        for (const UserLog& user : m_users)
        {
            m_taps.emplace_back(user.device, m_reports).Install();
        }
    }

    void OnOutcome(const ceas::Outcome& outcome)
    {
        UserLog& user = m_users.at(outcome.imsi - 1);
        if (outcome.kind == ceas::Outcome::BLOCKED && !user.everConnected)
        {
            Leave(&user, "no-room");
        }
        else if (!user.awaitingRelease)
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
        user->present = true;
        Resume(user);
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
            ReleaseSoon(user, Time());
        }
    }

    void ReleaseSoon(UserLog* user, Time silence)
    {
        Simulator::Schedule(ceas::UntilSafeRelease(), &Run::Release, this, user, silence);
    }

    /// End the link of a user who has left or lost it. One who stays hears nothing for `silence`.
    /// ns-3 cannot break off a connection or a handover half-way, so wait for it to settle.
    void Release(UserLog* user, Time silence)
    {
        const Ptr<LteUeRrc> rrc = user->device->GetRrc();
        if (rrc->GetState() >= LteUeRrc::IDLE_CAMPED_NORMALLY &&
            (!user->present || user->awaitingRelease))
        {
            const auto context = ceas::SettledContext(user->device, Enb(rrc->GetCellId()));
            if (!context)
            {
                Simulator::Schedule(MilliSeconds(1), &Run::Release, this, user, silence);
                return;
            }
            context->SendRrcConnectionRelease();
        }
        m_radio.usersAudible[user->device->GetImsi() - 1] = false;
        Simulator::Schedule(silence, &Run::Resume, this, user);
    }

    void Resume(UserLog* user)
    {
        m_radio.usersAudible[user->device->GetImsi() - 1] = user->present;
    }

    /// As in our own engine, a dead cell's users lose it at once but search only after T310.
    void SwitchCells(json up)
    {
        const std::vector<bool> working = up;
        const Time unaware = TimeOf(m_job, "unaware_s");
        for (UserLog& user : m_users)
        {
            const uint16_t cellId = user.device->GetRrc()->GetCellId();
            if (user.present && !user.withoutCellSince && !working[cellId - 1])
            {
                user.LoseLink("cell-outage", cellId);
                user.withoutCellSince = Simulator::Now() + unaware;
                ReleaseSoon(&user, unaware);
            }
        }
        m_cells.SetWorking(working);
    }

    void RefreshGates()
    {
        for (QueueGate& gate : m_gates)
        {
            gate.Refresh();
        }
        for (UserLog& user : m_users)
        {
            if (user.download.FileDone())
            {
                Leave(&user, "file-done");
            }
        }
        Simulator::Schedule(MilliSeconds(QueueGate::REFRESH_MS), &Run::RefreshGates, this);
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
        m_cells.WriteBusyTimes();
        WriteTime();
        Simulator::Schedule(MilliSeconds(SAMPLE_MS), &Run::Sample, this);
    }

    Ptr<LteEnbNetDevice> Enb(uint32_t cellId) const
    {
        return DynamicCast<LteEnbNetDevice>(m_enbs.Get(cellId - 1));
    }

    const json& m_job;
    Radio m_radio;
    Reports m_reports;
    Cells m_cells;
    Ptr<LteHelper> m_lte;
    Ptr<PointToPointEpcHelper> m_epc;
    NetDeviceContainer m_enbs;
    NetDeviceContainer m_ues;
    std::deque<Download> m_downloads;
    std::deque<UserLog> m_users;
    std::deque<QueueGate> m_gates;
    std::deque<OwnAlgorithmTap> m_taps;
    std::deque<RequestLog> m_requests;
    std::optional<CeasHelper> m_helper;
};

} // namespace netsim

int
main()
{
    std::signal(SIGINT, SIG_IGN); // Our parent decides what Ctrl-C means.
    int status = 0;
    try
    {
        const auto job = netsim::ReadJob();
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
