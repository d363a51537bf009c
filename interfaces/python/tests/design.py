"""Run under MPI: the stiffest bar of a given volume, with its sections spread over the ranks. Prints the objective.

minimize sum(load / x) subject to sum(x) = N. The optimum is sum(sqrt(load))² / N.
"""

import sys

import inexip
import numpy as np
from mpi4py import MPI

N, comm = 1000, MPI.COMM_WORLD
load = np.array_split(np.linspace(1, 4, N) / N, comm.size)[comm.rank]


class Bar(inexip.Problem):
    def objective(self, x):
        if "--fail" in sys.argv and comm.rank == comm.size - 1 and x[0] != 0.5:
            raise ZeroDivisionError
        return np.sum(load / x)

    def gradient(self, x):
        return -load / x**2

    def constraints(self, x):
        return x.sum()

    def jacobian(self, x):
        return np.ones(x.size)


bar = Bar(load.size, 1, lb=np.full(load.size, 0.01), cl=[N], cu=[N], comm=comm, shared_constraints=1)
bar.add_option("print_level", 0)
bar.add_option("tol", 1e-11)
try:
    info = bar.solve(np.full(load.size, 0.5))[1]
    answer = info["obj_val"] if info["status"] == 0 else info["status"]
except ZeroDivisionError:
    answer = "raised"
answers = comm.gather(answer)
if answers:
    print(*answers)
