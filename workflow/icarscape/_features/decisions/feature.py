"""The files of the analyses that follow from a fit, and what they ask of a study."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from icarscape._circuit.window_sizes import WindowSize
from icarscape._families.probit.cost import COMPONENT_LOCI, SKETCH_NODES
from icarscape._families.registry import HypothesisSettings
from icarscape._features.decisions.from_fit import FromFit
from icarscape._features.decisions.rasters import rasters_of
from icarscape._features.decisions.settings import (
    CurrentMapSettings,
    DecisionStudy,
    DesignSettings,
    PredictionSettings,
    ScenarioSettings,
    decision_task,
    own_files,
)
from icarscape._features.feature import Feature, StudyData
from icarscape._models.size import Size
from icarscape._report.interactive.views import ResultRaster

POWER_PART = "results/_store/decisions/power/{name}/{samples}_{loci}.npz"


class Decisions(Feature[DecisionStudy]):
    settings = DecisionStudy
    rules = "decisions.smk"
    checked_rules = (
        "map_currents",
        "compare_scenario",
        "map_restoration",
        "predict_genetics",
        "choose_sites",
        "summarise_power",
    )

    def input_files(self, study: DecisionStudy) -> list[Path]:
        return [file for _, _, settings in study.decisions() for file in own_files(settings)]

    def results(self, study: DecisionStudy) -> list[str]:
        return [Jobs(study, kind).folder.format(name=name) for kind, name, _ in study.decisions()]

    def rasters(self, study: DecisionStudy) -> list[ResultRaster]:
        found = []
        for kind, name, settings in study.decisions():
            dataset, folder = study.dataset_of(settings), Jobs(study, kind).folder.format(name=name)
            if not study.datasets[dataset].network:
                found += rasters_of(kind, name, settings, dataset, folder)
        return found

    def report_files(self, study: DecisionStudy) -> list[str]:
        return [Jobs(study, kind).section.format(name=name) for kind, name, _ in study.decisions()]

    def check(self, study: DecisionStudy, data: StudyData) -> list[str]:
        if not any(study.decisions()):
            return []
        from icarscape._features.decisions.check import check_decisions

        return check_decisions(study, data.dataset)


class Jobs:
    """The files, tasks and memory of one kind of analysis. Each has a job, found by its name."""

    def __init__(self, study: DecisionStudy, kind: str) -> None:
        self.study, self.kind = study, kind
        self.folder = f"results/decisions/{kind}/{{name}}"
        self.section = f"results/_store/decisions/{kind}/{{name}}.section.npz"

    def _settings(self, name: str) -> Any:
        return getattr(self.study, self.kind)[name]

    def fits(self, name: str) -> tuple[str, list[str]]:
        """Its dataset, and the hypotheses that it may use."""
        settings = self._settings(name)
        return self.study.dataset_of(settings), self.study.hypotheses_of(settings)

    def of_fits(self, name: str, pattern: str) -> list[str]:
        dataset, hypotheses = self.fits(name)
        return [pattern.format(dataset=dataset, hypothesis=one) for one in hypotheses]

    def of_dataset(self, pattern: str) -> Callable[[Any], str]:
        """An input function for a file of its dataset."""
        return lambda wildcards: pattern.format(dataset=self.fits(wildcards.name)[0])

    def user_files(self, name: str) -> list[Path]:
        settings, dataset = self._settings(name), self.study.datasets[self.fits(name)[0]]
        reads_loci = isinstance(settings, PredictionSettings) and settings.loci
        return [*own_files(settings), *(dataset.distance_files() if reads_loci else [])]

    def task(self, name: str, **replaced: Any) -> str:
        return decision_task(self.study, self.kind, name, **replaced).as_param()

    def _window(self, name: str, size: Size) -> WindowSize | None:
        """The moving window of a map with a `radius`."""
        settings = self._settings(name)
        if not (isinstance(settings, CurrentMapSettings) and settings.radius and size.grid):
            return None
        width, height, rows, columns, neighbours = size.grid
        shape = int(rows), int(columns), int(neighbours)
        return WindowSize(settings.radius, width, height, *shape, settings.block)

    def window_seconds(self, name: str, size: Size) -> float:
        """The time for all the surfaces of a map with a `radius`, and otherwise zero."""
        window = self._window(name, size)
        return (self._settings(name).draws + 1) * window.seconds(size.cells) if window else 0.0

    def memory_mb(self, name: str, size: Size) -> float:
        """The memory that one analysis needs on a dataset of this size."""
        study, kind, settings = self.study, self.kind, self._settings(name)
        # Besides the fit's own needs: numbers kept for each cell, and others.
        per_cell, others = 0.0, 0.0
        if isinstance(settings, DesignSettings):
            is_listed = settings.candidates or study.datasets[study.dataset_of(settings)].network
            candidates = min(1500 if is_listed else 400, size.cells)
            matrices = 8 if settings.goal == "coefficients" else 2
            others = (
                (matrices * settings.draws + 20) * candidates * (candidates + size.sampled_cells)
            )
        elif isinstance(settings, PredictionSettings):
            per_cell = 8 * (settings.components + 6 * len(settings.loci))
        elif kind == "power":
            per_cell = 200
            others = max(settings.samples) * (6 * max(settings.samples) + 4 * max(settings.loci))
        else:
            per_cell = settings.draws
            others = (settings.draws / 2 + 10) * size.sampled_cells**2 if kind == "scenarios" else 0
        hypotheses = [study.hypotheses[other] for other in study.hypotheses_of(settings)]
        plans = 1.0
        others += _dense_numbers(settings, hypotheses, size)
        kinds = [one.covariance_kind for one in hypotheses]
        if any(kind.is_genealogical for kind in kinds):
            # It has a solver with a load as well, and its dense matrices are over the samples.
            plans += 2 * max(kind.storage for kind in kinds)
            others += 12 * size.samples**2
            others += settings.draws / 4 * size.sampled_cells**2 if kind == "scenarios" else 0
            if isinstance(settings, DesignSettings):
                others += 20 * (candidates + size.samples) ** 2
        else:
            plans += 2 * max(0 if kind.is_circuit else kind.storage for kind in kinds)
            if any(one.sample_noise for one in hypotheses):
                others += 12 * size.samples**2
        if settings.uses_alleles and any(one.family.needs_alleles for one in hypotheses):
            loci, alleles, _ = size.markers
            fields = alleles * min(1, COMPONENT_LOCI / loci) * size.sampled_cells
            others += (settings.draws + 30) * fields + alleles * size.samples
            others += 12 * (size.sampled_cells + SKETCH_NODES) ** 2
            per_cell += 6 * alleles / loci * len(getattr(settings, "loci", ()))
        needed = (
            size.memory_bytes(20) + plans * size.plan_bytes + 8 * (per_cell * size.cells + others)
        )
        if window := self._window(name, size):
            needed += window.memory_bytes()
        return 1.3 * needed / 1e6


def _dense_numbers(settings: FromFit, hypotheses: list[HypothesisSettings], size: Size) -> float:
    """The numbers held by a covariance that has no sparse route, at the samples and beyond."""
    if not isinstance(settings, ScenarioSettings | PredictionSettings | DesignSettings):
        return 0.0
    further = size.samples if isinstance(settings, ScenarioSettings) else SKETCH_NODES
    further += min(1500, size.cells) if isinstance(settings, DesignSettings) else 0
    most = 0.0
    for one in hypotheses:
        kind = one.covariance_kind
        if one.has_further_terms or kind.is_directed:
            own = 2 * kind.dense_work(one, size.cells)[1] / 8
            most = max(most, own + 20 * (size.samples + further) ** 2)
    return most
