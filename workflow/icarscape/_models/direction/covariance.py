"""The covariance of genotypes when migration has a direction, from the exact chances of identity.

For nugget τ, an edge's conductance c and relative densities ρ, the migrants from deme i to j are

    M = τ/2 · c · ρ_i · exp(β'a),

where a holds the directed terms for that move. Lineages run the other way: one in j came from i at
the rate M / N_j, where N_j is ρ_j times the deme's area. With no direction and an even density,
this is the model that the coalescent covariance approximates, and its parameters mean the same.

Two genes from one place may first coalesce within their deme, with the chance φ. Let H be what is
then left of their chance to differ, over its mean. The variogram is kτ(2H_ab − H_aa − H_bb) for
ploidy k, and H_aa is the diversity.

Filters on rare alleles, past expansions and poor samples all shift the diversity that is seen. So
it may follow a power of H_aa and the columns of density, and a trend in it is no direction.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from icarscape._arrays import Floats
from icarscape._circuit.identity import Divergence
from icarscape._circuit.reduction import BeyondPrecision
from icarscape._circuit.resolvents import Moves
from icarscape._messages import length
from icarscape._models.covariances import coalescent
from icarscape._models.covariances.field import CovarianceInputs, CovarianceKind, EdgeField, Field
from icarscape._models.direction.constants import DENSITY, DIRECTIONS, DIVERSITY
from icarscape._models.direction.demes import demes_of
from icarscape._models.direction.terms import density_columns, direction_terms
from icarscape._models.parameters import Block, Layout

# The priors' sds, for one sd of a layer.
DENSITY_SD = 1.0
DIVERSITY_SD = 0.3
# It stands for an endless nugget, beside which no diversity is lost.
_LARGE_LOG_NUGGET = 7.0


class DirectedCovariance(CovarianceKind):
    """What the choice `directed` builds."""

    is_genealogical = is_directed = True

    def __init__(self, given: CovarianceInputs) -> None:
        space, terrain, hypothesis = given.space, given.terrain, given.hypothesis
        self.nodes, self.ploidy, self._own_geometry = (
            given.nodes,
            given.ploidy,
            space.nodes.geometry,
        )
        self.demes = demes = demes_of(terrain, space, given.nodes, hypothesis.cell_size)
        self.terms = direction_terms(hypothesis.formula, terrain, demes)
        densities = density_columns(hypothesis, terrain, demes, self.terms)
        self.along = np.reshape([one.along for one in self.terms], (-1, len(demes.first))).T
        self.densities = np.reshape([*densities.values()], (-1, demes.count)).T
        # Individuals go from first to second, and then from second to first.
        ends = np.concatenate([demes.first, demes.second])
        self.moves = Moves(np.roll(ends, len(demes.first)), ends)

        sizes, names = np.array([one.size for one in self.terms]), [one.name for one in self.terms]
        of_density = tuple(f"density[{name}]" for name in densities)
        of_diversity = ("diversity_power", *(f"diversity[{name}]" for name in densities))
        self.parameters = (
            Block(DIRECTIONS, 0.0, 3 * sizes, transform="identity", terms=(*names,), sizes=sizes),
            Block(DENSITY, 0.0, DENSITY_SD, transform="identity", terms=of_density, is_held=True),
            Block(
                DIVERSITY, 0.0, DIVERSITY_SD, transform="identity", terms=of_diversity, is_held=True
            ),
            *coalescent.held_blocks(given),
        )
        self.layout = Layout({"covariance": self.parameters})
        self.derived = coalescent.derived_terms(space)

        self.of_spot = demes.of_node[given.nodes]
        self.sampled, self.index = np.unique(self.of_spot, return_inverse=True)
        self.width = space.side * demes.block
        if demes.block > 1:
            self.remarks = (f"It is fitted on {demes.count:,} cells of {length(self.width)}.",)
        self.shared = coalescent.shared_within(given, self.of_spot, self.width)
        # A spot's conductance is the mean over its deme's edges, on the scale of a uniform sheet.
        touching = abs(demes.incidence).T.tocsr()
        scales = space.sheet / (touching @ demes.geometry)
        self.local = (sparse.diags_array(scales) @ touching)[self.of_spot]

    @property
    def mimics(self) -> Floats:
        """Directions × densities. Less these times the latter, the former act on lineages."""
        return np.linalg.lstsq(self.along, self.demes.differences(self.densities))[0]

    def edge_means(self, values: Any) -> Any:
        """For the demes' edges, from values or sparse columns for the landscape's own."""
        for matrix in self.demes.edge_means:
            values = matrix @ values
        return values

    def between_demes(self, conductance: Floats) -> Floats:
        """The conductances of the demes' edges."""
        logs = self.edge_means(np.log(conductance / self._own_geometry))
        return self.demes.geometry * np.exp(logs)

    def migrants(self, between: Floats, parameters: Floats) -> tuple[Floats, Floats]:
        """How many make each move in a generation, and the demes' relative densities."""
        biases = self.along @ parameters[self.layout[DIRECTIONS]]
        densities = np.exp(self.densities @ parameters[self.layout[DENSITY]])
        rates = np.tile(between, 2) * np.exp(parameters[-1] + np.concatenate([biases, -biases]))
        return rates * densities[self.moves.origins] / 2, densities

    def evaluate(self, conductance: Floats, parameters: Floats) -> EdgeField:
        if np.isposinf(parameters[-1]):
            parameters = np.append(parameters[:-1], _LARGE_LOG_NUGGET)
        found = Equilibrium(self, self.between_demes(conductance), parameters)

        def pull_back(adjoint: Floats, *by_log_diversity: Floats) -> tuple[Floats, Floats]:
            by_log, by_parameters = found.pull_back(adjoint, *by_log_diversity)
            for matrix in reversed(self.demes.edge_means):
                by_log = by_log @ matrix
            return by_log / conductance, by_parameters

        return Field(found.variogram, pull_back, diversity=found.diversity)


class Equilibrium:
    """The spots' `variogram` and `diversity`, for these conductances between the demes.

    They are relative to the spots' `mean` chance to differ. To compare with another equilibrium,
    give that one's as `mean`. The derivatives do not hold then.
    """

    def __init__(
        self,
        model: DirectedCovariance,
        between: Floats,
        parameters: Floats,
        mean: float | None = None,
    ) -> None:
        self._model, self._between, moves = model, between, model.moves
        within, levelling, nugget = np.exp(parameters[-3:])
        migrants, densities = model.migrants(between, parameters)
        sizes, self._copies = densities * model.demes.areas, model.ploidy * nugget
        rates = (
            migrants / sizes[moves.homes],
            1 / (model.ploidy * sizes),
            levelling / 2 / len(sizes),
        )
        self._exact = Divergence(moves, *rates, model.sampled)
        differing = self._exact.matrix[np.ix_(model.index, model.index)]
        self._local, self._own = model.local @ between, differing.diagonal()
        if not self._own.min() > 0:
            raise BeyondPrecision("some deme has lost all its diversity")
        self._sooner = 1 / (1 + self._copies * self._local * densities[model.of_spot] / within)  # φ
        roots = np.sqrt(self._own * self._sooner)
        self._lost = model.shared * np.outer(roots, roots)
        self.mean = np.mean(differing - self._lost) if mean is None else mean
        self._left = (differing - self._lost) / self.mean  # H
        own, shifts = self._left.diagonal(), parameters[model.layout[DIVERSITY]]
        self._shifting = np.column_stack([np.log(own), model.densities[model.of_spot]])
        self.diversity = own * np.exp(self._shifting @ shifts)
        self._by_own = (1 + shifts[0]) / own  # the derivative of the log diversity
        self.variogram = self._as_variogram(self._left)

    def _as_variogram(self, left: Floats) -> Floats:
        return self._copies * (2 * left - np.add.outer(left.diagonal(), left.diagonal()))

    def pull_back(
        self, adjoint: Floats, by_log_diversity: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """The derivatives by the logs of the conductances, and by the parameters."""
        model, moves, count = self._model, self._model.moves, self._model.demes.count
        by_left = 2 * self._copies * (adjoint - np.diag(adjoint.sum(axis=1)))
        by_left += np.diag(by_log_diversity * self._by_own)
        by_differing = (by_left - np.mean(by_left * self._left)) / self.mean
        by_log_lost = -np.sum(by_differing * self._lost, axis=1)
        by_differing += np.diag(by_log_lost / self._own)
        by_log_crowd = -by_log_lost * (1 - self._sooner)  # by log(kτcρ/κ)
        members = sparse.eye_array(len(model.sampled), format="csr")[model.index].T
        by_rate, by_coalescing, by_mutation = self._exact.pull_back(
            members @ (members @ by_differing).T
        )
        forth, back = by_rate.reshape(2, -1)
        by_density = np.bincount(model.of_spot, by_log_crowd, count) - by_coalescing
        by_density += np.bincount(moves.origins, by_rate) - np.bincount(moves.homes, by_rate)
        by_nugget = np.vdot(adjoint, self.variogram) + by_rate.sum() + by_log_crowd.sum()
        by_shifts = np.broadcast_to(by_log_diversity, len(self._own)) @ self._shifting
        own = *by_shifts, -by_log_crowd.sum(), by_mutation, by_nugget
        return (
            forth + back + self._between * ((by_log_crowd / self._local) @ model.local),
            np.concatenate([(forth - back) @ model.along, by_density @ model.densities, own]),
        )

    def slopes(
        self, changes: sparse.csr_array, are_directed: bool = False
    ) -> Iterator[tuple[Floats, Floats]]:
        """What each column of changes in the edges does to the variogram and the log diversity.

        They are changes in log conductance or, if they `are_directed`, in a directed term.
        """
        model = self._model
        by_move = sparse.vstack([changes, -changes if are_directed else changes], format="csc")
        by_local = (model.local @ sparse.diags_array(self._between) @ changes).toarray().T
        by_log_sooner = by_local / self._local * (self._sooner - 1) * (not are_directed)
        for exact, sooner in zip(self._exact.slopes(by_move), by_log_sooner, strict=True):
            differing = exact[np.ix_(model.index, model.index)]
            halves = (differing.diagonal() / self._own + sooner) / 2
            differing -= self._lost * np.add.outer(halves, halves)
            left = (differing - differing.mean() * self._left) / self.mean
            yield self._as_variogram(left), left.diagonal() * self._by_own
