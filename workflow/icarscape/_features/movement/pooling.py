"""Fits pooled over an animal's paths, over animals, and with the genotypes.

The two are independent given the coefficients, so their likelihoods multiply. An animal's is taken
as the normal that its pooled fit implies. That carries the uncertainty of its path, and leaves it
an intercept and directional terms of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, stdtrit

from icarscape._arrays import Floats
from icarscape._families.fit import UNINFORMED, Status, fit_maximum_likelihood
from icarscape._families.registry import HypothesisSettings
from icarscape._features.movement.design import Readout
from icarscape._features.movement.poisson import Lasso, PathFit
from icarscape._inference.density import Product
from icarscape._inference.optimiser import maximise, positive_definite
from icarscape._inference.priors import Independent, Normal
from icarscape._messages import NumericalFailure
from icarscape._models.problem import Problem

# Of the short chains on single paths, on average; and the effective draws of all together.
RHAT_LIMIT, MIN_ESS = 1.05, 400


@dataclass(frozen=True)
class Effect:
    """A term's mean over time, or its curve. The rows are NaN where they are not known."""

    term: str
    clock: str
    times: Floats | None
    values: Floats  # the estimate, its standard error, and the 95% limits × times


@dataclass(frozen=True)
class AnimalFit:
    animal: str
    status: Status
    reason: str = ""
    effects: tuple[Effect, ...] = ()
    # Between the terms' means, in their order; absent for the stacked lasso.
    covariance: Floats | None = None
    penalty: float | None = None

    @property
    def means(self) -> dict[str, Floats]:
        return {effect.term: effect.values[:, 0] for effect in self.effects if not effect.clock}

    def status_of(self, values: Floats) -> Status:
        return "unidentified" if np.isnan(values[0]) else self.status


@dataclass(frozen=True)
class PopulationEffect:
    term: str
    animals: int
    values: Floats  # the mean, its standard error, and the 95% limits
    between_sd: float


@dataclass(frozen=True)
class Pooled:
    animals: tuple[AnimalFit, ...]
    population: tuple[PopulationEffect, ...]
    imputations: int


def with_limits(estimate: Floats | float, se: Floats | float, df: Floats | float = 1e9) -> Floats:
    reach = stdtrit(df, 0.975) * se
    return np.array([estimate, se, estimate - reach, estimate + reach])


def rubin(fits: Sequence[PathFit], weights: Floats) -> tuple[Floats, Floats]:
    """Values and covariance of `weights` times the parameters: W + (1 + 1/K)·B, with t limits."""
    count = len(fits)
    estimates = np.array([weights @ fit.estimates for fit in fits])
    within = weights @ np.mean([fit.covariance for fit in fits], axis=0) @ weights.T
    between = (1 + 1 / count) * np.atleast_2d(np.cov(estimates, rowvar=False))
    variances = (within + between).diagonal()
    df = (count - 1) / np.maximum(between.diagonal() / variances, 1e-4) ** 2
    return with_limits(estimates.mean(axis=0), np.sqrt(variances), df), within + between


def _posterior(fits: Sequence[PathFit], weights: Floats) -> tuple[Floats, Floats]:
    draws = np.concatenate([fit.draws for fit in fits if fit.draws is not None]) @ weights.T
    limits = np.quantile(draws, [0.025, 0.975], axis=0)
    values = np.vstack([draws.mean(axis=0), draws.std(axis=0, ddof=1), limits])
    return values, np.atleast_2d(np.cov(draws, rowvar=False))


def pool_animal(
    animal: str, readouts: Sequence[Readout], fits: Sequence[PathFit], lasso: Lasso | None
) -> AnimalFit:
    """Without fits to single paths, the stacked lasso's estimates stand alone."""
    sampled = bool(fits) and fits[0].draws is not None
    pool = _posterior if sampled else rubin
    effects = []
    for readout in readouts:
        weights = readout.weights
        values = pool(fits, weights)[0] if fits else np.full((4, len(weights)), np.nan)
        if lasso:
            if not fits:
                values[0] = weights @ lasso.parameters
            informed = weights[:, lasso.informed].any(axis=1)
        else:
            informed = rubin(fits, weights)[0][1] < UNINFORMED
        values[:, ~informed] = np.nan
        effects.append(Effect(readout.term, readout.clock, readout.times, values))
    means = np.vstack([readout.weights for readout in readouts if not readout.clock])
    covariance = pool(fits, means)[1] if fits else None
    fit = AnimalFit(animal, "ok", "", tuple(effects), covariance, lasso.penalty if lasso else None)
    if sampled and not _converged(fits):
        reason = "The sampler did not settle. Try a simpler formula, or `method: ml`."
        return replace(fit, status="not_converged", reason=reason)
    return fit


def _converged(fits: Sequence[PathFit]) -> bool:
    """Each path has a posterior of its own, so its chain is judged alone."""
    from icarscape._inference.diagnostics import convergence

    checks = np.array([convergence(fit.draws[None]) for fit in fits if fit.draws is not None])
    rhat, ess = checks[:, 0].mean(axis=0), checks[:, 1].sum(axis=0)
    return bool(np.all(rhat < RHAT_LIMIT) and np.all(ess >= MIN_ESS))


def random_effects(estimates: Floats, variances: Floats) -> tuple[Floats, float]:
    """The mean over animals with t limits, and the sd between them (Paule & Mandel 1982)."""
    from scipy.optimize import brentq

    df = len(estimates) - 1

    def weighted(between: float) -> tuple[float, Floats]:
        weights = 1 / (variances + between)
        return float(weights @ estimates / weights.sum()), weights

    def excess(between: float) -> float:
        mean, weights = weighted(between)
        return float(weights @ (estimates - mean) ** 2 - df)

    between = brentq(excess, 0, 2 * estimates.var(ddof=1)) if excess(0) > 0 else 0.0
    mean, weights = weighted(between)
    return with_limits(mean, weights.sum() ** -0.5, df), float(np.sqrt(between))


def population(fits: Sequence[AnimalFit]) -> list[PopulationEffect]:
    """For each term with a sound estimate in two animals or more."""
    by_term: dict[str, list[Floats]] = {}
    for fit in fits:
        for term, values in fit.means.items():
            if fit.status_of(values) == "ok":
                by_term.setdefault(term, []).append(values)
    found = []
    for term, rows in by_term.items():
        estimates, errors = np.array(rows).T[:2]
        if len(rows) > 1:
            # Lasso estimates have no errors, so all of their spread counts as between animals.
            values, between = random_effects(estimates, np.nan_to_num(errors**2, nan=1e-12))
            found.append(PopulationEffect(term, len(rows), values, between))
    return found


def daily_population(term: str, fits: Sequence[AnimalFit]) -> tuple[Floats, Floats] | None:
    """The hours of the day, and at each the mean of a term's curves, with its error and limits."""
    sound = [effect for fit in fits if fit.status == "ok" for effect in fit.effects]
    curves = [one for one in sound if (one.term, one.clock) == (term, "time_of_day")]
    if len(curves) < 2 or (hours := curves[0].times) is None:
        return None
    values = np.full((4, len(hours)), np.nan)
    for index, (estimates, errors) in enumerate(np.array([one.values[:2] for one in curves]).T):
        if (known := ~np.isnan(estimates)).sum() > 1:
            variances = np.nan_to_num(errors[known] ** 2, nan=1e-12)
            values[:, index] = random_effects(estimates[known], variances)[0]
    return hours, values


@dataclass(frozen=True)
class SharedFit:
    source: str  # tracks, genotypes or joint
    status: Status
    reason: str
    values: Floats  # the estimate, its standard error, and the 95% limits × terms


@dataclass(frozen=True)
class Joint:
    terms: tuple[str, ...] = ()
    fits: tuple[SharedFit, ...] = ()
    # For each term, the p-value of the difference between the two separate fits.
    agreement: Floats | None = None
    failure: str = ""


def track_evidence(terms: Sequence[str], fits: Sequence[AnimalFit]) -> Normal:
    """The product of the animals' likelihoods for these terms."""
    precision, pull = 1e-8 * np.eye(len(terms)), np.zeros(len(terms))
    sound = [fit for fit in fits if fit.status == "ok"]
    if not sound:
        raise NumericalFailure("no animal has a sound fit")
    for fit in sound:
        assert fit.covariance is not None
        means = fit.means
        known = [index for index, term in enumerate(terms) if not np.isnan(means[term][0])]
        rows = [list(means).index(terms[index]) for index in known]
        own = np.linalg.inv(fit.covariance[np.ix_(rows, rows)])
        precision[np.ix_(known, known)] += own
        pull[known] += own @ [means[terms[index]][0] for index in known]
    covariance = np.linalg.inv(precision)
    return Normal(covariance @ pull, covariance)


def _shared(
    source: str, estimates: Floats, variances: Floats, status: Status, why: str
) -> SharedFit:
    errors = np.sqrt(variances)
    values = np.where(errors < UNINFORMED, with_limits(estimates, errors), np.nan)
    if status == "ok" and np.isnan(values).any():
        status, why = "unidentified", "The data put no limit on some of the coefficients."
    return SharedFit(source, status, why, values)


def fit_joint(problem: Problem, formula: str, fits: Sequence[AnimalFit]) -> Joint:
    model = problem.model(HypothesisSettings(formula=formula))
    places = np.arange(len(model.names))[model.coefficients]
    terms = model.names[model.coefficients]
    evidence = track_evidence(terms, fits)
    tracks = _shared("tracks", evidence.mean, evidence.covariance.diagonal(), "ok", "")

    alone = fit_maximum_likelihood(model)
    variances = alone.errors[places] ** 2
    genes = _shared("genotypes", alone.estimates[places], variances, alone.status, alone.reason)

    region, start = model.region, model.layout.start
    start[places] = evidence.mean
    optimum = maximise(Product(model, Independent(((places, evidence),))), start, region)
    variances = np.linalg.inv(positive_definite(optimum.curvature, region.sizes)).diagonal()[places]
    status: Status = "ok" if optimum.converged else "not_converged"
    reason = "" if optimum.converged else "No best fit was found. Try a simpler formula."
    both = _shared("joint", optimum.parameters[places], variances, status, reason)

    gap, spread = tracks.values[0] - genes.values[0], np.hypot(tracks.values[1], genes.values[1])
    agreement = np.where(genes.status == "ok", chdtrc(1, (gap / spread) ** 2), np.nan)
    return Joint(terms, (tracks, genes, both), agreement)
