"""What a feature offers the workflow."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Generic, Protocol, TypeVar

from icarscape._families.registry import CoreStudy
from icarscape._io import store
from icarscape._messages import listed

if TYPE_CHECKING:
    from icarscape._fitting.dataset import Dataset
    from icarscape._genetics.types import GeneticDistances
    from icarscape._report.interactive.views import ResultRaster
    from icarscape._report.section import Section
    from icarscape._selection.ranking import DatasetResults

Study = TypeVar("Study", bound=CoreStudy)


class StudyData(Protocol):
    """A study's datasets, each read once. One whose own faults are already reported gives None."""

    genetics: Callable[[str], "GeneticDistances | None"]
    dataset: Callable[[str], "Dataset | None"]


class Feature(Generic[Study]):
    """An analysis besides the hypotheses. A subclass overrides what it needs.

    Every dry run imports a feature's module, so only `check` and `sections` may load heavy
    packages.
    """

    # A subclass of `CoreStudy` that declares the feature's top-level keys.
    settings: type[CoreStudy] = CoreStudy
    # Its file in workflow/rules, if it has jobs of its own.
    rules: str | None = None
    # Before a run, `check` is called if a job of one of these rules is pending.
    checked_rules: tuple[str, ...] = ()

    def input_files(self, study: Study) -> list[Path]:
        """The user's files that it reads, besides those that the hypotheses need."""
        return []

    def results(self, study: Study) -> list[str]:
        """Every public file or folder that it writes. Any other that it once wrote is set aside."""
        return []

    def has_plain_faults(self, study: Study) -> bool:
        """Whether its jobs cannot even be planned. If so, `check` must raise the faults."""
        return False

    def check(self, study: Study, data: StudyData) -> list[str]:
        """Raise all its faults, or return lines for `icarscape check` to show."""
        return []

    def rasters(self, study: Study) -> list["ResultRaster"]:
        """Its GeoTIFFs, as the report's map and a GIS should show them."""
        return []

    def report_files(self, study: Study) -> list[str]:
        """The files that `sections` reads."""
        return []

    def sections(
        self, study: Study, results: Mapping[str, "DatasetResults"]
    ) -> Iterable["Section"]:
        """Its parts of the report. By default, each of `report_files` holds one."""
        from icarscape._report.section import Section

        return [store.load(Path(file), Section) for file in self.report_files(study)]


def unused_directions(study: CoreStudy, dataset: str, hypothesis: str | None) -> list[str]:
    """A line for `check`, if an analysis that chooses its own fit passes over directed ones."""
    names = [
        f"'{one}'" for one in study.hypotheses_for(dataset) if study.hypotheses[one].is_directed
    ]
    if hypothesis or not names:
        return []
    return [
        f"  It cannot use {listed(names, len(names))}, because it takes gene flow to be the "
        "same both ways."
    ]
