"""Draw the manual's pictures of how k-means works, where it fails, and what protomeans.plot offers."""

import argparse
import io
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image
from sklearn.mixture import GaussianMixture

from protomeans import (
    TSVQ,
    BalancedKMeans,
    KMeans,
    MiniBatchKMeans,
    SphericalKMeans,
    assign,
    centroids,
    plot,
    select_k,
)


def panels(n_rows, n_columns, width, height):
    return plt.subplots(n_rows, n_columns, figsize=(width, height), layout="constrained")


def gaussians(means, deviations, sizes):
    rng = np.random.default_rng(0)
    return np.vstack(
        [rng.normal(*each, (size, 2)) for *each, size in zip(means, deviations, sizes, strict=True)]
    )


def bare(ax, title):
    ax.set(title=title, xlabel="", ylabel="", xticks=[], yticks=[])


def two_steps():
    X = gaussians([(0, 0), (4.5, 1), (2, 4.5)], [0.9] * 3, [14, 13, 13])
    centers = np.array([[2.5, -0.5], [-1.0, -0.5], [2.5, 1.5]])
    colours = np.array(["C0", "C1", "C2"])
    figure, axes = panels(2, 4, 11, 5.8)
    for iteration, (above, below) in enumerate(axes.T, 1):
        model = KMeans(3)
        model.cluster_centers_ = centers
        labels = assign(X, centers)
        bare(plot.clusters(model, X, ax=above), f"{iteration}. assign: {-model.score(X):.1f}")

        previous, centers = centers, centroids(X, labels, fallback=centers)
        below.scatter(*X.T, s=22, color=colours[labels], linewidths=0)
        below.scatter(*centers.T, s=80, color=colours, edgecolors="black", marker="X", zorder=4)
        below.quiver(
            *previous.T, *(centers - previous).T, angles="xy", scale_units="xy", scale=1, minlength=0
        )
        below.set(xlim=above.get_xlim(), ylim=above.get_ylim(), aspect="equal")
        bare(below, f"{iteration}. average: {np.square(X - centers[labels]).sum():.1f}")
    return figure


def two_starts():
    X = gaussians([(0, 0), (0, 4), (7, 0), (7, 4)], [0.7] * 4, [10] * 4)
    figure, axes = panels(1, 2, 9, 3.3)
    for ax, rows in zip(axes, [[0, 10, 20, 30], [0, 20, 24, 30]], strict=True):
        model = KMeans(4, init=X[rows]).fit(X)
        bare(plot.clusters(model, X, ax=ax), f"objective {model.inertia_:.1f}")
        ax.scatter(*X[rows].T, s=130, facecolors="none", edgecolors="black", zorder=5)
    return figure


def failures():
    cases = {
        "unequal weight": gaussians([(0, 0), (5, 0)], [1, 1], [1500, 20]),
        "unequal breadth": gaussians([(0, 0), (5.5, 0)], [2, 0.4], [400, 400]),
        "elongated": gaussians([(0, 0), (0, 3)], [(3, 0.35)] * 2, [400, 400]),
    }
    figure, axes = panels(2, 3, 11, 5.6)
    for (above, below), (name, X) in zip(axes.T, cases.items(), strict=True):
        bare(plot.clusters(KMeans(2, n_init=20, random_state=0).fit(X), X, ax=above), f"k-means: {name}")
        mixture = GaussianMixture(2, n_init=10, init_params="k-means++", random_state=0)
        below.scatter(*X.T, s=4, color=np.array(["C0", "C1"])[mixture.fit_predict(X)], linewidths=0)
        below.set(xlim=above.get_xlim(), ylim=above.get_ylim(), aspect="equal")
        bare(below, "Gaussian mixture")
    return figure


def nine_blobs():
    means = 6 * np.indices((3, 3)).reshape(2, -1).T + np.random.default_rng(1).uniform(-1, 1, (9, 2))
    return gaussians(means, [0.8] * 9, [80] * 9)


def choosing_k():
    figure, axes = panels(1, 3, 11, 3.2)
    plot.k_curve(selection := select_k(nine_blobs(), range(1, 21), random_state=0), ax=axes[0])
    plot.k_curve(selection, show_objective=True, ax=axes[1])
    plot.k_curve(select_k(nine_blobs(), range(1, 21), criterion="elbow", random_state=0), ax=axes[2])
    return figure


def gallery():
    X = nine_blobs()
    model = KMeans(9, init="random", n_init=20, random_state=0).fit(X)
    tree = TSVQ(9, random_state=0).fit(X)
    wide = np.random.default_rng(0).normal(size=(500, 10)) + 5 * np.eye(5, 10).repeat(100, axis=0)
    figure, axes = panels(2, 3, 11, 6.8)
    plot.clusters(model, X, ax=axes[0, 0]).set_title("clusters")
    plot.convergence(model, ax=axes[0, 1]).set_title("convergence")
    plot.restarts(model, ax=axes[0, 2]).set_title("restarts")
    plot.clusters(KMeans(5, random_state=0).fit(wide), wide, ax=axes[1, 0]).set_title("clusters, in 10-D")
    plot.clusters(tree, X, ax=axes[1, 1]).set_title("clusters, of a TSVQ")
    plot.tree(tree, ax=axes[1, 2]).set_title("tree")
    return figure


def refinement():
    X = gaussians(6 * np.indices((6, 5)).reshape(2, -1).T, [0.9] * 30, [60] * 30)
    figure, axes = panels(1, 2, 9, 4)
    for ax, refine in zip(axes, [False, True], strict=True):
        model = KMeans(30, init="random", n_init=1, refine=refine, random_state=0).fit(X)
        bare(plot.clusters(model, X, ax=ax), f"refine={refine}: objective {model.inertia_:.0f}")
    return figure


def mini_batches():
    X = np.random.default_rng(0).permutation(gaussians([(0, 0), (4.5, 1), (2, 4.5)], [0.9] * 3, [200] * 3))
    model = MiniBatchKMeans(3, init=[[-2, 2.5], [1, -2], [0, 4]], reassignment_ratio=0)
    path, objectives = [model.init], []
    for batch in np.split(X, 40):
        path.append(model.partial_fit(batch).cluster_centers_)
        objectives.append(-model.score(X))
    figure, (left, right) = panels(1, 2, 9, 3.6)
    bare(plot.clusters(model, X, ax=left), "each centre's path")
    left.plot(*np.transpose(path, (2, 0, 1)), color="black", marker=".", linewidth=1, zorder=3)
    right.plot(range(1, 41), objectives, marker=".", label="partial_fit")
    right.axhline(KMeans(3, init=model.init).fit(X).inertia_, color="0.4", linestyle="--", label="KMeans")
    right.set(xlabel="batches of 15 rows", ylabel="objective on all rows")
    right.legend()
    return figure


def directions():
    rng = np.random.default_rng(0)
    angles = rng.normal(np.repeat([0.2, 0.8, 1.4], 200), 0.08)
    X = rng.uniform(0.1, 4, (600, 1)) * np.c_[np.cos(angles), np.sin(angles)]
    figure, axes = panels(1, 2, 8, 4)
    for ax, kind in zip(axes, [KMeans, SphericalKMeans], strict=True):
        model = kind(3, n_init=5, random_state=0).fit(X)
        ax.scatter(*X.T, s=8, color=np.array(["C0", "C1", "C2"])[model.labels_], linewidths=0)
        ax.scatter(*model.cluster_centers_.T, s=80, color="black", marker="X")
        ax.set_aspect("equal")
        bare(ax, kind.__name__)
    return figure


def balance():
    X = gaussians([(0, 0), (5, 1), (2, 5)], [1.1, 0.7, 0.7], [420, 120, 60])
    figure, axes = panels(1, 3, 11, 4.3)
    models = {
        "KMeans": KMeans(3),
        "at most 280 rows": BalancedKMeans(3, size_max=280),
        "equal sizes": BalancedKMeans(3),
    }
    for ax, (title, model) in zip(axes, models.items(), strict=True):
        sizes = model.set_params(n_init=5, random_state=0).fit(X).cluster_sizes_
        bare(
            plot.clusters(model, X, ax=ax), f"{title}\nsizes {sizes.tolist()}, objective {model.inertia_:.0f}"
        )
    return figure


def save(figure, path):
    """As a PNG with a palette, which is much smaller."""
    full_colour = io.BytesIO()
    figure.savefig(full_colour, dpi=85)
    plt.close(figure)
    Image.open(full_colour).convert("RGB").quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path(), help="a folder (default: the current one)")
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    first = two_steps, two_starts, failures, choosing_k, gallery
    for picture in *first, refinement, mini_batches, directions, balance:
        save(picture(), path := folder / f"{picture.__name__}.png")
        print(f"saved {path}")


if __name__ == "__main__":
    main()
