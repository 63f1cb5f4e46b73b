"""A better start for a large landscape, where evaluations are dear.

On a uniform landscape the intercept only scales the field. So it and the nugget, which start
furthest from their estimates, can be fitted by the likelihood's dense step alone. Fisher's
information there takes one forward sweep for each other parameter, and is a better guide than the
measured curvature, which is often indefinite so far from the maximum.
"""

import numpy as np

from icarscape._arrays import Floats
from icarscape._circuit.reduction import BeyondPrecision
from icarscape._inference.optimiser import DIFFERENCE, Region, maximise
from icarscape._models.covariances.field import Field, contrast_factor, from_contrasts, inverse_of
from icarscape._models.likelihood import Variances
from icarscape._models.model import Gradient, ResistanceModel, overflow_rejected
from icarscape._models.size import CELLS_PER_SAMPLED

# The information needs a few matrices of the sampled cells for each parameter.
MAX_NUMBERS = 5_000_000
# A field or a nugget that had all but vanished would hide the gradient that could bring it back,
# as when barriers alone make the pattern. These are limits below and above the plain start.
INTERCEPT_REACH, NUGGET_REACH, SPREAD_REACH = (6.0, 1.0), (3.0, 1.0), (1.0, 2.0)
# The fall in log diversity, from the plain start to the warm one, beyond which it is made up for.
STRONG_DRIFT = 0.5


class Levels:
    """The log-likelihood by the intercept, the nugget and the likelihood's own parameters.

    It scales the field at one point, and keeps any diversity as it is there.
    """

    def __init__(self, model: ResistanceModel, field: Field[Gradient], point: Floats) -> None:
        self._model, self._field, self._point = model, field, point
        self.places = model.layout.indices("intercept", "nugget", "likelihood")

    def parameters(self, levels: Floats) -> Floats:
        parameters = self._point.copy()
        parameters[self.places] = levels
        return parameters

    def value(self, levels: Floats) -> float:
        return self.value_and_gradient(levels)[0]

    def value_and_gradient(self, levels: Floats) -> tuple[float, Floats]:
        try:
            with overflow_rejected():
                field = self._model.rescaled(self._field, levels[0] - self._point[self.places[0]])
                value, derivatives = self._model.evaluate_at(field, self.parameters(levels))
                return value, derivatives()[1].gradient[self.places]
        except BeyondPrecision:
            return -np.inf, np.zeros(len(levels))


def warm_start(model: ResistanceModel, is_wanted: bool = False) -> tuple[Floats, Floats | None]:
    """Where to search from, and the curvature to expect there, if it `is_wanted` or would pay."""
    layout, start = model.layout, model.layout.start
    is_large = is_wanted or model.graph.node_count > CELLS_PER_SAMPLED * model.sampling.site_count
    is_normal = model.noise and model.has_intercept
    is_normal = is_normal and len(model.likelihood.parameters) == model.likelihood.noise_count
    if not (is_large and is_normal and model.covariance.is_smooth) or model.environment:
        return start, None
    with overflow_rejected():
        field = model.bare_field(start)
    levels, variogram = Levels(model, field, start), field.as_variogram().matrix
    intercept, nugget, *own = places = levels.places
    below, above = np.array([INTERCEPT_REACH, NUGGET_REACH, *[SPREAD_REACH] * len(own)]).T
    region = Region(start[places] - below, start[places] + above, np.ones(len(places)))
    guess: Floats = np.eye(len(places)) * len(model.sampling.sites)
    guess[:2, :2] = information(model, start, variogram, {intercept: -variogram, nugget: None})
    optimum = maximise(levels, start[places], region, guess)
    fitted = levels.parameters(optimum.parameters)
    if (lost := _lost_diversity(model, field, fitted)) > STRONG_DRIFT:
        # Diversity scales the field and the noise alike, and depends mostly on their ratio.
        fitted[[intercept, nugget]] += -lost, lost
        return fitted, None  # the information, too, would take the diversity for fixed
    if len(start) * field.matrix.size > MAX_NUMBERS:
        return fitted, None

    scale = np.exp(start[intercept] - fitted[intercept])
    slopes: dict[int, Floats | None] = dict.fromkeys(range(len(start)))
    for place, step in enumerate(DIFFERENCE * np.diag(model.region.sizes)):
        if layout.roles[place] not in ("intercept", "noise", "likelihood"):
            slopes[place] = scale * ((model.variogram(start + step) - variogram) / step.sum())
    slopes[intercept] = -(scale * variogram)
    guess = information(model, fitted, scale * variogram, slopes)
    guess[own, own] = np.abs(optimum.curvature.diagonal()[2:])
    return fitted, guess


def _lost_diversity(model: ResistanceModel, assumed: Field[Gradient], point: Floats) -> float:
    """How far the log of the mean diversity at this point is below that of the `assumed` field."""
    if assumed.diversity is None:
        return 0.0
    try:
        with overflow_rejected():
            actual = model.bare_field(point).diversity
            assert actual is not None
            return float(np.log(assumed.diversity.mean() / actual.mean()))
    except BeyondPrecision:
        return 0.0  # the search will fail there too, and has its own way out


def information(
    model: ResistanceModel, point: Floats, variogram: Floats, slopes: dict[int, Floats | None]
) -> Floats:
    """Fisher's information for the parameters in `slopes`, which has the variogram's by each.

    It is ν/2·tr(P Ψ_a P Ψ_b), in two parts: that of the sites' means, and that within sites.
    """

    def noise_at(parameters: Floats, matrix: Floats) -> Variances:
        return model.usual_variances(parameters, Field(matrix, lambda adjoint: adjoint))

    noise, rates = noise_at(point, variogram), np.empty((len(slopes), len(model.sampling.sites)))
    for row, (place, slope) in enumerate(slopes.items()):
        moved = point + DIFFERENCE * (np.arange(len(point)) == place)
        after = noise_at(moved, variogram if slope is None else variogram + DIFFERENCE * slope)
        change = after.log_nugget - noise.log_nugget - np.log(after.weights / noise.weights)
        rates[row] = change / (moved - point)[place]  # of each sample's log variance

    used, sites = np.unique(model.sampling.sites, return_inverse=True)
    block, counts = np.ix_(used, used), np.bincount(sites, noise.weights)
    of_means = noise.nugget / counts
    precision = from_contrasts(inverse_of(contrast_factor(variogram[block], of_means)))
    mean_rates = np.array([np.bincount(sites, noise.weights * one) / counts for one in rates])
    parts = precision * (of_means * mean_rates)[:, None]
    for part, slope in zip(parts, slopes.values(), strict=True):
        if slope is not None:
            part += precision @ slope[block] / -2
    # Each sample's precision, times the variance of its site's field given all samples.
    leverages = noise.weights / counts[sites] * (1 - of_means * precision.diagonal())[sites]
    offsets = rates - mean_rates[:, sites]
    within = rates @ rates.T - mean_rates @ mean_rates.T - 2 * leverages * offsets @ offsets.T
    traces = np.tensordot(parts, parts, ((1, 2), (2, 1))) + within
    return model.sampling.observations.df / 2 * traces
