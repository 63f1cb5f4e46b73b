"""One hypothesis on grids of several cell sizes: does the answer depend on the grid?

The fits share their data, so their differences are no sampling error and have no test. They are
measured against the uncertainty that the study already reports.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from icarscape._arrays import Floats
from icarscape._fitting.summary import Summary, at_landmarks, on_common_scale
from icarscape._landscape.types import SampledLandscape
from icarscape._messages import listed
from icarscape._report.figure_numbers import DECORATION
from icarscape._report.section import Section, embedded_figures, renderer
from icarscape._report.style import (
    ACCENT,
    FAINT,
    MAIN,
    panels,
    shortened,
    show_factors,
    show_names,
)
from icarscape._report.words import STATUS_LABELS, change
from icarscape._selection.ranking import Row, coefficient_rows

COLUMNS = (
    *("dataset", "hypothesis", "resolution", "own_grid", "status", "cells", "samples"),
    *("sampled_cells", "same_samples", "loglik", "aic", "waic"),
    *("kind", "term", "estimate", "lower", "upper"),
)

Change = Literal["direction", "size", "certainty", "none"]


@dataclass(frozen=True)
class GridFit:
    asked: float | None  # the resolution; None for the dataset's own grid
    sampled: SampledLandscape
    summary: Summary

    @property
    def is_own(self) -> bool:
        return self.asked is None

    @property
    def metres(self) -> float:
        grid = self.sampled.raster.grid
        side = np.sqrt(np.mean(grid.cell_widths * grid.cell_heights))
        return self.asked or float(f"{side:.3g}")

    @property
    def score(self) -> float:
        return self.summary.criterion.value(self.summary.fit)


@dataclass(frozen=True)
class Sensitivity:
    dataset: str
    hypothesis: str
    fits: list[GridFit]  # the dataset's own comes first
    # For each comparison, its estimate with lower and upper in each sound fit, by place in `fits`.
    effects: dict[str, dict[int, Floats]]

    @property
    def by_size(self) -> list[int]:
        return sorted(range(len(self.fits)), key=lambda place: self.fits[place].metres)

    @property
    def criterion(self) -> str:
        return self.fits[0].summary.criterion.name

    def has_same_samples(self, fit: GridFit) -> bool:
        """If so its likelihood is of the same distances, even where samples now share a cell."""
        return fit.sampled.ids == self.fits[0].sampled.ids

    def score_gap(self, fit: GridFit) -> float:
        """Above the dataset's own grid, or NaN where the two do not compare."""
        own = self.fits[0]
        compares = self.has_same_samples(fit) and fit.summary.sound and own.summary.sound
        return fit.score - own.score if compares else np.nan


def compare_grids(
    dataset: str, hypothesis: str, own: GridFit, others: list[GridFit]
) -> Sensitivity:
    fits = [own, *others]
    effects = [
        (str(place), effect, (fit.sampled.landscape.layers | fit.summary.smoothed)[effect.layer])
        for place, fit in enumerate(fits)
        if fit.summary.sound
        for effect in fit.summary.effects
    ]
    compared: dict[str, dict[int, Floats]] = {}
    for estimate in (*on_common_scale(effects), *at_landmarks(effects)):
        compared.setdefault(estimate.comparison, {})[int(estimate.dataset)] = estimate.bands
    return Sensitivity(dataset, hypothesis, fits, compared)


def change_in(bands: list[Floats]) -> Change:
    """The gravest way in which one effect differs between grids. The first is the yardstick."""
    estimates, lower, upper = np.transpose(bands)
    sides = set((lower > 0).astype(int) - (upper < 0))
    if {-1, 1} <= sides:
        return "direction"
    if np.any((estimates < lower[0]) | (estimates > upper[0])):
        return "size"
    return "certainty" if len(sides) > 1 else "none"


def grid_row(found: Sensitivity, fit: GridFit) -> Row:
    return {
        "resolution": fit.metres,
        "own_grid": fit.is_own,
        "cells": fit.sampled.landscape.cell_count,
        "samples": len(fit.sampled.ids),
        "sampled_cells": len(np.unique(fit.sampled.nodes)),
        **fit.summary.criterion.columns(fit.summary.fit),
        "same_samples": found.has_same_samples(fit),
        **{key: getattr(fit.summary.fit, key) for key in ("status", "loglik", "aic")},
    }


def table_rows(found: Sensitivity) -> Iterator[Row]:
    """A failed fit has one row, with no term."""
    for place in found.by_size:
        fit, ends = found.fits[place], ("estimate", "lower", "upper")
        rows: list[Row] = [
            {"kind": "effect", "term": comparison}
            | dict(zip(ends, bands[place].tolist(), strict=True))
            for comparison, bands in found.effects.items()
            if place in bands
        ]
        rows += [
            row | {"kind": "coefficient", "estimate": row.get("mean", row["ml"])}
            for row in coefficient_rows(fit.summary, {})
        ]
        shared = {"dataset": found.dataset, "hypothesis": found.hypothesis} | grid_row(found, fit)
        yield from (shared | row for row in rows or [{}])


ANCHOR = "_resolutions"
MAX_PANELS, MAX_NAMED = 11, 3
NOTABLE_GAP = 10.0  # in AIC; a smaller one should look small
# From the gravest.
HEADLINES = {
    "direction": "The direction of an effect depends on the size of the cells.",
    "size": "The size of an effect depends on the size of the cells.",
    "certainty": "The effects change little with the size of the cells, but their certainty does.",
    "none": "Within its uncertainty, the answer is the same at every cell size compared.",
}
ADVICE = {
    "direction": "Draw no conclusion about an effect that changes its direction.",
    "size": "One grid's interval leaves out this uncertainty, so state the cell size with it.",
    "certainty": "An effect that only some grids can tell from zero is borderline.",
}

render = renderer(__name__)


def _label(fit: GridFit) -> str:
    return f"{fit.metres:,.10g} m"


def _migrants(fit: GridFit) -> float | None:
    rows = (
        coefficient_rows(fit.summary, {}) if fit.summary.sound and fit.summary.fit.derived else []
    )
    return next((row.get("mean", row["ml"]) for row in rows if row["term"] == "migrants"), None)


def _changes(found: Sensitivity) -> dict[str, list[str]]:
    """The comparisons that several grids have, by how they change."""
    changes: dict[str, list[str]] = {}
    for comparison, bands in found.effects.items():
        if len(bands) > 1:
            changes.setdefault(change_in(list(bands.values())), []).append(comparison)
    return changes


def _span(found: Sensitivity, comparison: str) -> str:
    bands = found.effects[comparison]
    low, *_, high = sorted(bands, key=lambda place: bands[place][0])
    ends = (f"{change(bands[end][0])} ({_label(found.fits[end])} cells)" for end in (low, high))
    flow = found.fits[low].summary.flow
    return f"For “{comparison}”, {flow} is from {' to '.join(ends)}."


def verdict(found: Sensitivity) -> str:
    changes = _changes(found)
    sound = [found.fits[place] for place in found.by_size if found.fits[place].summary.sound]
    if len(sound) < 2:
        text = "Fewer than two grids gave a sound fit, so there is nothing to compare."
    elif not changes:
        text = "There is no layer whose effect could be compared."
    elif gravest := next((kind for kind in ADVICE if kind in changes), None):
        sentences = [_span(found, one) for one in changes[gravest][:MAX_NAMED]]
        if len(changes[gravest]) > MAX_NAMED:
            sentences.append("Other effects change too.")
        text = " ".join([*sentences, ADVICE[gravest]])
    else:
        yardstick = next(fit for fit in found.fits if fit.summary.sound)
        text = (
            f"With cells of {_label(sound[0])} to {_label(sound[-1])}, every estimate stays within "
            f"the 95% interval found with cells of {_label(yardstick)}."
        )
        intervals = (one for bands in found.effects.values() for one in bands.values())
        if all(lower <= 0 <= upper for _, lower, upper in intervals):
            text += " No grid can tell any effect from zero."
    return " ".join([text, *_cautions(found, len(sound))])


def _cautions(found: Sensitivity, sound: int) -> Iterator[str]:
    fits = [found.fits[place] for place in found.by_size]
    if unsound := [
        f"{_label(fit)} ({STATUS_LABELS[fit.summary.fit.status]})"
        for fit in fits
        if not fit.summary.sound
    ]:
        yield f"Left out as not sound: {listed(unsound)}."
    if partial := [f"“{name}”" for name, bands in found.effects.items() if len(bands) < sound]:
        yield f"Some grids lack the cells to estimate {listed(partial, MAX_NAMED)}."
    scored = sorted((fit for fit in fits if np.isfinite(found.score_gap(fit))), key=found.score_gap)
    if len(scored) > 1 and (lead := scored[1].score - scored[0].score) > NOTABLE_GAP:
        yield f"The grid of {_label(scored[0])} fits best, by {lead:,.0f} in {found.criterion}."
    if others := [_label(fit) for fit in fits if not found.has_same_samples(fit)]:
        score = "log-likelihood" if found.criterion == "AIC" else found.criterion
        yield f"At {listed(others)} the samples differ, so the {score} does not compare."


def resolutions_section(all_found: list[Sensitivity], figures: list[Path]) -> Section:
    several = len({found.dataset for found in all_found}) > 1
    parts = [
        {
            "title": f"'{found.hypothesis}'" + (f" on '{found.dataset}'" if several else ""),
            "verdict": verdict(found),
            "figures": embedded_figures(figure.parent),
            "figure": figure.stem,
            "criterion": found.criterion,
            "has_effects": bool(found.effects),
            "has_gaps": not all(np.isfinite(found.score_gap(fit)) for fit in found.fits),
            "rows": [
                grid_row(found, fit)
                | {"label": _label(fit), "gap": found.score_gap(fit), "migrants": _migrants(fit)}
                for fit in (found.fits[place] for place in found.by_size)
            ],
        }
        for found, figure in zip(all_found, figures, strict=True)
    ]
    kinds = {kind for found in all_found for kind in _changes(found)}
    nothing = "No effect of a layer could be compared between cell sizes."
    return Section(
        render(
            "resolutions/resolutions.html", parts=parts, anchor=ANCHOR, status_labels=STATUS_LABELS
        ),
        headline=next((text for kind, text in HEADLINES.items() if kind in kinds), nothing),
        points=tuple(f"Hypothesis {part['title']}: {part['verdict']}" for part in parts),
        anchor=ANCHOR,
    )


def resolutions_figure(found: Sensitivity) -> Figure:
    """A panel for each effect, and one for the AIC. Of too many, those that change come first."""
    changes = _changes(found)
    changing = [name for kind in ADVICE for name in changes.get(kind, [])]
    chosen = [*changing, *(name for name in found.effects if name not in changing)][:MAX_PANELS]
    shown = {name: bands for name, bands in found.effects.items() if name in chosen}
    figure, all_axes = panels(len(shown) + 1, 2, 1.2 + 0.28 * len(found.fits))
    fits = [found.fits[place] for place in found.by_size]
    colours = [ACCENT if fit.is_own else MAIN for fit in fits]
    for axes in all_axes:
        axes.axvline(0, color=FAINT, linewidth=0.8, linestyle="--", gid=DECORATION)
        show_names(
            axes.yaxis, [f"{_label(fit)} (own)" if fit.is_own else _label(fit) for fit in fits]
        )
        axes.set(ylim=(len(fits) - 0.4, -0.6), ylabel="Cell size")
    for axes, (comparison, bands) in zip(all_axes, shown.items(), strict=False):
        rows = np.array([bands.get(place, np.full(3, np.nan)) for place in found.by_size])
        _draw_effect(axes, rows, next(iter(bands.values())), colours)
        axes.set(title=shortened(comparison, 48), gid=comparison)
        axes.set_xlabel(f"Change in {found.fits[next(iter(bands))].summary.flow}")
    all_axes[-1].update_datalim([(-NOTABLE_GAP, 0), (NOTABLE_GAP, 0)])
    all_axes[-1].scatter(
        [found.score_gap(fit) for fit in fits], range(len(fits)), c=colours, gid="fits"
    )
    all_axes[-1].set(
        title="Fit to the data", xlabel=f"Δ{found.criterion} from the own grid (lower is better)"
    )
    return figure


def _draw_effect(axes: Axes, rows: Floats, yardstick: Floats, colours: list[str]) -> None:
    estimates, lower, upper = rows.T
    axes.axvspan(yardstick[1], yardstick[2], color=ACCENT, alpha=0.12, linewidth=0, gid=DECORATION)
    axes.hlines(np.arange(len(rows)), lower, upper, colors=colours, linewidth=2, gid="effect")
    axes.scatter(estimates, np.arange(len(rows)), c=colours, zorder=3, gid="effect")
    low, high = float(np.nanmin(rows, initial=0)), float(np.nanmax(rows, initial=0))
    margin = max(0.08 * (high - low), 0.02)
    show_factors(axes.xaxis, low - margin, high + margin, fontsize=8)
    axes.set(xlim=(low - margin, high + margin))
