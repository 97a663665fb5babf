// Keeps from a MAC scheduler the HARQ feedback of a UE whose context has just been removed.
#pragma once

#include <ns3/component-carrier-enb.h>
#include <ns3/ff-mac-sched-sap.h>
#include <ns3/ff-mac-scheduler.h>
#include <ns3/lte-enb-mac.h>
#include <ns3/lte-enb-net-device.h>
#include <ns3/lte-enb-rrc.h>

#include <algorithm>

namespace ceas
{

/// ns-3 aborts on such feedback ("No info find in HARQ buffer"). It comes when a source gives up
/// a UE that never got its handover command, and so is still being served.
class SchedulerGuard : public ns3::FfMacSchedSapProvider
{
  public:
    void Install(const ns3::Ptr<ns3::LteEnbNetDevice>& enb)
    {
        const auto carrier = ns3::DynamicCast<ns3::ComponentCarrierEnb>(enb->GetCcMap().at(0));
        m_rrc = ns3::PeekPointer(enb->GetRrc());
        m_next = carrier->GetFfMacScheduler()->GetFfMacSchedSapProvider();
        carrier->GetMac()->SetFfMacSchedSapProvider(this);
    }

  private:
    template <class Parameters, class List>
    Parameters WithoutRemoved(Parameters params, List Parameters::*feedback) const
    {
        List& list = params.*feedback;
        const auto removed = [this](const auto& entry) { return !m_rrc->HasUeManager(entry.m_rnti); };
        list.erase(std::remove_if(list.begin(), list.end(), removed), list.end());
        return params;
    }

    void SchedDlTriggerReq(const SchedDlTriggerReqParameters& params) override
    {
        m_next->SchedDlTriggerReq(WithoutRemoved(params, &SchedDlTriggerReqParameters::m_dlInfoList));
    }

    void SchedUlTriggerReq(const SchedUlTriggerReqParameters& params) override
    {
        m_next->SchedUlTriggerReq(WithoutRemoved(params, &SchedUlTriggerReqParameters::m_ulInfoList));
    }

#define CEAS_PASS_ON(call) \
    void call(const call##Parameters& params) override { m_next->call(params); }
    CEAS_PASS_ON(SchedDlRlcBufferReq)
    CEAS_PASS_ON(SchedDlPagingBufferReq)
    CEAS_PASS_ON(SchedDlMacBufferReq)
    CEAS_PASS_ON(SchedDlRachInfoReq)
    CEAS_PASS_ON(SchedDlCqiInfoReq)
    CEAS_PASS_ON(SchedUlNoiseInterferenceReq)
    CEAS_PASS_ON(SchedUlSrInfoReq)
    CEAS_PASS_ON(SchedUlMacCtrlInfoReq)
    CEAS_PASS_ON(SchedUlCqiInfoReq)
#undef CEAS_PASS_ON

    ns3::LteEnbRrc* m_rrc = nullptr;
    ns3::FfMacSchedSapProvider* m_next = nullptr;
};

} // namespace ceas
