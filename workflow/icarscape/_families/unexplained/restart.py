"""A second start for a directed fit that may have climbed the wrong peak.

Density, diversity and a strong field can together do much of a direction's work. The second start
keeps the first two even until the direction has been found.
"""

from contextlib import suppress

import numpy as np

from icarscape._arrays import Floats
from icarscape._families.second_start import HELD_PRECISION
from icarscape._families.unexplained.jacobian import Jacobian
from icarscape._families.unexplained.rounds import (
    UNSETTLED_GAIN,
    RidgeAt,
    Round,
    first_round,
    settle,
)
from icarscape._inference.density import NUMERICAL_FAULTS
from icarscape._inference.priors import Ridge
from icarscape._models.direction.constants import DENSITY, DIVERSITY
from icarscape._progress import Progress

# A fit is doubted if the field's sd, or a coefficient of density, is above this.
STRONG = 1.2


def best_of_two_starts(
    jacobian: Jacobian, first: Round, ridge_at: RidgeAt, progress: Progress
) -> Round:
    """As `settle`. The second start is also tried if the first breaks down."""
    try:
        found = settle(jacobian, first, ridge_at, progress=progress)
    except NUMERICAL_FAULTS:
        return _from_even(jacobian, ridge_at)
    densities = np.abs(found.point[jacobian.model.layout[DENSITY]])
    sizes = np.append(densities, np.exp(found.laplace.moments[0][-2]))
    if sizes.max() >= STRONG or found.gain >= UNSETTLED_GAIN:
        with suppress(*NUMERICAL_FAULTS):
            return max(found, _from_even(jacobian, ridge_at), key=_height)
    return found


def _from_even(jacobian: Jacobian, ridge_at: RidgeAt) -> Round:
    layout = jacobian.model.without_field.layout
    is_held = np.isin(np.arange(len(layout.names)), layout.indices(DENSITY, DIVERSITY))

    def held_even(estimates: Floats, variances: Floats | None) -> Ridge:
        usual = ridge_at(estimates, variances)
        return Ridge(usual.precision + np.diag(HELD_PRECISION * is_held), usual.centres)

    point = settle(jacobian, first_round(jacobian, held_even), held_even, UNSETTLED_GAIN).point
    return settle(jacobian, Round(jacobian, point, ridge_at(point[: len(is_held)], None)), ridge_at)


def _height(found: Round) -> tuple[bool, float]:
    return found.gain < UNSETTLED_GAIN, found.laplace.peak
