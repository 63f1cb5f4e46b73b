"""What `check` says of a joint fit: its faults, and what could cause a false conflict."""

import numpy as np

from icarscape._features.movement.joint_posterior import genetic_cautions
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.tasks import FitTask
from icarscape._landscape.types import Landscape
from icarscape._messages import InputError, Note
from icarscape._models.formula import formula_layers

_MAX_SHARE_OUTSIDE = 0.5
_ML_CAUTION = (
    "This joint fit takes the genotypes as a plain circuit, whatever the study's `model`, and all "
    "animals as alike. It will often find a disagreement that is not there. `joint_method: mcmc` "
    "with `model: coalescent` allows for both."
)


def joint_lines(
    task: FitTask, is_sampled: bool, dataset: Dataset | None, tracked: Landscape
) -> list[str]:
    """Raise any fault in the genotypes' side of a joint fit, or describe it."""
    genetic, lines, cautions = task.hypothesis, [], [_ML_CAUTION]
    if is_sampled:
        if dataset:
            _check_model(task, dataset)
        field = " and the unexplained field" if genetic.unexplained else ""
        lines.append(
            f"sampled jointly with '{task.dataset}', by the {genetic.covariance} covariance{field}"
        )
        cautions = genetic_cautions(genetic, dataset)
    if dataset:
        cautions += range_cautions(genetic.formula, dataset.sampled.raster, tracked)
    return [f"    {line}" for line in (*lines, *(Note("warning", text) for text in cautions))]


def _check_model(task: FitTask, dataset: Dataset) -> None:
    genetic = task.hypothesis
    if genetic.covariance_kind.is_genealogical and dataset.observations.counts_alleles is False:
        suited = "allele-frequency" if dataset.between_populations else "smouse-peakall"
        raise InputError(
            f"under `model: coalescent` the joint fit needs squared differences of allele counts, "
            f"and dataset '{task.dataset}' has another measure. Give it `distance: {suited}`."
        )
    dataset.problem().model(genetic)


def range_cautions(formula: str, genotyped: Landscape, tracked: Landscape) -> list[str]:
    """One for each shared layer whose values on the two grids suggest different units."""
    cautions = []
    for name in formula_layers(formula):
        if genotyped.layers[name].classes:
            continue
        known, own = genotyped.layers[name].values, tracked.layers[name].values
        if np.mean((own < known.min()) | (own > known.max())) > _MAX_SHARE_OUTSIDE:
            cautions.append(
                f"'{name}' runs from {own.min():,.4g} to {own.max():,.4g} on the tracks' grid, but "
                f"from {known.min():,.4g} to {known.max():,.4g} on the dataset's. A shared layer "
                "needs the same units in both."
            )
    return cautions
