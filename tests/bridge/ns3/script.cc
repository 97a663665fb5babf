// An LTE script with ns-3's defaults, shaped by the JSON in its argument. Its users stand
// between the cells, where any cell can serve them. It prints what ns-3 itself shows.

#include "ceas-helper.h"

#include <ns3/config.h>
#include <ns3/constant-position-mobility-model.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/lte-enb-net-device.h>
#include <ns3/lte-enb-rrc.h>
#include <ns3/lte-helper.h>
#include <ns3/lte-ue-net-device.h>
#include <ns3/lte-ue-rrc.h>
#include <ns3/point-to-point-epc-helper.h>
#include <ns3/string.h>

#include <iostream>

using namespace ns3;
using nlohmann::json;

NetDeviceContainer ues;

void
Print(const std::string& kind, json fields)
{
    fields.update({{"kind", kind}, {"time_s", Simulator::Now().GetSeconds()}});
    std::cout << fields << std::endl;
}

void
PrintCells()
{
    json cells;
    for (auto ue = ues.Begin(); ue != ues.End(); ++ue)
    {
        const auto rrc = DynamicCast<LteUeNetDevice>(*ue)->GetRrc();
        cells.push_back(rrc->GetState() >= LteUeRrc::CONNECTED_NORMALLY ? rrc->GetCellId() : 0);
    }
    Print("cells", {{"cells", cells}});
    Simulator::Schedule(MilliSeconds(1), &PrintCells);
}

void
PrintTrace(std::string path, uint64_t imsi, uint16_t, uint16_t)
{
    Print(path.substr(path.rfind('/') + 1), {{"user", imsi}});
}

void
CutLink(Ptr<NetDevice> device, NetDeviceContainer enbs)
{
    const auto rrc = DynamicCast<LteUeNetDevice>(device)->GetRrc();
    const auto enb = DynamicCast<LteEnbNetDevice>(enbs.Get(rrc->GetCellId() - 1));
    enb->GetRrc()->GetUeManager(rrc->GetRnti())->SendRrcConnectionRelease();
}

NodeContainer
NodesAt(const std::vector<double>& xs)
{
    NodeContainer nodes(xs.size());
    for (size_t index = 0; index < xs.size(); ++index)
    {
        const auto place = CreateObject<ConstantPositionMobilityModel>();
        place->SetPosition({xs[index], 0, 0});
        nodes.Get(index)->AggregateObject(place);
    }
    return nodes;
}

void
Run(const json& setup)
{
    const json defaults = setup.value("defaults", json::object());
    for (const auto& [name, value] : defaults.items())
    {
        Config::SetDefault(name, StringValue(value.get<std::string>()));
    }
    const auto lte = CreateObject<LteHelper>();
    const auto epc = CreateObject<PointToPointEpcHelper>();
    const bool hasEpc = setup.value("epc", true);
    if (hasEpc)
    {
        lte->SetEpcHelper(epc);
    }
    const NodeContainer enbNodes = NodesAt({-100, 100});
    const NodeContainer ueNodes = NodesAt(std::vector<double>(setup.at("users"), -1));
    const NetDeviceContainer enbs = lte->InstallEnbDevice(enbNodes);
    ues = lte->InstallUeDevice(ueNodes);
    InternetStackHelper().Install(ueNodes);
    epc->AssignUeIpv4Address(ues);
    setup.value("attach_to_first", false) ? lte->Attach(ues, enbs.Get(0)) : lte->Attach(ues);
    if (hasEpc && setup.value("x2", true))
    {
        lte->AddX2Interface(enbNodes);
    }
    if (setup.contains("cut_first_at_s"))
    {
        const double seconds = setup["cut_first_at_s"];
        Simulator::Schedule(Seconds(seconds), &CutLink, ues.Get(0), enbs);
    }
    {
        CeasHelper controller(setup.at("address"));
        controller.SetTimeout(Seconds(setup.value("timeout_s", 60.0)));
        for (size_t index = 0; index < setup.value("caps", json()).size(); ++index)
        {
            controller.SetCap(enbs.Get(index), setup["caps"][index]);
        }
        controller.SetOutcomeCallback(
            [](const ceas::Outcome& outcome) { Print(outcome.Name(), {{"user", outcome.imsi}}); });
        setup.value("swap_arguments", false) ? controller.Install(ues, enbs)
                                             : controller.Install(enbs, ues);
    }
    for (const std::string trace : {"HandoverEndOk", "HandoverFailureNoPreamble"})
    {
        Config::Connect("/NodeList/*/DeviceList/*/LteEnbRrc/" + trace, MakeCallback(&PrintTrace));
    }
    Simulator::Schedule(MicroSeconds(500), &PrintCells);
    Simulator::Stop(Seconds(setup.at("duration_s").get<double>()));
    Simulator::Run();
    Simulator::Destroy();
}

int
main(int, char* argv[])
{
    try
    {
        Run(json::parse(argv[1]));
    }
    catch (const std::exception& error)
    {
        Print("error", {{"message", error.what()}});
        std::_Exit(1);
    }
}
