"""The Wishart family's steps for a hypothesis with the unexplained field."""

from dataclasses import replace

import numpy as np

from icarscape._families.family import FitInputs
from icarscape._families.fit import Fit, Fitted, Sampled, fit_maximum_likelihood
from icarscape._families.posterior import Posterior
from icarscape._families.unexplained.fit import FieldFacts, fit_with_field
from icarscape._families.unexplained.jacobian import Jacobian
from icarscape._families.unexplained.laplace import Quadratic
from icarscape._families.unexplained.rounds import Round, normal_near, settle
from icarscape._families.unexplained.sampler import (
    MAX_MISFIT,
    Rounded,
    gather_field_chains,
    run_field_chain,
)
from icarscape._io.store import Packed
from icarscape._models.covariances.coalescent import Coalescent
from icarscape._progress import Progress


def fit(given: FitInputs) -> Fitted:
    """Estimate the parameters and, for MCMC, find the approximation that the chains will share."""
    jacobian, priors = (
        Jacobian(given.problem, given.hypothesis, given.model),
        given.hypothesis.priors,
    )
    estimated, found = fit_with_field(jacobian, given.progress("fitting"))
    if given.hypothesis.is_directed and estimated.status in ("unidentified", "not_converged"):
        # With no pattern at all, nothing limits a direction, and that is the better diagnosis.
        keys = {"formula": "1", "covariance": Coalescent.name, "unexplained": False}
        even = fit_maximum_likelihood(given.problem.model(given.hypothesis.model_copy(update=keys)))
        if even.status == "no_signal":
            estimated = replace(estimated, status=even.status, reason=even.reason)
    print(f"Status: {estimated.status}. Log-likelihood: {estimated.loglik:.4f}.")
    if given.inference.method == "ml" or given.hypothesis.is_directed:
        return Fitted(estimated)
    plain, point = given.model.without_field, found.point
    ridge_at = normal_near(plain.layout.prior(priors).smoothed(), plain.region.sizes)
    found = Round(jacobian, point, ridge_at(point[: found.count], None))
    quadratic = settle(
        jacobian, found, ridge_at, progress=given.progress("tuning")
    ).laplace.quadratic
    if given.inference.sampler == "auto":
        misfit = Rounded(given.model, priors, quadratic).misfit()
        print(f"The approximation's log density is off by {misfit:.1f}.")
        if misfit > MAX_MISFIT:
            facts = replace(FieldFacts.of(estimated), is_too_hard_to_sample=True)
            return Fitted(replace(estimated, details=Packed.of(facts)))
    return Fitted(estimated, "nuts", 1, Packed.of(quadratic))


def sample(
    given: FitInputs, tuning: Packed, rng: np.random.Generator, progress: Progress
) -> Sampled:
    density = Rounded(given.model, given.hypothesis.priors, tuning.unpack(Quadratic))
    return Sampled(run_field_chain(density, given.inference.draws, rng, progress))


def gather(
    given: FitInputs, fitted: Fitted, sampled: list[Sampled], rng: np.random.Generator
) -> tuple[Fit, Posterior | None]:
    if not fitted.tuning:
        return fitted.fit, None
    chains, factors = [one.chain for one in sampled if one.chain], FieldFacts.of(fitted.fit).factors
    priors = given.hypothesis.priors
    return fitted.fit, gather_field_chains(given.model, priors, factors, chains, rng)
