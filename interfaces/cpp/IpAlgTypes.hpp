// Ipopt's name for a part of inexip's IpTypes.hpp.
#include "IpTypes.hpp"
