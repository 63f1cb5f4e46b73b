"""The figures of one fit, other than its maps."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from icarscape._arrays import Floats
from icarscape._families.derived import without_knots
from icarscape._families.fit import Fit
from icarscape._families.model_checks import DistanceCheck, outlier_limit
from icarscape._families.posterior import Posterior
from icarscape._fitting.summary import Effect, Summary
from icarscape._landscape.types import Layer, Network, SampledLandscape
from icarscape._report.direction_maps import flow_figure
from icarscape._report.figure_numbers import DECORATION, as_names, give_numbers, reads_as
from icarscape._report.maps import LAND, add_key, conductance_figure, draw_map
from icarscape._report.style import (
    ACCENT,
    FAINT,
    INK,
    MAIN,
    SERIES,
    panels,
    shortened,
    show_factors,
)
from icarscape._report.unexplained_maps import unexplained_figure

MAX_PRIORS = 12
MAX_TRACES = 16
MAX_TRACE_POINTS = 1000


def effects_figure(summary: Summary, sampled: SampledLandscape) -> Figure:
    effects, layers = summary.effects, sampled.landscape.layers | summary.smoothed
    terrain, at_samples, counted = sampled.landscape, sampled.nodes, "samples"
    if isinstance(terrain, Network):
        ends = np.concatenate([terrain.first, terrain.second])
        at_samples, counted = np.flatnonzero(np.isin(ends, sampled.nodes)), "edges at sampled nodes"
    figure, all_axes = panels(len(effects), 3 if len(effects) in (3, 5, 6) else 2, height=3.3)
    low = min(-0.1, *(effect.bands.min() for effect in effects))
    high = max(0.1, *(effect.bands.max() for effect in effects))
    low, high = low - 0.12 * (high - low), high + 0.05 * (high - low)
    for axes, effect in zip(all_axes, effects, strict=True):
        layer = layers[effect.layer]
        axes.axhline(0, color=FAINT, linewidth=0.8, linestyle="--", gid=DECORATION)
        if layer.classes:
            _draw_classes(axes, effect, layer, layer.values[at_samples], summary.flow)
            axes.set_xlabel(f"{effect.layer} ({counted})")
        else:
            _draw_curve(axes, effect, layer, layer.values[at_samples], summary.flow)
        axes.set_ylim(low, high)
        show_factors(axes.yaxis, low, high)
    return figure


def _draw_curve(axes: Axes, effect: Effect, layer: Layer, at_samples: Floats, flow: str) -> None:
    estimate, lower, upper = effect.bands
    axes.fill_between(effect.values, lower, upper, color=MAIN, alpha=0.2, linewidth=0, gid="effect")
    axes.plot(effect.values, estimate, color=MAIN, linewidth=2, gid="effect")
    axes.vlines(
        at_samples, 0, 0.04, transform=axes.get_xaxis_transform(), color=INK, alpha=0.4, lw=0.6
    ).set_gid("sampled values")
    axes.set_xlabel(f"{effect.layer} ({layer.units})" if layer.units else effect.layer)
    measure = "apart from the weight" if layer.is_length else "against the average"
    axes.set_ylabel(f"{flow.capitalize()}, {measure}")


def _draw_classes(axes: Axes, effect: Effect, layer: Layer, at_samples: Floats, flow: str) -> None:
    classes = [shortened(name, 18) for name in layer.classes or ()]
    estimate, lower, upper = effect.bands
    axes.vlines(effect.values, lower, upper, color=MAIN, linewidth=2, gid="effect")
    axes.plot(effect.values, estimate, "o", color=MAIN, gid="effect")
    counts = np.bincount(at_samples.astype(int), minlength=len(classes))
    crowded = len(classes) > 3
    gap = " " if crowded else "\n"
    labels = [f"{name}{gap}({count})" for name, count in zip(classes, counts, strict=True)]
    axes.set_xticks(effect.values, labels, rotation=90 if crowded else 0)
    reads_as(axes.xaxis, as_names(layer.classes or ()))
    axes.set_xlim(-0.6, len(classes) - 0.4)
    axes.set_ylabel(f"{flow.capitalize()}, against {classes[0]}")


def distances_figure(check: DistanceCheck) -> Figure:
    figure, (pairs, groups) = panels(2, 2, height=3.4)
    alpha = float(np.clip(1500 / len(check.fitted), 0.06, 0.7))
    pairs.plot(
        check.fitted, check.observed, ".", color=MAIN, alpha=alpha, markersize=3, gid="pairs"
    )
    ends = [check.fitted.min(), check.fitted.max()]
    pairs.plot(ends, ends, color=ACCENT, label="observed = fitted", gid=DECORATION)
    pairs.set_title("Pairs of samples")

    groups.fill_between(
        check.bin_fitted,
        *check.envelope,
        color=ACCENT,
        alpha=0.18,
        lw=0,
        label="the model's 95% range",
    )
    groups.plot(check.bin_fitted, check.bin_fitted, color=ACCENT, gid=DECORATION)
    groups.plot(check.bin_fitted, check.bin_observed, "o", color=MAIN, label="observed")
    groups.set_title("Averages of similar pairs")
    for axes in (pairs, groups):
        axes.set(xlabel="Fitted genetic distance", ylabel="Observed genetic distance")
        axes.legend(loc="upper left")
    return figure


def residuals_figure(sampled: SampledLandscape, residuals: Floats) -> Figure:
    figure, (on_map, spread) = panels(2, 2, height=3.8)
    limit, order = outlier_limit(len(residuals)), np.argsort(np.abs(residuals))
    draw_map(on_map, sampled, np.zeros(sampled.landscape.cell_count), cmap=LAND)
    x, y = sampled.coordinates[order].T
    colours: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    dots = on_map.scatter(x, y, 22, residuals[order], ec=INK, lw=0.3, gid="residuals", **colours)
    give_numbers(dots, label=np.array(sampled.ids)[order])
    add_key(on_map, dots)
    on_map.set_title("Residual of each sample")
    spread.hist(residuals, bins=30, color=MAIN, gid="samples")
    spread.axvline(limit, color=ACCENT, linestyle="--", gid="limit for outliers")
    spread.set(xlabel="Residual (z-score)", ylabel="Samples")
    spread.locator_params(axis="y", integer=True)
    return figure


def priors_figure(fit: Fit, posterior: Posterior) -> Figure:
    """Priors against posteriors. Of too many parameters, it shows the least informed."""
    shown = np.sort(np.argsort(~posterior.uninformed, kind="stable")[:MAX_PRIORS])
    figure, all_axes = panels(len(shown), 3, height=1.7)
    prior, after = fit.natural(posterior.prior_draws), fit.natural(posterior.pooled)
    for axes, index in zip(all_axes, shown, strict=True):
        low, high = np.quantile(after[:, index], [0.001, 0.999])
        # As much of the prior as fits without squeezing the posterior to a line.
        reach = 4 * (high - low)
        wide = np.quantile(np.clip(prior[:, index], low - reach, high + reach), [0.005, 0.995])
        parts = ("prior", prior, wide, FAINT), ("posterior", after, (low, high), MAIN)
        for name, draws, ends, colour in parts:
            counts, edges = np.histogram(draws[:, index], 24, (ends[0], ends[1]))
            heights = counts / len(draws) / np.diff(edges)
            axes.stairs(heights, edges, fill=True, color=colour, alpha=0.7, gid=name)
        axes.set(yticks=[], title=shortened(fit.names[index]), gid=fit.names[index])
        axes.spines["left"].set_visible(False)
    return figure


def traces_figure(fit: Fit, posterior: Posterior) -> Figure:
    """The chains' traces. Of too many parameters, it shows those with the worst R-hat."""
    shown = np.sort(np.argsort(-np.nan_to_num(posterior.rhat, nan=np.inf))[:MAX_TRACES])
    figure, all_axes = panels(len(shown), 2, height=1.5)
    draws = fit.natural(posterior.draws)
    steps = np.arange(0, draws.shape[1], -(-draws.shape[1] // MAX_TRACE_POINTS))
    for axes, index in zip(all_axes, shown, strict=True):
        for number, chain in enumerate(draws[:, steps, index]):
            colour = SERIES[number % len(SERIES)]
            axes.plot(steps + 1, chain, color=colour, lw=0.4, alpha=0.7, gid=f"chain {number + 1}")
        axes.set(title=shortened(fit.names[index], 45), gid=fit.names[index])
        axes.margins(x=0)
    for axes in all_axes[-2:]:
        axes.set_xlabel("Draw")
    return figure


def fit_drawings(sampled: SampledLandscape, summary: Summary) -> dict[str, Callable[[], Figure]]:
    """The figures that a fit has, by name."""

    drawings: dict[str, Callable[[], Figure]] = {}
    if summary.effects:
        drawings["effects"] = partial(effects_figure, summary, sampled)
    if summary.relative_map is not None:
        drawings["conductance"] = partial(
            conductance_figure, sampled, summary.relative_map, summary.flow
        )
    if field := summary.unexplained:
        has_layers = bool(summary.effects)
        drawings["unexplained"] = partial(
            unexplained_figure, sampled, field, summary.flow, has_layers
        )
    if summary.direction and summary.direction.is_directed:
        drawings["flow"] = partial(flow_figure, sampled, summary.direction)
    if summary.distances and len(summary.distances.bin_fitted) > 1:
        drawings["distances"] = partial(distances_figure, summary.distances)
    if summary.residuals is not None:
        drawings["residuals"] = partial(residuals_figure, sampled, summary.residuals)
    fit, posterior = without_knots(summary.fit, summary.posterior)
    if posterior:
        drawings["priors"] = partial(priors_figure, fit, posterior)
        drawings["traces"] = partial(traces_figure, fit, posterior)
    return drawings
