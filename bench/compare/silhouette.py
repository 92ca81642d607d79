"""Compare the silhouette, and the search for k, with scikit-learn's.

python -m bench.compare.silhouette
"""

import time

from sklearn.cluster import KMeans
from sklearn.metrics import silhouette_samples, silhouette_score

from bench.harness.data.synthetic import blobs, noise
from bench.harness.scaling import best_in_turns
from protomeans import assign, metrics, select_k


def main() -> None:
    """The silhouette is slowest on noise, where no cluster can be ruled out as a row's nearest."""
    for d in 2, 16, 50:
        for name, X in ("noise", noise(20_000, d)), ("blobs", blobs(20_000, d, 8)):
            labels = assign(X, X[:8])
            calls = [
                lambda f=f, X=X, labels=labels: f(X, labels)
                for f in (metrics.silhouette_samples, silhouette_samples)
            ]
            ours, theirs = best_in_turns(calls, 2)
            print(
                f"silhouettes, 20,000 x {d} {name}: {ours:.3f} s, {theirs:.2f} s, {theirs / ours:.1f}x",
                flush=True,
            )

    X, start = blobs(100_000, 20, 8), time.perf_counter()
    selection = select_k(X, random_state=0)
    ours, ks = time.perf_counter() - start, selection.ks[1:]
    calls = [
        lambda k=k: silhouette_score(X, KMeans(k, random_state=0).fit_predict(X)) for k in (ks[1], ks[-2])
    ]
    theirs = sum(best_in_turns(calls, 1)) / 2 * len(ks)
    print(
        f"select_k, 100,000 x 20, k up to {ks[-1]}: {ours:.1f} s;",
        f"the loop, from two ks, {theirs:.0f} s, {theirs / ours:.0f}x",
    )


if __name__ == "__main__":
    main()
