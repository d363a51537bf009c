"""Optimal heating of a cube that radiates, with finite elements from scikit-fem.

minimize    1/2 |y - target|^2 + alpha/2 |u|^2
subject to  -laplace(y) + y^3 = u inside, y = 0 on the walls, and 0 <= u <= 70.

Usage: python heating.py [CELLS_PER_EDGE [OPTION=VALUE ...]]. It writes heating.png.
"""

import sys

import inexip
import matplotlib.pyplot as plt
import numpy as np
import skfem
from scipy import sparse
from scipy.optimize import Bounds, NonlinearConstraint
from skfem.models.poisson import laplace, unit_load

cells, alpha = int(sys.argv[1]) if sys.argv[1:] else 40, 1e-5
mesh = skfem.MeshTet.init_tensor(*[np.linspace(0, 1, cells + 1)] * 3)
basis, inside = skfem.Basis(mesh, skfem.ElementTetP1(), intorder=1), mesh.interior_nodes()
stiffness, volume = laplace.assemble(basis)[inside][:, inside], unit_load.assemble(basis)[inside]
(px, py, pz), n = mesh.p[:, inside], inside.size
target = np.exp(-((np.hypot(px - 0.5, py - 0.5) - 0.25) ** 2 + (pz - 0.5) ** 2) / 0.02)  # A warm ring.

# The unknowns are x = [y, u].
weights, goal = np.r_[volume, alpha * volume] * n, np.r_[target, np.zeros(n)]
heat_equation = NonlinearConstraint(
    lambda x: stiffness @ x[:n] + volume * (x[:n] ** 3 - x[n:]),
    lb=0,
    ub=0,
    jac=lambda x: sparse.hstack([stiffness + sparse.diags(3 * volume * x[:n] ** 2), sparse.diags(-volume)]),
    hess=lambda x, v: sparse.diags(np.r_[6 * v * volume * x[:n], np.zeros(n)]),
)
result = inexip.minimize(
    lambda x: weights @ (x - goal) ** 2 / 2,
    np.r_[np.zeros(n), np.ones(n)],
    jac=lambda x: weights * (x - goal),
    hess=lambda x: sparse.diags(weights),
    bounds=Bounds(np.repeat([-np.inf, 0], n), np.repeat([np.inf, 70], n)),
    constraints=heat_equation,
    options={"disp": True} | dict(option.split("=") for option in sys.argv[2:]),
)
print(f"{2 * n} unknowns, objective {result.fun / n:.6e}, {result.statistics['wall_seconds']:.1f} s: {result.message}")

middle = pz == pz[np.argmin(abs(pz - 0.5))]
figure, panels = plt.subplots(1, 3, figsize=(11, 3.2), layout="constrained")
for axes, field, title in zip(panels, [target, *np.split(result.x, 2)], ["target", "temperature y", "heating u"]):
    figure.colorbar(axes.tripcolor(px[middle], py[middle], field[middle], shading="gouraud", cmap="inferno"))
    axes.set(title=f"{title}, at half height", aspect="equal", xticks=[], yticks=[])
figure.savefig("heating.png", dpi=80)
sys.exit(not result.success)
