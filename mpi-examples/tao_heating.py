"""Heating of an L-shaped plate, with linear elements on an irregular mesh of triangles.

    minimize    half the integral of (y - wanted)^2 + ALPHA u^2
    subject to  -Laplace y + y + y^3 = u,  with no flux through the boundary,  0 <= u <= 6.

    mpirun -n 2 python3 tao_heating.py -dll_append build/petsc/libinexip_tao.so -size 100 -tao_monitor
"""

import sys

import numpy as np
import petsc4py

petsc4py.init(sys.argv)
from petsc4py import PETSc

ALPHA = 1e-3


def triangulate(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Squares with shaken inner corners, each cut along one diagonal or the other."""
    chance = np.random.default_rng(1)
    i, j = (index.ravel() for index in np.indices((size + 1, size + 1)))
    half = size // 2
    is_inner = (i % size > 0) & (j % size > 0) & ((i < half) | (j < half))
    points = (np.c_[i, j] + is_inner[:, None] * chance.uniform(-0.2, 0.2, (len(i), 2))) / size
    corner = np.flatnonzero((i < size) & (j < size) & ((i < half) | (j < half)))
    squares = corner[:, None] + [0, size + 1, size + 2, 1]
    squares = np.where(chance.random((len(corner), 1)) < 0.5, squares, np.roll(squares, 1, axis=1))
    used, triangles = np.unique(np.r_[squares[:, [0, 1, 2]], squares[:, [0, 2, 3]]], return_inverse=True)
    return triangles.reshape(-1, 3).astype(PETSc.IntType), points[used]


def distribute(size: int) -> PETSc.DMPlex:
    """The mesh over all ranks, with one unknown at each vertex."""
    triangles, points = triangulate(size)
    if PETSc.COMM_WORLD.rank > 0:
        triangles, points = triangles[:0], points[:0]
    mesh = PETSc.DMPlex().createFromCellList(2, triangles, points)
    mesh.distribute()
    mesh.setNumFields(1)
    # Older versions of petsc4py have only the second name.
    set_section = getattr(mesh, "setLocalSection", None) or mesh.setSection
    set_section(mesh.createSection([1], [1, 0, 0]))
    return mesh


def assemble(mesh: PETSc.DMPlex) -> tuple[PETSc.Mat, PETSc.Mat, PETSc.Vec]:
    """The matrix of -Laplace + 1, the mass matrix, and the wanted temperature."""
    operator, mass = mesh.createMat(), mesh.createMat()
    section, coordinates = mesh.getCoordinateSection(), mesh.getCoordinatesLocal()
    for cell in range(*mesh.getHeightStratum(0)):
        corners = np.c_[np.ones(3), mesh.getVecClosure(section, coordinates, cell).reshape(3, 2)]
        area, slopes = abs(np.linalg.det(corners)) / 2, np.linalg.inv(corners)[1:]
        element_mass = area * (1 + np.eye(3)) / 12
        mesh.setMatClosure(None, None, mass, cell, element_mass, addv=True)
        mesh.setMatClosure(None, None, operator, cell, area * slopes.T @ slopes + element_mass, addv=True)
    operator.assemble()
    mass.assemble()
    wanted = mass.createVecLeft()
    x, y = mesh.getCoordinates().array_r.reshape(-1, 2).T
    wanted.array = 1 + np.sin(2 * np.pi * x) * np.cos(np.pi * y) / 4
    return operator, mass, wanted


class Heating:
    """Each rank's variables are its y, then its u. The term y^3 is lumped."""

    def __init__(self, size: int) -> None:
        self.operator, self.mass, self.wanted = assemble(distribute(size))
        self.areas, self.count = self.mass.getRowSum().array, self.wanted.getLocalSize()
        self.by_state, self.curvature = self.operator.copy(), self.mass.copy()
        self.jacobian = PETSc.Mat().createNest([[self.by_state, -self.mass]])
        self.hessian = PETSc.Mat().createNest([[self.curvature, None], [None, ALPHA * self.mass]])

    def field(self, values: np.ndarray) -> PETSc.Vec:
        vector = self.wanted.duplicate()
        vector.array = values
        return vector

    def split(self, x: PETSc.Vec) -> tuple[PETSc.Vec, PETSc.Vec]:
        return self.field(x.array_r[: self.count]), self.field(x.array_r[self.count :])

    def objective_and_gradient(self, tao: PETSc.TAO, x: PETSc.Vec, gradient: PETSc.Vec) -> float:
        y, u = self.split(x)
        miss = y - self.wanted
        by_y, by_u = self.mass * miss, ALPHA * (self.mass * u)
        gradient.array = np.r_[by_y.array, by_u.array]
        return (miss.dot(by_y) + u.dot(by_u)) / 2

    def equations(self, tao: PETSc.TAO, x: PETSc.Vec, residuals: PETSc.Vec) -> None:
        y, u = self.split(x)
        residuals.array = (self.operator * y - self.mass * u).array + self.areas * y.array**3

    def update_jacobian(self, tao: PETSc.TAO, x: PETSc.Vec, jacobian: PETSc.Mat, stand_in: PETSc.Mat) -> None:
        self.operator.copy(self.by_state)
        self.by_state.setDiagonal(self.field(3 * self.areas * x.array_r[: self.count] ** 2), addv=True)
        jacobian.assemble()

    def update_hessian(self, tao: PETSc.TAO, x: PETSc.Vec, hessian: PETSc.Mat, stand_in: PETSc.Mat) -> None:
        multipliers = tao.query("inexip_equality_multipliers").array_r
        self.mass.copy(self.curvature)
        self.curvature.setDiagonal(self.field(6 * self.areas * x.array_r[: self.count] * multipliers), addv=True)
        hessian.assemble()

    def formulate(self) -> PETSc.TAO:
        x, lower, upper = (PETSc.Vec().createMPI((2 * self.count, None)) for _ in range(3))
        x.set(1)
        lower.array = np.repeat([PETSc.NINFINITY, 0], self.count)
        upper.array = np.repeat([PETSc.INFINITY, 6], self.count)
        tao = PETSc.TAO().create()
        tao.setType("inexip")
        tao.setSolution(x)
        tao.setVariableBounds(lower, upper)
        tao.setObjectiveGradient(self.objective_and_gradient, None)
        tao.setEqualityConstraints(self.equations, self.wanted.duplicate())
        tao.setJacobianEquality(self.update_jacobian, self.jacobian)
        tao.setHessian(self.update_hessian, self.hessian)
        tao.setStateDesignIS(self.jacobian.getNestISs()[1][0])
        tao.setFromOptions()
        return tao


def main() -> int:
    tao = Heating(PETSc.Options().getInt("size", 60)).formulate()
    tao.solve()
    PETSc.Sys.Print(f"reason {tao.reason}  objective {tao.getObjectiveValue():.12g}  iterations {tao.its}")
    return 0 if tao.reason > 0 else 1


if __name__ == "__main__":
    sys.exit(main())
