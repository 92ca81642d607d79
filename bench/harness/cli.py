"""The command line that every comparison shares."""

import argparse
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from . import builds, machine, report
from .cases import Unavailable
from .comparison import Rules, compare
from .data import drawn
from .model import Comparison, Job, Library
from .worker import Workers


def main(jobs: Sequence[Job], description: str | None = None) -> None:
    """Run the jobs that the command line chooses. Exits with an error if a time of ours does not count."""
    # The names that --cases accepts depend on the seed, so that is read first.
    seed = _seed_parser().parse_known_args()[0].seed
    if seed is not None:
        jobs = [_with_drawn_shapes(job, seed) if job.takes_drawn_shapes else job for job in jobs]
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


def _seed_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--seed", type=int, help="draw ten shapes from this seed, for --cases drawn")
    return parser


def _with_drawn_shapes(job: Job, seed: int) -> Job:
    return replace(job, optional_cases={**job.optional_cases, "drawn": list(drawn.shapes(seed))})


def _parse(jobs: Sequence[Job], description: str | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=description, parents=[_seed_parser()], formatter_class=argparse.RawTextHelpFormatter
    )
    choices = {
        "--jobs": [job.name for job in jobs],
        "--cases": [
            name for job in jobs for pair in _pairs({**job.cases, **job.optional_cases}) for name in pair
        ],
        "--libraries": ["ours", "peers", *(library.name for job in jobs for library in job.libraries)],
    }
    add = parser.add_argument
    for flag, repeated in choices.items():
        names = list(dict.fromkeys(repeated))
        add(flag, nargs="+", choices=names, metavar="NAME", help=f"any of: {' '.join(names)}")
    add("--against", type=builds.folder_of_build, metavar="FOLDER", help="also time the protomeans in there")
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
            if options.against:
                libraries.append(builds.from_other_build(job.libraries[0], options.against))
            for group, name in _chosen_cases(job, options.cases):
                try:
                    case = job.load(name)
                except Unavailable as reason:
                    print(f"{job.name}: {name} skipped: {reason}")
                    continue
                yield compare(job, group, case, libraries, workers, rules, earlier.get((job.name, name)))


def _pairs(groups: Mapping[str, Sequence[str]]) -> list[tuple[str, str]]:
    return [(group, case) for group, members in groups.items() for case in members]


def _chosen_cases(job: Job, names: Sequence[str] | None) -> list[tuple[str, str]]:
    if names is None:
        return _pairs(job.cases)
    pairs = _pairs({**job.cases, **job.optional_cases})
    return [(group, case) for group, case in pairs if group in names or case in names]
