// Ipopt's name for a part of inexip's InexipQuantities.hpp.
#include "IpIpoptData.hpp"

namespace Ipopt {
using inexip_detail::ENormType;
using inexip_detail::NORM_1;
using inexip_detail::NORM_2;
using inexip_detail::NORM_MAX;
}
