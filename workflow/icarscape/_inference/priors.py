"""Priors as log-densities. All are normalised, as marginal likelihoods require."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icarscape._arrays import Floats, Ints
from icarscape._messages import NumericalFailure


class Part:
    """A prior on some of the parameters."""

    def value_and_gradient(self, parameters: Floats) -> tuple[float, Floats]:
        raise NotImplementedError

    def value(self, parameters: Floats) -> float:
        return self.value_and_gradient(parameters)[0]

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        raise NotImplementedError

    def smoothed(self) -> "Part":
        """A stand-in with no kinks, for finding a mode and its curvature. No chain targets it."""
        return self


@dataclass(frozen=True)
class Normal(Part):
    mean: Floats
    covariance: Floats

    @cached_property
    def _precision_and_constant(self) -> tuple[Floats, float]:
        log_determinant = np.linalg.slogdet(2 * np.pi * self.covariance)[1]
        return np.linalg.inv(self.covariance), -log_determinant / 2

    def value_and_gradient(self, parameters: Floats) -> tuple[float, Floats]:
        precision, constant = self._precision_and_constant
        gradient = precision @ (self.mean - parameters)
        return float(constant + gradient @ (parameters - self.mean) / 2), gradient

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return rng.multivariate_normal(self.mean, self.covariance, count, method="cholesky")


@dataclass(frozen=True)
class Ridge(Part):
    """−½·(θ − centres)'·precision·(θ − centres): a penalty, which alone is not normalised."""

    precision: Floats
    centres: Floats

    def value_and_gradient(self, parameters: Floats) -> tuple[float, Floats]:
        gradient = self.precision @ (self.centres - parameters)
        return float(gradient @ (parameters - self.centres) / 2), gradient


@dataclass(frozen=True)
class SharedScale(Part):
    """Independent N(0, σ²) values, with σ² ~ scaled inverse χ²(df, scale²) integrated out.

    That is a multivariate t, which has none of the funnel that sampling σ would bring.
    """

    size: int
    df: float
    scale: float

    def value_and_gradient(self, parameters: Floats) -> tuple[float, Floats]:
        base, power = self.df * self.scale**2, (self.df + self.size) / 2
        total = base + parameters @ parameters
        constant = math.lgamma(power) - math.lgamma(self.df / 2) - self.size / 2 * np.log(np.pi)
        value = constant + self.df / 2 * np.log(base) - power * np.log(total)
        return float(value), -2 * power * parameters / total

    def expected_precision(self, sum_of_squares: float) -> float:
        """The mean of 1/σ², given the values' sum of squares."""
        return (self.df + self.size) / (self.df * self.scale**2 + sum_of_squares)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        scales = self.scale * np.sqrt(self.df / rng.chisquare(self.df, (count, 1)))
        return scales * rng.normal(size=(count, self.size))


# The inverse-gamma prior of a lasso's scale. Its mean is 1, and 95% of it is from 0.18 to 4.1.
LASSO_SHAPE, LASSO_SCALE = 2.0, 1.0


@dataclass(frozen=True)
class Lasso(Part):
    """Independent Laplace values: u = θ / sizes has the density exp(−|u| / s) / 2s.

    Unless the `scale` s is given, it is inverse-gamma(a, b) and is integrated out. For p values
    that leaves Γ(a + p) / Γ(a) · bᵃ / 2ᵖ / (b + Σ|u|)^(a + p).
    """

    sizes: Floats
    scale: float | None = None
    rounding: float = 0.0  # the r of √(u² + r²), which stands for |u|. Only 0 is normalised

    def value_and_gradient(self, parameters: Floats) -> tuple[float, Floats]:
        count, total = len(parameters), self._lengths(parameters).sum()
        if self.scale:
            value = -total / self.scale - count * math.log(self.scale)
        else:
            power = LASSO_SHAPE + count
            value = math.lgamma(power) - math.lgamma(LASSO_SHAPE)
            value += LASSO_SHAPE * math.log(LASSO_SCALE) - power * math.log(LASSO_SCALE + total)
        gradient = -self.precisions(parameters) * parameters
        return float(value - np.log(2 * self.sizes).sum()), gradient

    def precisions(self, parameters: Floats) -> Floats:
        """Those of the normal prior about zero that has the same gradient at this point."""
        lengths = self._lengths(parameters)
        scale = self.scale or (LASSO_SCALE + lengths.sum()) / (LASSO_SHAPE + len(lengths))
        return 1 / (scale * np.maximum(lengths, 1e-100) * self.sizes**2)

    def _lengths(self, parameters: Floats) -> Floats:
        return np.hypot(parameters / self.sizes, self.rounding)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        scales = self.scale or LASSO_SCALE / rng.gamma(LASSO_SHAPE, size=(count, 1))
        return scales * self.sizes * rng.laplace(size=(count, len(self.sizes)))

    def smoothed(self) -> "Lasso":
        # Rounded this widely, the curvature at zero reflects the prior's spread and not its kink.
        return replace(self, rounding=self.scale or LASSO_SCALE / LASSO_SHAPE)


def _bounded_exp(exponent: float) -> float:
    return math.exp(min(exponent, 300.0))


@dataclass(frozen=True)
class LogOfHalfNormal(Part):
    variance: float

    def value_and_gradient(self, parameters: Floats) -> tuple[float, Floats]:
        if not self.variance > 0:
            raise NumericalFailure("the prior has no spread, as the samples do not differ")
        log_ratio = parameters[0] - math.log(self.variance) / 2
        square = _bounded_exp(2 * log_ratio)
        return math.log(2 / math.pi) / 2 + log_ratio - square / 2, np.array([1 - square])

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        return np.log(np.abs(rng.normal(0, math.sqrt(self.variance), (count, 1))))


@dataclass(frozen=True)
class LogOfInverseGamma(Part):
    shape: float
    scale: float

    def value_and_gradient(self, parameters: Floats) -> tuple[float, Floats]:
        log_ratio = math.log(self.scale) - parameters[0]
        ratio = _bounded_exp(log_ratio)
        value = self.shape * log_ratio - ratio - math.lgamma(min(self.shape, 1e300))  # or it raises
        return value, np.array([ratio - self.shape])

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        # A gamma variate by way of shape + 1, since one of tiny shape underflows to zero.
        log_gamma = np.log(rng.gamma(self.shape + 1, size=(count, 1)))
        return math.log(self.scale) - log_gamma + rng.exponential(size=(count, 1)) / self.shape


@dataclass(frozen=True)
class Independent(Part):
    """Priors on separate groups of parameters. A parameter in no group is left flat."""

    parts: tuple[tuple[Ints, Part], ...]

    def value_and_gradient(self, parameters: Floats) -> tuple[float, Floats]:
        total, gradient = 0.0, np.zeros(len(parameters))
        for places, part in self.parts:
            value, gradient[places] = part.value_and_gradient(parameters[places])
            total += value
        return total, gradient

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        draws = np.empty((count, sum(len(places) for places, _ in self.parts)))
        for places, part in self.parts:
            draws[:, places] = part.draw(rng, count)
        return draws

    def smoothed(self) -> "Independent":
        return Independent(tuple((places, part.smoothed()) for places, part in self.parts))
