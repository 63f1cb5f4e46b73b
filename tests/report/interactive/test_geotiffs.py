"""GeoTIFFs as surfaces, and their QGIS styles."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from icarscape._landscape.geometry import write_map
from icarscape._report.interactive.geotiffs import qgis_style, read_surface, read_surfaces
from icarscape._report.interactive.views import ResultRaster, Scale
from tests.report.interactive.examples import MASK, NUMBERS, ODD, plain_grid


def described(folder, bands, scale, **keys):
    write_map(folder / "map.tif", bands, plain_grid())
    return ResultRaster(str(folder / "map.tif"), "deer", "Title", "Group", scale, **keys)


def drawing_of(raster):
    return ElementTree.fromstring(qgis_style(raster)).find("pipe/rasterrenderer")


def test_conductance_is_coloured_about_its_geometric_mean(tmp_path):
    factors = np.where(MASK, 4.0 ** np.sign(NUMBERS - np.median(NUMBERS[MASK])), np.nan)
    bands = {"estimate": 30 * factors, "lower": 20 * factors, "upper": 45 * factors}
    raster = described(tmp_path, bands, Scale("factor"), is_relative=True)
    surface = read_surface(raster)
    assert surface.extent == plain_grid().extent
    np.testing.assert_allclose(np.exp(surface.upper), 1.5 * factors, rtol=1e-5)
    items = drawing_of(raster).findall("rastershader/colorrampshader/item")[::5]
    assert [float(item.get("value")) for item in items] == pytest.approx([7.5, 30, 120], rel=1e-5)
    assert [item.get("label") for item in items] == ["÷4", "×1", "×4"]
    assert [item.get("color") for item in items[::2]] == ["#543005", "#003c30"]


def test_a_later_band_is_styled_alone(tmp_path):
    bands = dict.fromkeys(("mean", "lower", "upper"), NUMBERS) | {"p_top": NUMBERS / 100}
    raster = described(tmp_path, bands, Scale("probability"), band=4)
    drawing, surface = drawing_of(raster), read_surface(raster)
    assert drawing.get("band") == "4" and drawing.get("type") == "singlebandpseudocolor"
    assert [item.get("label") for item in drawing.iter("item")][::5] == ["0%", "50%", "100%"]
    assert surface.lower is None and surface.values == pytest.approx(NUMBERS / 100)


def test_names_stay_text(tmp_path):
    raster = described(tmp_path, {"a": NUMBERS % 2}, Scale("classes", classes=(ODD, "é\x07b")))
    entries = drawing_of(raster).findall("colorPalette/paletteEntry")
    assert [(one.get("value"), one.get("label")) for one in entries] == [("0", ODD), ("1", "é b")]
    raster = described(tmp_path, {"a": NUMBERS}, Scale(units=ODD))
    assert next(drawing_of(raster).iter("item")).get("label") == f"0 {ODD}"


def test_the_map_of_a_failed_fit_has_a_style(tmp_path):
    raster = described(tmp_path, {"a": NUMBERS * np.nan}, Scale("factor"), is_relative=True)
    values = [float(item.get("value")) for item in drawing_of(raster).iter("item")]
    assert len(values) == 11 and (np.diff(values) > 0).all()


def test_a_title_can_ask_for_a_surface_of_each_band_and_an_absent_file_has_none(tmp_path):
    bands = {"a": NUMBERS, "lower": NUMBERS + 1, "upper": NUMBERS + 2}
    raster = replace(described(tmp_path, bands, Scale()), title="Origin of {band}")
    found = [(one.title, one.values[0, 0], one.lower) for one in read_surfaces(raster, most=2)]
    assert found == [("Origin of a", 0, None), ("Origin of lower", 1, None)]
    assert read_surfaces(replace(raster, file=str(tmp_path / "absent.tif"))) == []


def test_no_change_is_the_middle_of_a_two_sided_scale(tmp_path):
    raster = described(tmp_path, {"mean": NUMBERS - 10}, Scale(colours="PuOr"))
    values = [float(item.get("value")) for item in drawing_of(raster).iter("item")]
    assert values[5] == pytest.approx(0, abs=1e-5) and values[0] == pytest.approx(-values[-1])
