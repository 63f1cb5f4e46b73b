"""One hypothesis's effects in several datasets, side by side."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from icarscape._fitting.summary import Estimate, Summary, on_common_scale
from icarscape._landscape.types import Layer
from icarscape._report.figure_numbers import DECORATION
from icarscape._report.style import (
    FAINT,
    MAIN,
    panels,
    shortened,
    show_factors,
    show_names,
)


def compared_effects(
    summaries: Mapping[str, Summary], layers: Mapping[str, dict[str, Layer]]
) -> list[Estimate]:
    """The sound fits' effects on one scale. Both arguments are by dataset."""
    return on_common_scale(
        [
            (dataset, effect, (layers[dataset] | summary.smoothed)[effect.layer])
            for dataset, summary in summaries.items()
            if summary.sound
            for effect in summary.effects
        ]
    )


def forest_figure(estimates: list[Estimate], flow: str) -> Figure:
    """A panel for each comparison, with a row for each dataset."""

    groups: dict[str, list[Estimate]] = {}
    for estimate in estimates:
        groups.setdefault(estimate.comparison, []).append(estimate)
    height = 1.0 + 0.28 * max(map(len, groups.values()))
    figure, all_axes = panels(len(groups), 2, height)
    reach = max(0.1, *(1.05 * np.abs(estimate.bands).max() for estimate in estimates))
    for axes, (comparison, group) in zip(all_axes, groups.items(), strict=True):
        middle, lower, upper = np.transpose([estimate.bands for estimate in group])
        rows = np.arange(len(group))
        axes.axvline(0, color=FAINT, linewidth=0.8, linestyle="--", gid=DECORATION)
        axes.hlines(rows, lower, upper, color=MAIN, linewidth=2, gid="effect")
        axes.plot(middle, rows, "o", color=MAIN, gid="effect")
        show_names(axes.yaxis, [estimate.dataset for estimate in group])
        show_factors(axes.xaxis, -reach, reach, fontsize=8)
        axes.set(xlim=(-reach, reach), ylim=(len(group) - 0.4, -0.6), xlabel=flow.capitalize())
        axes.set(title=shortened(comparison, 48), gid=comparison)
    return figure
