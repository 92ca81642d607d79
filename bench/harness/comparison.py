"""Runs one job on one case: the entrants take turns, and no time goes on those that cannot win."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .cases import Case
from .model import Entrant, Heat, Job, Result
from .worker import Failed, Workers

CONTENDER_FACTOR = 1.5  # A peer within this factor of the fastest might still be the fastest.
GRACE_SECONDS = 3.0  # A cut-off costs a new process, so a short wait is cheaper.


@dataclass(frozen=True)
class Rules:
    """How much time to spend.

    Each entrant has up to `turns` turns, while its calls total under `budget` seconds. A peer is cut
    off once it has taken `cutoff` times as long as the fastest peer so far. A peer that took over
    `reuse_over` seconds in an earlier race keeps that time, and is not run again.
    """

    turns: int = 3
    budget: float = 3.0
    cutoff: float = 2.0
    reuse_over: float = math.inf


def run_heat(
    job: Job,
    group: str,
    case: Case,
    entrants: Sequence[Entrant],
    workers: Workers,
    rules: Rules,
    earlier: Heat | None = None,
) -> Heat:
    """Race `entrants`. With an `earlier` heat, leave out the peers that it showed to be far behind."""
    shape = f"{case.X.shape[0]} x {case.X.shape[1]} {case.X.dtype}, k={case.k}"
    heat = Heat(job.name, job.title, group, case.name, shape, job.reference.name)
    heat.results = [Result(entrant.name, entrant.ours) for entrant in entrants]
    if earlier:
        heat.reference_objective = earlier.reference_objective

    # The reference goes first, so that each later time can be judged at once.
    runners = sorted(zip(entrants, heat.results, strict=True), key=lambda pair: pair[0] != job.reference)
    for entrant, result in runners:
        before = earlier.find(entrant.name) if earlier and not entrant.ours else None
        if before and _was_beaten(before, earlier):
            result.note = "left out: far behind in the earlier race"
        elif before and before.counts and before.seconds > rules.reuse_over:
            result.seconds, result.objective = before.seconds, before.objective
            result.counts = result.reused = True
            result.note = "time reused from the earlier race"
        else:
            _first_turn(job, case, entrant, result, heat, workers, rules)

    for turn in range(2, rules.turns + 1):
        for entrant, result in runners:
            if _contends(heat, result) and turn * result.seconds <= rules.budget:
                result.seconds = min(result.seconds, workers[entrant].turn()[0])
    return heat


def _first_turn(
    job: Job, case: Case, entrant: Entrant, result: Result, heat: Heat, workers: Workers, rules: Rules
) -> None:
    best = heat.fastest(ours=False)
    limit = None
    if best and not entrant.ours and math.isfinite(rules.cutoff):
        limit = max(rules.cutoff * best.seconds, best.seconds + GRACE_SECONDS)
    try:
        workers[entrant].prepare(job, entrant, case.name)
        result.seconds, output = workers[entrant].turn(limit)
    except TimeoutError:
        result.note = f"cut off after {limit:.1f} s"
        return
    except Failed as failure:
        result.note = str(failure)
        return

    result.objective = job.score(case, output)
    if entrant == job.reference:
        heat.reference_objective = result.objective
    slack = job.slack if entrant.slack is None else entrant.slack
    if heat.reference_objective is None:
        result.counts, result.note = True, f"objective unchecked without {heat.reference}"
    elif result.objective <= (1 + slack) * heat.reference_objective:
        result.counts = True
    else:
        result.note = f"does not count: objective over {100 * slack:g}% above {heat.reference}'s"


def _contends(heat: Heat, result: Result) -> bool:
    if not result.counts or result.reused:
        return False
    return result.ours or result.seconds <= CONTENDER_FACTOR * heat.fastest(ours=False).seconds


def _was_beaten(result: Result, heat: Heat) -> bool:
    best = heat.fastest(ours=False)
    if best is None:
        return False
    if result.seconds is None:
        return result.note.startswith(("cut off", "left out"))
    return result.seconds > CONTENDER_FACTOR * best.seconds
