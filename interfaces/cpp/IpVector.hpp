// Ipopt's name for a part of inexip's InexipVector.hpp.
#include "InexipVector.hpp"

namespace Ipopt {
using inexip_detail::Vector;
}
