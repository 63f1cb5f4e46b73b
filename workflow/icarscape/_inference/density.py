"""The log-density that inference works on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from icarscape._arrays import Floats, Ints
from icarscape._messages import NumericalFailure

# What a fit may raise on data that it does not suit. Anything else, whether a fault of the code or
# of the machine, stops the job, so that it is seen and the next run tries again.
NUMERICAL_FAULTS = (NumericalFailure, np.linalg.LinAlgError)


class LogDensity(Protocol):
    """A function on all of real space, up to a constant. It is −∞ at points to be rejected."""

    def value(self, parameters: Floats) -> float: ...

    def value_and_gradient(self, parameters: Floats) -> tuple[float, Floats]: ...


class Shortcut(NamedTuple):
    """A cheap gradient, for points that differ from a given one only at these places.

    It is right only at those places.
    """

    places: Ints
    gradient: Callable[[Floats], Floats]


def shortcut_of(density: LogDensity, point: Floats) -> Shortcut | None:
    return density.shortcut(point) if hasattr(density, "shortcut") else None


@dataclass(frozen=True)
class Product:
    """A likelihood times a prior."""

    likelihood: LogDensity
    prior: LogDensity

    def value(self, parameters: Floats) -> float:
        return self.likelihood.value(parameters) + self.prior.value(parameters)

    def value_and_gradient(self, parameters: Floats) -> tuple[float, Floats]:
        value, gradient = self.likelihood.value_and_gradient(parameters)
        prior_value, prior_gradient = self.prior.value_and_gradient(parameters)
        return value + prior_value, gradient + prior_gradient

    def shortcut(self, point: Floats) -> Shortcut | None:
        if (own := shortcut_of(self.likelihood, point)) is None:
            return None
        prior = self.prior.value_and_gradient
        return Shortcut(own.places, lambda moved: own.gradient(moved) + prior(moved)[1])
