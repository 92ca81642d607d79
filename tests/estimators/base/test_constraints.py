"""Each estimator's table of constraints."""

import inspect

import numpy as np
import pytest
from public import ESTIMATORS

from protomeans import KMeans

y = np.arange(30) % 3
X = np.random.default_rng(0).normal(size=(30, 3)) + 8 * np.eye(3)[y]
each_estimator = pytest.mark.parametrize("kind", ESTIMATORS.values(), ids=ESTIMATORS)


@each_estimator
def test_the_table_lists_the_signature_in_order(kind):
    assert list(kind._Constraints.checks) == list(inspect.signature(kind).parameters)


@each_estimator
def test_every_parameter_refuses_nonsense_by_name(kind):
    for name in inspect.signature(kind).parameters:
        with pytest.raises((TypeError, ValueError), match=rf"^{name} must be"):
            kind(**{name: "nonsense"}).fit(X, y)


@each_estimator
def test_parameters_are_checked_before_the_data(kind):
    for method in {"fit", "partial_fit"} & set(dir(kind)):
        with pytest.raises(ValueError, match=r"^random_state must be"):
            getattr(kind(random_state=-1), method)("no table", y)


def test_checked_values_are_plain_and_the_estimator_keeps_its_own():
    given = {
        "n_clusters": np.int8(3),
        "tol": np.float32(0.5),
        "refine": np.True_,
        "verbose": 2,
        "init": np.str_("random"),
        "random_state": np.uint32(7),
        "memory_limit": 1e3,
    }
    model = KMeans(**given)
    params = model._Constraints.check(model)
    assert [repr(getattr(params, name)) for name in given] == [
        "3",
        "0.5",
        "True",
        "True",
        "'random'",
        "7",
        "1000",
    ]
    assert all(getattr(model, name) is value for name, value in given.items())
