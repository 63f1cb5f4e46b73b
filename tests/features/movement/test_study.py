"""A study of tracks and genotypes, from its files to its report."""

import csv
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import rasterio
import yaml

from icarscape._config.simulation import SimulationSettings
from icarscape._features.movement import jobs as layout
from icarscape._features.movement import report as reporting
from icarscape._features.movement import steps as fitting
from icarscape._features.movement.feature import Movement
from icarscape._features.movement.jobs import Batching, Files, MovementTask
from icarscape._features.movement.types import Imputed, TrackSet
from icarscape._features.registry import StudySettings
from icarscape._fitting.simulated import write_simulated
from icarscape._io import store
from icarscape._messages import InputError
from tests.features.movement import walks

ODD_NAME = "=../<b>Zoë"
LAYERS = {"slope": "data/gradient.tif"}
CONFIG = {
    "datasets": {
        "genes": {"distances": "data/distances.csv", "df": 20, "samples": "data/samples.csv"}
        | {"crs": walks.UTM, "layers": LAYERS}
    },
    "tracks": {
        "deer": {"fixes": "fixes.csv", "crs": walks.UTM, "layers": LAYERS, "imputations": 3}
        | {"centres": {"haunt": {"clusters": {"fixes": 20, "radius": 100, "days": 0.2}}}}
    },
    "inference": {"chains": 2, "draws": 600},
    "movement": {
        "both": {"formula": "slope + persistence + towards_animal(b)", "joint": "genes"},
        "bayes": {"formula": "slope + towards(haunt)", "joint": "genes", "joint_method": "mcmc"},
    },
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("study"), np.random.default_rng(1)
    write_simulated(
        SimulationSettings(cells=16, samples=40, loci=20, cover_a=0), 1, "genes", folder / "data"
    )
    animals = {}
    for name in (ODD_NAME, "b"):
        path = walks.terrain_walk(walks.hills(16, rng), (0, 0, 0, 1), 300, rng)
        animals[name] = walks.fixes_of(path, 16, 300, 5, rng, gliding=True)
    walks.write_fixes(folder / "fixes.csv", animals, north=1600)
    (folder / "config").mkdir()
    (folder / "config" / "config.yaml").write_text(yaml.safe_dump(CONFIG))
    command = [sys.executable, "-m", "icarscape", "run", "--cores", "1"]
    finished = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    return folder


def table(study, name, folder="both"):
    with (study / "results/movement/deer" / folder / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_tables_hold_each_animal_the_population_and_the_three_fits(study):
    rows = {(row["animal"], row["term"]): row for row in table(study, "coefficients.csv")}
    assert len(rows) == 7 and {row["status"] for row in rows.values()} == {"ok"}
    assert all(float(rows[name, "persistence"]["lower"]) > 0 for name in (f"'{ODD_NAME}", "b"))
    assert [row["term"] for row in table(study, "population.csv")] == [
        "intercept",
        "slope",
        "persistence",
    ]
    assert [row["source"] for row in table(study, "joint.csv")] == ["tracks", "genotypes", "joint"]


def test_the_bayesian_joint_fit_and_the_clusters_reach_their_files_and_the_report(study):
    tracks, genes, joint = table(study, "joint/posterior.csv", "bayes")
    assert [row["source"] for row in (tracks, genes, joint)] == ["tracks", "genotypes", "joint"]
    assert float(tracks["estimate"]) < float(joint["estimate"]) < float(genes["estimate"])
    overall, slope = table(study, "joint/agreement.csv", "bayes")
    assert (overall["term"], slope["term"]) == ("all terms", "slope")
    assert float(slope["difference"]) < 0
    with rasterio.open(study / "results/movement/deer/bayes/joint/conductance.tif") as raster:
        estimate, lower, upper = raster.read()
    assert estimate.shape == (16, 16) and np.all((lower < estimate) & (estimate < upper))
    assert {row["animal"] for row in table(study, "centres.csv", "")} == {f"'{ODD_NAME}", "b"}
    page = (study / "results/report.html").read_text(encoding="utf-8")
    assert "Together with the genotypes of genes" in page and "towards(haunt)" in page


def test_an_animals_id_stays_text(study):
    page = (study / "results/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;Zoë" in page and "<b>Zoë" not in page
    assert page.count("data:image/png") >= 5
    assert not [path for path in study.rglob("*") if "Zoë" in path.name]


@pytest.mark.parametrize("method", ["ml", "mcmc"])
def test_both_lassos_run_and_a_failed_animal_stops_nothing(study, monkeypatch, method):
    monkeypatch.chdir(study)
    monkeypatch.setattr(fitting, "draws_per_path", lambda imputations: 400)
    hypothesis = {"formula": "persistence:time_of_day(4)", "lasso": True, "method": method}
    task = MovementTask(seed=1, tracks="deer", name=method, hypothesis=hypothesis)
    plan = Batching.read(layout.PLAN.format(tracks="deer"))
    tracks = store.load(Path(layout.TRACKS.format(tracks="deer")), TrackSet)
    steps, outcomes = fitting.MovementFitting(task, plan, tracks, None), []
    for animal in plan.animals:
        key = layout.animal_key(animal)
        paths = [store.load(Path(Files("deer", plan).paths(animal, 1)), Imputed)]
        is_broken = animal == ODD_NAME
        lasso = (
            fitting.Outcome(failure="It broke.") if is_broken else steps.choose_penalty(key, paths)
        )
        outcomes += [lasso, steps.fit_batch(key, 1, paths, lasso)] if method == "mcmc" else [lasso]
    pooled = steps.pool(outcomes)
    assert [fit.status for fit in pooled.animals] == ["failed", "ok"]
    estimate, se = pooled.animals[1].means["persistence"][:2]
    assert estimate > 0 and np.isnan(se) == (method == "ml")

    section = reporting.describe_fit(task, pooled, None, Path(method))
    assert "persistence" in section.headline and "It broke." in section.html
    assert Path(method, "over_time.png").exists()


def test_check_reports_all_faults_together(study, monkeypatch):
    monkeypatch.chdir(study)
    movement = {
        "one": "slop",
        "two": "towards_animal(bb)",
        "three": {"formula": "slope * date", "joint": "genes"},
        "four": {"formula": "slope", "tracks": "dear"},
        "five": "s(slope)",
    }
    with pytest.raises(InputError) as raised:
        Movement().check(
            StudySettings(**CONFIG | {"movement": movement}), SimpleNamespace(dataset=None)
        )
    for phrase in ("mean 'slope'", "mean 'b'", "cannot vary with time", "mean 'deer'", "use poly"):
        assert phrase in str(raised.value)


@pytest.mark.parametrize("visits", [10, 3e5, 4e6])
def test_batches_hold_every_imputation_once(visits):
    plan = Batching(["a"], 20, visits, 1, 1)
    assert [n for batch in plan.batches for n in plan.imputations_in(batch)] == list(range(1, 21))
