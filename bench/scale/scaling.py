"""Measure how protomeans scales: over threads, in memory, and with ten times the rows.

python -m bench.scale.scaling
python -m bench.scale.scaling --measures threads --threads 8 --cases patches embeddings
"""

import argparse
import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from bench.harness import machine, scaling
from bench.harness.cases import Case, Unavailable
from bench.harness.data import workloads
from bench.harness.libraries import default_fit, iterate

LARGE = ["pixels", "patches", "noise", "embeddings", "fashion10", "fashion256"]
Row = dict[str, float]


def threads(case: Case, options: argparse.Namespace) -> Row:
    """25 iterations on one thread and on more; the serial share is of the time on one thread"""
    iterate("protomeans", case.warm_up())()
    calls = [iterate("protomeans", case, n_threads=count) for count in (1, options.threads)]
    one, many = scaling.best_in_turns(calls, options.turns)
    serial = min(scaling.serial_seconds(calls[1]) for _ in range(options.turns))
    return {
        "1 thread, s": one,
        f"{options.threads} threads, s": many,
        "speed-up": one / many,
        "serial, s": serial,
        "serial share": serial / one,
    }


def memory(case: Case, options: argparse.Namespace) -> Row:
    """peak working memory of a default fit, against the budget of 0.5 X.nbytes + 128 n + 64 MB"""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh_process:
        used = fresh_process.submit(fit_memory, case.name).result()
    budget = scaling.memory_budget(case.X)
    return {
        "X, MB": case.X.nbytes / 1e6,
        "used, MB": used / 1e6,
        "budget, MB": budget / 1e6,
        "share": used / budget,
    }


def fit_memory(name: str) -> int:
    case = workloads.load(name)
    prepare = partial(default_fit, "protomeans")
    prepare(case.warm_up())()
    return scaling.working_memory(prepare(case))


def rows(case: Case, options: argparse.Namespace) -> Row:
    """25 iterations on every tenth row and on all of them"""
    tenth, whole = scaling.tenth_and_whole_seconds(case, options.turns)
    return {"a tenth, s": tenth, "all rows, s": whole, "ratio": whole / tenth}


MEASURES = {"threads": threads, "memory": memory, "rows": rows}


def tabulate(measure: str, options: argparse.Namespace) -> dict[str, Row]:
    print(f"\n{measure}: {MEASURES[measure].__doc__}")
    table = {}
    for name in options.cases:
        try:
            row = MEASURES[measure](workloads.load(name), options)
        except Unavailable as reason:
            print(f"{name:<12} skipped: {reason}")
            continue
        if not table:
            print(" " * 12 + "".join(f"{heading:>15}" for heading in row))
        print(f"{name:<12}" + "".join(f"{value:15.3f}" for value in row.values()), flush=True)
        table[name] = row
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("--measures", nargs="+", choices=MEASURES, default=list(MEASURES))
    add(
        "--cases",
        nargs="+",
        choices=workloads.RECIPES,
        default=LARGE,
        metavar="NAME",
        help="as in compare/kmeans.py",
    )
    add("--threads", type=int, default=2, help="the count to compare with one thread (%(default)s)")
    add("--turns", type=int, default=3, help="each time is the best of so many (%(default)s)")
    add("--json", type=Path, help="write the results here")
    options = parser.parse_args()
    if options.threads < 2 or options.turns < 1:
        parser.error("--threads must be at least 2, and --turns at least 1")
    tables = {measure: tabulate(measure, options) for measure in options.measures}
    if options.json:
        options.json.write_text(json.dumps({"machine": machine.describe(), **tables}, indent=1) + "\n")


if __name__ == "__main__":
    main()
