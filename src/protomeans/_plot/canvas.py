"""What the pictures of `protomeans.plot` share: axes, colours, and rows laid out in a plane."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

try:
    from matplotlib import colormaps
    from matplotlib.axes import Axes
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.ticker import MaxNLocator
except ImportError as error:
    raise ImportError('protomeans.plot needs matplotlib: pip install "protomeans[plot]"') from error

from protomeans._arrays import Array, Doubles, Floats
from protomeans._machine import require_memory
from protomeans._plot.planar import Cell, principal_plane, voronoi_cells
from protomeans._sources.source import Source
from protomeans._validation.parameters import invalid

_LARGEST_VALUE = 1e153
_MOST_ROWS = 20_000
_MOST_VALUES = 1 << 23
_PIXELS = 400
_PADDING = 0.06
_TINT = 0.18
_LONGEST_TRUE_SHAPE = 4  # Both axes have one scale, unless one side is this many times the other.


def check_axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise invalid("ax", ax, "one matplotlib Axes, or None for a new figure")
    return ax


def tick_at_integers(axis: Any) -> None:
    """This sets a new locator, since the caller's axes may have one of any kind."""
    axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1))


def colors(count: int) -> Doubles:
    """An RGB row for each colour. Past ten, hues step by the golden ratio, so that neighbours differ."""
    if count <= 10:
        return np.asarray(colormaps["tab10"](np.arange(count)))[:, :3]
    hues: Doubles = np.asarray(colormaps["turbo"](0.05 + 0.9 * (np.arange(count) * 0.618034 % 1)))
    return 0.85 * hues[:, :3]


class Canvas:
    """Axes that show rows and centres in the rows' principal plane. Many rows are sampled."""

    def __init__(self, ax: Axes | None, source: Source, centers: Floats | None, names: Array | None) -> None:
        n_shown = min(source.n_rows, _MOST_ROWS, max(_MOST_VALUES // source.n_features, 200))
        n_dense = n_shown + (0 if centers is None else len(centers))
        require_memory(24 * n_dense * source.n_features, "The rows to draw", "Use fewer features.")
        # The rows are drawn in a random order, so that no class is painted over the others.
        self.shown = np.random.default_rng(0).choice(source.n_rows, n_shown, replace=False)
        self.rows = source.take(self.shown)
        if float(np.abs(self.rows).max()) > _LARGEST_VALUE:
            raise ValueError("X is too large to draw, since its squares overflow. Divide it by a constant.")
        self.plane = principal_plane(self.rows)
        self.points = self.plane.project(self.rows)
        everything = self.points if centers is None else np.vstack([self.points, self.plane.project(centers)])
        extent = np.ptp(everything, axis=0)
        padding = _PADDING * np.where(extent > 1e-9 * extent.max(), extent, extent.max() or 1.0)
        self.low, self.high = everything.min(axis=0) - padding, everything.max(axis=0) + padding
        self.ax = check_axes(ax)
        self._label_axes(source.n_features, names)

    def draw_rows(self, fill: Any) -> None:
        size = float(np.clip(4000 / len(self.points), 2, 22))
        self.ax.scatter(self.points[:, 0], self.points[:, 1], s=size, color=fill, linewidths=0, zorder=2)

    def draw_centers(self, centers: Floats, fill: Doubles, n_in_all: int, label: str | None = None) -> None:
        x, y = self.plane.project(centers).T
        size = float(np.clip(2400 / n_in_all, 14, 80))
        self.ax.scatter(x, y, s=size, color=fill, edgecolors="black", marker="X", label=label, zorder=4)

    def cells(self, centers: Floats, *, flattened: bool) -> list[Cell]:
        """The Voronoi cells of the projected centres if `flattened`, or else the true cells' sections."""
        heights = np.zeros(len(centers)) if flattened else self.plane.squared_heights(centers)
        return voronoi_cells(self.plane.project(centers), heights, self.low, self.high)

    def draw_cells(self, cells: list[Cell], fill: Doubles, edge: str) -> None:
        corners, tints = [cell.corners for cell in cells], 1 - _TINT * (1 - fill)
        polygons = PolyCollection(corners, facecolors=tints, edgecolors=edge, linewidths=0.6, zorder=1)
        self.ax.add_collection(polygons, autolim=False)

    def draw_lines(self, ends: list[Doubles]) -> None:
        lines = LineCollection(ends, colors="black", linewidths=1.4, capstyle="round", zorder=3)
        self.ax.add_collection(lines, autolim=False)

    def draw_regions(self, predict: Callable[[Doubles], Array], palette: Doubles) -> None:
        """Colour the plane pixel by pixel, for a model whose regions are not Voronoi cells."""
        x, y = (self.low + (np.arange(_PIXELS)[:, np.newaxis] + 0.5) / _PIXELS * (self.high - self.low)).T
        labels = np.array([predict(self.plane.lift(np.c_[x, np.full(_PIXELS, height)])) for height in y])
        image = 1 - _TINT * (1 - palette[labels])
        extent = self.low[0], self.high[0], self.low[1], self.high[1]
        self.ax.imshow(image, extent=extent, origin="lower", aspect=self.ax.get_aspect(), zorder=1)

    def _label_axes(self, n_features: int, names: Array | None) -> None:
        if n_features > 2:
            titles = ["principal component 1", "principal component 2"]
        else:
            titles = [f"feature {j}" for j in range(n_features)] if names is None else list(names)
        self.ax.set(xlim=(self.low[0], self.high[0]), ylim=(self.low[1], self.high[1]), xlabel=titles[0])
        if n_features == 1:
            self.ax.set_yticks([])
            return
        self.ax.set_ylabel(titles[1])
        sides = self.high - self.low
        if sides.max() < _LONGEST_TRUE_SHAPE * sides.min():
            self.ax.set_aspect("equal")
