"""Origins, from files in which some samples have no place to the tables, maps and report."""

import shutil

import numpy as np
import pandas as pd
import pytest
import rasterio

from tests.support.browser import LAPTOP, PHONE, browser, opened, overflows  # noqa: F401
from tests.support.map_user import MapUser
from tests.support.studies import icarscape, write_config
from tests.workflow.test_unexplained_study import FILES, PLACED, bands_of, report_of, values_at

# Names that look like HTML, for a stray, a placed sample, a class, some units and a file.
ODD = "</script><b/id=odd>&amp;'"
ODD_FILE = "<img id=odd>.tif"


def odd_names(table):
    return table.rename({table.index[0]: f"={ODD}", table.index[-1]: ODD})


def true_places():
    """With the samples whose places are withheld, and the one whose place is given wrongly."""
    true = odd_names(pd.read_csv(FILES / "places.csv", index_col="id"))
    return true, true.index[:12].tolist(), (true.x + true.y).iloc[12:].idxmin()


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder, (true, strays, wrong) = tmp_path_factory.mktemp("origins"), true_places()
    given = true.astype(float)
    given.loc[strays[:6]] = np.nan
    given.loc[wrong] = true.loc[(true.x + true.y).idxmax()]
    given.drop(strays[6:]).to_csv(folder / "places.csv")
    odd_names(pd.read_csv(FILES / "snps.csv", index_col=0, dtype=str)).to_csv(folder / "snps.csv")
    shutil.copyfile(FILES / "river.tif", folder / ODD_FILE)
    layers = {
        "forest": {"path": str(FILES / "forest.tif"), "units": ODD},
        "river": {"path": ODD_FILE, "classes": {0: "land", 1: ODD}},
    }
    dataset = PLACED | {"genotypes": "snps.csv", "samples": "places.csv", "layers": layers}
    config = {"datasets": {"voles": dataset}, "hypotheses": {"flat": "1", "forest": "forest"}}
    config |= {"inference": {"method": "ml"}, "selection": {"folds": 0, "bootstraps": 0}}
    write_config(folder, config)
    assert "has no coordinates for 6 samples" in icarscape(folder, "check").stderr

    config |= {"origins": {"strays": {"dataset": "voles"}}, "currents": {"paths": {"draws": 20}}}
    write_config(folder, config)
    assert "Origins 'strays': 12 samples to place" in icarscape(folder, "check").stdout
    run = icarscape(folder, "run")
    assert run.returncode == 0 and "Error" not in run.stderr, run.stderr
    return folder


@pytest.mark.slow
def test_samples_without_coordinates_are_mapped_and_a_wrong_label_is_named(study):
    true, strays, wrong = true_places()
    folder = study / "results/origins/strays"
    found = pd.read_csv(folder / "origins.csv", index_col="id")
    assert found.index.tolist() == [f"'{strays[0]}", *strays[1:]]  # which is no formula
    found.index = strays
    assert np.median(np.hypot(found.x - true.x[strays], found.y - true.y[strays])) < 3000
    maps = bands_of(folder / "origins.tif")
    assert list(maps) == strays
    assert [np.nansum(one) for one in maps.values()] == pytest.approx([1] * 12, abs=1e-4)
    held = [values_at(folder / "regions.tif", one, [true.loc[one, ["x", "y"]]]) for one in strays]
    assert np.sum(held) >= 10

    left_out = pd.read_csv(folder / "leave_one_out.csv", index_col="id")
    assert len(left_out) == 168 and left_out.error.mean() < left_out.neighbour_error.mean()
    assert left_out.index[left_out.migrant].tolist() == [wrong] and not left_out.in_95[wrong]
    assert f"The genotypes of {wrong} belong somewhere else" in report_of(study)
    assert "No correlogram could be drawn" not in report_of(study)
    assert "Nothing to" in icarscape(study, "run").stderr


@pytest.mark.slow
@pytest.mark.parametrize("width", [LAPTOP, PHONE])
def test_the_report_works_offline_in_a_browser(study, browser, width):  # noqa: F811
    with opened(browser, study / "results/report.html", width) as page:
        if width == LAPTOP:
            page.locator(".map-status").wait_for(state="hidden")
            for part in (".headline", "#_effects", ".map-plot", ".map-key"):
                box = page.locator(part).bounding_box()
                assert box["y"] + box["height"] < page.viewport_size["height"], part
        use_the_map(MapUser(page), study)
        use_the_tables(page)

        for link in page.locator(".contents a").all():
            link.click()
            assert page.locator(":target").is_visible()
            assert page.locator(":target").evaluate("it => !it.closest('details:not([open])')")
        assert not page.evaluate(
            """[...document.querySelectorAll("a[href^='#']")].map((link) => link.hash)
                .filter((hash) => !document.getElementById(hash.slice(1)))"""
        )
        page.evaluate("document.querySelectorAll('details').forEach((fold) => (fold.open = true))")
        assert not overflows(page) and not page.locator("#odd").count()
        assert ODD in page.inner_text("#_effects")


def use_the_map(user, study):
    user.choose("surface", "forest: conductance")
    assert "95% interval" in user.read(*user.pixel(0.52, 0.48))[0]
    user.choose("surface", "forest")
    assert user.read(*user.pixel(0.52, 0.48))[0].endswith(ODD)
    user.choose("surface", "river")
    assert ODD in user.text("key")

    user.choose("surface", "paths: current")
    value, place, _ = user.read(*user.pixel(0.52, 0.48))
    x, y = (float(word.strip(",")) for word in place.split()[1:4:2])
    with rasterio.open(study / "results/decisions/currents/paths/current.tif") as file:
        ((stored,),) = file.sample([(x, y)], 1)
    assert float(value.split()[0]) == pytest.approx(stored, rel=0.01)

    user.choose("surface", f"strays: origin of ={ODD}")
    best = pd.read_csv(study / "results/origins/strays/origins.csv").iloc[0]
    with rasterio.open(FILES / "forest.tif") as file:
        west, south, east, north = file.bounds
    box = user.box
    metres = 1.04 * max((east - west) / box["width"], (north - south) / box["height"])
    across = (best.x - (west + east) / 2) / metres / box["width"]
    down = ((south + north) / 2 - best.y) / metres / box["height"]
    value, _, named = user.read(*user.pixel(0.5 + across, 0.5 + down))
    assert float(value.rstrip("%")) == pytest.approx(100 * best.probability, rel=0.01)
    assert named.startswith(f"Best place: ={ODD}")


def use_the_tables(page):
    table = page.locator("table", has_text="ΔAIC")
    for is_falling in (False, True):
        table.get_by_role("button", name="ΔAIC").click()
        gaps = [float(one) for one in table.locator("td:nth-child(6)").all_text_contents()]
        assert len(set(gaps)) > 1 and gaps == sorted(gaps, reverse=is_falling)
    unsortable = "table:has(tr:nth-child(3)):not(:has(button.sort))"
    assert not page.locator(unsortable).count()


@pytest.mark.slow
def test_without_strays_the_coalescent_s_refits_find_no_migrant_where_there_is_none(tmp_path):
    dataset = PLACED | {"layers": {"forest": str(FILES / "forest.tif")}}
    config = {"model": "coalescent", "datasets": {"voles": dataset}, "hypotheses": {"a": "forest"}}
    config |= {"inference": {"method": "ml"}, "selection": {"folds": 0, "bootstraps": 0}}
    write_config(tmp_path, config | {"origins": {"test": None}})
    run = icarscape(tmp_path, "run")
    assert run.returncode == 0, run.stderr
    left_out = pd.read_csv(tmp_path / "results/origins/test/leave_one_out.csv")
    assert not left_out.migrant.any() and left_out.error.mean() < left_out.neighbour_error.mean()
    assert pd.read_csv(tmp_path / "results/origins/test/origins.csv").empty
    assert "No sample of known origin matches another place" in report_of(tmp_path)
