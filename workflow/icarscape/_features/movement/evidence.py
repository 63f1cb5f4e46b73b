"""What the tracks say of the population's coefficients, and whether the genotypes say the same.

Animal a's estimates are N(β, V_a + diag τ²). V_a is pooled over its imputed paths, and τ is the sd
between animals, with a half-normal prior. Integrating τ out on a fixed set of points leaves a
mixture of normal likelihoods for β, so nothing here depends on a seed.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtri, softmax

from icarscape._arrays import Bools, Floats
from icarscape._features.movement.pooling import AnimalFit
from icarscape._inference.priors import Normal, Part
from icarscape._messages import NumericalFailure

# The scale of τ's prior: 0.5 for a class, and 0.25 for one standard deviation of a layer.
BETWEEN_SD = 0.5
COMPONENTS = 256
LEVEL = 0.05
_UNKNOWN_VARIANCE = 1e8
_BETWEEN_GRID = (np.arange(600) + 0.5) / 100  # in units of the prior's scale


@dataclass(frozen=True)
class TrackEvidence(Part):
    """The log-likelihood log Σ exp(c + h'β − ½·β'Pβ), summed over components."""

    constants: Floats  # c
    pulls: Floats  # h
    precisions: Floats  # P
    animals: int
    informed: Bools  # whether any animal has an estimate of each term

    def value_and_gradient(self, parameters: Floats) -> tuple[float, Floats]:
        slopes = self.pulls - self.precisions @ parameters
        values = self.constants + (self.pulls + slopes) @ parameters / 2
        weights = np.exp(values - values.max())
        return float(values.max() + np.log(weights.sum())), weights @ slopes / weights.sum()

    def components(self) -> tuple[Floats, Floats, Floats]:
        """The weights, means and covariances of the posterior under a flat prior."""
        covariances = np.linalg.inv(self.precisions)
        means = np.einsum("cij,cj->ci", covariances, self.pulls)
        logs = np.sum(means * self.pulls, axis=1) + np.linalg.slogdet(covariances)[1]
        return softmax(self.constants + logs / 2), means, covariances


def _estimates(fit: AnimalFit, terms: Sequence[str]) -> Normal:
    """An animal's estimates, as wide as their intervals. Few paths make those wider than normal."""
    assert fit.covariance is not None
    means = fit.means
    estimates, errors, lower, upper = np.array([means[term] for term in terms]).T
    known, rows = ~np.isnan(estimates), [list(means).index(term) for term in terms]
    scales = np.where(known, np.maximum((upper - lower) / (2 * ndtri(0.975) * errors), 1), 0)
    covariance = fit.covariance[np.ix_(rows, rows)] * np.outer(scales, scales)
    return Normal(np.nan_to_num(estimates), covariance + np.diag(_UNKNOWN_VARIANCE * ~known))


def _between_points(animals: Sequence[Normal], scales: Floats) -> tuple[Floats, Floats]:
    """Values of τ that follow each term's own posterior, and the log likelihood that chose them."""
    from scipy.stats import qmc

    shares = qmc.Sobol(len(scales), scramble=False).random(COMPONENTS) + 0.5 / COMPONENTS
    points, logs = np.empty_like(shares), np.zeros(COMPONENTS)
    for term, scale in enumerate(scales):
        estimates = np.array([one.mean[term] for one in animals])
        variances = np.array([one.covariance[term, term] for one in animals])
        weights = 1 / (variances + (scale * _BETWEEN_GRID[:, None]) ** 2)
        total = weights.sum(axis=1)
        squares = weights * (estimates - (weights @ estimates / total)[:, None]) ** 2
        loglik = (np.sum(np.log(weights) - squares, axis=1) - np.log(total)) / 2
        chosen = np.searchsorted(softmax(loglik - _BETWEEN_GRID**2 / 2).cumsum(), shares[:, term])
        points[:, term] = scale * _BETWEEN_GRID[chosen]
        logs += loglik[chosen]
    return points, logs


def population_evidence(
    terms: Sequence[str], sizes: Floats, fits: Sequence[AnimalFit]
) -> TrackEvidence:
    """From the animals with a sound fit. `sizes` are the terms' typical sizes."""
    animals = [_estimates(fit, terms) for fit in fits if fit.status == "ok"]
    if not animals:
        raise NumericalFailure("no animal has a sound fit")
    between, chosen_by = _between_points(animals, BETWEEN_SD * sizes)
    constants, pulls = -chosen_by, np.zeros(between.shape)
    spreads = between[:, None] ** 2 * np.eye(len(terms))
    precisions = np.zeros(spreads.shape)
    for animal in animals:
        precision = np.linalg.inv(animal.covariance + spreads)
        pull = precision @ animal.mean
        constants += (np.linalg.slogdet(precision)[1] - pull @ animal.mean) / 2
        pulls += pull
        precisions += precision
    informed = np.min([one.covariance.diagonal() for one in animals], axis=0) < _UNKNOWN_VARIANCE
    return TrackEvidence(constants, pulls, precisions, len(animals), informed)


@dataclass(frozen=True)
class Agreement:
    """The tracks' coefficients less the genotypes'. NaN stands where either has no estimate."""

    differences: Floats  # rows of the estimate and its 95% limits × terms
    p_values: Floats
    overall: float  # the p-value of all the differences together

    @property
    def is_conflict(self) -> bool:
        return bool(self.overall < LEVEL)


def compare(tracks: TrackEvidence, genotypes: Normal, informed: Bools) -> Agreement:
    """Test the differences by χ², averaged over the posterior of the sd between animals.

    That averaging is what turns a normal test into Student's. `informed` is the genotypes'.
    """
    from scipy.optimize import brentq

    weights, means, covariances = tracks.components()
    gaps, covariances = means - genotypes.mean, covariances + genotypes.covariance
    differences, p_values = np.full((3, len(informed)), np.nan), np.full(len(informed), np.nan)
    known = np.flatnonzero(informed & tracks.informed)
    if not len(known):
        return Agreement(differences, p_values, np.nan)

    def above_level(value: float, term: int) -> float:
        squares = (gaps[:, term] - value) ** 2 / covariances[:, term, term]
        return float(weights @ chdtrc(1, squares)) - LEVEL

    for term in known.tolist():
        centre = weights @ gaps[:, term]
        reach = np.ptp(gaps[:, term]) + 3 * np.sqrt(covariances[:, term, term].max())
        limits = (brentq(above_level, centre, centre + way, (term,)) for way in (-reach, reach))
        differences[:, term], p_values[term] = (centre, *limits), above_level(0, term) + LEVEL
    gaps, precisions = gaps[:, known], np.linalg.inv(covariances[:, known][:, :, known])
    squares = np.einsum("ci,cij,cj->c", gaps, precisions, gaps)
    return Agreement(differences, p_values, float(weights @ chdtrc(len(known), squares)))
