"""The map of a directed fit: arrows of net flow, and sources and sinks."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from scipy.spatial import KDTree

from icarscape._arrays import Floats, Ints
from icarscape._fitting.direction import Flow
from icarscape._landscape.types import Network, SampledLandscape
from icarscape._report.figure_numbers import as_names, give_numbers, reads_as
from icarscape._report.maps import LAND, draw_map, map_panels
from icarscape._report.style import MAIN, SERIES

ARROWS_ACROSS = 18
SINK, NEITHER, SOURCE = SERIES[0], "#e3e3dc", SERIES[1]


def _spread_out(points: Floats, order: Ints, gap: float) -> Ints:
    """In this order, the points that are at least `gap` from all that were taken before."""
    tree, is_free, taken = KDTree(points), np.ones(len(points), bool), []
    for point in order:
        if is_free[point]:
            taken.append(point)
            is_free[tree.query_ball_point(points[point], gap)] = False
    return np.array(taken, np.intp)


def flow_figure(sampled: SampledLandscape, flow: Flow) -> Figure:
    terrain = sampled.landscape
    figure, (left, right) = map_panels(2, terrain.grid)
    cells = flow.of_node
    if isinstance(terrain, Network):
        cells = np.concatenate([terrain.first, terrain.second])
    draw_map(left, sampled, np.zeros(len(cells)), cmap=LAND)
    points, strengths = flow.coordinates.T, np.hypot(*flow.drift)
    gap = np.ptp(points, axis=0).max() / ARROWS_ACROSS
    if len(shown := _spread_out(points, np.flatnonzero(flow.arrows), gap)):
        arrows = flow.drift[:, shown] / np.sqrt(strengths[shown] * strengths[shown].max())
        style: dict[str, Any] = {
            "pivot": "middle",
            "scale_units": "width",
            "width": 0.006,
            "zorder": 3,
        }
        x, y = points[shown].T
        drawn = left.quiver(x, y, *arrows, color=MAIN, scale=0.8 * ARROWS_ACROSS, **style)
        drawn.set_gid("arrows: degrees clockwise from the map's north")
        give_numbers(drawn, x=x, y=y, value=np.degrees(np.arctan2(*arrows)) % 360)
        # An arrow has two numbers, so marks that draw nothing carry the second.
        lengths = left.plot([], [], gid="arrows: net flow against the strongest")[0]
        give_numbers(lengths, x=x, y=y, value=strengths[shown] / strengths[shown].max())
    left.set_title("Net flow of migrants")

    kinds, colours = 1.0 * flow.sources - flow.sinks, ListedColormap([SINK, NEITHER, SOURCE])
    image = draw_map(right, sampled, kinds[cells], cmap=colours, vmin=-1.5, vmax=1.5)
    reads_as(image, as_names(["sink", "neither", "source"], first=-1))
    keys = [Patch(color=SOURCE, label="source"), Patch(color=SINK, label="sink")]
    right.legend(handles=keys, ncols=2, loc="upper right", bbox_to_anchor=(1, 0), borderaxespad=0)
    right.set_title("Sources and sinks")
    return figure
