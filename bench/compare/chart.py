"""Draw a run's speed-ups, a panel for each job and group of cases.

python -m bench.compare.chart results.json speed.svg
"""

import argparse
from pathlib import Path
from statistics import geometric_mean

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bench.harness import report
from bench.harness.model import Comparison

WIN, LOSS, INK = "#2b6cb0", "#c05621", "#333333"


def speed_up(comparison: Comparison) -> float | None:
    return comparison.speed_up(comparison.fastest(ours=False))


def caption(comparison: Comparison) -> str:
    peer = comparison.fastest(ours=False)
    ours, theirs = (report.format_seconds(result.seconds) for result in (comparison.subject, peer))
    return f"{speed_up(comparison):.1f}x   {ours}, {peer.library} {theirs}" + " (earlier run)" * peer.reused


def draw_panel(axes: Axes, comparisons: list[Comparison], longest: float) -> None:
    ratios = [speed_up(comparison) for comparison in comparisons]
    colours = [WIN if ratio >= 1 else LOSS for ratio in ratios]
    bars = axes.barh([comparison.case for comparison in comparisons], ratios, height=0.7, color=colours)
    axes.bar_label(
        bars, [caption(comparison) for comparison in comparisons], padding=4, fontsize=8, color=INK
    )
    axes.axvline(1, color=INK, linewidth=0.8, linestyle=":")
    axes.set(xlim=(0, 1.6 * longest), ylim=(len(comparisons) - 0.5, -0.5))
    axes.xaxis.set_major_formatter("{x:g}x")
    axes.tick_params(labelsize=9)
    axes.spines[["top", "right"]].set_visible(False)
    title = f"{comparisons[0].title}, {comparisons[0].group}: {geometric_mean(ratios):.1f}x"
    axes.set_title(
        title + " (geometric mean)" * (len(comparisons) > 1), loc="left", fontsize=10, weight="bold"
    )


def draw(panels: list[list[Comparison]], machine: dict) -> Figure:
    heights = [len(comparisons) for comparisons in panels]
    figure = Figure(figsize=(8, 0.6 + 0.22 * sum(heights) + 0.6 * len(panels)), layout="constrained")
    grid = figure.subplots(len(panels), squeeze=False, height_ratios=heights)
    for axes, comparisons in zip(grid.flat, panels, strict=True):
        draw_panel(axes, comparisons, max(1, *map(speed_up, comparisons)))
    hardware = f"{machine['cpu']}, {machine['cores']} cores"
    figure.suptitle(f"protomeans' speed-up over the fastest peer\n{hardware}", fontsize=11)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "results", type=Path, nargs="+", help="JSON of runs; a later comparison replaces an earlier"
    )
    parser.add_argument("picture", type=Path, help="a .svg, .png or .pdf file to write")
    parser.add_argument("--jobs", nargs="+", metavar="NAME", help="the jobs to draw (all)")
    options = parser.parse_args()

    runs = [report.read_json(path) for path in options.results]
    latest = {
        (comparison.job, comparison.case): comparison for _, comparisons in runs for comparison in comparisons
    }
    chosen = [
        comparison for comparison in latest.values() if not options.jobs or comparison.job in options.jobs
    ]
    for comparison in chosen:
        if not speed_up(comparison):
            print(f"{comparison.job}: {comparison.case} is not drawn: it has no pair of times that count")
    panels = report.grouped([comparison for comparison in chosen if speed_up(comparison)])
    if not panels:
        raise SystemExit("Nothing to draw: compare protomeans and at least one peer in the chosen jobs.")
    draw(panels, runs[-1][0]).savefig(options.picture, dpi=150)


if __name__ == "__main__":
    main()
