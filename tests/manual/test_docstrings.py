"""The examples in the docstrings print what they show."""

import doctest
from importlib import import_module
from pathlib import Path

import pytest

import protomeans

MODULES = [import_module(f"protomeans{suffix}") for suffix in ("", ".dask", ".metrics", ".plot", ".vq")]
DOCSTRINGS = {
    docstring.name: docstring
    for module in MODULES
    for name in module.__all__
    for docstring in doctest.DocTestFinder().find(
        getattr(module, name), f"{module.__name__}.{name}", globs={}
    )
    if docstring.examples
}


@pytest.mark.parametrize("name", DOCSTRINGS)
def test_example_prints_what_it_shows(name):
    report = []
    doctest.DocTestRunner(verbose=False).run(DOCSTRINGS[name], out=report.append)
    assert not report, "".join(report)


def test_no_example_is_missed():
    sources = Path(protomeans.__file__).parent.rglob("*.py")
    n_prompts = sum(path.read_text("utf-8").count(">>> ") for path in sources)
    assert sum(len(docstring.examples) for docstring in DOCSTRINGS.values()) == n_prompts
