#include "cells.h"

#include <ns3/simulator.h>

#include <algorithm>
#include <cstdio>

namespace netsim
{

using namespace ns3;
using nlohmann::json;

Cells::Cells(const json& job, Radio& radio)
    : m_settings(job.at("cells")),
      m_radio(radio)
{
}

void
Cells::Add(const Ptr<LteEnbNetDevice>& enb)
{
    m_cells.emplace_back(enb).CountBusySubframes();
}

void
Cells::Introduce(CeasHelper& helper)
{
    m_helper = &helper;
    for (size_t index = 0; index < m_cells.size(); ++index)
    {
        helper.SetTier(m_cells[index].device, m_settings[index].at("tier"));
        helper.SetCellFields(m_cells[index].device, m_settings[index].at("energy"));
        TellHelper(index);
    }
}

void
Cells::SetWorking(const std::vector<bool>& working)
{
    for (size_t index = 0; index < m_cells.size(); ++index)
    {
        m_cells[index].working = working[index];
        Publish(index);
    }
}

void
Cells::AfterStep(const json& request, const json& reply)
{
    const auto names = [](const json& message, const char* field, size_t index) {
        const auto ids = message.find(field);
        return ids != message.end() && std::count(ids->begin(), ids->end(), json(index + 1));
    };
    for (size_t index = 0; index < m_cells.size(); ++index)
    {
        Cell& cell = m_cells[index];
        const bool isWaking = !cell.waking.IsExpired();
        if (names(reply, "wake_cells", index))
        {
            if (cell.closed && !isWaking)
            {
                const double wakeS = cell.asleep ? double(m_settings[index]["energy"]["wake_s"]) : 0;
                cell.waking = Simulator::Schedule(Seconds(wakeS), &Cells::Open, this, index);
                Publish(index);
            }
        }
        else if (names(reply, "sleep_cells", index) || (cell.closed && !cell.asleep))
        {
            const bool empty = !names(request, "serving", index) && cell.Contexts() == 0;
            cell.waking.Cancel();
            cell.closed = true;
            cell.asleep = cell.asleep || empty;
            Publish(index);
            TellHelper(index); // Now, or this step's arrivals could still be sent there.
        }
    }
}

void
Cells::Open(size_t index)
{
    m_cells[index].closed = m_cells[index].asleep = false;
    Publish(index);
}

void
Cells::Publish(size_t index)
{
    const Cell& cell = m_cells[index];
    const bool sleeps = cell.asleep && cell.waking.IsExpired();
    m_radio.cellsUp[index] = cell.working && !cell.asleep;
    std::printf("[\"cell\",%.4f,%zu,%d,%d,%d]\n", Simulator::Now().GetSeconds(), index,
                cell.working, cell.asleep, sleeps);
    // After a dead cell's users have been released, or the controller would hand them over.
    Simulator::Schedule(ceas::UntilSafeRelease(), &Cells::TellHelper, this, index);
}

void
Cells::TellHelper(size_t index)
{
    if (m_helper)
    {
        const Cell& cell = m_cells[index];
        const int cap = m_settings[index].value("cap", ceas::NO_CAP);
        m_helper->SetCap(cell.device, cell.working && !cell.closed ? cap : 0);
        if (!m_settings[index]["energy"].empty())
        {
            m_helper->SetCellFields(cell.device, {{"asleep", cell.asleep}});
        }
    }
}

void
Cells::WriteBusyTimes() const
{
    for (size_t index = 0; index < m_cells.size(); ++index)
    {
        std::printf("[\"busy\",%.4f,%zu,%d]\n", Simulator::Now().GetSeconds(), index,
                    m_cells[index].BusySubframes());
    }
}

} // namespace netsim
