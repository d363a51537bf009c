// Ipopt's name for a part of inexip's InexipTiming.hpp.
#include "InexipTiming.hpp"

namespace Ipopt {
using inexip_detail::TimedTask;
}
