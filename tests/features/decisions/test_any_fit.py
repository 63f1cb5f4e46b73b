"""Each analysis under every kind of Wishart hypothesis, against the model written out densely."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from icarscape._circuit.windows import MovingWindow, Window
from icarscape._features.decisions.changes import Changes, layer_values
from icarscape._features.decisions.connectivity import PlaceCircuit, current_map, gain_map
from icarscape._features.decisions.corridors import corridor_maps
from icarscape._features.decisions.criteria import CoefficientError
from icarscape._features.decisions.designs import _criterion
from icarscape._features.decisions.kriging import Traits, krige
from icarscape._features.decisions.scenarios import compare
from icarscape._features.decisions.surveys import Frame
from icarscape._landscape.types import Network
from icarscape._models.design import CONTRAST_SD
from icarscape._progress import no_progress
from tests.features.decisions.twins import CASES, Twin, fitted, standardised
from tests.features.decisions.worlds import places_at
from tests.support import dense

NODES = np.array([20, 3, 9, 27])
PAIRS = np.triu_indices(len(NODES), 1)
GRIDS = [case for case, (kind, _) in CASES.items() if kind != "network"]


def mapped(twin):
    """The currents of a network's edges, or of a grid's cells."""
    return twin.flow(NODES)[1 if isinstance(twin.terrain, Network) else 2]


@pytest.mark.parametrize("case", CASES)
def test_currents_and_gains_are_those_of_each_draw_s_circuit(case):
    basis, places = fitted(case), places_at(*NODES)
    twins = [Twin(basis, point) for point in basis.draws]
    expected = np.mean([mapped(twin) for twin in twins], axis=0)
    assert current_map(basis, places)["mean"] == pytest.approx(expected, 1e-5, 1e-7)
    expected = np.mean([twin.flow(NODES)[2] for twin in twins], axis=0)
    assert current_map(basis, places, at_nodes=True)["mean"] == pytest.approx(expected, 1e-5, 1e-7)

    # The gains give the slope along any pattern of improvements.
    gains = gain_map(basis, places)["mean"]
    pattern = np.random.default_rng(0).random(len(gains))
    at_cells = np.resize(pattern, basis.problem.landscape.cell_count)

    def log_resistance(step):
        raised = (Twin(basis, point, assumed=step * at_cells) for point in basis.draws)
        return np.mean([np.log(twin.flow(NODES)[0].mean()) for twin in raised])

    slope = (log_resistance(1e-4) - log_resistance(-1e-4)) / 2e-4
    assert gains @ pattern == pytest.approx(-slope, 1e-5)


@pytest.mark.parametrize("case", GRIDS)
def test_corridors_pass_through_each_draw_s_conductances(case):
    basis = fitted(case)
    grid, strengths = basis.problem.landscape.grid, np.ones(basis.problem.graph.node_count)
    window = Window(2.5, 1, grid.cell_widths, grid.cell_heights)
    moving = MovingWindow(basis.problem.graph, strengths, window)
    expected = np.mean([moving.currents(Twin(basis, one).edges) for one in basis.draws], axis=0)
    assert corridor_maps(basis, window, strengths)[0]["mean"] == pytest.approx(expected, 1e-5)


def changes_of(terrain):
    """Higher and wetter land in one part, which holds a place, and a barrier in another."""
    values, at_nodes = layer_values(terrain.layers), layer_values(terrain.node_layers)
    part = np.arange(len(at_nodes["height"])) < 8
    at_nodes["height"] = at_nodes["height"] + 2 * at_nodes["height"].std() * part
    assumed = -2.0 * (np.arange(terrain.cell_count) % 7 == 2)
    if isinstance(terrain, Network):
        values["height"] = at_nodes["height"][np.append(terrain.first, terrain.second)]
        return Changes(values, assumed, {}, {}, at_nodes)
    return Changes(
        at_nodes | {"wet": np.where(part, 1 - values["wet"], values["wet"])}, assumed, {}, {}
    )


@pytest.mark.parametrize("case", CASES)
def test_a_scenario_follows_the_fit_s_own_model(case):
    basis = fitted(case)
    terrain, seen = basis.problem.landscape, basis.problem.observations
    changes, size = changes_of(terrain), 1 if seen.sizes is None else 1 / np.mean(1 / seen.sizes)

    def state(twin, before):
        (variogram, factors), environment = twin.field(NODES, True), twin.environment(NODES)
        distances = variogram + twin.nugget * np.add.outer(factors, factors) / size
        if basis.hypothesis.covariance == "coalescent":
            distances *= before.coalescent()[1].mean() / twin.coalescent()[1].mean()
        distances += cdist(environment, environment, "sqeuclidean")
        return twin.flow(NODES)[0][PAIRS], seen.df * distances[PAIRS], mapped(twin)

    old, new = [], []
    for point in basis.draws:
        before = Twin(basis, point)
        after = Twin(basis, point, changes.values, changes.node_values(terrain), changes.assumed)
        old.append(state(before, before))
        new.append(state(after, before))
    old, new = ([np.array(part) for part in zip(*one, strict=True)] for one in (old, new))
    found = compare(basis, places_at(*NODES), changes)
    # The SPDE is split with an error of 1e-4, and the directed twin has no mutation.
    tolerance = 1e-3 if case in ("spde", "directed", "density") else 1e-5
    for measure, before, after in zip((found.resistance, found.distance), old, new, strict=False):
        assert measure.before == pytest.approx(before.mean(axis=0), tolerance)
        change = (after - before).mean(axis=0)
        assert np.abs(change / measure.before).max() > 0.01
        assert measure.change["mean"] == pytest.approx(change, abs=tolerance * np.abs(change).max())
        ratios = after.sum(axis=1) / before.sum(axis=1)
        assert measure.ratio["upper"] == pytest.approx(np.quantile(ratios, 0.975), tolerance)
    assert found.current_change["mean"] == pytest.approx((new[2] - old[2]).mean(axis=0), abs=1e-5)


@pytest.mark.parametrize("case", ["radius", "car", "directed", "coalescent"])
def test_a_scenario_that_changes_nothing_has_no_effect_at_all(case):
    basis = fitted(case)
    terrain = basis.problem.landscape
    same = Changes(layer_values(terrain.layers), np.zeros(terrain.cell_count), {}, {})
    found = compare(basis, places_at(*NODES), same)
    assert not found.resistance.change["mean"].any() and not found.distance.change["mean"].any()


def test_a_place_of_several_nodes_is_the_limit_of_free_flow_within_it():
    basis = fitted("network")
    twin, graph = Twin(basis, basis.draws[0]), basis.problem.graph
    joined = [graph.first[7], graph.second[7]]
    found = PlaceCircuit(basis, places_at(joined, 20, 27)).flow(twin.log_cells)
    limit = Twin(
        basis, basis.draws[0], assumed=np.tile(16.0 * (np.arange(len(twin.edges)) == 7), 2)
    )
    between, currents, _ = limit.flow([joined[0], 20, 27])
    assert found[0] == pytest.approx(between, 1e-4)
    assert np.delete(found[1], 7) == pytest.approx(np.delete(currents, 7), abs=1e-4)
    blank = np.isnan(current_map(basis, places_at(joined, 20, 27))["mean"])
    assert np.flatnonzero(blank).tolist() == [7]


def covariances(twin, nodes, sizes):
    """Up to a constant: that of the mapped field at every node, and that of these samples."""
    everywhere = np.arange(twin.graph.node_count)
    (variogram, factors), environment = twin.field(everywhere), twin.environment(everywhere)
    field = environment @ environment.T - variogram / 2
    samples = field[np.ix_(nodes, nodes)] + np.diag(twin.nugget * factors[nodes] / sizes)
    if "environment[warmth]" in twin.named:
        warmth = np.array(twin.basis.problem.observations.columns["warmth"], float)
        warmth = standardised(warmth, warmth)
        samples += np.exp(twin.named["environment[warmth]"]) * np.outer(warmth, warmth)
    return field, samples


def dense_kriging(field, samples, nodes):
    system = np.pad(samples, (0, 1), constant_values=1)
    system[-1, -1] = 0
    targets, inverse = np.vstack([field[nodes], np.ones(len(field))]), np.linalg.inv(system)
    weights = inverse @ targets
    return weights[:-1].T, field.diagonal() - np.sum(weights * targets, axis=0), inverse[:-1, :-1]


def sizes_of(basis):
    seen = basis.problem.observations
    return np.ones(len(seen.nodes)) if seen.sizes is None else seen.sizes


# The other coalescent cases leave the structure within a cell out of the map, and have own tests.
KRIGED = [case for case in CASES if case not in ("none", "coalescent field", "coalescent network")]


@pytest.mark.parametrize("case", KRIGED)
def test_kriging_matches_the_dense_calculation(case):
    basis, rng = fitted(case), np.random.default_rng(0)
    known, values, nodes = np.arange(16) != 4, rng.normal(5, 2, (16, 1)), basis.sampled.nodes
    means, variances = [], []
    for point in basis.draws:
        field, samples = covariances(Twin(basis, point), nodes, sizes_of(basis))
        weights, variance, precision = dense_kriging(field, samples[known][:, known], nodes[known])
        means.append(weights @ values[known, 0])
        variances.append(variance * (values[known, 0] @ precision @ values[known, 0]) / 14)
    (found,) = krige(basis, [Traits(("a",), values, known)])
    assert found.mean == pytest.approx(np.mean(means, axis=0), 1e-3)
    assert found.variance == pytest.approx(np.mean(variances, 0) + np.var(means, axis=0), 1e-3)


@pytest.mark.parametrize("goal", ["prediction", "coefficients"])
@pytest.mark.parametrize("case", ["radius", "sample sizes", "spde", "least-cost", "car network"])
def test_a_design_s_loss_matches_the_dense_calculation(case, goal):
    basis = replace(fitted(case), draws=fitted(case).draws[:1])
    (point,), model, design = basis.draws, basis.model, np.array([4, 1])
    taken, counts = np.unique(basis.sampled.nodes, return_counts=True)
    frame = Frame(
        taken, 1.0 * counts, np.setdiff1d(range(basis.problem.graph.node_count), taken), 3
    )
    each = 1 if basis.are_pooled else 3
    nodes = np.append(basis.sampled.nodes, frame.candidates[design].repeat(each))
    sizes = np.append(sizes_of(basis), np.full(2 * each, 3 / each))
    contrasts = np.hstack([np.eye(len(nodes) - 1), -np.ones((len(nodes) - 1, 1))])

    def covariance(at):
        return contrasts @ covariances(Twin(basis, at), nodes, sizes)[1] @ contrasts.T

    criterion = _criterion(basis, frame, goal, None, no_progress)
    if isinstance(criterion, CoefficientError):
        slopes = np.linalg.inv(covariance(point)) @ dense.numerical_gradient(covariance, point)
        information = basis.problem.observations.df / 2 * np.einsum("aij,bji->ab", slopes, slopes)
        information += np.diag((CONTRAST_SD * model.region.sizes) ** -2)
        expected = np.linalg.inv(information)[model.coefficients, model.coefficients].item() ** 0.5
    else:
        expected = dense_kriging(*covariances(Twin(basis, point), nodes, sizes), nodes)[1].mean()
    assert criterion.losses(design).item() == pytest.approx(expected, 1e-3)
