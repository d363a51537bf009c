// Ipopt's name for a part of inexip's InexipModel.hpp.
#include "IpNLP.hpp"
#include "IpNLPScaling.hpp"

namespace Ipopt {
using inexip_detail::IpoptNLP;
}
