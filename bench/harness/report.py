"""Results as text and as JSON."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from .model import Heat


def write_json(path: Path, machine: dict[str, Any], heats: Sequence[Heat]) -> None:
    document = {"machine": machine, "heats": [asdict(heat) for heat in heats]}
    path.write_text(json.dumps(document, indent=1) + "\n")


def read_json(path: Path) -> tuple[dict[str, Any], list[Heat]]:
    document = json.loads(path.read_text())
    return document["machine"], [Heat.from_json(heat) for heat in document["heats"]]


def format_seconds(seconds: float) -> str:
    if seconds < 1e-3:
        return f"{seconds * 1e6:.1f} us"
    return f"{seconds * 1e3:.1f} ms" if seconds < 1 else f"{seconds:.2f} s"


def format_heat(heat: Heat) -> str:
    """A line an entrant: time, objective, its excess over the reference's, and our speed-up."""
    lines = [f"{heat.job}: {heat.case} ({heat.shape})"]
    for result in heat.results:
        line = f"  {result.entrant:<18}"
        if result.seconds is not None:
            line += f"{format_seconds(result.seconds):>10}  objective {result.objective:<12.7g}"
            if heat.reference_objective:
                line += f" {result.objective / heat.reference_objective - 1:+8.2%}"
        if result is not heat.lead and (ratio := heat.speed_up(result)):
            line += f" {ratio:7.2f}x"
        note = result.note or ("fastest peer" if result is heat.fastest(ours=False) else "")
        lines.append(f"{line}  {note}".rstrip())
    return "\n".join(lines)


def grouped(heats: Sequence[Heat]) -> list[list[Heat]]:
    """The heats that share a geometric mean: those of one job and one group of cases."""
    groups = defaultdict(list)
    for heat in heats:
        groups[heat.job, heat.group].append(heat)
    return list(groups.values())


def format_summary(heats: Sequence[Heat]) -> str:
    """Our speed-ups for each job and group of cases. Each line says how many cases it covers."""
    lines = []
    for members in grouped([heat for heat in heats if heat.lead]):
        rivals = {
            "the fastest peer": [heat.fastest(ours=False) for heat in members],
            members[0].reference: [heat.find(heat.reference) for heat in members],
        }
        if any(sum(result.ours for result in heat.results) > 1 for heat in members):
            rivals["our best entrant"] = [heat.fastest(ours=True) for heat in members]
        lines.append(f"{members[0].title}, {members[0].group}")
        for label, results in rivals.items():
            pairs = zip(members, results, strict=True)
            ratios = {heat.case: ratio for heat, result in pairs if (ratio := heat.speed_up(result))}
            lines.append(f"  against {label:<18}{_format_ratios(ratios, len(members))}")
        if reused := [heat.case for heat in members if any(result.reused for result in heat.results)]:
            lines.append(f"  with peers' times from an earlier race on: {', '.join(reused)}")
    return "\n".join(lines)


def _format_ratios(ratios: dict[str, float], n_cases: int) -> str:
    if not ratios:
        return "no pair of times that count"
    worst = min(ratios, key=ratios.__getitem__)
    return (
        f"{geometric_mean(ratios.values()):6.2f}x geometric mean of {len(ratios)} of {n_cases},"
        f" least {ratios[worst]:.2f}x ({worst})"
    )
