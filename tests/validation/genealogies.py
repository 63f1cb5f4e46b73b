"""The product's exact coalescent, for studies that each need a landscape of their own.

It is the same process as msprime's in `coalescent.py`, and shares nothing with the fitted model.
Here every tree carries the same number of SNPs, whatever its length.
"""

import numpy as np

from icarscape._genealogy import mutations
from icarscape._genealogy.trees import Coalescent, Epoch
from tests.validation.coalescent import (
    MICROSATELLITES_PER_TREE,
    MIN_FREQUENCY,
    SNPS_PER_SEGMENT,
    SNPS_PER_TREE,
    THETA,
    Loci,
)


def genealogies(graph, migrants, demes, count, rng, sizes=None):
    """Each tree's parents and times, for two gene copies from each entry of `demes`.

    `migrants` may have two rows: the rates at which a lineage goes from each edge's first end to
    its second, and those of the way back. `sizes` are the demes' own.
    """
    rates = np.broadcast_to(migrants, (2, len(graph.first)))
    drift = np.full(graph.node_count, 0.5) / (1 if sizes is None else sizes)
    return Coalescent([Epoch(graph.first, graph.second, rates, drift)]).trees(demes, count, rng)


def microsatellite(tree, demes, rng):
    """Animals × 2 repeat counts under stepwise mutation, in a landscape of so many demes."""
    return mutations.microsatellite(tree, THETA / (4 * demes), rng)


def snps(tree, count, rng):
    """SNPs × animals × 2, each from a mutation on a branch that leaves both alleles common."""
    return mutations.snps(tree, mutations.common_lengths(tree, MIN_FREQUENCY), count, rng)


def genotypes(graph, migrants, demes, marker, loci, rng, sizes=None):
    """Loci × animals × 2, each locus from a genealogy of its own."""
    trees = genealogies(graph, migrants, demes, loci, rng, sizes)
    if marker == "microsatellites":
        return np.array([microsatellite(tree, graph.node_count, rng) for tree in trees])
    return np.vstack([snps(tree, 1, rng) for tree in trees])


def simulate(graph, migrants, demes, trees, seed):
    """A pool of loci, as `coalescent.simulate` gives."""
    rng, count = np.random.default_rng(seed), graph.node_count
    pairs = [
        (
            [microsatellite(tree, count, rng) for _ in range(MICROSATELLITES_PER_TREE)],
            snps(tree, SNPS_PER_TREE, rng),
        )
        for tree in genealogies(graph, migrants, demes, trees, rng)
    ]
    return Loci(demes, *(np.array(loci, np.int8) for loci in zip(*pairs, strict=True)))


def simulate_linked(graph, migrants, demes, segments, seed):
    """As `coalescent.simulate_linked`, but a segment never recombines."""
    rng = np.random.default_rng(seed)
    trees = genealogies(graph, migrants, demes, segments, rng)
    return np.array([snps(tree, SNPS_PER_SEGMENT, rng) for tree in trees], np.int8)
