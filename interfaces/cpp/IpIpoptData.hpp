// Ipopt's name for a part of inexip's InexipQuantities.hpp.
#include "IpIteratesVector.hpp"
#include "IpOptionsList.hpp"
#include "IpTimingStatistics.hpp"

namespace Ipopt {
using inexip_detail::IpoptNLP;
}
