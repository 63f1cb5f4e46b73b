"""The step that finds a dataset's origins, from its fits to its files."""

import traceback
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from icarscape._arrays import Floats
from icarscape._features.origins.assigning import Strays, find_origins
from icarscape._features.origins.report import Basis, origins_section, write_origins
from icarscape._features.origins.settings import OriginTask
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.summary import Summary
from icarscape._genetics.types import GeneticDistances
from icarscape._inference.density import NUMERICAL_FAULTS
from icarscape._progress import ProgressLines
from icarscape._report.section import Section
from icarscape._selection.choosing import chosen_fit, has_estimates
from icarscape._selection.layer_results import LayerTests


def place_samples(
    task: OriginTask,
    genetics: GeneticDistances,
    dataset: Dataset,
    summaries: Sequence[Summary],
    layer_tests: LayerTests,
    folder: Path,
) -> Section:
    """Fill the folder. `summaries` are of the task's hypotheses, in the order of their names."""
    chosen = chosen_fit(task.dataset, dataset, task.hypotheses, summaries, layer_tests)
    ids, strays = strays_of(genetics, dataset)
    summary, hypothesis, found = chosen.results.summary, chosen.results.settings, None
    doubt = summary.fit.reason
    if has_estimates(summary):
        problem, estimates = dataset.problem(task.solver), summary.estimates
        try:
            found = find_origins(
                problem, hypothesis, estimates, strays, ProgressLines(f"origins, {task.name}")
            )
        except NUMERICAL_FAULTS as error:
            traceback.print_exc()
            doubt = f"The calculation broke down: {error}."
    write_origins(folder, dataset.sampled, found, ids)
    basis = Basis(task.name, task.dataset, chosen.name, hypothesis.unexplained, doubt)
    return origins_section(folder, basis, dataset.sampled, found, ids)


def strays_of(genetics: GeneticDistances, dataset: Dataset) -> tuple[list[str], Strays]:
    """The genotyped samples that have no place in the dataset."""
    row_of = {name: row for row, name in enumerate(genetics.ids)}
    placed = [row_of.pop(name) for name in dataset.sampled.ids]
    rows = [*row_of.values()]
    distances, sizes = genetics.matrix[rows][:, placed], genetics.sizes
    typed = np.ones(len(rows)) if genetics.missing is None else 1 - genetics.missing[rows]
    if genetics.treatment == "mean":
        distances = _without_filling(distances, dataset.observations.distances, typed)
    return [*row_of], Strays(
        distances, typed, 1.0 if sizes is None else np.median(sizes[placed]) / sizes[rows]
    )


def _without_filling(distances: Floats, among: Floats, typed: Floats) -> Floats:
    """Filling gaps with means shrinks all of a sample's products about the mean, by `typed`."""
    from_mean = among.mean(axis=1) - among.mean() / 2
    return from_mean + (distances - from_mean) / np.maximum(typed, 0.01)[:, None]
