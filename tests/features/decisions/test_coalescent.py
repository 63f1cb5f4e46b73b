"""The analyses under the coalescent and under sample noise, against slow and obvious twins."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from icarscape._circuit.coalescence import coalescence_times, genotype_covariance
from icarscape._families.registry import HypothesisSettings
from icarscape._families.sample_noise import FLOOR
from icarscape._families.unexplained.jacobian import Jacobian
from icarscape._features.decisions import power
from icarscape._features.decisions.basis import FittedField
from icarscape._features.decisions.changes import Changes
from icarscape._features.decisions.coalescent import FittedCoalescent
from icarscape._features.decisions.criteria import (
    CoalescentVariance,
    CoefficientError,
    PredictionVariance,
)
from icarscape._features.decisions.kriging import Traits, krige
from icarscape._features.decisions.migration import PlaceDemes
from icarscape._features.decisions.places import node_centres
from icarscape._features.decisions.power_settings import PowerSettings
from icarscape._features.decisions.scenarios import compare
from icarscape._features.decisions.surveys import Frame
from icarscape._landscape.types import SampledLandscape
from icarscape._models.design import CONTRAST_SD
from icarscape._models.likelihood import KNOWN_NOISE_SD
from icarscape._models.observations import distances_of
from icarscape._models.problem import Problem
from icarscape._models.space import make_space
from tests.features.decisions.worlds import field_covariance, places_at
from tests.models.test_coalescent import scattered, written_out
from tests.support import dense

# The terrain, whether the samples are populations, the covariance and the formula.
CASES = {
    "individuals": ("rook", False, "coalescent", "height"),
    "populations": ("queen", True, "coalescent", "height"),
    "network": ("network", True, "coalescent", "height"),
    "no layers": ("rook", False, "coalescent", "1"),
    "icar": ("rook", False, "icar", "height"),
}
VALUES = {"intercept": -0.2, "nugget": -0.3, "sample_noise": -1, "height": 0.6, "within_cell": -1.5}
VALUES["levelling"] = 0.0


@cache
def fitted(case):
    kind, are_populations, covariance, formula = CASES[case]
    problem = scattered(kind, 4 if kind == "queen" else 2, are_populations)
    terrain, seen = problem.landscape, problem.observations
    if seen.coordinates is not None:
        coordinates = node_centres(terrain, seen.nodes) + seen.coordinates % 1 / 4
        problem = Problem(terrain, replace(seen, coordinates=coordinates))
    hypothesis = HypothesisSettings(formula=formula, covariance=covariance, sample_noise=True)
    model = problem.model(hypothesis)
    point = np.array([VALUES[name] for name in model.names])
    sampled = SampledLandscape(terrain, (), np.zeros((30, 2)), seen.nodes, ())
    parts = sampled, problem, model, np.array([point, point + 0.3 * np.cos(np.arange(len(point)))])
    return (FittedField if covariance == "icar" else FittedCoalescent)(*parts, hypothesis)


def dense_field(basis, point, log_cells=None):
    """G, and κ/c and h at every node."""
    log_cells = basis.model.log_conductance(point) if log_cells is None else log_cells
    if not isinstance(basis, FittedCoalescent):
        return field_covariance(basis, log_cells), 0, np.ones(len(log_cells))
    problem, values = basis.problem, dict(zip(basis.model.names, np.exp(point), strict=True))
    space = make_space(problem.landscape, problem.graph, None)
    laplacian = dense.laplacian(problem.graph, basis.conductance(log_cells))
    field = dense.weighted_inverse(laplacian, space.shares, values["levelling"] / values["nugget"])
    local = laplacian.diagonal() / dense.laplacian(problem.graph, space.nodes.geometry).diagonal()
    within = values["within_cell"] / (space.sheet * local)
    copies = problem.observations.mean_ploidy * values["nugget"]
    return field, within, 1 / (1 + (field.diagonal() + within) / copies)


def with_sites(basis, point, sites=(), individuals=2):
    """The observations and more, with `sizes` that hold the multipliers."""
    seen, sites = basis.problem.observations, np.array(sites, dtype=int)
    new = sites if seen.are_populations else sites.repeat(individuals)
    sizes = basis.model.sampling.weights / basis.model.multipliers(point)
    sizes = np.append(sizes, np.full(len(new), individuals if seen.are_populations else 1))
    coordinates = seen.coordinates
    if coordinates is not None:
        coordinates = np.vstack([coordinates, node_centres(basis.problem.landscape, new)])
    return replace(seen, nodes=np.append(seen.nodes, new), sizes=sizes, coordinates=coordinates)


def dense_covariance(basis, point, seen):
    if isinstance(basis, FittedCoalescent):
        return written_out(Problem(basis.problem.landscape, seen), basis.model, point)
    field = dense_field(basis, point)[0][np.ix_(seen.nodes, seen.nodes)]
    return field + np.diag(basis.nugget(point) / seen.sizes)


def dense_kriging(basis, point, seen, known=slice(None)):
    """Ordinary kriging's weights and variances, and the intrinsic precision."""
    (field, _, diversity), nodes = dense_field(basis, point), seen.nodes[known]
    field = field * np.sqrt(np.outer(diversity, diversity))
    system = np.pad(
        dense_covariance(basis, point, seen)[known][:, known], (0, 1), constant_values=1
    )
    system[-1, -1] = 0
    targets, inverse = np.vstack([field[nodes], np.ones(len(field))]), np.linalg.inv(system)
    weights = inverse @ targets
    return weights[:-1].T, field.diagonal() - np.sum(weights * targets, axis=0), inverse[:-1, :-1]


@pytest.mark.parametrize("case", CASES)
def test_kriging_matches_the_dense_calculation(case):
    basis, rng = fitted(case), np.random.default_rng(0)
    known, values = rng.random(30) < 0.8, rng.normal(5, 2, (30, 2))
    means, variances = [], []
    for point in basis.draws:
        assert np.ptp(basis.model.multipliers(point)) > 0.1
        weights, variance, precision = dense_kriging(basis, point, with_sites(basis, point), known)
        scale = np.sum(values[known] * (precision @ values[known]), axis=0) / (known.sum() - 1)
        means.append(weights @ values[known])
        variances.append(np.outer(variance, scale))
    found = krige(basis, [Traits(("a", "b"), values, known)])
    np.testing.assert_allclose([one.mean for one in found], np.mean(means, axis=0).T, rtol=1e-4)
    total = np.mean(variances, axis=0) + np.var(means, axis=0)
    np.testing.assert_allclose([one.variance for one in found], total.T, rtol=1e-4)


def dense_variance(basis, point, seen):
    return dense_kriging(basis, point, seen)[1].mean()


def dense_error(basis, point, seen):
    model, count = basis.model, len(seen.nodes)
    contrasts = np.hstack([np.eye(count - 1), -np.ones((count - 1, 1))])

    def covariance(at):
        return contrasts @ dense_covariance(basis, at, seen) @ contrasts.T

    def log_noise(at):
        return np.log(basis.nugget(at) * dense_field(basis, at)[2][seen.nodes[:30]].sum())

    slopes = np.linalg.inv(covariance(point)) @ dense.numerical_gradient(covariance, point)
    information = seen.df / 2 * np.einsum("aij,bji->ab", slopes, slopes)
    spreads = {"levelling": 2.0, "within_cell": 1.5, "sample_noise": 1.0}
    sizes = zip(model.names, CONTRAST_SD * model.region.sizes, strict=True)
    information += np.diag([spreads.get(name, size) ** -2 for name, size in sizes])
    if seen.sampling_variances is not None:
        measured = dense.numerical_gradient(log_noise, point) / KNOWN_NOISE_SD
        information += np.outer(measured, measured)
    wanted = np.isin(model.names, ["height"] if model.design.columns else ["intercept", "nugget"])
    return np.sqrt(wanted @ np.linalg.inv(information) @ wanted)


@pytest.mark.parametrize("twin", [dense_variance, dense_error])
@pytest.mark.parametrize("case", CASES)
def test_criteria_match_the_dense_calculation(case, twin):
    basis = fitted(case)
    basis, nodes = replace(basis, draws=basis.draws[1:]), basis.sampled.nodes
    free = np.setdiff1d(np.arange(basis.problem.graph.node_count), nodes)
    committed = np.array([nodes[0], nodes[3], free[0]])
    taken, counts = np.unique(np.append(nodes, committed.repeat(2)), return_counts=True)
    frame = Frame(taken, counts.astype(float), free[:0:-1], samples_per_site=2)
    by_variance = CoalescentVariance if isinstance(basis, FittedCoalescent) else PredictionVariance
    criterion = (by_variance if twin is dense_variance else CoefficientError)(basis, frame)

    def expected(design):
        sites = [*committed, *frame.candidates[design]]
        return twin(basis, basis.draws[0], with_sites(basis, basis.draws[0], sites))

    design = np.array([4, 1])
    for sites in (design[:0], design):
        assert criterion.losses(sites).item() == pytest.approx(expected(sites), 1e-4)
    assert criterion.with_each(design)[2] == pytest.approx(expected([4, 1, 2]), 1e-4)


def barrier(basis, factor):
    layers = {name: layer.values for name, layer in basis.problem.landscape.layers.items()}
    return Changes(layers, np.log(factor) * (basis.problem.graph.columns == 3), {}, {})


@pytest.mark.parametrize("case", ["individuals", "populations"])
def test_a_scenario_matches_the_dense_calculation(case):
    basis, nodes = fitted(case), [20, 3, 9, 14]
    changes, graph, pairs = barrier(basis, 0.05), basis.problem.graph, np.triu_indices(4, 1)
    at_road = (changes.assumed[graph.first] != 0) | (changes.assumed[graph.second] != 0)
    size = 1 / np.mean(1 / basis.model.sampling.weights)

    def state(point, added):
        log_cells, nugget = basis.model.log_conductance(point) + added, basis.nugget(point)
        field, within, diversity = dense_field(basis, point, log_cells)
        total = (field + np.diag(within + nugget / size)) * np.sqrt(np.outer(*[diversity] * 2))
        plain = field_covariance(basis, log_cells)
        between, distances = (
            dense.squared_distances(one[np.ix_(nodes, nodes)])[pairs] for one in (plain, total)
        )
        along = nugget * basis.conductance(log_cells)[at_road].mean() / 2
        return nugget / between / 2, 40 * distances, basis.space.shares @ diversity, along

    old, new = (
        [np.array(part) for part in zip(*(state(one, added) for one in basis.draws), strict=True)]
        for added in (0, changes.assumed)
    )
    outcome = compare(basis, places_at(*nodes), changes)
    found, distance = outcome.migration, outcome.distance
    settled = new[1] * (old[2] / new[2])[:, None]
    assert found.migrants == pytest.approx(old[0].mean(axis=0))
    assert found.migrants_change["mean"] == pytest.approx((new[0] - old[0]).mean(axis=0), 1e-5)
    assert distance.before == pytest.approx(old[1].mean(axis=0))
    assert distance.change["mean"] == pytest.approx((settled - old[1]).mean(axis=0), 1e-5)
    assert distance.ratio["mean"] == pytest.approx(np.mean(settled.sum(1) / old[1].sum(1)))
    assert found.rescaling == pytest.approx(np.mean(old[2] / new[2]))
    ratios = np.sum(1 / old[0], axis=1) / np.sum(1 / new[0], axis=1)
    assert found.migration_ratio["mean"] == pytest.approx(ratios.mean())
    assert found.changed_edges == at_road.sum()
    along = [found.edge_migrants[when]["mean"] for when in ("before", "after")]
    assert along == pytest.approx([old[3].mean(), new[3].mean()])


def test_a_design_s_error_allows_for_every_direction_of_the_field():
    basis = fitted("icar")
    hypothesis = HypothesisSettings(formula="height", unexplained=True)
    model, field = basis.problem.model(hypothesis), basis.problem.unexplained
    point = np.concatenate([[-0.2, -0.3, 0.6], 0 * field.shares, np.log([0.5, field.ranges[2]])])
    taken, counts = np.unique(basis.sampled.nodes, return_counts=True)
    free = np.setdiff1d(np.arange(basis.problem.graph.node_count), taken)
    frame = Frame(taken, counts.astype(float), free[:1], samples_per_site=1)
    found = CoefficientError(replace(basis, model=model, draws=point[None]), frame)
    information = Jacobian(basis.problem, hypothesis).information(point[:-2]).matrix
    plain = np.linalg.inv(information[:3, :3])[2, 2] ** 0.5
    information[3:, 3:] += np.linalg.inv(0.25 * field.correlations[2])
    whole = np.linalg.inv(information)[2, 2] ** 0.5
    assert whole > 1.15 * plain
    assert found.losses(np.array([], int)).item() == pytest.approx(whole, rel=0.02)


def test_a_place_of_several_cells_is_the_limit_of_free_migration_within_it():
    basis, graph = fitted("individuals"), fitted("individuals").problem.graph
    point = np.where(np.equal(basis.model.names, "within_cell"), -30, basis.draws[0])
    conductance = basis.conductance(basis.model.log_conductance(point))
    joined = [graph.first[4], graph.second[4]]
    found = PlaceDemes(basis, places_at(joined, 20, 15)).equilibrium(conductance, point)
    conductance[4] = 1e9
    limit = PlaceDemes(basis, places_at(joined[0], 20, 15)).equilibrium(conductance, point)
    for one, other in zip(found, limit, strict=True):
        np.testing.assert_allclose(one, other, 1e-6)


def test_places_that_share_a_cell_have_no_number_of_migrants():
    basis = fitted("individuals")
    outcome = compare(basis, places_at([3, 4], 4, 20), barrier(basis, 0.5))
    found = outcome.migration
    assert np.isnan(found.migrants).tolist() == [True, False, False]
    assert np.isfinite([*outcome.distance.before, *found.place_migration_ratio["lower"]]).all()


def test_a_barrier_changes_distances_as_the_exact_coalescent_does():
    basis = fitted("individuals")
    point = np.where(np.isin(basis.model.names, ["within_cell", "levelling"]), -30, basis.draws[0])
    point[0], changes, graph = 0.7, barrier(basis, 0.05), basis.problem.graph
    nodes, individuals = np.flatnonzero(np.isin(graph.columns, [1, 5])), 1e3 * basis.space.shares

    def exact(added):
        crossing = basis.conductance(basis.model.log_conductance(point) + added)
        rates = -dense.laplacian(graph, basis.nugget(point) * crossing / 2) / individuals[:, None]
        times = coalescence_times(rates, 2 * individuals)[np.ix_(nodes, nodes)]
        return dense.squared_distances(genotype_covariance(times, 2)).sum()

    found = compare(replace(basis, draws=point[None]), places_at(*nodes), changes)
    change = exact(changes.assumed) / exact(0) - 1
    assert found.distance.ratio["mean"] - 1 == pytest.approx(change, rel=0.1)


@pytest.mark.parametrize(
    ("case", "data"),
    [
        ("individuals", "distances"),
        ("individuals", "genotypes"),
        ("populations", "distances"),
        ("icar", "distances"),
    ],
)
def test_simulated_data_follow_the_fitted_model(case, data, monkeypatch):
    basis, loci = fitted(case), 20_000
    point, multipliers = basis.draws[0], np.linspace(0.95, 1.9, 30)
    monkeypatch.setattr(power, "draw_multipliers", lambda spread, *_: multipliers * spread * np.e)
    settings = PowerSettings(layer="height", factor=np.exp(-0.4), samples=30, loci=10, data=data)
    simulator = power.Simulator(replace(basis, draws=point[None]), settings)
    places, points = simulator.study(30, loci, np.random.default_rng(0))

    def mean_resistance(at):
        nodes = basis.problem.observations.sampled_nodes
        field = field_covariance(basis, basis.model.log_conductance(at))
        return dense.squared_distances(field[np.ix_(nodes, nodes)]).mean()

    changed = np.where(np.equal(basis.model.names, "height"), -0.4, point)
    changed[0] += np.log(mean_resistance(changed) / mean_resistance(point))
    sizes = basis.model.sampling.weights[places] / multipliers
    seen = replace(basis.problem.observations.subset(places), sizes=sizes)
    expected = dense.squared_distances(dense_covariance(basis, changed, seen))
    expected /= 2 * basis.nugget(point) if data == "genotypes" else 1
    np.testing.assert_allclose(distances_of(points) / loci, expected, 5 * np.sqrt(2 / loci), 1e-9)


def test_new_multipliers_have_the_fitted_spread():
    multipliers = power.draw_multipliers(0.1, 20_000, np.random.default_rng(0))
    assert np.median(multipliers) == pytest.approx(1, abs=0.005) and multipliers.min() > FLOOR
    assert np.log(multipliers).std() == pytest.approx(0.1, rel=0.03)


def test_genotypes_keep_their_frequency_whatever_the_multiplier():
    multipliers, count = np.array([0.2, 0.8, 1, 1.5, 3]), 40_000
    found = power.draw_genotypes(np.full((5, count), 0.3), multipliers, np.random.default_rng(0))
    np.testing.assert_allclose(found.mean(axis=1), 0.6, atol=5 / np.sqrt(count))
    # The least variance has no homozygotes of the rarer allele, and the most has no heterozygotes.
    expected = np.clip(0.42 * multipliers, 0.6 * 0.4, 0.84)
    np.testing.assert_allclose(found.var(axis=1), expected, atol=5 / np.sqrt(count))


def test_simulated_genotypes_have_the_same_structure_whatever_the_fitted_ploidy():
    settings = PowerSettings(layer="height", factor=2, samples=30, loci=10, data="genotypes")
    basis = fitted("individuals")
    problem = replace(
        basis.problem, observations=replace(basis.problem.observations, mean_ploidy=1)
    )
    haploid = replace(basis, problem=problem, model=problem.model(basis.hypothesis))
    one, other = (
        power.Simulator(one, settings).study(30, 200, np.random.default_rng(0))[1]
        for one in (basis, haploid)
    )
    assert np.array_equal(one, other)
