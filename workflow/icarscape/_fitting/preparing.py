"""The steps that turn a dataset's files into what the analyses start from."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace

from icarscape._config.study import DatasetSettings
from icarscape._families.posterior import find_mode
from icarscape._families.registry import HypothesisSettings
from icarscape._fitting.calibration import calibrated_df, satterthwaite_df
from icarscape._fitting.dataset import Dataset, join_dataset
from icarscape._fitting.locus_groups import locus_groups
from icarscape._fitting.tasks import LandscapeTask
from icarscape._genetics.sites import AlleleCounts, count_alleles, sites_from_samples
from icarscape._genetics.types import GeneticDistances
from icarscape._inference.density import NUMERICAL_FAULTS
from icarscape._landscape.build import build_landscape
from icarscape._landscape.networks.covariates import with_used_columns
from icarscape._messages import InputError, Note
from icarscape._models.problem import Problem
from icarscape._models.sites import environment_warnings, unused_size_warnings


def effective_df(problem: Problem) -> float:
    """Satterthwaite's estimate, after the fit of distance alone."""
    hypothesis = HypothesisSettings(formula="1")
    model = problem.model(hypothesis)
    return satterthwaite_df(model, find_mode(model, hypothesis.priors).parameters)


def with_effective_df(dataset: Dataset, use_it: bool) -> Dataset:
    estimate = round(effective_df(dataset.problem()), 1)
    observations = replace(dataset.observations, df=estimate) if use_it else dataset.observations
    return replace(dataset, observations=observations, effective_df=estimate)


def with_calibrated_df(
    dataset: Dataset, settings: DatasetSettings, genetics: GeneticDistances
) -> Dataset:
    """With `df: calibrated` or, where that cannot be had, with `effective` and a note."""
    dataset = with_effective_df(dataset, use_it=True)
    groups = locus_groups(settings, genetics, dataset)
    reason = groups.why_none
    if not reason:
        try:
            df = round(calibrated_df(dataset.problem(), groups), 1)
            seen = replace(dataset.observations, df=df)
            return replace(dataset, observations=seen, is_df_calibrated=True)
        except NUMERICAL_FAULTS as error:
            reason = f"the fit that compares them broke down ({error})"
    text = (
        f"`df: calibrated` needs to compare the loci, but {reason}. So `df: effective` was used, "
        f"which gives {dataset.observations.df:,g} degrees of freedom."
    )
    return replace(dataset, notes=(*dataset.notes, Note("info", text)))


def with_warnings_for(dataset: Dataset, hypotheses: Iterable[HypothesisSettings]) -> Dataset:
    """The dataset with these hypotheses' warnings, which are not stored lest they refit others.

    Those on missing genotypes are among them, since the hypotheses choose a network's layers.
    """
    notes, landscape = [*dataset.notes, *dataset.missing_warnings()], dataset.sampled.landscape
    hypotheses = list(hypotheses)
    if any(one.covariance_kind.is_genealogical and one.nugget == "constant" for one in hypotheses):
        notes += unused_size_warnings(dataset.observations)
    for environment in filter(None, (one.environment for one in hypotheses)):
        with suppress(InputError):  # which is reported under its hypothesis
            notes += environment_warnings(environment, landscape, dataset.observations)
    return replace(dataset, notes=tuple(dict.fromkeys(notes)))


def alleles_of(settings: DatasetSettings, dataset: Dataset) -> AlleleCounts:
    return count_alleles(settings, sites_from_samples(settings), dataset.sampled.ids)


def prepare_dataset(task: LandscapeTask, genetics: GeneticDistances) -> Dataset:
    """Build the landscape, place the samples on it, and measure the df."""
    sampled = with_used_columns(build_landscape(task.landscape, genetics.attributes), *task.columns)
    dataset = replace(join_dataset(genetics, sampled), truth=task.truth)
    if task.genetics:
        return with_calibrated_df(dataset, task.genetics, genetics)
    return with_effective_df(dataset, task.uses_effective_df)
