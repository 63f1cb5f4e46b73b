"""A search's three steps: screening its models, fitting them in batches, and summing up."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from icarscape._arrays import Floats
from icarscape._families.checkpoints import Snapshots
from icarscape._features.searches.fitter import Fitter
from icarscape._features.searches.results import SearchResults, averaged_maps, search_results
from icarscape._features.searches.screening import (
    Batch,
    Screening,
    fit_in_turn,
    screen,
    wanted_models,
)
from icarscape._features.searches.settings import SearchTask
from icarscape._fitting.steps import failure_reason
from icarscape._inference.density import NUMERICAL_FAULTS
from icarscape._inference.seeds import stream
from icarscape._models.problem import Problem
from icarscape._progress import ProgressLines

NO_SNAPSHOTS = Snapshots()


@dataclass(frozen=True)
class Screened:
    """The first step's result, or why there is none."""

    screening: Screening | None
    failure: str = ""


def screen_models(task: SearchTask, problem: Problem) -> Screened:
    try:
        fitter = Fitter(problem, task.settings)
        return Screened(screen(fitter, ProgressLines(f"{task.label}, screening")))
    except NUMERICAL_FAULTS as error:
        return Screened(None, failure_reason(error))


def fit_batch(
    task: SearchTask,
    problem: Problem,
    screened: Screened,
    number: int,
    snapshots: Snapshots = NO_SNAPSHOTS,
) -> Batch:
    """Fit this batch's share of the models. Batches are numbered from 1."""
    if not screened.screening:
        return Batch()
    fitter, guess = Fitter(problem, task.settings), screened.screening.guess
    models = wanted_models(fitter, screened.screening)[number - 1 :: task.batches]
    progress = ProgressLines(f"{task.label}, batch {number} of {task.batches}")
    batch = snapshots.latest(Batch) or Batch()
    return snapshots.follow(batch, fit_in_turn(fitter, guess, models, batch, progress))


def summarise_search(
    task: SearchTask,
    problem: Problem,
    screened: Screened,
    batches: list[Batch],
    snapshots: Snapshots = NO_SNAPSHOTS,
) -> tuple[SearchResults, Floats, Floats | None]:
    """The results, and the bands of the averaged map: with the intercept, and against its mean."""
    failure = screened.failure
    if screened.screening:
        fitter, rng = Fitter(problem, task.settings), stream(task.seed, "_search", task.name)
        screening = screened.screening.with_fits(fit for one in batches for fit in one.fits)
        screening = with_all_contenders(fitter, screening, snapshots)
        try:
            progress = ProgressLines(f"{task.label}, tests")
            results = search_results(fitter, screening, int(rng.integers(2**63)), progress)
            return results, *averaged_maps(fitter, screening, rng)
        except NUMERICAL_FAULTS as error:
            failure = failure_reason(error)
    return SearchResults(failure=failure), np.full((3, problem.landscape.cell_count), np.nan), None


def with_all_contenders(
    fitter: Fitter, screening: Screening, snapshots: Snapshots = NO_SNAPSHOTS
) -> Screening:
    """With the fits of any models that the others' fits have brought within reach."""

    def further(batch: Batch) -> Iterator[Batch]:
        while left := screening.with_fits(batch.fits).contenders(fitter.candidates.models):
            batch = Batch((*batch.fits, fitter.fit(left[0], screening.guess)))
            yield batch

    batch = snapshots.latest(Batch) or Batch()
    return screening.with_fits(snapshots.follow(batch, further(batch)).fits)
