// A script in ns-3's usual style: module headers, command line, ConfigStore and FlowMonitor.
//
// Cells 1 to 3 are the sectors of a site at the origin; cell 1 points along the x axis. Cells 4 and
// 5 are home cells on that axis, at 300 and 600 m. The users walk along it and download UDP.
// It prints what ns-3 itself shows, as one JSON object a line.

#include "ceas-helper.h"

#include "ns3/applications-module.h"
#include "ns3/config-store-module.h"
#include "ns3/core-module.h"
#include "ns3/flow-monitor-module.h"
#include "ns3/internet-module.h"
#include "ns3/lte-module.h"
#include "ns3/mobility-module.h"
#include "ns3/network-module.h"
#include "ns3/point-to-point-module.h"

using namespace ns3;
using nlohmann::json;

NS_LOG_COMPONENT_DEFINE("Campus");

void
Print(const std::string& kind, json fields)
{
    fields.update({{"kind", kind}, {"time_s", Simulator::Now().GetSeconds()}});
    std::cout << fields << std::endl;
}

void
PrintTrace(std::string path, uint64_t imsi, uint16_t cellId, uint16_t)
{
    Print(path.substr(path.rfind('/') + 1), {{"user", imsi}, {"cell", cellId}});
}

int
main(int argc, char* argv[])
{
    std::string address;
    std::string users = "[]";
    std::string x2 = "[[1, 4], [4, 5], [1, 5]]";
    std::string controlled = "[1, 2, 3, 4, 5]";
    bool closed = false;
    uint32_t homeEarfcn = 100;
    uint16_t homeBlocks = 25;
    int homeCap = 100;
    Time duration = Seconds(1);

    CommandLine cmd(__FILE__);
    cmd.AddValue("address", "Of the controller", address);
    cmd.AddValue("users", "[x in m, speed in m/s, subscriber group] of each", users);
    cmd.AddValue("x2", "Pairs of cells", x2);
    cmd.AddValue("controlled", "The cells that the helper is given", controlled);
    cmd.AddValue("closed", "Whether cell 4 admits only subscriber group 7", closed);
    cmd.AddValue("homeEarfcn", "The home cells' carrier", homeEarfcn);
    cmd.AddValue("homeBlocks", "The home cells' bandwidth", homeBlocks);
    cmd.AddValue("homeCap", "The cap of cell 4", homeCap);
    cmd.AddValue("duration", "Simulated time", duration);
    cmd.Parse(argc, argv);
    ConfigStore inputConfig;
    inputConfig.ConfigureDefaults();
    cmd.Parse(argc, argv);

    Ptr<LteHelper> lteHelper = CreateObject<LteHelper>();
    Ptr<PointToPointEpcHelper> epcHelper = CreateObject<PointToPointEpcHelper>();
    lteHelper->SetEpcHelper(epcHelper);
    lteHelper->SetPathlossModelType(LogDistancePropagationLossModel::GetTypeId());

    NodeContainer remoteHost(1);
    InternetStackHelper internet;
    internet.Install(remoteHost);
    PointToPointHelper p2p;
    p2p.SetDeviceAttribute("DataRate", DataRateValue(DataRate("1Gb/s")));
    Ipv4AddressHelper("1.0.0.0", "255.0.0.0")
        .Assign(p2p.Install(epcHelper->GetPgwNode(), remoteHost.Get(0)));
    Ipv4StaticRoutingHelper()
        .GetStaticRouting(remoteHost.Get(0)->GetObject<Ipv4>())
        ->AddNetworkRouteTo(Ipv4Address("7.0.0.0"), Ipv4Mask("255.0.0.0"), 1);

    const json walkers = json::parse(users);
    NodeContainer enbNodes(5);
    NodeContainer ueNodes(walkers.size());
    MobilityHelper mobility;
    mobility.SetMobilityModel("ns3::ConstantVelocityMobilityModel");
    mobility.Install(enbNodes);
    mobility.Install(ueNodes);

    NetDeviceContainer enbDevs;
    lteHelper->SetEnbAntennaModelType("ns3::ParabolicAntennaModel");
    for (int sector = 0; sector < 3; ++sector)
    {
        lteHelper->SetEnbAntennaModelAttribute("Orientation", DoubleValue(120 * sector));
        enbDevs.Add(lteHelper->InstallEnbDevice(enbNodes.Get(sector)));
    }
    lteHelper->SetEnbAntennaModelType("ns3::IsotropicAntennaModel");
    lteHelper->SetEnbDeviceAttribute("DlEarfcn", UintegerValue(homeEarfcn));
    lteHelper->SetEnbDeviceAttribute("UlEarfcn", UintegerValue(homeEarfcn + 18000));
    lteHelper->SetEnbDeviceAttribute("DlBandwidth", UintegerValue(homeBlocks));
    lteHelper->SetEnbDeviceAttribute("CsgId", UintegerValue(7));
    for (int home = 0; home < 2; ++home)
    {
        enbNodes.Get(3 + home)->GetObject<MobilityModel>()->SetPosition({300.0 * (home + 1), 0, 0});
        lteHelper->SetEnbDeviceAttribute("CsgIndication", BooleanValue(closed && home == 0));
        enbDevs.Add(lteHelper->InstallEnbDevice(enbNodes.Get(3 + home)));
    }
    for (const json& pair : json::parse(x2))
    {
        lteHelper->AddX2Interface(enbNodes.Get(int(pair[0]) - 1), enbNodes.Get(int(pair[1]) - 1));
    }

    NetDeviceContainer ueDevs = lteHelper->InstallUeDevice(ueNodes);
    internet.Install(ueNodes);
    Ipv4InterfaceContainer ueAddresses = epcHelper->AssignUeIpv4Address(ueDevs);
    PacketSinkHelper("ns3::UdpSocketFactory", InetSocketAddress(Ipv4Address::GetAny(), 9000))
        .Install(ueNodes);
    for (uint32_t u = 0; u < ueNodes.GetN(); ++u)
    {
        const auto motion = ueNodes.Get(u)->GetObject<ConstantVelocityMobilityModel>();
        motion->SetPosition({walkers[u][0], 0, 0});
        motion->SetVelocity({walkers[u][1], 0, 0});
        DynamicCast<LteUeNetDevice>(ueDevs.Get(u))->SetCsgId(walkers[u][2]);
        UdpClientHelper client(ueAddresses.GetAddress(u), 9000);
        client.SetAttribute("Interval", TimeValue(MilliSeconds(20)));
        client.SetAttribute("MaxPackets", UintegerValue(1000000));
        client.Install(remoteHost).Start(Seconds(0.5));
    }
    lteHelper->Attach(ueDevs);

    CeasHelper controller(address);
    NetDeviceContainer controlledDevs;
    for (const int cell : json::parse(controlled))
    {
        controlledDevs.Add(enbDevs.Get(cell - 1));
        controller.SetCap(enbDevs.Get(cell - 1), cell == 4 ? homeCap : 100);
    }
    controller.SetOutcomeCallback([](const ceas::Outcome& outcome) {
        Print(outcome.Name(), {{"user", outcome.imsi}, {"cell", outcome.target}});
    });
    controller.SetStepCallback([](const json& request, const json&) { Print("step", request); });
    try
    {
        controller.Install(controlledDevs, ueDevs);
    }
    catch (const std::exception& error)
    {
        Print("error", {{"message", error.what()}});
        std::_Exit(1);
    }

    for (const std::string trace : {"HandoverEndOk", "ConnectionEstablished"})
    {
        Config::Connect("/NodeList/*/DeviceList/*/LteEnbRrc/" + trace, MakeCallback(&PrintTrace));
    }
    FlowMonitorHelper flowHelper;
    Ptr<FlowMonitor> monitor = flowHelper.Install(NodeContainer(ueNodes, remoteHost));
    Simulator::Stop(duration);
    Simulator::Run();
    for (const auto& [flow, stats] : monitor->GetFlowStats())
    {
        Print("flow", {{"sent", stats.txPackets}, {"received", stats.rxPackets}});
    }
    Simulator::Destroy();
    return 0;
}
