// The C interface, inside the namespace Ipopt so that Index and Number do not clash with other libraries.
// A file that also calls the C interface includes IpStdCInterface.h first.
#ifndef INEXIP_TYPES_HPP
#define INEXIP_TYPES_HPP

#include <stdbool.h>

#include "IpTypes.h"

namespace Ipopt {

#ifndef INEXIP_H
#include "inexip.h"
#else
using ::Index; using ::Number;
using ::AlgorithmMode; using ::RegularMode; using ::RestorationPhaseMode;
using ::ApplicationReturnStatus; using ::Solve_Succeeded; using ::Solved_To_Acceptable_Level;
using ::Infeasible_Problem_Detected; using ::Search_Direction_Becomes_Too_Small; using ::Diverging_Iterates;
using ::User_Requested_Stop; using ::Feasible_Point_Found; using ::Maximum_Iterations_Exceeded;
using ::Restoration_Failed; using ::Error_In_Step_Computation; using ::Maximum_CpuTime_Exceeded;
using ::Maximum_WallTime_Exceeded; using ::Not_Enough_Degrees_Of_Freedom; using ::Invalid_Problem_Definition;
using ::Invalid_Option; using ::Invalid_Number_Detected; using ::Unrecoverable_Exception;
using ::NonIpopt_Exception_Thrown; using ::Insufficient_Memory; using ::Internal_Error;
#endif

// What finalize_solution is told. Its numbers are not those of ApplicationReturnStatus.
enum SolverReturn {
    SUCCESS, MAXITER_EXCEEDED, CPUTIME_EXCEEDED, WALLTIME_EXCEEDED, STOP_AT_TINY_STEP, STOP_AT_ACCEPTABLE_POINT,
    LOCAL_INFEASIBILITY, USER_REQUESTED_STOP, FEASIBLE_POINT_FOUND, DIVERGING_ITERATES, RESTORATION_FAILURE,
    ERROR_IN_STEP_COMPUTATION, INVALID_NUMBER_DETECTED, TOO_FEW_DEGREES_OF_FREEDOM, INVALID_OPTION, OUT_OF_MEMORY,
    INTERNAL_ERROR, UNASSIGNED
};

}  // namespace Ipopt

#endif
