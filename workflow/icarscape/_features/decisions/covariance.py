"""A fit's own covariance at any nodes, and the genetic distances that it expects there."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from icarscape._arrays import Floats, Ints
from icarscape._features.decisions.basis import FittedField
from icarscape._models.direction.covariance import DirectedCovariance, Equilibrium
from icarscape._models.factors import Values
from icarscape._models.model import overflow_rejected
from icarscape._models.observations import distances_of


class Moments(NamedTuple):
    variogram: Floats
    noise: Floats  # the variance of one individual at each point

    def at(self, points: Ints) -> "Moments":
        return Moments(self.variogram[np.ix_(points, points)], self.noise[points])


class CovarianceAt:
    """Its points are the fit's own spots, and then further nodes. `points` has each given node's.

    The spots stay because least-cost distances are made Euclidean over all the points together.
    """

    def __init__(self, basis: FittedField, nodes: Ints) -> None:
        problem, self._basis = basis.problem, basis
        spots = problem.spots(basis.hypothesis)
        # Where spots lie within cells, a node stands for its cell's centre.
        known = spots.nodes[:0] if basis.model.covariance.is_genealogical else spots.nodes
        new = np.setdiff1d(nodes, known)
        point_of = np.empty(problem.graph.node_count, np.intp)
        point_of[known], point_of[new] = range(len(known)), len(spots.nodes) + np.arange(len(new))
        self.points = point_of[nodes]
        places = np.vstack([spots.places, problem.landscape.places_of(new)])
        covariance = problem.covariance(basis.hypothesis, np.append(spots.nodes, new), places)
        self._model = replace(basis.model, covariance=covariance)

    def moments(
        self, parameters: Floats, shifts: Sequence[Floats | float] = (0.0,)
    ) -> list[Moments]:
        """For each of the `shifts`, which is added to the cells' log conductances."""
        model, nugget = self._model, self._basis.nugget(parameters)
        with overflow_rejected():
            return [
                Moments(
                    variogram,
                    nugget * (np.ones(len(variogram)) if h is None else model.noise_factors(h)),
                )
                for variogram, h in self._fields(parameters, shifts)
            ]

    def _fields(
        self, parameters: Floats, shifts: Sequence[Floats | float]
    ) -> Iterator[tuple[Floats, Floats | None]]:
        basis, model = self._basis, self._model
        fitted, wider = basis.model.covariance, model.covariance
        if not (isinstance(fitted, DirectedCovariance) and isinstance(wider, DirectedCovariance)):
            for shift in shifts:
                field = model.spatial_field(parameters, shift).as_variogram()
                yield field.matrix, field.diversity
            return
        # A directed fit measures distance against its samples' mean chance to differ. That unit
        # must stay as fitted, whatever the points and the landscape.
        own = parameters[model.layout.indices("covariance", "nugget")]
        log_cells = model.log_conductance(parameters)
        unit = Equilibrium(fitted, fitted.between_demes(basis.conductance(log_cells)), own).mean
        for shift in shifts:
            between = wider.between_demes(basis.conductance(log_cells + shift))
            found = Equilibrium(wider, between, own, unit)
            yield found.variogram, found.diversity


class EnvironmentAt:
    """What a fit's `environment` adds to the variogram between groups of nodes.

    A group has the mean of its nodes' columns. Terms that read a column of the samples have no
    value there, and add nothing.
    """

    def __init__(self, basis: FittedField, groups: Sequence[Ints], values: Values) -> None:
        self._places, self._count = basis.model.layout["environment"], len(groups)
        self._variograms: dict[int, Floats] = {}
        if environment := basis.environment:
            for term in environment.mapped_terms:
                means = [environment.columns_at(term, values, at).mean(axis=0) for at in groups]
                self._variograms[term] = distances_of(np.array(means))

    def variogram(self, parameters: Floats) -> Floats:
        variances, total = np.exp(parameters[self._places]), np.zeros((self._count,) * 2)
        for term, variogram in self._variograms.items():
            total += variances[term] * variogram
        return total
