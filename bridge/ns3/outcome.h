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
        NO_X2,     ///< Refused: the source has no X2 interface or relation to the target.
        BUSY,      ///< Refused: the user or the target was not ready within a second.
        STALE,     ///< Dropped: the user has since left the source.
        ADMITTED,  ///< A user without a cell was sent to one.
        BLOCKED,   ///< A user without a cell hears usable ones, but all are full.
        RELEASED,  ///< The user's cell is over its cap and no other has room, or it hears none.
        COMPLETED, ///< After REQUESTED: the user has joined the target.
        REJECTED,  ///< After REQUESTED: the target said no, and the user stays.
        FAILED,    ///< After REQUESTED: the user lost its link, or never reached the target.
        FELL_BACK, ///< A user without a cell went to one that was not given to `Install`.
    };

    const char* Name() const
    {
        constexpr const char* NAMES[] = {"requested", "full", "no-x2", "busy", "stale", "admitted",
                                         "blocked", "released", "completed", "rejected", "failed",
                                         "fell-back"};
        return NAMES[kind];
    }

    Kind kind;
    uint64_t imsi;
    uint16_t source; ///< Cell ids, or 0 for none.
    uint16_t target;
};

} // namespace ceas
