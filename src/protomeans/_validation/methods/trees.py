"""The checks of a tree's `init`, and of its fitted attributes, which the caller may have set by hand."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from protomeans._algorithms.trees.tree import Tree
from protomeans._arrays import Indices
from protomeans._validation.arrays import as_real_array, check_amounts, check_centers
from protomeans._validation.parameters import check_choice


def check_split_init(name: str, init: Any) -> Any:
    """Every split needs two centres of its own, so they cannot be given as an array."""
    return init if callable(init) else check_choice(name, init, ("k-means++", "random"))


def check_tree(fitted: Callable[[str], Any]) -> Tree:
    """The tree in the attributes that `fitted` reads by name, if it keeps the invariants of `Tree`."""
    centers = check_centers(fitted("node_centers_"), "node_centers_")
    n_nodes = len(centers)

    def integers(name: str, *shape: int) -> Indices:
        array = as_real_array(fitted(name), name)
        _require(
            array.shape == shape and array.dtype.kind in "iu",
            f"{name} must hold integers of shape {shape}, as node_centers_ has {n_nodes} rows",
        )
        return array.astype(np.intp, copy=False)

    children = integers("children_", n_nodes, 2)
    leaves, depths = integers("leaf_nodes_", (n_nodes + 1) // 2), integers("node_depths_", n_nodes)
    is_leaf = (children[:, 0] == -1) & (children[:, 1] == -1)
    inner = np.flatnonzero(~is_leaf)
    left, right = children[inner].T
    _require(
        n_nodes == 2 * len(inner) + 1
        and np.array_equal(np.sort(left), np.arange(1, n_nodes, 2))
        and ((right == left + 1) & (left > inner)).all(),
        "children_ must give each pair of nodes 2s + 1 and 2s + 2 one earlier parent, and be -1 at a leaf",
    )
    _require(np.array_equal(np.sort(leaves), np.flatnonzero(is_leaf)), "leaf_nodes_ must list each leaf once")
    _require(
        depths[0] == 0 and (depths[children[inner]] == depths[inner, np.newaxis] + 1).all(),
        "node_depths_ must count the steps from the root",
    )
    weights = check_amounts(fitted("node_weights_"), "node_weights_", (n_nodes,))
    distortions = check_amounts(fitted("node_distortions_"), "node_distortions_", (n_nodes,))
    return Tree(children, leaves, centers, depths, weights, distortions)


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(f"The fitted arrays do not describe a tree: {fault}. Undo the change, or fit again.")
