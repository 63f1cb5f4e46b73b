"""A scan's Manhattan plot, beside its p-values against those that chance would give."""

import re

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from icarscape._arrays import Floats
from icarscape._features.scans.scanning import Scan
from icarscape._io.numbers import parse_number
from icarscape._report.figure_numbers import DECORATION, give_numbers, reads_as
from icarscape._report.style import ACCENT, FAINT, INK, MAIN, WIDTH, shortened

# A chromosome is named on the axis if it takes up this share of it.
MIN_NAMED_SHARE = 0.025


def genome_axis(scan: Scan) -> tuple[Floats, list[str], Floats]:
    """Each locus's place along the axis, and any chromosomes with their bounds."""
    in_order = 1.0 + np.arange(len(scan.loci))
    names = sorted({one.chromosome for one in scan.map_positions}, key=_natural_order)
    # Where most loci have a contig of their own, as RAD tags do, the contigs are no map.
    if not names or 2 * len(names) > len(scan.loci):
        return in_order, [], np.empty(0)
    number_of = {name: number for number, name in enumerate(names)}
    numbers = np.array([number_of[one.chromosome] for one in scan.map_positions])
    positions = np.array([parse_number(one.position) for one in scan.map_positions], float)
    if not (np.isfinite(positions).all() and np.ptp(positions)):
        if len(names) == 1:
            return in_order, [], np.empty(0)
        positions = np.argsort(np.argsort(numbers, kind="stable")).astype(float)
    starts, ends = np.full(len(names), np.inf), np.full(len(names), -np.inf)
    np.minimum.at(starts, numbers, positions)
    np.maximum.at(ends, numbers, positions)
    gap = max(0.1 * np.mean(ends - starts), 1)
    bounds = np.append(0, np.cumsum(ends - starts + gap))
    return positions - starts[numbers] + bounds[numbers] + gap / 2, names, bounds


def _natural_order(name: str) -> str:
    """A key by which chr2 comes before chr10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def scan_figure(scan: Scan | None, false_discovery_rate: float) -> Figure:
    figure = Figure(figsize=(WIDTH, 3.3), layout="constrained")
    if scan is None or not scan.is_tested.any():
        blank = figure.add_subplot()
        blank.text(0.5, 0.5, "No locus was tested. The report says why.", ha="center")
        blank.set_axis_off()
        return figure
    grid = figure.add_gridspec(1, 2, width_ratios=(3, 1))
    along = figure.add_subplot(grid[0])
    _draw_manhattan(along, scan, false_discovery_rate)
    against = figure.add_subplot(grid[1], sharey=along)
    heights = -np.log10(np.sort(scan.p_values[scan.is_tested]))
    expected = -np.log10((np.arange(len(heights)) + 0.5) / len(heights))
    against.plot([0, expected[0]], [0, expected[0]], color=FAINT, lw=1, gid=DECORATION)
    against.plot(expected, heights, ".", color=MAIN, ms=3, gid="loci")
    against.set(xlabel="Expected by chance", title=f"Inflation factor {scan.inflation:.2f}")
    return figure


def _draw_manhattan(axes: Axes, scan: Scan, false_discovery_rate: float) -> None:
    (places, names, bounds), heights = genome_axis(scan), -np.log10(scan.p_values)
    is_odd, size = np.searchsorted(bounds, places) % 2 == 0, 3 if len(places) > 300 else 7
    loci, outliers = np.array(scan.loci, object), scan.outliers(false_discovery_rate)
    for some, colour, more, series in (
        (is_odd, MAIN, 0, "loci"),
        (~is_odd, FAINT, 0, "loci"),
        (outliers, ACCENT, 3, "outliers"),
    ):
        (dots,) = axes.plot(
            places[some], heights[some], ".", color=colour, ms=size + more, gid=series
        )
        give_numbers(dots, label=loci[some])
    threshold = -np.log10(scan.threshold(false_discovery_rate))
    axes.axhline(threshold, color=INK, lw=0.7, ls="--", gid="threshold")
    axes.set(ylabel="Evidence, −log₁₀ p", title="Each locus's link with the environment")
    axes.set_ylim(bottom=0)
    axes.set_xlabel("Position, by chromosome" if names else "Locus, in the order of the file")
    axes.locator_params(axis="x", integer=True)
    if names:
        named = np.flatnonzero(np.diff(bounds) >= MIN_NAMED_SHARE * bounds[-1])
        labels = [shortened(names[number], 14) for number in named]
        turn = 90 if sum(map(len, labels)) > 45 else 0
        axes.set_xticks((bounds[named] + bounds[named + 1]) / 2, labels, rotation=turn, size=8)
        reads_as(axes.xaxis, np.asarray)  # the chromosomes are laid end to end
