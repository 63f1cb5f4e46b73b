"""The sites of a sampling design, old and possible, as a fitted model sees them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icarscape._arrays import Floats, Ints
from icarscape._circuit.dense import resistances
from icarscape._circuit.potentials import GridSolver
from icarscape._features.decisions.basis import FittedField
from icarscape._features.decisions.coalescent import FittedCoalescent
from icarscape._features.decisions.covariance import CovarianceAt
from icarscape._models.likelihood import KNOWN_NOISE_SD


@dataclass(frozen=True)
class Frame:
    """The nodes that have samples or are sure to get them, and the others that might."""

    taken: Ints
    counts: Floats  # of samples at each of those
    candidates: Ints
    samples_per_site: int

    def solver(self, basis: FittedField) -> GridSolver:
        kept = np.concatenate([self.taken, self.candidates])
        return GridSolver(basis.problem.graph, kept, basis.problem.threads)


class Survey:
    """The sites, of which the first `old` have samples or are sure to get them."""

    def __init__(self, basis: FittedField, frame: Frame, of_sample: Ints, planned: Floats) -> None:
        """`of_sample` has each sample's site, and `planned` the individuals to come at old ones."""
        self._basis, self._of_sample, self.old = basis, of_sample, len(planned)
        self._planned = np.append(planned, np.full(len(frame.candidates), frame.samples_per_site))
        # Among populations, the individuals from a new site make one sample.
        samples = np.minimum(self._planned, 1) if basis.are_pooled else self._planned
        # Each site's number of contrasts between its own samples.
        self.replicates = samples + np.bincount(of_sample, minlength=len(samples)) - 1

    def weights(self, parameters: Floats) -> Floats:
        """What each site's noise is divided by. New samples have a multiplier of 1."""
        weights = self._basis.weights(parameters)
        return self._planned + np.bincount(self._of_sample, weights, len(self._planned))

    def field(self, parameters: Floats) -> tuple[Floats, Floats]:
        """The sites' variogram, and their diversity."""
        raise NotImplementedError

    def known_noise(self, diversity: Floats) -> Floats:
        """Weights on the logs of the sites' noise, for a sum that is measured with unit error."""
        return np.zeros(len(diversity))


def _planned(basis: FittedField, frame: Frame) -> tuple[Ints, Floats]:
    """Each sample's index among the taken nodes, and the individuals still to come at those."""
    of_sample = np.searchsorted(frame.taken, basis.problem.observations.nodes)
    return of_sample, frame.counts - np.bincount(of_sample, minlength=len(frame.taken))


class NodeSurvey(Survey):
    """A site is a node."""

    def __init__(self, basis: FittedField, frame: Frame) -> None:
        super().__init__(basis, frame, *_planned(basis, frame))
        self._nodes = np.concatenate([frame.taken, frame.candidates])

    @cached_property
    def _covariance(self) -> CovarianceAt:
        return CovarianceAt(self._basis, self._nodes)

    def field(self, parameters: Floats) -> tuple[Floats, Floats]:
        moments = self._covariance.moments(parameters)[0].at(self._covariance.points)
        return moments.variogram, np.ones(len(self._nodes))


class CircuitSurvey(NodeSurvey):
    """For the ICAR, with a solver that reaches every node."""

    def __init__(self, basis: FittedField, frame: Frame) -> None:
        super().__init__(basis, frame)
        self.solver = frame.solver(basis)

    def reduce(self, parameters: Floats) -> Floats:
        basis = self._basis
        return self.solver.reduce(basis.conductance(basis.model.log_conductance(parameters)))

    def field(self, parameters: Floats) -> tuple[Floats, Floats]:
        between = resistances(self.reduce(parameters))
        return between, np.ones(len(between))


class CoalescentSurvey(Survey):
    """A site is a spot. New ones lie at their cells' centres."""

    _basis: FittedCoalescent

    def __init__(self, basis: FittedCoalescent, frame: Frame) -> None:
        problem, planned = basis.problem, _planned(basis, frame)[1]
        spots, committed = problem.spots(basis.hypothesis), np.flatnonzero(planned)
        new = np.concatenate([frame.taken[committed], frame.candidates])
        places = problem.landscape.places_of(new)

        # A committed site may be a spot that has samples already.
        rows = np.column_stack([np.append(spots.nodes, new), np.vstack([spots.places, places])])
        count = len(spots.nodes) + len(committed)
        old, site_of = np.unique(rows[:count].round(3), axis=0, return_inverse=True)
        of_spot, of_committed = np.split(site_of.ravel(), [len(spots.nodes)])
        to_come = np.bincount(of_committed, planned[committed], len(old)).astype(float)
        super().__init__(basis, frame, of_spot[spots.of_sample], to_come)
        rows = np.vstack([old, rows[count:]])
        self.nodes = rows[:, 0].astype(np.intp)
        self._covariance = problem.covariance(basis.hypothesis, self.nodes, rows[:, 1:])

    def field(self, parameters: Floats) -> tuple[Floats, Floats]:
        basis = self._basis
        conductance = basis.conductance(basis.model.log_conductance(parameters))
        field = basis.field_of(self._covariance, conductance, parameters)
        assert field.diversity is not None
        return field.matrix, field.diversity

    def known_noise(self, diversity: Floats) -> Floats:
        """Populations' genotypes show their mean noise, as in `agreement_with_known`."""
        known = self._basis.problem.observations.sampling_variances
        if known is None or not known.any():
            return super().known_noise(diversity)
        shares = diversity * np.bincount(self._of_sample, known > 0, len(diversity))
        return shares / shares.sum() / KNOWN_NOISE_SD


def survey_of(basis: FittedField, frame: Frame) -> Survey:
    if isinstance(basis, FittedCoalescent):
        return CoalescentSurvey(basis, frame)
    is_circuit = basis.hypothesis.covariance_kind.is_circuit
    return (CircuitSurvey if is_circuit else NodeSurvey)(basis, frame)
