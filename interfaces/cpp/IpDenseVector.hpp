// Ipopt's name for a part of inexip's InexipVector.hpp.
#include "IpVector.hpp"

namespace Ipopt {
using inexip_detail::DenseVector;
}
