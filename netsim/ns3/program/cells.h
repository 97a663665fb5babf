// Which cells are on the air: outages, and the sleep that a policy orders.
#pragma once

#include "ceas-helper.h"
#include "lte-network.h"
#include "radio.h"

#include <ns3/event-id.h>

namespace netsim
{

/// As in our own engine, a cell closes at the order, sleeps once it is empty, and opens when it
/// has woken.
class Cells
{
  public:
    Cells(const nlohmann::json& job, Radio& radio);

    void Add(const ns3::Ptr<ns3::LteEnbNetDevice>& enb);
    /// Describe the cells to the helper before its `Install`, and keep it informed from then on.
    void Introduce(ns3::CeasHelper& helper);
    void SetWorking(const std::vector<bool>& working);
    /// Carry out the reply's orders to sleep and wake, and put the cells that are empty to sleep.
    void AfterStep(const nlohmann::json& request, const nlohmann::json& reply);
    void WriteBusyTimes() const;

  private:
    struct Cell : ceas::Cell
    {
        using ceas::Cell::Cell;
        bool working = true;
        bool closed = false;
        bool asleep = false; ///< True too while it wakes.
        ns3::EventId waking;
    };

    void Open(size_t index);
    void Publish(size_t index);
    void TellHelper(size_t index);

    const nlohmann::json& m_settings;
    Radio& m_radio;
    ns3::CeasHelper* m_helper = nullptr;
    std::deque<Cell> m_cells;
};

} // namespace netsim
