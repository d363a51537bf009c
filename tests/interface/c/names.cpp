// The C++ classes leave these names to the program, and the C interface may follow them. This only has to compile.
#include "IpTNLP.hpp"

namespace before_the_application {
struct IpoptNLP {};
}
namespace first {
using namespace before_the_application;
using namespace Ipopt;
IpoptNLP* model;
}

#include "IpIpoptApplication.hpp"

namespace own {
struct IpoptProblem;
struct UserDataPtr;
struct Vector;
enum Bool { FALSE, TRUE, NORM_1 };
}
namespace second {
using namespace own;
using namespace Ipopt;
IpoptProblem* problem;
UserDataPtr* data;
Vector* vector;
Bool flags[] = {FALSE, TRUE, NORM_1};
}

#include "IpStdCInterface.h"

using namespace Ipopt;
Bool is_solved(IpoptProblem problem, Number* x) {
    return IpoptSolve(problem, x, nullptr, nullptr, nullptr, nullptr, nullptr, nullptr) == Solve_Succeeded ? TRUE : FALSE;
}
