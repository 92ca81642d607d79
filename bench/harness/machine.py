"""The hardware and the library versions behind a measurement."""

import os
import platform
from importlib import metadata
from pathlib import Path

LIBRARIES = (
    "protomeans",
    "numpy",
    "scipy",
    "scikit-learn",
    "scikit-learn-intelex",
    "faiss-cpu",
    "superkmeans",
    "rabitqlib",
    "tslearn",
    "dask",
    "dask-ml",
)


def cpu_field(name: str) -> str:
    """A field of Linux's /proc/cpuinfo, and an empty string elsewhere."""
    path = Path("/proc/cpuinfo")
    lines = path.read_text().splitlines() if path.exists() else []
    return next((line.partition(":")[2].strip() for line in lines if line.startswith(name)), "")


def describe() -> dict[str, object]:
    installed = {package.name: package.version for package in metadata.distributions()}
    return {
        "cpu": cpu_field("model name") or platform.processor() or platform.machine(),
        "cores": len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count(),
        "python": platform.python_version(),
        "versions": {name: installed[name] for name in LIBRARIES if name in installed},
    }
