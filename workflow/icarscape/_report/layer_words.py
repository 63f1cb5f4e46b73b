"""The tests of layers in plain words: the headline, and what to say of each layer."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from icarscape._fitting.summary import Effect
from icarscape._landscape.types import Layer
from icarscape._models.covariances.coalescent import CoalescentWording
from icarscape._models.formula import formula_layers
from icarscape._report.fit_words import comparison, effect_sentence, single_effect
from icarscape._report.words import all_of, change, factor, p_value, with_p_values
from icarscape._selection.layer_results import (
    BORDERLINE,
    LEVEL,
    NO_EVIDENCE,
    POWER,
    SUPPORTED,
    LayerTest,
)
from icarscape._selection.ranking import DatasetResults, Standing

FOLLOWING_SIZES = 0.2  # the correlation of a layer with 1 over the sample size
# Beyond this many layers, those with one verdict share a point, and the tables have the details.
MAX_OWN_POINTS = 3
# A range that reaches beyond this factor both ways says nothing.
ENDLESS = math.log(1000)
_FEIGNED = (
    "The populations' sample sizes follow {}, which can feign an effect. Give a hypothesis "
    "`nugget: sample-size`, and the test will allow for them."
)


def layers_headline(tests: Sequence[LayerTest]) -> str:
    supported = [test for test in tests if test.supported]
    conditional = [test.layer for test in supported if test.rests_on_others]
    stand_ins = [test for test in supported if test.explained_by_others]
    distinct = [t.layer for t in supported if not (t.rests_on_others or t.explained_by_others)]
    sentences = []
    proviso = "only once the other layers are allowed for"
    if distinct:
        names = all_of(test.layer for test in supported if test.layer in distinct + conditional)
        sentences.append(f"The data support an effect of {names} on gene flow.")
        if conditional:
            sentences.append(f"For {all_of(conditional)}, that holds {proviso}.")
    else:
        if stand_ins:
            sentences.append(_stand_ins_headline(stand_ins))
        if conditional:
            sentences.append(
                f"The data support an effect of {all_of(conditional)} on gene flow {proviso}."
            )
    if borderline := [test.layer for test in tests if test.verdict == BORDERLINE]:
        sentences.append(
            f"The evidence for an effect of {all_of(borderline)} on gene flow is borderline."
        )
    if sentences:
        return " ".join(sentences)
    names = " or ".join(test.layer for test in tests)
    subject = names if len(tests) < 3 else f"any of the {len(tests)} layers"
    return f"The data give no evidence that {subject} affects gene flow."


def _stand_ins_headline(tests: list[LayerTest]) -> str:
    names = [test.layer for test in tests]
    doubt = "the other layers could account for that"
    if len(tests) > 1 and all(test.alike.keys() & names for test in tests):
        doubt = "the layers are too alike to say which matters"
    elif len(tests) == 1 and tests[0].alike:
        doubt = f"that layer is too like {all_of(tests[0].alike)} to say which matters"
    return f"Gene flow is related to {all_of(names)}, but {doubt}."


def layer_points(results: DatasetResults, sound: list[Standing]) -> list[str]:
    """A point for each layer or, where they are many, for each verdict; the strongest first."""
    tests = sorted(results.layer_tests.tests, key=lambda test: test.p_adjusted)
    together = {SUPPORTED: _all_supported, BORDERLINE: _all_borderline, NO_EVIDENCE: _all_idle}
    points, count = [], 0
    for verdict, shared_point in together.items():
        group = [test for test in tests if test.verdict == verdict]
        count += len(group)
        if len(group) > 1 and count > MAX_OWN_POINTS:
            points.append(" ".join(shared_point(group, results)))
        elif verdict == NO_EVIDENCE:
            points += [_without_evidence(test, results) for test in group]
        else:
            points += [_with_evidence(test, results, sound) for test in group]
    return points


def _named(tests: list[LayerTest], holds: Callable[[LayerTest], object]) -> str:
    return all_of(test.layer for test in tests if holds(test))


def _all_supported(tests: list[LayerTest], results: DatasetResults) -> Iterator[str]:
    names = with_p_values({test.layer: test.p_adjusted for test in tests})
    yield f"The layers {names} match the genetic pattern better than chance would."
    yield from _shared_provisos(tests, results)
    formulas = (
        one.settings.conductance_formula for one in results.hypotheses.values() if one.summary.sound
    )
    fitted = {layer for formula in formulas for layer in formula_layers(formula)}
    distinct = [test for test in tests if not test.explained_by_others]
    if any(test.layer in fitted for test in distinct):
        yield "The estimated effects are under “Each hypothesis in detail”."
    if names := _named(distinct, lambda test: test.layer not in fitted):
        yield f"No sound fit includes {names}: add a hypothesis to get an estimate."


def _all_borderline(tests: list[LayerTest], results: DatasetResults) -> Iterator[str]:
    names = with_p_values({test.layer: test.p_adjusted for test in tests})
    yield f"The evidence for the layers {names} is borderline."
    if names := _named(tests, lambda test: test.is_too_close):
        yield (
            f"For {names}, p is too near {LEVEL} to call, and raising `surrogates` under "
            f"`selection` well above {results.layer_tests.surrogates:,} may settle it."
        )
    if names := _named(tests, lambda test: test.fails_narrowly):
        yield (
            f"For {names}, the 95% interval lies to one side of no effect, but not by enough to "
            "allow for the other tests that were made."
        )
    if names := _named(tests, lambda test: test.turns_with_cell_size):
        yield f"For {names}, the answer changes with cells twice as wide."
    yield from _shared_provisos(tests, results)


def _shared_provisos(tests: list[LayerTest], results: DatasetResults) -> Iterator[str]:
    if names := _named(tests, lambda test: test.rests_on_others):
        yield f"For {names}, the match is clear only once the other layers are allowed for."
    if names := _named(tests, lambda test: test.rests_on_curve and not test.rests_on_others):
        yield f"For {names}, a curve matches much better than a straight line."
    if names := _named(tests, lambda test: test.explained_by_others):
        yield f"The other layers can account for the match of {names}."
    if names := _named(tests, lambda test: sizes_follow(test, results)):
        yield _FEIGNED.format(names)


def _all_idle(tests: list[LayerTest], _: DatasetResults) -> Iterator[str]:
    yield (
        f"The layers {all_of(test.layer for test in tests)} match the genetic pattern no better "
        f"than chance would (p = {p_value(tests[0].p_adjusted)} or more)."
    )
    yield (
        "That is not proof of no effect: “Does each layer matter?” gives the effects that remain "
        "possible, and the study's power."
    )
    if names := _named(tests, lambda test: test.is_broad):
        yield f"Broad trends, as in {names}, are hard for any test to support."


def _without_evidence(test: LayerTest, results: DatasetResults) -> str:
    sentences = [
        f"The layer {test.layer} matches the genetic pattern no better than chance would "
        f"(p = {p_value(test.p_adjusted)})."
    ]
    if (best := np.nanmin([test.p_value, test.p_curved, test.p_given_others])) <= LEVEL:
        sentences.append(
            f"Its best test gives {p_value(best)} by itself, but one of several tests can do as "
            "well by chance."
        )
    if test.is_broad:
        sentences.append("It is one broad trend, which no test can easily tell from any other.")
    return " ".join([*sentences, "That is not proof of no effect.", *_room(test, results)])


def _with_evidence(test: LayerTest, results: DatasetResults, sound: list[Standing]) -> str:
    p = p_value(test.p_adjusted)
    sentences = [
        f"The layer {test.layer} matches the genetic pattern better than chance would (p = {p})."
        if test.supported
        else f"The evidence for the layer {test.layer} is borderline (p = {p}).",
        *_doubts(test, results.layer_tests.surrogates),
    ]
    if test.rests_on_others:
        others = "the other layers"
        if test.conditional_on:
            others = f"the other layers (chiefly {all_of(test.conditional_on)})"
        sentences += [
            f"This is conditional: the match is clear only once {others} are allowed for.",
            f"Tested alone it does not pass, with p = {p_value(test.p_value)} before allowing for "
            "the other tests.",
        ]
    elif test.rests_on_curve:
        sentences.append("It matches as a curve, and much less as a straight line.")
    if sizes_follow(test, results):
        sentences.append(_FEIGNED.format("it"))
    if test.explained_by_others:
        sentences.append(
            "The other layers can account for the match, so it may be standing in for them."
        )
        if test.alike:
            sentences.append(f"The samples can hardly tell it from {all_of(test.alike)}.")
    if not test.supported:
        sentences += _room(test, results)
    elif not test.explained_by_others:
        sentences += _size(test, results, sound)
    return " ".join(sentences)


def _doubts(test: LayerTest, surrogates: int) -> list[str]:
    doubts = []
    if test.is_too_close:
        doubts.append(
            f"That is too near {LEVEL} to call: with other random copies of the layer it could be "
            f"from {p_value(test.p_lower)} to {p_value(test.p_upper)}. Raising `surrogates` under "
            f"`selection` well above {surrogates:,} narrows this."
        )
    if test.fails_narrowly:
        doubts.append(
            "Its own 95% interval lies to one side of no effect, but not by enough to allow for "
            "the other tests that were made."
        )
    if test.turns_with_cell_size:
        doubts.append(
            f"With cells twice as wide, p is {p_value(test.p_coarser)}, so the answer depends on "
            "the cell size."
        )
    return doubts


def possible_in_words(test: LayerTest) -> tuple[str, str] | None:
    """The changes in conductance that the test leaves, and the factor that it would detect.

    None for a supported layer, whose effect may be too far from zero for the test to measure. None
    too where a straight line alone is not what gave the verdict, lest the two seem to disagree.
    """
    possible = test.possible
    if not possible or test.supported:
        return None
    if (possible.lower <= 0 <= possible.upper) != (test.p_adjusted > LEVEL):
        return None
    if min(-possible.lower, possible.upper) > ENDLESS:
        return "any size", ""
    detectable = factor(possible.detectable) if possible.detectable < ENDLESS else ""
    return f"{change(possible.lower)} to {change(possible.upper)}", detectable


def _room(test: LayerTest, results: DatasetResults) -> list[str]:
    if not (test.possible and (words := possible_in_words(test))):
        return []
    span, detectable = words
    if min(-test.possible.lower, test.possible.upper) > ENDLESS:
        return ["This study has too little power to rule out an effect of any size."]
    layer = results.dataset.sampled.landscape.layers[test.layer]
    where = comparison(test.layer, layer, test.possible.step, opens=True)
    power = "This study had little chance of detecting even a thousandfold change."
    if detectable:
        power = f"This study had an {POWER:.0%} chance of detecting a factor of {detectable}."
    flow = results.layer_tests.flow or "conductance"
    sentences = [f"{where}, {flow} could be from {span}."]
    if test.fails_narrowly:  # lest it seem to contradict the layer's own interval
        sentences.append(
            "That range is wider than its own interval, as it allows for all the tests."
        )
    return [*sentences, power]


@dataclass(frozen=True)
class FittedEffect:
    """A tested layer's effect under one hypothesis."""

    test: LayerTest
    standing: Standing
    effect: Effect
    layer: Layer  # as the fit saw it, after any smoothing

    @property
    def single(self) -> list[float] | None:
        """The estimate, lower and upper, if one number describes the effect."""
        found = single_effect(self.effect, self.layer)
        return found[1] if found else None

    @property
    def is_surer_than_test(self) -> bool:
        """Whether its interval is under half as wide as the test's, for the same rise."""
        if not ((single := self.single) and (possible := self.test.possible)):
            return False
        steps = self.effect.step / possible.step if self.effect.step else 1
        return single[2] - single[1] < steps * (possible.upper - possible.lower) / 2


def is_shrunk(standing: Standing) -> bool:
    """Whether a lasso prior acted on the fit. None does on a field that is too strong to sample."""
    return bool(standing.results.settings.priors.lasso and standing.results.summary.posterior)


def fitted_effects(
    test: LayerTest, results: DatasetResults, sound: list[Standing]
) -> list[FittedEffect]:
    """The layer's effect in each fit that also has the other layer that its test most needs."""
    layer, needed = results.dataset.sampled.landscape.layers[test.layer], test.conditional_on[:1]
    return [
        FittedEffect(test, one, effect, one.results.summary.smoothed.get(test.layer, layer))
        for one in sound
        for effect in one.results.summary.effects
        if effect.layer == test.layer
        and set(needed) <= set(formula_layers(one.results.settings.conductance_formula))
    ]


def effect_to_quote(effects: list[FittedEffect]) -> FittedEffect | None:
    """The first that has the form in which the layer passed its test, and if possible no lasso."""
    # A line's slope would say little of a layer that matches as a curve.
    suitable = (one for one in effects if not (one.test.rests_on_curve and one.single))
    return min(suitable, key=lambda one: is_shrunk(one.standing), default=None)


def _size(test: LayerTest, results: DatasetResults, sound: list[Standing]) -> list[str]:
    """The estimate in words, or why there is none."""
    if not (effects := fitted_effects(test, results, sound)):
        needed = test.conditional_on[:1]
        wanted, formulas = {test.layer, *needed}, results.hypotheses.values()
        both = f"both it and {all_of(needed)}" if needed else "it"
        if any(wanted <= set(formula_layers(one.settings.conductance_formula)) for one in formulas):
            return [f"Its size is not known, as no hypothesis with {both} has a sound fit."]
        return [f"No hypothesis includes {both}: add one to see how large its effect is."]
    if not (best := effect_to_quote(effects)):
        return [f"To see that curve, add a hypothesis with `s({test.layer})`."]
    sentences = [effect_sentence(best.effect, best.layer, best.standing.results.settings)]
    if is_shrunk(best.standing):
        sentences.append(
            "A lasso prior has shrunk that effect, so do not quote its size: add a hypothesis "
            "without `lasso`."
        )
    elif best.is_surer_than_test:
        sentences.append(
            "That interval trusts the model, and the test is much less sure of the size."
        )
    if len(effects) > 1:
        sentences.append(f"The estimate comes from the hypothesis '{best.standing.name}'.")
    return sentences


def sizes_follow(test: LayerTest, results: DatasetResults) -> bool:
    """Whether the populations' sample sizes follow the layer, with no allowance in its test."""
    layer = results.dataset.sampled.landscape.node_layers.get(test.layer)
    observations, hypotheses = results.dataset.observations, results.hypotheses.values()
    is_weighted = results.layer_tests.flow == CoalescentWording.flow or any(
        one.settings.nugget != "constant" for one in hypotheses
    )
    if layer is None or observations.sizes is None or is_weighted:
        return False
    shares, columns = 1 / observations.sizes, layer.values[observations.nodes, None]
    if layer.classes:
        columns = 1.0 * (columns == np.arange(len(layer.classes)))
    covariances = (shares - shares.mean()) @ columns / len(shares)
    bars = FOLLOWING_SIZES * shares.std() * columns.std(axis=0)
    return bool(np.ptp(shares) and np.any((np.abs(covariances) > bars) & (bars > 0)))


def possible_effects(results: DatasetResults) -> list[tuple[str, str, str]]:
    """For the table: each layer's comparison, and its `possible_in_words`."""
    layers = results.dataset.sampled.landscape.layers
    return [
        (comparison(test.layer, layers[test.layer], test.possible.step), *words)
        for test in results.layer_tests.tests
        if test.possible and (words := possible_in_words(test))
    ]


def alike_layers(tests: Sequence[LayerTest]) -> list[tuple[str, str, float]]:
    """Each pair of layers that are hard to tell apart, from the most alike."""
    pairs = [(t.layer, other, r) for t in tests for other, r in t.alike.items() if t.layer < other]
    return sorted(pairs, key=lambda pair: -abs(pair[2]))
