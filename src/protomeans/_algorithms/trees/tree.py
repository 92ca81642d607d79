"""A binary tree of centres: its leaves, its paths and its earlier stages."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from protomeans._arrays import Doubles, Floats, Indices, Labels


@dataclass(frozen=True)
class Tree:
    """Arrays over the nodes. Node 0 is the root, and split s made nodes 2s + 1 and 2s + 2.

    So a node comes after its parent, and the first 2k - 1 nodes are the tree as it was with k leaves.
    `children` is -1 at a leaf. `leaves` lists the leaves from left to right, and a label is a place in it.
    """

    children: Indices
    leaves: Indices
    centers: Floats
    depths: Indices
    weights: Doubles
    distortions: Doubles

    @property
    def inertia(self) -> float:
        return float(self.distortions[self.leaves].sum())

    def split_nodes(self) -> Indices:
        """The node that each split divided."""
        inner = np.flatnonzero(self.children[:, 0] >= 0)
        return inner[np.argsort(self.children[inner, 0])]

    def leaf_counts(self) -> Indices:
        """How many leaves each node has under it, or 1 for a leaf."""
        counts = [1] * len(self.children)
        for split, node in reversed(list(enumerate(self.split_nodes().tolist()))):
            counts[node] = counts[2 * split + 1] + counts[2 * split + 2]
        return np.array(counts, np.intp)


def leaves_in_order(children: Indices) -> Indices:
    pairs_of = children.tolist()
    leaves, waiting = [], [0]
    while waiting:
        node = waiting.pop()
        if pairs_of[node][0] < 0:
            leaves.append(node)
        else:
            waiting += reversed(pairs_of[node])
    return np.array(leaves, np.intp)


def cut(tree: Tree, n_leaves: int) -> tuple[Tree, Labels]:
    """The tree as it was with `n_leaves` leaves, and the label there of each leaf of the full tree."""
    kept = slice(2 * n_leaves - 1)
    children = np.where(tree.children[kept] < kept.stop, tree.children[kept], -1)
    leaves = leaves_in_order(children)
    copies = tree.centers[kept].copy(), tree.depths[kept].copy(), tree.weights[kept].copy()
    smaller = Tree(children, leaves, *copies, tree.distortions[kept].copy())
    return smaller, np.repeat(np.arange(n_leaves, dtype=np.int32), tree.leaf_counts()[leaves])


def linkage(tree: Tree) -> Doubles:
    """The splits undone, last first, in SciPy's format. A merge's height is the inertia that it leaves."""
    n_leaves, merged = len(tree.leaves), tree.split_nodes()[::-1]
    numbers = np.empty(len(tree.children))
    numbers[tree.leaves], numbers[merged] = np.arange(n_leaves), n_leaves + np.arange(len(merged))
    halves = tree.children[merged]
    # Rounding can make a split seem to cost something, and SciPy needs heights that never fall.
    costs = np.maximum(tree.distortions[merged] - tree.distortions[halves].sum(axis=1), 0)
    return np.column_stack([numbers[halves], tree.inertia + np.cumsum(costs), tree.leaf_counts()[merged]])


def path_bits(tree: Tree, labels: Labels) -> NDArray[np.int8]:
    """A line for each label: 0 for a step to the left, 1 for one to the right, and -1 past its leaf."""
    reached, places = np.unique(labels, return_inverse=True)
    bits = np.full((len(reached), tree.depths.max()), -1, np.int8)
    parents, lines, nodes = tree.split_nodes(), np.arange(len(reached)), tree.leaves[reached]
    while nodes.any():
        lines, nodes = lines[nodes > 0], nodes[nodes > 0]
        splits, bits[lines, tree.depths[nodes] - 1] = np.divmod(nodes - 1, 2)
        nodes = parents[splits]
    return bits[places]
