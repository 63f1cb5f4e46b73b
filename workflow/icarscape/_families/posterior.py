"""A hypothesis's posterior: its mode, and its chains gathered with their convergence and DIC."""

from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

from icarscape._arrays import Bools, Floats
from icarscape._config.hypotheses import PriorSettings
from icarscape._families.second_start import maximise_or_restart
from icarscape._families.warm_start import warm_start
from icarscape._inference.chain import Chain
from icarscape._inference.density import LogDensity, Product
from icarscape._inference.diagnostics import Evidence, bridge_sampling, convergence
from icarscape._inference.optimiser import measure_curvature, positive_definite
from icarscape._inference.priors import Independent
from icarscape._inference.sampling import Strategy
from icarscape._models.model import ResistanceModel


@dataclass(frozen=True)
class Mode:
    parameters: Floats
    curvature: Floats

    @property
    def covariance(self) -> Floats:
        covariance = np.linalg.inv(self.curvature)
        return (covariance + covariance.T) / 2


def posterior_density(model: ResistanceModel, priors: PriorSettings) -> Product:
    return Product(model, model.layout.prior(priors))


def posterior_start(model: ResistanceModel, priors: PriorSettings) -> tuple[Floats, Floats | None]:
    """Where to search for the mode from, and any guess of the posterior's curvature there."""
    start, guess = warm_start(model)
    if guess is not None:
        prior, sizes = model.layout.prior(priors).smoothed(), model.region.sizes
        guess += measure_curvature(prior, start, prior.value_and_gradient(start)[1], sizes)
    return start, guess


def find_mode(model: ResistanceModel, priors: PriorSettings, near: Mode | None = None) -> Mode:
    """The posterior mode. Unlike the maximum of the likelihood, it is finite whatever the data.

    Any kink in the prior is smoothed, as it would stall the search and has no curvature.
    """
    region = model.region
    sizes, endless = region.sizes, np.full(len(region.sizes), np.inf)
    everywhere = replace(region, lower=-endless, upper=endless)
    start, guess = (near.parameters, near.curvature) if near else posterior_start(model, priors)
    density = Product(model, model.layout.prior(priors).smoothed())
    optimum = maximise_or_restart(model, density, start, everywhere, guess)
    return Mode(optimum.parameters, positive_definite(optimum.curvature, sizes))


RHAT_LIMIT = 1.01
MIN_ESS = 400
MAX_DIVERGENT = 0.01
PRIOR_DRAWS = 4000
# A posterior at least this wide, relative to its prior, has learned little from the data.
UNINFORMED_WIDTH = 0.7


@dataclass(frozen=True)
class Posterior:
    """A fit's chains. Arrays are chains × draws, and `draws` has the parameters as a third axis."""

    draws: Floats
    log_density: Floats
    loglik: Floats
    acceptance: Floats
    diverged: Bools
    rhat: Floats
    bulk_ess: Floats
    tail_ess: Floats
    prior_draws: Floats
    sampler: str
    evidence: Evidence
    dic: float = np.nan
    is_emulated: bool = False  # whether the chains had an emulator of the likelihood

    @staticmethod
    def of(
        chains: list[Chain], prior: Independent, rng: np.random.Generator, **others: Any
    ) -> "Posterior":
        """The chains side by side, with their convergence and these other fields."""
        draws, values, acceptance, diverged = map(np.stack, zip(*map(astuple, chains), strict=True))
        loglik = values - np.apply_along_axis(prior.value, -1, draws)
        found = draws, values, loglik, acceptance, diverged, *convergence(draws)
        return Posterior(*found, prior.draw(rng, PRIOR_DRAWS), **others)

    @property
    def pooled(self) -> Floats:
        return self.draws.reshape(-1, self.draws.shape[-1])

    @property
    def ess(self) -> Floats:
        return np.minimum(self.bulk_ess, self.tail_ess)

    @property
    def uninformed(self) -> Bools:
        """Whether each parameter's middle 80% is nearly as wide as in the prior."""
        after, before = (
            np.quantile(d, [0.1, 0.9], axis=0) for d in (self.pooled, self.prior_draws)
        )
        return after[1] - after[0] >= UNINFORMED_WIDTH * (before[1] - before[0])

    def doubt(self) -> str:
        """Why the chains cannot be trusted, and what to do; nothing if they can."""
        if np.mean(self.diverged) > MAX_DIVERGENT:
            return (
                f"The sampler lost its way in {np.mean(self.diverged):.0%} of its steps "
                "(divergences). Try a simpler formula or narrower priors."
            )
        if np.all(self.rhat < RHAT_LIMIT) and np.all(self.ess >= MIN_ESS):
            return ""
        is_blind = self.sampler in ("independence", "metropolis")  # to the gradient
        other = ", or set `sampler: nuts` there" if is_blind else ""
        return (
            f"The chains have not settled: R-hat is up to {np.max(self.rhat):.3f} and should be "
            f"below {RHAT_LIMIT}; the effective sample size is down to {np.min(self.ess):.0f} and "
            f"should be at least {MIN_ESS}. Raise `draws` under `inference`{other}."
        )


def gather_chains(
    model: LogDensity,
    prior: Independent,
    strategy: Strategy,
    chains: list[Chain],
    rng: np.random.Generator,
) -> Posterior:
    draws, values = (
        np.stack([one.draws for one in chains]),
        np.stack([one.values for one in chains]),
    )
    density = Product(model, prior)
    emulated = strategy.emulated(density)
    # A chain that found the emulator wrong has started again without it.
    kept_it = [bool(emulated and emulated.gave(one.draws, one.values)) for one in chains]
    evidence = bridge_sampling(
        emulated if emulated and all(kept_it) else density, draws, values, rng
    )
    posterior = Posterior.of(chains, prior, rng, sampler=strategy.sampler, evidence=evidence)
    # Spiegelhalter et al. (2002): the mean deviance, plus its excess over that at the mean.
    dic = -4 * posterior.loglik.mean() + 2 * model.value(draws.mean(axis=(0, 1)))
    return replace(posterior, dic=float(dic), is_emulated=any(kept_it))
