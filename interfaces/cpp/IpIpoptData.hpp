// Ipopt's name for a part of inexip's IpOrigIpoptNLP.hpp.
#include "IpOrigIpoptNLP.hpp"
