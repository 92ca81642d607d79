"""Runs one job on one case: the libraries take turns, and no time goes on those that cannot win."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from .cases import Case
from .model import Comparison, Job, Library, Result
from .worker import Failed, Workers

CONTENDER_FACTOR = 1.5  # A peer within this factor of the fastest might still be the fastest.
GRACE_SECONDS = 3.0  # A cut-off costs a new process, so a short wait is cheaper.


@dataclass(frozen=True)
class Rules:
    """How much time to spend.

    Each library has up to `turns` turns, while its calls total under `budget` seconds. A peer is cut
    off once it has taken `cutoff` times as long as the fastest peer so far. A peer that took over
    `reuse_over` seconds in an earlier run keeps that time, and is not run again.
    """

    turns: int = 3
    budget: float = 3.0
    cutoff: float = 2.0
    reuse_over: float = math.inf


def compare(
    job: Job,
    group: str,
    case: Case,
    libraries: Sequence[Library],
    workers: Workers,
    rules: Rules,
    earlier: Comparison | None = None,
) -> Comparison:
    """Time `libraries`. With an `earlier` comparison, leave out the peers that it showed to be far behind."""
    shape = f"{case.X.shape[0]} x {case.X.shape[1]} {case.X.dtype}, k={case.k}"
    comparison = Comparison(job.name, job.title, group, case.name, shape, job.reference.name)
    comparison.results = [Result(library.name, library.ours) for library in libraries]
    if earlier:
        comparison.reference_objective = earlier.reference_objective

    # The reference goes first, so that each later time can be judged at once.
    entries = sorted(
        zip(libraries, comparison.results, strict=True), key=lambda pair: pair[0] != job.reference
    )
    for library, result in entries:
        before = earlier.find(library.name) if earlier and not library.ours else None
        if before and _was_beaten(before, earlier):
            result.note = "left out: far behind in the earlier run"
        elif before and before.counts and before.seconds > rules.reuse_over:
            result.seconds, result.objective = before.seconds, before.objective
            result.counts = result.reused = True
            result.note = "time reused from the earlier run"
        else:
            _first_turn(job, case, library, result, comparison, workers, rules)

    for turn in range(2, rules.turns + 1):
        for library, result in entries:
            if _contends(comparison, result) and turn * result.seconds <= rules.budget:
                result.seconds = min(result.seconds, workers[library].turn()[0])
    return comparison


def _first_turn(
    job: Job,
    case: Case,
    library: Library,
    result: Result,
    comparison: Comparison,
    workers: Workers,
    rules: Rules,
) -> None:
    best = comparison.fastest(ours=False)
    limit = None
    if best and not library.ours and math.isfinite(rules.cutoff):
        limit = max(rules.cutoff * best.seconds, best.seconds + GRACE_SECONDS)
    try:
        workers[library].prepare(job, library, case.name)
        result.seconds, output = workers[library].turn(limit)
    except TimeoutError:
        result.note = f"cut off after {limit:.1f} s"
        return
    except Failed as failure:
        result.note = str(failure)
        return

    result.objective = job.score(case, output)
    if library == job.reference:
        comparison.reference_objective = result.objective
    slack = job.slack if library.slack is None else library.slack
    if comparison.reference_objective is None:
        result.counts, result.note = True, f"objective unchecked without {comparison.reference}"
    elif result.objective <= (1 + slack) * comparison.reference_objective:
        result.counts = True
    else:
        result.note = f"does not count: objective over {100 * slack:g}% above {comparison.reference}'s"


def _contends(comparison: Comparison, result: Result) -> bool:
    if not result.counts or result.reused:
        return False
    return result.ours or result.seconds <= CONTENDER_FACTOR * comparison.fastest(ours=False).seconds


def _was_beaten(result: Result, comparison: Comparison) -> bool:
    best = comparison.fastest(ours=False)
    if best is None:
        return False
    if result.seconds is None:
        return result.note.startswith(("cut off", "left out"))
    return result.seconds > CONTENDER_FACTOR * best.seconds
