"""Real data: scikit-image's photographs, Fashion-MNIST, and two tables that the user supplies."""

import gzip
import os
from pathlib import Path

import numpy as np

from ..cases import Unavailable

FASHION_FOLDER = Path(os.environ.get("PROTOMEANS_BENCH_FASHION", "/usr/share/datasets/fashion-mnist"))
IDX_HEADER_BYTES = 16


def photograph(name: str) -> np.ndarray:
    try:
        import skimage.data
    except ImportError:
        raise Unavailable("needs scikit-image: pip install -r bench/requirements.txt") from None
    return getattr(skimage.data, name)()


def grey_photograph(name: str) -> np.ndarray:
    image = photograph(name)
    if image.ndim == 2:
        return image / 255
    from skimage.color import rgb2gray

    return rgb2gray(image)


def pixels() -> np.ndarray:
    """The colours of the Hubble deep field, in scan order."""
    return np.float32(photograph("hubble_deep_field") / 255).reshape(-1, 3)


def patches(side: int = 4, per_photograph: int = 100_000, seed: int = 0) -> np.ndarray:
    """Square grey blocks from random places in four photographs, shuffled."""
    rng = np.random.default_rng(seed)
    down, across = np.indices((side, side)).reshape(2, -1)
    parts = []
    for name in ("astronaut", "camera", "coffee", "chelsea"):
        grey = grey_photograph(name)
        corners = (grey.shape[0] - side + 1, grey.shape[1] - side + 1)
        top, left = np.unravel_index(rng.choice(np.prod(corners), per_photograph, replace=False), corners)
        parts.append(grey[top[:, None] + down, left[:, None] + across])
    return np.float32(rng.permutation(np.vstack(parts)))


def fashion(split: str = "train") -> np.ndarray:
    """Fashion-MNIST (Xiao, Rasul & Vollgraf 2017), an image a row, scaled to [0, 1]."""
    path = FASHION_FOLDER / f"{split}-images-idx3-ubyte.gz"
    if not path.exists():
        raise Unavailable(
            f"needs {path}: install Debian's dataset-fashion-mnist, or set PROTOMEANS_BENCH_FASHION"
        )
    with gzip.open(path) as file:
        file.seek(IDX_HEADER_BYTES)
        levels = np.frombuffer(file.read(), np.uint8)
    return np.float32(levels / 255).reshape(-1, 28 * 28)


def embeddings(d: int = 128) -> np.ndarray:
    """Unit vectors like a neural encoder's: Fashion-MNIST's leading components, mixed by a rotation."""
    images = np.vstack([fashion("train"), fashion("t10k")], dtype=np.float64)
    images -= images.mean(axis=0)
    components = np.linalg.eigh(images.T @ images).eigenvectors[:, -d:]
    mixing = np.linalg.qr(np.random.default_rng(0).normal(size=(d, d))).Q
    vectors = images @ (components @ mixing)
    return np.float32(vectors / np.linalg.norm(vectors, axis=1)[:, None])


def squares(count: int, side: int) -> np.ndarray:
    """Colour squares from random places in three photographs, less their mean brightness."""
    rng, parts = np.random.default_rng(0), []
    for name in "astronaut", "coffee", "chelsea":
        windows = np.lib.stride_tricks.sliding_window_view(photograph(name), (side, side, 3))[:, :, 0]
        parts.append(windows[tuple(rng.integers(windows.shape[:2], size=(count // 3, 2)).T)])
    rows = np.float32(rng.permutation(np.concatenate(parts))).reshape(-1, 3 * side * side)
    return rows - rows.mean(axis=1, keepdims=True)


def table(stem: str) -> np.ndarray:
    """The features of a gzipped CSV file that has a header and ends each line with a label."""
    folder = os.environ.get("PROTOMEANS_BENCH_DATA")
    if not folder or not (path := Path(folder, f"{stem}.csv.gz")).exists():
        raise Unavailable(f"set PROTOMEANS_BENCH_DATA to a folder that holds {stem}.csv.gz")
    with gzip.open(path, "rt") as file:
        n_features = file.readline().count(",")
        return np.loadtxt(file, delimiter=",", usecols=range(n_features))
