// An ordinary LTE script: six users drive along three cells and download UDP.
// The five lines marked "+" put its handovers under a controller. Start `netsim serve` first.

#include "ceas-helper.h" // +

#include <ns3/command-line.h>
#include <ns3/config.h>
#include <ns3/constant-velocity-mobility-model.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/lte-helper.h>
#include <ns3/point-to-point-epc-helper.h>
#include <ns3/udp-client-server-helper.h>
#include <ns3/uinteger.h>

#include <iostream>

using namespace ns3;

constexpr uint16_t PORT = 9000;

void
Place(Ptr<Node> node, Vector position, Vector velocity)
{
    const auto motion = CreateObject<ConstantVelocityMobilityModel>();
    motion->SetPosition(position);
    motion->SetVelocity(velocity);
    node->AggregateObject(motion);
}

void
PrintHandover(uint64_t imsi, uint16_t cellId, uint16_t)
{
    std::cout << Simulator::Now().As(Time::S) << ": user " << imsi << " joined cell " << cellId
              << std::endl;
}

int
main(int argc, char* argv[])
{
    std::string address = "tcp://127.0.0.1:5555";
    CommandLine options;
    options.AddValue("controller", "The address of `netsim serve`", address);
    options.Parse(argc, argv);

    const auto lte = CreateObject<LteHelper>();
    const auto epc = CreateObject<PointToPointEpcHelper>();
    lte->SetEpcHelper(epc);

    NodeContainer enbNodes(3);
    NodeContainer ueNodes(6);
    for (uint32_t index = 0; index < enbNodes.GetN(); ++index)
    {
        Place(enbNodes.Get(index), {200.0 * index, 20, 10}, {});
    }
    for (uint32_t index = 0; index < ueNodes.GetN(); ++index)
    {
        Place(ueNodes.Get(index), {60.0 * index, 0, 1.5}, {30, 0, 0});
    }
    const NetDeviceContainer enbs = lte->InstallEnbDevice(enbNodes);
    const NetDeviceContainer ues = lte->InstallUeDevice(ueNodes);
    lte->AddX2Interface(enbNodes);
    InternetStackHelper().Install(ueNodes);
    const Ipv4InterfaceContainer addresses = epc->AssignUeIpv4Address(ues);
    lte->Attach(ues);

    const ApplicationContainer sinks = UdpServerHelper(PORT).Install(ueNodes);
    for (uint32_t index = 0; index < ueNodes.GetN(); ++index)
    {
        UdpClientHelper source(addresses.GetAddress(index), PORT);
        source.SetAttribute("Interval", TimeValue(MilliSeconds(20)));
        source.SetAttribute("MaxPackets", UintegerValue(1000000));
        source.Install(epc->GetPgwNode()).Start(Seconds(0.5));
    }

    CeasHelper controller(address);                         // +
    controller.SetPolicy("ceas", {{"handover_cost", 0.3}}); // +
    controller.SetCap(enbs.Get(1), 4);                      // +
    controller.Install(enbs, ues);                          // +

    Config::ConnectWithoutContext("/NodeList/*/DeviceList/*/LteEnbRrc/HandoverEndOk",
                                  MakeCallback(&PrintHandover));
    Simulator::Stop(Seconds(6));
    Simulator::Run();
    for (uint32_t index = 0; index < sinks.GetN(); ++index)
    {
        std::cout << "user " << index + 1 << " received "
                  << DynamicCast<UdpServer>(sinks.Get(index))->GetReceived() << " packets\n";
    }
    Simulator::Destroy();
}
