import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.path import Path as Outline
from numpy.testing import assert_allclose, assert_array_equal
from reference.distance import nearest, squared_distances
from scipy.sparse import csr_array
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError

from protomeans import (
    TSVQ,
    KernelKMeans,
    KMeans,
    MiniBatchKMeans,
    PrototypeClassifier,
    PrototypeClassifierCV,
    plot,
    select_k,
)

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
y = np.arange(150) % 3
WIDE = np.random.default_rng(0).normal(size=(150, 30)) + (np.eye(3, 30) * [[20], [12], [8]])[y]
X = np.random.default_rng(0).normal(size=(150, 2)) + 2 * np.eye(3, 2)[y]


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(autouse=True)
def no_window():
    pyplot.switch_backend("Agg")
    yield
    pyplot.close("all")


def cell_at(ax, points):
    inside = np.array(
        [Outline(path.vertices).contains_points(points) for path in ax.collections[0].get_paths()]
    )
    assert (inside.sum(axis=0) == 1).all()
    return inside.argmax(axis=0)


def random_points(ax):
    return np.random.default_rng(0).uniform(*np.transpose([ax.get_xlim(), ax.get_ylim()]), (500, 2))


def components(rows):
    pca = PCA(2, svd_solver="full").fit(rows)
    return pca.transform, pca.inverse_transform


@pytest.mark.parametrize(
    "centers",
    [X[:1], X[:2], X[:40], X[[0, 1, 0]], np.indices((3, 3)).reshape(2, -1).T, [[0, 0], [1, 1], [2, 2]]],
    ids=["one", "two", "many", "repeated", "grid", "collinear"],
)
def test_cells_are_the_voronoi_cells(ax, centers):
    model = KMeans()
    model.cluster_centers_ = centers
    assert plot.clusters(model, X, ax=ax) is ax
    assert_array_equal(cell_at(ax, random_points(ax)), nearest(random_points(ax), centers))


def test_rows_have_the_colour_of_their_centre(ax):
    frame = pd.DataFrame(X, columns=["height", "mass"])
    model = KMeans(12, random_state=0).fit(frame)
    _, rows, centers = plot.clusters(model, frame, ax=ax).collections
    labels = nearest(rows.get_offsets(), model.cluster_centers_)
    assert_array_equal(rows.get_facecolors(), centers.get_facecolors()[labels])
    assert len(np.unique(centers.get_facecolors(), axis=0)) == 12
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("height", "mass")


@pytest.mark.parametrize("container", [np.array, csr_array])
def test_wide_rows_are_shown_on_two_principal_components(ax, container):
    model = KMeans(3, random_state=0).fit(WIDE)
    centers = plot.clusters(model, container(WIDE), ax=ax).collections[2].get_offsets()
    assert_allclose(centers, components(WIDE)[0](model.cluster_centers_), atol=1e-6)


@pytest.mark.parametrize("rows", [X[:, :1], np.ones((5, 2)), np.ones((1, 4)), X * [1, 0], X * [1e-9, 1e9]])
def test_flat_data_is_drawn_inside_the_axes(ax, rows):
    points = plot.clusters(KMeans(1).fit(rows), rows, ax=ax).collections[1].get_offsets()
    ax.figure.draw_without_rendering()
    assert not cell_at(ax, points).any()


def test_regions_of_a_tree_follow_its_descent(ax):
    model = TSVQ(7, random_state=0).fit(X)
    (image,) = plot.clusters(model, X, ax=ax).images
    left, right, bottom, top = image.get_extent()
    pixels = np.asarray(image.get_array())
    fractions = (np.indices(pixels.shape[:2])[::-1].reshape(2, -1).T + 0.5) / len(pixels)
    points = [left, bottom] + fractions * [right - left, top - bottom]
    labels = model.predict(points)
    assert (labels != nearest(points, model.cluster_centers_)).any()
    assert len(set(zip(labels, pixels.reshape(-1, 3) @ [1, 3, 9], strict=True))) == 7


def test_kernel_model_has_regions_and_no_centres(ax):
    model = KernelKMeans(3, random_state=0).fit(X)
    (rows,) = plot.clusters(model, X, ax=ax).collections
    sizes = np.unique(rows.get_facecolors(), axis=0, return_counts=True)[1]
    assert sorted(sizes) == sorted(np.bincount(model.labels_))
    assert len(np.unique(np.asarray(ax.images[0].get_array()).sum(axis=2))) == 3


@pytest.mark.parametrize("rows", [X, WIDE], ids=["2-D", "30-D"])
def test_boundary_is_where_two_classes_are_equally_near(ax, rows):
    model = PrototypeClassifier(4, scheme="per_class", random_state=0).fit(rows, np.array(list("abc"))[y])
    assert plot.boundary(model, rows, np.array(list("abd"))[y], ax=ax) is ax
    lift = np.asarray if rows is X else components(rows)[1]
    assert_array_equal(cell_at(ax, random_points(ax)), nearest(lift(random_points(ax)), model.prototypes_))
    middles = np.mean(ax.collections[2].get_segments(), axis=1)
    by_class = np.sort(squared_distances(lift(middles), model.prototypes_).reshape(-1, 3, 4).min(axis=2))
    assert_allclose(by_class[:, 0], by_class[:, 1], rtol=1e-6)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list("abc")
    assert np.unique(ax.collections[1].get_facecolors(), axis=0, return_counts=True)[1].tolist() == [50] * 3


def test_curves_show_the_fitted_numbers():
    model = KMeans(9, n_init=6, random_state=0).fit(X)
    assert_array_equal(plot.convergence(model).lines[0].get_ydata(), model.inertia_history_)
    assert_array_equal(plot.restarts(model).lines[0].get_ydata(), sorted(model.run_inertias_))

    selection = select_k(WIDE, [5, 1, 3], random_state=0)
    for objective, values in (False, selection.scores), (True, selection.objectives):
        curve, ring = plot.k_curve(selection, show_objective=objective).lines
        assert_array_equal(curve.get_data(), [[1, 3, 5], values[[1, 2, 0]]])
        assert ring.get_xydata().tolist() == [[3, values[2]]]

    search = PrototypeClassifierCV([1, 3, 6], random_state=0).fit(WIDE, y)
    curve, ring = plot.cv_curve(search).lines
    assert_array_equal(curve.get_data(), [[1, 3, 6], search.cv_errors_])
    assert ring.get_xydata().tolist() == [[search.n_prototypes_, search.cv_errors_.min()]]


def test_convergence_of_mini_batches_has_a_point_for_each_step(ax):
    # A batch is all of X, and the second step measures the centres that the first one left.
    first, model = (MiniBatchKMeans(3, init=X[:3], max_iter=count).fit(X) for count in (1, 5))
    steps, estimates = plot.convergence(model, ax=ax).lines[0].get_data()
    assert (steps.tolist(), ax.get_xlabel()) == ([1, 2, 3, 4, 5], "mini-batch")
    assert_allclose(estimates[:2], [squared_distances(X, X[:3]).min(axis=1).sum(), first.inertia_])
    assert_array_equal(model.partial_fit(X).inertia_history_, estimates)
    with pytest.raises(ValueError, match="partial_fit keeps none"):
        plot.convergence(MiniBatchKMeans(3).partial_fit(X))


@pytest.mark.parametrize("n_leaves", [1, 2, 40])
def test_tree_has_leaves_in_order_and_parents_between_their_children(ax, n_leaves):
    model = TSVQ(n_leaves, random_state=0).fit(X)
    assert plot.tree(model, ax=ax) is ax
    across, down = np.asarray(ax.collections[0].get_offsets()).T
    assert_array_equal(down, model.node_depths_)
    assert across[model.leaf_nodes_].tolist() == list(range(n_leaves))
    for node, (left, right) in enumerate(model.children_):
        assert left < 0 or across[left] < across[node] < across[right]


def test_wrong_arguments_are_refused_before_a_figure_is_made():
    model = KMeans(2).fit(X)
    for call, message in [
        (lambda: plot.clusters(model, WIDE), "30 features"),
        (lambda: plot.clusters(model, X * [1, np.nan]), "NaN"),
        (lambda: plot.clusters(model, X, ax="left"), "matplotlib Axes"),
        (lambda: plot.clusters(PrototypeClassifier(), X), "plot.boundary"),
        (lambda: plot.boundary(model, X), "PrototypeClassifier"),
        (lambda: plot.tree(model), "TSVQ"),
        (lambda: plot.cv_curve(model), "PrototypeClassifierCV"),
        (lambda: plot.k_curve(model), "select_k"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(NotFittedError):
        plot.convergence(KMeans())
    assert not pyplot.get_fignums()


def test_missing_matplotlib_names_the_extra():
    code = "import sys; sys.modules['matplotlib'] = None; import protomeans.plot"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert 'pip install "protomeans[plot]"' in result.stderr


def run_example(name, output, monkeypatch):
    monkeypatch.setattr(sys, "argv", [name, "--output", str(output)])
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")


def test_two_classes_example_gives_the_known_errors(tmp_path, monkeypatch, capsys):
    run_example("two_classes.py", tmp_path / "picture.png", monkeypatch)
    means = [float(mean) for mean in re.findall(r"([\d.]+)% \(", capsys.readouterr().out)]
    assert means == pytest.approx([12.7, 20.3, 14.4], abs=1)


def test_the_manuals_pictures_can_be_drawn_again(tmp_path, monkeypatch):
    run_example("draw_pictures.py", tmp_path, monkeypatch)
    drawn = {path.name for path in tmp_path.iterdir()}
    assert len(drawn) == 9
    assert drawn <= {path.name for path in (EXAMPLES.parent / "images").iterdir()}
