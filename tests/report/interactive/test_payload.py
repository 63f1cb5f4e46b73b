"""What goes into the page: the values, their reduction and their size."""

import base64
import subprocess
import sys
import zlib
from dataclasses import replace

import numpy as np
import pytest
from jinja2 import DictLoader

from icarscape._io import store
from icarscape._landscape.types import Layer
from icarscape._report.interactive import payload
from icarscape._report.interactive.reduction import NO_CELL, standing_out, values_at
from icarscape._report.interactive.views import DatasetViews, Scale, Surface
from icarscape._report.interactive.widget import map_html
from icarscape._report.section import _render
from tests.report.interactive import examples
from tests.support.dense import smooth_field


def unpacked(text):
    planes = np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8)
    return planes.reshape(4, -1).T.copy().view("<f4").ravel()


def test_views_are_stored_and_need_no_heavy_package(tmp_path):
    for views in (examples.oddly_named(), examples.numbered("deer", examples.plain_grid())):
        store.save(tmp_path / "views.npz", views)
        assert map_html([store.load(tmp_path / "views.npz", DatasetViews)]) == map_html([views])
    heavy = "{'bokeh', 'matplotlib', 'scipy', 'pyproj'}"
    code = f"import sys, {DatasetViews.__module__}; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_html_survives_the_reports_templates_and_has_the_licence():
    html = map_html([examples.oddly_named()])
    assert _render(DictLoader({"page": "{{ map | safe }}"}), "page", map=html) == html
    assert "<code>" not in html and "<b id" not in html and "<!--" not in html
    assert "Bokeh Contributors" in html and map_html([]) == ""


@pytest.mark.parametrize("digits", [3, 4, 7])
def test_packing_keeps_the_digits_that_are_shown(digits):
    values = np.random.default_rng(0).standard_cauchy(2000) ** 5
    values[:4] = np.nan, np.inf, -np.inf, 0
    found = unpacked(payload.packed(values, digits))
    np.testing.assert_allclose(found, values, rtol=max(10.0**-digits / 10, 1e-7))


def test_the_cell_that_stands_out_is_that_of_a_plain_search():
    rng, times = np.random.default_rng(0), 4
    raster = rng.normal(size=(18, 23))
    raster[rng.random(raster.shape) < 0.05] = np.nan
    chosen = standing_out(raster, times, are_classes=False)
    assert chosen.shape == (5, 6)
    for (row, column), cell in np.ndenumerate(chosen):
        top, left = times * row, times * column
        around = raster[max(top - 4, 0) : top + 8, max(left - 4, 0) : left + 8]
        block = raster[top : top + 4, left : left + 4]
        assert raster.flat[cell] == block.flat[np.nanargmax(np.abs(block - np.nanmean(around)))]


@pytest.mark.parametrize("times", [2, 3, 7])
@pytest.mark.parametrize("line, are_classes", [(-3, False), (9, False), (1, True), (np.nan, False)])
def test_a_line_one_cell_wide_is_kept(times, line, are_classes):
    ground = smooth_field(np.random.default_rng(0), (84, 84), 12)
    raster = 2.0 * (ground > 0) if are_classes else 3 + ground / 2
    rows = np.arange(84)
    raster[rows, 20 + rows // 2] = line
    expected = np.zeros((84 // times, 84 // times), bool)
    expected[rows // times, (20 + rows // 2) // times] = True
    shown = values_at(raster, standing_out(raster, times, are_classes))
    assert (np.isclose(shown, line, equal_nan=True) == expected).all()


def test_large_surfaces_fit_the_budget_and_keep_their_place_and_interval():
    grid, rng = examples.plain_grid(301, 401), np.random.default_rng(0)
    logs, mask = rng.normal(size=301 * 401), np.ones((301, 401), bool)
    logs[200 * 401 + 333] = -9
    surface = Surface("Conductance", "", logs, Scale("factor"), logs - 1, logs + 2)
    large = DatasetViews("large", examples.sampled_on(grid, mask, {"a": Layer(logs)}), (surface,))
    found, small = payload.map_data(
        [large, examples.numbered("small", examples.plain_grid())], 150_000
    )
    assert (
        50_000 < sum(len(b) for one in found["surfaces"] for b in one["bands"].values()) < 150_000
    )
    assert (
        small["surfaces"][0]["shape"] == (7, 11) and "cells" not in small["surfaces"][0]["caption"]
    )
    reduced = found["surfaces"][0]
    values, upper = (unpacked(reduced["bands"][name]) for name in ("values", "upper"))
    np.testing.assert_allclose(upper - values, 2, atol=1e-3)
    (rows, columns), (west, east, south, north) = reduced["shape"], reduced["extent"]
    row = int(rows * 200.5 * grid.y_step / (north - south))
    assert values[row * columns + int(columns * 333.5 * grid.x_step / (east - west))] == -9
    times = (east - west) / columns / grid.x_step
    assert times == (north - south) / rows / grid.y_step
    assert f"{times:g} × {times:g} cells" in reduced["caption"]


def test_too_many_edges_become_squares_that_keep_a_barrier(monkeypatch):
    monkeypatch.setattr(payload, "MAX_EDGES", 10)
    views = examples.river(60)
    network = views.sampled.landscape
    values = -5.0 * (np.arange(network.cell_count) % 59 == 30)
    (found,) = payload.map_data([replace(views, surfaces=(Surface("", "", values),))], 10**7)
    drawn, grid = found["surfaces"][0], network.grid
    rows, columns = np.nonzero(unpacked(drawn["bands"]["values"]).reshape(drawn["shape"]) == -5)
    places = np.column_stack([grid.west + grid.x_step * columns, grid.north - grid.y_step * rows])
    ends = network.coordinates[[network.first[30], network.second[30]]]
    for bound in (np.min, np.max):
        assert bound(places, axis=0) == pytest.approx(bound(ends, axis=0), abs=2 * grid.x_step)
    assert "too many edges" in drawn["caption"] and "ends" not in found


def test_a_network_over_the_date_line_is_in_one_piece():
    views = examples.river()
    degrees = views.sampled.landscape.coordinates / 1000 + (180.5, 0)
    degrees[:, 0] = (degrees[:, 0] + 180) % 360 - 180
    assert np.ptp(degrees[:, 0]) > 350
    network = replace(views.sampled.landscape, coordinates=degrees, geographic=True)
    sampled = replace(views.sampled, landscape=network, coordinates=degrees[:1])
    (found,) = payload.map_data([replace(views, sampled=sampled)], 10**7)
    west, east = found["extent"][:2]
    assert east - west < 12 and west < found["samples"]["x"][0] < east


@pytest.mark.parametrize("kind", ["amount", "current", "factor", "error", "probability", "share"])
@pytest.mark.parametrize("value", [np.nan, 0.0, 1.0])
def test_a_flat_or_empty_surface_has_a_key(kind, value):
    views = examples.numbered("deer", examples.plain_grid())
    flat = np.full(examples.MASK.sum(), value)
    surface = Surface("", "", flat, Scale(kind), flat, flat)
    drawn = payload.map_data([replace(views, surfaces=(surface,))], 10**7)[0]["surfaces"][0]
    assert drawn["low"] < drawn["high"] and drawn["power"] > 0 and drawn["ticks"]
    assert (standing_out(np.full((5, 5), value), 2, False) == NO_CELL).all() == np.isnan(value)
