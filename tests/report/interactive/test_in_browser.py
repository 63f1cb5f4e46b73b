"""The map as a reader uses it, offline, on a laptop and on a phone."""

import re

import numpy as np
import pytest
from matplotlib import colormaps
from pyproj import Transformer

from icarscape._report.interactive.widget import map_html
from tests.report.interactive import examples
from tests.report.interactive.examples import COLUMNS, DEGREE, MASK, NUMBERS, ODD, ROWS
from tests.support.browser import LAPTOP, PHONE, browser, opened, overflows  # noqa: F401
from tests.support.map_user import MapUser, page_with

pytestmark = pytest.mark.slow
GRID, FAR_GRID = examples.plain_grid(), examples.date_line_grid()
CELLS = [(0, 1), (0, 5), (6, 0), (6, 10), (4, 7)]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    datasets = [examples.numbered("deer", GRID), examples.numbered("geese", FAR_GRID)]
    html = map_html([*datasets, examples.river(), examples.oddly_named()])
    path = tmp_path_factory.mktemp("map") / "map.html"
    path.write_text(page_with(html, '<p style="height: 200vh">'), encoding="utf-8")
    return path


@pytest.fixture(scope="module", params=[LAPTOP, PHONE])
def visitor(browser, file, request):  # noqa: F811
    with opened(browser, file, request.param) as page:
        assert page.evaluate("typeof Bokeh") == "undefined", "it must wait to be scrolled to"
        yield MapUser(page)


@pytest.fixture
def user(visitor):
    visitor.page.locator("#_map").evaluate("map => map.scrollIntoView()")
    visitor.choose("dataset", "deer")
    visitor.choose("surface", "height")
    visitor.press("reset")
    return visitor


def pixel_of(user, grid, column, row):
    """Where a place is on the whole map, which is centred, true to shape and has a 2% margin."""
    box, tall = user.box, grid.cell_heights.mean() / grid.cell_widths.mean()
    wide = min(box["width"] / grid.columns, box["height"] / grid.rows / tall) / 1.04
    across = (column - grid.columns / 2) * wide / box["width"]
    return user.pixel(0.5 + across, 0.5 + (row - grid.rows / 2) * wide * tall / box["height"])


def numbers_in(text):
    return np.array(re.findall(r"-?[\d.]+", text.replace("−", "-")), float)


def scale_bar(user):
    """Metres in a pixel."""
    size, unit = user.text("scale").replace(",", "").split()[:2]
    width = user.page.locator(".map-scale i").bounding_box()["width"]
    return float(size) * {"m": 1, "km": 1000}[unit] / width


@pytest.mark.parametrize("name, grid", [("deer", GRID), ("geese", FAR_GRID)])
def test_the_value_and_the_colour_at_a_place_are_its_cells(user, name, grid):
    user.choose("dataset", name)
    screen = user.screen()
    for row, column in CELLS:
        for inside in (0.15, 0.85):
            x, y = pixel_of(user, grid, column + inside, row + inside)
            if not MASK[row, column]:
                assert user.read(x, y)[0] == "No data"
                continue
            assert user.read(x, y)[0] == f"{NUMBERS[row, column]:g} m"
            if row < ROWS - 1 or column:  # the scale bar may cover that corner
                colour = colormaps["viridis"](NUMBERS[row, column] / NUMBERS.max(), bytes=True)
                assert np.abs(screen[y, x] - colour[:3]).max() <= 4
    assert not overflows(user.page)


def test_each_kind_of_value_has_its_words(user):
    place = pixel_of(user, GRID, 4.5, 1.5)
    for title, words in (
        ("cover", "grass"),
        ("Chance", "15%"),
        ("Conductance", "÷4 (95% interval ÷8 to ÷2)"),
    ):
        user.choose("surface", title)
        assert user.read(*place)[0] == words
    assert "÷1.5×1×1.5" in user.text("key")
    assert user.read(*pixel_of(user, GRID, 0.5, 0.5))[0].endswith("the data say little here")


def test_coordinates_are_also_in_degrees_and_cross_the_date_line(user):
    x, y, south, east = numbers_in(user.read(*pixel_of(user, GRID, 9, 5))[1])
    assert (x, y) == pytest.approx((509_000, 7_492_500), abs=scale_bar(user))
    exact = Transformer.from_crs(32750, 4326, always_xy=True).transform(x, y)
    assert (east, -south) == pytest.approx(exact, abs=1e-4)
    user.choose("dataset", "geese")
    place = user.read(*pixel_of(user, FAR_GRID, 8, 3.5))[1]
    assert place.endswith("°W") and numbers_in(place) == pytest.approx([60, 177], abs=0.11)
    pixels = pixel_of(user, FAR_GRID, COLUMNS, 0)[0] - pixel_of(user, FAR_GRID, 0, 0)[0]
    assert scale_bar(user) * pixels == pytest.approx(COLUMNS * DEGREE / 2, rel=0.02)


def test_it_zooms_pans_and_resets(user):
    start, whole = user.pixel(0.4, 0.4), scale_bar(user)
    at_first = user.read(*start)
    user.press("in")
    assert scale_bar(user) == pytest.approx(whole / 2, rel=0.01)
    held, end = user.read(*start), (start[0] + 70, start[1] + 50)
    colour = user.screen()[start[::-1]]
    user.drag(start, end)
    dropped = user.read(*end)
    assert dropped[0] == held[0] != at_first[0] and (user.screen()[end[::-1]] == colour).all()
    assert numbers_in(dropped[1]) == pytest.approx(numbers_in(held[1]), abs=whole / 2)
    moved = numbers_in(user.read(*start)[1])[:2] - numbers_in(held[1])[:2]
    assert moved == pytest.approx(np.array([-70, 50]) * whole / 2, rel=0.02)
    user.choose("surface", "cover")
    assert user.read(*end)[1] == dropped[1]
    user.press("reset")
    assert user.read(*start)[1] == at_first[1]


def test_samples_are_named_and_can_be_hidden(user):
    x, y = pixel_of(user, GRID, 3.5, 2.5)
    assert user.read(x, y)[2] == "Sample: first"
    dot = user.screen()[y, x]
    user.press("samples")
    assert user.read(x + 1, y)[2] == "" and np.abs(user.screen()[y, x] - dot).max() > 40
    user.press("samples")


def test_a_network_gives_the_value_of_the_nearest_half_of_an_edge(user):
    user.choose("dataset", "trout")
    network = examples.river().sampled.landscape
    grid, nodes = network.grid, np.concatenate([network.first, network.second])
    for title, values in (("Ends", np.arange(len(nodes))), ("Nodes", nodes)):
        user.choose("surface", title)
        screen = user.screen()
        for end in (2, 7, 15):
            other = nodes[(end + len(network.first)) % len(nodes)]
            place = 0.7 * network.coordinates[nodes[end]] + 0.3 * network.coordinates[other]
            x, y = pixel_of(user, grid, *np.abs(place - (grid.west, grid.north)) / grid.x_step)
            assert user.read(x, y)[0] == str(values[end])
            colour = colormaps["viridis"](values[end] / values.max(), bytes=True)
            assert np.abs(screen[y, x] - colour[:3]).max() <= 4


def test_names_stay_text(user):
    user.choose("dataset", ODD)
    value, _, points = user.read(*pixel_of(user, GRID, 3.5, 2.5))
    assert value == ODD and points == f"{ODD}: {ODD} ({ODD}). Sample: {ODD}"
    assert user.text("key") == 2 * ODD and user.text("caption") == ODD
    assert user.page.locator("optgroup").first.get_attribute("label") == ODD
    user.choose("surface", "units")
    assert user.text("units") == ODD
    assert not user.page.locator("#odd").count() and not overflows(user.page)


def test_the_page_scrolls_over_the_map(user):
    page, top, whole = user.page, user.page.evaluate("scrollY"), scale_bar(user)
    if user.has_touch:
        user.drag(user.pixel(0.5, 0.8), user.pixel(0.5, 0.3))
    else:
        page.mouse.move(*user.pixel(0.5, 0.5))
        page.mouse.wheel(0, 60)
    page.wait_for_function("top => scrollY > top + 30", arg=top)
    assert scale_bar(user) == pytest.approx(whole)
    if not user.has_touch:
        page.keyboard.down("Control")
        page.mouse.wheel(0, -200)
        page.keyboard.up("Control")
        user.settle()
        assert scale_bar(user) < 0.9 * whole


def test_without_javascript_a_sentence_says_so(browser, file):  # noqa: F811
    with opened(browser, file, java_script_enabled=False) as page:
        assert page.inner_text("#_map").startswith("The interactive map needs JavaScript.")
        assert page.locator(".map-body").is_hidden()


@pytest.mark.parametrize(
    "html, fault",
    [
        ("<script>console.error('no')</script>", "console error: no"),
        ("<script>missing()</script>", "page error"),
        ('<img src="beside.png">', "request: .*beside.png"),
    ],
)
def test_the_harness_notices_faults(browser, tmp_path, html, fault):  # noqa: F811
    (tmp_path / "page.html").write_text(html)
    with pytest.raises(AssertionError, match=fault), opened(browser, tmp_path / "page.html"):
        pass
