// Programs include this for what it includes. The algorithm has no class here.
#include "IpIpoptCalculatedQuantities.hpp"
#include "IpIpoptNLP.hpp"
