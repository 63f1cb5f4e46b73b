"""The steps that fit one hypothesis to one dataset, run its chains and gather them."""

import traceback
from dataclasses import replace

import numpy as np

from icarscape._arrays import Floats
from icarscape._families.checkpoints import Checkpoint
from icarscape._families.family import FitInputs
from icarscape._families.fit import Fitted, Sampled, failed_fit
from icarscape._fitting.environment_tests import environment_p_values
from icarscape._fitting.summary import Summary, summarise
from icarscape._fitting.tasks import FitTask
from icarscape._genetics.sites import AlleleCounts
from icarscape._inference.density import NUMERICAL_FAULTS
from icarscape._inference.seeds import stream
from icarscape._models.problem import Problem


def failure_reason(error: Exception) -> str:
    """Log a numerical failure, and put it in words for the report."""
    traceback.print_exception(error)
    return f"The calculation broke down ({error}). Try a simpler formula; logs/ has the details."


def fit_hypothesis(
    task: FitTask,
    problem: Problem,
    alleles: AlleleCounts | None = None,
    checkpoint: Checkpoint | None = None,
) -> Fitted:
    """Estimate the parameters and, for MCMC, tune the sampler that all chains will share."""
    given = FitInputs(problem, task.hypothesis, task.inference, task.names, alleles, checkpoint)
    try:
        fitted = task.hypothesis.family.fit(given)
    except NUMERICAL_FAULTS as error:
        return Fitted(failed_fit(failure_reason(error), len(problem.observations.nodes)))
    if fitted.sampler:
        print(f"Sampler: {fitted.sampler}, keeping one step in {fitted.thinning}.")
    return fitted


def sample_chain(
    task: FitTask,
    problem: Problem,
    fitted: Fitted,
    chain: int,
    alleles: AlleleCounts | None = None,
    checkpoint: Checkpoint | None = None,
) -> Sampled:
    """Run one chain. Its seed comes from its number and the names in the task."""
    if not fitted.tuning:
        return Sampled(None)
    given = FitInputs(problem, task.hypothesis, task.inference, task.names, alleles, checkpoint)
    rng, progress = stream(*task.names, chain), given.progress(f"chain {chain}")
    try:
        return task.hypothesis.family.sample(given, fitted.tuning, rng, progress)
    except NUMERICAL_FAULTS as error:
        return Sampled(None, failure_reason(error))


def summarise_fit(
    task: FitTask, problem: Problem, fitted: Fitted, chains: list[Sampled]
) -> tuple[Summary, Floats]:
    """The summary, and rows of the estimate, lower and upper of each cell's log conductance."""
    failure = fitted.fit.reason if fitted.fit.status == "failed" else ""
    failure = failure or next((chain.failure for chain in chains if chain.failure), "")
    if not failure:
        try:
            return _summarise(task, problem, fitted, chains)
        except NUMERICAL_FAULTS as error:
            failure = failure_reason(error)
    fit = failed_fit(failure, fitted.fit.samples)
    no_map = np.full((3, problem.landscape.cell_count), np.nan)
    return Summary(fit, likelihood=task.hypothesis.likelihood), no_map


def fit_whole(
    task: FitTask, problem: Problem, alleles: AlleleCounts | None = None
) -> tuple[Fitted, Summary, Floats]:
    """All the steps of one fit in turn, which give the workflow's own numbers."""
    fitted = fit_hypothesis(task, problem, alleles)
    numbers = task.hypothesis.chain_numbers(task.inference)
    chains = [sample_chain(task, problem, fitted, number, alleles) for number in numbers]
    return fitted, *summarise_fit(task, problem, fitted, chains)


def _summarise(
    task: FitTask, problem: Problem, fitted: Fitted, chains: list[Sampled]
) -> tuple[Summary, Floats]:
    hypothesis, rng = task.hypothesis, stream(*task.names, "summary")
    given = FitInputs(problem, hypothesis, task.inference, task.names)
    fit, posterior = hypothesis.family.gather(given, fitted, chains, rng)
    summary, log_map = summarise(problem, given.model, fit, posterior, rng)
    p_values = environment_p_values(problem, hypothesis, rng)
    likelihood, flow = hypothesis.likelihood, hypothesis.covariance_kind.wording.flow
    return replace(summary, environment=p_values, likelihood=likelihood, flow=flow), log_map
