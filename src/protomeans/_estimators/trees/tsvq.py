"""TSVQ: a codebook that is searched by descending a tree."""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from protomeans._algorithms.trees.bisection import Rules
from protomeans._algorithms.trees.descent import descend
from protomeans._algorithms.trees.tree import cut, leaves_in_order, path_bits
from protomeans._algorithms.trees.tsvq import GROWTH_RULES, GrownTree, tsvq
from protomeans._arrays import Array, Labels
from protomeans._estimators.trees.tree_model import (
    TreeModel,
    fitted_attributes,
    split_progress,
    split_seeding,
)
from protomeans._machine import require_memory
from protomeans._public import PublicModule
from protomeans._sklearn import ConvergenceWarning
from protomeans._validation import constraints
from protomeans._validation.arrays import check_indices
from protomeans._validation.caller import warn
from protomeans._validation.data import make_source
from protomeans._validation.methods.trees import check_split_init
from protomeans._validation.parameters import (
    check_integer,
    require_enough_rows,
)
from protomeans._validation.randomness import RandomStateLike, check_random_state


class TSVQ(TreeModel):
    """Tree-structured vector quantisation: 2-means on the rows, then on each half, and so on.

    A row is labelled by descent: at each node it takes the nearer child, and the left one on a tie. That
    costs two distances a level, and the leaf reached need not be the nearest. `predict` and `encode`
    can search more widely, with `beam_width`. One seed gives the same bits whatever `n_threads` and the CPU.

    Parameters
    ----------
    n_clusters : int, default=8
        The number of leaves. There are fewer if the limits allow no more, or, with a warning, if the
        distinct rows run out. A leaf that cannot be split is passed over for one that can.
    growth : {"distortion", "level", "size"}, default="distortion"
        Which leaf is split next: the one of greatest distortion; the shallowest, and of those the one of
        greatest distortion; or the one with the most rows.
    max_depth : int, optional
        The most steps from the root to a leaf.
    min_leaf_size : int, default=1
        A split is refused if a half would have fewer rows of positive weight than this.
    init : {"k-means++", "random"} or callable, default="k-means++"
        A split starts from a row drawn by weight, and a different one drawn by weight times squared distance
        or by weight alone. A large node draws both from 64 to 127 evenly spaced rows, unless those are equal.
        A callable gets ``(rows, 2, random_state=...)`` and returns two centres.
    n_init : int, default=1
        The runs of 2-means in a node, of which the best is kept.
    max_iter : int, default=300
        The most iterations in a run.
    tol : float, default=1e-4
        End a run when the two centres' total squared shift is at most this share of the features' mean
        weighted variance in the node.
    objective_tol : float, default=1e-3
        End a run when the decrease of the node's objective, divided by it, is under this. 0 turns it off.
    verbose : int or bool, default=0
        Print the objective after each split.
    random_state : int, RandomState or Generator, optional
        None draws from NumPy's global stream.
    n_threads : int, optional
        By default, the cores that the process may use.
    progress : bool, default=False
        Show a bar on a fit that lasts over half a second. Needs tqdm.

    Attributes
    ----------
    cluster_centers_ : ndarray of shape (n_leaves, n_features)
        The leaves, from left to right. float32 for float32 input, and otherwise float64.
    labels_ : int32 ndarray of shape (n_samples,)
        Always ``predict(X)``.
    cluster_sizes_ : integer ndarray of shape (n_leaves,)
        The number of rows with each label, whatever their weights.
    inertia_ : float
        The sum of w·|x - leaf|².
    children_ : ndarray of shape (n_nodes, 2)
        Each node's left and right child, or -1 at a leaf. Node 0 is the root, and the split number s,
        counted from 0, made nodes 2s + 1 and 2s + 2. There are 2·n_leaves - 1 nodes.
    leaf_nodes_ : ndarray of shape (n_leaves,)
        The node of each label.
    node_centers_ : ndarray of shape (n_nodes, n_features)
    node_depths_ : ndarray of shape (n_nodes,)
    node_weights_, node_distortions_ : ndarray of shape (n_nodes,)
        The total weight of the rows that pass through each node, and their sum of w·|x - its centre|².
    n_iter_ : int
        The most iterations that a split of the fit took.
    n_features_in_ : int
    feature_names_in_ : object ndarray of shape (n_features,)
        Only after a fit on a frame whose column names are strings.

    See Also
    --------
    BisectingKMeans : The tree of `TSVQ`, with scikit-learn's parameters.
    LBG : A flat codebook grown by splitting.
    protomeans.plot.tree : Draws a fitted tree.

    Examples
    --------
    >>> from protomeans import TSVQ
    >>> model = TSVQ(3, random_state=0).fit([[0], [1], [10], [11], [100]])
    >>> sorted(model.cluster_centers_.ravel().tolist())
    [0.5, 10.5, 100.0]
    >>> sorted(model.cut(2).cluster_centers_.ravel().tolist())
    [5.5, 100.0]
    """

    __module__ = PublicModule("protomeans", __name__)

    class _Constraints(constraints.Table):
        n_clusters = constraints.integer(minimum=1)
        growth = constraints.one_of(GROWTH_RULES)
        max_depth = constraints.integer_or_none(minimum=0)
        min_leaf_size = constraints.integer(minimum=1)
        init = constraints.checked_by(check_split_init)
        n_init = constraints.integer(minimum=1)
        max_iter = constraints.integer(minimum=1)
        tol = constraints.non_negative_real()
        objective_tol = constraints.non_negative_real()
        verbose = constraints.verbose()
        random_state = constraints.random_state()
        n_threads = constraints.n_threads()
        progress = constraints.flag()

    def __init__(
        self,
        n_clusters: int = 8,
        *,
        growth: str = "distortion",
        max_depth: int | None = None,
        min_leaf_size: int = 1,
        init: str | Callable[..., ArrayLike] = "k-means++",
        n_init: int = 1,
        max_iter: int = 300,
        tol: float = 1e-4,
        objective_tol: float = 1e-3,
        verbose: int = 0,
        random_state: RandomStateLike = None,
        n_threads: int | None = None,
        progress: bool = False,
    ) -> None:
        self.n_clusters = n_clusters
        self.growth = growth
        self.max_depth = max_depth
        self.min_leaf_size = min_leaf_size
        self.init = init
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.objective_tol = objective_tol
        self.verbose = verbose
        self.random_state = random_state
        self.n_threads = n_threads
        self.progress = progress

    def fit(self, X: Any, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Grow the tree. If the fit fails or is interrupted, the model stays as it was.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            Finite real numbers, in any dtype and layout.
        y : ignored
        sample_weight : array-like of shape (n_samples,), optional
            Finite, not negative, and not all 0.

        Returns
        -------
        self
        """
        params = self._Constraints.check(self)
        source = make_source(X, sample_weight, n_threads=params.n_threads)
        require_enough_rows(params.n_clusters, source.n_rows)

        rng = check_random_state(params.random_state)
        rules = Rules(
            split_seeding(params.init, rng),
            params.n_init,
            params.max_iter,
            params.tol,
            params.objective_tol,
            params.min_leaf_size,
        )
        with split_progress(
            type(self).__name__, params.n_clusters, progress=params.progress, verbose=params.verbose
        ) as progress:
            grown = tsvq(
                source,
                params.n_clusters,
                rules,
                rng,
                growth=params.growth,
                max_depth=params.max_depth,
                on_split=progress.on_iteration,
            )

        n_leaves, n_clusters = len(grown.tree.leaves), params.n_clusters
        if (
            n_leaves < n_clusters
            and params.min_leaf_size == 1
            and grown.tree.depths.max() != params.max_depth
        ):
            # Users filter this warning by its opening words, which are therefore scikit-learn's.
            warn(
                f"Number of distinct clusters is {n_leaves}, not n_clusters={n_clusters}, because X has no "
                "more distinct rows of positive weight. The tree has that many leaves. Lower n_clusters.",
                ConvergenceWarning,
            )
        return self._commit(X, source.n_features, **fitted_attributes(grown))

    def predict(self, X: Any, beam_width: int = 1) -> Labels:
        """Label each row with the leaf that it descends to.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
        beam_width : int, default=1
            At each level, keep this many of the nearest nodes, and end at the nearest leaf that was kept.
            That costs up to 2·beam_width distances a level. A beam as wide as the number of leaves always
            finds the nearest leaf.

        Returns
        -------
        labels : int32 ndarray of shape (n_samples,)
        """
        beam_width = check_integer("beam_width", beam_width)
        source, centers = self._query(X)
        return descend(self._tree(centers), source, beam_width)

    def encode(self, X: Any, beam_width: int = 1) -> Array:
        """Label each row as `predict` does, in the smallest unsigned dtype that holds every label.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
        beam_width : int, default=1
            A wider beam finds nearer leaves, as in `predict`. Decoding does not depend on it.

        Returns
        -------
        codes : uint8, uint16 or uint32 ndarray of shape (n_samples,)
        """
        return self.predict(X, beam_width).astype(np.min_scalar_type(len(self._centers()) - 1))

    def path_bits(self, X: Any) -> NDArray[np.int8]:
        """Give each row's way down the tree. The paths are a prefix code for the leaves.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)

        Returns
        -------
        bits : int8 ndarray of shape (n_samples, depth of the tree)
            0 for a step to the left, 1 for a step to the right, and -1 once the row is at its leaf.
        """
        source, centers = self._query(X)
        tree = self._tree()
        n_bytes = 2 * source.n_rows * int(tree.depths.max())
        require_memory(n_bytes, "The paths", "Pass fewer rows at a time.")
        return path_bits(tree, self._label(source, centers))

    def cut(self, n_clusters: int) -> Self:
        """Return the tree as it was when it had `n_clusters` leaves. No row is read.

        Parameters
        ----------
        n_clusters : int
            From 1 to the number of leaves.

        Returns
        -------
        model : TSVQ
            A new, fitted model. Each of its leaves is a node of this tree, so the clusters are nested.
        """
        tree = self._tree(self._centers())
        n_leaves = check_integer("n_clusters", n_clusters)
        if n_leaves > len(tree.leaves):
            raise ValueError(
                f"n_clusters={n_leaves} is more than the {len(tree.leaves)} leaves of this tree. "
                "Ask for fewer, or fit a larger tree."
            )
        if not np.array_equal(tree.leaves, leaves_in_order(tree.children)):
            raise ValueError("leaf_nodes_ must list the leaves from left to right. Undo the change to it.")
        labels = check_indices(self._fitted("labels_"), "labels_", len(tree.leaves))
        smaller, relabelling = cut(tree, n_leaves)
        model = copy.deepcopy(self)
        grown = GrownTree(smaller, relabelling[labels], self._fitted("n_iter_"))
        vars(model).update(fitted_attributes(grown), n_clusters=n_leaves)
        return model
