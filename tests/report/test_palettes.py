"""Colours that must be told apart stay apart for colour-blind readers."""

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.colors import to_hex

from icarscape._report.palettes import SERIES, SIGNED_LINES, class_colours, contrasts
from icarscape._report.style import ACCENT, FAINT, INK, MAIN

PLAINLY_DIFFERENT = 10


def least_contrast(colours):
    hexes = [to_hex(one) for one in colours]
    return contrasts(hexes, hexes)[np.triu_indices(len(hexes), 1)].min()


def test_the_measure_knows_which_colours_are_confused():
    assert least_contrast(["white", "black"]) == pytest.approx(100, abs=0.1)
    assert least_contrast(["#d62728", "#2ca02c"]) < PLAINLY_DIFFERENT  # a common red and green
    assert least_contrast(colormaps["turbo"](np.linspace(0, 1, 20))) < PLAINLY_DIFFERENT


@pytest.mark.parametrize("colours", [[INK, MAIN, ACCENT, FAINT], SERIES, class_colours(20)])
def test_series_and_classes_differ(colours):
    assert least_contrast(colours) > PLAINLY_DIFFERENT


@pytest.mark.parametrize("ramp", [SIGNED_LINES, *map(colormaps.get, ("BrBG", "PuOr", "RdBu"))])
def test_the_two_sides_of_a_scale_differ(ramp):
    below, above = (list(map(to_hex, ramp(0.5 + np.linspace(0.2, 0.5, 7) * s))) for s in (-1, 1))
    assert contrasts(below, above).min() > PLAINLY_DIFFERENT


def test_a_class_keeps_its_colour_however_many_there_are():
    assert len(many := class_colours(250)) == 250 and len(set(many)) == 100
    assert all(class_colours(count) == many[:count] for count in (1, 2, 9, 12))
