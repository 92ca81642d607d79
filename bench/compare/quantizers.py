"""Compare the quantisers with faiss's. They train on 65,536 rows, and the error is that of 20,000 others.

python -m bench.compare.quantizers --cutoff inf
python -m bench.compare.quantizers --jobs train-pq8 encode-rq4 --cases sift
"""

from functools import partial
from typing import Any

import numpy as np

from bench.harness import cli
from bench.harness.cases import Case, cached
from bench.harness.data import workloads
from bench.harness.libraries import faiss_environment
from bench.harness.model import Call, Job, Library

N_TRAINING_ROWS, N_OTHER_ROWS = 65_536, 20_000
KINDS = {"pq8": ("product", 8), "pq16": ("product", 16), "opq8": ("rotated", 8), "rq4": ("residual", 4)}


def load(name: str) -> Case:
    if name == "4096-problems":
        return Case(name, np.random.default_rng(0).normal(size=(4096, 256 * 4)), 16)
    return Case(name, workloads.load(name).X[:N_TRAINING_ROWS].copy(), 256)


def other_rows(case: Case) -> np.ndarray:
    name = case.name.removesuffix("-warm-up")
    return cached(f"{name}-other-rows", lambda: workloads.load(name).X[-N_OTHER_ROWS:])


def our_model(kind: str, count: int, n_clusters: int) -> Any:
    from protomeans import ProductQuantizer, ResidualQuantizer

    if kind == "residual":
        return ResidualQuantizer(count, n_clusters, random_state=0)
    return ProductQuantizer(count, n_clusters, rotate=kind == "rotated", random_state=0)


def train_ours(kind: str, count: int, case: Case) -> Call:
    return lambda: our_model(kind, count, case.k).fit(case.X)


def trained_index(kind: str, count: int, case: Case) -> Any:
    import faiss

    bits = 8 if case.k == 256 else 2
    recipes = {
        "product": f"PQ{count}x{bits}np",
        "rotated": f"OPQ{count},PQ{count}np",
        "residual": f"RQ{count}x{bits}",
    }
    index = faiss.index_factory(
        case.X.shape[1], recipes[kind if case.k == 256 or kind == "residual" else "product"]
    )
    index.train(case.X)
    return index


def train_faiss(kind: str, count: int, case: Case) -> Call:
    import faiss

    return lambda: faiss.serialize_index(trained_index(kind, count, case))


def encode_ours(kind: str, count: int, case: Case) -> Call:
    model, rows = our_model(kind, count, case.k).fit(case.X), other_rows(case)
    return lambda: (model, model.encode(rows))


def encode_faiss(kind: str, count: int, case: Case) -> Call:
    """It holds our codebooks, since its time does not depend on whose they are."""
    import faiss

    n_clusters = 1 << case.k.bit_length() - 1
    index, rows = our_model(kind, count, n_clusters).fit(case.X).to_faiss(), other_rows(case)
    saved = faiss.serialize_index(index)
    return lambda: (saved, index.sa_encode(rows))


def error(case: Case, result: Any) -> float:
    """`result` is a model of ours or a serialised index, perhaps with the codes of the other rows."""
    import faiss

    model, codes = result if isinstance(result, tuple) else (result, None)
    index = faiss.deserialize_index(model) if isinstance(model, np.ndarray) else None
    encode, decode = (index.sa_encode, index.sa_decode) if index else (model.encode, model.decode)
    rows = other_rows(case)
    return float(np.square(rows - decode(encode(rows) if codes is None else codes)).sum(dtype=np.float64))


def batch(case: Case) -> Call:
    from protomeans import k_means_batch

    return lambda: k_means_batch(case.X.reshape(-1, 256, 4), case.k, random_state=0)[2]


def loop(case: Case) -> Call:
    from protomeans import KMeans

    return lambda: [KMeans(case.k, random_state=0).fit(X).inertia_ for X in case.X.reshape(-1, 256, 4)]


def job(step: str, name: str) -> Job:
    ours, theirs = (train_ours, train_faiss) if step == "train" else (encode_ours, encode_faiss)
    libraries = [
        Library("protomeans", partial(ours, *KINDS[name])),
        Library("faiss", partial(theirs, *KINDS[name]), faiss_environment()),
    ]
    slack = 0 if step == "train" else 1e-4
    return Job(
        f"{step}-{name}", f"{name}: {step}", libraries, error, {"vectors": ["sift", "sentences"]}, slack, load
    )


JOBS = [
    *(job("train", name) for name in KINDS),
    *(job("encode", name) for name in ("pq8", "pq16", "rq4")),
    Job(
        "batch",
        "4,096 problems of 256 x 4",
        [Library("protomeans", batch), Library("a loop over KMeans", loop)],
        lambda case, inertias: float(np.sum(inertias)),
        {"small": ["4096-problems"]},
        0.005,
        load,
    ),
]

if __name__ == "__main__":
    cli.main(JOBS, __doc__)
