/* What both MPI examples do around their problem.
 *
 *     mpirun -n RANKS NAME SIZE [idle=COUNT] [option=value ...]
 *
 * The last COUNT ranks get no part of the problem, and still take part in the solve. */
#ifndef RANKS_H
#define RANKS_H

#include "../c-examples/example.h"
#include "inexip_mpi.h"

/* This rank's run of items. */
typedef struct {
    int rank, first, count;
} Share;

static inline Share share_of(int items, CommandLine *line) {
    const char *idle = take_setting(line, "idle");
    int rank, ranks;
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    int busy = ranks - (idle ? atoi(idle) : 0);
    busy = busy < 1 ? 1 : busy > ranks ? ranks : busy;
    busy = busy > items ? items : busy;
    if (rank >= busy) return (Share){rank, items, 0};
    int first = (int)((long)items * rank / busy);
    return (Share){rank, first, (int)((long)items * (rank + 1) / busy) - first};
}

/* Solves on all ranks, prints one line on the first, and ends MPI. Returns the program's exit code. */
static inline int solve_together(IpoptProblem problem, int shared_constraints, const CommandLine *line, double *x, void *data) {
    InexipSetCommunicator(problem, MPI_COMM_WORLD, shared_constraints);
    AddIpoptIntOption(problem, "threads", 1);
    set_options(problem, line);
    double objective = 0, start = wall_clock(), iterations = 0, krylov = 0, inner = 0, reductions = 0;
    int rank, status = IpoptSolve(problem, x, NULL, &objective, NULL, NULL, NULL, data);
    InexipGetStatistic(problem, "iterations", &iterations);
    InexipGetStatistic(problem, "krylov_iterations", &krylov);
    InexipGetStatistic(problem, "subproblem_iterations", &inner);
    InexipGetStatistic(problem, "reductions", &reductions);
    FreeIpoptProblem(problem);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    if (rank == 0)
        printf("status %d  objective %.13g  iterations %.0f  inner_iterations %.0f  reductions %.0f  seconds %.2f\n", status,
               objective, iterations, krylov + inner, reductions, wall_clock() - start);
    MPI_Finalize();
    return status == Solve_Succeeded || status == Solved_To_Acceptable_Level ? 0 : 1;
}

#endif
