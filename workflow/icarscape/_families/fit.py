"""The maximum-likelihood fit of one hypothesis, and whether it can be trusted."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from scipy.special import chdtri, expit

from icarscape._arrays import Bools, Floats
from icarscape._families.second_start import maximise_or_restart
from icarscape._families.warm_start import warm_start
from icarscape._inference.chain import Chain
from icarscape._inference.density import Product
from icarscape._inference.optimiser import (
    Optimum,
    Region,
    measure_across_kinks,
    measure_curvature,
    positive_definite,
)
from icarscape._inference.priors import Ridge
from icarscape._inference.spread import with_spread
from icarscape._io.store import Packed
from icarscape._messages import listed
from icarscape._models.covariances.field import Unstructured
from icarscape._models.design import design_on
from icarscape._models.model import ResistanceModel
from icarscape._models.predictor import Predictor
from icarscape._progress import Progress, no_progress

Status = Literal["ok", "no_signal", "unidentified", "not_converged", "failed"]

# A standard error of this many typical sizes spans a factor of e²⁰ in conductance.
UNINFORMED = 20.0
STALLED = 1.0  # in log-likelihood


@dataclass(frozen=True)
class Fit:
    """A hypothesis's estimates, as the model takes them: those `logged` are logs, or log odds."""

    status: Status
    reason: str  # why the status is not ok, and what to do
    names: tuple[str, ...]
    logged: Bools
    estimates: Floats
    covariance: Floats
    informed: Bools  # false where the data put no limit on a parameter
    loglik: float
    unstructured_loglik: float
    k: float  # the number of parameters; an effective one for penalised splines
    samples: int
    shares: tuple[int, ...] = ()  # the places of the log odds
    roles: tuple[str, ...] = ()  # of each parameter, as in the model's layout
    wordings: tuple[str, ...] = ()  # the name of each parameter's `BlockWording`, if any
    details: Packed | None = None  # whatever else its family keeps of it
    derived: dict[str, float] = field(default_factory=dict)  # as in its covariance

    @staticmethod
    def of(model: ResistanceModel, status: Status, reason: str, **fields: Any) -> "Fit":
        """A fit with these fields, and the others from the model."""
        layout = model.layout
        is_share = layout.each(lambda block: block.transform == "logit")
        wordings = layout.each(lambda block: block.wording.__name__ if block.wording else "")
        fields |= {"shares": tuple(np.flatnonzero(is_share).tolist()), "roles": layout.roles}
        fields |= {"wordings": tuple(wordings.tolist()), "samples": len(model.sampling.sites)}
        fields |= {"derived": dict(model.covariance.derived)}
        return Fit(status, reason, layout.names, layout.logged, **fields)

    @property
    def is_bounded(self) -> bool:
        """Whether it has estimates, and the data limit all of them that are not logs."""
        return self.status != "failed" and bool(np.all(self.informed | self.logged))

    @property
    def aic(self) -> float:
        return 2 * self.k - 2 * self.loglik

    @property
    def bic(self) -> float:
        return float(np.log(self.samples) * self.k - 2 * self.loglik)

    @property
    def errors(self) -> Floats:
        return np.where(self.informed, np.sqrt(self.covariance.diagonal()), np.nan)

    def natural(self, parameters: Floats) -> Floats:
        """Parameters, along the last axis, with the logs undone."""
        result = np.array(parameters)
        with np.errstate(over="ignore"):
            result[..., self.logged] = np.exp(result[..., self.logged])
        result[..., self.shares] = expit(np.asarray(parameters)[..., self.shares])
        return result

    @property
    def natural_errors(self) -> Floats:
        slopes = np.where(self.logged, self.natural(self.estimates), 1)
        slopes[..., self.shares] *= expit(-self.estimates[..., self.shares])
        return self.errors * slopes


@dataclass(frozen=True)
class Fitted:
    """A fit, with what its chains will share. Without a sampler it has no chains."""

    fit: Fit
    sampler: str = ""
    thinning: int = 0
    tuning: Packed | None = None  # for its family to unpack


@dataclass(frozen=True)
class Sampled:
    """One chain, or why there is none."""

    chain: Chain | None
    failure: str = ""
    details: Packed | None = None  # for its family to unpack


def failed_fit(reason: str, samples: int) -> Fit:
    nothing, none = np.empty(0), np.empty(0, dtype=bool)
    return Fit(
        "failed", reason, (), none, nothing, np.empty((0, 0)), none, np.nan, np.nan, np.nan, samples
    )


def fit_maximum_likelihood(model: ResistanceModel, progress: Progress = no_progress) -> Fit:
    region = model.region
    optimum, penalty = _maximise_penalised(model, region, progress)

    covariance = optimum.covariance(region)
    if not region.is_smooth and _informed(optimum, covariance, region)[model.coefficients].all():
        density = Product(model, Ridge(np.diag(penalty), model.layout.holds()[0]))
        optimum, covariance = with_spread(density, optimum, region, model.coefficients)
    informed = _informed(optimum, covariance, region)
    loglik, k = _unpenalised(model, optimum, penalty)
    found = {"estimates": optimum.parameters, "covariance": covariance}
    return judged_fit(model, optimum.converged, loglik, k, informed, **found)


def judged_fit(
    model: ResistanceModel, converged: bool, loglik: float, k: float, informed: Bools, **found: Any
) -> Fit:
    """The fit with these fields, and the status that they earn it."""
    unstructured = model.likelihood.unstructured_loglik()
    status: Status = "ok"
    reason = ""
    # A nugget that runs to zero, or an endless range, is an answer. A coefficient's is not.
    unbounded = [model.names[place] for place in np.flatnonzero(~informed & ~model.layout.logged)]
    # As a field vanishes, the likelihood levels off, and the search may stall.
    is_done = converged or abs(loglik - unstructured) < STALLED
    if is_done and not _has_signal(model, loglik, k):
        status = "no_signal"
        reason = (
            "The fit is no better than no spatial structure at all. More samples or loci, or a "
            "larger study area, may show a pattern."
        )
        if model.environment and model.covariance.is_spatial:
            reason = (
                "Once the environment is allowed for, the fit is no better than no spatial "
                "structure. Try its `environment` with `covariance: none`."
            )
    elif unbounded:
        status = "unidentified"
        reason = (
            f"The data put no limit on {listed(unbounded)}. That happens with layers that are "
            "constant or copies of each other, classes far from any sample, complete barriers and "
            "unpenalised splines. Try a simpler formula."
        )
    elif not converged:
        status, reason = "not_converged", "No best fit was found. Try a simpler formula."
    found |= {"loglik": loglik, "unstructured_loglik": unstructured, "k": k, "informed": informed}
    return Fit.of(model, status, reason, **found)


def covariance_at_peak(model: ResistanceModel, fit: Fit) -> Floats:
    """The covariance for a Newton step of the model `held_at` its estimates.

    The fit's own is wider: it spans any side peaks among kinks, and lets multipliers move.
    """
    region, held, point = model.region, model.held_at(fit.estimates), fit.estimates
    if model.predictor.unexplained or (region.is_smooth and held is model):
        return fit.covariance
    root = np.linalg.cholesky(fit.covariance)
    if region.is_smooth:
        curvature = measure_curvature(held, point, held.value_and_gradient(point)[1], region.sizes)
    else:
        curvature = measure_across_kinks(held, point, region.sizes)
    values, vectors = np.linalg.eigh(root.T @ curvature @ root)
    return root @ vectors / np.maximum(values, 1) @ (root @ vectors).T


def _informed(optimum: Optimum, covariance: Floats, region: Region) -> Bools:
    return ~optimum.at_bound & (np.sqrt(covariance.diagonal()) < UNINFORMED * region.sizes)


def _unpenalised(model: ResistanceModel, optimum: Optimum, penalty: Floats) -> tuple[float, float]:
    """The log-likelihood at the optimum, and the effective number of parameters."""
    count = len(model.names) + model.likelihood.profiled_count
    if not model.covariance.is_spatial:
        count = model.likelihood.unstructured_count + _beyond_likelihood(model)
    shrinkage = float(penalty @ optimum.covariance(model.region).diagonal())
    ridge = Ridge(np.diag(penalty), model.layout.holds()[0])
    return optimum.value - ridge.value(optimum.parameters), count - shrinkage


def _beyond_likelihood(model: ResistanceModel) -> int:
    """How many parameters it has, besides the field's, that its unstructured maximum lacks."""
    beyond_nugget = len(model.layout.indices("noise", "environment")) - (1 if model.noise else 0)
    return beyond_nugget + model.likelihood.noise_count


def _has_signal(model: ResistanceModel, loglik: float, k: float) -> bool:
    """Whether the model, or else distance alone, beats its baseline, at 5%."""
    base_loglik, base_k = _baseline(model)
    gain, added = loglik - base_loglik, k - base_k
    # A model that adds nothing claims nothing.
    if not added or 2 * gain >= chdtri(max(added, 1), 0.05):
        return True
    if 2 * gain < chdtri(1, 0.05):
        return False
    # Idle parameters raise the bar, and must not hide a pattern that is there.
    if not model.predictor.is_uniform:
        return fit_maximum_likelihood(_uniform(model)).status != "no_signal"
    # A range only chooses between patterns, so it is charged as one more try at the same test.
    tries = 1 + len(model.covariance.parameters)
    return tries > 1 and bool(2 * gain >= chdtri(1, 0.05 / tries))


def _baseline(model: ResistanceModel) -> tuple[float, float]:
    """The maximum and the parameter count without the field or, if it has none, the environment."""
    is_spatial = model.covariance.is_spatial
    if not (model.likelihood.noise_count or (is_spatial and _beyond_likelihood(model))):
        return model.likelihood.unstructured_loglik(), model.likelihood.unstructured_count
    nodes = model.covariance.nodes
    alone = replace(_uniform(model), covariance=Unstructured(nodes))
    if not is_spatial:
        alone = replace(alone, covariance=Unstructured(nodes[model.sites.cells]), environment=())
    return _unpenalised(alone, *_maximise_penalised(alone, alone.region, no_progress))


def _uniform(model: ResistanceModel) -> ResistanceModel:
    return replace(model, predictor=Predictor(design_on("1", {}, model.graph.node_count)))


def _maximise_penalised(
    model: ResistanceModel, region: Region, progress: Progress
) -> tuple[Optimum, Floats]:
    """Maximise with the held priors, and a ridge on each spline's bends that the data choose.

    Its strength is the fixed point of expectation-maximisation under the Laplace approximation,
    with the same prior on the amount of bending as MCMC uses.
    """
    groups, (centres, penalty) = model.layout.penalties(), model.layout.holds()
    for places, prior in groups:
        penalty[places] = prior.scale**-2
    start, guess = warm_start(model)
    guess = None if guess is None else guess + np.diag(penalty)
    for _ in range(20):
        used = penalty
        density = Product(model, Ridge(np.diag(used), centres))
        optimum = maximise_or_restart(model, density, start, region, guess, progress)
        # Iterate on the quadratic approximation, which costs no evaluations.
        information = positive_definite(optimum.curvature - np.diag(used), region.sizes)
        offsets = optimum.parameters - centres
        pull = information @ offsets + used * offsets
        for _ in range(100 if groups else 0):
            guess = information + np.diag(penalty)
            covariance = np.linalg.inv(guess)
            squares = (covariance @ pull) ** 2 + covariance.diagonal()
            penalty = penalty.copy()
            for places, prior in groups:
                penalty[places] = prior.expected_precision(squares[places].sum())
        if np.allclose(penalty, used, rtol=0.02):
            break
        start = optimum.parameters
    return optimum, used
