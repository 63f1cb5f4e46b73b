"""The figures of currents, scenarios, predictions and designs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, PowerNorm, to_hex
from matplotlib.figure import Figure

from icarscape._arrays import Bools, Floats
from icarscape._features.decisions.kriging import Prediction
from icarscape._features.decisions.places import Places, node_centres
from icarscape._landscape.types import Network, SampledLandscape
from icarscape._report.figure_numbers import as_names, give_numbers, reads_as
from icarscape._report.maps import (
    LAND,
    add_factor_key,
    add_key,
    draw_map,
    draw_raster,
    map_panels,
)
from icarscape._report.palettes import SIGNED_LINES, UNSIGNED_LINES
from icarscape._report.style import ACCENT, FAINT, INK, SERIES, panels, shortened, show_percents


def _draw_places(
    axes: Axes, sampled: SampledLandscape, places: Places, values: Floats, **style: Any
) -> ScalarMappable:
    """With the places for the samples: each as a dot, or in grey if it has several cells."""
    landscape = sampled.landscape
    if isinstance(landscape, Network):
        nodes = np.concatenate(places.nodes)
        marked = replace(sampled, ids=places.ids, coordinates=landscape.coordinates[nodes])
        at_ends = values if len(values) == landscape.cell_count else np.tile(values, 2)
        style["cmap"] = colormaps.get_cmap(style["cmap"]).with_extremes(bad=FAINT)
        return draw_map(axes, marked, at_ends, "places", **style)
    is_area = places.areas(len(values))
    cells = np.array([nodes[0] for nodes in places.nodes if len(nodes) == 1], dtype=int)
    marked = replace(sampled, ids=places.ids, coordinates=node_centres(landscape, cells))
    image = draw_map(axes, marked, values, "places", **style)
    if is_area.any():
        areas = landscape.to_raster(np.where(is_area, 1.0, np.nan))
        draw_raster(axes, landscape.grid, areas, cmap=ListedColormap([FAINT]))
    return image


def _outside(sampled: SampledLandscape, places: Places, values: Floats) -> Floats:
    """The values that set a colour scale. Those of the places themselves would swamp it."""
    if isinstance(sampled.landscape, Network):
        return values[~np.isnan(values)]
    others = np.delete(values, np.concatenate(places.nodes))
    return others if len(others) else values


def ranked_figure(
    sampled: SampledLandscape, places: Places, bands: dict[str, Floats], title: str
) -> Figure:
    figure, (left, right) = map_panels(2, sampled.landscape.grid)
    on_lines = isinstance(sampled.landscape, Network)
    unit, chances = ("edge", UNSIGNED_LINES) if on_lines else ("cell", "YlGn")
    typical = _outside(sampled, places, bands["mean"]).mean() or 1.0
    highest = max(float(np.quantile(_outside(sampled, places, bands["mean"]), 0.99) / typical), 1.0)
    relative = bands["mean"] / typical
    # Where a few cells dwarf the rest, a curved scale still shows the average cell.
    scale = PowerNorm(np.log(3) / np.log(max(highest, 3)), 0, highest)
    image = _draw_places(
        left, sampled, places, relative, cmap=UNSIGNED_LINES if on_lines else "magma", norm=scale
    )
    add_key(left, image)
    left.set_title(f"{title}, against the average {unit}")
    image = _draw_places(right, sampled, places, bands["p_top"], cmap=chances, vmin=0, vmax=1)
    show_percents(add_key(right, image))
    right.set_title(f"Chance of being in the top 5% of {unit}s")
    return figure


def corridor_figure(
    sampled: SampledLandscape, current: dict[str, Floats], relative: dict[str, Floats]
) -> Figure:
    figure, (left, right) = map_panels(2, sampled.landscape.grid)
    values = current["mean"] / (current["mean"].mean() or 1.0)
    highest = max(float(np.quantile(values, 0.995)), 1.0)
    add_key(left, draw_map(left, sampled, values, cmap="magma", vmin=0, vmax=highest))
    left.set_title("Current, against the average cell")
    logs = np.log(np.maximum(relative["mean"], 1e-9))
    # Barriers go far lower than pinch points go high, and must not set the scale.
    reach = max(float(np.quantile(np.nan_to_num(logs), 0.995)), np.log(2))
    image = draw_map(right, sampled, logs, cmap="PuOr_r", vmin=-reach, vmax=reach)
    add_factor_key(right, image)
    right.set_title("Relative current, against uniform land")
    return figure


def scenario_figure(
    sampled: SampledLandscape, places: Places, changed: Bools, bands: dict[str, Floats]
) -> Figure:
    figure, (left, right) = map_panels(2, sampled.landscape.grid)
    colours = ListedColormap([to_hex(LAND(0)), ACCENT])
    image = _draw_places(left, sampled, places, changed.astype(float), cmap=colours, vmin=0, vmax=1)
    reads_as(image, as_names(["unchanged", "changed"]))
    left.set_title("What changes (red)")
    reach = np.quantile(np.abs(_outside(sampled, places, bands["mean"])), 0.99) or 1.0
    signed = SIGNED_LINES if isinstance(sampled.landscape, Network) else "PuOr"
    image = _draw_places(
        right, sampled, places, bands["mean"], cmap=signed, vmin=-reach, vmax=reach
    )
    add_key(right, image).set_ticks([-reach, 0, reach], ["less", "same", "more"])
    reads_as(image, np.asarray)
    right.set_title("Change in current")
    return figure


def prediction_figure(sampled: SampledLandscape, maps: Sequence[Prediction]) -> Figure:
    # A prediction and its error belong side by side, however many there are.
    height = map_panels(2, sampled.landscape.grid)[0].get_figheight()
    figure, all_axes = panels(2 * len(maps), 2, height)
    for one, left, right in zip(maps, all_axes[::2], all_axes[1::2], strict=True):
        low, high = np.nanquantile(one.mean, [0.01, 0.99])
        add_key(left, draw_map(left, sampled, one.mean, cmap="viridis", vmin=low, vmax=high))
        left.set(title=shortened(one.name, 40), gid=one.name)
        add_key(right, draw_map(right, sampled, np.sqrt(one.variance), cmap="Purples", vmin=0))
        right.set(title="Its standard error", gid=f"standard error of {one.name}")
    return figure


def design_figure(
    sampled: SampledLandscape,
    sites: Floats,
    committed: Floats,
    variances: Floats | None,
    log_conductance: Floats,
    flow: str,
) -> Figure:
    """Over today's prediction error if the design is meant to lower it, or else `flow`."""
    figure, (axes,) = map_panels(1, sampled.landscape.grid)
    if variances is None:
        relative = log_conductance - log_conductance.mean()
        reach = max(np.quantile(np.abs(relative), 0.99), 0.03)
        image = draw_map(axes, sampled, relative, cmap="BrBG", vmin=-reach, vmax=reach)
        add_factor_key(axes, image)
    else:
        add_key(axes, draw_map(axes, sampled, np.sqrt(variances), cmap="Purples"))
    behind = flow if variances is None else "today's prediction error"
    axes.set_title(f"New sites, over {behind}")
    marker: dict[str, Any] = {"edgecolor": INK, "linewidth": 0.6, "clip_on": False, "zorder": 3}
    x, y = committed.T
    axes.scatter(x, y, s=28, marker="s", color=SERIES[4], gid="committed sites", **marker)
    x, y = sites.T
    dots = axes.scatter(x, y, s=150, color=SERIES[6], gid="new sites", **marker)
    give_numbers(dots, label=range(1, len(sites) + 1))
    for rank, (x, y) in enumerate(sites, 1):
        axes.text(x, y, str(rank), ha="center", va="center_baseline", fontsize=8, color=INK)
    return figure
