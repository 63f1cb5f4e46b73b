"""Every sentence about the layers, read back and checked against the numbers that it came from."""

import re
from dataclasses import replace

import numpy as np
import pytest

from icarscape._fitting.summary import layer_effect
from icarscape._report.layer_words import alike_layers, possible_effects
from icarscape._report.verdict import verdict
from icarscape._selection.layer_results import LayerTest, PossibleEffects
from icarscape._selection.ranking import layer_test_row
from tests.report.test_verdict import hypothesis, results
from tests.support.studies import model_of

NAMES = ("a", "b", "c", "d", "e")
NUMBER = r"(\d[\d,]*(?:\.\d+)?)"
CHANGE = r"((?:[\d,.]+%|[\d,.]+ times|over a million times) (?:higher|lower))"


def random_test(rng, name, names):
    others = [other for other in names if other != name]
    line, curve, given = 10 ** rng.uniform(-3.3, 0, 3)
    curve, given = rng.choice([curve, np.nan]), given if others else np.nan
    adjusted = min(1, np.nanmin([line, curve, given]) * rng.uniform(1, 40))
    width = 10 ** rng.uniform(-1.5, 1.2)
    centre = width * rng.choice([-1, 1]) * rng.uniform(*(1.1, 2) if 40 * line < 0.05 else (0, 0.9))
    test = LayerTest(
        *(name, line, curve, given, adjusted, rng.random() < 0.2),
        p_curved_given_others=rng.choice([0.01, 0.3]) if others else np.nan,
        level=0.005,
        p_lower=0.7 * adjusted,
        p_upper=min(1, 1.3 * adjusted),
        p_coarser=rng.choice([np.nan, min(1, adjusted * rng.uniform(0.3, 3))]),
        alike=dict.fromkeys(others[: rng.integers(2)], 0.8),
        possible=PossibleEffects(2.0, centre - width, centre + width, 1.4 * width),
    )
    return replace(test, conditional_on=tuple(others[:1])) if test.rests_on_others else test


@pytest.fixture(scope="module")
def studies():
    rng, blank = np.random.default_rng(0), results([])
    sampled, found = blank.dataset.sampled, []
    layers = dict.fromkeys(NAMES, replace(sampled.landscape.layers["rain"], units=""))
    sampled = replace(sampled, landscape=replace(sampled.landscape, layers=layers))
    dataset = replace(blank.dataset, sampled=sampled)
    draws = rng.normal(0.5, 0.02, (200, 1))
    effect = layer_effect("a", model_of(dataset.problem(), "a").design, layers, draws)
    fit = hypothesis("a", 3, -90)
    fits = {"only": replace(fit, summary=replace(fit.summary, effects=(effect,)))}
    for count in rng.integers(1, 6, 600):
        tests = tuple(random_test(rng, name, NAMES[:count]) for name in NAMES[:count])
        layer_tests = replace(blank.layer_tests, tests=tests)
        found.append(replace(blank, dataset=dataset, hypotheses=fits, layer_tests=layer_tests))
    return found


def says(text, value):
    """Whether a printed number is this one, rounded."""
    return abs(float(text) - value) <= 0.51 * 10.0 ** -len(text.partition(".")[2])


def says_change(text, log_ratio):
    number, sign = text.split()[0].replace(",", ""), 1 if text.endswith("higher") else -1
    if sign * log_ratio < 0:
        return False
    if number == "over":
        return abs(log_ratio) > np.log(1e6)
    if number.endswith("%"):
        return says(number[:-1], 100 * abs(np.expm1(log_ratio)))
    return float(number) == pytest.approx(np.exp(abs(log_ratio)), rel=0.05)


def says_range(t, low, high):
    ends = says_change(low, t.possible.lower) and says_change(high, t.possible.upper)
    holds_no_effect = low.endswith("lower") and high.endswith("higher")
    return ends and holds_no_effect == (t.p_adjusted > 0.05)


def best(t):
    return np.nanmin([t.p_value, t.p_curved, t.p_given_others])


def names_in(text):
    return set(re.findall(r"\b[a-e]\b", text))


# Each sentence that a layer's point may have, and what must hold of its test `t`.
CLAIMS = {
    rf"The layer . matches the genetic pattern better than chance would \(p = {NUMBER}\)": (
        lambda t, p: says(p, t.p_adjusted) and t.p_upper <= 0.05 and not t.p_coarser > 0.05
    ),
    rf"The layer . matches the genetic pattern no better than chance would \(p = {NUMBER}\)": (
        lambda t, p: says(p, t.p_adjusted) and t.p_lower > 0.05 and not t.p_coarser <= 0.05
    ),
    rf"The evidence for the layer . is borderline \(p = {NUMBER}\)": (
        lambda t, p: (
            says(p, t.p_adjusted)
            and np.fmin(t.p_lower, t.p_coarser) <= 0.05 < np.fmax(t.p_upper, t.p_coarser)
        )
    ),
    rf"That is too near 0.05 to call: .* from {NUMBER} to {NUMBER}": (
        lambda t, a, b: says(a, t.p_lower) and says(b, t.p_upper) and float(a) <= 0.05 <= float(b)
    ),
    r"Raising `surrogates` .* above 99 .*": lambda t: t.p_lower <= 0.05 < t.p_upper,
    rf"With cells twice as wide, p is {NUMBER}, so the answer depends .*": (
        lambda t, p: says(p, t.p_coarser) and (t.p_coarser <= 0.05) != (t.p_adjusted <= 0.05)
    ),
    rf"Its best test gives {NUMBER} by itself, .*": (
        lambda t, p: says(p, best(t)) and best(t) <= 0.05 < t.p_adjusted
    ),
    r"It is one broad trend, .*": lambda t: t.is_broad,
    r"That is not proof of no effect": lambda t: t.p_adjusted > 0.05,
    r"This is conditional: .* \(chiefly (.)\) are allowed for": (
        lambda t, other: t.p_given_others == best(t) and t.conditional_on == (other,)
    ),
    rf"Tested alone it does not pass, with p = {NUMBER} before .*": (
        lambda t, p: says(p, t.p_value) and np.fmin(t.p_value, t.p_curved) > t.level
    ),
    r"It matches as a curve, and much less as a straight line": lambda t: (
        t.p_curved == best(t) and t.p_value > t.level
    ),
    r"To see that curve, add a hypothesis with `s\((.)\)`": lambda t, name: (
        name == t.layer and t.supported and t.p_curved == best(t)
    ),
    r"The other layers can account for the match, .*": (
        lambda t: (t.p_curved_given_others if t.rests_on_curve else t.p_given_others) > 0.05
    ),
    r"The samples can hardly tell it from (.)": lambda t, other: list(t.alike) == [other],
    rf"For each rise of 2 in ., conductance could be from {CHANGE} to {CHANGE}": says_range,
    rf"This study had an 80% chance of detecting a factor of {NUMBER}": (
        lambda t, size: (
            float(size.replace(",", "")) == pytest.approx(np.exp(t.possible.detectable), 0.05)
        )
    ),
    r"This study had little chance of detecting even a thousandfold change": (
        lambda t: t.possible.detectable > np.log(1000)
    ),
    r"This study has too little power to rule out an effect of any size": (
        lambda t: t.possible.lower < -np.log(1000) < np.log(1000) < t.possible.upper
    ),
    r"For each rise of [\d.]+ in a, conductance is about .*": (
        lambda t: t.supported and t.layer == "a" and not t.conditional_on
    ),
    r"That interval trusts the model, .*": lambda t: (
        t.supported and t.possible.upper - t.possible.lower > 0.1
    ),
    r"No hypothesis includes (?:both )?it(.*): add one .*": (
        lambda t, rest: names_in(rest) == set(t.conditional_on) and (t.layer != "a" or bool(rest))
    ),
}


# Each later sentence of a point that layers share, and which of them it must name.
SHARED_CLAIMS = {
    r"For (.*), p is too near": lambda t: t.p_lower <= 0.05 < t.p_upper,
    r"For (.*), the answer changes with cells": lambda t: t.turns_with_cell_size,
    r"For (.*), the match is clear only once": lambda t: bool(t.conditional_on),
    r"For (.*), a curve matches": lambda t: t.rests_on_curve,
    r"The other layers can account for the match of (.*)": lambda t: t.explained_by_others,
    r"No sound fit includes (.*):": (
        lambda t: t.supported and t.layer != "a" and not t.explained_by_others
    ),
}


def check_shared_point(point, opening, verb, tests):
    """Check a point about several supported or borderline layers, and give their names."""
    quoted = dict(re.findall(rf"(.) \(p = {NUMBER}\)", opening))
    wanted = "supported" if verb == "match" else "borderline"
    assert quoted.keys() == {name for name, test in tests.items() if test.verdict == wanted}
    assert all(says(p, tests[name].p_adjusted) for name, p in quoted.items())
    for claim, holds in SHARED_CLAIMS.items():
        found = filter(None, (re.match(claim, sentence) for sentence in point.split(". ")))
        named = {name for match in found for name in names_in(match[1])}
        assert named == {name for name in quoted if holds(tests[name])}, point
    return quoted.keys()


def test_every_sentence_about_a_layer_is_true_of_its_numbers(studies):
    seen = set()
    for study in studies:
        tests, unmentioned = {t.layer: t for t in study.layer_tests.tests}, set(NAMES)
        for point in verdict(study).points:
            if shared := re.match(
                rf"The layers (.*) match .* no better .*p = {NUMBER} or more", point
            ):
                idle = [tests[name] for name in names_in(shared[1])]
                assert all(test.verdict == "no evidence" for test in idle)
                assert says(shared[2], min(test.p_adjusted for test in idle))
                broad = names_in(point.partition("Broad trends")[2])
                assert broad == {test.layer for test in idle if test.is_broad}
                unmentioned -= names_in(shared[1])
            elif shared := re.match(
                r"The (?:evidence for the )?layers (.*?\)) (match|is b)", point
            ):
                unmentioned -= check_shared_point(point, *shared.groups(), tests)
                seen.add(shared[2])
            elif named := re.match(r"The (?:evidence for the )?layer (.) ", point):
                unmentioned.remove(named[1])
                for sentence in point.removesuffix(".").split(". "):
                    (match,) = filter(None, (re.fullmatch(claim, sentence) for claim in CLAIMS))
                    assert CLAIMS[match.re.pattern](tests[named[1]], *match.groups()), sentence
                    seen.add(match.re.pattern)
        assert not unmentioned & tests.keys()
    assert seen == {*CLAIMS, "match", "is b"}


def plainly(t):
    return t.supported and not t.explained_by_others and not t.conditional_on


def conditionally(t):
    return t.supported and bool(t.conditional_on)


# Each sentence that a headline may have, and which of the tests it must name.
HEADLINES = {
    r"The data support an effect of (.*) on gene flow": lambda t: plainly(t) or conditionally(t),
    r"For (.*), that holds only once .*": conditionally,
    r"The data support an effect of (.*) on gene flow only once .*": conditionally,
    r"Gene flow is related to (.*), but .*": lambda t: t.supported and t.explained_by_others,
    r"The evidence for an effect of (.*) on gene flow is borderline": (
        lambda t: t.verdict == "borderline"
    ),
}


def test_the_headline_names_just_the_layers_with_each_verdict(studies):
    seen = set()
    for study in studies:
        tests, headline = study.layer_tests.tests, verdict(study).headline
        is_idle = all(test.verdict == "no evidence" for test in tests)
        assert headline.startswith("The data give no evidence") == is_idle
        for sentence in [] if is_idle else headline.removesuffix(".").split(". "):
            (match,) = filter(None, (re.fullmatch(claim, sentence) for claim in HEADLINES))
            assert names_in(match[1]) == {t.layer for t in tests if HEADLINES[match.re.pattern](t)}
            seen.add(match.re.pattern)
        assert {t.layer for t in tests if plainly(t)} <= names_in(headline)
        assert ("only once" in headline) == any(map(conditionally, tests))
    assert seen == HEADLINES.keys()


def test_the_tables_agree_with_the_verdicts(studies):
    for study in studies:
        tests = {test.layer: test for test in study.layer_tests.tests}
        rows = {where[-1]: span for where, span, _ in possible_effects(study)}
        for name, test in tests.items():
            row = layer_test_row(test)
            assert not (test.supported and name in rows)
            assert np.log(row["lowest"]) == pytest.approx(test.possible.lower)
            if rows.get(name, "any size") != "any size":
                assert says_range(test, *rows[name].split(" to "))
        for first, second, _ in alike_layers(study.layer_tests.tests):
            assert second in tests[first].alike
