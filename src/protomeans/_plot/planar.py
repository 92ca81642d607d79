"""The geometry behind the pictures: a plane through the data, and Voronoi cells as polygons in it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from protomeans._arrays import Doubles, Floats, Indices

_POWER_STEPS = 8
_SPARE_DIRECTIONS = 20


@dataclass(frozen=True)
class Plane:
    """`axes` has two orthonormal rows, except that the second is 0 where the data has one feature."""

    origin: Doubles
    axes: Doubles

    def project(self, points: Floats) -> Doubles:
        return (points - self.origin) @ self.axes.T

    def lift(self, flat: Doubles) -> Doubles:
        return self.origin + flat @ self.axes

    def squared_heights(self, points: Floats) -> Doubles:
        heights: Doubles = np.square(points - self.lift(self.project(points))).sum(axis=1)
        return heights


def principal_plane(rows: Floats) -> Plane:
    """The features themselves up to 2-D, and above that the first two principal components."""
    d = rows.shape[1]
    if d <= 2:
        return Plane(np.zeros(d), np.eye(2, d))
    origin = rows.mean(axis=0, dtype=np.float64)
    centered = rows - origin
    centered /= np.abs(centered).max() or 1.0
    # Subspace iteration never forms the d x d covariance, and is exact when the basis spans every feature.
    basis: Any = np.random.default_rng(0).normal(size=(d, min(d, 2 + _SPARE_DIRECTIONS)))
    for _ in range(_POWER_STEPS):
        basis = np.linalg.qr(centered.T @ (centered @ basis))[0]
    scores = centered @ basis
    axes = (basis @ np.linalg.eigh(scores.T @ scores)[1][:, [-1, -2]]).T
    return Plane(origin, axes * np.sign(axes[[0, 1], np.abs(axes).argmax(axis=1)])[:, np.newaxis])


@dataclass(frozen=True)
class Cell:
    """A convex polygon, and the site across the edge that leaves each corner: -1 at the box."""

    corners: Doubles
    neighbors: Indices


def voronoi_cells(sites: Doubles, squared_heights: Doubles, low: Doubles, high: Doubles) -> list[Cell]:
    """Where in a box each site is the nearest. A site far off the plane may have an empty cell."""
    box = Cell(np.array([low, [high[0], low[1]], high, [low[0], high[1]]]), np.full(4, -1))
    return [_cell(box, sites, squared_heights, own) for own in range(len(sites))]


def borders(cells: list[Cell], groups: Indices) -> list[Doubles]:
    """The edges, each as its two ends, between cells of different groups."""
    return [
        cell.corners.take([edge, edge + 1], axis=0, mode="wrap")
        for cell, group in zip(cells, groups, strict=True)
        for edge, neighbor in enumerate(cell.neighbors)
        if neighbor >= 0 and groups[neighbor] > group
    ]


def _cell(cell: Cell, sites: Doubles, squared_heights: Doubles, own: int) -> Cell:
    """Cut off the corner that belongs most clearly to another site, until none does."""
    # A point p is nearer to site j where (p - own site)·offsets[j] > limits[j].
    offsets = sites - sites[own]
    limits = (np.square(offsets).sum(axis=1) + (squared_heights - squared_heights[own])) / 2
    earlier_twins = (limits[:own] == 0) & ~offsets[:own].any(axis=1)
    limits[:own][earlier_twins] = -1  # An earlier site at the same place takes the whole cell.
    while len(cell.corners):
        excess = (cell.corners - sites[own]) @ offsets.T - limits
        rival = int(excess.max(axis=0).argmax())
        if excess[:, rival].max() <= 0:
            break
        cell = _clip(cell, excess[:, rival], rival)
        limits[rival] = np.inf
    return cell


def _clip(cell: Cell, excess: Doubles, rival: int) -> Cell:
    """The part of a cell where a linear function, given at its corners, is at most 0."""
    corners, neighbors = [], []
    for here, (corner, neighbor) in enumerate(zip(cell.corners, cell.neighbors, strict=True)):
        there, inside = (here + 1) % len(excess), excess[here] <= 0
        if inside:
            corners.append(corner)
            neighbors.append(neighbor)
        if inside != (excess[there] <= 0):
            corners.append(
                corner + excess[here] / (excess[here] - excess[there]) * (cell.corners[there] - corner)
            )
            neighbors.append(rival if inside else neighbor)
    return Cell(np.array(corners).reshape(-1, 2), np.array(neighbors, np.intp))
