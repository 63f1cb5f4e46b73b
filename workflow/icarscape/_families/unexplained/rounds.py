"""The search for a model with the unexplained field, by rounds of Fisher scoring.

Each round measures the information, lets it weigh the field's sds and ranges, and climbs under the
prior that they average to. The first is at the fit with no field.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from icarscape._arrays import Floats
from icarscape._families.fit import UNINFORMED
from icarscape._families.second_start import SHORT_GAIN, second_start
from icarscape._families.unexplained.information import Information
from icarscape._families.unexplained.jacobian import Jacobian
from icarscape._families.unexplained.laplace import Laplace, Quadratic
from icarscape._families.warm_start import warm_start
from icarscape._inference.density import NUMERICAL_FAULTS, LogDensity, Product
from icarscape._inference.optimiser import approach, ascend, measure_curvature, positive_definite
from icarscape._inference.priors import Independent, Lasso, Ridge
from icarscape._messages import NumericalFailure
from icarscape._models.model import ResistanceModel, overflow_rejected
from icarscape._models.size import FIELD_ROUNDS
from icarscape._progress import Progress, no_progress

MAX_ROUNDS = 15
# The gains in log density that may be left: when the rounds end, when the climb within one ends,
# and in a fit that counts as converged.
SETTLED_GAIN, CLIMB_GAIN, UNSETTLED_GAIN = 0.05, 0.01, 2.0

# A normal prior on the ordinary parameters, given their estimates and any variances.
RidgeAt = Callable[[Floats, Floats | None], Ridge]


@dataclass(frozen=True)
class AtKnots:
    """A model's log-likelihood without the field's sd and range, of which it makes no use."""

    model: LogDensity

    def value(self, parameters: Floats) -> float:
        return self.model.value(np.append(parameters, [0, 0]))

    def value_and_gradient(self, parameters: Floats) -> tuple[float, Floats]:
        value, gradient = self.model.value_and_gradient(np.append(parameters, [0, 0]))
        return value, gradient[:-2]


class Tangent(ABC):
    """A model at one point, with the gradient and the curvature of its log density there."""

    model: ResistanceModel
    point: Floats
    information: Information

    @property
    @abstractmethod
    def gradient(self) -> Floats: ...

    @property
    @abstractmethod
    def curvature(self) -> Floats: ...

    @cached_property
    def factor(self) -> tuple[Floats, bool]:
        """The Cholesky factor of the curvature."""
        return linalg.cho_factor(self.curvature)

    @property
    def gain(self) -> float:
        """What a climb from here is expected to add to the log density."""
        return float(self.gradient @ linalg.cho_solve(self.factor, self.gradient) / 2)

    def added_scores(self, columns: Iterable[Floats]) -> tuple[Floats, Floats]:
        """The scores of further columns of log conductance, and their covariance.

        All that the fit could do in their place is taken out of both.
        """
        scores = []

        def scored() -> Iterator[Floats]:
            for column in columns:
                scores.append(self._by_cell @ column)
                yield column

        with overflow_rejected():
            among, across = self.information.of_columns(scored())
        return self.net_scores(np.array(scores), among, across)

    def net_scores(self, scores: Floats, among: Floats, across: Floats) -> tuple[Floats, Floats]:
        """The same, from any further scores and their information."""
        follow = linalg.cho_solve(self.factor, across.T).T
        # The floor silences a column that is a copy of what the fit has.
        floor = np.diag(1e-6 * among.diagonal() + 1e-9)
        return scores - follow @ self.gradient, among - across @ follow.T + floor

    @cached_property
    def _by_cell(self) -> Floats:
        with overflow_rejected():
            return self.model.evaluate_at(self.model.field(self.point), self.point)[1]()[1].by_cell


class Round(Tangent):
    """The approximation at one `point`, which has the ordinary parameters and then the knots."""

    def __init__(self, jacobian: Jacobian, point: Floats, ridge: Ridge) -> None:
        self.point, self.ridge, self.count = point, ridge, len(ridge.centres)
        self.model = jacobian.model
        value, self._by_loglik = AtKnots(jacobian.model).value_and_gradient(point)
        if not np.isfinite(value):
            raise NumericalFailure("the likelihood cannot be computed at the starting values")
        self.information, knots = jacobian.information(point), len(point) - self.count
        held, pull = ridge.value_and_gradient(point[: self.count])
        gradient = self._by_loglik + np.pad(pull, (0, knots))
        curvature = self.information.matrix + np.pad(ridge.precision, (0, knots))
        self.laplace = Laplace(Quadratic(point, value + held, gradient, curvature), jacobian.field)

    @cached_property
    def prior(self) -> Ridge:
        """One normal prior on all of them, to climb under."""
        precision = linalg.block_diag(self.ridge.precision, self.laplace.prior_precision())
        return Ridge(precision, np.pad(self.ridge.centres, (0, len(precision) - self.count)))

    @property
    def gradient(self) -> Floats:
        return self._by_loglik + self.prior.value_and_gradient(self.point)[1]

    @property
    def curvature(self) -> Floats:
        return self.information.matrix + self.prior.precision

    @property
    def loglik(self) -> float:
        """The maximum over the ordinary parameters, with the field integrated out."""
        return self.laplace.peak - self.ridge.value(self.laplace.moments[0][: self.count])

    def climbed(self, enough: float = CLIMB_GAIN) -> Floats:
        """The mode under its prior."""
        sizes = self.model.layout.each(lambda block: block.sizes)[:-2]
        density = Product(AtKnots(self.model), self.prior)
        return ascend(density, self.point, self.curvature, sizes, enough)


def held_priors(model: ResistanceModel) -> RidgeAt:
    """The priors that maximum likelihood keeps, and one too faint to matter on all the rest."""
    layout = model.without_field.layout
    held, sizes, centres = layout.holds()[1], layout.each(lambda block: block.sizes), layout.start
    penalty = np.where(held > 0, held, (2 * UNINFORMED * sizes) ** -2.0)

    def at(estimates: Floats, variances: Floats | None) -> Ridge:
        for places, prior in layout.penalties():
            penalty[places] = prior.scale**-2
            if variances is not None:
                squares = np.sum(estimates[places] ** 2 + variances[places])
                penalty[places] = prior.expected_precision(squares)
        return Ridge(np.diag(penalty), centres)

    return at


def normal_near(prior: Independent, sizes: Floats) -> RidgeAt:
    """Any prior, by the normal one with its gradient and curvature."""

    def at(estimates: Floats, _: Floats | None) -> Ridge:
        gradient = prior.value_and_gradient(estimates)[1]
        curvature = measure_curvature(prior, estimates, gradient, sizes)
        for places, part in prior.parts:
            if isinstance(part, Lasso):
                # Its sides are straight, so their own curvature would send a climb far past zero.
                curvature[np.ix_(places, places)] = np.diag(part.precisions(estimates[places]))
        precision = positive_definite(curvature, sizes, floor=0.01)
        return Ridge(precision, estimates + np.linalg.solve(precision, gradient))

    return at


def first_round(jacobian: Jacobian, ridge_at: RidgeAt) -> Round:
    """The approximation near the best fit with no field."""
    try:
        return _checked_first(jacobian, ridge_at)
    except NUMERICAL_FAULTS:
        return _from_second_start(jacobian, ridge_at)


def _checked_first(jacobian: Jacobian, ridge_at: RidgeAt) -> Round:
    """From the warm start, or from the second if that climb stopped short.

    Later rounds may make up for a short one, but the test for a flat field is made at the first.
    """
    first = _from_warm_start(jacobian, ridge_at)
    if first.laplace.ordinary_gain >= SHORT_GAIN:
        with suppress(*NUMERICAL_FAULTS):
            if _is_higher(again := _from_second_start(jacobian, ridge_at), first):
                return again
    return first


def _is_higher(one: Round, other: Round) -> bool:
    return one.laplace.quadratic.value > other.laplace.quadratic.value + UNSETTLED_GAIN


def _from_warm_start(jacobian: Jacobian, ridge_at: RidgeAt) -> Round:
    plain = jacobian.model.without_field
    start, guess = warm_start(plain, is_wanted=True)
    ridge = ridge_at(start, None)
    density, sizes = Product(plain, ridge), plain.region.sizes
    if guess is None:
        point = approach(density, start, sizes)[0]
    else:
        curvature = positive_definite(guess + ridge.precision, sizes)
        point = ascend(density, start, curvature, sizes, SETTLED_GAIN)
    return _with_no_field(jacobian, point, ridge_at)


def _from_second_start(jacobian: Jacobian, ridge_at: RidgeAt) -> Round:
    plain = jacobian.model.without_field
    point = second_start(plain, Product(plain, ridge_at(plain.layout.start, None)))
    return _with_no_field(jacobian, point, ridge_at)


def _with_no_field(jacobian: Jacobian, point: Floats, ridge_at: RidgeAt) -> Round:
    return Round(jacobian, np.pad(point, (0, len(jacobian.field.places))), ridge_at(point, None))


def settle(
    jacobian: Jacobian,
    found: Round,
    ridge_at: RidgeAt,
    enough: float = SETTLED_GAIN,
    progress: Progress = no_progress,
) -> Round:
    """Go on from one round until the next would gain less than `enough`."""
    model = jacobian.model
    for done in range(1, MAX_ROUNDS):
        progress(done / (done + FIELD_ROUNDS))
        if found.gain < enough:
            break
        point = found.climbed(max(CLIMB_GAIN, found.gain / 100))
        if np.array_equal(point, found.point):
            break
        variances = found.laplace.moments[1].diagonal() if model.layout.penalties() else None
        found = Round(jacobian, point, ridge_at(point[: found.count], variances))
    return found


def first_and_last(
    jacobian: Jacobian, ridge_at: RidgeAt, search: Callable[[Round], Round] | None = None
) -> tuple[Round, Round]:
    """The first round, and the one at which `search`, or else `settle`, ends.

    If that breaks down or does not settle, it goes again from the second start.
    """

    def searched(first: Round) -> tuple[Round, Round]:
        return first, search(first) if search else settle(jacobian, first, ridge_at)

    try:
        first, last = searched(_checked_first(jacobian, ridge_at))
    except NUMERICAL_FAULTS:
        return searched(_from_second_start(jacobian, ridge_at))
    # Only the samples' own noise is known to lead the first climb astray.
    if last.gain >= UNSETTLED_GAIN and jacobian.model.likelihood.noise_count:
        with suppress(*NUMERICAL_FAULTS):
            if _is_higher(again := _from_second_start(jacobian, ridge_at), first):
                return searched(again)
    return first, last
