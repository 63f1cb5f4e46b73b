"""The probit's chains, as states that can be stored, with the DIC and WAIC that they gather.

WAIC's unit is one gene copy. Copies of one allele at one site share a chance, and so a tally.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from icarscape._arrays import Floats
from icarscape._circuit.reduction import BeyondPrecision
from icarscape._families.family import FitInputs
from icarscape._families.fit import Fit, Fitted, Sampled
from icarscape._families.posterior import Posterior
from icarscape._families.probit.cost import WARM_UP
from icarscape._families.probit.latent import LatentDraws, LatentEstimates, estimated
from icarscape._families.probit.sampler import Sampler, State
from icarscape._families.probit.target import Calls, Target, frequencies
from icarscape._families.probit.tuning import Tuning, prepare, step
from icarscape._inference.chain import Chain
from icarscape._inference.diagnostics import Evidence
from icarscape._io.store import Packed
from icarscape._progress import Progress, no_progress


@dataclass(frozen=True)
class AlleleScores:
    """DIC and WAIC, conditional on the fields, of one chain or averaged over chains."""

    dic: float
    waic_by_locus: Floats
    effective_parameters: float  # WAIC's
    fst: float  # between the sampled sites, from their fitted frequencies
    waic_error: float = np.nan  # Monte Carlo, from the scatter between chains

    @property
    def waic(self) -> float:
        return float(self.waic_by_locus.sum())


@dataclass(frozen=True)
class ProbitDetails:
    """The `details` of a chain, which has the `draws`, or of a fit, which has the `estimates`."""

    scores: AlleleScores
    draws: LatentDraws | None = None
    estimates: LatentEstimates | None = None

    @staticmethod
    def of(details: Packed) -> "ProbitDetails":
        either: Any = ProbitDetails | AlleleScores  # earlier versions stored the scores alone
        found = details.unpack(either)
        return ProbitDetails(found) if isinstance(found, AlleleScores) else found


def averaged(chains: list[AlleleScores]) -> AlleleScores:
    totals = [one.waic for one in chains]
    return AlleleScores(
        float(np.mean([one.dic for one in chains])),
        np.mean([one.waic_by_locus for one in chains], axis=0),
        float(np.mean([one.effective_parameters for one in chains])),
        float(np.mean([one.fst for one in chains])),
        float(np.std(totals, ddof=1) / np.sqrt(len(totals))) if len(totals) > 1 else np.nan,
    )


FST_EVERY = 20


@dataclass
class Tallies:
    draws: int
    means: Floats  # the sum of the latent means
    # For each allele at each site where it was seen: sums of its chance, log chance and its square.
    chances: Floats
    fst: list[float]

    @staticmethod
    def empty(calls: Calls) -> "Tallies":
        chances = np.zeros((3, np.count_nonzero(calls.counts)))
        return Tallies(0, np.zeros(calls.counts.shape), chances, [])

    def add(self, calls: Calls, means: Floats, log_chances: Floats) -> None:
        logs = log_chances[calls.counts > 0]
        for total, values in zip(self.chances, (np.exp(logs), logs, logs**2), strict=True):
            total += values
        self.means += means
        if self.draws % FST_EVERY == 0:
            self.fst.append(fixation_index(calls, means))
        self.draws += 1

    def scores(self, calls: Calls) -> AlleleScores:
        chance, mean, square = self.chances / self.draws
        alleles, sites = np.nonzero(calls.counts)
        counts, loci = calls.counts[alleles, sites], calls.starts.searchsorted(alleles, "right") - 1
        penalties = counts * (square - mean**2) * self.draws / (self.draws - 1)
        waic = np.bincount(
            loci, 2 * (penalties - counts * np.log(chance)), len(calls.sizes)
        ).astype(float)
        dic = 2 * calls.loglik(calls.log_chances(self.means / self.draws)) - 4 * counts @ mean
        return AlleleScores(float(dic), waic, float(penalties.sum()), float(np.mean(self.fst)))


def fixation_index(calls: Calls, means: Floats) -> float:
    """One less the heterozygosity within sites over the total, with sites weighted by copies."""
    local, shares = frequencies(means, calls.starts), calls.copies / calls.copies.sum()
    within, pooled = np.sum(local**2 @ shares), np.sum((local @ shares) ** 2)
    return float((within - pooled) / (len(calls.sizes) - pooled))


# No start is further out than this many of the proposal's standard deviations.
FURTHEST_START = 4.0


@dataclass
class Run:
    steps: int
    random_state: str
    parameters: Floats
    means: Floats
    # Its values are the alleles' log-likelihood, plus the log prior of the parameters.
    chain: Chain
    tallies: Tallies
    latent: LatentDraws


def start_run(target: Target, tuning: Tuning, draws: int, rng: np.random.Generator) -> Run:
    """A new run, started twice as widely as the posterior so that R-hat exposes poor mixing."""
    sampler, (centre, covariance) = Sampler(target, tuning.surrogate), tuning.proposal.moments()
    offset = np.linalg.cholesky(covariance) @ np.clip(
        2 * rng.normal(size=len(centre)), -FURTHEST_START, FURTHEST_START
    )
    try:
        state = sampler.begin(centre + offset, rng)
    except BeyondPrecision:
        state = sampler.begin(centre, rng)
    values, acceptance = np.zeros((2, draws))
    chain = Chain(np.zeros((draws, len(centre))), values, acceptance, np.zeros(draws, bool))
    random_state = json.dumps(rng.bit_generator.state)
    records = chain, Tallies.empty(target.calls), LatentDraws.empty(target, draws)
    return Run(0, random_state, state.parameters, state.means, *records)


def advance(
    target: Target, tuning: Tuning, run: Run, progress: Progress = no_progress
) -> Iterator[Run]:
    """Bring the run to its end, pausing after each step."""
    sampler, calls, chain = Sampler(target, tuning.surrogate), target.calls, run.chain
    rng, total = np.random.default_rng(0), WARM_UP + len(chain.draws) * tuning.thinning
    rng.bit_generator.state = json.loads(run.random_state)
    state = State(run.parameters, run.means, target.shape(run.parameters))
    while run.steps < total:
        # A resumed run has no loadings at hand, and must round in the same way.
        leap = step(sampler, tuning, replace(state, loadings=None), rng)
        state, run.steps = leap.state, run.steps + 1
        kept, skipped = divmod(run.steps - WARM_UP, tuning.thinning)
        if kept > 0 and not skipped:
            value = calls.loglik(leap.log_chances) + target.prior.value(state.parameters)
            chain.draws[kept - 1], chain.values[kept - 1] = state.parameters, value
            chain.acceptance[kept - 1] = leap.acceptance
            run.tallies.add(calls, state.means, leap.log_chances)
            run.latent.record(kept - 1, target, state)
        run.parameters, run.means = state.parameters, state.means
        run.random_state = json.dumps(rng.bit_generator.state)
        if run.steps > WARM_UP:  # earlier, compiling would swamp the estimate of the time left
            progress(run.steps / total)
        yield run


def sample(
    given: FitInputs, tuning: Tuning, rng: np.random.Generator, progress: Progress
) -> Sampled:
    """Run one chain, from any checkpoint."""
    target, saved = prepare(given)
    run = saved.latest(Run) or start_run(target, tuning, given.inference.draws, rng)
    run = saved.follow(run, advance(target, tuning, run, progress))
    details = ProbitDetails(run.tallies.scores(target.calls), run.latent)
    return Sampled(run.chain, details=Packed.of(details))


def gather(
    given: FitInputs, fitted: Fitted, sampled: list[Sampled], rng: np.random.Generator
) -> tuple[Fit, Posterior | None]:
    """The fit, with the chains' scores and moments in place of the pilot's, and the posterior."""
    details = [ProbitDetails.of(one.details) for one in sampled if one.details]
    scores, latent = (
        averaged([one.scores for one in details]),
        [d.draws for d in details if d.draws],
    )
    estimates = estimated(latent) if latent else None
    fit = replace(fitted.fit, details=Packed.of(ProbitDetails(scores, estimates=estimates)))
    if not fit.names:
        return fit, None
    chains = [one.chain for one in sampled if one.chain]
    others = {"sampler": fitted.sampler, "evidence": Evidence(np.nan, np.nan), "dic": scores.dic}
    posterior = Posterior.of(
        chains, given.model.layout.prior(given.hypothesis.priors), rng, **others
    )
    mean, covariance = posterior.pooled.mean(axis=0), np.atleast_2d(np.cov(posterior.pooled.T))
    return replace(fit, estimates=mean, covariance=covariance), posterior
