"""Kriging, restoration, scenarios, designs and power, against slow and obvious twins."""

from dataclasses import replace
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from icarscape._families.fit import failed_fit
from icarscape._features.decisions.basis import ranked_map, thinned_draws
from icarscape._features.decisions.changes import Changes
from icarscape._features.decisions.connectivity import PlaceCircuit
from icarscape._features.decisions.criteria import CoefficientError, PredictionVariance
from icarscape._features.decisions.designs import choose_sites
from icarscape._features.decisions.kriging import Traits, krige
from icarscape._features.decisions.power import Power, Simulator
from icarscape._features.decisions.power_settings import PowerSettings
from icarscape._features.decisions.scenarios import compare
from icarscape._features.decisions.settings import DesignSettings
from icarscape._features.decisions.surveys import Frame
from icarscape._fitting.summary import Summary
from icarscape._models.design import CONTRAST_SD
from icarscape._models.observations import distances_of
from tests.features.decisions.worlds import (
    DRAWS,
    dense_kriging,
    field_covariance,
    places_at,
    small_basis,
)
from tests.support import dense


def test_kriging_matches_the_dense_calculation():
    basis, rng = small_basis(), np.random.default_rng(0)
    known = rng.random(40) < 0.8
    values, nodes = rng.normal(5, 2, (40, 2)), basis.sampled.nodes[known]
    means, variances = [], []
    for parameters in basis.draws:
        weights, variance, precision = dense_kriging(basis, parameters, nodes)
        scale = np.sum(values[known] * (precision @ values[known]), axis=0) / (len(nodes) - 1)
        means.append(weights @ values[known])
        variances.append(np.outer(variance, scale))
    found = krige(basis, [Traits(("a", "b"), values, known)])
    np.testing.assert_allclose([one.mean for one in found], np.mean(means, axis=0).T, rtol=1e-9)
    total = np.mean(variances, axis=0) + np.var(means, axis=0)
    np.testing.assert_allclose([one.variance for one in found], total.T, rtol=1e-9)


@pytest.mark.parametrize("rule", ["geometric-mean", "mean-resistance"])
def test_gains_are_the_derivatives_of_log_mean_resistance(rule):
    basis = small_basis(edge_rule=rule, rows=6, columns=8)
    circuit = PlaceCircuit(basis, places_at([0, 1, 2], 17, [30, 36], 36, 25))
    log_cells = basis.model.log_conductance(DRAWS[0])
    slopes = dense.numerical_gradient(lambda x: np.log(circuit.flow(x)[0].mean()), log_cells)
    np.testing.assert_allclose(circuit.gains(log_cells), -slopes, atol=1e-8)


def test_draws_are_spread_over_all_chains():
    posterior = SimpleNamespace(pooled=np.arange(400)[:, None])
    summary, rng = Summary(failed_fit("", 0), posterior), np.random.default_rng(0)
    assert thinned_draws(summary, 4, rng).ravel().tolist() == [0, 100, 200, 300]
    assert len(thinned_draws(summary, 1000, rng)) == 400


def test_the_chance_of_being_in_the_top_counts_draws():
    draws = np.tile(np.arange(43.0), (4, 1))
    draws[0] = draws[0, ::-1]
    chances = ranked_map(draws, ranked=np.arange(43) < 40)["p_top"]
    assert chances.tolist() == [0.25] * 2 + [0] * 36 + [0.75] * 2 + [0] * 3


def test_a_scenario_keeps_the_fitted_standardisation():
    """Raising a layer everywhere would vanish if the layer were standardised again."""
    basis, nodes = small_basis(), [3, 50, 90, 120]
    layers = {name: layer.values for name, layer in basis.problem.landscape.layers.items()}
    raised = layers | {"height": layers["height"] + layers["height"].std()}
    outcome = compare(basis, places_at(*nodes), Changes(raised, 0 * layers["rain"], {}, {}))

    fields = [field_covariance(basis, basis.model.log_conductance(draw)) for draw in DRAWS]
    pairs = np.triu_indices(len(nodes), 1)
    before = np.array([dense.squared_distances(f[np.ix_(nodes, nodes)])[pairs] for f in fields])
    change = before * np.expm1(-DRAWS[:, [2]])
    assert outcome.resistance.ratio["mean"] == pytest.approx(np.exp(-DRAWS[:, 2]).mean())
    assert outcome.distance.before == pytest.approx(
        8 * np.mean(before + 2 * np.exp(DRAWS[:, [1]]), axis=0)
    )
    assert outcome.distance.change["upper"] == pytest.approx(8 * np.quantile(change, 0.975, axis=0))
    np.testing.assert_allclose(outcome.current_change["mean"], 0, atol=1e-9)


def small_network(seed):
    basis = small_basis(seed, DRAWS[:2], samples=8, rows=6, columns=7)
    taken, counts = np.unique(basis.sampled.nodes, return_counts=True)
    free = np.setdiff1d(np.arange(basis.model.graph.node_count), taken)
    candidates = np.random.default_rng(seed).choice(free, 11, replace=False)
    return basis, Frame(taken, counts.astype(float), candidates, samples_per_site=2)


def dense_variance(basis, parameters, nodes):
    return dense_kriging(basis, parameters, nodes)[1].mean()


def dense_error(basis, parameters, nodes):
    contrasts = np.hstack([np.eye(len(nodes) - 1), -np.ones((len(nodes) - 1, 1))])

    def covariance(point):
        field = field_covariance(basis, basis.model.log_conductance(point))[np.ix_(nodes, nodes)]
        return contrasts @ (field + np.exp(point[1]) * np.eye(len(nodes))) @ contrasts.T

    slopes = np.linalg.inv(covariance(parameters)) @ dense.numerical_gradient(
        covariance, parameters
    )
    information = basis.problem.observations.df / 2 * np.einsum("aij,bji->ab", slopes, slopes)
    information += np.diag((CONTRAST_SD * basis.model.region.sizes) ** -2)
    return np.linalg.det(np.linalg.inv(information)[2:, 2:]) ** 0.25


def dense_loss(twin, basis, frame, design):
    nodes = np.append(basis.sampled.nodes, frame.candidates[list(design)].repeat(2))
    return np.mean([twin(basis, parameters, nodes) for parameters in basis.draws])


@pytest.mark.parametrize(
    ("kind", "twin"), [(PredictionVariance, dense_variance), (CoefficientError, dense_error)]
)
@pytest.mark.parametrize("design", [[], [7, 2, 4]])
def test_criteria_match_the_dense_calculation(kind, twin, design):
    basis, frame = small_network(0)
    criterion, others = kind(basis, frame), [0, 1, 10]
    sites = np.array(design, dtype=int)
    assert criterion.losses(sites).mean() == pytest.approx(dense_loss(twin, basis, frame, design))
    expected = [dense_loss(twin, basis, frame, [*design, other]) for other in others]
    assert criterion.with_each(sites)[others] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("goal", "kind"), [("prediction", PredictionVariance), ("coefficients", CoefficientError)]
)
@pytest.mark.parametrize("seed", range(4))
def test_the_exchange_finds_the_brute_force_optimum(goal, kind, seed, monkeypatch):
    # Too few for a random start to be the optimum already.
    monkeypatch.setattr("icarscape._features.decisions.designs.RANDOM_DESIGNS", 6)
    basis, frame = small_network(seed)
    settings = DesignSettings(sites=4, goal=goal)
    advice = choose_sites(basis, frame, settings, np.random.default_rng(seed))
    criterion = kind(basis, frame)
    best = min(
        combinations(range(11), 4), key=lambda sites: criterion.losses(np.array(sites)).mean()
    )
    assert sorted(advice.sites) == list(best)


def simulator(basis, factor, **keys):
    settings = PowerSettings(layer="height", factor=factor, samples=40, loci=10, **keys)
    return Simulator(basis, settings)


@pytest.mark.parametrize("data", ["distances", "genotypes"])
def test_simulated_data_follow_the_fitted_model(data):
    # Weak structure, under which the genotypes' link is nearly a straight line.
    parameters, loci = np.array([4.0, 0.0, 0.8, -0.3]), 20_000
    basis = small_basis(draws=parameters[None], samples=6)
    places, points = simulator(basis, np.exp(0.8), data=data).study(
        9, loci, np.random.default_rng(0)
    )
    assert np.bincount(places).tolist().count(2) == 3
    nodes = basis.sampled.nodes[places]
    field = field_covariance(basis, basis.model.log_conductance(parameters))
    expected = dense.squared_distances(field[np.ix_(nodes, nodes)] + np.eye(9))
    expected /= 2 if data == "genotypes" else 1
    np.testing.assert_allclose(distances_of(points) / loci, expected, 5 * np.sqrt(2 / loci), 1e-9)


def test_power_is_the_level_without_an_effect_and_higher_with_one():
    basis = replace(small_basis(rows=16, columns=16), draws=np.array([[0.0, -2.0, 0.0, 0.0]]))
    rng, count = np.random.default_rng(0), 12
    chance = stats.binom.ppf(0.999, count, 0.05)
    assert simulator(basis, 1, simulations=count).power(30, 20, rng).detected <= chance
    assert simulator(basis, 3, simulations=count).power(30, 20, rng).detected > chance


@pytest.mark.parametrize("detected", [0, 7, 20])
def test_the_interval_of_power_is_exact(detected):
    found = Power(10, 10, 20, detected).estimate()
    expected = stats.binomtest(detected, 20).proportion_ci()
    assert (found["lower"], found["upper"]) == pytest.approx(tuple(expected))
