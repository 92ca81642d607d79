"""The examples that compress a photograph's blocks."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np

EXAMPLE = Path(__file__).parents[2] / "docs/examples/compress_blocks.py"


def test_all_three_codebooks_compress_the_photograph(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.setattr(sys, "argv", [EXAMPLE.name, "--bits", "4", "--output", str(tmp_path / "blocks.png")])
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    errors = dict(re.findall(r"(\w+) at 4 bits: squared error ([\d.]+)", capsys.readouterr().out))
    assert list(errors) == ["KMeans", "LBG", "TSVQ"]
    # The photograph's own variance is about 6,800.
    assert all(400 < float(error) < 600 for error in errors.values())
    assert (tmp_path / "blocks.png").stat().st_size > 10_000


def test_each_quantiser_s_error_falls_with_its_bits(tmp_path, monkeypatch, capsys):
    example = runpy.run_path(str(EXAMPLE.with_name("error_against_bits.py")))
    np.save(tmp_path / "rows.npy", example["photo_blocks"]()[::17, ::4])
    monkeypatch.setenv("MPLBACKEND", "Agg")
    monkeypatch.setattr(
        sys, "argv", ["", str(tmp_path / "rows.npy"), "--output", str(tmp_path / "chart.png")]
    )
    example["main"]()
    curves = [
        list(map(float, re.findall(r": ([\d.]+)", line))) for line in capsys.readouterr().out.splitlines()
    ]
    assert len(curves) == 4
    assert all(0 < curve[-1] < curve[0] < 0.2 for curve in curves)
