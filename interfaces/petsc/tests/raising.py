"""A routine that raises on the last rank: every rank leaves the solve with an exception, and with the same reason."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[3] / "mpi-examples"))
from tao_heating import Heating, PETSc


class Raising(Heating):
    calls = 0

    def update_hessian(self, *arguments: PETSc.Object) -> None:
        super().update_hessian(*arguments)
        self.calls += 1
        if self.calls == 3 and PETSc.COMM_WORLD.rank == PETSc.COMM_WORLD.size - 1:
            raise ZeroDivisionError


tao = Raising(8).formulate()
try:
    tao.solve()
except (ZeroDivisionError, PETSc.Error) as error:
    # A newer petsc4py raises its own error from a routine's exception.
    PETSc.Sys.syncPrint(type(error.__cause__ or error).__name__, tao.reason, flush=True)
