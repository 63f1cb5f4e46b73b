"""The Mantel tests and grid searches, for a paper's methods."""

from collections.abc import Iterator, Mapping

from icarscape._families.registry import CoreStudy
from icarscape._features.mantel.feature import MantelTask
from icarscape._features.mantel.statistics import PERMUTATIONS
from icarscape._report.citations import Citer, Paragraph
from icarscape._report.words import all_of, exact
from icarscape._selection.ranking import DatasetResults


def mantel_methods(study: CoreStudy, results: Mapping[str, DatasetResults]) -> Iterator[Paragraph]:
    for dataset in results:
        task, cite = MantelTask.of(study, dataset), Citer()
        if task.tests or task.searches:
            yield cite.paragraph("Mantel correlations", dataset, _sentences(task, cite))


def _sentences(task: MantelTask, cite: Citer) -> Iterator[str]:
    if task.tests:
        yield (
            f"For comparison, we made one-sided Mantel tests {cite('mantel1967')} of genetic "
            f"distance against straight-line and fitted distances, with {PERMUTATIONS} "
            "permutations. Partial tests of the fitted distances allowed for straight-line "
            "distance."
        )
        if any(one.unexplained for one in task.hypotheses.values()):
            yield "The fitted distances left out the unexplained field."
    for name, values in task.searches.items():
        yield (
            f"For '{name}' we scored every combination of {all_of(map(exact, values))} "
            f"as coefficients by its Mantel correlation, as in {cite.by_name('hankshooten2013')}."
        )
