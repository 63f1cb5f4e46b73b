"""A planned road's predicted effect on the genetic distance across it, against the exact one.

    python -m tests.validation.effect_sizes.road [--help]

Each world is a stepping-stone model in which a smooth layer sets log migration. The hypotheses are
fitted to its expected distances or, with `--snps`, to genotypes from msprime. The road is a line of
cells across the map. Its factor is either `assumed`, or made by lowering the `layer` there, so that
it rests on the fitted slope. Its effect is the mean distance between the sampled cells on opposite
sides, after over before, less 1. The tables give errors as shares of the exact effect.
"""

import argparse
from collections import defaultdict
from dataclasses import replace
from itertools import product

import numpy as np

from icarscape._circuit.coalescence import coalescence_times, genotype_covariance
from icarscape._families.fit import fit_maximum_likelihood
from icarscape._families.registry import HypothesisSettings
from icarscape._features.decisions.basis import FittedField
from icarscape._features.decisions.changes import ChangedLand, Changes
from icarscape._features.decisions.coalescent import FittedCoalescent
from icarscape._features.decisions.migration import PlaceDemes
from icarscape._features.decisions.places import node_centres, sampled_places
from icarscape._features.decisions.scenarios import compare
from icarscape._landscape.types import SampledLandscape
from icarscape._models.observations import Observations
from icarscape._models.problem import Problem
from icarscape._models.space import landscape_graph
from tests.support import dense
from tests.validation.coalescent import simulate, smouse_peakall
from tests.validation.worlds import ANIMALS, gaussian, plain_landscape

SLOPE, MIGRANTS, FACTORS, SIDES = 0.7, (0.2, 1.25, 5.0), (0.3, 0.1, 0.02), (16, 20, 24)
EXPECTED_DF, DEME_SIZE, TARGET = 1000, 100, 0.15
COALESCENT = HypothesisSettings(formula="x", covariance="coalescent", sample_noise=True)
ICAR = HypothesisSettings(formula="x")
# "unscaled" is the coalescent's prediction without holding the mean time within demes.
METHODS = ("coalescent", "unscaled", "icar")
WAYS = ("assumed", "layer")


def along_edges(graph, log_cells):
    return np.exp((log_cells[graph.first] + log_cells[graph.second]) / 2)


def exact_times(graph, log_migrants):
    rates = -dense.laplacian(graph, along_edges(graph, log_migrants)) / DEME_SIZE
    return coalescence_times(rates, np.full(graph.node_count, 2.0 * DEME_SIZE))


def exact_distances(times, demes):
    return dense.squared_distances(genotype_covariance(times[np.ix_(demes, demes)], 2))


def fitted(sampled, seen, hypothesis):
    """The fit, with its estimates as the one draw."""
    problem = Problem(sampled.landscape, seen)
    model = problem.model(hypothesis)
    fit = fit_maximum_likelihood(model)
    if fit.status != "ok":
        print(
            f"A fit with `covariance: {hypothesis.covariance}` is {fit.status}, and still counts."
        )
    parts = sampled, problem, model, fit.estimates[None]
    is_genealogical = hypothesis.covariance_kind.is_genealogical
    return (FittedCoalescent if is_genealogical else FittedField)(*parts, hypothesis)


def predictions(coalescent, icar, places, changes):
    """For each method, the pairs' distances before and after."""
    distances = (compare(basis, places, changes).distance for basis in (coalescent, icar))
    ours, theirs = ((one.before, one.before + one.change["mean"]) for one in distances)
    (point,) = coalescent.draws
    log_cells = ChangedLand(coalescent, changes).log_conductances(point)[1]
    after = PlaceDemes(coalescent, places).equilibrium(coalescent.conductance(log_cells), point)
    unscaled = coalescent.problem.observations.df * after.distances
    unscaled = ours[0], unscaled[np.triu_indices(len(unscaled), 1)]
    return dict(zip(METHODS, (ours, unscaled, theirs), strict=True))


def one_world(seed, migrants, factors, snps):
    """For each factor: the exact effect, and each method's errors overall and pair by pair."""
    rng, side = np.random.default_rng(seed), SIDES[0 if snps else seed % len(SIDES)]
    landscape = plain_landscape(np.ones((side, side), bool))
    layer, graph = gaussian(rng, landscape.mask), landscape_graph(landscape)
    landscape, demes = replace(landscape, layers={"x": layer}), rng.integers(side**2, size=ANIMALS)
    offsets = graph.columns - rng.integers(side // 4, side - side // 4)
    log_migrants = np.log(migrants) + SLOPE * layer.values
    times = exact_times(graph, log_migrants)
    distances = exact_distances(times, demes)
    if snps:
        loci = simulate(graph, along_edges(graph, log_migrants), demes, snps, seed + 1)
        distances = smouse_peakall(loci.draw(rng, "snps", snps))
    seen = Observations.from_distances(distances, snps or EXPECTED_DF, demes)
    ids = tuple(map(str, range(ANIMALS)))
    sampled = SampledLandscape(landscape, ids, node_centres(landscape, demes), demes, ())
    fits, places = (
        [fitted(sampled, seen, one) for one in (COALESCENT, ICAR)],
        sampled_places(sampled),
    )

    cells = np.concatenate(places.nodes)
    pairs = np.triu_indices(len(cells), 1)
    is_across = offsets[cells[pairs[0]]] * offsets[cells[pairs[1]]] < 0

    def effects(before, after):
        before, after = before[is_across], after[is_across]
        return after.sum() / before.sum() - 1, after / before - 1

    for factor in factors:
        road = np.log(factor) * (offsets == 0)
        changed = exact_times(graph, log_migrants + road)
        exact, by_pair = effects(*(exact_distances(one, cells)[pairs] for one in (times, changed)))
        assumed = Changes({"x": layer.values}, road, {}, {})
        by_layer = Changes({"x": layer.values + road / SLOPE}, 0 * road, {}, {})
        errors = {}
        for way, changes in zip(WAYS, (assumed, by_layer), strict=True):
            for method, predicted in predictions(*fits, places, changes).items():
                overall, each = effects(*predicted)
                errors[way, method] = overall / exact - 1, np.median(np.abs(each / by_pair - 1))
        yield factor, exact, errors


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--worlds", type=int, default=20, help="for each number of migrants")
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--snps", type=int, default=0, help="fit so many unlinked SNPs")
    parser.add_argument("--factors", type=float, nargs="+", default=FACTORS)
    parser.add_argument("--migrants", type=float, nargs="+", default=MIGRANTS)
    given, found = parser.parse_args(), defaultdict(list)
    seeds = range(given.first_seed, given.first_seed + given.worlds)
    for migrants, seed in product(given.migrants, seeds):
        for factor, exact, errors in one_world(seed, migrants, given.factors, given.snps):
            for key, values in errors.items():
                found[*key, migrants, factor].append((exact, *values))

    for way, method in product(WAYS, METHODS):
        print(f"\n{way}, {method}\n")
        print("| N·m | Factor | Exact effect | Mean error | Worst | Within 15% | A median pair's |")
        print("| --- " * 7 + "|")
        for migrants, factor in product(given.migrants, given.factors):
            exact, errors, by_pair = np.transpose(found[way, method, migrants, factor])
            print(
                f"| {migrants:g} | {factor:g} | {exact.mean():+.1%} | {errors.mean():+.1%} "
                f"| {max(errors, key=abs):+.1%} | {np.sum(abs(errors) <= TARGET)} of {len(errors)} "
                f"| {by_pair.mean():.1%} |"
            )


if __name__ == "__main__":
    main()
