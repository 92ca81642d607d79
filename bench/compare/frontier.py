"""Pair each peer with our quickest setting that is as good, and draw time against objective.

python -m bench.compare.frontier large.json frontier.svg
"""

import argparse
from itertools import cycle
from pathlib import Path
from statistics import geometric_mean

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from bench.compare.chart import LOSS, WIN
from bench.harness import report
from bench.harness.model import Comparison, Result

AS_GOOD = 1.001  # An objective within this factor of the peer's has reached it.


def timed(comparison: Comparison, *, ours: bool) -> list[Result]:
    found = [result for result in comparison.results if result.ours == ours and result.counts]
    return sorted(found, key=lambda result: result.seconds)


def speed_ups(comparison: Comparison) -> list[float]:
    """Prints a line for each peer. One whose objective we never reach has no ratio."""
    ratios = []
    for peer in timed(comparison, ours=False):
        match = next(
            (own for own in timed(comparison, ours=True) if own.objective <= AS_GOOD * peer.objective), None
        )
        if match:
            ratios.append(peer.seconds / match.seconds)
        print(
            f"{comparison.case:<12}{peer.library:<20}",
            f"{ratios[-1]:6.1f}x  {match.library}" if match else "not reached",
        )
    return ratios


def draw_panel(axes: Axes, comparison: Comparison) -> None:
    lowest = min(result.objective for result in comparison.results if result.counts)

    def point(result: Result) -> tuple[float, float]:
        return result.seconds, 100 * (result.objective / lowest - 1)

    efforts = timed(comparison, ours=True)
    axes.plot(*zip(*map(point, efforts), strict=True), marker="o", markersize=4, color=WIN)
    for result in efforts:
        name = result.library.removeprefix("protomeans").strip("-") or "medium"
        axes.annotate(name, point(result), (3, 3), textcoords="offset points", fontsize=7, color=WIN)
    # The peers crowd together, so a legend names them.
    peers = [result for result in comparison.results if not result.ours]
    for result, marker in zip(peers, cycle("s^vDPX*")):
        if result.counts:
            axes.plot(*point(result), marker, markersize=6, color=LOSS, label=result.library)
    axes.set(xscale="log", xlabel="seconds", ylabel="objective over the lowest, %")
    axes.margins(x=0.2)
    axes.set_yscale("symlog", linthresh=2)  # One poor peer would flatten the rest.
    axes.set_yticks([0, 1, 2, 5, 10, 100], ["0", "1", "2", "5", "10", "100"])
    axes.set_ylim(-0.3, 200)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.set_title(f"{comparison.case}: {comparison.shape}", loc="left", fontsize=9)
    axes.spines[["top", "right"]].set_visible(False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("results", type=Path, help="the JSON of bench.compare.large")
    parser.add_argument("picture", type=Path, help="a .svg, .png or .pdf file to write")
    options = parser.parse_args()
    machine, comparisons = report.read_json(options.results)
    for group in report.grouped(comparisons):
        ratios = [ratio for comparison in group for ratio in speed_ups(comparison)]
        print(
            f"{group[0].group}: {geometric_mean(ratios):.1f}x over {len(ratios)} pairs,",
            f"least {min(ratios):.1f}x\n",
        )

    hardware = f"{machine['cpu']}, {machine['cores']} cores"
    n_lines = (len(comparisons) + 1) // 2
    figure = Figure(figsize=(9, 0.4 + 3 * n_lines), layout="constrained")
    for number, comparison in enumerate(comparisons, 1):
        draw_panel(figure.add_subplot(n_lines, 2, number), comparison)
    legend = figure.axes[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=7, fontsize=8, frameon=False)
    figure.suptitle(f"LargeKMeans is in blue. {hardware}", fontsize=11)
    figure.savefig(options.picture, dpi=110)


if __name__ == "__main__":
    main()
