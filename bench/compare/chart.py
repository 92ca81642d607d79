"""Draw a race's speed-ups, a panel for each job and group of cases.

python bench/chart.py race.json speed.svg
"""

import argparse
from pathlib import Path
from statistics import geometric_mean

from harness import report
from harness.model import Heat
from matplotlib.axes import Axes
from matplotlib.figure import Figure

WIN, LOSS, INK = "#2b6cb0", "#c05621", "#333333"


def speed_up(heat: Heat) -> float | None:
    return heat.speed_up(heat.fastest(ours=False))


def caption(heat: Heat) -> str:
    peer = heat.fastest(ours=False)
    ours, theirs = (report.format_seconds(result.seconds) for result in (heat.lead, peer))
    return f"{speed_up(heat):.1f}x   {ours}, {peer.entrant} {theirs}" + " (earlier race)" * peer.reused


def draw_panel(axes: Axes, heats: list[Heat], longest: float) -> None:
    ratios = [speed_up(heat) for heat in heats]
    colours = [WIN if ratio >= 1 else LOSS for ratio in ratios]
    bars = axes.barh([heat.case for heat in heats], ratios, height=0.7, color=colours)
    axes.bar_label(bars, [caption(heat) for heat in heats], padding=4, fontsize=8, color=INK)
    axes.axvline(1, color=INK, linewidth=0.8, linestyle=":")
    axes.set(xlim=(0, 1.6 * longest), ylim=(len(heats) - 0.5, -0.5))
    axes.xaxis.set_major_formatter("{x:g}x")
    axes.tick_params(labelsize=9)
    axes.spines[["top", "right"]].set_visible(False)
    title = f"{heats[0].title}, {heats[0].group}: {geometric_mean(ratios):.1f}x"
    axes.set_title(title + " (geometric mean)" * (len(heats) > 1), loc="left", fontsize=10, weight="bold")


def draw(panels: list[list[Heat]], machine: dict) -> Figure:
    heights = [len(heats) for heats in panels]
    figure = Figure(figsize=(8, 0.6 + 0.22 * sum(heights) + 0.6 * len(panels)), layout="constrained")
    grid = figure.subplots(len(panels), squeeze=False, height_ratios=heights)
    for axes, heats in zip(grid.flat, panels, strict=True):
        draw_panel(axes, heats, max(1, *map(speed_up, heats)))
    hardware = f"{machine['cpu']}, {machine['cores']} cores"
    figure.suptitle(f"protomeans' speed-up over the fastest peer\n{hardware}", fontsize=11)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "results", type=Path, nargs="+", help="JSON of races; a later heat replaces an earlier"
    )
    parser.add_argument("picture", type=Path, help="a .svg, .png or .pdf file to write")
    parser.add_argument("--jobs", nargs="+", metavar="NAME", help="the jobs to draw (all)")
    options = parser.parse_args()

    races = [report.read_json(path) for path in options.results]
    latest = {(heat.job, heat.case): heat for _, heats in races for heat in heats}
    chosen = [heat for heat in latest.values() if not options.jobs or heat.job in options.jobs]
    for heat in chosen:
        if not speed_up(heat):
            print(f"{heat.job}: {heat.case} is not drawn: it has no pair of times that count")
    panels = report.grouped([heat for heat in chosen if speed_up(heat)])
    if not panels:
        raise SystemExit("Nothing to draw: race protomeans and at least one peer in the chosen jobs.")
    draw(panels, races[-1][0]).savefig(options.picture, dpi=150)


if __name__ == "__main__":
    main()
