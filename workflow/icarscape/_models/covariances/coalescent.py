"""The covariance of genotypes under drift and migration between cells of equal density.

Genetic distance follows resistance only if every place holds the same diversity. But a poorly
connected place has lost diversity, and has less left to drift. To first order in the coalescence
times, for ploidy k and nugget τ,

    Ψ = H^½ (C + τI) H^½,      h_i = 1 / (1 + C_ii / (k τ)),

where C is G, the inverse of the Laplacian over all cells, plus the structure within a cell.

That structure has the variance κ/c at a place whose conductance is c. Samples from one place share
it, and it fades over a fraction of a cell.

Mutation makes distances level off, as would migrants from anywhere. Each is a leak from all cells.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, cast

import numpy as np

from icarscape._arrays import Floats, Ints
from icarscape._circuit.green import Green
from icarscape._circuit.reduction import LoadedReduction
from icarscape._models.covariances.field import (
    CovarianceInputs,
    CovarianceKind,
    CovarianceWording,
    EdgeField,
    Field,
)
from icarscape._models.parameters import Block
from icarscape._models.space import Space

if TYPE_CHECKING:
    from scipy import sparse

# κ is about log(a cell's width over a deme's)/2π, so its prior centres on cells twice as wide as
# demes. Without one, κ can take the nugget's place and change the number of migrants tenfold.
WITHIN_CELL = Block("within_cell", float(np.log(0.1)), 1.5, (8.0, 8.0), is_held=True)
WITHIN_REACH = 0.15  # in cells' widths
# The leak times the nugget, which is about 2Nμ for the whole landscape: next to nothing for SNPs,
# and a few for microsatellites. Too high a guess would let genes leak past any barrier.
LEVELLING = Block("levelling", float(np.log(0.003)), 2.0, (10.0, 12.0), is_held=True)
FAST_LEVELLING = replace(LEVELLING, start=0.0)


def held_blocks(given: CovarianceInputs) -> tuple[Block, ...]:
    return WITHIN_CELL, FAST_LEVELLING if given.has_many_alleles else LEVELLING


def derived_terms(space: Space) -> dict[str, float]:
    return {"migrants": space.usual_edge / 2, "neighbourhood_size": 4 * np.pi * space.sheet}


def shared_within(given: CovarianceInputs, demes: Ints, width: float) -> Floats:
    """How much of the structure within a deme each two spots share, for each spot's deme."""
    from scipy.spatial.distance import cdist

    if not given.space.grid:
        return 1.0 * np.equal.outer(demes, demes)
    apart = cdist(given.places, given.places) / width
    return np.exp(-np.minimum(apart / WITHIN_REACH, 100))


def with_drift(variogram: Floats, variances: Floats, copies: float) -> Field[tuple[Floats, ...]]:
    """The field H^½ C H^½, from C's variogram and diagonal, and kτ.

    Its derivatives are by those two, and by log kτ.
    """
    diversity = 1 / (1 + variances / copies)
    roots = np.sqrt(diversity)
    scaled = roots * variances
    products = np.outer(roots, roots)
    matrix = np.subtract.outer(roots, roots) * np.subtract.outer(scaled, scaled)
    matrix += products * variogram

    def pull_back(adjoint: Floats, by_log_diversity: Floats | float = 0.0) -> tuple[Floats, ...]:
        totals = adjoint.sum(axis=1)
        by_roots, by_scaled = (2 * (totals * one - adjoint @ one) for one in (scaled, roots))
        by_roots += 2 * (adjoint * variogram) @ roots + by_scaled * variances
        by_log = by_log_diversity + by_roots * roots / 2
        by_variance = by_scaled * roots - by_log * diversity / copies
        return adjoint * products, by_variance, by_log @ (1 - diversity)

    return Field(matrix, pull_back, diversity=diversity)


class CoalescentWording(CovarianceWording):
    label, flow = "coalescent", "migration"
    field = (
        "the result of drift and migration at equilibrium, with migration between neighbours "
        "proportional to conductance. To first order in the expected coalescence times, that is "
        "an intrinsic conditional autoregressive field on this graph, scaled at each place by the "
        "root of the diversity left there, with a further variance for structure within a cell and "
        "a rate of levelling-off by mutation. Those two parameters had log-normal priors, which "
        "were kept under maximum likelihood too"
    )


class Coalescent(CovarianceKind):
    """Ψ at spots, several of which may lie in one cell."""

    name, wording, keys = "coalescent", CoalescentWording(), ("weights", "unexplained")
    is_genealogical = uses_lengths = True
    sweeps, storage, cubes = 1.15, 1.3, 2.0

    def __init__(self, given: CovarianceInputs) -> None:
        from scipy import sparse

        space, graph, self.nodes = given.space, given.space.nodes, given.nodes
        kept, self._cells = np.unique(given.nodes, return_inverse=True)
        self.reducer = cast(LoadedReduction, given.make_reducer(graph, kept, space.shares))
        self.ploidy = given.ploidy
        self.parameters, self.derived = held_blocks(given), derived_terms(space)
        spots = np.arange(len(self.nodes))
        self._members = sparse.csr_array((np.ones(len(spots)), (self._cells, spots)))
        self._shared = shared_within(given, self.nodes, space.side)

        # A spot's c is the mean over its node's edges, on the scale of a uniform sheet.
        self._edges = np.flatnonzero(np.isin(graph.first, kept) | np.isin(graph.second, kept))
        ends = np.concatenate([graph.first[self._edges], graph.second[self._edges]])
        columns = np.tile(np.arange(len(self._edges)), 2)
        touching = sparse.csr_array((np.ones(len(ends)), (ends, columns)))[self.nodes]
        scales = space.sheet / (touching @ graph.geometry[self._edges])
        self._local = sparse.diags_array(scales) @ touching

    def green(self, conductance: Floats, leak: float) -> Green:
        return Green.of(self.reducer.reduce(conductance, leak), leak)

    def parts(self, conductance: Floats, leak: float) -> tuple[Floats, Floats]:
        """G at the spots, and the structure within cells for a κ of 1."""
        inverse = self.green(conductance, leak).inverse[np.ix_(self._cells, self._cells)]
        return inverse, self.within_cells(conductance)

    def within_cells(self, conductance: Floats) -> Floats:
        """The covariance that structure within cells gives the spots, for a κ of 1."""
        local = self._local @ conductance[self._edges]
        return self._shared / np.sqrt(np.outer(local, local))

    def local_slopes(self, conductance: Floats, changes: "sparse.csr_array") -> Floats:
        """The change in each spot's log c, for each column of changes in the edges."""
        local = self._local @ conductance[self._edges]
        return (self._local @ changes[self._edges]).toarray() / local[:, None]

    def evaluate(self, conductance: Floats, parameters: Floats) -> EdgeField:
        (within, levelling, nugget), cells = np.exp(parameters), self._cells
        green = self.green(conductance, levelling / nugget)
        local = self._local @ conductance[self._edges]
        own = within / local
        shared = np.sqrt(np.outer(own, own)) * self._shared
        variogram = green.resistances[np.ix_(cells, cells)] + np.add.outer(own, own) - 2 * shared
        np.fill_diagonal(variogram, 0)
        field = with_drift(variogram, green.variances[cells] + own, self.ploidy * nugget)

        def pull_back(adjoint: Floats, *by_log_diversity: Floats) -> tuple[Floats, Floats]:
            by_variogram, by_variance, by_log_nugget = field.pull_back(adjoint, *by_log_diversity)
            np.fill_diagonal(by_variogram, 0)
            by_log_own = own * (by_variance + 2 * by_variogram.sum(axis=1))
            by_log_own -= 2 * np.sum(by_variogram * shared, axis=1)
            by_resistance = self._members @ (self._members @ by_variogram).T
            by_variance = self._members @ by_variance
            by_edge = self.reducer.pull_back(green.pull_back(by_resistance, by_variance))
            # G falls in proportion if the leak and all conductances rise together.
            by_log_leak = -np.vdot(by_resistance, green.resistances) - by_variance @ green.variances
            by_log_leak -= by_edge @ conductance
            by_edge[self._edges] -= by_log_own / local @ self._local
            return by_edge, np.array([by_log_own.sum(), by_log_leak, by_log_nugget - by_log_leak])

        return Field(field.matrix, pull_back, diversity=field.diversity)
