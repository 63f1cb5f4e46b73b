"""A correlogram in the report: its sentences, its section and its figure."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from icarscape._arrays import Floats
from icarscape._features.correlograms.results import Correlogram, Curve, class_labels, class_notes
from icarscape._features.correlograms.settings import CorrelogramSettings, Statistic
from icarscape._messages import Note, counted, listed
from icarscape._report.figure_numbers import DECORATION, give_numbers
from icarscape._report.section import Section, embedded_figure, renderer
from icarscape._report.style import FAINT, INK, MAIN, SERIES, panels, shortened
from icarscape._report.words import p_value

LEVEL = 0.05

render = renderer(__name__)


def verdict(result: Correlogram, group_by: str | None) -> tuple[str, list[str]]:
    """A headline, and the points beneath it."""
    if not result.pooled:
        return _finding(result.curves[0]), _evidence(result.curves[0], result)
    pooled = result.pooled
    points = [f"With the groups pooled, {_finding(pooled)} {_evidence(pooled, result)[0]}"]
    if alike := [curve.group for curve in result.curves if _neighbours_alike(curve)]:
        points.append(f"Tested alone, neighbours are more alike than chance in {listed(alike)}.")
    if not result.tests or np.isnan(result.tests[0].omega_p):
        return f"the groups of {group_by} could not be compared.", points
    test = result.tests[0]
    said = f"(p = {p_value(test.omega_p)})"
    if test.omega_p > LEVEL:
        points.append("Small samples can hide a real difference between groups.")
        return f"no evidence that genetic structure differs by {group_by} {said}.", points
    differing = [" from ".join(one.groups) for one in test.comparisons if one.omega_p <= LEVEL]
    if differing and len(test.comparisons) > 1:
        points.append(f"Taken two at a time, these differ: {listed(differing, 6)}.")
    return f"genetic structure differs by {group_by} {said}.", points


def _length(metres: float, digits: int) -> str:
    value, unit = (metres / 1000, "km") if metres >= 1000 else (metres, "m")
    return f"{float(f'{value:.{digits}g}'):,g} {unit}"


def _first_class(curve: Curve) -> int:
    return int(np.isfinite(curve.r).argmax())


def _neighbours_alike(curve: Curve) -> bool:
    first = _first_class(curve)
    is_high = curve.r[first] > curve.envelope[:, first].mean()
    return bool(curve.omega_p <= LEVEL and curve.p_value[first] <= LEVEL and is_high)


def _finding(curve: Curve) -> str:
    if np.isnan(curve.omega_p):
        return "genetic structure could not be tested."
    if curve.omega_p > LEVEL:
        return "there is no clear evidence of spatial genetic structure."
    if _neighbours_alike(curve):
        return "neighbours are genetically more alike than chance would make them."
    return "genetic similarity varies with distance, but the nearest neighbours do not stand out."


def _evidence(curve: Curve, result: Correlogram) -> list[str]:
    if np.isnan(curve.omega_p):
        return [curve.note]
    points = [f"The test of the whole correlogram gives p = {p_value(curve.omega_p)}."]
    first = _first_class(curve)
    if curve.p_value[first] <= LEVEL:
        caution = "" if curve.omega_p <= LEVEL else " One class can stand out by chance."
        points.append(
            f"For samples up to {_length(result.uppers[first], 3)} apart, r is "
            f"{curve.r[first]:.3f} (p = {p_value(curve.p_value[first])}).{caution}"
        )
    if _neighbours_alike(curve) and np.isfinite(curve.x_intercept):
        points.append(
            f"Similarity falls to the average at about {_length(curve.x_intercept, 2)}. This "
            "depends on the classes and the area sampled, and is not a dispersal distance."
        )
    return points


def named_section(
    name: str, settings: CorrelogramSettings, result: Correlogram, figure: Path
) -> Section:
    anchor = f"_correlogram-{name}"
    view = _view(settings, result, figure)
    return Section(
        render("correlograms/named.html", name=name, anchor=anchor, **view),
        headline=f"Correlogram {name}: {view['finding']}",
        points=tuple(view["points"]),
        anchor=anchor,
    )


def plain_section(
    settings: CorrelogramSettings,
    result: Correlogram,
    figure: Path,
    data_notes: Sequence[Note],
) -> Section:
    """`data_notes` are given for a dataset that nothing else in the report describes."""
    return _under_dataset(settings.dataset, data_notes, **_view(settings, result, figure))


def missing_section(dataset: str, reasons: Sequence[str], data_notes: Sequence[Note]) -> Section:
    finding = "no correlogram could be drawn."
    section = _under_dataset(dataset, data_notes, result=None, finding=finding, points=reasons)
    return replace(section, unmade=f"correlogram.{dataset}")


def _under_dataset(dataset: str, data_notes: Sequence[Note], **view: Any) -> Section:
    html = render("correlograms/plain.html", data_notes=data_notes, **view)
    headline = f"Dataset {dataset}: {view['finding']}"
    return Section(html, dataset, headline, tuple(view["points"]), anchor=dataset)


def _view(settings: CorrelogramSettings, result: Correlogram, figure: Path) -> dict[str, Any]:
    finding, points = verdict(result, settings.group_by)
    return {
        "settings": settings,
        "result": result,
        "finding": finding,
        "points": points,
        "figures": {figure.stem: embedded_figure(figure)},
        "labels": class_labels(result.uppers),
        "class_notes": class_notes,
        "level": LEVEL,
    }


_LOG_AXIS_RATIO = 20


def correlogram_figure(result: Correlogram, statistic: Statistic) -> Figure:
    """A panel for each group and for the pool, and one that overlays a few groups."""
    curves = [curve for curve in result.all_curves if np.isfinite(curve.r).any()]
    if not curves:
        return empty_figure()
    groups = [curve for curve in curves if curve is not result.pooled]
    overlaid = 1 < len(groups) <= len(SERIES)
    count = len(curves) + overlaid
    figure, axes = panels(count, 2 if count <= 4 else 3, 3.4 if count == 1 else 2.7)
    metres = np.concatenate([curve.mean_distance[curve.pairs > 0] for curve in curves])
    for index, (panel, curve) in enumerate(zip(axes, curves, strict=False)):
        colour = SERIES[index] if overlaid and curve is not result.pooled else MAIN
        _draw_curve(panel, curve, INK if curve is result.pooled else colour)
        name = f"{shortened(curve.group, 18)}: " if result.pooled else ""
        panel.set_title(name + counted(curve.samples, "sample"))
    if overlaid:
        for curve, colour in zip(groups, SERIES, strict=False):
            points = _known(curve, curve.mean_distance, curve.r)
            axes[-1].plot(*points, ".-", color=colour, gid=curve.group)
        axes[-1].set_title("The groups together")
    for panel in axes:
        panel.axhline(0, color=FAINT, linewidth=0.8, zorder=1, gid=DECORATION)
        if panel is not axes[0]:
            panel.sharex(axes[0])
            panel.sharey(axes[0])
    label_distances(axes[0], metres)
    for panel in axes:
        panel.autoscale()
    figure.supxlabel("Distance between samples (m)", fontsize=10)
    figure.supylabel(f"{statistic.replace('-', ' ').capitalize()}, r", fontsize=10)
    return figure


def empty_figure() -> Figure:
    figure, (panel,) = panels(1, 1, 1.0)
    panel.set_axis_off()
    panel.text(0.5, 0.5, "There is no correlogram. The report says why.", ha="center")
    return figure


def _known(curve: Curve, *values: Floats) -> list[Floats]:
    return [one[..., np.isfinite(curve.r)] for one in values]


def _draw_curve(panel: Axes, curve: Curve, colour: str) -> None:
    metres, r, p_value, envelope, interval = _known(
        curve, curve.mean_distance, curve.r, curve.p_value, curve.envelope, curve.interval
    )
    panel.fill_between(metres, *envelope, color=FAINT, alpha=0.3, gid="range by chance")
    panel.vlines(metres, *interval, color=colour, linewidth=1, gid="r")
    panel.plot(metres, r, color=colour, linewidth=1.4, gid=DECORATION)
    faces = [colour if p <= LEVEL else "white" for p in p_value]
    dots = panel.scatter(metres, r, s=28, facecolors=faces, edgecolors=colour, zorder=3, gid="r")
    give_numbers(dots, label=[f"p ≤ {LEVEL}" if p <= LEVEL else "" for p in p_value])


def label_distances(panel: Axes, metres: Floats) -> None:
    """Give the x-axis the scale and ticks that suit these distances."""
    # A class whose pairs all share a place has no position on a log axis.
    if metres.min() > 0 and (span := metres.max() / metres.min()) > _LOG_AXIS_RATIO:
        panel.set_xscale("log")
        panel.xaxis.set_major_locator(LogLocator(subs=(1, 3) if span < 100 else (1,)))
        panel.xaxis.set_minor_formatter(NullFormatter())
    else:
        panel.locator_params(axis="x", nbins=4)
    panel.xaxis.set_major_formatter(FuncFormatter(lambda metres, _: f"{metres:,.10g}"))
