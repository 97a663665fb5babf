#include "requirements.h"

#include <ns3/epc-x2.h>
#include <ns3/lte-enb-phy.h>
#include <ns3/lte-spectrum-phy.h>
#include <ns3/lte-spectrum-value-helper.h>
#include <ns3/no-op-handover-algorithm.h>
#include <ns3/node.h>
#include <ns3/pointer.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/spectrum-channel.h>

#include <cmath>
#include <stdexcept>

namespace ceas
{

using namespace ns3;

namespace
{

constexpr double RESOURCE_BLOCK_HZ = 180e3;

/// A policy knows cells that interfere wholly or not at all.
bool
BandsSameOrApart(const Ptr<LteEnbNetDevice>& one, const Ptr<LteEnbNetDevice>& other)
{
    const double apartHz =
        std::abs(LteSpectrumValueHelper::GetCarrierFrequency(one->GetDlEarfcn()) -
                 LteSpectrumValueHelper::GetCarrierFrequency(other->GetDlEarfcn()));
    const double neededHz =
        RESOURCE_BLOCK_HZ * (one->GetDlBandwidth() + other->GetDlBandwidth()) / 2;
    return apartHz >= neededHz ||
           (apartHz == 0 && one->GetDlBandwidth() == other->GetDlBandwidth());
}

} // namespace

void
Require(bool condition, const std::string& remedy)
{
    if (!condition)
    {
        throw std::invalid_argument("CeasHelper: " + remedy);
    }
}

void
RequireControllable(const Network& network)
{
    const bool alone = network.cells.size() == 1;
    bool anyX2 = false;
    for (const auto& [id, cell] : network.cells)
    {
        const Ptr<LteEnbNetDevice> enb = cell.device;
        Require(enb->GetCcMap().size() == 1, "carrier aggregation is not supported");
        PointerValue algorithm;
        enb->GetAttribute("LteHandoverAlgorithm", algorithm);
        Require(algorithm.Get<NoOpHandoverAlgorithm>() != nullptr,
                "ns-3's own algorithm would undo the orders; remove SetHandoverAlgorithmType");
        Require(enb->GetNode()->GetObject<EpcX2>() != nullptr,
                "ns-3 hands over only with an EPC; call SetEpcHelper before InstallEnbDevice");
        Require(alone || cell.DedicatedPreambles() > 0,
                "cell " + std::to_string(id) + " has no preamble left for handover; set "
                "ns3::LteEnbMac::NumberOfRaPreambles under 64");
        for (const auto& [otherId, other] : network.cells)
        {
            Require(BandsSameOrApart(enb, other.device),
                    "cells " + std::to_string(id) + " and " + std::to_string(otherId) +
                        " overlap in part; give them the same DlEarfcn and DlBandwidth, or bands "
                        "that lie apart");
            anyX2 = anyX2 || (otherId != id && cell.HasX2To(other));
        }
        Require(!network.HasSeveralCarriers() ||
                    enb->GetPhy()->GetDownlinkSpectrumPhy()->GetChannel()->GetPropagationLossModel(),
                "other carriers are measured through the PathlossModel, which must be a "
                "PropagationLossModel and not a spectrum model");
    }
    Require(alone || anyX2, "no X2 interface joins these cells; call AddX2Interface before Install");
}

} // namespace ceas
