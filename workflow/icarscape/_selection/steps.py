"""The steps that test a dataset's layers, and cross-validate and resample its fits."""

from dataclasses import dataclass, replace

import numpy as np

from icarscape._arrays import Floats, Ints
from icarscape._families import held_out as without_field
from icarscape._families.fit import Fit, covariance_at_peak
from icarscape._families.registry import HypothesisSettings
from icarscape._families.unexplained import fit as with_field
from icarscape._families.unexplained.jacobian import Jacobian
from icarscape._fitting.locus_groups import LocusGroups
from icarscape._fitting.steps import Fitted, failure_reason
from icarscape._fitting.tasks import FitTask, LayerTask
from icarscape._inference.density import NUMERICAL_FAULTS
from icarscape._inference.seeds import stream
from icarscape._models.linearised import linearised
from icarscape._models.model import ResistanceModel
from icarscape._models.problem import Problem
from icarscape._progress import Progress, ProgressLines, no_progress
from icarscape._selection.field_tests import run_field_tests
from icarscape._selection.layer_results import LayerTests
from icarscape._selection.layer_tests import run_layer_tests


@dataclass(frozen=True)
class Scores:
    """A fit's validation. A part is None if it was switched off, does not apply or failed."""

    held_out: Floats | None = None  # for each spatial block
    resampled: Floats | None = None  # the log-likelihood for each resample of the loci


def resampled_counts(groups: int, resamples: int, rng: np.random.Generator) -> Floats:
    return rng.multinomial(groups, np.full(groups, 1 / groups), resamples).astype(float)


def resampled_logliks(
    model: ResistanceModel, fit: Fit, groups: LocusGroups, counts: Floats
) -> Floats:
    """The maximum log-likelihood for each row of `counts`, by one Newton step from the fit.

    The log-likelihood and its gradient are sums over groups, so no resample needs a sweep.
    """
    held = model.held_at(fit.estimates)
    if model.has_dear_sweeps:
        held = linearised(held, fit.estimates)

    def of_group(share: float, points: Floats) -> tuple[float, Floats]:
        part = held.on_points(points, model.sampling.observations.df * share)
        return part.value_and_gradient(fit.estimates)

    values, gradients = zip(*map(of_group, groups.shares, groups.points), strict=True)
    pulls = ((counts - 1) @ np.array(gradients))[:, fit.informed]
    covariance = fit.covariance[np.ix_(fit.informed, fit.informed)]
    changes = (counts - 1) @ np.array(values) + np.sum(pulls @ covariance * pulls, axis=1) / 2
    # With the unexplained field, the fit's own value has that integrated out.
    return (fit.loglik if model.predictor.unexplained else model.value(fit.estimates)) + changes


def spatial_blocks(problem: Problem, count: int) -> Ints:
    """Each sample's block. Blocks are compact, of about equal size, and never split a cell."""
    observations = problem.observations
    places = problem.landscape.places_of(observations.sampled_nodes)
    samples = np.bincount(observations.cells)

    def split(cells: Ints, parts: int) -> list[Ints]:
        if parts == 1:
            return [cells]
        longer = int(np.ptp(places[cells], axis=0).argmax())
        cells = cells[np.lexsort((*places[cells].T, places[cells, longer]))]
        first = parts // 2
        shares = np.cumsum(samples[cells]) / samples[cells].sum()
        cut = int(
            np.clip(np.abs(shares - first / parts).argmin() + 1, first, len(cells) - parts + first)
        )
        return split(cells[:cut], first) + split(cells[cut:], parts - first)

    block_of_cell = np.empty(len(samples), dtype=int)
    for block, cells in enumerate(split(np.arange(len(samples)), min(count, len(samples)))):
        block_of_cell[cells] = block
    return block_of_cell[observations.cells]


def held_out_scores(
    problem: Problem,
    hypothesis: HypothesisSettings,
    folds: int,
    progress: Progress = no_progress,
    estimates: Floats | None = None,
) -> Floats:
    """For each spatial block, how well the fit to the other blocks predicts its samples."""
    model, blocks = problem.model(hypothesis), spatial_blocks(problem, folds)
    return without_field.held_out_scores(model, hypothesis.priors, blocks, progress, estimates)


def screen_layers(
    task: LayerTask, problem: Problem, progress: Progress | None = None
) -> LayerTests:
    """Test each layer: by its fit with any unexplained field, or else against its surrogates."""
    rng = stream(task.seed, task.dataset, "_layer_tests")
    progress = progress or ProgressLines(f"{task.dataset}, layers")
    try:
        if task.baseline.unexplained:
            return run_field_tests(problem, task.baseline, progress)
        return run_layer_tests(problem, task.surrogates, rng, progress, task.baseline)
    except NUMERICAL_FAULTS as error:
        return LayerTests((), task.surrogates, failure_reason(error))


def score_hypothesis(
    task: FitTask, problem: Problem, fitted: Fitted, groups: LocusGroups
) -> Scores:
    """Cross-validate a sound fit and resample its loci, if its family allows that."""
    fit, selection = fitted.fit, task.selection
    held_out = resampled = None
    if fit.status == "ok" and task.hypothesis.family.is_cross_validated:
        try:
            if groups.shares and selection.bootstraps:
                # One stream for the dataset, so that all hypotheses meet the same resamples.
                rng = stream(task.seed, task.dataset, "_bootstrap")
                counts = resampled_counts(len(groups.shares), selection.bootstraps, rng)
                model = problem.model(task.hypothesis)
                peak = replace(fit, covariance=covariance_at_peak(model, fit))
                resampled = resampled_logliks(model, peak, groups, counts)
            if selection.folds and not task.hypothesis.is_directed:
                progress = ProgressLines(f"{task.label}, cross-validation")
                if task.hypothesis.unexplained:
                    jacobian = Jacobian(problem, task.hypothesis)
                    blocks = spatial_blocks(problem, selection.folds)
                    held_out = with_field.held_out_scores(jacobian, fit, blocks, progress)
                else:
                    held_out = held_out_scores(
                        problem, task.hypothesis, selection.folds, progress, fit.estimates
                    )
        except NUMERICAL_FAULTS as error:
            print(failure_reason(error))
    return Scores(held_out, resampled)
