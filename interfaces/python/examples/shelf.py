"""A steel shelf, clamped to a wall and loaded at one corner, is kept level by pressure from below. Units are SI.

minimize    1/2 |vertical displacement|^2 + alpha/2 |p|^2
subject to  linear elasticity under the load and p, and 0 <= p <= 0.2 MPa.

Usage: python shelf.py [CELLS_IN_LENGTH [OPTION=VALUE ...]]. It writes shelf.png.
"""

import sys
from types import SimpleNamespace

import inexip
import matplotlib.pyplot as plt
import numpy as np
import skfem
from scipy import sparse
from skfem.models.elasticity import lame_parameters, linear_elasticity
from skfem.models.poisson import unit_load

cells, size, alpha = int(sys.argv[1]) if sys.argv[1:] else 60, np.array([0.6, 0.4, 0.05]), 1e-21  # m, and (m/Pa)^2
mesh = skfem.MeshTet.init_tensor(*[np.linspace(0, side, 2 + int(cells * side / size[0])) for side in size])
basis, (px, py, pz) = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTetP1()), intorder=1), mesh.p
area = unit_load.assemble(skfem.FacetBasis(mesh, skfem.ElementTetP1(), facets=lambda x: np.isclose(x[2], 0)))
below, above, vertical = pz == 0, pz == size[2], basis.nodal_dofs[2]
load = basis.zeros()
load[vertical[above]] = -1e6 * area[below] * (np.hypot(px - 0.5, py - 0.3)[above] < 0.06)  # 1 MPa on a disc.
push = sparse.identity(basis.N, format="csc")[:, vertical[below]] @ sparse.diags(area[below])

# The unknowns are x = [displacements, p]. Those at the wall are fixed, and have no equation.
is_free, controls = np.repeat(px > 0, 3), below.sum()
rows = sparse.hstack([linear_elasticity(*lame_parameters(210e9, 0.3)).assemble(basis), -push], "csr")[is_free]
weights = 1e12 * np.r_[push @ np.ones(controls), alpha * area[below]]  # The objective is in square micrometres.
callbacks = SimpleNamespace(
    objective=lambda x: weights @ x**2 / 2,
    gradient=lambda x: weights * x,
    constraints=rows.dot,
    jacobian=lambda x: rows,
    hessian=lambda x, multipliers, factor: sparse.diags(factor * weights),
)
reach = np.where(is_free, np.inf, 0)
lower, upper = np.r_[-reach, np.zeros(controls)], np.r_[reach, np.full(controls, 2e5)]
problem = inexip.Problem(len(lower), rows.shape[0], callbacks, lower, upper, load[is_free], load[is_free])
# Optional: three translations and three rotations, for meshes so fine that the state solver needs its multigrid.
modes = [np.tile(axis, len(px)) for axis in np.eye(3)] + [np.cross(axis, mesh.p.T).ravel() for axis in np.eye(3)]
problem.set_near_null_space(np.vstack([np.transpose(modes), np.zeros((controls, 6))]))
for option in sys.argv[2:]:
    problem.add_option(*option.split("="))
x, info = problem.solve(np.zeros(len(lower)))
print(f"{len(x)} unknowns, objective {info['obj_val']:.6e}, {info['statistics']['wall_seconds']:.1f} s")

fields = {"load, MPa": -1e-6 * load[vertical[above]] / area[below], "pressure p from below, MPa": 1e-6 * x[basis.N :]}
fields["vertical displacement, µm"] = 1e6 * x[vertical[below]]
figure, panels = plt.subplots(1, 3, figsize=(11, 2.5), layout="constrained")
for axes, (title, field) in zip(panels, fields.items()):
    figure.colorbar(axes.tripcolor(px[below], py[below], field, shading="gouraud"))
    axes.set(title=title, aspect="equal", xlabel="metres from the wall")
figure.savefig("shelf.png", dpi=80)
sys.exit(info["status"] != 0)
