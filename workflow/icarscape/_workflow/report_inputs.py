"""What the report's map needs of a study: its files, and the memory to hold them."""

from collections.abc import Callable
from pathlib import PurePath
from typing import Any

from icarscape._families.registry import CoreStudy
from icarscape._features.registry import FEATURES
from icarscape._report.interactive.views import ResultRaster
from icarscape._workflow.requests import MEMORY_MARGIN, READING_MB, memory, read_size

# The numbers held for each cell: for a fit with the unexplained field, and for a result's GeoTIFF.
FIT_COLUMNS, RASTER_COLUMNS, WORKING_COLUMNS = 10, 10, 10


def study_rasters(study: CoreStudy) -> list[ResultRaster]:
    return [raster for feature in FEATURES for raster in feature.rasters(study)]


def mapped_datasets(study: CoreStudy) -> list[str]:
    """The datasets that have a fit or another result to map, in the config's order."""
    mapped = {*study.fitted_datasets(), *(raster.dataset for raster in study_rasters(study))}
    return [name for name in study.datasets if name in mapped]


def map_files(study: CoreStudy) -> list[str]:
    """The features' results that are their GeoTIFFs, or hold them."""
    files = [PurePath(raster.file) for raster in study_rasters(study)]
    results = (result for feature in FEATURES for result in feature.results(study))
    return [result for result in results if any(file.is_relative_to(result) for file in files)]


def report_memory(study: CoreStudy) -> Callable[..., int]:
    """The rule's `mem_mb`. Its input `sizes` has a file for each of the `mapped_datasets`."""

    def needed(_: Any, input: Any) -> float:
        values, rasters = 0, study_rasters(study)
        for name, size_file in zip(mapped_datasets(study), input.sizes, strict=True):
            columns = WORKING_COLUMNS + len(study.datasets[name].layers)
            columns += FIT_COLUMNS * len(study.hypotheses_for(name))
            columns += RASTER_COLUMNS * sum(raster.dataset == name for raster in rasters)
            values += columns * read_size(size_file).cells
        return READING_MB + MEMORY_MARGIN * 8 * values / 1e6

    return memory(needed)
