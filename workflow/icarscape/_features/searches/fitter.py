"""The fits of a search's models, which share one plan and start from what is known of them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from icarscape._arrays import Floats, Ints
from icarscape._families.unexplained.information import Contrasts, Information
from icarscape._families.unexplained.jacobian import Jacobian
from icarscape._families.unexplained.rounds import (
    UNSETTLED_GAIN,
    Round,
    Tangent,
    first_round,
    held_priors,
    settle,
)
from icarscape._families.warm_start import warm_start
from icarscape._features.searches.candidates import Candidates, Members
from icarscape._features.searches.settings import SearchSettings
from icarscape._inference.density import NUMERICAL_FAULTS, Product
from icarscape._inference.optimiser import ascend, maximise, positive_definite
from icarscape._models.design import DesignMatrix, build_design
from icarscape._models.model import ResistanceModel, overflow_rejected
from icarscape._models.problem import Problem

# A fit without the field climbs until less than this is left to gain.
ENOUGH_GAIN = 1e-3


@dataclass(frozen=True)
class ModelFit:
    """One model's maximum. A fit that broke down has NaN, and no point."""

    members: Members
    loglik: float
    # Laid out as in the model of all columns, with zeros for those it lacks. Any knots come last.
    point: Floats
    is_converged: bool = False


@dataclass(frozen=True)
class Guess:
    """A normal approximation to the likelihood of the model of all columns."""

    centre: Floats
    curvature: Floats

    def within(self, places: Ints) -> "Guess":
        """That of the parameters at these places, if the others are zero."""
        curvature = self.curvature[np.ix_(places, places)]
        return Guess(np.linalg.solve(curvature, self.curvature[places] @ self.centre), curvature)


class PlainTangent(Tangent):
    """The gradient and Fisher's information of a model without the field, at one point."""

    def __init__(self, model: ResistanceModel, point: Floats) -> None:
        self.model, self.point, sizes = model, point, model.layout.each(lambda one: one.sizes)
        ridge = held_priors(model)(point, None)
        self._gradient = Product(model, ridge).value_and_gradient(point)[1]
        with overflow_rejected():
            at = Contrasts(model, point)
            changes = at.differenced((step, 0.0) for step in np.diag(sizes))
            self.information = Information(at, changes.per(sizes))
        self._curvature = positive_definite(self.information.matrix + ridge.precision, sizes)

    @property
    def gradient(self) -> Floats:
        return self._gradient

    @property
    def curvature(self) -> Floats:
        return self._curvature


class Fitter:
    """Fits any of a search's models."""

    def __init__(self, problem: Problem, settings: SearchSettings) -> None:
        self.settings, self.candidates = settings, Candidates(settings, problem.landscape)
        self.problem = replace(problem, landscape=self.candidates.terrain)
        self.baseline = settings.hypothesis("1")
        self._plain = self.problem.model(self.baseline)
        self.whole = self._with(self.candidates.design)
        self.size = len(self.whole.names) - len(self.whole.layout.indices("scales"))

    @cached_property
    def _jacobian(self) -> Jacobian:
        return Jacobian(self.problem, self.baseline, self._plain)

    def _with(self, design: DesignMatrix) -> ResistanceModel:
        return replace(self._plain, predictor=replace(self._plain.predictor, design=design))

    def model(self, members: Members) -> ResistanceModel:
        return self._with(
            build_design(self.candidates.own_formula(members), self.problem.landscape)
        )

    def places(self, members: Members) -> Ints:
        """Those of a model's parameters, among all."""
        own = self.whole.coefficients
        columns = own.start + self.candidates.columns_of(members)
        return np.concatenate([np.arange(own.start), columns, np.arange(own.stop, self.size)])

    def tangent(self, model: ResistanceModel, point: Floats) -> Tangent:
        if not self.settings.unexplained:
            return PlainTangent(model, point)
        ridge = held_priors(model)(point[: len(model.without_field.names)], None)
        return Round(self._jacobian.of(model), point, ridge)

    def tangent_of(self, fit: ModelFit) -> Tangent:
        return self.tangent(self.model(fit.members), fit.point[self.places(fit.members)])

    def fit(self, members: Members, guess: Guess | None = None) -> ModelFit:
        """The model's maximum: from the guess, or else afresh."""
        model, places = self.model(members), self.places(members)
        fit = self._fit_with_field if self.settings.unexplained else self._fit_plain
        for start in (guess.within(places), None) if guess else (None,):
            try:
                loglik, estimates, is_converged = fit(model, start)
            except NUMERICAL_FAULTS as error:
                print(f"The fit of {self.candidates.formula(members)} broke down: {error}.")
                continue
            if is_converged or not start:
                point = np.zeros(self.size)
                point[places] = estimates
                return ModelFit(members, loglik, point, is_converged)
        return ModelFit(members, np.nan, np.empty(0))

    def _fit_plain(self, model: ResistanceModel, guess: Guess | None) -> tuple[float, Floats, bool]:
        start, curvature = (guess.centre, guess.curvature) if guess else warm_start(model)
        ridge = held_priors(model)(start, None)
        density = Product(model, ridge)
        if guess:
            sizes = model.layout.each(lambda block: block.sizes)
            point = ascend(density, start, guess.curvature, sizes, ENOUGH_GAIN)
            value, gradient = density.value_and_gradient(point)
            left = gradient @ np.linalg.solve(guess.curvature, gradient) / 2
            is_converged = bool(np.isfinite(value) and left < 10 * ENOUGH_GAIN)
        else:
            optimum = maximise(density, start, model.region, curvature)
            point, value, is_converged = optimum.parameters, optimum.value, optimum.converged
        return value - ridge.value(point), point, is_converged

    def _fit_with_field(
        self, model: ResistanceModel, guess: Guess | None
    ) -> tuple[float, Floats, bool]:
        jacobian, ridge_at = self._jacobian.of(model), held_priors(model)
        found = self.tangent(model, guess.centre) if guess else first_round(jacobian, ridge_at)
        assert isinstance(found, Round)
        found = settle(jacobian, found, ridge_at)
        return found.loglik, found.point, found.gain < UNSETTLED_GAIN


def moments(tangent: Tangent) -> tuple[Floats, Floats]:
    """The mean and covariance of a model's parameters, with any field's sd and range left out."""
    if isinstance(tangent, Round):
        mean, covariance = tangent.laplace.moments
        return mean[:-2], covariance[:-2, :-2]
    covariance = linalg.cho_solve(tangent.factor, np.eye(len(tangent.point)))
    return tangent.point + covariance @ tangent.gradient, covariance
