"""The analyses' settings, checks and steps, on a small study with files of its own."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import geopandas
import numpy as np
import pytest
import rasterio
import shapely

from icarscape._config.study import DatasetSettings
from icarscape._families.fit import failed_fit, fit_maximum_likelihood
from icarscape._features.circuit.corridors import CorridorOptions, write_corridors
from icarscape._features.circuit.readers import read_surface
from icarscape._features.decisions import power_steps as power
from icarscape._features.decisions import steps as connectivity
from icarscape._features.decisions import steps as designs
from icarscape._features.decisions import steps as predictions
from icarscape._features.decisions.analysis import Analysis
from icarscape._features.decisions.basis import FittedField
from icarscape._features.decisions.changes import make_changes
from icarscape._features.decisions.corridors import read_window
from icarscape._features.decisions.feature import Decisions, Jobs
from icarscape._features.decisions.from_fit import PlacesFile
from icarscape._features.decisions.places import MapReader
from icarscape._features.decisions.scenario_steps import compare_scenario
from icarscape._features.decisions.settings import (
    KINDS,
    ScenarioSettings,
    decision_task,
)
from icarscape._features.origins.feature import Origins
from icarscape._features.registry import load_study
from icarscape._fitting.checking import measure_size
from icarscape._fitting.summary import Summary
from icarscape._io.rasters import write_raster
from icarscape._messages import InputError
from icarscape._models.problem import Problem
from icarscape._selection.layer_results import LayerTest, LayerTests
from icarscape._selection.ranking import HypothesisResults, Standing
from icarscape._selection.steps import Scores
from tests.support import dense
from tests.support.studies import icarscape, model_of, read_dataset, read_rows, write_config

CRS, WEST, SIDE = "EPSG:32631", 500_000, 16
DATASET = {
    "genotypes": "genotypes.csv",
    "samples": "samples.csv",
    "crs": CRS,
    "layers": {
        "height": "height.tif",
        "cover": {"path": "cover.tif", "classes": {1: "grass", 2: "forest"}},
        "roads": "road.gpkg",
        "remoteness": {"path": "road.gpkg", "distance_to": True},
    },
}
HYPOTHESES = {"distance": "1", "hilly": "height", "broken": "cover", "logged": "log(height)"}
WORK = {
    "currents": connectivity.map_currents,
    "restoration": connectivity.map_restoration,
    "scenarios": compare_scenario,
    "predictions": predictions.predict_genetics,
    "designs": designs.choose_sites,
}
# No layer is supported. The fixture `dataset` adds the fits.
LAYER_TESTS = LayerTests((LayerTest("height", 0.5, 0.5, 0.5, 0.5, False),), 99)
FITTED = {}


def write_layer(name, values):
    place = {"west": WEST, "north": 100 * SIDE, "x_step": 100, "y_step": 100, "crs": CRS}
    write_raster(Path(name), {"values": values}, **place)


def write_shapes(path, shapes, **columns):
    moved = shapely.transform(shapes, lambda points: points + np.array([WEST, 0]))
    geopandas.GeoDataFrame(columns, geometry=moved, crs=CRS).to_crs(4326).to_file(path)


def write_files(rng):
    height = 900 + 100 * dense.smooth_field(rng, (SIDE, SIDE))
    write_layer("height.tif", height)
    write_layer("higher.tif", height + 500)
    write_layer("cover.tif", 1.0 + (np.indices(height.shape)[0] < 5))
    write_layer("all_forest.tif", np.full(height.shape, 2.0))
    write_layer("town.tif", np.full(height.shape, 3.0))
    write_shapes("road.gpkg", [shapely.LineString([(250, -50), (250, 1650)])])
    write_shapes("bypass.gpkg", [shapely.LineString([(1250, -50), (1250, 1650)])])
    boxes = [shapely.box(x, x, x + 180, x + 180) for x in (110, 710, 1310, 9000)]
    write_shapes("reserves.gpkg", boxes, name=["<i>Low", "=Mid", "High", "Far"])
    Path("huts.csv").write_text(
        "id,x,y\n" + "".join(f"hut{n},{WEST + 40 + 130 * n},1560\n" for n in range(12))
    )
    places = rng.uniform(0, 1400, (40, 2))
    rows = (f"s{n},{WEST + x},{y}\n" for n, (x, y) in enumerate(places))
    Path("samples.csv").write_text("id,x,y\n" + "".join(rows))
    # Allele T becomes commoner to the east at every locus.
    counts = rng.binomial(2, 0.05 + 0.7 * places[:, :1] / 1400, (40, 12))
    rows = (f"s{n},{','.join(np.take(power.GENOTYPES, row))}\n" for n, row in enumerate(counts))
    Path("genotypes.csv").write_text(f"id,{','.join(f'L{n}' for n in range(12))}\n" + "".join(rows))


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    """A study folder, as the working directory."""
    before = Path.cwd()
    os.chdir(tmp_path_factory.mktemp("study"))
    write_files(np.random.default_rng(0))
    dataset = read_dataset(**DATASET)
    problem = Problem(dataset.sampled.landscape, dataset.observations)
    fits = {
        name: fit_maximum_likelihood(model_of(problem, HYPOTHESES[name]))
        for name in ("distance", "hilly")
    }
    fits["broken"] = failed_fit("It broke.", 40)
    fits["logged"] = replace(fits["hilly"], status="not_converged", reason="It wandered.")
    FITTED.update(dataset=dataset, summaries={name: Summary(fit) for name, fit in fits.items()})
    yield dataset
    os.chdir(before)


def config_of(kind, settings, name="it"):
    return {"datasets": {"deer": DATASET}, "hypotheses": HYPOTHESES, kind: {name: settings}}


def analysis_of(kind, settings):
    task = decision_task(load_study(overrides=config_of(kind, settings)), kind, "it")
    task = type(task).model_validate_json(task.as_param())
    summaries = [FITTED["summaries"][name] for name in sorted(task.hypotheses)]
    return Analysis(task, FITTED["dataset"], summaries, LAYER_TESTS)


def run(kind, folder, **settings):
    return " ".join(analysis_of(kind, settings).write(WORK[kind], folder).html.split())


def read_bands(path):
    with rasterio.open(path) as file:
        assert (file.crs.to_string(), file.bounds.left) == (CRS, WEST)
        return dict(zip(file.descriptions, file.read(), strict=True))


def test_currents_between_reserves_use_the_first_ranked_fit(dataset, tmp_path):
    html = run("currents", tmp_path, between="reserves.gpkg")
    assert "'distance', the best of those that this analysis can use" in html
    assert "outside the study area: Far" in html
    bands = read_bands(tmp_path / "current.tif")
    assert list(bands) == ["mean", "lower", "upper", "p_top"]
    # A reserve passes the ampere of each of its two pairs, and some of the third pair's.
    reserve = (slice(-3, -1), slice(1, 3))
    assert np.all((bands["mean"][reserve] >= 2) & (bands["mean"][reserve] < 3))
    assert not bands["p_top"][reserve].any()


def test_corridors_anywhere_have_intervals_and_a_relative_map(dataset, tmp_path):
    html = run("currents", tmp_path, radius=600, hypothesis="hilly", sources="cover.tif")
    assert "within 600 m" in html and "100 draws" in html and "pinch point" in html
    assert "categorical" not in html
    current = read_bands(tmp_path / "current.tif")
    relative = read_bands(tmp_path / "relative_current.tif")
    assert list(current) == ["mean", "lower", "upper", "p_top"]
    assert list(relative) == ["mean", "lower", "upper", "p_pinch"]
    assert {file.stem for file in tmp_path.glob("*.qml")} == {"current", "relative_current"}
    assert np.all(current["lower"] < current["upper"]) and relative["mean"].std() > 0

    html = run("currents", tmp_path, radius=300, hypothesis="distance", sources="reserves.gpkg")
    assert "no evidence of corridors" in html and "under 5 cells" in html
    assert "blank far from the sources" in html
    flat = read_bands(tmp_path / "relative_current.tif")["mean"]
    np.testing.assert_allclose(flat[np.isfinite(flat)], 1, rtol=1e-6)
    assert np.isnan(flat[0, 0])


def check_currents(dataset, kind="currents", **settings):
    study = load_study(overrides=config_of(kind, settings))
    return Decisions().check(study, SimpleNamespace(dataset=lambda _: dataset))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"radius": 2}, "for 2 km, write 2000"),
        ({"radius": 600, "between": "huts.csv"}, "not both"),
        ({"sources": "cover.tif"}, "need a `radius`"),
        ({"radius": 600, "sources": "absent.tif"}, "absent.tif"),
        ({"radius": 600, "sources": "two_cells.tif"}, "no two of its `sources`"),
        ({"radius": 600, "kind": "restoration"}, "radius"),
    ],
)
def test_faults_in_corridors_are_found_by_the_check(dataset, settings, words):
    write_layer("two_cells.tif", np.diag([1.0, *[0] * (SIDE - 2), 1]))
    with pytest.raises(InputError, match=words):
        check_currents(dataset, **settings)


@pytest.mark.parametrize("code", [255, 65535])
def test_an_undeclared_code_in_the_sources_brings_a_warning(dataset, code, tmp_path):
    quality = np.random.default_rng(0).random((SIDE, SIDE))
    options = CorridorOptions(600, Path("quality.tif"))
    for is_coded in (False, True):
        write_layer("quality.tif", np.where(is_coded * np.eye(SIDE), code, quality))
        surface = read_surface(Path("height.tif"))
        by_command = write_corridors(
            surface, surface.values, options, 4, "geometric-mean", tmp_path
        )
        for lines in (check_currents(dataset, radius=600, sources="quality.tif"), by_command):
            assert (f"holds {code}, far from its other values" in " ".join(lines)) == is_coded


def test_the_check_and_the_requests_know_the_cost_of_corridors(dataset):
    assert "with 100 draws, in about 1 second" in check_currents(dataset, radius=600)[0]
    small = measure_size(dataset.sampled.landscape, dataset.observations)
    size = replace(small, cells=10**6, grid=(*small.grid[:2], 1000, 1000, 4))
    pairs, blocked, exact = (
        Jobs(load_study(overrides=config_of("currents", {"draws": 20} | settings)), "currents")
        for settings in ({}, {"radius": 5000}, {"radius": 5000, "block": 1})
    )
    assert pairs.window_seconds("it", size) == 0
    assert exact.window_seconds("it", size) == pytest.approx(
        25 * blocked.window_seconds("it", size)
    )
    assert blocked.memory_mb("it", size) > pairs.memory_mb("it", size)


def test_sources_in_another_system_are_laid_on_the_grid(dataset):
    # In degrees, the grid starts at 3° east on the equator, and these cells are about 800 m wide.
    place = {"west": 3 - 0.0072, "north": 0.02, "x_step": 0.0072, "y_step": 0.02}
    values = np.tile([5, 5, np.nan, np.nan], (2, 1))
    write_raster(Path("degrees.tif"), {"values": values}, crs="EPSG:4326", **place)
    analysis = analysis_of("currents", {"radius": 600, "sources": "degrees.tif"})
    strengths = read_window(analysis)[1].reshape(SIDE, SIDE)
    np.testing.assert_allclose(strengths[:, :7], 5)
    assert not strengths[:, 9:].any() and "has no data in" in analysis.notes[-1].text


@pytest.mark.parametrize(("feature", "kind"), [(Decisions(), "designs"), (Origins(), "origins")])
def test_the_check_names_the_directed_hypotheses_that_are_passed_over(dataset, feature, kind):
    data = SimpleNamespace(dataset=lambda _: dataset, genetics=lambda _: dataset.sampled)

    def remarks(settings, **hypotheses):
        config = config_of(kind, settings) | {"model": "coalescent"}
        study = load_study(overrides=config | {"hypotheses": HYPOTHESES | hypotheses})
        return [line for line in feature.check(study, data)[1:] if line]

    directed = {"downhill": "gradient(height)", "outward": "gradient(remoteness)"}
    (remark,) = remarks({}, **directed)
    assert remark.startswith("  It cannot use 'downhill' and 'outward', because it ")
    assert "it takes gene flow to be the same both ways." in remark
    assert remarks({"hypothesis": "hilly"}, **directed) == remarks({}) == []


def test_gains_add_up_to_one_and_an_unsound_fit_is_flagged(dataset, tmp_path):
    html = run("restoration", tmp_path, hypothesis="logged", draws=4)
    assert "Do not base decisions on this" in html and "It wandered." in html
    assert read_bands(tmp_path / "gain.tif")["mean"].sum() == pytest.approx(1, rel=1e-5)


def test_a_failed_fit_gives_a_section_and_no_map(dataset, tmp_path):
    assert "There is no result" in run("currents", tmp_path, hypothesis="broken")
    assert not (tmp_path / "current.tif").exists()


def test_a_scenario_warns_of_all_that_is_doubtful(dataset, tmp_path):
    layers = {"height": {"replace": "higher.tif"}, "roads": {"where": "bypass.gpkg"}}
    settings = {"hypothesis": "hilly", "between": "reserves.gpkg", "draws": 10}
    html = run("scenarios", tmp_path, layers=layers, **settings)
    for warning in ("do not support an effect of height", "extrapolation", "does not use roads"):
        assert warning in html
    assert "&lt;i&gt;Low" in html
    assert [row["second"] for row in read_rows(tmp_path / "pairs.csv")] == ["'=Mid", "High", "High"]


def test_an_assumed_barrier_most_affects_the_place_that_it_cuts_off(dataset, tmp_path):
    assume = {"where": "bypass.gpkg", "factor": 0.01}
    assert "your assumption" in run("scenarios", tmp_path, assume=assume, between="reserves.gpkg")
    ratios = {row["id"]: float(row["lower"]) for row in read_rows(tmp_path / "places.csv")}
    assert ratios["High"] == max(ratios.values()) and min(ratios.values()) > 1


def test_changes_reach_the_right_cells(dataset):
    landscape, bypass = dataset.sampled.landscape, {"where": "bypass.gpkg"}
    layers = {"roads": bypass, "remoteness": bypass, "height": bypass | {"value": 950}}
    scenario = ScenarioSettings(layers=layers | {"cover": {"replace": "all_forest.tif"}})
    sources = DatasetSettings(**DATASET).layers
    values = make_changes(scenario, sources, MapReader(landscape, CRS, [])).values
    columns = np.nonzero(landscape.mask)[1]
    assert np.array_equal(values["roads"] == 1, np.isin(columns, [2, 12]))
    assert np.array_equal(values["height"] == 950, columns == 12)
    nearest = 100 * np.minimum(abs(columns - 2), abs(columns - 12))
    np.testing.assert_allclose(values["remoteness"], nearest, atol=0.1)
    assert np.all(values["cover"] == landscape.layers["cover"].classes.index("forest"))


def test_rows_that_share_an_id_make_one_place(dataset):
    rows = "id,lat,lon\na,0.0005,3.0005\nb,0.0005,3.002\na,0.0005,3.005\n"
    Path("degrees.csv").write_text(rows)
    places = MapReader(dataset.sampled.landscape, CRS, []).places(PlacesFile(path="degrees.csv"))
    assert [(nodes % SIDE).tolist() for nodes in places.nodes] == [[0, 5], [2]]


def test_predicted_frequencies_follow_the_cline(dataset, tmp_path):
    run("predictions", tmp_path, components=1, loci=["L3"], draws=4)
    (allele,) = read_rows(tmp_path / "alleles.csv")
    genotypes = [row["L3"] for row in read_rows(Path("genotypes.csv"))]
    assert float(allele["frequency"]) == pytest.approx("".join(genotypes).count("A") / 80)
    frequency = read_bands(tmp_path / "alleles.tif")["L3 allele 1"]
    assert frequency[:, :4].mean() > float(allele["frequency"]) > frequency[:, -4:].mean()
    assert np.all(read_bands(tmp_path / "components_variance.tif")["PC1"] > 0)


def test_a_design_keeps_to_the_candidates_and_off_the_committed_sites(dataset, tmp_path):
    Path("planned.csv").write_text(f"id,x,y\nplanned,{WEST + 1470},1560\n")
    run("designs", tmp_path, sites=3, candidates="huts.csv", committed="planned.csv", draws=3)
    huts = {row["id"]: float(row["x"]) for row in read_rows(Path("huts.csv"))}
    chosen = {row["candidate"]: float(row["x"]) for row in read_rows(tmp_path / "sites.csv")}
    assert len(chosen) == 3 and chosen.items() <= huts.items() and "hut11" not in chosen
    sites = geopandas.read_file(tmp_path / "sites.gpkg")
    assert (sites.crs, sites.geometry.x.tolist()) == (CRS, list(chosen.values()))
    reductions = [float(row["reduction"]) for row in read_rows(tmp_path / "comparison.csv")]
    assert reductions[0] == pytest.approx(max(reductions))


def test_power_writes_its_table_and_a_dataset_that_can_be_read(dataset, tmp_path):
    settings = {"layer": "cover", "factor": 0.1, "samples": 12, "loci": 6, "simulations": 1}
    settings |= {"data": "genotypes"}
    analysis = analysis_of("power", settings)
    summarise = partial(power.summarise_power, [power.simulate_power(analysis)])
    html = " ".join(analysis.write(summarise, tmp_path).html.split())
    assert (
        f"by 0.1 where cover is '{dataset.sampled.landscape.layers['cover'].classes[1]}'." in html
    )
    assert [row["simulations"] for row in read_rows(tmp_path / "power.csv")] == ["1"]
    files = {key: tmp_path / f"example_{key}.csv" for key in ("genotypes", "samples")}
    assert len(read_dataset(**DATASET | files).sampled.ids) == 12


@pytest.mark.parametrize("kind", ["currents", "restoration", "predictions"])
def test_a_fit_of_uniform_land_gives_a_map_of_flow_only_as_a_last_resort(dataset, kind):
    straight = {"straight": {"formula": "1", "covariance": "matern"}}

    def study_of(hypotheses, **settings):
        return load_study(overrides=config_of(kind, settings) | {"hypotheses": hypotheses})

    def offered(study):
        return list(decision_task(study, kind, "it").hypotheses)

    both, is_of_flow = straight | {"hilly": "height"}, kind != "predictions"
    assert offered(study_of(both)) == (["hilly"] if is_of_flow else ["hilly", "straight"])
    assert offered(study_of(both, hypothesis="straight")) == offered(study_of(straight))
    lines = Decisions().check(study_of(both), SimpleNamespace(dataset=lambda _: dataset))
    assert ("It cannot use 'straight'" in " ".join(lines)) == is_of_flow


POWER = {"factor": 2, "samples": 20, "loci": 5}


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        ("currents", {"hypothesis": "hily"}, "Did you mean 'hilly'"),
        ("currents", {"dataset": "dear"}, "Did you mean 'deer'"),
        ("currents", {"betwen": "x"}, "Did you mean 'between'"),
        ("currents", {"between": "reserve.gpkg"}, "Did you mean 'reserves.gpkg'"),
        ("currents", {"between": "road.gpkg"}, "at least two places"),
        ("currents", {"between": {"path": "huts.csv", "crs": "EPSG:32632"}}, "no place in"),
        ("scenarios", None, "say what changes"),
        ("scenarios", {"layers": {"hieght": {"value": 1}}}, "Did you mean 'height'"),
        ("scenarios", {"layers": {"height": {"value": "tall"}}}, "must be a number"),
        ("scenarios", {"layers": {"height": {"value": -5}}}, "formula undefined"),
        ("scenarios", {"layers": {"height": {"where": "bypass.gpkg"}}}, "give the `value`"),
        ("scenarios", {"layers": {"cover": {"value": "forrest"}}}, "Did you mean 'forest'"),
        ("scenarios", {"layers": {"cover": {"replace": "town.tif"}}}, "a class '3'"),
        ("predictions", {"loci": ["L111"]}, "Did you mean 'L11'"),
        ("designs", {"sites": 13, "candidates": "huts.csv"}, "only 12 cells"),
        ("power", POWER | {"layer": "cover[rock]"}, r"cover\[forest\]"),
    ],
)
def test_faults_are_found_before_any_job(dataset, kind, settings, message):
    with pytest.raises(InputError, match=message):
        Decisions().check(
            load_study(overrides=config_of(kind, settings)),
            SimpleNamespace(dataset=lambda _: dataset),
        )


def test_names_must_suit_folders():
    with pytest.raises(InputError, match="cannot name a folder"):
        load_study(overrides=config_of("currents", None, name="../up"))


def test_a_task_holds_only_the_hypothesis_that_it_names():
    study = load_study(overrides=config_of("currents", {"hypothesis": "hilly"}))
    assert list(decision_task(study, "currents", "it").hypotheses) == ["hilly"]


def test_the_workflow_plans_a_job_for_each_analysis(tmp_path):
    analyses = {kind: {"it": None} for kind in KINDS}
    analyses["scenarios"]["it"] = {"layers": {"cover_a": {"value": "absent"}}}
    analyses["power"]["it"] = POWER | {"layer": "gradient"}
    study = {"datasets": {"sim": {"simulate": {"cells": 20}}}, "hypotheses": {"distance": "1"}}
    write_config(tmp_path, study | analyses)
    result = icarscape(tmp_path, "run", "--dry-run", "--cores", 1)
    assert result.returncode == 0, result.stderr
    for rule in (*Decisions.checked_rules, "simulate_power"):
        assert rule in result.stdout + result.stderr


OTHER_FITS = {
    "smoothed": ({"formula": "height", "smooth": {"height": 200}}, "It is smoothed as in the fit"),
    "adapted": ({"formula": "1", "environment": "height"}, "but their environment would"),
    "cheapest": ({"formula": "height", "covariance": "least-cost"}, "the fit's own covariance"),
    "straight": ({"formula": "1", "covariance": "matern"}, "does not use height"),
    "regressed": ({"formula": "height", "likelihood": "mlpe"}, "predicts no genetic distances"),
    "alleles": ({"formula": "height", "likelihood": "probit"}, "predicts no genetic distances"),
    "downhill": ({"formula": "height + gradient(height)"}, "directions and density stay"),
}


@pytest.mark.parametrize("name", OTHER_FITS)
def test_a_scenario_says_what_it_means_under_each_kind_of_fit(dataset, name, tmp_path):
    keys, words = OTHER_FITS[name]
    settings = {"layers": {"height": {"value": 950, "where": "bypass.gpkg"}}, "draws": 2}
    config = config_of("scenarios", settings) | {"hypotheses": {name: keys}}
    study = load_study(overrides=config)
    lines = Decisions().check(study, SimpleNamespace(dataset=lambda _: dataset))
    assert ("keeps its directions and density" in " ".join(lines)) == (name == "downhill")

    analysis = Analysis(decision_task(study, "scenarios", "it"), dataset)
    problem, hypothesis = dataset.problem(), study.hypotheses[name]
    model = problem.model(hypothesis)
    draws = model.layout.start + np.array([[0.1], [0.2]])
    # The wording needs draws of the right model, and no real fit.
    results = HypothesisResults(hypothesis, FITTED["summaries"]["hilly"], Scores())
    vars(analysis)["standing"] = Standing(name, results, ())
    vars(analysis)["basis"] = FittedField(dataset.sampled, problem, model, draws, hypothesis)
    html = " ".join(analysis.write(compare_scenario, tmp_path).html.split())
    assert words in html and f"This uses the hypothesis '{name}'" in html
    assert ("distance" in read_rows(tmp_path / "pairs.csv")[0]) == hypothesis.family.has_nugget


@pytest.mark.parametrize(
    ("kind", "settings", "keys", "reason"),
    [
        ("predictions", {}, {"covariance": "none"}, "with a `covariance`"),
        ("predictions", {}, {"likelihood": "mlpe"}, "Wishart likelihood or a probit"),
        ("designs", {}, {"environment": "height"}, "without `environment`"),
        ("designs", {"goal": "coefficients"}, {"covariance": "matern"}, "follows the land"),
    ],
)
def test_a_fit_that_cannot_serve_is_refused_with_the_reason(kind, settings, keys, reason):
    config = config_of(kind, settings) | {"hypotheses": {"only": {"formula": "1"} | keys}}
    with pytest.raises(InputError, match=reason):
        load_study(overrides=config)


def test_the_check_finds_an_environment_that_a_scenario_leaves_undefined(dataset):
    config = config_of("scenarios", {"layers": {"height": {"value": -5}}})
    config["hypotheses"] = {"adapted": {"formula": "1", "environment": "log(height)"}}
    with pytest.raises(InputError, match="undefined at some of its places"):
        Decisions().check(load_study(overrides=config), SimpleNamespace(dataset=lambda _: dataset))


@pytest.mark.parametrize(("sure", "words"), [(0.9, "cells on 100% of the area"), (2, "no cells")])
def test_the_report_says_how_sure_the_pinch_points_are(dataset, tmp_path, monkeypatch, sure, words):
    monkeypatch.setattr("icarscape._features.decisions.corridors.PINCH_FACTOR", 1e-3)
    monkeypatch.setattr("icarscape._features.decisions.corridors.SURE", sure)
    html = run("currents", tmp_path, radius=600, hypothesis="hilly")
    assert f"uncertainty, {words} are pinch points with a probability of 90% or more." in html
