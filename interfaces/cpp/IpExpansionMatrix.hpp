// Programs include this for the TNLPAdapter. There are no matrices here.
#include "IpVector.hpp"
