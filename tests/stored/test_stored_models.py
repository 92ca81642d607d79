"""The pickles of every release open, and answer as they did. `store_models.py` writes them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from public import EXPORTS
from store_models import FOLDER, answers

import protomeans

PICKLES = sorted(FOLDER.glob("*/*.pickle"))
each_pickle = pytest.mark.parametrize("path", PICKLES, ids=lambda path: f"{path.parent.name}/{path.stem}")


def load(path):
    return pickle.loads(path.read_bytes())


@pytest.mark.parametrize("name", [name for name, value in EXPORTS.items() if isinstance(value, type)])
def test_this_release_has_stored_every_class(name):
    path = FOLDER / protomeans.__version__ / f"{name}.pickle"
    assert path.exists(), "Run tests/stored/store_models.py, as its docstring says."
    assert type(load(path)) is EXPORTS[name]


@each_pickle
def test_stored_model_answers_as_it_did(path):
    with np.load(path.with_name("answers.npz")) as stored:
        expected = {key.split(":")[1]: stored[key] for key in stored if key.startswith(f"{path.stem}:")}
        found = answers(load(path), stored["queries"])
    assert "predict" in expected
    for method, answer in expected.items():
        assert found[method].dtype == answer.dtype
        assert_allclose(found[method], answer, rtol=1e-9, atol=1e-12)


@each_pickle
def test_stored_model_has_all_that_a_new_fit_has(path):
    """A parameter or an attribute that is added later needs a value in `__setstate__`."""
    stored = load(path)
    model = getattr(stored, "model", stored)
    y = np.arange(60) % 3
    X = np.random.default_rng(0).normal(size=(60, 3)) + 6 * np.eye(3)[y]
    refitted = type(model)(**model.get_params()).fit(X, y)
    assert vars(pickle.loads(pickle.dumps(refitted))).keys() == vars(model).keys()
