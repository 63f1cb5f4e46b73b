"""Maps of a grid or a network: the layers, the samples and fitted conductance."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.transforms import ScaledTranslation
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from icarscape._arrays import Floats, Ints
from icarscape._landscape.types import Grid, Network, NetworkMap, SampledLandscape, SampleMap
from icarscape._report.figure_numbers import (
    DECORATION,
    as_names,
    give_numbers,
    reads_as,
)
from icarscape._report.palettes import PALE, SIGNED_LINES, UNSIGNED_LINES, class_colours
from icarscape._report.style import (
    ACCENT,
    FAINT,
    INK,
    panels,
    shortened,
    show_factors,
)

# Beyond this many, lines only cover each other.
MAX_LINES = 30_000


def draw_network(axes: Axes, network: Network, values: Floats, **style: Any) -> ScalarMappable:
    """Colour the nodes by their values, or each half of an edge by its end's value."""
    pairs, points = np.column_stack([network.first, network.second]), network.coordinates
    if len(values) == len(points):
        draw_outline(axes, points, pairs)
        x, y = points.T
        dots = axes.scatter(x, y, s=node_size(network), c=values, linewidth=0, **style)
        give_numbers(dots, label=network.ids)
        return dots
    shown = _some(len(pairs))
    middles = points[pairs[shown]].mean(axis=1)
    halves = np.vstack([np.stack([points[end], middles], axis=1) for end in pairs[shown].T])
    values = values.reshape(2, -1)[:, shown].ravel()
    # Unusual values go on top, or a barrier would be lost under the edges beside it.
    order = np.argsort(np.abs(values - np.median(values)), kind="stable")
    limits = style.pop("vmin", None), style.pop("vmax", None)
    lines = LineCollection(list(halves[order]), array=values[order], lw=_width(shown), **style)
    lines.set_zorder(0.5)  # under any dots
    lines.set_clim(*limits)
    axes.add_collection(lines)
    ends = np.array(network.ids, object)[pairs[shown]]
    names = np.concatenate([ends[:, 0] + " to " + ends[:, 1], ends[:, 1] + " to " + ends[:, 0]])
    x, y = halves.mean(axis=1).T
    give_numbers(lines, label=names, x=x, y=y, value=values)
    return lines


def node_size(network: Network) -> float:
    return float(np.clip(9000 / len(network.ids), 4, 60))


def draw_outline(axes: Axes, points: Floats, pairs: Ints) -> None:
    shown = _some(len(pairs))
    lines = LineCollection(list(points[pairs[shown]]), color=PALE, lw=0.7 * _width(shown), zorder=0)
    lines.set_gid(DECORATION)
    axes.add_collection(lines)


def _some(count: int) -> Ints:
    return np.sort(np.random.default_rng(0).permutation(count)[:MAX_LINES])


def _width(shown: Ints) -> float:
    return float(np.clip(45 / np.sqrt(len(shown) + 1), 0.45, 2.2))


# More cells than this along a side are finer than the picture's pixels.
MAX_PIXELS = 1500
LAND = ListedColormap(["#d5dfd3"])
# A larger map has only some of its cells among the figure's numbers.
MAX_LISTED_CELLS = 20_000


def map_panels(count: int, grid: Grid) -> tuple[Figure, list[Axes]]:
    columns = 3 if count in (3, 5, 6) or count > 8 else 2
    shape = grid.rows * grid.cell_heights.mean() / (grid.columns * grid.cell_widths.mean())
    width = 4.4 if count == 1 else 6.9 / columns
    return panels(count, columns, height=float(np.clip(width * shape + 0.5, 2.0, 5.2)))


def _aspect(grid: Grid) -> float:
    return (grid.cell_heights.mean() / grid.y_step) / (grid.cell_widths.mean() / grid.x_step)


def draw_raster(axes: Axes, grid: Grid, raster: Floats, **style: Any) -> AxesImage:
    stride = -(-max(raster.shape) // MAX_PIXELS)
    image = axes.imshow(
        raster[::stride, ::stride],
        extent=grid.extent,
        aspect=_aspect(grid),
        interpolation="nearest",
        **style,
    )
    if image.get_cmap().N == 1:
        image.set_gid(DECORATION)
    else:
        _list_cells(image, grid, raster)
    return image


def _list_cells(image: AxesImage, grid: Grid, raster: Floats) -> None:
    """Give the figure's numbers the cells' centres and values, or those of a lattice of them."""
    step = max(int(np.ceil(np.sqrt(np.count_nonzero(~np.isnan(raster)) / MAX_LISTED_CELLS))), 1)
    rows, columns = step * np.array(np.nonzero(~np.isnan(raster[::step, ::step])))
    x, y = grid.west + grid.x_step * (columns + 0.5), grid.north - grid.y_step * (rows + 0.5)
    give_numbers(image, x=x, y=y, value=raster[rows, columns])
    image.set_gid("cells" if step == 1 else f"cells (1 in {step**2})")


def draw_map(
    axes: Axes, sampled: SampledLandscape, values: Floats, marked: str = "samples", **style: Any
) -> ScalarMappable:
    """A value for each cell or node, under a scale bar and dots for what is `marked`."""
    terrain, grid = sampled.landscape, sampled.landscape.grid
    size = float(np.clip(2500 / len(sampled.ids), 3, 20))
    dots: dict[str, Any] = {"color": INK, "edgecolor": "white", "linewidth": 0.35, "s": size}
    if isinstance(terrain, Network):
        series = "edges" if len(values) != len(terrain.ids) else "nodes"
        gid = DECORATION if style.get("cmap") is LAND else series
        image = draw_network(axes, terrain, values, gid=gid, **style)
        axes.set_aspect(_aspect(grid))
        if len(values) != terrain.cell_count:  # a ring leaves the node's own colour in sight
            dots |= {"color": "none", "edgecolor": INK, "s": node_size(terrain) + 3}
    else:
        image = draw_raster(axes, grid, terrain.to_raster(values), **style)
    on_nodes = isinstance(terrain, Network)
    x, y = (np.unique(sampled.coordinates, axis=0) if on_nodes else sampled.coordinates).T
    drawn = axes.scatter(x, y, gid=marked, **dots)
    if len(sampled.ids) == len(sampled.coordinates):
        x, y = sampled.coordinates.T
        give_numbers(drawn, label=sampled.ids, x=x, y=y)
    west, east, south, north = grid.extent
    axes.set(xlim=(west, east), ylim=(south, north), xticks=[], yticks=[])
    axes.spines[:].set_visible(False)

    across = grid.columns * grid.cell_widths.mean()
    length, label = _bar_length(across)
    below = axes.transAxes + ScaledTranslation(0, -0.1, axes.figure.dpi_scale_trans)
    placed: dict[str, Any] = {"transform": below, "color": INK, "clip_on": False}
    bar = [0, length / across], [0, 0]
    axes.plot(*bar, linewidth=2, solid_capstyle="butt", gid=DECORATION, **placed)
    axes.text(length / across + 0.02, 0, label, va="center", fontsize=8, **placed)
    return image


def _bar_length(across: float) -> tuple[float, str]:
    """Round metres for the scale bar of a map that is so many across, and the same in words."""
    lengths = 10 ** np.floor(np.log10(across / 3)) * np.array([1, 2, 5])
    length = lengths[lengths <= across / 3 * 1.001][-1]
    return length, f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"


def add_scale_bar(axes: Axes, metres_per_unit: float) -> None:
    """For a map with coordinates on its axes, once all else is drawn. The unit is that of x."""
    if not 0 < metres_per_unit < np.inf:  # the places lie outside their CRS
        return
    axes.autoscale_view()
    axes.apply_aspect()
    length, label = _bar_length(0.7 * np.ptp(axes.get_xlim()) * metres_per_unit)
    size, font = length / metres_per_unit, {"size": 8}
    bar = AnchoredSizeBar(axes.transData, size, label, "lower left", color=INK, fontproperties=font)
    bar.patch.set(alpha=0.7, linewidth=0)
    bar.set_gid(DECORATION)
    axes.add_artist(bar)


def add_key(axes: Axes, image: ScalarMappable) -> Axis:
    """Add a colour bar, and return its axis."""
    key = axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0.1, 0.045, 0.8)))
    key.ax.tick_params(labelsize=8)
    return key.ax.yaxis


def add_factor_key(axes: Axes, image: ScalarMappable) -> None:
    """For an image of natural logs."""
    show_factors(add_key(axes, image), *image.get_clim())


def layers_figure(sampled: SampledLandscape) -> Figure:
    landscape = sampled.landscape
    figure, all_axes = map_panels(max(len(landscape.layers), 1), landscape.grid)
    if not landscape.layers:
        draw_map(all_axes[0], sampled, np.zeros(landscape.cell_count), cmap=LAND)
    for axes, (name, layer) in zip(all_axes, landscape.layers.items(), strict=False):
        axes.set_title(f"{name} ({layer.units})" if layer.units else name)
        if not layer.classes:
            add_key(axes, draw_map(axes, sampled, layer.values, cmap="viridis"))
            continue
        count = len(layer.classes)
        on_lines = isinstance(landscape, Network)
        colours = ListedColormap(class_colours(count, on_lines))
        image = draw_map(axes, sampled, layer.values, cmap=colours, vmin=-0.5, vmax=count - 0.5)
        shown = range(0, count, -(-count // 20))
        key = add_key(axes, image)
        key.set_ticks(shown, [shortened(layer.classes[code], 16) for code in shown])
        reads_as(key, as_names(layer.classes))
    return figure


def conductance_figure(sampled: SampledLandscape, relative: Floats, flow: str) -> Figure:
    """Maps of conductance and its error, from rows of the log estimate, lower and upper."""
    figure, (left, right) = map_panels(2, sampled.landscape.grid)
    estimate, spread = relative[0], (relative[2] - relative[1]) / 2
    widest = max(np.quantile(spread, 0.99), 0.03)
    on_lines = isinstance(sampled.landscape, Network)
    signed, unsigned = (SIGNED_LINES, UNSIGNED_LINES) if on_lines else ("BrBG", "Purples")
    # An effect smaller than its uncertainty should look faint.
    reach = max(np.quantile(np.abs(estimate), 0.99), widest)
    image = draw_map(left, sampled, estimate, cmap=signed, vmin=-reach, vmax=reach)
    add_factor_key(left, image)
    left.set_title(f"{flow.capitalize()}, against the average")
    image = draw_map(right, sampled, spread, cmap=unsigned, vmin=0, vmax=widest)
    add_factor_key(right, image)
    right.set_title("Could be off by this factor (95%)")
    return figure


def samples_figure(places: SampleMap | NetworkMap) -> Figure:
    """A map for checking a dataset, with coordinates on the axes and room for stray samples."""
    figure, (axes,) = panels(1, 1, height=6.0)
    if isinstance(places, NetworkMap):
        draw_outline(axes, places.nodes, places.edges)
        axes.scatter(places.nodes[:, 0], places.nodes[:, 1], s=3, c=FAINT, linewidth=0)
        latitude = np.radians(places.nodes[:, 1].mean()) * places.geographic
        axes.set_aspect(1 / max(np.cos(latitude), 0.1), adjustable="datalim")
        axes.set_title("Samples, and the network")
    else:
        draw_raster(axes, places.grid, np.where(places.mask, 0.0, np.nan), cmap=LAND)
        axes.set_title("Samples, and the cells with data")
    axes.use_sticky_edges = False
    for at_fault, colour, marker, label in (
        (False, INK, "o", "sample"),
        (True, ACCENT, "X", "fault"),
    ):
        x, y = places.coordinates[places.at_fault == at_fault].T
        if len(x):
            axes.scatter(x, y, s=40 if at_fault else 8, c=colour, marker=marker, label=label)
    for index in np.flatnonzero(places.at_fault)[:15]:
        label, place = shortened(places.ids[index]), tuple(places.coordinates[index])
        axes.annotate(label, place, (4, 4), textcoords="offset points", color=ACCENT, fontsize=8)
    axes.autoscale()
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=5)
    if isinstance(places, SampleMap):
        add_scale_bar(axes, places.grid.cell_widths.mean() / places.grid.x_step)
    if places.at_fault.any():
        axes.legend()
    return figure
