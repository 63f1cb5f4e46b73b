"""A study's stored results, gathered for the tables and the report."""

from collections.abc import Iterator
from pathlib import Path

from icarscape._families.registry import CoreStudy
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.locus_groups import LocusGroups
from icarscape._fitting.preparing import with_warnings_for
from icarscape._fitting.summary import Summary
from icarscape._genetics.types import GeneticDistances
from icarscape._io import store
from icarscape._selection.layer_results import LayerTests
from icarscape._selection.ranking import DatasetResults, HypothesisResults
from icarscape._selection.steps import Scores
from icarscape._workflow import paths
from icarscape._workflow.study_files import unfitted_genetics


def load_results(study: CoreStudy, dataset: str) -> DatasetResults:
    """Only the hypotheses now in the config, whatever else the results folder holds."""

    def stored(pattern: str, kind: type[store.Stored], hypothesis: str = "") -> store.Stored:
        return store.load(Path(pattern.format(dataset=dataset, hypothesis=hypothesis)), kind)

    hypotheses = {
        name: HypothesisResults(
            study.hypotheses[name],
            stored(paths.SUMMARY, Summary, name),
            stored(paths.SCORES, Scores, name),
        )
        for name in study.hypotheses_for(dataset)
    }
    settings = (one.settings for one in hypotheses.values())
    return DatasetResults(
        dataset,
        with_warnings_for(stored(paths.DATASET, Dataset), settings),
        hypotheses,
        stored(paths.LAYER_TESTS, LayerTests),
        stored(paths.LOCUS_GROUPS, LocusGroups).why_none,
    )


def load_unfitted(study: CoreStudy) -> Iterator[tuple[str, GeneticDistances]]:
    """Each dataset that has no hypotheses, by name. They are large, so they come one at a time."""
    for name, file in unfitted_genetics(study).items():
        yield name, store.load(Path(file), GeneticDistances)
