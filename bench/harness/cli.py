"""The command line that every comparison shares."""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

from . import machine, report
from .cases import Unavailable
from .comparison import Rules, compare
from .model import Comparison, Job, Library
from .worker import Workers


def main(jobs: Sequence[Job], description: str | None = None) -> None:
    """Run the jobs that the command line chooses. Exits with an error if a time of ours does not count."""
    options = _parse(jobs, description)
    hardware = machine.describe()
    print(f"{hardware['cpu']}, {hardware['cores']} cores. A ratio is that library's time over ours.\n")
    comparisons = []
    for comparison in _comparisons(jobs, options):
        comparisons.append(comparison)
        print(report.format_comparison(comparison), flush=True)
        if options.json:
            report.write_json(options.json, hardware, comparisons)
    if not comparisons:
        raise SystemExit("Nothing was compared: no chosen job has an available case and a chosen library.")
    print(f"\n{report.format_summary(comparisons)}")
    if any(result.ours and not result.counts for comparison in comparisons for result in comparison.results):
        raise SystemExit("protomeans failed or missed the reference objective; see the notes above.")


def _parse(jobs: Sequence[Job], description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    choices = {
        "--jobs": [job.name for job in jobs],
        "--cases": [name for job in jobs for group, cases in job.cases.items() for name in (group, *cases)],
        "--libraries": ["ours", "peers", *(library.name for job in jobs for library in job.libraries)],
    }
    add = parser.add_argument
    for flag, repeated in choices.items():
        names = list(dict.fromkeys(repeated))
        add(flag, nargs="+", choices=names, metavar="NAME", help=f"any of: {' '.join(names)}")
    add("--json", type=Path, help="write the results here, after every case")
    add("--after", type=Path, metavar="JSON", help="leave out the peers far behind in this earlier run")
    add(
        "--reuse-over",
        type=float,
        default=Rules.reuse_over,
        metavar="SECONDS",
        help="with --after, keep a peer's earlier time where it was longer than this",
    )
    add("--turns", type=int, default=Rules.turns, help="most turns for a library (%(default)s)")
    add("--budget", type=float, default=Rules.budget, help="seconds for a library's turns (%(default)s)")
    add("--cutoff", type=float, default=Rules.cutoff, help="stop a peer this many times behind (%(default)s)")
    return parser.parse_args()


def _is_chosen(library: Library, names: Sequence[str] | None) -> bool:
    if names is None:
        return not library.optional
    return library.name in names or ("ours" if library.ours else "peers") in names


def _comparisons(jobs: Sequence[Job], options: argparse.Namespace) -> Iterator[Comparison]:
    rules = Rules(options.turns, options.budget, options.cutoff, options.reuse_over)
    earlier_comparisons = report.read_json(options.after)[1] if options.after else []
    earlier = {(comparison.job, comparison.case): comparison for comparison in earlier_comparisons}
    with Workers() as workers:
        for job in jobs:
            libraries = [library for library in job.libraries if _is_chosen(library, options.libraries)]
            if not libraries or (job.name not in options.jobs if options.jobs else job.optional):
                continue
            for group, name in _chosen_cases(job, options.cases):
                try:
                    case = job.load(name)
                except Unavailable as reason:
                    print(f"{job.name}: {name} skipped: {reason}")
                    continue
                yield compare(job, group, case, libraries, workers, rules, earlier.get((job.name, name)))


def _chosen_cases(job: Job, names: Sequence[str] | None) -> list[tuple[str, str]]:
    cases = [(group, case) for group, members in job.cases.items() for case in members]
    return [(group, case) for group, case in cases if names is None or group in names or case in names]
