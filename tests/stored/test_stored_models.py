"""The pickles of every release open, and answer as they did. `store_models.py` writes them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from public import EXPORTS
from store_models import FOLDER, answers

import protomeans

PICKLES = sorted(FOLDER.glob("*/*.pickle"))
# No model holds a StoredRows, which stands for an open file.
SAVED_CLASSES = [name for name, value in EXPORTS.items() if isinstance(value, type) and name != "StoredRows"]
each_pickle = pytest.mark.parametrize("path", PICKLES, ids=lambda path: f"{path.parent.name}/{path.stem}")


def load(path):
    return pickle.loads(path.read_bytes())


@pytest.mark.parametrize("name", SAVED_CLASSES)
def test_this_release_has_stored_every_class(name):
    path = FOLDER / protomeans.__version__ / f"{name}.pickle"
    assert path.exists(), "Run tests/stored/store_models.py, as its docstring says."
    assert type(load(path)) is EXPORTS[name]


@each_pickle
def test_stored_model_answers_as_it_did(path):
    with np.load(path.with_name("answers.npz")) as stored:
        expected = {key.split(":")[1]: stored[key] for key in stored if key.startswith(f"{path.stem}:")}
        found = answers(load(path), stored["queries"])
    assert {"predict", "transform"} & expected.keys()
    for method, answer in expected.items():
        assert found[method].dtype == answer.dtype
        assert_allclose(found[method], answer, rtol=1e-9, atol=1e-12)


@each_pickle
def test_stored_model_has_all_that_a_new_fit_has(path):
    """A parameter or an attribute that is added later needs a value in `_upgrade_from`."""
    stored = load(path)
    model = getattr(stored, "model", stored)
    y = np.arange(60) % 3
    X = np.random.default_rng(0).normal(size=(60, 3)) + 6 * np.eye(3)[y]
    refitted = type(model)(**model.get_params()).fit(X, y)
    # Format 1 has no sizes, and a Dask model's pickle has no labels to count.
    lost = {"cluster_sizes_"} if path == FOLDER / "0.1.0/dask.KMeans.pickle" else set()
    assert vars(pickle.loads(pickle.dumps(refitted))).keys() - lost == vars(model).keys()


@each_pickle
def test_stored_labels_give_the_cluster_sizes(path):
    stored = load(path)
    model = getattr(stored, "model", stored)
    if hasattr(model, "labels_"):
        assert model.cluster_sizes_.tolist() == [sum(model.labels_ == c) for c in np.unique(model.labels_)]
    elif path.parent.name == "0.1.0":
        assert not hasattr(model, "cluster_sizes_")


@pytest.mark.parametrize("labels", [np.array(["a", "b"]), np.array([0, -1]), np.array([0, 4]), None], ids=str)
def test_old_labels_that_were_changed_by_hand_still_open(labels):
    state = load(FOLDER / "0.1.0/KMeans.pickle").__getstate__() | {"format": 1}
    del state["attributes"]["cluster_sizes_"]
    state["attributes"]["labels_"] = labels
    model = protomeans.KMeans()
    model.__setstate__(state)
    assert model.labels_ is labels
    assert not hasattr(model, "cluster_sizes_")


@pytest.mark.parametrize("name", [name for name, value in EXPORTS.items() if hasattr(value, "fit")])
def test_an_old_unfitted_model_stays_unfitted(name):
    model = EXPORTS[name]()
    model.__setstate__(model.__getstate__() | {"format": 1})
    assert vars(model).keys() == model.get_params().keys()


def test_an_old_spherical_model_goes_on_as_a_stream():
    model, row = load(FOLDER / "0.1.0/SphericalKMeans.pickle"), np.array([0.6, 0.8, 0])
    (label,) = model.predict([row])
    total = model.cluster_sizes_[label] * model.cluster_centers_[label] + row
    assert_allclose(model.partial_fit([row]).cluster_centers_[label], total / np.linalg.norm(total))
