"""The asv suite, a file a topic. Its inputs are synthetic, so it needs no data on disk."""

import sys
from pathlib import Path

# asv imports this package by its path, which leaves the harness beside it out of reach.
sys.path.append(str(Path(__file__).resolve().parents[2]))
