"""A directed fit in words: which way genes flow, on what cells, and how that was tested."""

import math
from dataclasses import replace

from icarscape._fitting.direction import BORDERLINE, OR_DENSITY, SUPPORTED, DirectionTest, Flow
from icarscape._fitting.summary import Summary
from icarscape._messages import counted, length
from icarscape._models.direction.constants import DIRECTION_ERROR
from icarscape._models.formula import formula_layers
from icarscape._models.unexplained import EXTREME_SD
from icarscape._report.words import all_of, factor, p_value
from icarscape._selection.ranking import DatasetResults, Standing


def _times(log_ratio: float) -> str:
    return factor(log_ratio) if log_ratio >= 0 else f"{math.exp(log_ratio):.2g}"


def finding(test: DirectionTest, flow: Flow) -> str:
    estimate, lower, upper = map(_times, test.bias)
    move = "a move" if test.is_between_classes else f"a typical move of {length(flow.width)}"
    allowed = "density and the other directions" if len(flow.tests) > 1 else "density"
    if test.verdict == SUPPORTED:
        return (
            f"Genes flow mostly {test.way} (p = {p_value(test.p_value)}, allowing for {allowed}): "
            f"{move} is made about {estimate} times as often that way as back (95% interval: "
            f"{lower} to {upper})."
        )
    if test.verdict == BORDERLINE:
        return (
            f"There is a hint of a flow {test.way} (p = {p_value(test.p_value)}). But so much of "
            "the pattern is unexplained that this p is rough, and no direction is claimed."
        )
    if test.verdict == OR_DENSITY:
        return (
            f"There seems to be a flow {test.way}, but differences in the number of individuals "
            f"could give the same pattern. Allowing for them, p = {p_value(test.p_value)}, so no "
            "direction is claimed."
        )
    return (
        f"The data do not show that more genes go {test.way} than the other way (p = "
        f"{p_value(test.p_value)}): {move} could be made from {lower} to {upper} times as often "
        "that way as back."
    )


def direction_sentences(summary: Summary) -> list[str]:
    if not (flow := summary.direction):
        return []
    sentences = [finding(test, flow) for test in flow.tests] if summary.sound else []
    if not flow.tests:
        sentences.append("Genes say little about density, so its effect has no test.")
    if flow.block > 1:
        sentences.append(
            f"For this hypothesis the raster was coarsened to {counted(flow.count, 'cell')} of "
            f"{length(flow.width)}. Layers act by their means over those, so a barrier that is "
            "much narrower is blurred."
        )
    return sentences


def _best_tests(sound: list[Standing]) -> list[tuple[DirectionTest, Flow, str]]:
    """Each direction's test under the first of these hypotheses that has it."""
    found: dict[str, tuple[DirectionTest, Flow, str]] = {}
    for one in sound:
        if flow := one.results.summary.direction:
            for test in flow.tests:
                found.setdefault(test.term, (test, flow, one.name))
    return list(found.values())


def without_direction_layers(results: DatasetResults) -> DatasetResults:
    """Without the failed tests of layers that were meant as directions, and not as barriers."""
    directing, conducting = set[str](), set[str]()
    for one in (one.settings for one in results.hypotheses.values()):
        directing.update(formula_layers(one.formula), formula_layers(one.density or "1"))
        conducting.update(formula_layers(one.conductance_formula))
    tests = results.layer_tests.tests
    kept = tuple(one for one in tests if one.supported or one.layer not in directing - conducting)
    return replace(results, layer_tests=replace(results.layer_tests, tests=kept))


def direction_headline(sound: list[Standing]) -> str:
    if not (tests := [test for test, *_ in _best_tests(sound)]):
        return ""
    if ways := [test.way for test in tests if test.verdict == SUPPORTED]:
        return f"Genes flow mostly {all_of(ways)}."
    return "The data do not establish a direction of gene flow."


def direction_points(sound: list[Standing]) -> list[str]:
    return [
        f"{finding(test, flow)} This is from the hypothesis '{name}'."
        for test, flow, name in _best_tests(sound)
    ]


def direction_cautions(results: DatasetResults, sound: list[Standing]) -> list[str]:
    is_directed = any(test.verdict == SUPPORTED for test, *_ in _best_tests(sound))
    if not (is_directed and any(test.supported for test in results.layer_tests.tests)):
        return []
    return [
        "The tests of layers take gene flow to be the same both ways, and here it is not. A "
        "direction can then pass for a barrier, so also check the layer's interval in a "
        "hypothesis that has both the layer and the direction."
    ]


def direction_methods(results: DatasetResults) -> list[str]:
    flows = {
        name: flow for name, one in results.hypotheses.items() if (flow := one.summary.direction)
    }
    sentences = [
        f"For '{name}' the cells were merged into {flow.count:,} demes {length(flow.width)} wide."
        for name, flow in flows.items()
        if flow.block > 1
    ]
    sentences += [
        f"In '{name}', log density followed {one.settings.density}."
        for name, one in results.hypotheses.items()
        if one.settings.density
    ]
    if any(flow.tests for flow in flows.values()):
        sentences.append(
            "The terms gradient(), flow() and downstream were directed: they added the rise in a "
            "layer, or the flow along a move, to the log rate of that move. "
            "A directed term's variance was calibrated on displaced copies of that term, and "
            f"included an error of {DIRECTION_ERROR:.0%} of the bias for the ascertainment of "
            "markers. A direction was claimed if Wald tests showed that both the forward and the "
            "backward rates were biased that way, at 5% (or 1% if the field's standard deviation "
            f"was over {EXTREME_SD:g}) with Bonferroni's correction within a formula."
        )
    return sentences
