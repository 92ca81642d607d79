"""The manual's code runs as it stands."""

import doctest
import re
import runpy
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SAMPLES = {page.name: code for page in PAGES if (code := "\n".join(BLOCK.findall(page.read_text("utf-8"))))}


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")


@pytest.mark.parametrize("page", SAMPLES)
def test_code_samples_run(page):
    exec(compile(SAMPLES[page], page, "exec"), {"__name__": "__main__"})


def test_tutorial_prints_what_it_shows():
    text = (ROOT / "docs/tutorial.md").read_text("utf-8").replace("```", "\n")
    tutorial, report = doctest.DocTestParser().get_doctest(text, {}, "tutorial.md", None, 0), []
    n_failed, n_run = doctest.DocTestRunner(verbose=False).run(tutorial, out=report.append)
    assert n_failed == 0, "".join(report)
    assert n_run == text.count(">>> ")


def test_reference_lists_every_public_name():
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs/api").glob("*.md"))
    modules = map(
        import_module,
        ["protomeans", "protomeans.dask", "protomeans.metrics", "protomeans.plot", "protomeans.vq"],
    )
    public = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    assert set(re.findall(r"^::: (.+)", pages, re.MULTILINE)) == public


def test_photograph_is_reduced_to_64_colours(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["quantise_photo.py"])
    example = runpy.run_path(str(ROOT / "docs/examples/quantise_photo.py"), run_name="__main__")
    with Image.open("quantised.png") as result, Image.open(example["sample_photo"]()) as photo:
        error = np.asarray(result.convert("RGB"), float) - np.asarray(photo)
        assert len(result.getcolors()) == 64
    assert np.sqrt(np.mean(error**2)) < 8
    assert "instruction set" in capsys.readouterr().out
