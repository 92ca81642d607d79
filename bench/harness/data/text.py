"""Real text as a sparse matrix: the TF-IDF of the glosses in WordNet 3.0 (Princeton University)."""

import os
from functools import cache
from pathlib import Path
from typing import Any

from ..cases import CACHE, Case, Unavailable

FOLDER = Path(os.environ.get("PROTOMEANS_BENCH_WORDNET", "/usr/share/wordnet"))
CASES = {"glosses20": 20, "glosses100": 100}


def glosses() -> list[str]:
    paths = [FOLDER / f"data.{part}" for part in ("noun", "verb", "adj", "adv")]
    if not all(path.exists() for path in paths):
        raise Unavailable(f"needs {FOLDER}: install Debian's wordnet-base, or set PROTOMEANS_BENCH_WORDNET")
    lines = (line for path in paths for line in path.read_text("latin-1").splitlines())
    return [line.partition(" | ")[2] for line in lines if " | " in line]


@cache
def tfidf() -> Any:
    """As `TfidfVectorizer()` returns it, unsorted columns included."""
    from scipy import sparse

    path = CACHE / "glosses.npz"
    if not path.exists():
        from sklearn.feature_extraction.text import TfidfVectorizer

        CACHE.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}.npz")
        sparse.save_npz(partial, TfidfVectorizer().fit_transform(glosses()), compressed=False)
        partial.replace(path)
    return sparse.load_npz(path)


def load(name: str) -> Case:
    return Case(name, tfidf(), CASES[name])
