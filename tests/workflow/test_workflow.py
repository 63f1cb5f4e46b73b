"""One small study through the whole workflow, with good and bad fits side by side."""

import hashlib
import json
import re

import numpy as np
import pytest
import rasterio
import xarray

from icarscape._config.simulation import SimulationSettings
from icarscape._fitting.simulated import write_simulated
from icarscape._report.figure_numbers import UNNAMED
from tests.support.studies import icarscape, read_rows, write_config

pytestmark = pytest.mark.slow

SIMULATION = {"cells": 24, "samples": 70, "loci": 40, "cover_a": -3}
HOSTILE = "<script>alert(1)</script>=$x$"
CONFIG = {
    "datasets": {
        "sim": {"simulate": SIMULATION},
        "files": {
            "distances": "data/distances.csv",
            "df": 40,
            "samples": "data/samples.csv",
            "crs": "EPSG:32631",
            "layers": {
                "gradient": "data/gradient.tif",
                "cover_a": {"path": "data/cover_a.tif", "classes": {0: "open", 1: HOSTILE}},
            },
        },
    },
    "hypotheses": {
        "true": "cover_a + gradient",
        "distance": {"formula": "1", "datasets": ["sim"]},
        "mlpe": {"formula": "gradient", "likelihood": "mlpe", "datasets": ["sim"]},
        "twice": {
            "formula": "gradient + I(2 * gradient)",
            "likelihood": "mlpe",
            "datasets": ["sim"],
        },
    },
    "inference": {"chains": 2, "draws": 700},
    "selection": {
        "folds": 4,
        "surrogates": 199,
        "mantel": True,
        "grid_search": {"true": [-3, 0, 1]},
    },
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("a study")
    write_simulated(SimulationSettings(**SIMULATION), 5, "files", folder / "data")
    write_config(folder, CONFIG)
    run = icarscape(folder, "run")
    assert run.returncode == 0, run.stderr
    return folder / "results"


def test_sound_fits_are_ranked_within_their_likelihood_and_bad_ones_are_not(results):
    rows = {
        row["hypothesis"]: row for row in read_rows(results / "model_selection.csv", dataset="sim")
    }
    tests = read_rows(results / "covariate_tests.csv", dataset="sim")
    failing = [row["layer"] for row in tests if float(row["p_adjusted"]) > 0.05]
    unsupported = [layer for layer in ("cover_a", "gradient") if layer in failing]
    assert rows["true"]["unsupported_layers"].split() == unsupported
    assert {name: (row["status"], row["rank"]) for name, row in rows.items()} == {
        "true": ("ok", "2" if unsupported else "1"),
        "distance": ("ok", "1" if unsupported else "2"),
        "mlpe": ("ok", "1"),
        "twice": ("unidentified", ""),
    }
    best, worse = rows["true"], rows["distance"]
    assert float(best["aic"]) == pytest.approx(2 * 4 - 2 * float(best["loglik"]))
    assert float(best["dic"]) == pytest.approx(float(best["aic"]), abs=1)
    assert float(best["log_marginal"]) > float(worse["log_marginal"]) + 10
    assert float(worse["cv_delta"]) < float(best["cv_delta"]) and rows["mlpe"]["dic"] == ""


def test_the_truth_is_recovered(results):
    rows = read_rows(results / "coefficients.csv", dataset="sim", hypothesis="true")
    assert [row["term"] for row in rows] == ["intercept", "nugget", "cover_a[present]", "gradient"]
    assert [float(row["truth"]) for row in rows] == [2, 0.5, -3, 1]
    for row in ({key: float(text) for key, text in list(row.items())[3:]} for row in rows):
        assert abs(row["mean"] - row["truth"]) < 4 * row["sd"]
        assert row["ml_se"] == pytest.approx(row["sd"], rel=0.15)
        assert row["lower"] < row["ml"] < row["upper"] and row["rhat"] < 1.01 and row["ess"] >= 400


def test_each_layer_is_tested(results):
    rows = read_rows(results / "covariate_tests.csv", dataset="sim")
    assert [row["layer"] for row in rows] == ["cover_a", "cover_b", "gradient"]
    assert float(rows[0]["p_value"]) <= 0.05


def test_draws_are_in_the_layout_of_arviz(results):
    tree = xarray.open_datatree(results / "sim/true/posterior.nc")
    row = read_rows(results / "coefficients.csv", dataset="sim", hypothesis="true", term="nugget")[
        0
    ]
    assert tree["posterior"]["nugget"].sizes == {"chain": 2, "draw": 700}
    assert float(tree["posterior"]["nugget"].mean()) == pytest.approx(float(row["mean"]))
    assert tree["sample_stats"]["diverging"].dtype == bool and tree.attrs["format_version"] == 1
    assert not np.array_equal(*tree["posterior"]["nugget"].values)
    assert len(xarray.open_datatree(results / "files/true/posterior.nc")["posterior"]) == 4


def test_the_map_lies_on_the_layers_and_shows_the_true_conductance(results):
    with rasterio.open(results / "sim/true/conductance.tif") as file:
        assert file.descriptions == ("estimate", "lower", "upper") and file.crs.to_epsg() == 32631
        (estimate, lower, upper), transform = file.read(), file.transform
    layers = [
        rasterio.open(results / f"sim/simulated/{name}.tif") for name in ("cover_a", "gradient")
    ]
    assert transform == layers[0].transform and np.all((lower < estimate) & (estimate < upper))
    truth = 2 - 3 * layers[0].read(1) + layers[1].read(1)
    assert np.all(np.abs(np.log(estimate) - truth) < np.log(upper / lower))


def test_the_report_is_self_contained_and_keeps_text_as_text(results):
    page = (results / "report.html").read_text(encoding="utf-8")
    assert re.search(r'class="headline">The data support an effect of cover_a', page)
    assert "Not ranked (cannot be estimated)" in page and "The datasets compared" in page
    assert "the truth: " in page and "partial Mantel" in page
    assert HOSTILE not in page and "&lt;script&gt;" in page
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page)
    )
    assert page.count("data:image/png") == len(list(results.rglob("*.png"))) > 15


def test_every_picture_has_a_pdf_and_named_numbers_and_every_map_a_style(results):
    for picture in results.rglob("*.png"):
        assert picture.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
        series = {row["series"] for row in read_rows(picture.with_suffix(".numbers.csv"))}
        assert series and UNNAMED not in series, picture
    maps = [file for file in results.rglob("*.tif") if file.parent.name != "simulated"]
    assert maps and all(file.with_suffix(".qml").exists() for file in maps)


def test_provenance_records_the_inputs(results):
    record = json.loads((results / "provenance.json").read_text(encoding="utf-8"))
    content = (results.parent / "data/samples.csv").read_bytes()
    assert record["inputs"]["data/samples.csv"]["sha256"] == hashlib.sha256(content).hexdigest()
    assert record["config"]["inference"]["sampler"] == "auto" and "numba" in record["versions"]
    assert len(set(record["seeds"]["chains"]["sim"]["true"])) == 2


def test_figures_appear_in_snakemakes_own_report(results):
    run = icarscape(results.parent, "run", "--report", "snakemake.zip")
    assert run.returncode == 0, run.stderr
    assert (results.parent / "snakemake.zip").read_bytes().count(b"conductance.png") >= 3
