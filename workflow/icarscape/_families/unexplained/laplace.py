"""Laplace's approximation for the unexplained field, averaged over its sd and range.

Near one point the log-likelihood is taken to be quadratic, with Fisher's information as its
curvature. Once the ordinary parameters have been integrated out, that leaves b'u − ½·u'Fu for the
knots u. For a range whose correlation is LL', let L'FL = EΛE' and c = E'L'b. Then for the sd σ,

    log evidence = ½·Σ [σ²c²/(1 + σ²λ) − log(1 + σ²λ)],

and the knots are LE times independent normals, with variances σ²/(1 + σ²λ) and means c times those.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from icarscape._arrays import Floats
from icarscape._models.unexplained import SDS, UnexplainedField

FLAT_REPLICATES = 3000
# No model is exact. On a uniform landscape, thousands of SNPs show a field about this strong, from
# such things as the filtering of rare alleles. So one that is no stronger counts as flat.
FLAT_SD = 0.15
# Components with less information than this, at an sd of 1, tell nothing of whether it is flat.
_FAINTEST = 1e-3


@dataclass(frozen=True)
class Quadratic:
    """The log of the likelihood times the ordinary parameters' prior, to second order.

    Its parameters are the ordinary ones, and then the knots.
    """

    point: Floats
    value: float
    gradient: Floats
    curvature: Floats


class Laplace:
    """The posterior that follows from a `Quadratic`: a mixture of normals."""

    def __init__(self, quadratic: Quadratic, field: UnexplainedField) -> None:
        self.quadratic, self.field = quadratic, field
        self.count = count = len(quadratic.point) - len(field.places)
        curvature, gradient = quadratic.curvature, quadratic.gradient
        knots = quadratic.point[count:]
        # Given the knots u, the ordinary parameters are normal round `offsets` − `follow`·u.
        self.given = linalg.cho_solve(linalg.cho_factor(curvature[:count, :count]), np.eye(count))
        self.follow, step = self.given @ curvature[:count, count:], self.given @ gradient[:count]
        self.offsets = quadratic.point[:count] + step + self.follow @ knots
        self.information = curvature[count:, count:] - curvature[count:, :count] @ self.follow
        pull = gradient[count:] - gradient[:count] @ self.follow
        self.scores = pull + self.information @ knots
        self.ordinary_gain = float(gradient[:count] @ step / 2)  # with the knots held
        self._when_flat = quadratic.value + self.ordinary_gain
        self._when_flat -= (pull + self.scores) @ knots / 2

        parts = [linalg.eigh(one.T @ self.information @ one, driver="evd") for one in field.roots]
        self.values = np.maximum([values for values, _ in parts], 0)  # λ, as ranges × knots
        self.axes = field.roots @ np.array([axes for _, axes in parts])  # LE
        self.components = self.scores @ self.axes  # c
        # These three are ranges × sds, and the first two have a third axis of components.
        self.variances = SDS[:, None] ** 2 / (1 + SDS[:, None] ** 2 * self.values[:, None])
        self.means = self.variances * self.components[:, None]
        log_weights = self._log_weights(self.components[..., None] ** 2)[..., 0]
        self.log_bayes_factor = float(special.logsumexp(log_weights))  # against a flat field
        self._log_shares = log_weights - self.log_bayes_factor
        self.weights = np.exp(self._log_shares)

    def _log_weights(self, squares: Floats) -> Floats:
        """Ranges × sds × replicates, from c² as ranges × strongest components × replicates."""
        determinants = np.log(self.variances / SDS[:, None] ** 2).sum(axis=2)
        fixed = self.field.log_prior + determinants / 2
        return fixed[..., None] + self.variances[..., -squares.shape[1] :] @ squares / 2

    def prior_precision(self) -> Floats:
        """The inverse of the knots' prior covariance, averaged over the posterior sd and range."""
        covariance = np.tensordot(self.weights @ SDS**2, self.field.correlations, 1)
        return linalg.cho_solve(linalg.cho_factor(covariance), np.eye(len(covariance)))

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean and covariance of the ordinary parameters, knots, log sd and log range."""
        size = len(self.scores)
        weights, scales = self.weights.ravel(), np.meshgrid(SDS, self.field.ranges)
        knots = (self.means @ self.axes.transpose(0, 2, 1)).reshape(-1, size)
        centres = np.column_stack([knots, *(np.log(one).ravel() for one in scales)])
        mean = weights @ centres
        covariance = (centres - mean).T * weights @ (centres - mean)
        for axes, shares, variances in zip(self.axes, self.weights, self.variances, strict=True):
            covariance[:size, :size] += axes * (shares @ variances) @ axes.T
        mapping = np.vstack([np.pad(-self.follow, ((0, 0), (0, 2))), np.eye(size + 2)])
        mean, covariance = mapping @ mean, mapping @ covariance @ mapping.T
        mean[: self.count] += self.offsets
        covariance[: self.count, : self.count] += self.given
        return mean, (covariance + covariance.T) / 2

    def components_of(self, places: slice) -> tuple[Floats, Floats, Floats]:
        """The log weight, mean and covariance of some ordinary parameters, by sd and range."""
        follow, count = self.follow[places] @ self.axes, len(self.offsets[places])
        means = self.offsets[places] - self.means @ follow.transpose(0, 2, 1)
        spread = (follow[:, None] * self.variances[:, :, None]) @ follow.transpose(0, 2, 1)[:, None]
        covariances = self.given[places, places] + spread.reshape(-1, count, count)
        return self._log_shares.ravel(), means.reshape(-1, count), covariances

    @property
    def peak(self) -> float:
        """The highest value over the ordinary parameters, with the field integrated out."""
        marginal = self.moments[1][: self.count, : self.count]
        widening = np.linalg.slogdet(marginal)[1] - np.linalg.slogdet(self.given)[1]
        return float(self._when_flat + self.log_bayes_factor - widening / 2)

    def learned(self) -> Floats:
        """The share of each knot's variance that the data would remove, from a field of sd 1."""
        shares = self.weights.sum(axis=1)
        centred = self.axes - (self.field.shares @ self.axes)[:, None]
        removed = np.einsum("rkc,rc->rk", centred**2, self.values / (1 + self.values))
        return shares @ (removed / np.sum(centred**2, axis=2))

    def flat_p_value(self) -> float:
        """How often a field with an sd of `FLAT_SD` would give so large a Bayes factor.

        The quadratic must be at the fit with no field. The replicates have a fixed seed.
        """
        count = max(1, int(np.sum(self.values > _FAINTEST, axis=1).max()))
        rng, size = np.random.default_rng(0), len(self.scores)
        values, axes = linalg.eigh(self.information, driver="evd")
        root = axes * np.sqrt(np.maximum(values, 0))
        each = FLAT_REPLICATES // len(self.axes)
        fields = np.hstack(
            list(self.field.roots @ rng.normal(0, FLAT_SD, (len(self.axes), size, each)))
        )
        scores = root @ (root.T @ fields + rng.normal(size=fields.shape))
        scores = np.column_stack([self.scores, scores]).astype(np.float32)
        components = self.axes[..., -count:].transpose(0, 2, 1).astype(np.float32) @ scores
        log_weights = self._log_weights(components**2).reshape(self.weights.size, -1)
        factors = np.logaddexp.reduce(log_weights)
        return float(np.mean(factors >= factors[0]))
