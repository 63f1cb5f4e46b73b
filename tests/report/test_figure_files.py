"""What is saved with each picture: its numbers, and a PDF for a journal."""

import csv
import io
import os
import re
import subprocess
import sys
import zlib
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from fontTools.ttLib import TTFont
from matplotlib import dates
from matplotlib.backends.backend_pdf import RendererPdf
from matplotlib.image import imread
from matplotlib.patches import Circle
from matplotlib.text import Text
from matplotlib.ticker import PercentFormatter

from icarscape._features.comparison.figure import forest_figure
from icarscape._features.decisions import figures as decisions
from icarscape._features.decisions.places import Places
from icarscape._features.decisions.power_steps import power_figure
from icarscape._features.first_look import figures as first_look
from icarscape._features.movement.figures import joint_figure
from icarscape._features.searches.report import importance_figure
from icarscape._landscape.types import Layer
from icarscape._report import figure_numbers, maps
from icarscape._report.direction_maps import flow_figure
from icarscape._report.figure_numbers import NotExportable, write_numbers
from icarscape._report.fit_figures import effects_figure, residuals_figure
from icarscape._report.journal_pdf import is_whole, journal_pdf
from icarscape._report.style import factor_ticks, panels, save_figure, show_names
from icarscape._report.unexplained_maps import unexplained_figure
from icarscape._selection.layer_results import NO_EVIDENCE, SUPPORTED
from tests.report.interactive import examples
from tests.report.interactive.examples import MASK, NUMBERS, date_line_grid, plain_grid

CELLS = NUMBERS[MASK]
SAMPLED = examples.numbered("deer", plain_grid()).sampled
FORMULA = "=HYPERLINK(1)"


@pytest.fixture
def rows_of(tmp_path):
    """The rows of a figure's table as it is read back, without their empty cells."""

    def parsed(cell):
        return float(cell) if re.fullmatch(r"-?[\d.]+(e.\d+)?", cell) else cell

    def read(figure, **wanted):
        write_numbers(figure, tmp_path / "numbers.csv")
        with (tmp_path / "numbers.csv").open(encoding="utf-8", newline="") as file:
            rows = [{k: parsed(v) for k, v in row.items() if v} for row in csv.DictReader(file)]
        return [row for row in rows if wanted.items() <= row.items()]

    return read


def table(rows, *columns):
    return [[row.get(column) for column in columns] for row in rows]


def close(rows):
    return [pytest.approx(row) for row in rows]


def test_effects_are_factors_with_their_intervals(rows_of):
    bands = np.log([[1, 2, 4], [0.5, 1.5, 3], [2, 3, 8]])
    effects = [
        SimpleNamespace(layer="height", values=np.array([10.0, 20, 30]), bands=bands),
        SimpleNamespace(layer="cover", values=np.arange(3.0), bands=bands),
    ]
    figure = effects_figure(SimpleNamespace(effects=effects, smoothed={}, flow="flow"), SAMPLED)
    found = table(rows_of(figure, series="effect"), "x", "y", "y_lower", "y_upper")
    factors = [[1, 0.5, 2], [2, 1.5, 3], [4, 3, 8]]
    places = (10, 20, 30, "grass", "wood", "rock")
    assert found == close([x, *rest] for x, rest in zip(places, 2 * factors, strict=True))
    rug = {"panel": "height (m)", "series": "sampled values", "x": 0}
    assert rows_of(figure, series="sampled values") == [rug]


def test_a_forest_keeps_whole_names_as_text(rows_of):
    names, bands = (FORMULA, "a dataset with a name too long for the axis"), np.log([2, 0.5, 8])
    estimates = [SimpleNamespace(comparison="+wood", dataset=one, bands=bands) for one in names]
    figure = forest_figure(estimates, "migration")
    assert figure.axes[0].get_xlabel() == "Migration"
    found = table(rows_of(figure), "panel", "y", "x", "x_lower", "x_upper")
    assert found == close([["'+wood", f"'{FORMULA}", 2, 0.5, 8], ["'+wood", names[1], 2, 0.5, 8]])


def test_movement_s_coefficients_stay_on_their_own_scale(rows_of):
    fit = SimpleNamespace(source="tracks", status="ok", values=np.array([[0.3, 0.1, 0.1, 0.5]]).T)
    figure = joint_figure(SimpleNamespace(terms=["wood"], fits=[fit]))
    found = table(rows_of(figure), "panel", "y", "x", "x_lower", "x_upper")
    assert found == [["wood", "tracks", 0.3, 0.1, 0.5]]


def test_bars_and_error_bars_are_percentages(rows_of):
    layers = [
        SimpleNamespace(layer="wood", importance=0.9, verdict=SUPPORTED),
        SimpleNamespace(layer="rock", importance=0.2, verdict=NO_EVIDENCE),
    ]
    found = table(rows_of(importance_figure(layers)), "series", "y", "x")
    assert found == [[SUPPORTED, "wood", 90], [NO_EVIDENCE, "rock", 20]]
    part = SimpleNamespace(samples=40, loci=9, estimate=lambda: {"a": 0.5, "b": 0.4, "c": 0.7})
    found = table(rows_of(power_figure([part], 0.8)), "series", "x", "y", "y_lower", "y_upper")
    assert found == [["enough", None, 80, None, None], ["9 loci", 40, 50, 40, 70]]


def test_a_map_lists_its_cells_centres_and_its_samples(rows_of):
    figure = maps.layers_figure(SAMPLED)
    heights = rows_of(figure, panel="height (m)", series="cells")
    assert [row["value"] for row in heights] == CELLS.tolist()
    (sample,) = rows_of(figure, panel="cover", series="samples")
    assert table([sample], "label", "x", "y") == [["first", 503_500, 7_496_250]]
    under = rows_of(figure, series="cells", x=sample["x"], y=sample["y"])
    assert table(under, "value") == [["wood"], [NUMBERS[2, 3]]]
    logs = np.log([[2.0], [2 / 3], [6]]) + 0 * CELLS
    found = rows_of(maps.conductance_figure(SAMPLED, logs, "flow"), series="cells")
    assert [row["value"] for row in found] == pytest.approx(np.repeat([2, 3], len(CELLS)))


def test_large_maps_and_clouds_are_thinned_and_say_so(rows_of, monkeypatch):
    monkeypatch.setattr(maps, "MAX_LISTED_CELLS", 20)
    found = rows_of(maps.layers_figure(SAMPLED), panel="height (m)", series="cells (1 in 4)")
    assert [row["value"] for row in found] == NUMBERS[::2, ::2][MASK[::2, ::2]].tolist()
    assert table(found[-1:], "x", "y", "value") == [[510_500, 7_490_250, 76]]
    monkeypatch.setattr(figure_numbers, "MAX_ROWS", 4)
    figure, (axes,) = panels(1, 1, 2)
    axes.plot(np.arange(10), gid="pairs")
    assert table(rows_of(figure, series="pairs (1 in 3)"), "y") == [[0], [3], [6], [9]]


def test_a_network_lists_each_end_of_each_edge(rows_of):
    sampled = examples.river().sampled
    network, (figure, (axes,)) = sampled.landscape, panels(1, 1, 3)
    maps.draw_map(axes, sampled, np.arange(network.cell_count, dtype=float), cmap="viridis")
    rows, ends = rows_of(figure, series="edges"), [network.first[0], network.second[0]]
    first, second = (network.ids[end] for end in ends)
    near_first = [0.75, 0.25] @ network.coordinates[ends]
    assert table(rows[:1], "label", "x", "y") == close([[f"{first} to {second}", *near_first]])
    assert rows[len(network.first)]["label"] == f"{second} to {first}"
    assert [row["value"] for row in rows] == list(range(network.cell_count))


def test_the_field_has_factors_and_chances_where_it_is_known(rows_of):
    field = SimpleNamespace(bands=np.log([3 + 0 * CELLS]), p_barrier=0.25 + 0 * CELLS)
    field.is_known, field.barriers, field.by_layers = CELLS < 2, CELLS == 0, None
    figure = unexplained_figure(SAMPLED, field, "flow", has_layers=False)
    assert table(rows_of(figure, series="cells"), "value") == close([[3], [3], [25], [25]])
    outline = {(row["x"], row["y"]) for row in rows_of(figure, series="barriers")}
    assert outline == {(5e5, 7499250), (501000, 7499250), (500500, 7.5e6), (500500, 7498500)}


def test_arrows_have_bearings_and_strengths(rows_of):
    flow = SimpleNamespace(of_node=(CELLS > 0).astype(int), arrows=np.ones(2, bool))
    flow.coordinates = np.array([[501e3, 508e3], [7495e3, 7495e3]])
    flow.drift, flow.sources = np.array([[4.0, 0], [0, -1]]), np.array([True, False])
    flow.sinks = ~flow.sources
    rows = rows_of(flow_figure(SAMPLED, flow))
    assert [row["value"] for row in rows if "arrows" in row["series"]] == [90, 180, 1, 0.25]
    assert [row["value"] for row in rows if row["series"] == "cells"][:2] == ["source", "sink"]


def test_histograms_have_their_bins_and_dots_their_samples(rows_of):
    sampled = replace(SAMPLED, ids=("a", "b", "c"), coordinates=np.arange(6.0).reshape(3, 2))
    figure = residuals_figure(sampled, np.array([2.0, -1, 2]))
    found = table(rows_of(figure, series="residuals"), "label", "x", "value")
    assert found == [["b", 2, -1], ["a", 0, 2], ["c", 4, 2]]
    bins = table(rows_of(figure, panel="Residual (z-score)", series="samples"), "x_lower", "y")
    assert [one for one in bins if one[1]] == close([[-1, 1], [1.9, 2]])


def test_a_scenario_s_words_stand_for_numbers(rows_of):
    places = Places(("a", "b"), (np.array([0]), np.array([9])), np.zeros((2, 2)))
    figure = decisions.scenario_figure(SAMPLED, places, CELLS == 1, {"mean": CELLS - 1})
    found = table(rows_of(figure, series="cells", x=501_500, y=7_499_250), "value")
    assert found == [["changed"], [0]]
    assert table(rows_of(figure, series="places")[:2], "label") == [["a"], ["b"]]


def test_steps_dates_percentages_and_bands_with_gaps(rows_of):
    figure, (left, right) = panels(2, 2, 2)
    left.stairs([3, 4], [0, 0.1, 0.5], gid="steps")
    left.xaxis.set_major_formatter(PercentFormatter(1))
    right.fill_between([0, 0.5, 1, 2, 3], [1, 2, np.nan, 4, 5], [6, 7, 8, 9, 10], gid="band")
    right.xaxis.set_major_locator(dates.AutoDateLocator())
    found = table(rows_of(figure, series="steps"), "x_lower", "x_upper", "y")
    assert found == [[0, 10, 3], [10, 50, 4]]
    band = rows_of(figure, series="band")
    assert table(band, "y_lower", "y_upper") == [[1, 6], [2, 7], [4, 9], [5, 10]]
    assert band[1]["x"] == "1970-01-01T12:00:00+00:00"


UNEXPORTABLE = {
    "a mesh": lambda axes: axes.pcolormesh(NUMBERS),
    "a bare image": lambda axes: axes.imshow(NUMBERS),
    "arrows": lambda axes: axes.quiver([0], [0], [1], [1]),
    "a shape": lambda axes: axes.add_patch(Circle((0, 0))),
    "logs behind factors": lambda axes: axes.set_yticks(*factor_ticks(-1, 1)),
    "a key of factors": lambda axes: maps.add_key(
        axes, axes.scatter([0, 1], [0, 1], c=[-1, 1])
    ).set_ticks(*factor_ticks(-1, 1)),
}


@pytest.mark.parametrize("kind", UNEXPORTABLE)
def test_a_figure_whose_numbers_would_be_lost_or_misread_is_refused(kind, rows_of):
    figure, (axes,) = panels(1, 1, 2)
    UNEXPORTABLE[kind](axes)
    with pytest.raises(NotExportable):
        rows_of(figure)


def page_of(pdf):
    """The page's width in millimetres, and its streams."""
    width = float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) / 72 * 25.4
    streams = re.findall(rb"stream\n(.*?)\nendstream", pdf, re.DOTALL)
    return width, [zlib.decompress(one) for one in streams]


@pytest.mark.parametrize(("layers", "millimetres"), [(1, 85), (2, 175)])
def test_a_pdf_has_a_column_s_width_legible_text_and_sharp_maps(tmp_path, layers, millimetres):
    some = {f"rainfall {number}": Layer(CELLS) for number in range(layers)}
    figure = maps.layers_figure(examples.sampled_on(plain_grid(), MASK, some))
    save_figure(figure, tmp_path / "map.png")
    assert {file.name for file in tmp_path.iterdir()} == {"map.png", "map.pdf", "map.numbers.csv"}
    pdf = (tmp_path / "map.pdf").read_bytes()
    width, streams = page_of(pdf)
    assert width == pytest.approx(millimetres) and is_whole(figure)
    scale = float(re.search(rb"([\d.]+) 0 0 \1 0 0 cm", streams[0])[1])
    assert scale * figure.get_figwidth() * 25.4 == pytest.approx(millimetres)
    assert scale * min(one.get_fontsize() for one in figure.findobj(Text)) > 6
    inches = scale * figure.axes[0].get_position().width * figure.get_figwidth()
    assert max(map(int, re.findall(rb"/Width (\d+)", pdf))) / inches >= 300
    (font,) = (TTFont(io.BytesIO(one)) for one in streams if one.startswith(b"\0\1\0\0\0"))
    assert {"f", "l"} <= set(font.getGlyphOrder()) and "GPOS" not in font
    assert b"/Type3" not in pdf and b"Date" not in pdf


def test_a_lone_panel_whose_words_need_more_room_takes_two_columns():
    figure, (axes,) = panels(1, 1, 2)
    show_names(axes.xaxis, ["woodland edge", "open grassland", "rock and scree", "river valleys"])
    assert page_of(journal_pdf(figure, figure.get_layout_engine()))[0] == pytest.approx(175)


def test_long_titles_and_labels_are_wrapped_in_the_pictures_but_not_in_the_numbers(tmp_path):
    words = "landcover: broadleaved and mixed woodland against improved grassland"
    figure, all_axes = panels(2, 2, 2.5)
    for number, axes in enumerate(all_axes):
        axes.plot([0, 1])
        axes.set(title=f"{words} {number}", xlabel=f"{words}, by area", ylabel=words[:50])
    save_figure(figure, tmp_path / "long.png")
    figure.set_dpi(150)
    texts = figure.findobj(lambda one: isinstance(one, Text) and "landcover" in one.get_text())
    boxes = [one.get_window_extent() for one in texts]
    assert is_whole(figure) and [box.count_overlaps(boxes) for box in boxes] == [1] * 6
    assert all_axes[0].get_title("left").split() == [*words.split(), "0"]
    assert f"{words} 1," in (tmp_path / "long.numbers.csv").read_text()


def test_a_picture_has_150_pixels_to_the_inch(tmp_path):
    save_figure(panels(2, 2, 2)[0], tmp_path / "blank.png")
    assert imread(tmp_path / "blank.png").shape[:2] == (300, 1350)


def test_a_title_clears_the_power_of_ten_above_its_axis(tmp_path):
    figure, (axes,) = panels(1, 1, 2)
    axes.plot([0, 1e9])
    title = axes.set_title("Pairs of samples")
    save_figure(figure, tmp_path / "large.png")
    power = axes.yaxis.get_offset_text()
    assert power.get_text() and not title.get_window_extent().overlaps(power.get_window_extent())


def test_the_names_of_close_points_do_not_cover_each_other(tmp_path):
    figure, (axes, *_) = panels(3, 3, 2.9)
    x, y = np.array([[0.5, 0.51, 0.52, 0, 1], [0.5, 0.51, 0.49, 0, 1]])
    axes.scatter(x, y)
    first_look._name(axes, np.array(["C1", "F10", "DEC02171"]), x, y, np.arange(3))
    save_figure(figure, tmp_path / "names.png")
    boxes = [text.get_window_extent() for text in axes.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1, 1, 1]


def test_no_name_is_taken_for_decoration(rows_of):
    figure, (axes,) = panels(1, 1, 2)
    axes.plot([1], [2], gid="decoration")
    assert table(rows_of(figure), "series", "x", "y") == [["decoration", 1, 2]]


def test_a_pdf_s_map_has_each_cell_s_colour_and_no_dark_rim(monkeypatch):
    drawn = []
    monkeypatch.setattr(RendererPdf, "draw_image", lambda *given: drawn.append(given[4]))
    figure, (axes,) = panels(1, 1, 3)
    values = np.where(MASK, NUMBERS, np.nan)
    image = maps.draw_raster(axes, plain_grid(), values, cmap="viridis")
    journal_pdf(figure, None)
    (pixels,), expected = drawn, image.to_rgba(np.ma.masked_invalid(values), bytes=True)
    down, across = np.floor_divide(pixels.shape[:2], MASK.shape)
    cells = pixels[::down, ::across]
    assert np.array_equal(cells[MASK], expected[MASK]) and not cells[~MASK, 3].any()
    assert cells[~MASK, :3].any(axis=1).all()


def test_scaling_the_page_cuts_no_line_short():
    figure, (_, axes) = panels(2, 2, 2)
    axes.plot([0, 1], [0, 1])
    content = page_of(journal_pdf(figure, None))[1][0]
    ends = np.array(re.findall(rb"([\d.]+) ([\d.]+) l\b", content), float)
    assert np.abs(ends - axes.transData.transform([1, 1])).max(axis=1).min() < 0.01


def test_only_a_large_cloud_becomes_pixels():
    for count in (100, 10_000):
        figure, (axes,) = panels(1, 1, 2)
        axes.plot(np.arange(count), ".")
        assert (b"/Image " in journal_pdf(figure, None).replace(b"\n", b" ")) == (count > 100)


SAVING = """
import sys, pathlib
from icarscape._report import maps, style
from tests.report.interactive import examples
style.save_figure(maps.layers_figure(examples.river().sampled), pathlib.Path(sys.argv[1]))
"""


@pytest.mark.slow
def test_another_process_writes_the_same_files(tmp_path):
    for seed in "12":
        command = [sys.executable, "-c", SAVING, tmp_path / seed / "map.png"]
        subprocess.run(command, check=True, env=os.environ | {"PYTHONHASHSEED": seed})
    for name in ("map.pdf", "map.numbers.csv"):
        assert (tmp_path / "1" / name).read_bytes() == (tmp_path / "2" / name).read_bytes()


@pytest.mark.parametrize(
    ("grid", "words", "metres"), [(plain_grid(), "2 km", 2e3), (date_line_grid(), "200 km", 2e5)]
)
def test_a_scale_bar_is_as_long_as_it_says(grid, words, metres):
    axes = maps.layers_figure(examples.sampled_on(grid, MASK, {})).axes[0]
    (bar,) = axes.lines
    ends = (bar.get_transform() - axes.transData).transform(bar.get_xydata())[:, 0]
    per_unit = examples.DEGREE / 2 if grid.geographic else 1  # at 60° north
    assert np.ptp(ends) * per_unit == pytest.approx(metres, rel=0.002)
    assert axes.texts[0].get_text() == words


def test_a_map_without_a_landscape_has_a_scale_bar():
    _, (axes,) = panels(1, 1, 3)
    axes.scatter([0, 1e5], [0, 1e5])
    maps.add_scale_bar(axes, 0.3048)
    (bar,) = axes.artists
    assert bar.txt_label.get_text() == "5 km"
    assert bar.size_bar.get_children()[0].get_width() == pytest.approx(5e3 / 0.3048)
