"""A slower and safer start, for a search that broke down or stalled.

A warm start allows only roughly for the diversity that drift takes, and may leave the samples too
little noise. The spread of their multipliers can make up for that, and so draws a climb to where
the multipliers have several peaks, and may not be found at all.
"""

from contextlib import suppress

import numpy as np

from icarscape._arrays import Floats
from icarscape._families.sample_noise import SPREAD
from icarscape._inference.density import NUMERICAL_FAULTS, LogDensity, Product
from icarscape._inference.optimiser import Optimum, Region, approach, maximise
from icarscape._inference.priors import Ridge
from icarscape._models.model import ResistanceModel
from icarscape._progress import Progress, no_progress

HELD_PRECISION = 1e6
# A climb has stopped short if it is expected to gain this much more. Fisher's information overrates
# what a variance near zero has left, so one that did arrive may still show a few units.
SHORT_GAIN = 10.0


def second_start(model: ResistanceModel, density: LogDensity) -> Floats:
    """A point near the maximum, reached from the plain start with any spread held at first."""
    start, sizes = model.layout.start, model.region.sizes
    if model.likelihood.noise_count:
        is_held = np.isin(np.arange(len(start)), model.layout.indices(SPREAD.name))
        held = Ridge(np.diag(HELD_PRECISION * is_held), start)
        start = approach(Product(density, held), start, sizes)[0]
    return approach(density, start, sizes)[0]


def approach_or_restart(
    model: ResistanceModel, density: LogDensity, start: Floats, guess: Floats | None
) -> tuple[Floats, Floats]:
    """As `approach`. With the samples' own noise, a search that stops short has a second start."""
    sizes = model.region.sizes
    if not model.likelihood.noise_count:
        return approach(density, start, sizes, guess)
    with suppress(*NUMERICAL_FAULTS):
        point, curvature = approach(density, start, sizes, guess)
        value, gradient = density.value_and_gradient(point)
        if np.isfinite(value) and gradient @ np.linalg.solve(curvature, gradient) / 2 < SHORT_GAIN:
            return point, curvature
    return approach(density, second_start(model, density), sizes)


def maximise_or_restart(
    model: ResistanceModel,
    density: LogDensity,
    start: Floats,
    region: Region,
    guess: Floats | None,
    progress: Progress = no_progress,
) -> Optimum:
    """As `maximise`. With the samples' own noise, a search that fails has a second start."""
    if not model.likelihood.noise_count:
        return maximise(density, start, region, guess, progress)
    try:
        found = maximise(density, start, region, guess, progress)
    except NUMERICAL_FAULTS:
        return maximise(density, second_start(model, density), region)
    if not found.converged:
        with suppress(*NUMERICAL_FAULTS):
            again = maximise(density, second_start(model, density), region)
            if again.converged and again.value > found.value:
                return again
    return found
