"""A bounded force behind a step in a channel removes the eddy there, in Taylor-Hood elements from scikit-fem.

minimize    1/2 |v - creeping flow|^2 + alpha/2 |u|^2
subject to  -viscosity laplace(v) + (v . grad) v + grad p = u, div v = 0, and -1 <= u <= 1.

Usage: python flow.py [CELLS_IN_HEIGHT [OPTION=VALUE ...]]. It writes flow.png.
"""

import sys
from types import SimpleNamespace
from typing import Any

import inexip
import matplotlib.pyplot as plt
import numpy as np
import skfem
from scipy import sparse
from skfem.helpers import dot, grad, mul
from skfem.models.general import divergence
from skfem.models.poisson import vector_laplace

cells, viscosity, alpha = 2 * (int(sys.argv[1]) // 2) if sys.argv[1:] else 24, 0.005, 1e-3
mesh = skfem.MeshTri.init_tensor(np.linspace(0, 4, 4 * cells + 1), np.linspace(0, 1, cells + 1))
mesh = mesh.remove_elements(mesh.elements_satisfying(lambda x: (x[0] < 1) & (x[1] < 0.5)))
basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP2()))
(px, py), along = basis.doflocs, basis.split_indices()[0]
spread = divergence.assemble(basis, basis.with_element(skfem.ElementTriP1()))
stokes = sparse.bmat([[viscosity * vector_laplace.assemble(basis), -spread.T], [-spread, None]], "csr")
walls, inflow = basis.get_dofs(lambda x: x[0] < 4).all(), np.zeros(stokes.shape[0])
walls = np.intersect1d(walls, basis.get_dofs().all())
inflow[along] = (16 * (py - 0.5) * (1 - py) * (px == 0))[along]
creeping = skfem.solve(*skfem.condense(stokes, 0 * inflow, x=inflow, D=walls))

# The unknowns are x = [v, p, u]. The velocities on the walls are fixed, and have no equation.
mass, zone = skfem.BilinearForm(lambda a, b, _: dot(a, b)).assemble(basis), np.flatnonzero(abs(px - 1.5) < 0.5)
n, free = len(inflow) + len(zone), np.setdiff1d(np.arange(len(inflow)), walls)
velocity = sparse.eye(basis.N, n, format="csr")
linear = sparse.hstack([stokes, -velocity.T[: len(inflow)] @ mass[:, zone]], "csr")[free]
weights = sparse.block_diag([mass, sparse.csr_matrix((spread.shape[0],) * 2), alpha * mass[zone][:, zone]], "csr")
goal, equations = np.r_[creeping, np.zeros(len(zone))], velocity.T.tocsr()[free]
slope = skfem.BilinearForm(lambda a, b, w: dot(mul(grad(a), w.v) + mul(grad(w.v), a), b))
bend = skfem.BilinearForm(lambda a, b, w: dot(mul(grad(a), b) + mul(grad(b), a), w.v))


def convection(x: Any) -> Any:
    """The Jacobian of (v . grad) v. Its product with x is twice that term."""
    return equations @ slope.assemble(basis, v=velocity @ x) @ velocity


callbacks = SimpleNamespace(
    objective=lambda x: (x - goal) @ weights @ (x - goal) / 2,
    gradient=lambda x: weights @ (x - goal),
    constraints=lambda x: linear @ x + convection(x) @ x / 2,
    jacobian=lambda x: linear + convection(x),
    hessian=lambda x, y, factor: factor * weights + velocity.T @ bend.assemble(basis, v=equations.T @ y) @ velocity,
)
upper = np.r_[np.full(len(inflow), np.inf), np.ones(len(zone))]
lower = -upper
lower[walls] = upper[walls] = inflow[walls]
problem = inexip.Problem(n, len(free), callbacks, lower, upper, np.zeros(len(free)), np.zeros(len(free)))
for option in sys.argv[2:]:
    problem.add_option(*option.split("="))
x, info = problem.solve(goal)
print(f"{n} unknowns, objective {info['obj_val']:.6e}, {info['statistics']['wall_seconds']:.1f} s")

unforced = goal.copy()
for _ in range(10):  # Newton's method, for comparison.
    unforced[free] -= skfem.solve(callbacks.jacobian(unforced)[:, free], callbacks.constraints(unforced))
figure, panels = plt.subplots(2, 1, figsize=(9, 4.2), layout="constrained")
for axes, field, title in zip(panels, [unforced, x], ["without the force", "with it, between the dashed lines"]):
    speed = field[basis.nodal_dofs[0]]
    drawn = axes.tricontourf(*mesh.p, mesh.t.T, speed, np.linspace(-1.05, 1.05, 22), cmap="RdBu_r", extend="both")
    axes.set(title=f"velocity along the channel, {title}", aspect="equal", xticks=[], yticks=[], facecolor="0.6")
panels[1].vlines([1, 2], 0, 1, "k", "dashed", linewidth=0.7)
figure.colorbar(drawn, ax=panels)
figure.savefig("flow.png", dpi=80)
sys.exit(info["status"] != 0)
