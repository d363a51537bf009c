// Ipopt's name for a part of inexip's InexipQuantities.hpp.
#include "InexipQuantities.hpp"
#include "IpVector.hpp"
