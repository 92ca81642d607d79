"""What the models that label by descending a tree have in common."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import RandomState

from protomeans._algorithms.trees.descent import descend
from protomeans._algorithms.trees.tree import Tree, linkage
from protomeans._algorithms.trees.tsvq import GrownTree
from protomeans._arrays import Doubles, Floats, Indices, Labels
from protomeans._estimators.base.center_model import CenterModel
from protomeans._estimators.base.cluster_sizes import count_labels
from protomeans._estimators.base.progress import Progress
from protomeans._sources.source import Source
from protomeans._validation.methods.trees import check_tree
from protomeans._validation.starts import make_seeding


class TreeModel(CenterModel):
    """The methods of a fitted tree. A subclass writes `fit`, and commits the tree's `fitted_attributes`."""

    children_: Indices
    leaf_nodes_: Indices
    node_centers_: Floats
    node_depths_: Indices
    node_weights_: Doubles
    node_distortions_: Doubles
    n_iter_: int

    def to_linkage(self) -> Doubles:
        """Return the tree as a SciPy linkage matrix, whose observations are the leaves.

        Returns
        -------
        linkage : ndarray of shape (n_leaves - 1, 4)
            The splits undone, last first. A merge's height is the inertia of the tree that it leaves, so
            ``fcluster(linkage, k, "maxclust")`` groups the leaves as they were when there were k.
        """
        tree = self._tree()
        if len(tree.leaves) < 2:
            raise ValueError("A linkage matrix needs two leaves, and this tree has one. Fit a larger tree.")
        return linkage(tree)

    def _tree(self, centers: Floats | None = None) -> Tree:
        """The fitted tree, with `centers` in its leaves if they are given."""
        tree = check_tree(self._fitted)
        if centers is None:
            return tree
        shape = len(tree.leaves), tree.centers.shape[1]
        if len(centers) < shape[0] or centers.shape[1] != shape[1]:
            raise ValueError(
                f"cluster_centers_ has shape {centers.shape}, but the leaves of the tree have shape {shape}. "
                "Give one centre for each leaf, or fit again."
            )
        node_centers = tree.centers.astype(np.promote_types(tree.centers.dtype, centers.dtype))
        node_centers[tree.leaves] = centers[: shape[0]]
        return replace(tree, centers=node_centers)

    def _label(self, source: Source, centers: Floats) -> Labels:
        return descend(self._tree(centers), source)


def split_seeding(init: Any, rng: RandomState) -> str | Callable[[Source], Floats]:
    """The checked `init` as `Rules` takes it: a name, or a function from a node's rows to two centres."""
    return init if isinstance(init, str) else lambda node: make_seeding(init, node.X)(node, 2, rng)


def split_progress(title: str, n_leaves: int, *, progress: bool, verbose: bool) -> Progress:
    """A display that counts splits in place of iterations."""
    return Progress(
        title,
        n_leaves - 1,
        progress=progress,
        verbose=verbose,
        describe=lambda _, split: f"Split {split}, {split + 1} leaves: inertia",
    )


def fitted_attributes(grown: GrownTree) -> dict[str, Any]:
    tree = grown.tree
    return {
        "cluster_centers_": tree.centers[tree.leaves],
        "labels_": grown.labels,
        "cluster_sizes_": count_labels(grown.labels, len(tree.leaves)),
        "inertia_": tree.inertia,
        "n_iter_": grown.n_iter,
        "children_": tree.children,
        "leaf_nodes_": tree.leaves,
        "node_centers_": tree.centers,
        "node_depths_": tree.depths,
        "node_weights_": tree.weights,
        "node_distortions_": tree.distortions,
    }
