"""The pilot run, which tunes the sampler that all chains share, and the fit that it gives."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from icarscape._arrays import Floats
from icarscape._families.checkpoints import Snapshots
from icarscape._families.family import FitInputs
from icarscape._families.fit import Fit, Fitted, Status
from icarscape._families.probit.cost import (
    MAX_TRIALS,
    MIN_TRIALS,
    MODE_ROUNDS,
    MODE_SWEEPS,
    SWEEPS,
    first_trial,
)
from icarscape._families.probit.sampler import (
    Integrated,
    Leap,
    Sampler,
    ScoreSums,
    State,
    Surrogate,
)
from icarscape._families.probit.target import Target, make_target
from icarscape._inference.density import Product
from icarscape._inference.diagnostics import mean_ess
from icarscape._inference.mixture import Mixture, fit_mixture, propose
from icarscape._inference.optimiser import maximise, positive_definite
from icarscape._inference.seeds import derive_seed
from icarscape._io.store import Packed
from icarscape._progress import Progress, no_progress

# The share of leaps that are kept short, to walk out of any tail that the proposal misses.
SHORT_SHARE, SHORT = 0.15, 0.4
WANTED_ACCEPTANCE = 0.35
SCORED_EVERY = 4
ENOUGH_DRAWS = 40
# Steps are thinned until about this many draws are worth one independent draw.
WANTED_TIME, MAX_THINNING = 2.0, 30
SHUFFLES = 399
SIGNAL_LEVEL = 0.05
NO_SIGNAL = (
    "The alleles show no more pattern than if the samples were shuffled. More samples or loci, "
    "or a larger study area, may show a pattern."
)


@dataclass(frozen=True)
class Tuning:
    surrogate: Surrogate
    proposal: Mixture
    stride: float = 1.0
    thinning: int = 1


@dataclass(frozen=True)
class Pilot:
    """The state of the pilot run after some of its rounds."""

    rounds: int
    tuning: Tuning
    parameters: Floats
    means: Floats
    draws: Floats
    effective: float = 0.0  # the number of independent draws that its last round was worth

    @property
    def is_done(self) -> bool:
        trials = self.rounds - MODE_ROUNDS
        is_enough = trials >= MIN_TRIALS and self.effective >= ENOUGH_DRAWS
        return is_enough or trials == MAX_TRIALS or not len(self.parameters)


def step(sampler: Sampler, tuning: Tuning, state: State, rng: np.random.Generator) -> Leap:
    for _ in range(SWEEPS):
        state = sampler.sweep(state, rng)
    if not len(state.parameters):
        return Leap(state, sampler.target.calls.log_chances(state.means), 1.0)
    stride = tuning.stride * (SHORT if rng.random() < SHORT_SHARE else 1.0)
    return sampler.leap(state, *propose(tuning.proposal, state.parameters, stride, rng), rng)


def first_pilot(target: Target) -> Pilot:
    size, scores, means = len(target.start), ScoreSums(target.calls), target.calls.even_means()
    scores.add(means)
    tuning = Tuning(scores.surrogate(), Mixture.single(target.start, np.eye(size)))
    return Pilot(0, tuning, target.start, means, np.empty((0, size)))


def pilot_rounds(
    target: Target, pilot: Pilot, seed: int, progress: Progress = no_progress
) -> Iterator[Pilot]:
    """The rounds that are left. Each has its own random numbers, so that a run can be resumed."""
    while not pilot.is_done:
        rng, trials = np.random.default_rng([seed, pilot.rounds]), pilot.rounds - MODE_ROUNDS
        if trials < 0:
            pilot = _towards_mode(target, pilot, rng)
        else:
            pilot = _trial_run(target, pilot, first_trial(len(target.start)) * 2**trials, rng)
        pilot = replace(pilot, rounds=pilot.rounds + 1)
        progress(2.0 ** (trials + 1 - MAX_TRIALS))
        yield pilot


def _integrated(target: Target, surrogate: Surrogate) -> Product:
    likelihood = Integrated(target.patterns, surrogate)
    return Product(replace(target.model, likelihood=likelihood), target.prior.smoothed())


def _towards_mode(target: Target, pilot: Pilot, rng: np.random.Generator) -> Pilot:
    """The surrogate from fields at the last mode, and then the mode under that surrogate."""
    sampler, scores = Sampler(target, pilot.tuning.surrogate), ScoreSums(target.calls)
    state = State(pilot.parameters, pilot.means, target.shape(pilot.parameters))
    for count in range(MODE_SWEEPS):
        state = sampler.sweep(state, rng, move_level=False)
        if count >= MODE_SWEEPS // 3 and count % 2:
            scores.add(state.means)
    surrogate, last = scores.surrogate(), pilot.tuning.proposal.moments()[1]
    region = target.model.region
    guess = np.linalg.inv(last) if 0 < pilot.rounds < MODE_ROUNDS - 1 else None
    mode = maximise(_integrated(target, surrogate), pilot.parameters, region, guess)
    # No posterior is much wider than its prior, however flat it is at the mode.
    covariance = np.linalg.inv(positive_definite(mode.curvature, region.sizes, floor=0.1))
    tuning = Tuning(surrogate, Mixture.single(mode.parameters, (covariance + covariance.T) / 2))
    return replace(pilot, tuning=tuning, parameters=mode.parameters, means=state.means)


def _trial_run(target: Target, pilot: Pilot, steps: int, rng: np.random.Generator) -> Pilot:
    tuning, size = pilot.tuning, len(pilot.parameters)
    sampler, scores = Sampler(target, tuning.surrogate), ScoreSums(target.calls)
    state = State(pilot.parameters, pilot.means, target.shape(pilot.parameters))
    draws = np.empty((steps, size))
    for count in range(steps):
        leap = step(sampler, tuning, state, rng)
        state, draws[count] = leap.state, leap.state.parameters
        change = (leap.acceptance - WANTED_ACCEPTANCE) * 3 / (10 + count)
        tuning = replace(tuning, stride=min(1.0, tuning.stride * math.exp(change)))
        if count % SCORED_EVERY == 0:
            scores.add(state.means)

    worst = float(np.nan_to_num(min(mean_ess(column[None]) for column in draws.T), nan=1.0))
    thinning = int(np.clip(math.ceil(steps / worst / WANTED_TIME), 1, MAX_THINNING))
    pooled = np.vstack([pilot.draws, draws[steps // 4 :] if not len(pilot.draws) else draws])
    effective = worst * len(pooled) / steps
    # Draws from the last proposal steady the new one, where the run has taught little.
    borrowed = tuning.proposal.draw(rng, 50 * size)
    weights = np.append(np.full(len(pooled), effective / len(pooled)), np.full(len(borrowed), 0.06))
    components = int(np.clip(effective / (25 * size), 1, 3))
    proposal = fit_mixture(np.vstack([pooled, borrowed]), weights, components, rng)
    tuning = Tuning(scores.surrogate(), proposal.widened(0.1, 2.0), tuning.stride, thinning)
    return Pilot(pilot.rounds, tuning, state.parameters, state.means, pooled, worst)


def pattern_p_value(target: Target, rng: np.random.Generator) -> float:
    """The p-value for any spatial pattern, by the better of a broad and a local score statistic.

    Whole samples are shuffled, so an excess of homozygotes is not mistaken for a pattern.
    """
    counts, starts = target.alleles.counts, target.alleles.starts
    copies = np.repeat(np.add.reduceat(counts, starts[:-1]), np.diff(starts), axis=0)
    expected = copies * (counts.sum(axis=1) / copies.sum(axis=1))[:, None]
    residuals = (counts - expected) / np.sqrt(np.where(copies, expected, 1))
    likeness = (residuals.T @ residuals).astype(np.float32)
    np.fill_diagonal(likeness, 0)

    spectrum, sites = target.spectrum(target.start), target.model.sites.of_sample
    variances = spectrum.variances[1:]
    axes = spectrum.axes[sites, 1:] / np.sqrt(np.bincount(sites))[sites, None]
    halves = variances.max(), variances.mean()
    kernels = np.array([(axes * (variances / (variances + h)) @ axes.T).ravel() for h in halves])
    orders = [np.arange(len(sites)), *(rng.permutation(len(sites)) for _ in range(SHUFFLES))]
    scores = np.array([kernels @ likeness.take(o, 0).take(o, 1).ravel() for o in orders])
    best = np.max((scores - scores.mean(axis=0)) / (scores.std(axis=0) + 1e-9), axis=1)
    return float(np.mean(best >= best[0] - 1e-6))


def prepare(given: FitInputs) -> tuple[Target, Snapshots]:
    assert given.alleles
    saved = given.checkpoint.snapshots() if given.checkpoint else Snapshots()
    return make_target(given.problem, given.hypothesis, given.alleles), saved


def tune(given: FitInputs) -> Fitted:
    """Run the pilot, from any checkpoint. Its posterior stands in for a maximum likelihood."""
    (target, saved), seed = prepare(given), derive_seed(*given.names, "pilot")
    pilot = saved.latest(Pilot) or first_pilot(target)
    tuning = saved.follow(pilot, pilot_rounds(target, pilot, seed, given.progress("tuning"))).tuning
    status: Status = "ok"
    if (
        target.model.names
        and pattern_p_value(target, np.random.default_rng(seed + 1)) > SIGNAL_LEVEL
    ):
        status = "no_signal"
    centre, covariance = tuning.proposal.moments()
    found = {"estimates": centre, "covariance": covariance, "informed": np.ones(len(centre), bool)}
    no_maximum = dict.fromkeys(("loglik", "unstructured_loglik", "k"), np.nan)
    fit = Fit.of(target.model, status, "" if status == "ok" else NO_SIGNAL, **found, **no_maximum)
    return Fitted(fit, "gibbs", tuning.thinning, Packed.of(tuning))
