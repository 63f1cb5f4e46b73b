"""Why a hypothesis does not count as supported, in words that agree with the layers' verdicts."""

from collections.abc import Iterable

from icarscape._report.words import all_of, term_in_words
from icarscape._selection.layer_results import BORDERLINE, LayerTest
from icarscape._selection.ranking import Standing


def support_sentences(standing: Standing, layer_tests: Iterable[LayerTest]) -> list[str]:
    """A sentence for each reason. There are none if all of the hypothesis's terms are supported."""
    tests, name = {test.layer: test for test in layer_tests}, f"'{standing.name}'"
    summary = standing.results.summary
    others = {f"environment[{term}]" for term in summary.environment}
    others |= {test.term for test in summary.direction.tests} if summary.direction else set()
    borderline, untested, failing = list[str](), list[str](), list[str]()
    conditional = []
    for term in standing.unsupported:
        if (test := tests.get(term)) is None:
            (failing if term in others else untested).append(term_in_words(term))
        elif test.supported:
            conditional.append(test)
        else:
            (borderline if test.verdict == BORDERLINE else failing).append(term)

    sentences = []
    assumed = f"which the hypothesis {name} assumes"
    if failing:
        sentences.append(f"The data do not support an effect of {all_of(failing)}, {assumed}.")
    if borderline:
        sentences.append(
            f"The evidence is only borderline for an effect of {all_of(borderline)}, {assumed}."
        )
    if untested:
        sentences.append(f"No test could be made of an effect of {all_of(untested)}, {assumed}.")
    return sentences + [
        f"The data support an effect of {test.layer} only once {test.conditional_on[0]} is allowed "
        f"for, and the hypothesis {name} leaves that layer out."
        for test in conditional
    ]
