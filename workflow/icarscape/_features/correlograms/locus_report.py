"""A correlogram's loci in the report: their files, sentences and figure."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from icarscape._features.correlograms.locus_outliers import FALSE_DISCOVERY_RATE
from icarscape._features.correlograms.locus_results import LOCUS_COLUMNS, LocusCorrelograms
from icarscape._features.correlograms.report import empty_figure, label_distances, render
from icarscape._features.correlograms.results import class_labels
from icarscape._features.correlograms.settings import LocusTask
from icarscape._io.writing import write_table
from icarscape._messages import counted, listed
from icarscape._report.figure_numbers import DECORATION, give_numbers
from icarscape._report.section import Section, embedded_figure
from icarscape._report.style import ACCENT, FAINT, INK, MAIN, SERIES, panels, save_figure, shortened
from icarscape._report.words import p_value

# Up to this many loci each get a panel of the figure and a row in the report.
MAX_SHOWN = 20
_MAX_DRAWN_OUTLIERS = 6


def write_loci(task: LocusTask, result: LocusCorrelograms, files: Mapping[str, Path]) -> Section:
    """`files` has the table, curves, outliers and figure."""
    labels, tests, count = class_labels(result.uppers), result.tests, len(result.sums.names)
    write_table(files["table"], LOCUS_COLUMNS, map(result.row, range(count)))
    write_table(files["curves"], ["locus", "quantity", *labels], result.curve_rows(labels))
    write_table(files["outliers"], LOCUS_COLUMNS, map(result.row, tests.outliers))
    save_figure(locus_figure(result), files["figure"])

    anchor, (finding, points) = f"_loci-{task.name}", verdict(result)
    html = render(
        "correlograms/loci.html",
        task=task,
        result=result,
        anchor=anchor,
        finding=finding,
        points=points,
        rows=[result.row(locus) for locus in tests.ranked[:MAX_SHOWN]],
        has_panels=count <= MAX_SHOWN,
        rate=FALSE_DISCOVERY_RATE,
        files=files,
        figures={"loci": embedded_figure(files["figure"])},
    )
    # Only a locus that stands out is news for the top of the report.
    headline = f"Correlogram {task.name}: {finding}" if len(tests.outliers) else ""
    return Section(html, headline=headline, points=tuple(points), anchor=anchor)


def verdict(result: LocusCorrelograms) -> tuple[str, list[str]]:
    """A headline, and the points beneath it."""
    tests, names, points = result.tests, result.sums.names, []
    outliers = tests.outliers
    for side, amount in ((1, "More"), (-1, "Less")):
        if len(own := outliers[side * tests.t[outliers] > 0]):
            points.append(f"{amount} spatial structure than the other loci: {listed(names[own])}.")
    for reason, count in Counter(filter(None, tests.notes)).items():
        own_names = listed(names[np.array(tests.notes) == reason], 5)
        points.append(
            f"Not tested, because {reason}: {counted(count, 'locus', 'loci')} ({own_names})."
        )
    if not tests.tested:
        return "the loci could not be compared.", points
    among = f"of the {tests.tested:,} loci tested"
    said = f"(p = {p_value(tests.overall_p)})"
    if not len(outliers):
        return f"none {among} stands out from the rest {said}.", points
    verb = "stands" if len(outliers) == 1 else "stand"
    return f"{len(outliers):,} {among} {verb} out from the rest {said}.", points


def locus_figure(result: LocusCorrelograms) -> Figure:
    """A panel for each of a few loci. Of many, their range and the most unusual."""
    is_known = np.isfinite(result.sums.multilocus_r)
    if not is_known.any():
        return empty_figure()
    names, outliers = result.sums.names, result.tests.outliers
    metres, r = result.mean_distance[is_known], result.sums.r[:, is_known]
    if len(names) <= MAX_SHOWN:
        figure, curve_axes = panels(len(names), 3 if len(names) <= 9 else 4, 2.0)
        for locus, panel in enumerate(curve_axes):
            panel.plot(metres, r.T, color=FAINT, linewidth=0.6, alpha=0.5, gid=DECORATION)
            stands_out = locus in outliers
            colour = ACCENT if stands_out else MAIN
            panel.plot(metres, r[locus], ".-", color=colour, zorder=4, gid=names[locus])
            panel.set_title(shortened(names[locus], 14) + (": stands out" if stands_out else ""))
        figure.supxlabel("Distance between samples (m)", fontsize=10)
        figure.supylabel("Autocorrelation, r", fontsize=10)
    else:
        figure, axes = panels(2 if result.tests.tested else 1, 2, 3.6)
        curve_axes = axes[:1]
        middle = np.nanquantile(r, (0.025, 0.975), axis=0)
        axes[0].fill_between(metres, *middle, color=FAINT, alpha=0.3, gid="95% of loci")
        for locus, colour in zip(outliers[:_MAX_DRAWN_OUTLIERS], SERIES, strict=False):
            name = names[locus]
            axes[0].plot(metres, r[locus], ".-", color=colour, label=shortened(name), gid=name)
        if len(outliers):
            axes[0].legend()
        axes[0].set(xlabel="Distance between samples (m)", ylabel="Autocorrelation, r")
        if result.tests.tested:
            _draw_structure(axes[1], result)
    for panel in curve_axes:
        panel.axhline(0, color=FAINT, linewidth=0.8, zorder=1, gid=DECORATION)
        overall = result.sums.multilocus_r[is_known]
        panel.plot(metres, overall, "--", color=INK, linewidth=1.2, gid="all loci")
        label_distances(panel, metres)
    return figure


def _draw_structure(panel: Axes, result: LocusCorrelograms) -> None:
    variance, tests = result.sums.variance, result.tests
    (dots,) = panel.plot(variance, tests.relative, ".", color=MAIN, ms=3, alpha=0.4, gid="loci")
    give_numbers(dots, label=result.sums.names)
    odd = tests.outliers
    (dots,) = panel.plot(variance[odd], tests.relative[odd], "o", color=ACCENT, gid="outliers")
    give_numbers(dots, label=result.sums.names[odd])
    panel.axhline(1, color=INK, linewidth=0.8, gid=DECORATION)
    panel.set(xlabel="Genetic variance of the locus", ylabel="Structure, with a typical locus as 1")
