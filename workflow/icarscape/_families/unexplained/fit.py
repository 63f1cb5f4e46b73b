"""The fit of a hypothesis with the unexplained field, by Laplace's approximation."""

from dataclasses import dataclass

import numpy as np

from icarscape._arrays import Floats, Ints
from icarscape._families.fit import UNINFORMED, Fit, judged_fit
from icarscape._families.unexplained.jacobian import Jacobian
from icarscape._families.unexplained.restart import best_of_two_starts
from icarscape._families.unexplained.rounds import (
    UNSETTLED_GAIN,
    AtKnots,
    Round,
    first_and_last,
    held_priors,
    settle,
)
from icarscape._families.unexplained.widening import (
    variance_factors,
    widening,
    with_directions_widened,
)
from icarscape._io.store import Packed
from icarscape._models.unexplained import SDS
from icarscape._progress import Progress, no_progress

# The held-out samples are sensitive to just what the others leave loose, so a fold climbs further.
FOLD_GAIN = 1e-5


@dataclass(frozen=True)
class FieldFacts:
    """What a fit knows of its field, besides the estimates. It is the fit's `details`."""

    p_value: float  # for its being flat
    learned: Floats  # as in `Laplace`
    factors: Floats  # on the coefficients' variances, from `variance_factors`
    is_too_hard_to_sample: bool = False  # so that `method: mcmc` kept the approximation

    @staticmethod
    def of(fit: Fit) -> "FieldFacts":
        assert fit.details
        return fit.details.unpack(FieldFacts)


def widened_moments(found: Round, factors: Floats) -> tuple[Floats, Floats]:
    """The estimates of all parameters, and their covariance with the coefficients' calibrated."""
    estimates, covariance = found.laplace.moments
    mapping = widening(covariance, found.model.coefficients, factors)
    covariance = mapping @ covariance @ mapping.T
    # Each listed sd and range stands for all the values that are nearest to it.
    steps = np.log([values[1] / values[0] for values in (SDS, found.laplace.field.ranges)])
    covariance[-2:, -2:] += np.diag(steps**2 / 12)
    return estimates, covariance


def fit_with_field(jacobian: Jacobian, progress: Progress = no_progress) -> tuple[Fit, Round]:
    """The ordinary parameters by maximum likelihood, with the field integrated out."""
    model, ridge_at = jacobian.model, held_priors(jacobian.model)
    search = best_of_two_starts if model.covariance.is_directed else settle
    first, found = first_and_last(
        jacobian, ridge_at, lambda start: search(jacobian, start, ridge_at, progress=progress)
    )
    p_value = first.laplace.flat_p_value()
    factors = variance_factors(found, jacobian.problem.landscape)
    (estimates, covariance), sizes = widened_moments(found, factors), model.region.sizes
    covariance = with_directions_widened(found, jacobian.problem.landscape, estimates, covariance)
    # Only the faint prior holds a parameter that is not informed, and that spares it no charge.
    penalty, variances = found.ridge.precision.diagonal(), found.laplace.moments[1].diagonal()
    is_held = penalty > (UNINFORMED * sizes[: found.count]) ** -2
    fit = judged_fit(
        model,
        found.gain < UNSETTLED_GAIN,
        loglik=found.loglik,
        k=float(found.count - is_held @ (penalty * variances[: found.count])),
        estimates=estimates,
        covariance=covariance,
        informed=np.sqrt(covariance.diagonal()) < UNINFORMED * sizes,
        details=Packed.of(FieldFacts(p_value, found.laplace.learned(), factors)),
    )
    return fit, found


def refitted(
    jacobian: Jacobian, samples: Ints, estimates: Floats, variances: Floats | None = None
) -> Round:
    """The fit to some of the samples, from the estimates of all. It has its own sd and range."""
    model, start, ridge_at = jacobian.model, estimates[:-2], held_priors(jacobian.model)
    rest = jacobian.of(model.on_samples(samples))
    ridge = ridge_at(start[: len(model.without_field.names)], variances)
    return settle(rest, Round(rest, start, ridge), ridge_at)


def held_out_scores(jacobian: Jacobian, fit: Fit, blocks: Ints, progress: Progress) -> Floats:
    """As without the field. Each fold fits it anew."""
    model, scores = jacobian.model, np.empty(blocks.max() + 1)
    for block in range(len(scores)):
        rest = refitted(
            jacobian, np.flatnonzero(blocks != block), fit.estimates, fit.covariance.diagonal()
        )
        parameters = rest.climbed(FOLD_GAIN)
        scores[block] = AtKnots(model).value(parameters) - AtKnots(rest.model).value(parameters)
        progress((block + 1) / len(scores))
    return scores
