"""The warnings at the top of the report."""

from icarscape._messages import counted, listed
from icarscape._report.migration_words import cell_size_cautions
from icarscape._report.words import STATUS_LABELS
from icarscape._selection.ranking import DatasetResults


def dataset_cautions(results: DatasetResults) -> list[str]:
    unsound: dict[tuple[str, str], list[str]] = {}
    for name, one in results.hypotheses.items():
        if not one.summary.sound:
            fit = one.summary.fit
            unsound.setdefault((STATUS_LABELS[fit.status], fit.reason), []).append(f"'{name}'")
    cautions = [
        f"Not ranked ({label}): {listed(names)}. {reason}"
        for (label, reason), names in unsound.items()
    ]
    cautions += cell_size_cautions(results)
    if results.layer_tests.failure:
        cautions.append(results.layer_tests.failure)
    if warnings := sum(note.kind == "warning" for note in results.dataset.notes):
        cautions.append(f"See {counted(warnings, 'warning')} about the data, under “The data”.")
    return cautions
