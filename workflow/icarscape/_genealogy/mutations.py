"""The alleles that mutations on a gene tree leave in diploids."""

import numpy as np

from icarscape._arrays import Floats, Ints
from icarscape._circuit.compiling import cached_njit
from icarscape._genealogy.trees import Tree


def microsatellite(tree: Tree, rate: float, rng: np.random.Generator) -> Ints:
    """Animals × 2 repeat counts above the least, under stepwise mutation. They always vary."""
    while True:
        steps = rng.poisson(rate * tree.lengths)
        alleles = _inherited(tree.parents, 2 * rng.binomial(steps, 0.5) - steps)
        if np.ptp(alleles):
            return (alleles - alleles.min()).reshape(-1, 2)


def common_lengths(tree: Tree, min_frequency: float) -> Floats:
    """The branches' lengths, or zero where a mutation would leave an allele rarer than this."""
    return tree.lengths * (np.abs(_shares_below(tree.parents) - 0.5) <= 0.5 - min_frequency)


def snps(tree: Tree, lengths: Floats, count: int, rng: np.random.Generator) -> Ints:
    """SNPs × animals × 2, each from one mutation on branches of these lengths."""
    branches = np.searchsorted(np.cumsum(lengths), rng.random(count) * lengths.sum())
    changes = 1 * (np.arange(len(lengths)) == branches[:, None])
    return np.array([_inherited(tree.parents, one) for one in changes]).reshape(count, -1, 2)


@cached_njit()
def _inherited(parents: Ints, changes: Ints) -> Ints:
    states = changes.copy()
    for node in range(len(parents) - 2, -1, -1):
        states[node] += states[parents[node]]
    return states[: (len(parents) + 1) // 2]


@cached_njit()
def _shares_below(parents: Ints) -> Floats:
    tips = (len(parents) + 1) // 2
    below = (np.arange(len(parents)) < tips) / tips
    for node in range(len(parents) - 1):
        below[parents[node]] += below[node]
    return below
