// Ipopt's name for a part of inexip's IpSmartPtr.hpp.
#include "IpSmartPtr.hpp"
