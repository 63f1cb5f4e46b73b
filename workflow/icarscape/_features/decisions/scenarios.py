"""What a scenario does to the resistances, currents and genetic distances between places."""

from dataclasses import dataclass

import numpy as np

from icarscape._arrays import Floats
from icarscape._features.decisions.basis import FittedField, mean_and_interval, overall
from icarscape._features.decisions.changes import ChangedLand, Changes, layer_values
from icarscape._features.decisions.coalescent import FittedCoalescent
from icarscape._features.decisions.connectivity import PlaceCircuit
from icarscape._features.decisions.covariance import CovarianceAt, EnvironmentAt
from icarscape._features.decisions.migration import MigrationOutcome, MigrationTally
from icarscape._features.decisions.places import Places, most_central
from icarscape._progress import Progress, no_progress

ROUNDING = 1e-7
# Before and after.
Pair = tuple[Floats, Floats]


@dataclass(frozen=True)
class Comparison:
    """One measure. Dictionaries hold `mean`, `lower` and `upper`."""

    before: Floats  # of each pair, in the order of `triu_indices`
    change: dict[str, Floats]
    # After over before: for each place's mean with the others, and for the mean over all pairs.
    place_ratio: dict[str, Floats]
    ratio: dict[str, float]


class Tally:
    """Gathers a measure between the places, draw by draw."""

    def __init__(self, draws: int, places: int) -> None:
        self._pairs = np.triu_indices(places, 1)
        self._before = np.zeros(len(self._pairs[0]))
        self._changes = np.empty((draws, len(self._before)), np.float32)
        self._sums = np.empty((2, draws, places))

    def add(self, draw: int, before: Floats, after: Floats) -> None:
        """The matrices have zeros on their diagonals."""
        self._before += before[self._pairs] / len(self._changes)
        self._changes[draw] = (after - before)[self._pairs]
        self._sums[:, draw] = before.sum(axis=1), after.sum(axis=1)

    def comparison(self, scale: float = 1.0) -> Comparison:
        before, after = self._sums
        return Comparison(
            scale * self._before,
            {key: scale * values for key, values in mean_and_interval(self._changes).items()},
            mean_and_interval(after / before),
            overall(after.sum(axis=1) / before.sum(axis=1)),
        )


class Distances:
    """The genetic distances between places that the fit's own covariance expects.

    Each is the variogram, plus the environment's, plus the noise of a usual sample at either end.
    """

    def __init__(self, basis: FittedField, places: Places, changes: Changes) -> None:
        terrain, self._basis = basis.problem.landscape, basis
        self._environments = [
            EnvironmentAt(basis, places.nodes, values)
            for values in (layer_values(terrain.node_layers), changes.node_values(terrain))
        ]
        self._covariance: CovarianceAt | None = None
        if not (basis.hypothesis.covariance_kind.is_circuit or isinstance(basis, FittedCoalescent)):
            centres = np.array([most_central(terrain, nodes) for nodes in places.nodes])
            self._covariance = CovarianceAt(basis, centres)

    def by_covariance(self, parameters: Floats, shift: Floats, resistances: Pair) -> Pair:
        """For each degree of freedom, without the environment. The ICAR's variogram is at hand."""
        basis, covariance = self._basis, self._covariance
        if covariance is None:
            noise = np.full(len(resistances[0]), basis.nugget(parameters))
            parts = [(variogram, noise) for variogram in resistances]
        else:
            parts = [
                one.at(covariance.points) for one in covariance.moments(parameters, (0, shift))
            ]
        before, after = (one + np.add.outer(own, own) / basis.sample_size for one, own in parts)
        return before, after

    def with_environment(self, parameters: Floats, distances: Pair) -> Pair:
        parts = zip(distances, self._environments, strict=True)
        before, after = (one + environment.variogram(parameters) for one, environment in parts)
        for one in (before, after):
            np.fill_diagonal(one, 0)
        return before, after


@dataclass(frozen=True)
class Outcome:
    resistance: Comparison
    current_change: dict[str, Floats]  # `mean`, `lower`, `upper` and `p_increase`
    distance: Comparison | None  # a fit with no nugget expects no genetic distance
    migration: MigrationOutcome | None  # for a coalescent fit


def compare(
    basis: FittedField, places: Places, changes: Changes, progress: Progress = no_progress
) -> Outcome:
    """Before and after share each draw."""
    count, land, circuit = (
        len(basis.draws),
        ChangedLand(basis, changes),
        PlaceCircuit(basis, places),
    )
    by_resistance, by_distance = (Tally(count, len(places.ids)) for _ in range(2))
    by_cell = np.empty((count, len(circuit.inside)), np.float32)
    distances = Distances(basis, places, changes) if basis.hypothesis.family.has_nugget else None
    migration = None
    if isinstance(basis, FittedCoalescent):
        migration = MigrationTally(basis, places, land.is_changed)
    for index, parameters in enumerate(basis.draws):
        progress(index / count)
        log_cells = land.log_conductances(parameters)
        (before, old), (after, new) = map(circuit.flow, log_cells)
        by_resistance.add(index, before, after)
        by_cell[index] = new - old
        if circuit.is_by_edge:  # a river has one route, and would show only rounding errors
            by_cell[index, np.abs(new - old) < ROUNDING * old.max()] = 0
        if distances is None:
            continue
        if migration:
            own = migration.add(index, parameters, log_cells)
        else:
            own = distances.by_covariance(parameters, log_cells[1] - log_cells[0], (before, after))
        by_distance.add(index, *distances.with_environment(parameters, own))

    bands = mean_and_interval(by_cell) | {"p_increase": np.mean(by_cell > 0, axis=0)}
    return Outcome(
        by_resistance.comparison(),
        circuit.without_shorts(bands),
        by_distance.comparison(basis.problem.observations.df) if distances else None,
        migration.outcome() if migration else None,
    )
