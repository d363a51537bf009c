// Ipopt's name for a part of inexip's InexipTiming.hpp.
#include "IpTimedTask.hpp"

namespace Ipopt {
using inexip_detail::TimingStatistics;
}
