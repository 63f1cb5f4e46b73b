"""The Bayesian joint fit, and the check of whether tracks and genotypes agree."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from icarscape._config.simulation import SimulationSettings
from icarscape._features.movement.evidence import BETWEEN_SD, compare, population_evidence
from icarscape._features.movement.jobs import genetic_task
from icarscape._features.movement.joint_check import joint_lines, range_cautions
from icarscape._features.movement.joint_posterior import (
    JointPosterior,
    SharedModel,
    genetic_cautions,
    sample_jointly,
)
from icarscape._features.movement.joint_report import (
    agreement_sentence,
    describe_posterior,
    joint_effects,
)
from icarscape._features.movement.joint_tables import agreement_rows, posterior_rows
from icarscape._features.movement.pooling import AnimalFit, Effect, Pooled, with_limits
from icarscape._features.registry import StudySettings
from icarscape._fitting.simulated import simulate_study
from icarscape._inference.priors import Normal
from icarscape._messages import InputError
from icarscape._models.observations import Observations
from icarscape._models.problem import Problem
from tests.features.movement import walks

SIDE = 12


def animal(estimates, covariance, terms="xz", df=1e9):
    values = with_limits(np.array(estimates), np.sqrt(np.diagonal(covariance)), df)
    effects = [Effect(terms[i], "", None, values[:, i, None]) for i in range(len(estimates))]
    return AnimalFit("a", "ok", "", tuple(effects), np.array(covariance))


COVARIANCE = np.array([[0.02, 0.012], [0.012, 0.03]])
ESTIMATES = np.array([[0.1, -0.4], [0.7, -0.3], [0.4, -0.6], [0.0, -0.5]])


def test_the_tracks_likelihood_matches_a_plain_integral_and_its_own_slope():
    sizes = np.array([0.5, 1])
    evidence = population_evidence("xz", sizes, [animal(one, COVARIANCE) for one in ESTIMATES])
    grid = (np.arange(30) + 0.5) / 7

    def plain(point):
        return np.log(
            sum(
                np.exp(-(a**2 + b**2) / 2)
                * stats.multivariate_normal.pdf(
                    ESTIMATES, point, COVARIANCE + np.diag(BETWEEN_SD * sizes * [a, b]) ** 2
                ).prod()
                for a in grid
                for b in grid
            )
        )

    centre, point = np.array([0.3, -0.45]), np.array([0.55, -0.3])
    drop = evidence.value(point) - evidence.value(centre)
    assert drop == pytest.approx(plain(point) - plain(centre), abs=0.03) and drop < -1
    slopes = [
        (evidence.value(point + h) - evidence.value(point - h)) / 2e-6 for h in 1e-6 * np.eye(2)
    ]
    np.testing.assert_allclose(evidence.value_and_gradient(point)[1], slopes, rtol=1e-6)


def test_the_check_by_hand_when_animals_cannot_differ():
    """The tracks give 0.5 ± 0.3 and the genotypes −0.5 ± 0.4, and no animal met the other class."""
    fits = [animal([0.5, np.nan], np.diag([0.09, 1e6]))]
    tracks = population_evidence("xz", np.full(2, 1e-9), fits)
    found = compare(tracks, Normal(np.full(2, -0.5), 0.16 * np.eye(2)), np.ones(2, dtype=bool))
    assert found.differences[:, 0] == pytest.approx([1, 0.02, 1.98], abs=1e-3)
    assert found.overall == pytest.approx(0.0455, abs=1e-4) and found.is_conflict
    assert np.isnan(found.p_values[1])


def test_few_paths_widen_the_evidence_as_they_do_an_animals_interval():
    tracks = population_evidence("x", np.full(1, 1e-9), [animal([0.0], [[1.0]], df=4)])
    assert tracks.components()[2][0, 0, 0] ** 0.5 == pytest.approx(2.7764 / 1.96, abs=1e-3)


@pytest.mark.slow
def test_animals_that_differ_raise_false_alarms_at_the_stated_rate():
    rng, sizes, count, alarms = np.random.default_rng(1), np.full(2, 0.5), 300, 0
    for _ in range(count):
        between = BETWEEN_SD * sizes * np.abs(rng.normal(size=2))
        estimates = rng.multivariate_normal([0, 0], COVARIANCE / 4 + np.diag(between**2), 5)
        tracks = population_evidence("xz", sizes, [animal(e, COVARIANCE / 4) for e in estimates])
        genes = Normal(rng.normal(0, 0.05, 2), 0.05**2 * np.eye(2))
        alarms += compare(tracks, genes, np.ones(2, dtype=bool)).is_conflict
    assert stats.binomtest(alarms, count, 0.05).pvalue > 0.002


def task_under(model):
    study = StudySettings(
        model=model,
        datasets={"genes": {"simulate": {}}},
        inference={"chains": 2, "draws": 600},
        movement={"both": {"formula": "x + persistence", "joint": "genes", "joint_method": "mcmc"}},
    )
    return genetic_task(study, "deer", "both")


def genotypes(drift=False):
    settings = SimulationSettings(
        cells=SIDE, samples=40, loci=60, cover_a=0, gradient=-0.8, intercept=0, drift=drift
    )
    study = simulate_study(settings, np.random.default_rng(2))
    nodes = np.ravel_multi_index(tuple(study.positions.astype(int).T), (SIDE, SIDE))
    landscape = walks.landscape_of({"x": study.layers["gradient"]})
    return Problem(landscape, Observations.from_distances(study.distances, 60, nodes))


def herd(effect):
    return tuple(animal([effect + gap], [[0.01]]) for gap in (-0.2, 0, 0.2))


@pytest.mark.slow
@pytest.mark.parametrize("model", ["hanks-hooten", "coalescent"])
def test_the_joint_posterior_is_the_genotypes_reweighted_by_the_tracks(model):
    shared = SharedModel.of(task_under(model), genotypes(model == "coalescent"), herd(-0.7))
    (genes, draws), (joint, joint_draws) = shared.sample("genotypes"), shared.sample("joint")
    assert genes.status == joint.status == "ok"
    assert bool(shared.model.predictor.unexplained) == (model == "coalescent")
    slopes = draws[:, -1:]
    weights = np.exp([shared.tracks.value(one) for one in slopes])
    mean = np.average(slopes[:, 0], weights=weights)
    sd = np.average((slopes[:, 0] - mean) ** 2, weights=weights) ** 0.5
    error = np.sqrt(1 / joint.ess[0] + np.mean(weights**2) / weights.mean() ** 2 / genes.ess[0])
    assert abs(joint_draws[:, -1].mean() - mean) < 4 * error * sd
    assert joint.values[1, 0] == pytest.approx(sd, rel=4 * error)
    assert not shared.agreement().is_conflict
    if shared.model.predictor.unexplained:
        # At the genotypes' own estimate, the field is the genotypes' own.
        alone = shared.alone.estimates
        whole = shared.with_field(alone[None, shared.model.coefficients])
        np.testing.assert_allclose(whole.mean(axis=0), alone, atol=1e-8)
        assert np.ptp(whole[:, shared.model.coefficients]) < 1e-8


@pytest.mark.slow
def test_a_conflict_is_said_and_the_joint_fit_is_marked(tmp_path):
    problem = genotypes()
    joint, log_map = sample_jointly(task_under("hanks-hooten"), problem, Pooled(herd(0.8), (), 2))
    assert "disagree about x" in agreement_sentence(joint)
    assert [row["verdict"] for row in agreement_rows(joint)] == ["disagree", "disagree"]
    assert [row["status"] for row in posterior_rows(joint)] == ["ok", "ok", "conflict"]
    x = problem.landscape.layers["x"].values
    slope = np.polyfit(x / x.std(), joint.relative_map[0], 1)[0]
    assert slope == pytest.approx(joint.fits[2].values[0, 0], abs=0.02)
    assert np.all(log_map[1] < log_map[2])

    uncompared = replace(joint, agreement=replace(joint.agreement, overall=np.nan))
    assert not joint_effects(joint) and not joint_effects(uncompared)
    agreeing = replace(joint, agreement=replace(joint.agreement, overall=0.5))
    (effect,) = joint_effects(agreeing)
    assert effect.startswith("In the joint fit, the rate of leaving a cell is ")
    assert effect.endswith("lower where x is one standard deviation greater.")
    dataset = SimpleNamespace(observations=problem.observations, effective_df=60)
    genetic, unmapped = task_under("hanks-hooten").hypothesis, replace(joint, relative_map=None)
    given = dataset, unmapped, tmp_path
    section = describe_posterior("genes", genetic, *given)
    assert "The data may well agree" in section.points[0] and "do not use" in section.html
    assert "breed" not in section.html and "its own 5% chance" not in section.html
    sound = describe_posterior("genes", task_under("coalescent").hypothesis, *given)
    assert "Do not pool them" in sound.points[0] and "may well agree" not in sound.html


def test_without_a_sound_animal_the_joint_fit_fails_and_says_why():
    animals = tuple(replace(one, status="failed") for one in herd(0))
    joint, log_map = sample_jointly(task_under("hanks-hooten"), genotypes(), Pooled(animals, (), 2))
    assert joint == JointPosterior(failure=joint.failure) and np.isnan(log_map).all()
    assert "no animal has a sound fit" in agreement_sentence(joint)


@pytest.mark.parametrize(
    ("model", "df", "phrases"),
    [
        ("coalescent", 300, []),
        ("coalescent", 5000, ["df: calibrated"]),
        ("hanks-hooten", 15, ["understates"]),
        ("hanks-hooten", 5000, ["understates", "too narrow"]),
    ],
)
def test_doubts_about_the_genotypes_scale_and_weight_are_raised(model, df, phrases):
    dataset = SimpleNamespace(observations=SimpleNamespace(df=df), effective_df=400)
    cautions = genetic_cautions(task_under(model).hypothesis, dataset)
    assert all(phrase in text for phrase, text in zip(phrases, cautions, strict=True))


def test_check_refuses_a_measure_that_the_coalescent_cannot_predict():
    seen = replace(genotypes().observations, counts_alleles=False)
    dataset = SimpleNamespace(observations=seen, between_populations=False)
    with pytest.raises(InputError, match="Give it `distance: smouse-peakall`"):
        joint_lines(task_under("coalescent"), True, dataset, None)


@pytest.mark.parametrize(
    ("model", "is_sampled", "phrase"),
    [
        ("hanks-hooten", True, "made most studies report a conflict"),
        ("coalescent", False, "whatever the study's `model`"),
        ("coalescent", True, "by the coalescent covariance and the unexplained field"),
    ],
)
def test_check_warns_of_the_plain_circuit_even_before_a_simulation(model, is_sampled, phrase):
    assert phrase in joint_lines(task_under(model), is_sampled, None, None)[-1]


def test_check_warns_of_a_layer_in_other_units_but_not_of_a_smaller_map():
    metres = 1000 + 200 * walks.hills(SIDE, np.random.default_rng(1))
    whole, corner, feet = (
        walks.landscape_of({"x": m}) for m in (metres, metres[:4], metres * 3.28)
    )
    assert not range_cautions("x", whole, corner)
    assert "same units" in range_cautions("poly(x, 2)", whole, feet)[0]
