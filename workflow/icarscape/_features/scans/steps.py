"""The step that scans a dataset's loci, from its fits to its result."""

import traceback
from collections.abc import Sequence

import numpy as np

from icarscape._arrays import Floats
from icarscape._config.study import DatasetSettings
from icarscape._features.scans.alleles import allele_blocks
from icarscape._features.scans.environment import Environment, read_environment
from icarscape._features.scans.report import ScanResult
from icarscape._features.scans.scanning import Scan, scan_alleles
from icarscape._features.scans.settings import ScanTask
from icarscape._features.scans.slopes import SlopeFitter, fitted_covariance
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.summary import Summary
from icarscape._inference.density import NUMERICAL_FAULTS
from icarscape._selection.choosing import chosen_fit, has_estimates
from icarscape._selection.layer_results import LayerTests


def scan_dataset(
    settings: DatasetSettings,
    dataset: Dataset,
    environment: Environment,
    covariance: Floats,
    min_frequency: float,
) -> Scan:
    """One pass over the genotype file. `covariance` is that of all the dataset's samples."""
    samples = environment.samples
    fitter = SlopeFitter(covariance[np.ix_(samples, samples)], environment.columns)
    return scan_alleles(allele_blocks(settings, dataset, samples, min_frequency), fitter)


def run_scan(
    task: ScanTask, dataset: Dataset, summaries: Sequence[Summary], layer_tests: LayerTests
) -> ScanResult:
    """`summaries` are of the task's hypotheses, in the order of their names."""
    chosen = chosen_fit(task.scan.dataset, dataset, task.hypotheses, summaries, layer_tests)
    environment, summary = read_environment(task.scan.environment, dataset), chosen.results.summary
    scan, doubt = None, summary.fit.reason
    if has_estimates(summary):
        try:
            model = dataset.problem(task.solver).model(chosen.results.settings)
            covariance = fitted_covariance(model, summary.estimates)
            lowest = task.scan.min_allele_frequency
            scan = scan_dataset(task.genetics, dataset, environment, covariance, lowest)
        except NUMERICAL_FAULTS as error:
            traceback.print_exc()
            doubt = f"The calculation broke down: {error}."
    excluded = task.genetics.exclude_loci
    return ScanResult(task.name, task.scan, environment, chosen.name, doubt, scan, excluded)
