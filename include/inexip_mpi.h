/* Binds a problem to an MPI communicator. The library links no MPI: this header is compiled with yours.
 * See docs/distributed.md. */
#ifndef INEXIP_MPI_H
#define INEXIP_MPI_H

#include <mpi.h>
#include <stdint.h>

#include "inexip.h"

static inline Bool InexipAllReduceMPI(Number *values, Index count, Index is_maximum, UserDataPtr data) {
    MPI_Comm communicator = MPI_Comm_f2c((MPI_Fint)(intptr_t)data);
    return MPI_Allreduce(MPI_IN_PLACE, values, count, MPI_DOUBLE, is_maximum ? MPI_MAX : MPI_SUM, communicator) == MPI_SUCCESS;
}

/* Makes `problem` this rank's part of one that all ranks of `communicator` solve together. The objective and the first
 * `shared_constraints` constraints are sums over the ranks. The communicator must outlive the solves. */
static inline Bool InexipSetCommunicator(IpoptProblem problem, MPI_Comm communicator, Index shared_constraints) {
    int rank, ranks;
    UserDataPtr data = (UserDataPtr)(intptr_t)MPI_Comm_c2f(communicator);
    return MPI_Comm_rank(communicator, &rank) == MPI_SUCCESS && MPI_Comm_size(communicator, &ranks) == MPI_SUCCESS &&
           InexipSetDistribution(problem, rank, ranks, shared_constraints, InexipAllReduceMPI, data);
}

#endif
