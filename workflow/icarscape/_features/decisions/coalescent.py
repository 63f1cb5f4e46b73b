"""A coalescent fit at every node, and kriging under it.

A sample at node i is μ + √h_i·(x_i + structure within the cell + noise), where x has the covariance
G. The maps are of μ + √h_i·x_i, for which the structure within a cell is noise that nearby samples
share.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from icarscape._arrays import Floats, Ints
from icarscape._circuit.graph import sum_at_nodes
from icarscape._circuit.loaded_solver import LoadedSolver
from icarscape._features.decisions.basis import FittedField
from icarscape._models.covariances.coalescent import LEVELLING, WITHIN_CELL
from icarscape._models.covariances.field import Covariance, EdgeField


@dataclass(frozen=True)
class FittedCoalescent(FittedField):
    """A fit whose covariance `is_genealogical`, and has no direction."""

    def copies(self, parameters: Floats) -> float:
        """kτ, the variance at which a place has lost half of its diversity."""
        return self.problem.observations.mean_ploidy * self.nugget(parameters)

    def leak(self, parameters: Floats) -> float:
        return np.exp(parameters[self.model.layout[LEVELLING.name]][0]) / self.nugget(parameters)

    def diversity(self, variances: Floats, parameters: Floats) -> Floats:
        """h, from G's diagonal plus the variance within a cell."""
        return 1 / (1 + variances / self.copies(parameters))

    def within_cells(self, conductance: Floats, parameters: Floats) -> Floats:
        """κ/c, the variance of the structure within each node's cell."""
        local = sum_at_nodes(self.space.nodes, conductance) * self._to_sheet
        return np.exp(parameters[self.model.layout[WITHIN_CELL.name]]) / local

    @cached_property
    def _to_sheet(self) -> Floats:
        return self.space.sheet / sum_at_nodes(self.space.nodes, self.space.nodes.geometry)

    def field_of(
        self, covariance: Covariance, conductance: Floats, parameters: Floats
    ) -> EdgeField:
        """The variogram and the diversity at the spots of any covariance of this hypothesis."""
        shape = parameters[self.model.layout.indices("covariance", "nugget")]
        return covariance.evaluate(conductance, shape)


class NodeField:
    """√h·x at every node, for the draw that it was last given."""

    def __init__(self, basis: FittedCoalescent, nodes: Ints) -> None:
        """`nodes` are all those that may have samples."""
        self._basis, self._kept, space = basis, np.unique(nodes), basis.space
        self.solver = LoadedSolver(space.nodes, self._kept, basis.problem.threads, space.shares)

    def move_to(self, parameters: Floats) -> None:
        basis = self._basis
        conductance = basis.conductance(basis.model.log_conductance(parameters))
        self.bordered = self.solver.green(conductance, basis.leak(parameters))[1]
        variances = self.solver.variances(self.bordered)
        variances += basis.within_cells(conductance, parameters)
        diversity = basis.diversity(variances, parameters)
        self.roots, self._at_spots = np.sqrt(diversity), diversity * variances

    def among(self, nodes: Ints, variogram: Floats, noise: Floats) -> Floats:
        """Ψ, for noisy values at spots that have these nodes and this variogram."""
        variances = self._at_spots[nodes]
        return (np.add.outer(variances, variances) - variogram) / 2 + np.diag(noise)

    def cross(self, nodes: Ints) -> Floats:
        """The columns that extend to the covariance of x with values at these nodes."""
        return self.bordered[:, np.searchsorted(self._kept, nodes)] * self.roots[nodes]


class Kriged:
    """The field given values at some spots, with a flat prior on μ."""

    def __init__(self, field: NodeField, nodes: Ints, covariance: Floats) -> None:
        self._field, self._cross = field, field.cross(nodes)
        self._factor = linalg.cho_factor(covariance, lower=True, check_finite=False)
        weights = self._solve(np.ones(len(nodes)))
        # The best estimate of μ has these weights, and this variance.
        self._to_mean, self._mean_variance = weights / weights.sum(), 1 / weights.sum()

    def _solve(self, right: Floats) -> Floats:
        return linalg.cho_solve(self._factor, right, check_finite=False)

    def means(self, values: Floats) -> tuple[Floats, Floats]:
        """For each column, the prediction at every node, and the generalised sum of squares."""
        field, mean = self._field, self._to_mean @ values
        solved = self._solve(values - mean)
        predicted = mean + field.roots[:, None] * field.solver.extend(self._cross @ solved)
        return predicted, np.sum((values - mean) * solved, axis=0)

    def variances(self) -> Floats:
        """The prediction's, at every node: that if μ were known, and that from its error."""
        field, cross = self._field, self._cross
        known = field.solver.variances(field.bordered - cross @ self._solve(cross.T))
        with_mean = field.roots * field.solver.extend(cross @ self._to_mean[:, None])[:, 0]
        from_mean = (self._mean_variance - with_mean) ** 2 / self._mean_variance
        return field.roots**2 * np.maximum(known, 0) + from_mean

    def further(self, nodes: Ints, with_old: Floats, among: Floats) -> tuple[Floats, Floats]:
        """For further values, given Ψ's blocks for them: their covariance given the old ones, and
        the sum over all nodes of c·c', where c is their covariance with that node's error."""
        field, weights = self._field, self._solve(with_old)
        shortfalls = 1 - weights.sum(axis=0)
        with_mean = shortfalls * self._mean_variance
        left = among - with_old.T @ weights + np.outer(shortfalls, with_mean)
        weights += np.outer(self._to_mean, shortfalls)
        columns = field.cross(nodes) - self._cross @ weights
        return left, field.solver.gram(columns, field.roots, with_mean)
