"""Unlinked diploid loci for samples on a landscape, and what they cost to simulate."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from icarscape._arrays import Floats, Ints
from icarscape._circuit.graph import Graph
from icarscape._genealogy import mutations
from icarscape._genealogy.merging import Demes, merging_epochs
from icarscape._genealogy.trees import Coalescent, Tree
from icarscape._messages import InputError, counted, duration

# A raster keeps its cells throughout if a tree then takes no more steps than this.
FEW_STEPS = 150_000
MAX_STEPS, MAX_SECONDS, MAX_CELLS, MAX_GENOTYPES = 30_000_000, 7200.0, 2_000_000, 200_000_000
MIGRANT_RANGE = (1e-12, 1e9)
STEP_SECONDS, SEARCH_SECONDS, TREE_SECONDS = 3e-8, 3e-10, 5e-5
# Real SNPs fall on long trees more often. So a tree gets SNPs in proportion to its length, at so
# low a rate that few trees get two. The first trees only measure the usual length.
TREES_PER_SNP, PILOT_TREES = 2, 32


@dataclass(frozen=True)
class Markers:
    loci: int
    are_snps: bool = True
    min_frequency: float = 0.05  # of a SNP's rarer allele in the sample; at most ⅓
    theta: float = 5.0  # a microsatellite's 4Nμ for the whole landscape: about nine alleles

    @property
    def trees(self) -> int:
        return TREES_PER_SNP * self.loci + PILOT_TREES if self.are_snps else self.loci


class GenotypeSimulator:
    """Samples in the nodes `homes` of a connected graph, with N·m of `migrants` on each edge.

    `sizes` are the nodes' relative numbers of animals. Unless it is `exact`, a raster whose trees
    would be slow has its cells merged further back in time. A network's nodes are never merged.
    """

    def __init__(
        self,
        graph: Graph,
        migrants: Floats,
        homes: Ints,
        sizes: Floats | None = None,
        exact: bool = False,
    ) -> None:
        _check_landscape(graph, migrants)
        sizes = np.ones(graph.node_count) if sizes is None else sizes / sizes.mean()
        demes = Demes.of(graph, migrants, sizes)
        self._homes, self._size = homes, graph.node_count
        self._must_be_exact = exact and graph.places is None
        may_merge = not exact and graph.places is None
        self._steps = np.inf
        if not may_merge or demes.work < FEW_STEPS:
            self.coalescent = Coalescent([demes.epoch()])
            self._steps = self.coalescent.mean_steps(homes, FEW_STEPS if may_merge else MAX_STEPS)
        if may_merge and np.isinf(self._steps):
            self.coalescent = Coalescent(merging_epochs(graph, demes))
            self._steps = self.coalescent.mean_steps(homes, MAX_STEPS)

    @property
    def is_exact(self) -> bool:
        return self.coalescent.epoch_count == 1

    def seconds(self, markers: Markers) -> float:
        """About how long one core takes to draw these, from the steps of a few trees."""
        searches = (2 * len(self._homes)) ** 2 * SEARCH_SECONDS
        return markers.trees * (self._steps * STEP_SECONDS + searches + TREE_SECONDS)

    def require_feasible(self, markers: Markers) -> None:
        remedy = "Leave out `exact`, or use" if self._must_be_exact else "Use"
        if np.isinf(self._steps):
            raise InputError(
                f"Simulating one locus would take over {MAX_STEPS:,} moves of its lineages. "
                f"{remedy} fewer cells or nodes, fewer migrants, or weaker barriers."
            )
        loci = counted(markers.loci, "locus", "loci")
        if (seconds := self.seconds(markers)) > MAX_SECONDS:
            raise InputError(
                f"Simulating {loci} would take about {duration(seconds)}. {remedy} fewer loci, "
                "samples or migrants."
            )
        _check_genotypes(len(self._homes), markers)

    def draw(self, markers: Markers, rng: np.random.Generator) -> Ints:
        """Loci × samples × 2 alleles: 1 for a SNP's new allele, or repeats above the fewest."""
        self.require_feasible(markers)
        alleles = np.empty(
            (markers.loci, len(self._homes), 2), np.int8 if markers.are_snps else int
        )
        for row, locus in zip(alleles, self._loci(markers, rng), strict=False):
            row[:] = locus
        return alleles

    def _trees(self, rng: np.random.Generator) -> Iterator[Tree]:
        while True:
            yield from self.coalescent.trees(self._homes, 256, rng)

    def _loci(self, markers: Markers, rng: np.random.Generator) -> Iterator[Ints]:
        trees, least = self._trees(rng), markers.min_frequency
        if not markers.are_snps:
            rate = markers.theta / (4 * self._size)
            yield from (mutations.microsatellite(tree, rate, rng) for tree in trees)
            return
        pilot = [mutations.common_lengths(tree, least).sum() for tree in islice(trees, PILOT_TREES)]
        spacing = TREES_PER_SNP * np.mean(pilot)
        for tree in trees:
            lengths = mutations.common_lengths(tree, least)
            if count := int(lengths.sum() / spacing + rng.random()):
                yield from mutations.snps(tree, lengths, count, rng)


def require_size(graph: Graph, samples: int, markers: Markers) -> None:
    """Refuse what is too large whatever the migration, without preparing a simulator."""
    _check_cells(graph)
    _check_genotypes(samples, markers)


def _check_genotypes(samples: int, markers: Markers) -> None:
    if markers.loci * samples > MAX_GENOTYPES:
        raise InputError(
            f"{counted(markers.loci, 'locus', 'loci')} for {counted(samples, 'sample')} are over "
            f"{MAX_GENOTYPES:,} genotypes. Use fewer of either."
        )


def _check_cells(graph: Graph) -> None:
    if not 1 < graph.node_count <= MAX_CELLS:
        raise InputError(
            f"Genotypes can be simulated on 2 to {MAX_CELLS:,} cells, and the landscape has "
            f"{graph.node_count:,}. Change the size of its cells."
        )


def _check_landscape(graph: Graph, migrants: Floats) -> None:
    _check_cells(graph)
    low, high = MIGRANT_RANGE
    if not low <= migrants.min() <= migrants.max() <= high:
        raise InputError(
            f"The migrants between neighbours would run from {migrants.min():.3g} to "
            f"{migrants.max():.3g}, and must lie between {low:g} and {high:g}. Effects are on the "
            "log of migration, so use smaller ones."
        )
