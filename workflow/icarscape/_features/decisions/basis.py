"""The fit that an analysis starts from, its draws, and summaries over those draws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from icarscape._arrays import Bools, Floats
from icarscape._circuit.reduction import BeyondPrecision
from icarscape._families.registry import HypothesisSettings
from icarscape._fitting.draws import NUMBERS_AT_ONCE, QUANTILES, normal_draws
from icarscape._fitting.summary import Summary
from icarscape._landscape.types import SampledLandscape
from icarscape._models.model import ResistanceModel
from icarscape._models.problem import Problem
from icarscape._models.sites import EnvironmentDesign, environment_design
from icarscape._models.space import Space, make_space


@dataclass(frozen=True)
class FittedField:
    """What any fit offers an analysis: its draws, and the conductances and noise of each."""

    sampled: SampledLandscape
    problem: Problem
    model: ResistanceModel
    draws: Floats  # one to a row
    hypothesis: HypothesisSettings

    @cached_property
    def space(self) -> Space:
        return make_space(self.problem.landscape, self.problem.graph, self.hypothesis.weights)

    @cached_property
    def environment(self) -> EnvironmentDesign | None:
        if (formula := self.hypothesis.environment) is None:
            return None
        return environment_design(formula, self.problem.landscape, self.problem.observations)

    @property
    def sample_size(self) -> float:
        """The harmonic mean of the samples' numbers of individuals."""
        return float(1 / np.mean(1 / self.model.sampling.weights))

    def conductance(self, log_cells: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            edges = self.model.edge_rule(self.model.graph, log_cells).conductance
        if not np.isfinite(edges).all():
            raise BeyondPrecision("a conductance overflowed")
        return edges

    def nugget(self, parameters: Floats) -> float:
        if not (nugget := float(np.exp(parameters[self.model.layout["nugget"]][0]))):
            raise BeyondPrecision("the nugget underflowed")
        return nugget

    @property
    def are_pooled(self) -> bool:
        """Whether the model takes each sample for a population of known size."""
        return bool(self.model.sampling.weights.max() > 1)

    def weights(self, parameters: Floats) -> Floats:
        """What each sample's noise is divided by: its individuals, over any fitted multiplier."""
        weights, multipliers = self.model.sampling.weights, self.model.multipliers(parameters)
        return weights if multipliers is None else weights / multipliers

    def pattern_draws(self) -> Floats:
        """For results that the level of conductance does not affect: without layers, one draw."""
        return self.draws[:1] if self.model.predictor.is_uniform else self.draws


def thinned_draws(summary: Summary, count: int, rng: np.random.Generator) -> Floats:
    """Evenly spaced along the chains, or from the normal approximation if there are none."""
    draws = summary.posterior.pooled if summary.posterior else normal_draws(summary.fit, rng)
    count = min(count, len(draws))
    return draws[np.arange(count) * len(draws) // count]


TOP_SHARE = 0.05


def mean_and_interval(draws: Floats) -> dict[str, Floats]:
    """The mean and the central 95% interval of each column."""
    parts = np.array_split(draws, 1 + draws.size // NUMBERS_AT_ONCE, axis=1)
    lower, upper = np.hstack([np.quantile(part, QUANTILES[1:], axis=0) for part in parts])
    return {"mean": draws.mean(axis=0, dtype=float), "lower": lower, "upper": upper}


def overall(draws: Floats) -> dict[str, float]:
    """The same for one quantity."""
    return {key: float(value[0]) for key, value in mean_and_interval(draws[:, None]).items()}


def ranked_map(draws: Floats, ranked: Bools) -> dict[str, Floats]:
    """With each cell's probability of being among the highest 5% of the `ranked` cells."""
    top = np.zeros(draws.shape[1])
    for values in draws:
        top += ranked & (values > np.quantile(values[ranked], 1 - TOP_SHARE))
    return mean_and_interval(draws) | {"p_top": top / len(draws)}
