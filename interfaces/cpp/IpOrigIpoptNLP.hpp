// Ipopt's name for a part of inexip's InexipModel.hpp.
#include "InexipQuantities.hpp"
#include "IpIpoptNLP.hpp"
#include "IpTimingStatistics.hpp"
