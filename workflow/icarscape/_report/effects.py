"""The table that opens the report: each layer's verdict and effect, in each dataset.

It follows the verdict's sentences. Only a supported layer has a fit's estimate, and any other has
the range that its test leaves possible, since a chance match can have a narrow interval too.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from icarscape._fitting.summary import Effect, at_landmarks
from icarscape._landscape.types import Layer
from icarscape._report.direction_words import without_direction_layers
from icarscape._report.layer_words import (
    ENDLESS,
    effect_to_quote,
    fitted_effects,
    is_shrunk,
    possible_in_words,
    sizes_follow,
)
from icarscape._report.words import exact, factor
from icarscape._selection.layer_results import BORDERLINE, NO_EVIDENCE, SUPPORTED, LayerTest
from icarscape._selection.ranking import DatasetResults, Standing, rankings

# The bars' axis ends at the first of these factors that holds them all, or else at the last.
AXIS_ENDS = (1.5, 2, 3, 5, 10, 30, 100)
# The test in a plain circuit extrapolates from no effect, so larger factors are rough.
ROUGH_FACTOR = 3


@dataclass(frozen=True)
class Change:
    """A change in log conductance. A range that only remains possible has no estimate."""

    estimate: float | None
    lower: float
    upper: float

    @property
    def interval(self) -> str:
        return f"{as_factor(self.lower)} to {as_factor(self.upper)}"

    @property
    def middle(self) -> float:
        """The estimate, or else the middle of the range."""
        return (self.lower + self.upper) / 2 if self.estimate is None else self.estimate

    @property
    def reach(self) -> float:
        """How far from no effect it goes, either way."""
        return max(-self.lower, self.upper)

    def times(self, ratio: float) -> "Change":
        estimate = None if self.estimate is None else self.estimate * ratio
        return Change(estimate, self.lower * ratio, self.upper * ratio)


@dataclass(frozen=True)
class Finding:
    """What one dataset says of one layer."""

    test: LayerTest
    changes: dict[str, Change] = field(default_factory=dict)  # by what is compared
    flow: str = ""  # what changes: conductance or migration
    hypothesis: str = ""  # that gave the estimates
    note: str = ""
    is_rough: bool = False


@dataclass(frozen=True)
class EffectRow:
    layer: str
    comparison: str
    findings: dict[str, Finding]  # by dataset, for those that tested the layer


@dataclass(frozen=True)
class EffectTable:
    datasets: list[str]
    rows: list[EffectRow]  # from the strongest evidence
    flows: list[str]
    axis_end: float

    @property
    def rough_beyond(self) -> int | None:
        """The factor beyond which its ranges are rough, if any goes so far."""
        findings = (one for row in self.rows for one in row.findings.values())
        return ROUGH_FACTOR if any(one.is_rough for one in findings) else None

    def position(self, log_ratio: float) -> float:
        """Its place along the bars' axis, in percent."""
        return round(50 + 50 * float(np.clip(log_ratio / math.log(self.axis_end), -1, 1)), 1)


def as_factor(log_ratio: float) -> str:
    """A ratio, from its log, as the maps' keys show it.

    >>> as_factor(0.15), as_factor(-math.log(20)), as_factor(1e-6), as_factor(math.inf)
    ('×1.16', '÷20', '×1', '×1,000+')
    """
    size = "1,000+" if abs(log_ratio) > ENDLESS else factor(abs(log_ratio))
    return ("÷" if log_ratio < 0 and size != "1" else "×") + size


def effect_table(all_results: Iterable[DatasetResults]) -> EffectTable:
    by_layer: dict[str, dict[str, Finding]] = {}
    steps: dict[tuple[str, str], float] = {}
    datasets = []
    for results in all_results:
        sound = [one for group in rankings(results).values() for one in group if one.rank]
        tests = without_direction_layers(results).layer_tests.tests
        datasets += [results.name] if tests else []
        for test in tests:
            finding = _finding(test, results, sound, steps)
            by_layer.setdefault(test.layer, {})[results.name] = finding

    rows = []
    for layer in sorted(by_layer, key=lambda name: min(map(_weakness, by_layer[name].values()))):
        compared = dict.fromkeys(words for one in by_layer[layer].values() for words in one.changes)
        rows += [EffectRow(layer, words, by_layer[layer]) for words in compared or [""]]
    sized = [one for found in by_layer.values() for one in found.values() if one.changes]
    reach = max((change.reach for one in sized for change in one.changes.values()), default=0)
    axis_end = next((end for end in AXIS_ENDS if reach <= math.log(end)), AXIS_ENDS[-1])
    return EffectTable(datasets, rows, sorted({one.flow for one in sized}), axis_end)


def _weakness(finding: Finding) -> tuple[int, float]:
    return (SUPPORTED, BORDERLINE, NO_EVIDENCE).index(finding.test.verdict), finding.test.p_adjusted


def _finding(
    test: LayerTest,
    results: DatasetResults,
    sound: list[Standing],
    steps: dict[tuple[str, str], float],
) -> Finding:
    """`steps` gathers each layer's step, so that all datasets give the effect of the same rise."""
    layer = results.dataset.sampled.landscape.layers[test.layer]

    def for_step(change: Change, step: float) -> dict[str, Change]:
        if layer.classes:
            return {_against(layer, 1): change}
        common = steps.setdefault((test.layer, layer.units), step)
        units = layer.units or ("unit" if common == 1 else "units")
        return {f"per {exact(common)} {units}": change.times(common / step)}

    if not test.supported:
        if not (test.possible and possible_in_words(test)):
            return Finding(test)
        possible = Change(None, test.possible.lower, test.possible.upper)
        flow = results.layer_tests.flow or "conductance"
        is_rough = not results.layer_tests.flow and possible.reach > math.log(ROUGH_FACTOR)
        return Finding(test, for_step(possible, test.possible.step), flow, is_rough=is_rough)
    notes = ["uneven sample sizes could feign it"] if sizes_follow(test, results) else []
    if test.explained_by_others:
        return Finding(test, note="; ".join([*notes, "may stand in for other layers"]))
    if test.rests_on_others:
        notes.append("only given the other layers")
    if not (best := effect_to_quote(fitted_effects(test, results, sound))):
        return Finding(test, note="; ".join([*notes, "no fit gives its size"]))
    if best.single:
        changes = for_step(Change(*best.single), best.effect.step or 1)
    else:
        changes = _several_changes(best.effect, best.layer)
    if is_shrunk(best.standing):
        notes.append("shrunk by a lasso prior, so do not quote it")
    elif best.is_surer_than_test:
        notes.append("the test is less sure of the size")
    if best.effect.interacts:
        notes.append("varies with other layers")
    flow = best.standing.results.settings.covariance_kind.wording.flow
    return Finding(test, changes, flow, best.standing.name, "; ".join(notes))


def _several_changes(effect: Effect, layer: Layer) -> dict[str, Change]:
    """Each class against the reference, or a curve at a low, a middle and a high value."""
    if np.ptp(effect.bands) < 1e-9:
        return {}
    if layer.classes:
        return {
            _against(layer, code): Change(*effect.bands[:, code].tolist())
            for code in range(1, len(layer.classes))
        }
    return {
        "at " + one.comparison.removeprefix(f"{effect.layer}: "): Change(*one.bands.tolist())
        for one in at_landmarks([("", effect, layer)])
    }


def _against(layer: Layer, code: int) -> str:
    assert layer.classes
    return f"{layer.classes[code]} against {layer.classes[0]}"
