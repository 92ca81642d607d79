"""The manual's code runs as it stands."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

ROOT = Path(__file__).parent.parent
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


def test_photograph_is_reduced_to_64_colours(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["quantise_photo.py"])
    example = runpy.run_path(str(ROOT / "docs/examples/quantise_photo.py"), run_name="__main__")
    with Image.open("quantised.png") as result, Image.open(example["sample_photo"]()) as photo:
        error = np.asarray(result.convert("RGB"), float) - np.asarray(photo)
        assert len(result.getcolors()) == 64
    assert np.sqrt(np.mean(error**2)) < 8
    assert "instruction set" in capsys.readouterr().out
