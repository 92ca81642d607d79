"""Results as text and as JSON."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from .model import OTHER_BUILD, Comparison, Result


def write_json(path: Path, machine: dict[str, Any], comparisons: Sequence[Comparison]) -> None:
    document = {"machine": machine, "comparisons": [asdict(comparison) for comparison in comparisons]}
    path.write_text(json.dumps(document, indent=1) + "\n")


def read_json(path: Path) -> tuple[dict[str, Any], list[Comparison]]:
    document = json.loads(path.read_text())
    return document["machine"], [Comparison.from_json(comparison) for comparison in document["comparisons"]]


def format_seconds(seconds: float) -> str:
    if seconds < 1e-3:
        return f"{seconds * 1e6:.1f} us"
    return f"{seconds * 1e3:.1f} ms" if seconds < 1 else f"{seconds:.2f} s"


def format_comparison(comparison: Comparison) -> str:
    """A line a library: time, objective, its excess over the reference's, and our speed-up."""
    lines = [f"{comparison.job}: {comparison.case} ({comparison.shape})"]
    for result in comparison.results:
        line = f"  {result.library:<22}"
        if result.seconds is not None:
            line += f"{format_seconds(result.seconds):>10}  objective {result.objective:<12.7g}"
            if comparison.reference_objective:
                line += f" {result.objective / comparison.reference_objective - 1:+8.2%}"
        if result is not comparison.subject and (ratio := comparison.speed_up(result)):
            line += f" {ratio:7.2f}x"
        note = result.note or ("fastest peer" if result is comparison.fastest(ours=False) else "")
        lines.append(f"{line}  {note}".rstrip())
    return "\n".join(lines)


def grouped(comparisons: Sequence[Comparison]) -> list[list[Comparison]]:
    """The comparisons that share a geometric mean: those of one job and one group of cases."""
    groups = defaultdict(list)
    for comparison in comparisons:
        groups[comparison.job, comparison.group].append(comparison)
    return list(groups.values())


def format_summary(comparisons: Sequence[Comparison]) -> str:
    """Our speed-ups for each job and group of cases. Each line says how many cases it covers."""
    lines = []
    for members in grouped([comparison for comparison in comparisons if comparison.subject]):
        lines.append(f"{members[0].title}, {members[0].group}")
        for label, results in _baselines(members).items():
            pairs = zip(members, results, strict=True)
            ratios = {
                comparison.case: ratio
                for comparison, result in pairs
                if (ratio := comparison.speed_up(result))
            }
            lines.append(f"  against {label:<18}{_format_ratios(ratios, len(members))}")
        if reused := [
            comparison.case for comparison in members if any(result.reused for result in comparison.results)
        ]:
            lines.append(f"  with peers' times from an earlier run on: {', '.join(reused)}")
    return "\n".join(lines)


def _baselines(members: Sequence[Comparison]) -> dict[str, list[Result | None]]:
    """What we are measured against in each comparison, under the label of its line in the summary."""
    results = [result for comparison in members for result in comparison.results]
    our_names = {result.library for result in results if result.ours}
    baselines = {}
    if not all(result.ours for result in results):
        baselines["the fastest peer"] = [comparison.fastest(ours=False) for comparison in members]
        baselines[members[0].reference] = [comparison.find(comparison.reference) for comparison in members]
    if len(our_names - {OTHER_BUILD}) > 1:
        baselines["our fastest mode"] = [comparison.fastest(ours=True) for comparison in members]
    if OTHER_BUILD in our_names:
        baselines["the other build"] = [comparison.find(OTHER_BUILD) for comparison in members]
    return baselines


def _format_ratios(ratios: dict[str, float], n_cases: int) -> str:
    if not ratios:
        return "no pair of times that count"
    worst = min(ratios, key=ratios.__getitem__)
    return (
        f"{geometric_mean(ratios.values()):6.2f}x geometric mean of {len(ratios)} of {n_cases},"
        f" least {ratios[worst]:.2f}x ({worst})"
    )
