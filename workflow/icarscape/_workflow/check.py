"""Finding every fault in a study before any fitting starts, and what is said if there is none."""

import tempfile
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from icarscape._config.base import missing_files
from icarscape._config.study import DatasetSettings
from icarscape._families.registry import CoreStudy
from icarscape._features.feature import Feature
from icarscape._features.registry import FEATURES
from icarscape._fitting.checking import LAYER_TEST_COLUMNS, CheckedDataset, check_fits
from icarscape._fitting.dataset import Dataset, join_dataset
from icarscape._fitting.preparing import alleles_of
from icarscape._fitting.simulated import write_simulated
from icarscape._fitting.tasks import LayerTask, used_columns
from icarscape._genetics.load import genetic_distances
from icarscape._genetics.types import GeneticDistances
from icarscape._io import store
from icarscape._landscape.build import build_landscape
from icarscape._landscape.geometry import describe_length, in_metres
from icarscape._landscape.networks.covariates import with_used_columns
from icarscape._landscape.types import (
    Network,
    NetworkMap,
    PlacementError,
    SampledLandscape,
    SampleMap,
    Terrain,
)
from icarscape._messages import InputError, Problems, counted, duration
from icarscape._workflow import paths
from icarscape._workflow.understood import file_lines


@dataclass(frozen=True)
class Checked:
    datasets: dict[str, CheckedDataset] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)  # from the features
    files: dict[str, list[str]] = field(default_factory=dict)  # how each dataset's were understood


def check_study(
    study: CoreStudy,
    datasets: Collection[str] | None = None,
    features: Collection[Feature[Any]] = FEATURES,
    measured: Collection[str] = (),
) -> Checked:
    """Raises all faults together. Datasets in `measured` have stored distances that still hold."""
    checked = Checked()
    with tempfile.TemporaryDirectory() as scratch:
        reader = _Reader(study, measured, Path(scratch))
        for name in study.fitted_datasets() if datasets is None else datasets:
            if one := check_fits(study, name, reader.dataset(name), reader.problems):
                checked.datasets[name] = one
                with reader.problems.collect(f"Dataset '{name}': "):
                    checked.lines.extend(_allele_lines(study, name, one.dataset))
                    if (genetics := reader.genetics(name)) and not study.datasets[name].simulate:
                        checked.files[name] = file_lines(
                            study.datasets[name], genetics, one.dataset
                        )
        for feature in features:
            with reader.problems.collect():
                checked.lines.extend(feature.check(study, reader))
    reader.problems.raise_any()
    return checked


class _Reader:
    """Reads each dataset once, and notes its faults in place of raising them."""

    genetics: Callable[[str], GeneticDistances | None]
    dataset: Callable[[str], Dataset | None]

    def __init__(self, study: CoreStudy, measured: Collection[str], scratch: Path) -> None:
        self.problems = Problems()
        self._study, self._measured, self._scratch = study, measured, scratch
        self._settings = cache(self._with_files)
        self.genetics, self.dataset = cache(self._genetics), cache(self._dataset)

    def _with_files(self, name: str) -> DatasetSettings:
        settings = self._study.datasets[name]
        if settings.simulate:
            write_simulated(settings.simulate, self._study.seed, name, self._scratch / name)
        return settings.with_files(self._scratch / name)

    def _genetics(self, name: str) -> GeneticDistances | None:
        with self.problems.collect(f"Dataset '{name}': "):
            missing_files(self._settings(name).genetic_files()).raise_any()
            if name in self._measured:
                return store.load(Path(paths.GENETICS.format(dataset=name)), GeneticDistances)
            return genetic_distances(self._settings(name))
        return None

    def _dataset(self, name: str) -> Dataset | None:
        genetics = self.genetics(name)
        with self.problems.collect(f"Dataset '{name}': "):
            try:
                genotyped = genetics.attributes if genetics else None
                sampled = build_landscape(self._settings(name), genotyped)
            except PlacementError as error:
                picture = draw_sample_map(name, error.sample_map)
                last = f"{error.problems[-1]} {picture} shows the samples on the map."
                raise InputError(*error.problems[:-1], last) from None
            sampled = with_used_columns(sampled, *used_columns(self._study, name))
            return join_dataset(genetics, sampled) if genetics else None
        return None


def draw_sample_map(name: str, sample_map: SampleMap | NetworkMap) -> Path:
    from icarscape._report.maps import samples_figure
    from icarscape._report.style import save_picture

    path = Path(paths.SAMPLE_MAP.format(dataset=name))
    save_picture(samples_figure(sample_map), path)
    return path


def _allele_lines(study: CoreStudy, name: str, dataset: Dataset) -> list[str]:
    families = dict.fromkeys(study.hypotheses[one].family for one in study.hypotheses_for(name))
    if not (notes := [one.wording.alleles for one in families if one.needs_alleles]):
        return []
    count = len(alleles_of(study.datasets[name], dataset).counts)
    return [note.format(dataset=name, alleles=count) for note in notes]


# Starting a job, and drawing or storing its results.
JOB_SECONDS = 1.0


def describe(study: CoreStudy, checked: Checked) -> Iterator[str]:
    total_seconds = peak_bytes = 0.0
    for name, one in checked.datasets.items():
        sampled, size = one.dataset.sampled, one.size
        place = "node" if isinstance(sampled.landscape, Network) else "cell"
        loci = f"{counted(one.dataset.loci, 'locus', 'loci')}, " if one.dataset.loci else ""
        yield f"Dataset '{name}'"
        yield f"  {counted(size.samples, 'sample')} in {counted(size.sampled_cells, place)}"
        rule = study.datasets[name].df
        df = rule if rule in ("effective", "calibrated") else f"{one.dataset.observations.df:g}"
        yield f"  {loci}{df} degrees of freedom"
        yield from _terrain_lines(sampled.landscape)
        understood = checked.files.get(name, [])
        for line in (*understood, *(n for n in map(str, one.dataset.notes) if n not in understood)):
            yield f"  {line}"
        for hypothesis, parameters in one.parameters.items():
            own = study.hypotheses[hypothesis].cost(size)
            seconds = own.fit_seconds(parameters) + 3 * JOB_SECONDS
            for _ in study.chains(hypothesis):
                seconds += own.usual_chain_seconds(parameters, study.inference.draws) + JOB_SECONDS
            folds = 0 if study.hypotheses[hypothesis].is_directed else study.selection.folds
            seconds += folds * own.usual_refit_seconds(parameters)
            memory = own.memory_bytes(max(parameters, LAYER_TEST_COLUMNS))
            total_seconds, peak_bytes = total_seconds + seconds, max(peak_bytes, memory)
            yield f"  {hypothesis}: {counted(parameters, 'parameter')}, about {duration(seconds)}"
            yield from (f"    {line}" for line in one.remarks.get(hypothesis, ()))
        total_seconds += (
            LayerTask.of(study, name).size(size).layer_test_seconds(study.selection.surrogates)
        )
        yield f"  Map of the samples: {draw_sample_map(name, _sample_map(sampled))}"
        yield ""
    yield from checked.lines
    yield "No problems found."
    if checked.datasets:
        yield (
            f"Expect the hypotheses to take about {duration(total_seconds)} of computing, shared "
            f"between your cores, and {peak_bytes / 1e9:.1f} GB of memory for each job."
        )


def _terrain_lines(terrain: Terrain) -> Iterator[str]:
    if not isinstance(terrain, Network):
        grid = terrain.grid
        width, height = (in_metres(one.mean()) for one in (grid.cell_widths, grid.cell_heights))
        yield (
            f"  {grid.rows:,} × {grid.columns:,} cells of {width} × {height} m, "
            f"{terrain.cell_count:,} of them in use"
        )
        return
    counts = f"{len(terrain.ids):,} nodes and {len(terrain.first):,} edges"
    yield f"  A network of {counts}, {terrain.origin}"
    shortest, usual, longest = map(describe_length, np.quantile(terrain.lengths, [0, 0.5, 1]))
    degrees = np.bincount(np.concatenate([terrain.first, terrain.second]))
    yield (
        f"  Edges are {shortest} to {longest} long (median {usual}), and nodes have "
        f"{degrees.min()} to {degrees.max()} of them"
    )
    for name in terrain.layers:
        yield f"  Layer '{name}': {terrain.meanings[name]}"


def _sample_map(sampled: SampledLandscape) -> SampleMap | NetworkMap:
    terrain = sampled.landscape
    samples = sampled.ids, sampled.coordinates, np.zeros(len(sampled.ids), dtype=bool)
    if isinstance(terrain, Network):
        pairs = np.column_stack([terrain.first, terrain.second])
        return NetworkMap(terrain.coordinates, pairs, terrain.geographic, *samples)
    return SampleMap(terrain.grid, terrain.mask, *samples)
