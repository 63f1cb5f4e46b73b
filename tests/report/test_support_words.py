"""What an analysis says of its hypothesis agrees with the verdict on each layer."""

from dataclasses import replace

import pytest

from icarscape._report.support_words import support_sentences
from icarscape._report.words import changes
from icarscape._selection.ranking import rankings
from tests.report.prose import check_prose
from tests.report.test_verdict import hypothesis, layer, results

CONDITIONAL = replace(layer("rain", 0.01, 0.005), p_value=0.4, conditional_on=("height",))


def said(tests, formula="rain", **summary):
    one = hypothesis(formula, 3, -90)
    study = results(tests, wet=replace(one, summary=replace(one.summary, **summary)))
    sentences = support_sentences(rankings(study)["wishart"][0], tests)
    for sentence in sentences:
        check_prose(sentence)
    return " ".join(sentences)


@pytest.mark.parametrize(
    ("tests", "start"),
    [
        ([layer("rain", 0.4)], "The data do not support an effect of rain,"),
        ([layer("rain", 0.07, fails_narrowly=True)], "The evidence is only borderline for"),
        ([CONDITIONAL], "The data support an effect of rain only once height is allowed for"),
        ([], "No test could be made of an effect of rain,"),
    ],
)
def test_each_reason_has_its_own_sentence(tests, start):
    text = said(tests)
    assert text.startswith(start) and text.count(".") == 1 and "'wet'" in text


def test_nothing_is_said_of_a_supported_hypothesis():
    assert not said([layer("rain", 0.01)])
    assert not said([CONDITIONAL, layer("height", 0.3)], "rain + height")


def test_an_environmental_term_is_named_in_words():
    text = said([], "1", environment={"C(soil)": 0.5})
    assert "do not support an effect of differences in soil," in text


@pytest.mark.parametrize("estimate", [-3, -0.7, -0.69, 0.01, 0.69, 0.7, 20])
@pytest.mark.parametrize("margin", [0.05, 0.5, 3])
def test_an_estimate_and_its_interval_are_on_one_scale(estimate, margin):
    words = changes(estimate, estimate - margin, estimate + margin)
    assert len({"%" in one for one in words}) == 1
