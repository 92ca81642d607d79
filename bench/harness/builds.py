"""A second build of protomeans as one more library, to measure a change against an earlier commit."""

import argparse
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path

from .cases import Case
from .model import OTHER_BUILD, Call, Library


def folder_of_build(argument: str) -> Path:
    folder = Path(argument).resolve()
    if not (folder / "protomeans" / "__init__.py").exists():
        raise argparse.ArgumentTypeError(f"{folder} has no protomeans/. Make one with pip install --target.")
    return folder


def from_other_build(library: Library, folder: Path) -> Library:
    """The same call as `library` makes, in a process that imports protomeans from `folder`."""
    return replace(library, name=OTHER_BUILD, prepare=partial(_prepare, folder, library.prepare))


def _prepare(folder: Path, prepare: Callable[[Case], Call], case: Case) -> Call:
    if "protomeans" not in sys.modules:
        sys.path.insert(0, str(folder))
    found = Path(import_module("protomeans").__file__).parent
    if found.parent != folder:
        raise ImportError(f"{found} hides the other build, as an editable install does")
    return prepare(case)
