"""Power with genotypes from the structured coalescent, and the report's own tests."""

from dataclasses import replace
from functools import cache, partial
from types import SimpleNamespace

import numpy as np
import pytest

from icarscape._features.decisions import power_costs
from icarscape._features.decisions.analysis import Analysis
from icarscape._features.decisions.feature import Decisions
from icarscape._features.decisions.power_coalescent import CoalescentStudies, fresh_knots
from icarscape._features.decisions.power_settings import PowerSettings
from icarscape._features.decisions.power_steps import (
    coalescent_power,
    simulate_power,
    summarise_power,
)
from icarscape._features.decisions.settings import decision_task
from icarscape._features.registry import load_study
from icarscape._fitting.checking import measure_size
from icarscape._messages import InputError, NumericalFailure
from icarscape._models.space import make_space
from icarscape._selection.layer_results import LayerTests
from tests.features.decisions.twins import fitted, standardised
from tests.support import dense
from tests.support.studies import read_rows
from tests.validation.power import MODELS, analysis_of, pilot

USUAL = {"layer": "height", "factor": 0.5, "samples": 20, "loci": 10, "data": "coalescent"}
DATASETS = {"d": {"genotypes": "unread.csv", "layers": {"height": "unread.tif"}}}


def study_of(hypotheses, **keys):
    config = {"datasets": DATASETS, "hypotheses": hypotheses, "power": {"it": USUAL | keys}}
    return load_study(overrides=config)


def studies_of(basis, **keys):
    study = study_of({"h": {"formula": "1", "covariance": "coalescent"}})
    tests = decision_task(study, "power", "it").layer_tests
    return CoalescentStudies(basis, PowerSettings(**USUAL | keys), tests)


def edges_with_effect(basis, factor):
    """The conductances if `height` had this effect, and nothing else had any."""
    height, graph = basis.problem.landscape.layers["height"].values, basis.model.graph
    cells = factor ** standardised(height, height)
    return graph.geometry * np.sqrt(cells[graph.first] * cells[graph.second])


@pytest.mark.parametrize("case", ["icar", "radius", "least-cost", "car network"])
def test_given_migrants_are_those_of_typical_land_and_the_fitted_effect_is_gone(case):
    basis = fitted(case)
    found = studies_of(basis, migrants=3).migrants(np.random.default_rng(0))
    usual = make_space(basis.problem.landscape, basis.problem.graph, None).usual_edge
    ratios = found / (3 * edges_with_effect(basis, 0.5) / usual)
    assert ratios == pytest.approx(1)


@pytest.mark.parametrize("formula", ["s(height)", "poly(height)", "height + I(height > 0)"])
def test_a_fitted_curve_leaves_no_trace_in_the_given_migrants(formula):
    plain = fitted("icar")
    hypothesis = plain.hypothesis.model_copy(update={"formula": formula})
    model = plain.problem.model(hypothesis)
    basis = replace(plain, model=model, hypothesis=hypothesis, draws=model.layout.start[None] + 1)
    found = studies_of(basis, migrants=3).migrants(np.random.default_rng(0))
    assert found == pytest.approx(3 * edges_with_effect(basis, 0.5))


@pytest.mark.parametrize("case", ["coalescent field", "coalescent network"])
def test_a_coalescent_fit_keeps_its_mean_resistance_in_units_of_migrants(case):
    basis = replace(fitted(case), draws=fitted(case).draws[:1])
    nodes, point = basis.problem.observations.sampled_nodes, basis.draws[0]

    def mean_resistance(edges):
        inverse = dense.pseudoinverse(dense.laplacian(basis.problem.graph, edges))
        return dense.squared_distances(inverse[np.ix_(nodes, nodes)]).mean()

    real = basis.nugget(point) / 2 * basis.conductance(basis.model.log_conductance(point))
    rng = np.random.default_rng(0)
    one, other = (studies_of(basis).migrants(rng) for _ in range(2))
    assert mean_resistance(one) == pytest.approx(mean_resistance(real))
    assert np.allclose(one, other) != basis.hypothesis.unexplained


def test_fresh_fields_have_the_prior_s_covariance():
    field, rng = fitted("coalescent field").model.predictor.unexplained, np.random.default_rng(0)
    scales = np.log([0.5, 1.02 * field.ranges[2]])
    knots = np.array([fresh_knots(field, scales, rng) for _ in range(4000)])
    assert np.cov(knots.T) == pytest.approx(0.25 * field.correlations[2], abs=0.03)


def test_sizes_share_their_places_and_markers_are_of_the_kind_asked_for():
    studies = studies_of(fitted("coalescent network"), markers="microsatellites")
    small, large = (studies.study(count, 6, np.random.default_rng(1)) for count in (8, 40))
    assert np.array_equal(small.sampled.nodes, large.sampled.nodes[:8])
    assert large.genotypes.shape == (40, 6) and large.genotypes[0, 0][:3].isdigit()
    assert studies.dataset(large).observations.has_many_alleles


def test_migration_that_cannot_be_simulated_does_not_stop_the_run(monkeypatch):
    monkeypatch.setattr("icarscape._genealogy.genotypes.MAX_SECONDS", 0)
    with pytest.raises(NumericalFailure, match="would take"):
        studies_of(fitted("coalescent network")).study(8, 5, np.random.default_rng(0))


def planned(**keys):
    """An analysis of a small fit, with only what the power's steps ask of one."""
    basis = fitted("coalescent network")
    task = decision_task(study_of({"h": "height"}, migrants=1, **keys), "power", "it")
    dataset = SimpleNamespace(sampled=basis.sampled, between_populations=False)
    analysis = Analysis(task, dataset)
    vars(analysis)["basis"] = basis
    return analysis


def test_studies_whose_tests_break_down_are_misses_and_are_reported(tmp_path, monkeypatch):
    outcomes = iter([True, None, False, None])

    def run_tests(*_):
        if (is_found := next(outcomes)) is None:
            raise NumericalFailure("it overflowed")
        return LayerTests((SimpleNamespace(layer="height", supported=is_found),), 19)

    monkeypatch.setattr("icarscape._selection.steps.run_layer_tests", run_tests)
    analysis = planned(simulations=4)
    summarise_power([coalescent_power(analysis, 20, 10)], analysis, tmp_path)
    (row,), (note,) = read_rows(tmp_path / "power.csv"), analysis.notes
    assert [row[key] for key in ("simulations", "detected", "failed")] == ["4", "1", "2"]
    assert "could not be analysed (2 with 20 samples and 10 loci)" in note.text


def test_a_world_that_cannot_be_simulated_spoils_no_other(tmp_path, monkeypatch):
    analysis, usual = planned(simulations=3, loci=[10, 500]), CoalescentStudies.study
    first = analysis.rng("study", 0).bit_generator.state

    def study(self, samples, loci, rng):
        if loci == 500 or repr(rng.bit_generator.state) == repr(first):
            raise NumericalFailure("too slow")
        return usual(self, samples, loci, rng)

    monkeypatch.setattr(CoalescentStudies, "study", study)
    monkeypatch.setattr(CoalescentStudies, "finds_layer", lambda *_: True)
    parts = [coalescent_power(analysis, *size) for size in analysis.settings.sizes()]
    (row,), (note,) = summarise_power(parts, analysis, tmp_path)["rows"], analysis.notes
    assert (row["loci"], row["simulations"], row["power"]) == (10, 2, 1)
    assert "(1 with 20 samples and 10 loci; 3 with 20 samples and 500 loci)" in note.text
    assert len(read_rows(tmp_path / "example_genotypes.csv")) == 20


@pytest.mark.parametrize(
    ("hypothesis", "keys", "reason"),
    [
        ("height", {}, "a number of `migrants`"),
        ("gradient(height)", {"migrants": 1}, "no direction"),
        ("height", {"data": "genotypes", "markers": "microsatellites"}, "need `data: coalescent`"),
        ("height", {"data": "distances", "migrants": 1}, "need `data: coalescent`"),
    ],
)
def test_what_cannot_be_simulated_is_refused(hypothesis, keys, reason):
    with pytest.raises(InputError, match=reason):
        study_of({"h": hypothesis}, **keys)


def test_the_check_and_the_requests_grow_with_the_work():
    basis, with_field = fitted("icar"), {"h": {"formula": "1", "unexplained": True}}
    dataset = SimpleNamespace(sampled=basis.sampled, observations=basis.problem.observations)
    data = SimpleNamespace(dataset=lambda _: dataset)
    (line,) = Decisions().check(study_of(with_field, migrants=1), data)
    assert "100 simulated studies, in about" in line
    with pytest.raises(InputError, match="Use fewer of either"):
        Decisions().check(study_of(with_field, migrants=1, samples=5000, loci=50_000), data)

    size = measure_size(basis.problem.landscape, basis.problem.observations)
    quick, plain, field = (
        power_costs.job_seconds(study, "it", size, 100, 50)
        for study in (
            study_of({"h": "1"}, data="distances"),
            study_of({"h": "1"}, migrants=1),
            study_of(with_field, migrants=1),
        )
    )
    assert 0 == quick < plain < field


@cache
def piloted():
    return pilot(1, 0.5)


@pytest.mark.slow
@pytest.mark.parametrize("part", MODELS)
def test_a_strong_effect_is_found_and_no_effect_is_not(part, tmp_path):
    sizes = {"simulations": 3, "loci": 150}
    strong, none = (
        analysis_of(piloted(), MODELS[part][0], 1, factor=factor, **sizes) for factor in (0.25, 1)
    )
    found = simulate_power(strong)
    assert found.detected >= 2 and simulate_power(none).detected <= 1
    html = strong.write(partial(summarise_power, [found]), tmp_path).html
    assert "the same tests as in this report" in html and "data: coalescent" not in html
    assert len(read_rows(tmp_path / "example_genotypes.csv")[0]) == 1 + 150
