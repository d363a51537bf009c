"""Draws the four applications' solutions from their VTK files, each named after its example."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.tri import Triangulation
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass
class Vtk:
    """The part of the legacy format that c-examples/vtk.h writes."""

    words: list[str]

    def after(self, keyword: str, skip: int, count: int) -> Array:
        start = self.words.index(keyword) + 1 + skip
        return np.array(self.words[start : start + count], dtype=float)

    def count(self, keyword: str) -> int:
        return int(self.after(keyword, 0, 1)[0])

    def field(self, name: str) -> Array:
        return self.after(name, 4, self.count("POINT_DATA"))

    def axis(self) -> Array:
        """A grid's coordinates along any axis."""
        return self.after("ORIGIN", 0, 1) + self.after("SPACING", 0, 1) * np.arange(self.count("DIMENSIONS"))

    def cube(self, name: str) -> Array:
        """A field on a grid, indexed by z, y, x."""
        return self.field(name).reshape([self.count("DIMENSIONS")] * 3)

    def nearest(self, coordinate: float) -> int:
        return int(np.argmin(abs(self.axis() - coordinate)))


def draw_surface(axes: Axes, vtk: Vtk, values: Array, side: int, colours: ScalarMappable) -> None:
    """The three faces of the unit cube that meet at its corner (side, side, side), and the hot region there."""
    points = vtk.after("POINTS", 2, 3 * vtk.count("POINTS")).reshape(-1, 3)
    triangles = vtk.after("CELLS", 2, 5 * vtk.count("CELLS")).reshape(-1, 5)[:, 1:4].astype(int)
    visible = triangles[(abs(points[triangles] - side) < 1e-6).all(axis=1).any(axis=1)]
    view = np.array([[-0.78, -0.33], [0.62, -0.42], [0, 0.85]]) * [2 * side - 1, 1]
    x, y = (points @ view).T
    axes.tripcolor(Triangulation(x, y, visible), values, shading="gouraud", cmap=colours.cmap).set_norm(colours.norm)
    region = ([0.8, 0.75, 0.7], [1, 1, 1]) if side else ([0.1, 0.05, 0], [0.2, 0.3, 0.1])
    for (low, high), colour in ((([0, 0, 0], [1, 1, 1]), "0.6"), (region, "cyan")):
        corners = np.array(list(product(*zip(low, high))), dtype=float)
        for a, b in product(corners, corners):
            if (a != b).sum() == 1 and (a <= b).all() and (colour == "cyan" or ((a == side) & (b == side)).any()):
                axes.plot(*(np.array([a, b]) @ view).T, color=colour, linewidth=0.6)
    axes.set_aspect("equal")
    axes.set_axis_off()


def radiation(vtk: Vtk, figure: Figure) -> None:
    temperature, heat = vtk.field("temperature"), np.maximum(vtk.field("heat"), 0)
    fields = [("temperature T", temperature, PowerNorm(0.7, temperature.min(), temperature.max()), None),
              ("heat supplied, u", heat, PowerNorm(0.35, 0, heat.max()), [0, 1, 10, 50, 200, 500, 1000, 2000])]
    for half, (name, values, norm, ticks) in zip(figure.subfigures(1, 2, squeeze=False)[0], fields):
        colours, panels = ScalarMappable(norm, "inferno"), half.subplots(1, 2)
        for axes, side in zip(panels, (0, 1)):
            draw_surface(axes, vtk, values, side, colours)
            axes.set_title("from above" if side else "from below")
        half.colorbar(colours, ax=panels, location="bottom", shrink=0.85, aspect=30, label=name, ticks=ticks)


def server_room(vtk: Vtk, figure: Figure) -> None:
    at, potential = vtk.axis(), np.where(vtk.cube("air") > 0, vtk.cube("potential"), np.nan)
    h, centres = at[1] - at[0], (at[1:] + at[:-1]) / 2

    def velocity(plane: Array) -> tuple[Array, Array]:
        """The potential's gradient at the centres of a plane's squares."""
        across, up = np.diff(plane, axis=1), np.diff(plane, axis=0)
        return (across[1:] + across[:-1]) / (2 * h), (up[:, 1:] + up[:, :-1]) / (2 * h)

    colours = ScalarMappable(LogNorm(0.25, 16), "viridis")
    panels = figure.subplots(1, 3)
    vx, vy = velocity(potential[vtk.nearest(0.3)])
    panels[0].pcolormesh(at, at, np.hypot(vx, vy), cmap=colours.cmap, norm=colours.norm)
    panels[0].streamplot(centres, centres, vx, vy, color="white", linewidth=0.5, density=0.9, arrowsize=0.6)
    for y, length, name in ((0.2, 0.5, "long rack"), (0.6, 0.4, "short rack")):
        panels[0].add_patch(Rectangle((0.2, y), length, 0.2, color="0.75", zorder=3))
        panels[0].text(0.2 + length / 2, y + 0.1, name, ha="center", va="center")
    panels[0].set(title="at the air conditioners' height", xlabel="x", ylabel="y", aspect="equal")
    for axes, y, name in zip(panels[1:], (0.4, 0.6), ("long", "short")):
        vx, vz = velocity(potential[:, vtk.nearest(y)])
        speed = np.hypot(vx, vz)
        axes.pcolormesh(at, at, speed, cmap=colours.cmap, norm=colours.norm)
        axes.streamplot(centres, centres, vx, vz, color="white", linewidth=0.5, density=0.7, arrowsize=0.6)
        axes.add_patch(Rectangle((0.3, 0.1), 0.3, 0.6, fill=False, color="red", zorder=3))
        x, z = np.meshgrid(centres, centres)
        active = (speed < 1.001) & (abs(x - 0.45) < 0.15) & (abs(z - 0.4) < 0.3)
        axes.plot(x[active], z[active], "o", color="red", markeredgecolor="white", zorder=4)
        axes.set(title=f"along the {name} rack, y = {y}", xlabel="x", ylabel="z", aspect="equal")
    figure.colorbar(colours, ax=panels, label="air speed in the plane", ticks=[0.25, 1, 4, 16], format="%g",
                    extend="both", shrink=0.85).minorticks_off()


def hyperthermia(vtk: Vtk, figure: Figure) -> None:
    at, temperature = vtk.axis(), vtk.cube("temperature")
    levels = np.arange(37, np.ceil(temperature.max()) + 0.1, 0.5)
    panels = figure.subplots(1, 3)
    for axes, z in zip(panels, (0.25, 0.5, 0.75)):
        drawn = axes.contourf(at, at, np.maximum(temperature[vtk.nearest(z)], 37), levels, cmap="inferno")
        if z == 0.5:
            axes.add_patch(Rectangle((0.375, 0.375), 0.25, 0.25, fill=False, color="blue"))
        axes.set(title=f"z = {z}", xlabel="x", ylabel="y", aspect="equal")
    figure.colorbar(drawn, ax=panels, label="temperature, °C", shrink=0.85)


def groundwater(vtk: Vtk, figure: Figure) -> None:
    at, layer = vtk.axis(), vtk.nearest(0.17)
    panels, colours = figure.subplots(1, 3), ScalarMappable(Normalize(-2, 3), "BrBG")
    for axes, name, title in zip(panels, ("truth", "found"), ("true log-conductivity", "found, within -1 and 2")):
        axes.pcolormesh(at, at, vtk.cube(name)[layer], cmap=colours.cmap, norm=colours.norm)
        axes.set(title=title, xlabel="x", aspect="equal")
    panels[0].set_ylabel("y")
    figure.colorbar(colours, ax=panels[:2], shrink=0.75)
    drawn = panels[2].pcolormesh(at, at, vtk.cube("pressure")[layer], cmap="cividis")
    panels[2].set(title="pressure in one experiment", xlabel="x", aspect="equal")
    figure.colorbar(drawn, shrink=0.75)


DRAW: dict[str, Callable[[Vtk, Figure], None]] = {
    draw.__name__: draw for draw in (radiation, server_room, hyperthermia, groundwater)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help=", ".join(f"{name}.vtk" for name in DRAW))
    parser.add_argument("--folder", type=Path, default=Path(), help="where to write the pictures")
    args = parser.parse_args()
    plt.rcParams.update({"font.size": 9, "axes.titlesize": 10})
    for path in args.files:
        if path.stem not in DRAW:
            parser.error(f"{path} is not named after one of the four examples")
        figure = plt.figure(figsize=(10, 3.3), layout="constrained")
        DRAW[path.stem](Vtk(path.read_text().split()), figure)
        figure.savefig(args.folder / f"{path.stem}.png", dpi=100)


if __name__ == "__main__":
    main()
