"""Currents, scenarios and restoration on a lattice of ponds and on a river, from their files."""

import os
from pathlib import Path
from types import SimpleNamespace

import geopandas
import numpy as np
import pytest
import shapely

from icarscape._families.fit import fit_maximum_likelihood
from icarscape._features.decisions.analysis import Analysis
from icarscape._features.decisions.feature import Decisions
from icarscape._features.decisions.scenario_steps import read_changes
from icarscape._features.decisions.settings import decision_task
from icarscape._features.registry import load_study
from icarscape._fitting.summary import Summary
from icarscape._messages import InputError
from tests.features.decisions.test_study import (
    CRS,
    LAYER_TESTS,
    WEST,
    WORK,
    write_files,
    write_shapes,
)
from tests.support.studies import model_of, read_dataset, read_rows

SHARED = {"genotypes": "genotypes.csv", "crs": CRS}
DATASETS = {
    "ponds": SHARED
    | {
        "samples": "at_ponds.csv",
        "network": {"nodes": "ponds.csv", "within": 310},
        "layers": {"height": "height.tif", "roads": "road.gpkg"},
    },
    "river": SHARED
    | {
        "samples": "in_river.csv",
        "network": {"rivers": "river.gpkg", "spacing": 200},
        "layers": {"dams": "dam.gpkg"},
    },
}
HYPOTHESES = {"ponds": {"formula": "1", "environment": "height"}, "river": {"formula": "1"}}
FITTED = {}


def write_networks():
    write_files(np.random.default_rng(0))
    ponds = [(f"p{i}{j}", WEST + 100 + 300 * i, 100 + 300 * j) for i in range(5) for j in range(5)]
    rows = (f"{name},{x},{y},{n % 7 + 0.5}\n" for n, (name, x, y) in enumerate(ponds))
    Path("ponds.csv").write_text("id,x,y,area\n" + "".join(rows))
    # The genotypes have a cline from west to east.
    eastward = np.argsort([float(row["x"]) for row in read_rows(Path("samples.csv"))])
    rows = (
        f"s{n},{ponds[k * 25 // 40][1]},{ponds[k * 25 // 40][2]}\n" for k, n in enumerate(eastward)
    )
    Path("at_ponds.csv").write_text("id,x,y\n" + "".join(rows))
    rows = (f"s{n},{WEST + 200 * (k // 5)},800\n" for k, n in enumerate(eastward))
    Path("in_river.csv").write_text("id,x,y\n" + "".join(rows))
    lines = [[(0, 800), (600, 800)], [(600, 1400), (600, 800)], [(600, 800), (1400, 800)]]
    write_shapes("river.gpkg", shapely.linestrings(lines))
    write_shapes("dam.gpkg", [shapely.Point(300, 810)])
    write_shapes("new_dam.gpkg", [shapely.Point(1100, 780)])
    write_shapes("west.gpkg", [shapely.box(0, 0, 500, 200)])
    corners = [shapely.box(0, 0, 500, 200), shapely.box(1200, 1200, 1400, 1400)]
    write_shapes("corners.gpkg", corners, name=["West", "East"])
    Path("links.csv").write_text("from,to\np10,p00\n")
    Path("no_link.csv").write_text("from,to\np00,p44\n")
    Path("one_pond.csv").write_text("id\np00\n")


@pytest.fixture(scope="module", autouse=True)
def study_folder(tmp_path_factory):
    before = Path.cwd()
    os.chdir(tmp_path_factory.mktemp("networks"))
    write_networks()
    for name, keys in DATASETS.items():
        dataset = read_dataset(**keys)
        fit = fit_maximum_likelihood(model_of(dataset.problem(), **HYPOTHESES[name]))
        FITTED[name] = dataset, [Summary(fit)]
    yield
    os.chdir(before)


def study_of(name, kind, settings, **keys):
    config = {"datasets": {name: DATASETS[name]}, "hypotheses": {"h": HYPOTHESES[name] | keys}}
    return load_study(overrides=config | {kind: {"it": {"draws": 2} | settings}})


def analysis_of(name, kind, **settings):
    task = decision_task(study_of(name, kind, settings), kind, "it")
    return Analysis(type(task).model_validate_json(task.as_param()), *FITTED[name], LAYER_TESTS)


def run(name, kind, folder, **settings):
    return " ".join(analysis_of(name, kind, **settings).write(WORK[kind], folder).html.split())


def check(name, kind, settings, **keys):
    data = SimpleNamespace(dataset=lambda _: FITTED[name][0])
    return " ".join(Decisions().check(study_of(name, kind, settings, **keys), data))


def test_a_reach_carries_an_ampere_for_each_pair_of_sites_that_it_divides(tmp_path):
    assert "top 5% of cells" not in run("river", "currents", tmp_path)
    edges = geopandas.read_file(tmp_path / "current.gpkg")
    middles = edges.geometry.centroid
    above = np.ceil((middles.x - WEST) / 200)
    assert edges["mean"].tolist() == pytest.approx(
        above * (8 - above) * (middles.y < 801), abs=1e-5
    )
    assert [row["from"] for row in read_rows(tmp_path / "current.csv")] == edges["from"].tolist()
    assert len(read_rows(tmp_path / "node_current.csv")) == len(edges) + 1


def test_a_polygon_of_nodes_is_one_place_and_its_edges_gain_nothing(tmp_path):
    assert "between the 2 places" in run("ponds", "restoration", tmp_path, between="corners.gpkg")
    gains = {
        (row["from"], row["to"]): float(row["mean"]) for row in read_rows(tmp_path / "gain.csv")
    }
    assert sum(gains.values()) == pytest.approx(1, 1e-5) and gains["p00", "p10"] == 0
    run("ponds", "currents", tmp_path, between="corners.gpkg")
    assert read_rows(tmp_path / "current.csv", **{"from": "p00", "to": "p10"})[0]["mean"] == ""


def test_a_new_dam_adds_its_resistance_to_the_pairs_that_it_divides(tmp_path):
    html = run("river", "scenarios", tmp_path, assume={"where": "new_dam.gpkg", "factor": 0.1})
    assert "multiplied by 0.1 in 1 edge" in html and "Here no route shifts" in html
    pairs = read_rows(tmp_path / "pairs.csv")
    one_edge = min(float(row["resistance"]) for row in pairs)
    rises = sorted(float(row["resistance_change"]) / one_edge for row in pairs)
    assert rises == pytest.approx([0] * 16 + [9] * 12, abs=1e-3)


def test_changes_reach_the_right_edges_and_nodes():
    network = FITTED["ponds"][0].sampled.landscape
    ends = np.array(network.ids)[np.append(network.first, network.second)]

    def changed(layer, **change):
        changes = read_changes(analysis_of("ponds", "scenarios", layers={layer: change}))
        at_nodes = changes.node_values(network)
        nodes = [at_nodes[name] != one.values for name, one in network.node_layers.items()]
        at_ends = changes.values[layer] != network.layers[layer].values
        return sorted(ends[at_ends]), np.array(network.ids)[np.any(nodes, axis=0)].tolist()

    assert changed("roads", where="bypass.gpkg") == (
        [f"p{i}{j}" for i in "34" for j in "01234"],
        [],
    )
    assert changed("roads", value="not crossed", where="links.csv") == (["p00", "p10"], [])
    assert changed("area", value=9, where="one_pond.csv") == (["p00", "p00"], ["p00"])
    assert changed("height", value=1, where="west.gpkg")[1] == ["p00", "p10"]
    raised = read_changes(
        analysis_of("ponds", "scenarios", layers={"height": {"replace": "higher.tif"}})
    )
    assert raised.values["height"] == pytest.approx(network.layers["height"].values + 500)
    assert raised.at_nodes["height"] == pytest.approx(network.node_layers["height"].values + 500)


def test_the_check_names_the_edges_that_a_file_picks():
    lines = check("ponds", "scenarios", {"assume": {"where": "links.csv", "factor": 2}})
    assert "links.csv picks 1 edge: p00–p10." in lines


@pytest.mark.parametrize(
    ("name", "kind", "settings", "reason"),
    [
        ("ponds", "currents", {"radius": 500}, "needs a raster"),
        ("ponds", "currents", {"between": "one_pond.csv"}, "two places that share no node"),
        ("ponds", "scenarios", {"layers": {"roads": {"where": "no_link.csv"}}}, "p00–p44, which"),
        ("ponds", "scenarios", {"layers": {"roads": {"where": "town.tif"}}}, "is neither"),
        ("ponds", "scenarios", {"layers": {"area": {"replace": "town.tif"}}}, "is for maps"),
        ("ponds", "scenarios", {"layers": {"distance": {"value": 5}}}, "lengths cannot change"),
        ("ponds", "scenarios", {"layers": {"area": {"value": 5}}}, "gives the `weights`"),
        ("river", "scenarios", {"layers": {"dams": {"replace": "new_dam.gpkg"}}}, "river's bends"),
        ("river", "scenarios", {"layers": {"dams": {"where": "west.gpkg"}}}, "touches no edge"),
    ],
)
def test_what_cannot_work_on_a_network_is_refused(name, kind, settings, reason):
    with pytest.raises(InputError, match=reason):
        check(name, kind, settings, **({"weights": "area"} if name == "ponds" else {}))
