/* Ipopt's name for a part of inexip.h. */
#include "inexip.h"
