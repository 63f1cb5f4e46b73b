"""What these analyses share: the fit that each starts from, and its section of the report."""

import math
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, Self

import numpy as np

from icarscape._features.decisions.basis import (
    FittedField,
    thinned_draws,
)
from icarscape._features.decisions.coalescent import FittedCoalescent
from icarscape._features.decisions.places import MapReader
from icarscape._features.decisions.probit_fields import FittedProbit
from icarscape._features.decisions.settings import DecisionTask, Kind
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.draws import MAP_DRAWS
from icarscape._fitting.summary import Summary
from icarscape._genetics.sites import AlleleCounts
from icarscape._inference.density import NUMERICAL_FAULTS
from icarscape._inference.seeds import stream
from icarscape._landscape.types import Network
from icarscape._messages import Note
from icarscape._models.formula import formula_layers
from icarscape._models.problem import Problem
from icarscape._progress import ProgressLines
from icarscape._report import words
from icarscape._report.section import Section, embedded_figures, renderer
from icarscape._report.support_words import support_sentences
from icarscape._selection.choosing import chosen_fit, has_estimates
from icarscape._selection.layer_results import LayerTests
from icarscape._selection.ranking import Standing

render = renderer(__name__)


def ratio(value: float) -> str:
    """After over before, in words.

    >>> ratio(1.0), ratio(0.997), ratio(1.25), ratio(0.1)
    ('unchanged', '0.3% lower', '25% higher', '10 times lower')
    """
    if abs(value - 1) < 1e-9:
        return "unchanged"
    if abs(value - 1) < 0.05:
        return f"{share(abs(value - 1))} {'higher' if value > 1 else 'lower'}"
    return words.change(math.log(value))


def share(value: float) -> str:
    """A percentage, with a decimal where it is small."""
    return "under 0.1%" if value < 0.0005 else f"{value:.{int(value < 0.1)}%}"


def _has_pattern(summary: Summary) -> bool:
    return bool(summary.unexplained and not summary.unexplained.is_flat)


# What a template is given.
Findings = dict[str, Any]


@dataclass(frozen=True)
class Analysis(Generic[Kind]):
    """One analysis at work. A check needs only its task and dataset."""

    task: DecisionTask[Kind]
    dataset: Dataset
    summaries: Sequence[Summary] = ()  # of the task's hypotheses, in the order of their names
    layer_tests: LayerTests | None = None
    alleles: AlleleCounts | None = None
    notes: list[Note] = field(default_factory=list)

    @property
    def settings(self) -> Kind:
        return self.task.settings

    @property
    def reader(self) -> MapReader:
        return MapReader(self.dataset.sampled.landscape, self.task.maps.crs, self.notes)

    @property
    def unit(self) -> str:
        """What has a conductance."""
        return "edge" if isinstance(self.dataset.sampled.landscape, Network) else "cell"

    @cached_property
    def progress(self) -> ProgressLines:
        return ProgressLines(self.task.label)

    @cached_property
    def standing(self) -> Standing:
        assert self.layer_tests
        fits = self.task.hypotheses, self.summaries
        return chosen_fit(self.task.dataset, self.dataset, *fits, self.layer_tests)

    @cached_property
    def basis(self) -> FittedField:
        results, sampled = self.standing.results, self.dataset.sampled
        problem = Problem(sampled.landscape, self.dataset.observations)
        count = getattr(self.settings, "draws", MAP_DRAWS)
        # Not by the analysis's name, so that two scenarios are compared on the same draws.
        rng = stream(self.task.seed, self.task.dataset, self.standing.name, "_decisions")
        draws = thinned_draws(results.summary, count, rng)
        parts = sampled, problem, problem.model(results.settings), draws, results.settings
        if results.settings.family.needs_alleles and self.settings.uses_alleles:
            assert self.alleles
            return FittedProbit(*parts, self.alleles)
        if results.settings.covariance_kind.is_genealogical and not results.settings.is_directed:
            return FittedCoalescent(*parts)
        return FittedField(*parts)

    def rng(self, *names: str | int) -> np.random.Generator:
        return stream(self.task.seed, "_decisions", self.task.kind, self.task.name, *names)

    def attempt(self, work: Callable[[], Any]) -> Any:
        """None if the fit is too poor to work with, which must not stop the study."""
        if not has_estimates(self.standing.results.summary):
            return None
        try:
            return work()
        except NUMERICAL_FAULTS:
            traceback.print_exc()
            return None

    def write(self, work: Callable[[Self, Path], Findings | None], folder: Path) -> Section:
        """Let `work` fill the folder, and make a section of what it finds, or of why it cannot."""
        folder.mkdir(parents=True, exist_ok=True)
        findings = self.attempt(lambda: work(self, folder))
        kind, name = self.task.kind, self.task.name
        results, anchor = self.standing.results, f"{kind}.{name}"
        tests = self.layer_tests.tests if self.layer_tests else ()
        html = render(
            f"decisions/{kind}.html",
            name=name,
            anchor=anchor,
            folder=folder.as_posix(),
            standing=self.standing,
            doubts=support_sentences(self.standing, tests),
            fit=results.summary.fit,
            status=words.STATUS_LABELS[results.summary.fit.status],
            is_sampled=results.summary.posterior is not None,
            has_layers=bool(formula_layers(results.settings.conductance_formula))
            or _has_pattern(results.summary),
            has_field=results.settings.unexplained,
            flow=results.settings.covariance_kind.wording.flow,
            is_genealogical=results.settings.covariance_kind.is_genealogical,
            covariance=results.settings.covariance_kind,
            unit=self.unit,
            layers=self.dataset.sampled.landscape.layers,
            settings=self.settings,
            notes=list(dict.fromkeys(self.notes)),
            found=findings,
            on_network=isinstance(self.dataset.sampled.landscape, Network),
            figures=embedded_figures(folder),
            ratio=ratio,
            share=share,
        )
        unmade = anchor if findings is None else ""
        return Section(html, self.task.dataset, anchor=anchor, unmade=unmade)
