// Sets of units that fit in a register.
#pragma once

#include <cstdint>

namespace leanbeam {

// A set of units in which those 32 apart share a bit, so it may hold more than was put in.
using UnitSet = uint32_t;
inline constexpr UnitSet kAllUnits = ~UnitSet{0};

inline UnitSet unit_bit(uint32_t unit) { return UnitSet{1} << unit % 32; }

}  // namespace leanbeam
