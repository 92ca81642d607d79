"""Picture kernel k-means on shapes that k-means cannot separate, and what the width and the start do."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import make_circles, make_moons
from sklearn.metrics import adjusted_rand_score

from protomeans import KernelKMeans, KMeans

COLOURS = np.array(["#0072b2", "#e69f00", "#009e73"])


def spirals(n_arms=3, per_arm=250):
    arms = np.arange(n_arms).repeat(per_arm)
    radii = np.tile(np.sqrt(np.linspace(0.04, 1, per_arm)), n_arms)
    points = radii * np.exp(2j * np.pi * (1.2 * radii + arms / n_arms))
    noise = np.random.default_rng(0).normal(scale=0.012, size=(len(points), 2))
    return np.c_[points.real, points.imag] + noise, arms


SHAPES = {
    "moons": make_moons(600, noise=0.07, random_state=0),
    "circles": make_circles(600, noise=0.05, factor=0.5, random_state=0),
    "spirals": spirals(),
}


def cut(n_clusters, **options):
    return KernelKMeans(n_clusters, objective="normalized_cut", random_state=0, **options)


def grid(row_names, column_names):
    size = 2.5 * len(column_names), 2.4 * len(row_names)
    figure, axes = plt.subplots(len(row_names), len(column_names), figsize=size, layout="constrained")
    for panel, name in zip(axes[:, 0], row_names, strict=True):
        panel.set_ylabel(name, fontsize=11)
    for panel, name in zip(axes[0], column_names, strict=True):
        panel.set_title(name, fontsize=11)
    return figure, axes


def draw(panel, model, X, truth):
    """Fit, plot, and return the adjusted Rand index (ARI): 1 for the true clusters, near 0 for chance."""
    labels = model.fit_predict(X)
    score = adjusted_rand_score(truth, labels)
    panel.scatter(*X.T, c=COLOURS[labels], s=6, linewidths=0)
    panel.set(xticks=[], yticks=[], xlabel=f"ARI {score:z.2f}")
    panel.set_aspect("equal", adjustable="datalim")
    return score


def compare_methods():
    figure, axes = grid(["KMeans", "KernelKMeans,\nnormalised cut"], SHAPES)
    for (above, below), (name, (X, truth)) in zip(axes.T, SHAPES.items(), strict=True):
        k = truth.max() + 1
        plain, kernel = draw(above, KMeans(k, random_state=0), X, truth), draw(below, cut(k), X, truth)
        print(f"{name}: ARI {plain:z.2f} by KMeans, {kernel:z.2f} by KernelKMeans")
    return figure


def compare_widths_and_starts():
    X, truth = SHAPES["circles"]
    gamma = cut(2).fit(X).gamma_
    starts = ["random", "k-means++", "spectral"]
    widths = {"default width / 10": 0.1, "default width": 1, "3 times as wide": 3, "10 times as wide": 10}
    figure, axes = grid([f'init="{start}"' for start in starts], widths)
    for panels, start in zip(axes, starts, strict=True):
        for panel, width in zip(panels, widths.values(), strict=True):
            draw(panel, cut(2, gamma=gamma / width**2, init=start), X, truth)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path(), help="a folder (default: the current one)")
    folder = parser.parse_args().output
    folder.mkdir(parents=True, exist_ok=True)
    for name, make in ("kernel-shapes", compare_methods), ("kernel-widths", compare_widths_and_starts):
        figure = make()
        figure.savefig(folder / f"{name}.png", dpi=90)
        plt.close(figure)
        print(f"saved {folder / name}.png")


if __name__ == "__main__":
    main()
