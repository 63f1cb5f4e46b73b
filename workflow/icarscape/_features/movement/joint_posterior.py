"""The Bayesian joint fit of tracks and genotypes (Hanks 2013, §5.1), beside each alone.

Given the shared coefficients β the two kinds of data are independent, so the posterior is the prior
times both likelihoods. The genotypes' is the Wishart itself or, with the unexplained field, the
normal likelihood for β that is left once the field is integrated out and the errors are calibrated.
"""

from dataclasses import dataclass

import numpy as np

from icarscape._arrays import Floats, Ints
from icarscape._config.study import InferenceSettings
from icarscape._families.family import FitInputs
from icarscape._families.fit import Fit, Status
from icarscape._families.posterior import Mode, Posterior
from icarscape._families.registry import HypothesisSettings
from icarscape._features.movement.evidence import (
    Agreement,
    TrackEvidence,
    compare,
    population_evidence,
)
from icarscape._features.movement.pooling import AnimalFit, Pooled
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.draws import MAP_DRAWS, normal_draws
from icarscape._fitting.map_bands import map_bands
from icarscape._fitting.steps import failure_reason
from icarscape._fitting.tasks import FitTask
from icarscape._inference.density import NUMERICAL_FAULTS, LogDensity, Product
from icarscape._inference.diagnostics import Evidence
from icarscape._inference.optimiser import Region, maximise, positive_definite
from icarscape._inference.priors import Independent, Normal
from icarscape._inference.sampling import choose_strategy, run_chain
from icarscape._inference.seeds import stream
from icarscape._models.model import ResistanceModel
from icarscape._models.problem import Problem
from icarscape._models.size import MAX_EMULATED
from icarscape._progress import ProgressLines

# Beyond so many degrees of freedom, what the layers miss matters more than the choice of loci.
MANY_DF = 100


@dataclass(frozen=True)
class SharedPosterior:
    source: str  # tracks, genotypes or joint
    status: Status
    reason: str
    values: Floats  # the median, the sd and the 95% limits × terms
    rhat: Floats
    ess: Floats


@dataclass(frozen=True)
class JointPosterior:
    terms: tuple[str, ...] = ()
    fits: tuple[SharedPosterior, ...] = ()
    agreement: Agreement | None = None
    animals: int = 0
    # The estimate, lower and upper of each cell's log conductance, less the landscape's mean.
    relative_map: Floats | None = None
    failure: str = ""


@dataclass(frozen=True)
class Target:
    """A likelihood with its prior, and the `places` of the shared coefficients in both."""

    likelihood: LogDensity
    prior: Independent
    places: Ints
    start: Floats
    sizes: Floats
    is_emulated: bool = False


@dataclass(frozen=True)
class SharedModel:
    """One hypothesis's model of the genotypes, their own fit, and the evidence of the tracks."""

    task: FitTask
    model: ResistanceModel
    alone: Fit
    tracks: TrackEvidence

    @staticmethod
    def of(task: FitTask, problem: Problem, animals: tuple[AnimalFit, ...]) -> "SharedModel":
        given = FitInputs(problem, task.hypothesis, InferenceSettings(method="ml"), task.names)
        model, shared = given.model, given.model.coefficients
        tracks = population_evidence(model.names[shared], model.region.sizes[shared], animals)
        return SharedModel(task, model, task.hypothesis.family.fit(given).fit, tracks)

    @property
    def _genetic_normal(self) -> Normal:
        shared = self.model.coefficients
        return Normal(self.alone.estimates[shared], self.alone.covariance[shared, shared])

    def agreement(self) -> Agreement:
        is_usable = self.alone.status in ("ok", "unidentified")
        informed = self.alone.informed[self.model.coefficients] & is_usable
        return compare(self.tracks, self._genetic_normal, informed)

    def _target(self, source: str) -> Target:
        model, shared = self.model, self.model.layout.indices("coefficients")
        if source == "tracks" or model.predictor.unexplained:
            places, zeros = np.arange(len(shared)), np.zeros(len(shared))
            prior = Normal(zeros, np.diag((zeros + model.design.block.spread) ** 2))
            likelihood = self.tracks if source == "tracks" else self._genetic_normal
            sizes = model.region.sizes[shared]
            return Target(likelihood, Independent(((places, prior),)), places, zeros, sizes)
        whole, region = model.layout.prior(self.task.hypothesis.priors), model.region
        start = self.alone.estimates if self.alone.informed.all() else model.layout.start
        is_emulated = model.is_dear and len(model.names) <= MAX_EMULATED
        return Target(model, whole, shared, start, region.sizes, is_emulated)

    def sample(self, source: str) -> tuple[SharedPosterior, Floats]:
        """The posterior from `tracks`, `genotypes` or both (`joint`), and its pooled draws."""
        target, inference = self._target(source), self.task.inference
        prior: LogDensity = target.prior
        if source == "joint":  # beside the prior, so that an emulator sees only the dear part
            prior = Product(Independent(((target.places, self.tracks),)), prior)
        density, endless = Product(target.likelihood, prior), np.full(len(target.sizes), np.inf)
        optimum = maximise(density, target.start, Region(-endless, endless, target.sizes))
        mode = Mode(optimum.parameters, positive_definite(optimum.curvature, target.sizes))
        rng, label = stream(*self.task.names, source), f"{self.task.label}, {source}"
        start = density, mode.parameters, mode.covariance, inference.sampler
        strategy = choose_strategy(*start, rng, ProgressLines(label), target.is_emulated)
        chains = [
            run_chain(density, strategy, inference.draws, own, ProgressLines(f"{label}, chain {n}"))
            for n, own in enumerate(rng.spawn(inference.chains), 1)
        ]
        unknown = Evidence(np.nan, np.nan)
        found = Posterior.of(chains, target.prior, rng, sampler=strategy.sampler, evidence=unknown)
        draws = found.pooled[:, target.places]
        median, lower, upper = np.quantile(draws, [0.5, 0.025, 0.975], axis=0)
        values = np.array([median, draws.std(axis=0, ddof=1), lower, upper])
        checks = found.rhat[target.places], found.ess[target.places]
        return SharedPosterior(source, *self._status(source, found), values, *checks), found.pooled

    def _status(self, source: str, posterior: Posterior) -> tuple[Status, str]:
        if source != "tracks" and self.alone.status != "ok":
            return self.alone.status, self.alone.reason
        if source == "tracks" and not self.tracks.informed.all():
            return "unidentified", "No animal gives an estimate of some of the coefficients."
        doubt = posterior.doubt()
        return "not_converged" if doubt else "ok", doubt

    def with_field(self, coefficients: Floats) -> Floats:
        """Draws of all the parameters, in which the field and the others follow these of β."""
        shared, covariance = self.model.coefficients, self.alone.covariance
        draws = normal_draws(self.alone, stream(*self.task.names, "map"))
        picked = coefficients[np.linspace(0, len(coefficients) - 1, MAP_DRAWS).astype(int)]
        follow = np.linalg.solve(covariance[shared, shared], covariance[shared])
        return draws + (picked - draws[:, shared]) @ follow


def genetic_cautions(genetic: HypothesisSettings, dataset: Dataset | None) -> list[str]:
    """Why the genotypes' estimates might differ from the tracks' for no reason of biology.

    There is no `dataset` yet if it is still to be simulated.
    """
    cautions = []
    if not genetic.covariance_kind.is_genealogical:
        cautions.append(
            "The genotypes are fitted as a plain circuit, which understates effects on migration, "
            "often by a third to a half. In simulations where tracks and genotypes agreed, that "
            "made most studies report a conflict. Set `model: coalescent`, which gives effects at "
            "their true size."
        )
    if dataset is None:
        return cautions
    df = dataset.observations.df
    if genetic.unexplained and df > 2 * dataset.effective_df:
        cautions.append(
            f"The genotypes count as {df:,.0f} degrees of freedom, but are worth about "
            f"{dataset.effective_df:,.0f}, so their intervals are too narrow. Give the dataset "
            "`df: calibrated`."
        )
    elif not genetic.unexplained and df > MANY_DF:
        cautions.append(
            f"With {df:,.0f} degrees of freedom and no allowance for what the layers miss, the "
            "genotypes' intervals are too narrow. They will weigh too much, and seem to disagree "
            "too often. `model: coalescent` allows for that."
        )
    return cautions


def sample_jointly(
    task: FitTask, problem: Problem, pooled: Pooled
) -> tuple[JointPosterior, Floats]:
    """The three posteriors, and rows of the estimate, lower and upper of each log conductance."""
    absolute, relative = np.full((3, problem.landscape.cell_count), np.nan), None
    try:
        shared = SharedModel.of(task, problem, pooled.animals)
        fits, draws = zip(*map(shared.sample, ("tracks", "genotypes", "joint")), strict=True)
        model, agreement = shared.model, shared.agreement()
        if not model.predictor.unexplained:
            absolute, relative = map_bands(model, draws[-1])
        elif shared.alone.is_bounded:  # or else the field's normal approximation means nothing
            absolute, relative = map_bands(model, shared.with_field(draws[-1]))
    except NUMERICAL_FAULTS as error:
        return JointPosterior(failure=failure_reason(error)), absolute
    terms = model.names[model.coefficients]
    return JointPosterior(terms, fits, agreement, shared.tracks.animals, relative), absolute
