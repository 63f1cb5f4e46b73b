"""The time and memory of a power analysis with `data: coalescent`.

The Snakefile imports this, so it loads nothing heavy.
"""

from dataclasses import replace

from icarscape._features.decisions.power_settings import PowerSettings
from icarscape._features.decisions.settings import DecisionStudy
from icarscape._fitting.tasks import LayerTask
from icarscape._models.size import LAYER_TEST_COLUMNS, Size

# The simulator's usual costs: to merge a cell, to hold one, and for each sample's part of a tree.
CELL_SECONDS, CELL_BYTES, SAMPLE_SECONDS = 2e-5, 2000, 1.5e-5
# To write and read a genotype, and to hold one.
GENOTYPE_SECONDS, GENOTYPE_BYTES = 2e-6, 20
FIELD_ALONE = 7  # the parameters of the fit that calibrates the df


def _resized(size: Size, tests: LayerTask, samples: int, loci: int) -> Size:
    """The size of a simulated study, whose samples lie at the real ones' places."""
    cells = min(samples, size.sampled_cells)
    return tests.size(replace(size, samples=samples, sampled_cells=cells, rank=min(samples, loci)))


def study_seconds(
    settings: PowerSettings, tests: LayerTask, size: Size, samples: int, loci: int
) -> float:
    """About how long one core takes to simulate one study and to test its layers."""
    trees = loci * (2 if settings.markers == "snps" else 1)
    seconds = size.cells * CELL_SECONDS + samples * trees * SAMPLE_SECONDS
    own = _resized(size, tests, samples, loci)
    seconds += samples * loci * GENOTYPE_SECONDS + own.layer_test_seconds(tests.surrogates)
    return seconds + (own.fit_seconds(FIELD_ALONE) if own.has_field else 0.0)


def job_seconds(study: DecisionStudy, name: str, size: Size, samples: int, loci: int) -> float:
    """The time for all the studies of one size, or zero for the quicker kinds of data."""
    if not (settings := study.power[name]).is_coalescent:
        return 0.0
    tests = LayerTask.of(study, study.dataset_of(settings))
    return settings.simulations * study_seconds(settings, tests, size, samples, loci)


def further_mb(study: DecisionStudy, name: str, size: Size) -> float:
    """The memory that the simulator and the tests need, beyond that of the quicker kinds."""
    if not (settings := study.power[name]).is_coalescent:
        return 0.0
    tests = LayerTask.of(study, study.dataset_of(settings))
    samples, loci = max(settings.samples), max(settings.loci)
    own = _resized(size, tests, samples, loci)
    testing = own.memory_bytes(LAYER_TEST_COLUMNS) + own.layer_test_bytes(tests.surrogates)
    return (max(testing, size.cells * CELL_BYTES) + samples * loci * GENOTYPE_BYTES) / 1e6
