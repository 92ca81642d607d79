"""The example that compresses a photograph's blocks."""

import re
import runpy
import sys
from pathlib import Path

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
