/* inexip: Ipopt's C interface, and additions whose names begin with Inexip. See docs/c-interface.md.
 * `make generate` writes this file from src/ffi. */

/* If the C++ classes came first, they have declared all this in a namespace. */
#ifdef INEXIP_C_IS_HIDDEN
#undef INEXIP_C_IS_HIDDEN
using namespace inexip_c;
#ifndef TRUE
#define TRUE 1
#endif
#ifndef FALSE
#define FALSE 0
#endif
#endif

#ifndef INEXIP_H
#define INEXIP_H

#include <stdbool.h>
#include "IpTypes.h"

/* Ipopt's Bool is `bool` since 3.14 and was `int` before. The library takes both: define INEXIP_INT_BOOL if your
 * callbacks are declared with `int`. Only the low byte of a Bool that you pass or return counts. */
#ifdef INEXIP_INT_BOOL
typedef int Bool;
#else
typedef bool Bool;
#endif
#ifndef TRUE
#define TRUE 1
#endif
#ifndef FALSE
#define FALSE 0
#endif

typedef int Int;

/**
 * How a solve ended.
 */
enum ApplicationReturnStatus {
  Solve_Succeeded = 0,
  Solved_To_Acceptable_Level = 1,
  Infeasible_Problem_Detected = 2,
  Search_Direction_Becomes_Too_Small = 3,
  Diverging_Iterates = 4,
  User_Requested_Stop = 5,
  Feasible_Point_Found = 6,
  Maximum_Iterations_Exceeded = -1,
  Restoration_Failed = -2,
  Error_In_Step_Computation = -3,
  Maximum_CpuTime_Exceeded = -4,
  Maximum_WallTime_Exceeded = -5,
  Not_Enough_Degrees_Of_Freedom = -10,
  Invalid_Problem_Definition = -11,
  Invalid_Option = -12,
  Invalid_Number_Detected = -13,
  Unrecoverable_Exception = -100,
  NonIpopt_Exception_Thrown = -101,
  Insufficient_Memory = -102,
  Internal_Error = -199,
};

/**
 * The first argument of the intermediate callback.
 */
enum AlgorithmMode {
  RegularMode = 0,
  RestorationPhaseMode = 1,
};

/**
 * Never defined: a handle is a number, not an address.
 */
struct IpoptProblemInfo;

/**
 * A problem and its options. Calls with a null or a freed handle fail, and do no harm.
 */
typedef struct IpoptProblemInfo *IpoptProblem;

/**
 * A size or an index.
 */
typedef int Index;

/**
 * A real number.
 */
typedef double Number;

/**
 * Handed unchanged from `IpoptSolve` to every callback.
 */
typedef void *UserDataPtr;

/**
 * Writes the objective. Like every callback it returns false if it cannot be evaluated at `x`, and `new_x` is
 * false only if the previous callback of any kind had the same `x`.
 */
typedef Bool (*Eval_F_CB)(Index n, Number *x, Bool new_x, Number *obj_value, UserDataPtr user_data);

/**
 * Writes the `m` values of the constraints.
 */
typedef Bool (*Eval_G_CB)(Index n, Number *x, Bool new_x, Index m, Number *g, UserDataPtr user_data);

/**
 * Writes the `n` entries of the objective's gradient.
 */
typedef Bool (*Eval_Grad_F_CB)(Index n, Number *x, Bool new_x, Number *grad_f, UserDataPtr user_data);

/**
 * If `values` is null, so is `x`: writes the positions of the Jacobian's entries into `iRow` and `jCol`.
 * Otherwise writes their values, in the same order. Repeated positions add up.
 */
typedef Bool (*Eval_Jac_G_CB)(Index n,
                              Number *x,
                              Bool new_x,
                              Index m,
                              Index nele_jac,
                              Index *iRow,
                              Index *jCol,
                              Number *values,
                              UserDataPtr user_data);

/**
 * The same for the Hessian of `obj_factor * f + lambda' g`. An entry in either triangle stands for both.
 */
typedef Bool (*Eval_H_CB)(Index n,
                          Number *x,
                          Bool new_x,
                          Number obj_factor,
                          Index m,
                          Number *lambda,
                          Bool new_lambda,
                          Index nele_hess,
                          Index *iRow,
                          Index *jCol,
                          Number *values,
                          UserDataPtr user_data);

/**
 * Sees every iterate, before the stopping tests. Returns false to stop the solve.
 */
typedef Bool (*Intermediate_CB)(Index alg_mod,
                                Index iter_count,
                                Number obj_value,
                                Number inf_pr,
                                Number inf_du,
                                Number mu,
                                Number d_norm,
                                Number regularization_size,
                                Number alpha_du,
                                Number alpha_pr,
                                Index ls_trials,
                                UserDataPtr user_data);

/**
 * Takes one or more whole lines of the log, and the least `print_level` that shows them.
 */
typedef void (*InexipLog_CB)(int level, const char *text, UserDataPtr log_data);

/**
 * Writes the product of the Jacobian at `x`, or of its transpose, with `vector`.
 */
typedef Bool (*InexipJacobianProduct_CB)(Index n,
                                         const Number *x,
                                         Bool new_x,
                                         Index m,
                                         const Number *vector,
                                         Number *product,
                                         UserDataPtr user_data);

/**
 * Writes the product of the Hessian of `obj_factor * f + lambda' g` with `vector`.
 */
typedef Bool (*InexipHessianProduct_CB)(Index n,
                                        const Number *x,
                                        Bool new_x,
                                        Number obj_factor,
                                        Index m,
                                        const Number *lambda,
                                        Bool new_lambda,
                                        const Number *vector,
                                        Number *product,
                                        UserDataPtr user_data);

/**
 * Prepares to solve, roughly, with the symmetric matrix of order `n + m`
 *
 * ```text
 * [ H + diag(barrier) + regularization * I    J'                         ]
 * [ J                                         -diag(constraint_diagonal) ]
 * ```
 *
 * where `H` is the Hessian of `obj_factor * f + lambda' g`. Everything is in your own units. `barrier` is huge for
 * a fixed variable; `constraint_diagonal` is zero for an equality.
 */
typedef Bool (*InexipPreconditionerSetup_CB)(Index n,
                                             const Number *x,
                                             Bool new_x,
                                             Number obj_factor,
                                             Index m,
                                             const Number *lambda,
                                             const Number *barrier,
                                             Number regularization,
                                             const Number *constraint_diagonal,
                                             UserDataPtr user_data);

/**
 * Writes an approximate solution of that system for the right-hand side `residual`. Both have length `n + m`.
 */
typedef Bool (*InexipPreconditionerApply_CB)(Index n,
                                             Index m,
                                             const Number *residual,
                                             Number *solution,
                                             UserDataPtr user_data);

/**
 * Runs at the end of a solve that returns a point, after the outputs of `IpoptSolve` are written.
 */
typedef void (*InexipFinal_CB)(enum ApplicationReturnStatus status, UserDataPtr user_data);

/**
 * Replaces the `count` values by their sums over all ranks, or by their maxima if `is_maximum` is 1. Every rank must
 * get the same bits. Returns whether it worked.
 */
typedef Bool (*InexipAllReduce_CB)(Number *values, Index count, Index is_maximum, UserDataPtr all_reduce_data);

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * Creates the problem: minimize f(x) subject to x_L <= x <= x_U and g_L <= g(x) <= g_U.
 *
 * The bounds are copied; one of magnitude 1e19 or more is absent. `index_style` is the number of the first row and
 * column, 0 or 1. `eval_g` may be null if `m` is 0, and `eval_jac_g` if `nele_jac` is 0. With a null `eval_h` the
 * Hessian is approximated. Returns null if an argument is wrong, and `InexipGetLastError` says which.
 */
IpoptProblem CreateIpoptProblem(Index n,
                                const Number *x_L,
                                const Number *x_U,
                                Index m,
                                const Number *g_L,
                                const Number *g_U,
                                Index nele_jac,
                                Index nele_hess,
                                Index index_style,
                                Eval_F_CB eval_f,
                                Eval_G_CB eval_g,
                                Eval_Grad_F_CB eval_grad_f,
                                Eval_Jac_G_CB eval_jac_g,
                                Eval_H_CB eval_h);

/**
 * Frees a problem, unless it is being solved.
 */
void FreeIpoptProblem(IpoptProblem problem);

/**
 * Sets an option of any type from text. Returns false, and changes nothing, if the name or the value is wrong.
 */
Bool AddIpoptStrOption(IpoptProblem problem, const char *name, const char *value);

/**
 * Sets a numeric option, or an integer one to a whole number.
 */
Bool AddIpoptNumOption(IpoptProblem problem, const char *name, Number value);

/**
 * Sets an integer or a numeric option.
 */
Bool AddIpoptIntOption(IpoptProblem problem, const char *name, Index value);

/**
 * Empties the file now, and copies the log of every later solve into it.
 */
Bool OpenIpoptOutputFile(IpoptProblem problem, const char *file_name, int print_level);

/**
 * Copies the factors for `nlp_scaling_method=user-scaling`. A null array stands for ones.
 */
Bool SetIpoptProblemScaling(IpoptProblem problem, Number obj_scaling, const Number *x_scaling, const Number *g_scaling);

/**
 * Sets the callback that sees every iterate. Null removes it.
 */
Bool SetIntermediateCallback(IpoptProblem problem, Intermediate_CB intermediate_cb);

/**
 * Solves the problem from `x`, after reading the options file, and writes the last iterate.
 *
 * All arrays but `x` may be null. The multipliers are read too under `warm_start_init_point=yes`. At a solution,
 * grad f + J' mult_g - mult_x_L + mult_x_U = 0. Nothing is written if the problem or the options are refused.
 */
enum ApplicationReturnStatus IpoptSolve(IpoptProblem problem,
                                        Number *x,
                                        Number *g,
                                        Number *obj_val,
                                        Number *mult_g,
                                        Number *mult_x_L,
                                        Number *mult_x_U,
                                        UserDataPtr user_data);

/**
 * Inside the intermediate callback, writes the iterate, in the solver's units if `scaled`. Null skips an array;
 * `z_L` and `z_U` are written only together. A wrong `n` or `m` ends the solve.
 */
Bool GetIpoptCurrentIterate(IpoptProblem problem,
                            Bool scaled,
                            Index n,
                            Number *x,
                            Number *z_L,
                            Number *z_U,
                            Index m,
                            Number *g,
                            Number *lambda);

/**
 * The same for the iterate's violations of the bounds, complementarity products, gradient of the Lagrangian, and
 * violations and complementarity products of the constraints.
 */
Bool GetIpoptCurrentViolations(IpoptProblem problem,
                               Bool scaled,
                               Index n,
                               Number *x_L_violation,
                               Number *x_U_violation,
                               Number *compl_x_L,
                               Number *compl_x_U,
                               Number *grad_lag_x,
                               Index m,
                               Number *nlp_constraint_violation,
                               Number *compl_g);

/**
 * Writes the version of Ipopt whose interface this library has.
 */
void GetIpoptVersion(int *major, int *minor, int *release);

/**
 * The bits, from `IpLinearSolvers.h`, of the `linear_solver` names that work. All do: each selects our own
 * factorization.
 */
unsigned int IpoptGetAvailableLinearSolvers(int _builtin_only);

/**
 * Why the last call on this thread that failed did so, or why its last solve failed; empty after a solve whose
 * status says it all. The text is valid until this thread's next call of the library.
 */
const char *InexipGetLastError(void);

/**
 * Writes a count, a time or a final error of the last solve, such as "iterations", "krylov_iterations" or
 * "wall_seconds". `docs/c-interface.md` lists the names.
 */
Bool InexipGetStatistic(IpoptProblem problem, const char *name, Number *value);

/**
 * Sends a copy of the log, at its own `print_level`, to `log_cb`. Null removes it. The option `print_level` still
 * governs standard output.
 */
Bool InexipSetLogCallback(IpoptProblem problem, InexipLog_CB log_cb, int print_level, UserDataPtr log_data);

/**
 * Gives the Jacobian by its products, in place of `eval_jac_g`; steps are then inexact. Two nulls undo this.
 */
Bool InexipSetJacobianProducts(IpoptProblem problem,
                               InexipJacobianProduct_CB product_cb,
                               InexipJacobianProduct_CB transpose_product_cb);

/**
 * Gives the Hessian by its products, in place of `eval_h`; steps are then inexact. Null undoes this.
 */
Bool InexipSetHessianProduct(IpoptProblem problem, InexipHessianProduct_CB product_cb);

/**
 * Gives your own preconditioner for inexact steps. `setup_cb` may be null. Two nulls undo this.
 */
Bool InexipSetPreconditioner(IpoptProblem problem,
                             InexipPreconditionerSetup_CB setup_cb,
                             InexipPreconditionerApply_CB apply_cb);

/**
 * Names the states for the state solver and the multigrid: the variables that the equations determine once the others
 * are given. The indices are copied, and follow the problem's `index_style`. A count of zero leaves it to the solver.
 */
Bool InexipSetStates(IpoptProblem problem, Index count, const Index *states);

/**
 * Gives the state solver's multigrid `count` vectors that the PDE's matrix nearly annihilates: for elasticity, the
 * rigid-body modes. Each has `n` entries, of which only the states' matter, and they follow one another. They are
 * copied. A count of zero leaves it to the solver.
 */
Bool InexipSetNearNullSpace(IpoptProblem problem, Index count, const Number *vectors);

/**
 * Sets a callback inside which the statistics are ready, and the two `GetIpoptCurrent` functions describe the
 * returned point. Null removes it.
 */
Bool InexipSetFinalCallback(IpoptProblem problem, InexipFinal_CB final_cb);

/**
 * For a callback that has caught an exception: ends the running solve with `NonIpopt_Exception_Thrown` and this
 * message, on every rank. No function of the problem is evaluated after it.
 */
Bool InexipAbortSolve(IpoptProblem problem, const char *message);

/**
 * Creates a handle that takes options at once, and its problem later from `InexipSetProblem`. Free it with
 * `FreeIpoptProblem`.
 */
IpoptProblem InexipCreateEmptyProblem(void);

/**
 * Gives a handle a new problem, with the arguments of `CreateIpoptProblem`; here `n` may be 0. The handle keeps its
 * options and its other callbacks, and loses its scaling factors.
 */
Bool InexipSetProblem(IpoptProblem problem,
                      Index n,
                      const Number *x_L,
                      const Number *x_U,
                      Index m,
                      const Number *g_L,
                      const Number *g_U,
                      Index nele_jac,
                      Index nele_hess,
                      Index index_style,
                      Eval_F_CB eval_f,
                      Eval_G_CB eval_g,
                      Eval_Grad_F_CB eval_grad_f,
                      Eval_Jac_G_CB eval_jac_g,
                      Eval_H_CB eval_h);

/**
 * Sets all the options in `text`, which has the syntax of an options file, or none of them. As with a file, later
 * calls do not change these options.
 */
Bool InexipReadOptions(IpoptProblem problem, const char *text);

/**
 * The same for the text of a file, read now. A missing file is no error.
 */
Bool InexipReadOptionsFile(IpoptProblem problem, const char *file_name);

/**
 * Returns an option's value as text, valid until this thread's next call of the library, or null for an unknown
 * name. Writes a numeric value to `number`, and to `is_set` whether it was set; either may be null. An option that
 * has no effect here is empty until it is set.
 */
const char *InexipGetOption(IpoptProblem problem, const char *name, Number *number, int *is_set);

/**
 * Returns an option to its default, also one from a file. A null name does so for all.
 */
Bool InexipUnsetOption(IpoptProblem problem, const char *name);

/**
 * Lists the options, for `index` from 0 until it returns false. Writes the name, the type ("number", "integer" or
 * "string") and the meaning, which is empty for an option without effect. The texts are never freed; null skips one.
 */
Bool InexipDescribeOption(Index index, const char **name, const char **value_type, const char **meaning);

/**
 * Returns what the option with that `index` allows: an interval such as "(0,inf)", or words with blanks between them.
 * The text is empty if any value will do, and is never freed. Null for a wrong index.
 */
const char *InexipDescribeOptionValues(Index index);

/**
 * Makes this problem one rank's part of a larger one, which all ranks then solve together. Its objective and its first
 * `shared_constraints` constraints are this rank's terms of sums over the ranks. A null callback undoes this.
 * `inexip_mpi.h` does it for an MPI communicator, and `docs/distributed.md` describes the model.
 */
Bool InexipSetDistribution(IpoptProblem problem,
                           Index rank,
                           Index ranks,
                           Index shared_constraints,
                           InexipAllReduce_CB all_reduce_cb,
                           UserDataPtr all_reduce_data);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* INEXIP_H */
