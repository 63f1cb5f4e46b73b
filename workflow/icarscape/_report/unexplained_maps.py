"""The maps of what the layers explain, what they miss, and both together."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from icarscape._fitting.unexplained import Unexplained
from icarscape._landscape.types import Network, SampledLandscape
from icarscape._report.maps import (
    add_factor_key,
    add_key,
    draw_map,
    draw_raster,
    map_panels,
)
from icarscape._report.palettes import SIGNED_LINES
from icarscape._report.style import INK, show_percents

UNKNOWN = "#b8b8b8"
LEAST_REACH = np.log(2)  # so that a flat field looks flat


def unexplained_figure(
    sampled: SampledLandscape, field: Unexplained, flow: str, has_layers: bool
) -> Figure:
    """The parts of log conductance on one scale, and the chance that a place is a barrier."""
    terrain, missed = sampled.landscape, field.bands[0]
    on_lines = isinstance(terrain, Network)
    colours = (SIGNED_LINES if on_lines else colormaps["BrBG"]).with_extremes(bad="none")
    maps = {f"{flow.capitalize()}, against the average": missed}
    if has_layers:
        maps = {
            "What the layers explain": field.by_layers,
            "What they miss": missed,
            f"Both: {flow}, against the average": field.by_layers + missed,
        }
    reach = max(LEAST_REACH, *(np.quantile(np.abs(one), 0.99) for one in maps.values()))
    figure, all_axes = map_panels(len(maps) + 1, terrain.grid)
    maps["Chance of an unexplained barrier"] = field.p_barrier
    for axes, (title, values) in zip(all_axes, maps.items(), strict=True):
        axes.set_title(title)
        is_greyed = values is not field.by_layers
        shown = np.where(field.is_known | (not is_greyed), values, np.nan)
        if values is field.p_barrier:
            style: dict[str, Any] = {"cmap": colours.reversed(), "vmin": 0, "vmax": 1}
        else:
            style = {"cmap": colours, "vmin": -reach, "vmax": reach}
        if isinstance(terrain, Network):
            style["cmap"] = style["cmap"].with_extremes(bad=UNKNOWN)
        else:
            land = np.where(terrain.mask, 0.0, np.nan)
            draw_raster(axes, terrain.grid, land, cmap=ListedColormap([UNKNOWN]))
        image = draw_map(axes, sampled, shown, **style)
        if values is field.p_barrier:
            show_percents(add_key(axes, image), [0.05, 0.5, 0.95])
        else:
            add_factor_key(axes, image)
        if values is missed and not isinstance(terrain, Network) and field.barriers.any():
            # A margin of zeros closes an outline that reaches the edge of the map.
            inside = np.pad(np.nan_to_num(terrain.to_raster(1.0 * field.barriers)), 1)
            grid = terrain.grid
            x = grid.west + grid.x_step * (np.arange(grid.columns + 2) - 0.5)
            y = grid.north - grid.y_step * (np.arange(grid.rows + 2) - 0.5)
            axes.contour(x, y, inside, [0.5], colors=INK, linewidths=0.7).set_gid("barriers")
    return figure
