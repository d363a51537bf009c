// Ipopt's name for a part of inexip's InexipModel.hpp.
#include "IpOrigIpoptNLP.hpp"
#include "IpTNLP.hpp"

namespace Ipopt {
using inexip_detail::TNLPAdapter;
}
