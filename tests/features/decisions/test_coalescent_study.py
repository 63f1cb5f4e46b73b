"""The analyses' steps and wording for a study under `model: coalescent`."""

import os
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from icarscape._features.decisions import power_steps as steps
from icarscape._features.decisions.analysis import Analysis
from icarscape._features.decisions.settings import KINDS, decision_task
from icarscape._features.registry import load_study
from icarscape._fitting.steps import fit_whole
from icarscape._fitting.tasks import FitTask
from icarscape._messages import InputError
from tests.features.decisions.test_study import (
    DATASET,
    LAYER_TESTS,
    WORK,
    read_bands,
    write_files,
    write_layer,
)
from tests.support.studies import icarscape, read_dataset, read_rows, write_config

STUDY = {"model": "coalescent", "datasets": {"deer": DATASET}, "hypotheses": {"hilly": "height"}}
BY_ML = {"inference": {"method": "ml"}}
ANALYSES = {
    "currents": {"draws": 3},
    "restoration": {"draws": 3},
    "scenarios": {"assume": {"where": "bypass.gpkg", "factor": 0.01}, "draws": 4},
    "predictions": {"components": 1, "loci": ["L3"], "draws": 3},
    "designs": {"sites": 2, "candidates": "huts.csv", "goal": "coefficients", "draws": 2},
    "power": {"layer": "cover", "factor": 0.1, "samples": 12, "loci": 6, "simulations": 1},
}


@pytest.fixture(scope="module")
def analysis_of(tmp_path_factory):
    before = Path.cwd()
    os.chdir(tmp_path_factory.mktemp("study"))
    write_files(np.random.default_rng(0))
    dataset, study = read_dataset(**DATASET), load_study(overrides=STUDY | BY_ML)
    summary = fit_whole(FitTask.of(study, "deer", "hilly", "method"), dataset.problem())[1]

    def make(kind, settings=None):
        study = load_study(overrides=STUDY | {kind: {"it": settings or ANALYSES[kind]}})
        task = decision_task(study, kind, "it")
        task = type(task).model_validate_json(task.as_param())
        return Analysis(task, dataset, [summary], LAYER_TESTS)

    yield make
    os.chdir(before)


def section_of(analysis, folder):
    kind = analysis.task.kind
    work = WORK.get(kind) or partial(steps.summarise_power, [steps.simulate_power(analysis)])
    return " ".join(analysis.write(work, folder).html.split())


@pytest.mark.parametrize("kind", ["restoration", "designs", "power"])
def test_a_section_has_a_result_and_does_not_speak_of_conductance(analysis_of, kind, tmp_path):
    html = section_of(analysis_of(kind), tmp_path)
    assert "There is no result" not in html
    assert "conductance" not in html.lower() and "resistance" not in html.lower()


def test_a_scenario_gives_migration_beside_resistance(analysis_of, tmp_path):
    html = section_of(analysis_of("scenarios"), tmp_path)
    assert "Migration was multiplied by 0.01" in html and "Effective migration between" in html
    pairs, places = read_rows(tmp_path / "pairs.csv"), read_rows(tmp_path / "places.csv")
    assert all(float(row["migrants_change"]) < 0 < float(row["resistance_change"]) for row in pairs)
    assert all(float(row["migration_ratio"]) < 1 < float(row["ratio"]) for row in places)
    before, after = read_rows(tmp_path / "migrants.csv")
    # The road is a column of 16 cells, with 15 edges along it and 32 across.
    assert before["edges"] == "47"
    assert 0.01 < float(after["migrants"]) / float(before["migrants"]) < 0.1


def test_a_scenario_of_an_unused_layer_changes_no_migration(analysis_of, tmp_path):
    settings = {"layers": {"roads": {"where": "bypass.gpkg"}}, "draws": 2}
    assert "changes no migration" in section_of(analysis_of("scenarios", settings), tmp_path)
    assert read_rows(tmp_path / "migrants.csv") == []


@pytest.mark.parametrize(
    ("keys", "is_suited"),
    [
        ({}, True),
        ({"nugget": "sample-size"}, True),
        ({"covariance": "icar"}, True),
        ({"covariance": "icar", "nugget": "sample-size"}, False),
        ({"covariance": "car"}, False),
        ({"smooth": "height"}, False),
        ({"environment": "height"}, False),
    ],
)
def test_which_hypotheses_suit_a_power_analysis(keys, is_suited):
    config = STUDY | {"hypotheses": {"hilly": {"formula": "height"} | keys}}
    config |= {kind: {"it": settings} for kind, settings in ANALYSES.items()}
    if is_suited:
        assert len(list(load_study(overrides=config).decisions())) == len(KINDS)
    else:
        with pytest.raises(InputError, match="under power needs a hypothesis without"):
            load_study(overrides=config)


@pytest.mark.slow
def test_the_workflow_runs_every_analysis(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_files(np.random.default_rng(0))
    config = STUDY | {kind: {"it": settings} for kind, settings in ANALYSES.items()}
    config["designs"] |= {"map": {"sites": 3, "draws": 3}}
    config["currents"] |= {"anywhere": {"radius": 500, "sources": "habitat.tif", "draws": 3}}
    in_west = 1.0 * (np.indices((16, 16))[1] < 4)
    write_layer("habitat.tif", in_west)
    write_config(tmp_path, config | {"inference": {"method": "ml"}})
    result = icarscape(tmp_path, "run", "--cores", 1)
    assert result.returncode == 0, result.stderr
    assert "There is no result" not in (tmp_path / "results/report.html").read_text("utf-8")
    frequency = read_bands(tmp_path / "results/decisions/predictions/it/alleles.tif")["L3 allele 1"]
    assert frequency[:, :4].mean() > frequency[:, -4:].mean()

    corridors = tmp_path / "results/decisions/currents/anywhere"
    current = read_bands(corridors / "current.tif")["mean"]
    # A source takes one ampere, and nothing flows beyond the radius of five cells.
    assert np.all(current[:, :4] > 1) and not current[:, 9:].any()
    assert np.isnan(read_bands(corridors / "relative_current.tif")["mean"][:, 9:]).all()
    write_layer("habitat.tif", in_west[:, ::-1])
    result = icarscape(tmp_path, "run", "--cores", 1)
    assert result.returncode == 0, result.stderr
    current = read_bands(corridors / "current.tif")["mean"]
    assert np.all(current[:, -4:] > 1) and not current[:, :-9].any()
