// Ipopt's name for a part of inexip's IpTNLP.hpp.
#include "IpTNLP.hpp"
