// The scalar types and the return codes. Unless a file includes the C interface too, that stays in the namespace
// inexip_c, so that a program may use its names (IpoptProblem, Bool, TRUE) for things of its own.
#ifndef INEXIP_TYPES_HPP
#define INEXIP_TYPES_HPP

#include <stdbool.h>

#include "IpTypes.h"

#ifdef INEXIP_H
#define INEXIP_C
#else
#define INEXIP_C ::inexip_c
#pragma push_macro("Bool")
#pragma push_macro("TRUE")
#pragma push_macro("FALSE")
#undef Bool
namespace inexip_c {
#include "inexip.h"
}
#undef TRUE
#undef FALSE
#pragma pop_macro("Bool")
#pragma pop_macro("TRUE")
#pragma pop_macro("FALSE")
#define INEXIP_C_IS_HIDDEN
#endif

namespace Ipopt {

using INEXIP_C::Index; using INEXIP_C::Int; using INEXIP_C::Number;
using INEXIP_C::AlgorithmMode; using INEXIP_C::RegularMode; using INEXIP_C::RestorationPhaseMode;
using INEXIP_C::ApplicationReturnStatus; using INEXIP_C::Solve_Succeeded; using INEXIP_C::Solved_To_Acceptable_Level;
using INEXIP_C::Infeasible_Problem_Detected; using INEXIP_C::Search_Direction_Becomes_Too_Small;
using INEXIP_C::Diverging_Iterates; using INEXIP_C::User_Requested_Stop; using INEXIP_C::Feasible_Point_Found;
using INEXIP_C::Maximum_Iterations_Exceeded; using INEXIP_C::Restoration_Failed;
using INEXIP_C::Error_In_Step_Computation; using INEXIP_C::Maximum_CpuTime_Exceeded;
using INEXIP_C::Maximum_WallTime_Exceeded; using INEXIP_C::Not_Enough_Degrees_Of_Freedom;
using INEXIP_C::Invalid_Problem_Definition; using INEXIP_C::Invalid_Option; using INEXIP_C::Invalid_Number_Detected;
using INEXIP_C::Unrecoverable_Exception; using INEXIP_C::NonIpopt_Exception_Thrown;
using INEXIP_C::Insufficient_Memory; using INEXIP_C::Internal_Error;

// inexip's additions, for OptionsList::InexipHandle. A call of any other C function finds it through that argument.
using INEXIP_C::InexipGetLastError; using INEXIP_C::InexipGetStatistic; using INEXIP_C::InexipSetLogCallback;
using INEXIP_C::InexipSetJacobianProducts; using INEXIP_C::InexipSetHessianProduct;
using INEXIP_C::InexipSetPreconditioner; using INEXIP_C::InexipSetDistribution; using INEXIP_C::InexipAbortSolve;
using INEXIP_C::InexipCreateEmptyProblem; using INEXIP_C::InexipSetProblem; using INEXIP_C::InexipReadOptions;
using INEXIP_C::InexipReadOptionsFile; using INEXIP_C::InexipGetOption; using INEXIP_C::InexipDescribeOption;
using INEXIP_C::InexipSetFinalCallback; using INEXIP_C::InexipSetStates; using INEXIP_C::InexipSetNearNullSpace;

// What these headers need for themselves, and the classes whose names only a header of their own brings into Ipopt.
namespace inexip_detail {
typedef INEXIP_C::IpoptProblem Handle;
class Bridge;
}  // namespace inexip_detail

// What finalize_solution is told. Its numbers are not those of ApplicationReturnStatus.
enum SolverReturn {
    SUCCESS, MAXITER_EXCEEDED, CPUTIME_EXCEEDED, WALLTIME_EXCEEDED, STOP_AT_TINY_STEP, STOP_AT_ACCEPTABLE_POINT,
    LOCAL_INFEASIBILITY, USER_REQUESTED_STOP, FEASIBLE_POINT_FOUND, DIVERGING_ITERATES, RESTORATION_FAILURE,
    ERROR_IN_STEP_COMPUTATION, INVALID_NUMBER_DETECTED, TOO_FEW_DEGREES_OF_FREEDOM, INVALID_OPTION, OUT_OF_MEMORY,
    INTERNAL_ERROR, UNASSIGNED
};

}  // namespace Ipopt

#endif
