// Ipopt's name for a part of inexip's InexipModel.hpp.
#include "InexipModel.hpp"
#include "IpVector.hpp"

namespace Ipopt {
using inexip_detail::NLPScalingObject;
}
