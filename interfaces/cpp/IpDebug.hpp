// Ipopt's name for a part of inexip's IpUtils.hpp.
#include "IpUtils.hpp"
