"""From a config and genotype files to the report."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import shapely
import xarray
from pydantic import ValidationError

from examples.leks.simulate import write_study
from icarscape._config.study import DatasetSettings
from icarscape._families import checkpoints
from icarscape._features.decisions.from_fit import PlacesFile
from icarscape._features.decisions.places import MapReader, node_places
from icarscape._features.registry import StudySettings
from icarscape._fitting import steps as fitting
from icarscape._fitting.preparing import alleles_of
from icarscape._fitting.tasks import FitTask
from icarscape._io import store
from icarscape._messages import InputError
from icarscape._models.size import Size
from icarscape._workflow.bundle import create_study
from tests.families.probit.worlds import probit
from tests.landscape import maps
from tests.support.studies import icarscape, read_dataset, read_rows, write_config

PROBIT = {"formula": "1", "likelihood": "probit"}


def dataset_keys(folder):
    network = {"nodes": str(folder / "leks.csv"), "within": 25_000}
    return {"genotypes": str(folder / "genotypes.csv"), "crs": "EPSG:32612", "network": network}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("leks")
    write_study(path, leks=60, sampled=12, birds=40, planned=4, alleles=5)
    return path


@pytest.fixture(scope="module")
def dataset(folder):
    return read_dataset(**dataset_keys(folder))


def test_alleles_are_counted_for_animals_or_for_their_sites(folder, dataset):
    alleles = alleles_of(DatasetSettings(**dataset_keys(folder)), dataset)
    calls = [row["locus2"] for row in read_rows(folder / "genotypes.csv")]
    codes = {code for call in calls if call != "NA" for code in call.split("/")}
    wanted = sorted([call.split("/").count(code) for call in calls] for code in codes)
    own = alleles.take_loci([alleles.loci.index("locus2")]).counts
    assert sorted(own.tolist()) == wanted and np.all(np.diff(own.sum(axis=1)) <= 0)
    markers = len(alleles.loci), len(alleles.counts), alleles.counts.sum()
    assert dataset.observations.markers == markers

    keys = dataset_keys(folder) | {"distance": "fst"}
    sites = read_dataset(**keys)
    pooled = alleles_of(DatasetSettings(**keys), sites).counts
    assert np.array_equal(
        pooled, alleles.counts @ (dataset.sampled.nodes[:, None] == sites.sampled.nodes)
    )


def test_an_interrupted_pilot_and_chain_resume_to_the_same_result(
    folder, dataset, monkeypatch, capsys
):
    alleles = alleles_of(DatasetSettings(**dataset_keys(folder)), dataset)
    settings = {"hypothesis": probit(), "inference": {"draws": 20}, "selection": {}}
    task = FitTask(seed=1, dataset="d", name="h", **settings)

    def stopping(label):
        def progress(share):
            if share > (0.01 if "tuning" in label else 0.9):
                raise KeyboardInterrupt

        return progress

    fit = partial(fitting.fit_hypothesis, task, dataset.problem(), alleles)
    chain = partial(fitting.sample_chain, task, dataset.problem(), fit(), 1, alleles)

    def run(step):
        with checkpoints.Checkpoint(folder / "step.npz", "recipe") as checkpoint:
            return store.digest(step(checkpoint))

    for step in (fit, chain):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(checkpoints, "SNAPSHOT_SECONDS", 0)
            patch.setattr("icarscape._families.family.ProgressLines", stopping)
            run(step)
        assert "Resumed" not in capsys.readouterr().out
        assert run(step) == store.digest(step())
        assert "Resumed" in capsys.readouterr().out and not list(folder.glob("*.state"))


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"inference": {"method": "ml"}}, "cannot be maximised"),
        ({"datasets": {"d": {"distances": "d.csv", "df": 5}}}, "has only distances"),
        ({"datasets": {"d": {"simulate": {}}}}, "has only distances"),
        ({"power": {"s": {"layer": "a", "factor": 2, "samples": 9, "loci": 5}}}, "not a probit"),
        ({"designs": {"s": {"goal": "coefficients"}}}, "Wishart likelihood, for `goal"),
        ({"hypotheses": {"h": "1"}, "designs": {"s": {"goal": "alleles"}}}, "`likelihood: probit`"),
        (
            {"hypotheses": {"h": PROBIT | {"environment": "soil"}}, "predictions": {"s": {}}},
            "without `environment`",
        ),
        (
            {
                "datasets": {"d": {"genotypes": "g.csv", "network": {}}},
                "currents": {"s": {"radius": 500}},
            },
            "needs a raster",
        ),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason(changes, reason):
    config = {"datasets": {"d": {"genotypes": "g.csv"}}, "hypotheses": {"h": PROBIT}}
    StudySettings(**config)
    with pytest.raises(ValidationError, match=reason):
        StudySettings(**config | changes)


def test_thousands_of_snps_raise_the_expected_time_and_memory():
    counts = {"cells": 10_000, "edges": 20_000, "layers": 1, "samples": 300, "sampled_cells": 300}
    few, many = (
        Size(**counts, rank=299, flops=1e8, plan_bytes=10**7, markers=(n, 2 * n, 600 * n))
        for n in (100, 10_000)
    )
    assert probit().cost(many).chain_seconds(2, 1000) > 10 * probit().cost(few).chain_seconds(
        2, 1000
    )
    assert probit().cost(many).memory_bytes(2) > probit().cost(few).memory_bytes(2) + 5e8


def test_places_are_matched_to_nodes_by_name_or_by_coordinates(folder, dataset):
    network, notes, file = dataset.sampled.landscape, [], folder / "places.csv"

    def read(text):
        file.write_text(text)
        return node_places(MapReader(network, None, notes), network, PlacesFile(path=file)).ids

    assert read("id\nlek0007\nlek0003\nlek9999\n") == ("lek0003", "lek0007")
    assert "lek9999" in notes[-1].text
    x, y = network.coordinates[4]
    assert read(f"id,x,y\nlek0001,{x + 5},{y}\nfar,0,0\n") == (network.ids[4],)
    maps.vector(folder / "area.gpkg", [shapely.Point(x, y).buffer(1)], crs="EPSG:32612")
    area = PlacesFile(path=folder / "area.gpkg")
    assert node_places(MapReader(network, None, notes), network, area).ids == (network.ids[4],)
    with pytest.raises(InputError, match="Did you mean 'lek0007'"):
        read("id\nLEK0007x\n")


@pytest.mark.parametrize(
    ("text", "lost"),
    [
        ("id\nLek 3\nLek 7\n", None),
        ("Lek 3\r\nLek 7\r\n", None),
        ('Planned for May\n# two leks\nSite name\n"Lek 3"\n Lek 7 \n', None),
        ("id,year\nLek 3,2027\nLek 7,2027\n", None),
        ('id year\n"Lek 3" 2027\n"Lek 7" 2027\n', None),
        ("Lec 5\nLek 3\nLek 7\n", "Lec 5"),
    ],
)
def test_a_list_of_nodes_needs_no_heading_or_quotes(tmp_path, dataset, text, lost):
    network, notes, file = dataset.sampled.landscape, [], tmp_path / "places.txt"
    network = replace(network, ids=tuple(f"Lek {number}" for number in range(len(network.ids))))
    file.write_bytes(text.encode())
    places = node_places(MapReader(network, None, notes), network, PlacesFile(path=file))
    assert places.ids == ("Lek 3", "Lek 7")
    assert [note.text.split(": ")[-1] for note in notes] == ([f"{lost}."] if lost else [])


def test_the_example_is_labelled_as_simulated(tmp_path):
    create_study(tmp_path, "leks")
    assert "SIMULATED" in (tmp_path / "config/config.yaml").read_text().splitlines()[0]
    assert len(read_dataset(**dataset_keys(tmp_path / "resources/leks")).sampled.ids) == 340


@pytest.mark.slow
def test_a_study_ranks_probits_apart_and_gives_maps_and_designs(folder):
    config = {
        "datasets": {"leks": dataset_keys(folder)},
        "hypotheses": {
            "wishart": "1",
            "alleles": PROBIT,
            "flat": PROBIT | {"covariance": "none"},
        },
        "inference": {"chains": 1, "draws": 100},
        "selection": {"folds": 0, "bootstraps": 0},
        "predictions": {"map": {"hypothesis": "alleles", "loci": ["locus1"], "draws": 3}},
        "designs": {
            "latent": {"sites": 2, "draws": 2, "committed": "planned.csv"},
            "categorical": {"sites": 2, "draws": 2, "goal": "alleles"},
        },
    }
    write_config(folder, config)
    run, results = icarscape(folder, "run", "--cores", 1), folder / "results"
    assert run.returncode == 0, run.stderr
    rows = {row["hypothesis"]: row for row in read_rows(results / "model_selection.csv")}
    assert rows["wishart"]["aic"] and not rows["wishart"]["waic"] and not rows["alleles"]["aic"]
    assert float(rows["alleles"]["waic"]) < float(rows["flat"]["waic"])
    assert float(rows["alleles"]["dic"]) < float(rows["flat"]["dic"])
    (intercept,) = read_rows(results / "coefficients.csv", hypothesis="alleles")
    assert abs(float(intercept["mean"]) - 2) < 3.3 * float(intercept["sd"]) and not intercept["ml"]
    with xarray.open_datatree(results / "leks/alleles/posterior.nc") as tree:
        assert tree["posterior"]["intercept"].shape == (1, 100)
    alleles = read_rows(results / "leks/alleles/alleles.csv", locus="locus1")
    assert sum(float(row["frequency"]) for row in alleles) == pytest.approx(1, abs=1e-3)
    calls = [row["locus1"] for row in read_rows(folder / "genotypes.csv")]
    copies = Counter(code for call in calls if call != "NA" for code in call.split("/"))
    assert {row["allele"]: int(row["copies"]) for row in alleles} == copies
    assert len(read_rows(results / "leks/flat/latent_variances.csv", variance="0")) == 40

    assert len(read_rows(results / "decisions/predictions/map/nodes.csv", name="PC1")) == 60
    sampled = {row["site"] for row in read_rows(folder / "genotypes.csv")}
    for design in config["designs"]:
        sites = read_rows(results / f"decisions/designs/{design}/sites.csv")
        assert len({row["candidate"] for row in sites} - sampled) == 2
    page = (results / "report.html").read_text()
    assert "ΔWAIC" in page and "multinomial probit" in page and "There is no result" not in page
    assert page.count("Allele means and latent variances") == 2
