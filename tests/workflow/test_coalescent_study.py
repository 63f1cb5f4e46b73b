"""`model: coalescent`, from a config and the user's files to the tables and the report."""

import html
import json
import re
from pathlib import Path

import numpy as np
import pytest
import xarray

from icarscape import Dataset
from icarscape._families.fit import fit_maximum_likelihood
from icarscape._features.mantel.statistics import search_grid
from icarscape._features.registry import StudySettings, load_study
from icarscape._fitting.tasks import LayerTask
from icarscape._io.rasters import write_raster
from icarscape._messages import InputError
from icarscape._models.space import landscape_graph
from icarscape._report.migration_words import noise_sentences
from icarscape._workflow.check import check_study
from tests.support import dense
from tests.support.studies import icarscape, model_of, read_dataset, read_rows, write_config
from tests.validation import coalescent, worlds

pytestmark = pytest.mark.filterwarnings("ignore:Allele frequencies are uncertain")

SIDE, CRS = 8, "EPSG:32631"
HYPOTHESES = {
    "flat": "1",
    "wood": "forest",
    "old": {"formula": "forest", "covariance": "icar", "sample_noise": False, "unexplained": False},
    "line": {"formula": "forest", "likelihood": "mlpe"},
    "reach": {"covariance": "car"},
}


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    """Four diploids at each of 25 sites, where forest quarters migration. `a7` lost alleles."""
    folder, rng = tmp_path_factory.mktemp("files"), np.random.default_rng(0)
    forest = 1.0 * (dense.smooth_field(rng, (SIDE, SIDE), 1.2) > 0)
    graph = landscape_graph(worlds.plain_landscape(np.ones((SIDE, SIDE), bool)))
    migrants = 0.25 ** ((forest.ravel()[graph.first] + forest.ravel()[graph.second]) / 2)
    demes = rng.choice(SIDE**2, 25, replace=False).repeat(4)
    snps = coalescent.simulate(graph, migrants, demes, 40, seed=1).snps.reshape(-1, 100, 2) + 1
    snps[:, 7, 1] = snps[:, 7, 0]
    lines = [",".join(["id", "site", "x", "y", *(f"L{one}" for one in range(len(snps)))])]
    for animal, (row, column) in enumerate(zip(*np.divmod(demes, SIDE), strict=True)):
        place = [f"s{demes[animal]}", f"{500_500 + 1000 * column}", f"{7500 - 1000 * row}"]
        lines.append(",".join([f"a{animal}", *place, *(f"{a}/{b}" for a, b in snps[:, animal])]))
    (folder / "snps.csv").write_text("\n".join(lines))
    frame = {"west": 500_000, "north": 8000, "x_step": 1000, "y_step": 1000, "crs": CRS}
    write_raster(folder / "forest.tif", {"forest": forest}, **frame)
    layer = {"path": str(folder / "forest.tif"), "classes": {0: "open", 1: "forest"}}
    layers = {"forest": layer | {"reference": "open"}}
    return {"genotypes": str(folder / "snps.csv"), "crs": CRS, "layers": layers}


def loaded(folder, dataset, hypotheses=HYPOTHESES, **keys):
    write_config(folder, {"datasets": {"voles": dataset}, "hypotheses": hypotheses} | keys)
    return load_study(folder / "config/config.yaml")


def test_the_model_sets_defaults_for_wishart_hypotheses_and_only_once(tmp_path, dataset):
    study = loaded(tmp_path, dataset, model="Coalescent")
    assert {name: (one.covariance, one.sample_noise) for name, one in study.hypotheses.items()} == {
        "flat": ("coalescent", True),
        "wood": ("coalescent", True),
        "old": ("icar", False),
        "line": ("icar", False),
        "reach": ("car", True),
    }
    assert StudySettings(**json.loads(study.as_param())).hypotheses == study.hypotheses
    plain = loaded(tmp_path, dataset)
    assert plain.hypotheses == loaded(tmp_path, dataset, model="hanks-hooten").hypotheses
    assert not any(one.sample_noise for one in plain.hypotheses.values())
    assert not any(one.unexplained for one in plain.hypotheses.values())
    assert {name for name, one in study.hypotheses.items() if one.unexplained} == {"flat", "wood"}
    assert [one.datasets["voles"].df for one in (study, plain)] == ["calibrated", "loci"]
    # Without the field, the tests of layers are the plain circuit's.
    fieldless = loaded(
        tmp_path, dataset, {"wood": {"formula": "forest", "covariance": "coalescent"}}
    )
    assert LayerTask.of(fieldless, "voles") == LayerTask.of(plain, "voles")
    assert LayerTask.of(study, "voles").baseline.unexplained


@pytest.mark.parametrize(
    ("keys", "hypothesis", "words"),
    [
        ({"distance": "fst"}, "1", "Set `distance: allele-frequency`"),
        ({"distance": "manhattan"}, "1", "Set `distance: smouse-peakall`"),
        ({}, {"covariance": "coalescent", "likelihood": "probit"}, "needs the Wishart"),
        ({}, {"formula": "1", "sample_noise": True, "likelihood": "mlpe"}, "only with the Wishart"),
        ({}, {"formula": "forest", "edge_rule": "hanks-hooten"}, "does not combine"),
        ({}, {"sample_noise": False}, "formula"),
    ],
)
def test_what_does_not_suit_it_is_refused(tmp_path, dataset, keys, hypothesis, words):
    with pytest.raises(InputError, match=words):
        check_study(loaded(tmp_path, dataset | keys, {"one": hypothesis}, model="coalescent"))


def test_a_population_s_known_noise_is_its_diversity_over_its_copies(dataset):
    seen = read_dataset(**dataset, distance="allele-frequency")
    rows = read_rows(Path(dataset["genotypes"]), site=seen.sampled.ids[3])
    ones = np.array([[row[key].count("1") for key in row if key[0] == "L"] for row in rows])
    shares = ones.sum(axis=0) / 8
    expected = np.sum(shares * (1 - shares) * 8 / 7) / 8
    assert seen.observations.sampling_variances[3] == pytest.approx(expected)


@pytest.mark.parametrize("keys", [{}, {"distance": "allele-frequency"}])
def test_the_api_finds_the_effect_and_the_migrants(dataset, keys):
    fit = Dataset.from_files(**dataset, **keys).fit("forest", model="coalescent", method="ml")
    found = fit.coefficients["ml"]
    # 40 genealogies leave an error of about 0.25 in the effect, and of 15% in the migrants.
    assert found["forest[forest]"] == pytest.approx(np.log(0.25), abs=0.6)
    assert abs(np.log(found["migrants"])) < 0.45
    with pytest.raises(InputError, match="`model` can be"):
        Dataset.from_files(**dataset).fit("1", model="coalescence")


def test_missing_calls_lower_a_population_s_size_and_leave_the_migrants(dataset, tmp_path):
    rng, (heading, *lines) = (
        np.random.default_rng(0),
        Path(dataset["genotypes"]).read_text().split(),
    )
    cells = np.array([line.split(",") for line in lines])
    is_typed = rng.random(cells[:, 4:].shape) > 0.3
    cells[:, 4:] = np.where(is_typed, cells[:, 4:], "NA")
    (tmp_path / "gaps.csv").write_text("\n".join([heading, *map(",".join, cells)]))
    keys = [
        dataset | {"genotypes": one, "distance": "allele-frequency"}
        for one in (dataset["genotypes"], tmp_path / "gaps.csv")
    ]
    whole, gappy = (read_dataset(**one).problem() for one in keys)
    typed = is_typed[:4].sum(axis=0)
    assert gappy.observations.typed_sizes[0] == pytest.approx(
        1 / np.mean(1 / typed[typed > 0]), 0.01
    )
    fits = [
        fit_maximum_likelihood(model_of(one, "forest", covariance="coalescent"))
        for one in (whole, gappy)
    ]
    assert abs(fits[1].estimates[:2].sum() - fits[0].estimates[:2].sum()) < 0.15


def test_your_own_matrix_of_populations_is_not_silently_taken_for_individuals(dataset):
    data = Dataset.from_files(**dataset, distance="allele-frequency")
    samples = data.samples.assign(sample_size=4)
    keys = {"layers": {"flat": np.eye(SIDE)}, "cell_size": 1000, "origin": (500_000, 0)}
    own = Dataset.from_arrays(distances=data.distances, df=480, samples=samples, **keys)
    with pytest.warns(UserWarning, match="takes each for one individual"):
        own.fit("1", model="coalescent", method="ml")


def test_the_api_can_undo_the_study_s_model(tmp_path, dataset):
    loaded(tmp_path, dataset, model="coalescent", inference={"method": "ml"})
    data = Dataset.from_study(tmp_path)
    assert "migrants" in data.fit("1").coefficients.index
    assert list(data.fit(name="flat", model="hanks-hooten").coefficients.index) == [
        "intercept",
        "nugget",
    ]
    assert data.fit(name="wood", likelihood="mlpe").status == "ok"


def test_a_simulated_dataset_comes_from_the_study_s_model(tmp_path):
    simulated = {"simulate": {"cells": 20, "samples": 80, "loci": 200, "cover_a": -2}}
    loaded(tmp_path, simulated, {"all": "cover_a + cover_b + gradient"}, model="coalescent")
    found = Dataset.from_study(tmp_path).fit(name="all", method="ml").coefficients
    found = found.loc[["cover_a[present]", "cover_b[present]", "gradient", "migrants"]]
    assert np.all(abs(found["ml"] - found["truth"]) < 3.5 * found["ml_se"])


def test_the_grid_search_is_of_the_plain_circuit(dataset):
    problem = read_dataset(**dataset).problem()
    plain, other = (
        search_grid(model_of(problem, "forest", **keys), problem.observations, [-2, -1, 0, 1])
        for keys in ({}, {"covariance": "coalescent"})
    )
    np.testing.assert_allclose(other.r, plain.r)


def test_the_noisiest_sample_is_named(dataset):
    data = Dataset.from_files(**dataset, df="loci")
    fit = data.fit("forest", model="coalescent", unexplained=False, method="ml")
    said = " ".join(noise_sentences(fit._summary, fit._dataset))
    assert re.search(r"noisiest (is|are) a7 \(×", said)


@pytest.mark.slow
def test_a_whole_study(tmp_path, dataset):
    hypotheses = HYPOTHESES | {"wood": {"formula": "forest", "resolutions": [500]}}
    hypotheses["flat"] = {"formula": "1", "unexplained": False}  # one field's chains are enough
    selection = {"surrogates": 19, "folds": 3, "bootstraps": 50, "mantel": True}
    keys = {"model": "coalescent", "selection": selection, "inference": {"chains": 2, "draws": 500}}
    loaded(tmp_path, dataset, hypotheses, **keys)
    done = icarscape(tmp_path, "run")
    assert done.returncode == 0, done.stdout + done.stderr
    results = tmp_path / "results"
    terms = {row["term"]: row for row in read_rows(results / "coefficients.csv", hypothesis="wood")}
    draws = xarray.open_dataset(results / "voles/wood/posterior.nc", group="posterior")
    np.testing.assert_allclose(draws["migrants"], draws["nugget"] * np.exp(draws["intercept"]) / 2)
    limits = [float(terms["neighbourhood_size"][end]) for end in ("lower", "upper")]
    np.testing.assert_allclose(limits, 8 * np.pi * np.quantile(draws["migrants"], [0.025, 0.975]))

    scores = {row["hypothesis"]: row for row in read_rows(results / "model_selection.csv")}
    assert float(scores["wood"]["aic"]) < min(float(scores[one]["aic"]) for one in ("flat", "old"))
    assert scores["wood"]["cv_delta"] and float(scores["old"]["bootstrap_first"]) < 0.1
    noise = read_rows(results / "residuals.csv", hypothesis="wood")
    assert max(noise, key=lambda row: float(row["noise"]))["id"] == "a7"

    text = " ".join(html.unescape((results / "report.html").read_text(encoding="utf-8")).split())
    for words in (
        "Where forest is 'forest' and not 'open', migration is about",
        "Where forest is 'forest' and not 'open', conductance is about",
        "migrants a generation go from a cell to the one beside it",
        "Effects are for the layers as cells of 1 km see them",
        "ach sample was allowed noise of its own",
    ):
        assert words in text
