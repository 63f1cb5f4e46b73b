"""What a scenario does to migration and to genetic distance, under a coalescent fit.

Two genes from one deme coalesce after a mean time that does not depend on migration (Strobeck's
invariance). That time is proportional to τ times the mean of h, so the distances after a change are
scaled to keep that product.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from icarscape._arrays import Bools, Floats
from icarscape._circuit.dense import resistances
from icarscape._circuit.loaded_solver import LoadedSolver
from icarscape._circuit.networks import short_circuit
from icarscape._features.decisions.basis import mean_and_interval, overall
from icarscape._features.decisions.coalescent import FittedCoalescent
from icarscape._features.decisions.places import Places
from icarscape._models.covariances.coalescent import with_drift


class Equilibrium(NamedTuple):
    """Between each two places, for one landscape and one draw."""

    resistances: Floats
    distances: Floats  # Γ + τ(h_a + h_b)/n for each degree of freedom, with zeros on the diagonal
    mean_diversity: float  # over all cells, by area


class PlaceDemes:
    """The landscape, with each place as one deme that has the area of all its cells."""

    def __init__(self, basis: FittedCoalescent, places: Places) -> None:
        self._basis, self._places, self._shares = basis, places, basis.space.shares
        self._shorted = shorted = short_circuit(basis.space.nodes, places.nodes)
        kept, self._terminals = np.unique(shorted.group_nodes, return_inverse=True)
        loads = np.bincount(shorted.node_of, self._shares).astype(float)
        self._solver = LoadedSolver(shorted.graph, kept, basis.problem.threads, loads)

    def equilibrium(self, conductance: Floats, parameters: Floats) -> Equilibrium:
        basis, shorted, shares = self._basis, self._shorted, self._shares
        green, bordered = self._solver.green(conductance[shorted.edges], basis.leak(parameters))
        variances = self._solver.variances(bordered)
        by_cell = basis.within_cells(conductance, parameters)
        diversity = basis.diversity(variances[shorted.node_of] + by_cell, parameters)

        between = green.resistances[np.ix_(self._terminals, self._terminals)]
        within = np.array(
            [np.average(by_cell[at], weights=shares[at]) for at in self._places.nodes]
        )
        field = with_drift(
            between + np.add.outer(within, within),
            variances[shorted.group_nodes] + within,
            basis.copies(parameters),
        )
        assert field.diversity is not None
        noise = basis.nugget(parameters) * field.diversity / basis.sample_size
        distances = field.matrix + np.add.outer(noise, noise)
        np.fill_diagonal(distances, 0)
        # Migration goes by the circuit alone, as the leak is mutation.
        between = resistances(self._solver.reduce(conductance[shorted.edges])[:-1, :-1])
        between = between[np.ix_(self._terminals, self._terminals)]
        return Equilibrium(between, distances, float(shares @ diversity))


@dataclass(frozen=True)
class MigrationOutcome:
    """Dictionaries hold `mean`, `lower` and `upper`. Pairs are in the order of `triu_indices`."""

    # Of each pair, before: N·m along one edge that has its resistance, or NaN if it has none.
    migrants: Floats
    migrants_change: dict[str, Floats]
    # After over before, for each place with all the others, and over all pairs. Migration is
    # averaged harmonically.
    place_migration_ratio: dict[str, Floats]
    migration_ratio: dict[str, float]
    # The edges whose conductance changes, and the mean N·m along them `before` and `after`.
    changed_edges: int
    edge_migrants: dict[str, dict[str, float]]
    rescaling: float  # the mean factor on all distances, by Strobeck's invariance


class MigrationTally:
    """Gathers the migration between the places, draw by draw."""

    def __init__(self, basis: FittedCoalescent, places: Places, is_changed: Bools) -> None:
        """`is_changed` says where the land changes."""
        graph, count = basis.model.graph, len(basis.draws)
        self._basis, self._demes = basis, PlaceDemes(basis, places)
        self._edges = np.flatnonzero(is_changed[graph.first] | is_changed[graph.second])
        self._pairs = np.triu_indices(len(places.ids), 1)
        self._migrants = np.zeros(len(self._pairs[0]))
        self._changes = np.empty((count, len(self._migrants)), np.float32)
        self._sums = np.empty((2, count, len(places.ids)))
        self._along_edges, self._rescaling = np.empty((2, count)), np.empty(count)

    def add(
        self, draw: int, parameters: Floats, log_cells: tuple[Floats, Floats]
    ) -> tuple[Floats, Floats]:
        """Take the land before and after, and give the genetic distances in each."""
        conductances = [self._basis.conductance(one) for one in log_cells]
        before, after = (self._demes.equilibrium(one, parameters) for one in conductances)
        self._rescaling[draw] = before.mean_diversity / after.mean_diversity

        per_conductance, pairs = self._basis.nugget(parameters) / 2, self._pairs
        old, new = (per_conductance * _inverses(one.resistances[pairs]) for one in (before, after))
        self._migrants += old / len(self._changes)
        self._changes[draw] = new - old
        self._sums[:, draw] = before.resistances.sum(axis=1), after.resistances.sum(axis=1)
        self._along_edges[:, draw] = [
            per_conductance * one[self._edges].sum() for one in conductances
        ]
        return before.distances, after.distances * self._rescaling[draw]

    def outcome(self) -> MigrationOutcome:
        (before, after), count = self._sums, len(self._edges)
        by_time = zip(("before", "after"), self._along_edges, strict=True)
        return MigrationOutcome(
            self._migrants,
            mean_and_interval(self._changes),
            mean_and_interval(before / after),
            overall(before.sum(axis=1) / after.sum(axis=1)),
            count,
            {when: overall(totals / count) for when, totals in by_time} if count else {},
            float(self._rescaling.mean()),
        )


def _inverses(between: Floats) -> Floats:
    return 1 / np.where(between > 0, between, np.nan)
