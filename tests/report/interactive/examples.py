"""Small datasets for the map, in which every cell has a value of its own."""

from dataclasses import replace

import numpy as np
from pyproj import CRS

from icarscape._landscape.types import Grid, Landscape, Layer, SampledLandscape
from icarscape._places import EARTH_RADIUS
from icarscape._report.interactive.views import DatasetViews, Points, Scale, Surface
from tests.support.rivers import random_river

ROWS, COLUMNS = 7, 11
NUMBERS = np.arange(ROWS * COLUMNS, dtype=float).reshape(ROWS, COLUMNS)
MASK = NUMBERS % 13 != 5
ODD = "</script><!--<b id=odd>$$x^2$$ `a` \"&amp;' {{ 1 }}"
DEGREE = np.radians(EARTH_RADIUS)


def plain_grid(rows=ROWS, columns=COLUMNS):
    widths, heights = np.full(rows, 1000.0), np.full(rows, 1500.0)
    return Grid(rows, columns, 5e5, 7.5e6, 1000, 1500, CRS(32750).to_wkt(), False, widths, heights)


def date_line_grid():
    widths = DEGREE * np.cos(np.radians(63 - np.arange(ROWS)))
    return Grid(ROWS, COLUMNS, 175, 63.5, 1, 1, "", True, widths, np.full(ROWS, DEGREE))


def sampled_on(grid, mask, layers, name="first"):
    """With one sample, in the middle of the third row's fourth cell."""
    place = np.array([[grid.west + 3.5 * grid.x_step, grid.north - 2.5 * grid.y_step]])
    return SampledLandscape(Landscape(grid, mask, 4, layers), (name,), place, np.zeros(1, int), ())


def numbered(name, grid):
    numbers = NUMBERS[MASK]
    layers = {
        "cover": Layer(numbers % 3, ("grass", "wood", "rock")),
        "height": Layer(numbers, units="m"),
    }
    logs = np.log(2) * (numbers % 5 - 2)
    interval = logs - np.log(2), logs + np.log(2)
    surfaces = (
        Surface("Conductance", "both", logs, Scale("factor"), *interval, is_known=numbers != 0),
        Surface("Chance", "both", numbers / 100, Scale("probability")),
    )
    return DatasetViews(name, sampled_on(grid, MASK, layers), surfaces)


def river(count=12):
    network, _ = random_river(np.random.default_rng(1), count)
    sampled = SampledLandscape(network, ("mouth",), network.coordinates[:1], np.zeros(1, int), ())
    ends = Surface("Ends", "river", np.arange(network.cell_count, dtype=float))
    nodes = replace(ends, title="Nodes", values=np.arange(count, dtype=float))
    return DatasetViews("trout", sampled, (ends, nodes))


def oddly_named():
    sampled = sampled_on(plain_grid(), MASK, {}, ODD)
    points = Points(ODD, sampled.coordinates, (ODD,), (ODD,))
    classes = Scale("classes", classes=(ODD,))
    first = Surface(ODD, ODD, 0 * NUMBERS[MASK], classes, caption=ODD, points=points)
    return DatasetViews(
        ODD, sampled, (first, Surface("units", ODD, NUMBERS[MASK], Scale(units=ODD)))
    )
