"""Jobs that no machine could hold, and allocations that fail part of the way through."""

import copy
import itertools

import dask
import numpy as np
import pytest
import scipy.sparse as sp
from calling import REFUSED, X, Y, attempt, fitted, parameters, queries, sound_arguments
from inputs import VAST
from public import ESTIMATORS, labeller
from test_arguments import FUNCTIONS

# Each takes a few bytes.
VAST_TABLES = {
    "tall": np.broadcast_to(X[0], (VAST, 3)),
    "wide": np.broadcast_to(X[:, :1], (len(X), VAST)),
    "tall sparse": sp.coo_array(([1.0], ([0], [0])), shape=(VAST, 3)),
    "wide sparse": sp.csr_array((X[:, 0], Y, np.arange(len(X) + 1)), shape=(len(X), VAST)),
}
# A Dask model would leave a vast table to its scheduler, a chunk at a time.
IN_MEMORY = [name for name in ESTIMATORS if not name.startswith("dask.")]


@pytest.mark.parametrize("table", VAST_TABLES)
def test_vast_table_is_refused(table):
    models = [fitted(ESTIMATORS[name]) for name in IN_MEMORY]
    entries = [*FUNCTIONS.values(), *(model.fit for model in models)]
    for entry in entries + [method for model in models for method in queries(model).values()]:
        if rows := {"X", "obs", "data"}.intersection(parameters(entry)):
            given = sound_arguments(entry) | dict.fromkeys(rows, VAST_TABLES[table])
            assert attempt(entry, given) is REFUSED, entry


def test_vast_range_of_counts_is_refused():
    assert attempt(FUNCTIONS["select_k"], {"X": X, "ks": range(1, VAST)}) is REFUSED
    model = ESTIMATORS["PrototypeClassifierCV"](range(1, VAST))
    assert attempt(model.fit, {"X": X, "y": Y}) is REFUSED


class FailingAllocator:
    """Fails one call of `np.empty`, which is where the kernels get all their memory."""

    def __init__(self, n_granted):
        self.n_left, self.empty = n_granted, np.empty

    def __call__(self, *arguments, **options):
        self.n_left -= 1
        if self.n_left == -1:
            raise MemoryError
        return self.empty(*arguments, **options)


@pytest.mark.parametrize(
    ("name", "form"),
    [(name, np.asarray) for name in ESTIMATORS]
    + [(name, sp.csr_array) for name in IN_MEMORY if name != "KernelKMeans"],
)
def test_failed_allocation_leaves_the_model_whole(name, form, monkeypatch):
    rows, y = form(np.random.default_rng(1).normal(size=(600, 20))), np.arange(600) % 3
    earlier = fitted(ESTIMATORS[name], **dict.fromkeys({"max_iter"} & {*parameters(ESTIMATORS[name])}, 3))
    with dask.config.set(scheduler="synchronous"):
        expected = np.asarray(labeller(copy.copy(earlier).fit(rows, y))(rows))
        # Each of the first allocations, then ever fewer of them.
        for n_granted in (step + step**3 // 1000 for step in itertools.count()):
            model = copy.copy(earlier)
            before = dict(vars(model))
            with monkeypatch.context() as patch:
                patch.setattr(np, "empty", allocator := FailingAllocator(n_granted))
                try:
                    model.fit(rows, y)
                except MemoryError:
                    assert vars(model).keys() == before.keys()
                    assert all(vars(model)[key] is value for key, value in before.items())
                    continue
            np.testing.assert_array_equal(labeller(model)(rows), expected)
            if allocator.n_left >= 0:
                break
    assert n_granted > 3
