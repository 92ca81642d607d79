"""The k that each method finds on labelled benchmark sets, and the cross-validated error on pima."""

import argparse
import warnings
from pathlib import Path

import numpy as np
from sklearn.decomposition import PCA
from sklearn.preprocessing import scale

from protomeans import PrototypeClassifierCV, XMeans, select_k

NAMES = ["s1", "s2", "s3", "s4", "a1", "a2", "a3", "unbalance", "d31", "r15"]
METHODS = {
    "auto": lambda X, ks, seed: select_k(X, random_state=seed).k,
    "BIC": lambda X, ks, seed: select_k(X, ks, random_state=seed).k,
    "elbow": lambda X, ks, seed: select_k(X, ks, criterion="elbow", random_state=seed).k,
    "XMeans": lambda X, ks, seed: XMeans(random_state=seed).fit(X).n_clusters_,
    "XMeans, auto": lambda X, ks, seed: XMeans(criterion="auto", random_state=seed).fit(X).n_clusters_,
}


def read(folder, name):
    table = np.loadtxt(folder / f"{name}.csv.gz", delimiter=",", skiprows=1)
    return table[:, :-1], table[:, -1]


def span(values):
    return str(min(values)) if min(values) == max(values) else f"{min(values)} to {max(values)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds NAME.csv.gz, with a header and the label last")
    parser.add_argument("--sets", nargs="+", default=[*NAMES, "pima"], choices=[*NAMES, "pima"])
    parser.add_argument("--seeds", type=int, default=3, help="for each method on each set (default: 3)")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "The best k is the largest|The curve has no elbow")

    print("| set | true k |", " | ".join(METHODS), "|\n" + "| --- " * (len(METHODS) + 2) + "|")
    for name in filter(NAMES.__contains__, options.sets):
        X, y = read(options.folder, name)
        k = len(set(y))
        found = [
            [method(X, range(1, k + 11), seed) for seed in range(options.seeds)]
            for method in METHODS.values()
        ]
        print(f"| {name} | {k} |", " | ".join(map(span, found)), "|", flush=True)

    if "pima" in options.sets:
        X, y = read(options.folder, "pima")
        X = PCA(2).fit_transform(scale(X))
        searches = [
            PrototypeClassifierCV(range(1, 21), cv=2, random_state=seed).fit(X, y) for seed in range(20)
        ]
        errors = [search.cv_errors_.min() for search in searches]
        print(f"\npima, 20 seeds: mean {np.mean(errors):.2%}, {min(errors):.2%} to {max(errors):.2%}")


if __name__ == "__main__":
    main()
