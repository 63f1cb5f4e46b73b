import msprime
import numpy as np
import pytest

from icarscape._circuit.graph import grid_graph, network_graph
from icarscape._genealogy import genotypes
from icarscape._genealogy.genotypes import GenotypeSimulator, Markers
from icarscape._genealogy.merging import Demes, merging_epochs
from icarscape._genealogy.trees import Coalescent
from icarscape._messages import InputError
from tests.genealogy.exact import expected_times, landscape, merging_errors, rate_matrix


def demes_of(graph, migrants):
    return Demes.of(graph, migrants, np.ones(graph.node_count))


def assert_mean(draws, expected):
    errors = draws.std(axis=0) / np.sqrt(len(draws))
    assert np.all(np.abs(draws.mean(axis=0) - expected) < 4 * errors)


def meeting_time(tree, one, other):
    while one != other:
        one, other = tree.parents[min(one, other)], max(one, other)
    return tree.times[one]


@pytest.mark.parametrize(("kind", "migrants"), [("hills", 5), ("road", 5), ("speckled", 20)])
def test_merging_keeps_the_exact_differentiation(kind, migrants):
    graph, edges = landscape(kind, 12, migrants, seed=1)
    epochs = merging_epochs(graph, demes_of(graph, edges))
    assert len(epochs) > 2 and len(epochs[-1].drift) == 1
    errors = merging_errors(expected_times(epochs), expected_times(epochs[:1]))
    assert np.abs(errors).max() < 0.02


def test_trees_through_merged_demes_have_the_exact_times():
    graph, edges = landscape("road", 12, 5, seed=1)
    epochs, homes = merging_epochs(graph, demes_of(graph, edges)), np.array([0, 1, 11, 143])
    pairs = np.array([(0, 1), (0, 2), (0, 4), (4, 6)])
    trees = Coalescent(epochs).trees(homes, 2000, np.random.default_rng(0))
    times = np.array([[meeting_time(tree, *pair) for pair in pairs] for tree in trees])
    assert_mean(times, expected_times(epochs[:1])[*homes[pairs.T // 2]])


def test_snps_differ_in_proportion_to_the_coalescence_times():
    graph, homes = grid_graph(np.ones((2, 2), bool)), np.array([0, 3])
    edges, sizes = np.array([0.05, 0.3, 0.1, 0.2]), np.array([0.4, 1.0, 1.0, 1.6])
    alleles = GenotypeSimulator(graph, edges, homes, sizes).draw(
        Markers(6000, min_frequency=0), np.random.default_rng(0)
    )
    times = expected_times([Demes.of(graph, edges, sizes).epoch()])
    within, between = alleles[:, 0, 0] != alleles[:, 0, 1], alleles[:, 0, 0] != alleles[:, 1, 0]
    assert_mean(within - between * times[0, 0] / times[0, 3], 0)


def test_microsatellites_differ_by_the_stepwise_model():
    graph, homes, edges = grid_graph(np.ones((1, 3), bool)), np.arange(3).repeat(6), np.ones(2) / 4
    markers = Markers(2500, are_snps=False)
    alleles = GenotypeSimulator(graph, edges, homes).draw(markers, np.random.default_rng(0))
    times = expected_times([demes_of(graph, edges).epoch()])[0, [0, 2]]
    assert_mean((alleles[:, :1, 0] - alleles[:, [1, -1], 0]) ** 2, 2 * markers.theta / 12 * times)


@pytest.mark.slow
def test_common_snps_have_msprimes_frequencies_and_heterozygosity():
    graph, homes = grid_graph(np.ones((1, 3), bool)), np.array([0, 0, 0, 2, 2])
    edges = np.array([0.1, 0.5])
    demography = msprime.Demography.isolated_model([1] * 3)
    demography.migration_matrix = rate_matrix(demes_of(graph, edges).epoch()).toarray()
    replicates = msprime.sim_ancestry(
        {0: 3, 2: 2}, demography=demography, num_replicates=2500, random_seed=1
    )

    def statistics(carriers):
        pairs = carriers.reshape(-1, 5, 2)
        return np.column_stack([pairs.mean(axis=(1, 2)), np.ptp(pairs, axis=2).mean(axis=1)])

    lengths, sums = [], []
    for replicate in replicates:
        tree = replicate.first()
        nodes = [node for node in tree.nodes() if 2 <= tree.num_samples(node) <= 8]
        carriers = np.array([[int(tree.is_descendant(tip, n)) for tip in range(10)] for n in nodes])
        weights = np.array([tree.branch_length(node) for node in nodes])
        lengths.append(weights.sum())
        sums.append(weights @ statistics(carriers))
    theirs = np.sum(sums, axis=0) / np.sum(lengths)
    variance = np.var((sums - np.outer(lengths, theirs)) / np.mean(lengths), axis=0) / len(sums)

    markers = Markers(4000, min_frequency=0.15)
    ours = statistics(
        GenotypeSimulator(graph, edges, homes).draw(markers, np.random.default_rng(0))
    )
    assert (ours[:, 0].min(), ours[:, 0].max()) == (0.2, 0.8)
    errors = np.sqrt(variance + ours.var(axis=0) / len(ours))
    assert np.all(np.abs(ours.mean(axis=0) - theirs) < 4 * errors)


def test_the_time_hardly_depends_on_cells_migrants_or_barriers():
    seconds = []
    for kind, side, migrants in [("hills", 32, 1), ("hills", 96, 1000), ("patches", 64, 0.01)]:
        simulator = GenotypeSimulator(*landscape(kind, side, migrants, 1), np.arange(0, 1000, 10))
        seconds.append(simulator.seconds(Markers(1000)))
    assert max(seconds) < 4 * min(seconds)


def test_what_would_take_for_ever_is_refused(monkeypatch):
    monkeypatch.setattr(genotypes, "MAX_STEPS", 200_000)
    rng, ends = np.random.default_rng(0), np.array([0, 3])
    line = grid_graph(np.ones((1, 4), bool))
    river = network_graph(np.eye(4), line.first, line.second, line.lengths)
    edges = np.array([100, 1e-9, 100])
    with pytest.raises(InputError, match="Use fewer cells or nodes"):
        GenotypeSimulator(river, edges, ends).draw(Markers(5), rng)
    with pytest.raises(InputError, match="Leave out `exact`"):
        GenotypeSimulator(line, edges, ends, exact=True).draw(Markers(5), rng)
    merged = GenotypeSimulator(line, edges, ends)
    assert set(merged.draw(Markers(20), rng).sum(axis=2).ravel()) == {0, 2}  # fixed differences
    with pytest.raises(InputError, match="would take about"):
        merged.draw(Markers(10**9), rng)
