// What became of an order.
#pragma once

#include <cstdint>

namespace ceas
{

struct Outcome
{
    enum Kind
    {
        REQUESTED, ///< The source asked the target for the handover.
        FULL,      ///< Refused: the target is at its cap.
        NO_X2,     ///< Refused: no X2 interface joins source and target.
        BUSY,      ///< Refused: the user or the target was not ready within a second.
        STALE,     ///< Dropped: the user has since left the source.
        ADMITTED,  ///< A user without a cell was sent to one.
        BLOCKED,   ///< A user without a cell hears usable ones, but all are full.
        RELEASED,  ///< The script had put the user in a full cell, and no other has room.
    };

    const char* Name() const
    {
        constexpr const char* NAMES[] =
            {"requested", "full", "no-x2", "busy", "stale", "admitted", "blocked", "released"};
        return NAMES[kind];
    }

    Kind kind;
    uint64_t imsi;
    uint16_t source; ///< Cell ids, or 0 for none.
    uint16_t target;
};

} // namespace ceas
