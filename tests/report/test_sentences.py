"""The verdict and the fits' sentences read as whole sentences, for every kind of result.

To read them all: python -m tests.report.test_sentences
"""

import re
from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import product
from types import SimpleNamespace

import numpy as np

from icarscape._families.fit import Fit, failed_fit
from icarscape._families.probit.chain import AlleleScores
from icarscape._families.registry import HypothesisSettings
from icarscape._families.unexplained.fit import FieldFacts
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.direction import DirectionTest, Flow
from icarscape._fitting.summary import Summary, layer_effect
from icarscape._fitting.unexplained import Unexplained
from icarscape._io.store import Packed
from icarscape._landscape.types import SampledLandscape
from icarscape._models.design import build_design
from icarscape._models.parameters import FIELD_RANGE, FIELD_SD
from icarscape._report import migration_words, unexplained_words
from icarscape._report.direction_words import direction_sentences
from icarscape._report.fit_words import effect_sentence, model_sentences
from icarscape._report.verdict import verdict
from icarscape._selection.layer_results import LayerTests
from icarscape._selection.ranking import DatasetResults, HypothesisResults
from icarscape._selection.steps import Scores
from tests.models import worlds
from tests.report.prose import check_prose, sentences_of
from tests.report.test_layer_words import random_test

OTHER_LAYERS = ("snow", "soil", "wind", "heat", "fire", "salt", "shade", "slope", "moss")
LAYERS = ("rain", "cover", "height", *OTHER_LAYERS)
KINDS = {
    "flat": {"formula": "1"},
    "line": {"formula": "rain"},
    "both": {"formula": "rain * height"},
    "classes": {"formula": "cover"},
    "two": {"formula": "soil"},
    "curve": {"formula": "s(rain)"},
    "nothing": {"covariance": "none"},
    "habitat": {"formula": "1", "environment": "height"},
    "field": {"formula": "1", "unexplained": True},
    "mapped": {"formula": "rain", "unexplained": True, "sample_noise": True},
    "drift": {"formula": "cover", "covariance": "coalescent"},
    "directed": {"formula": "gradient(height)", "covariance": "coalescent"},
    "probit": {"formula": "rain", "likelihood": "probit"},
    "alleles": {"formula": "1", "likelihood": "probit"},
    "mlpe": {"formula": "rain", "likelihood": "mlpe"},
}
STATUSES = ("ok",) * 8 + ("no_signal", "unidentified", "not_converged", "failed")


@cache
def dataset_on(terrain):
    rng = np.random.default_rng(0)
    problem = worlds.noise_problem(rng, worlds.terrain(rng, terrain, 7))
    land, seen = problem.landscape, problem.observations
    rain = land.layers["rain"]
    added = dict.fromkeys(OTHER_LAYERS, rain)
    for name, classes in ("cover", ("open", "scrub", "wood")), ("soil", ("clay", "sand")):
        codes = 1.0 * (np.arange(len(rain.values)) % len(classes))
        added[name] = replace(rain, values=codes, classes=classes)
    land = replace(land, layers=land.layers | added)
    ids = tuple(f"s{number}" for number in range(len(seen.nodes)))
    sampled = SampledLandscape(land, ids, np.empty((0, 2)), seen.nodes, ())
    return Dataset(sampled, replace(seen, counts_alleles=True), "distance", 8, False, ())


@cache
def effects_of(terrain, formula, spread):
    land = dataset_on(terrain).sampled.landscape
    design = build_design(formula, land)
    shape = 40, len(design.columns)
    draws = np.random.default_rng(0).normal(np.linspace(0.5, -1, shape[1]), spread, shape)
    return tuple(layer_effect(name, design, land.layers, draws) for name in design.layer_names)


def made_up_fit(rng, status, settings):
    if status == "failed":
        return failed_fit("It broke down. Try a simpler formula.", 40)
    values, derived = {}, {}
    if settings.unexplained:
        values |= {FIELD_SD: rng.choice([0.5, 3.9]), FIELD_RANGE: 5000}
    if settings.covariance_kind.is_genealogical:
        values |= {"intercept": 2, "nugget": 3, "within_cell": rng.choice([0.1, 0.5])}
        derived = {"migrants": 0.5, "neighbourhood_size": 12}
    details = FieldFacts(0.01, np.ones(1), rng.choice([1.0, 4.0], 1))
    if settings.family.needs_alleles:
        details = AlleleScores(0, rng.normal(10, 1, 5), 3, 0.05)
    count, reason = len(values), "" if status == "ok" else "Try a simpler formula."
    every, estimates = np.ones(count, bool), np.log(list(values.values()))
    return Fit(
        *(status, reason, tuple(values), every, estimates, 0.01 * np.eye(count), every),
        *(rng.choice([-100, -99.5, -90]), -200, 3, 40),
        roles=("scales",) * count,
        wordings=("",) * count,
        details=Packed.of(details),
        derived=derived,
    )


def made_up_field(rng):
    chances = rng.choice([0.01, 0.5, 0.99], 2).repeat(5)
    blank, p_value = np.zeros((3, 10)), rng.choice([1e-6, 0.01, 0.4])
    return Unexplained(
        blank, chances, blank[0], chances > 0, np.array([0.4, 0.2, 0.6]), p_value, 900
    )


def made_up_flow(rng):
    p_value, p_alone = [(0.001, 0.001), (0.03, 0.03), (0.3, 0.01), (0.3, 0.3)][rng.integers(4)]
    bias = np.array([0.5, 0.1 if p_alone < 0.05 else -0.1, 0.9])
    test = DirectionTest(
        "gradient(height)", "towards lower height", bias, p_value, p_alone, True, False
    )
    blank = np.zeros((3, 9))
    return Flow(
        (test,), rng.integers(1, 3), 2000, blank[0], blank[:2], blank[:2], blank[0] > 0, blank, True
    )


def made_up_hypothesis(rng, terrain, kind):
    settings, status = HypothesisSettings(**KINDS[kind]), rng.choice(STATUSES)
    summary = Summary(made_up_fit(rng, status, settings), likelihood=settings.likelihood)
    if status != "failed":
        samples = len(dataset_on(terrain).sampled.ids)
        noise = np.r_[rng.choice([1.0, 0.9, 2.0], 3), np.full(samples - 3, 0.9)]
        share = SimpleNamespace(spatial_share=rng.choice([0.001, 0.05, 0.4]))
        summary = replace(
            summary,
            effects=effects_of(terrain, settings.conductance_formula, rng.choice([0.02, 2])),
            distances=None if settings.family.needs_alleles else share,
            environment={"height": rng.choice([0.01, 0.3])} if settings.environment else {},
            unexplained=made_up_field(rng) if settings.unexplained else None,
            direction=made_up_flow(rng) if settings.is_directed else None,
            multipliers=noise if settings.sample_noise else None,
        )
    return HypothesisResults(settings, summary, Scores())


@cache
def studies():
    rng, found = np.random.default_rng(0), []
    for terrain, layers, count, _ in product(
        ("queen", "network"), (0, 1, 3, 8, 12), (1, 2, 6), range(12)
    ):
        kinds = rng.choice(list(KINDS), count, replace=False).tolist()
        fits = {kind: made_up_hypothesis(rng, terrain, kind) for kind in kinds}
        tests = [random_test(rng, name, LAYERS[:layers]) for name in LAYERS[:layers]]
        tests = [replace(one, possible=None) if one.layer == "cover" else one for one in tests]
        tests = [replace(t, fails_narrowly=0.07 < t.p_adjusted < 0.1) for t in tests]
        failure = "The tests broke down." if not layers and rng.random() < 0.2 else ""
        found.append(
            DatasetResults("d", dataset_on(terrain), fits, LayerTests(tuple(tests), 499, failure))
        )
    return found


def texts_of(results):
    said, dataset = verdict(results), results.dataset
    yield from (said.headline, *said.points, *said.cautions)
    for one in results.hypotheses.values():
        layers = dataset.sampled.landscape.layers
        yield from (effect_sentence(e, layers[e.layer], one.settings) for e in one.summary.effects)
        yield from model_sentences(one.settings, one.summary, dataset)
        yield from direction_sentences(one.summary)
        yield from unexplained_words.field_sentences(one.summary, dataset)
        yield from unexplained_words.field_cautions(one.summary)
        yield from migration_words.migrants_sentences(one.summary, dataset)
        yield from migration_words.assumptions(one.settings, one.summary, dataset)
        yield from migration_words.noise_sentences(one.summary, dataset)


@cache
def all_texts():
    return list(dict.fromkeys(text for results in studies() for text in texts_of(results)))


def test_every_text_is_made_of_whole_sentences():
    for text in all_texts():
        check_prose(text)


def test_an_uneven_field_with_few_migrants_brings_a_warning():
    rng = np.random.default_rng(0)
    settings = HypothesisSettings(formula="1", covariance="coalescent", unexplained=True)
    fit, field = made_up_fit(rng, "ok", settings), made_up_field(rng)

    def is_warned(migrants, p_value):
        factor = migrants / (2 * 3)  # on the made-up intercept and nugget
        few = replace(fit, derived=fit.derived | {"migrants": factor})
        summary = Summary(few, unexplained=replace(field, p_value=p_value))
        return any("drift alone" in text for text in unexplained_words.field_cautions(summary))

    assert is_warned(0.08, 0.001) and not is_warned(0.12, 0.001) and not is_warned(0.08, 0.5)


def test_the_made_up_results_reach_each_kind_of_sentence():
    everything = " ".join(all_texts())
    for words in (
        *(
            "The layers rain (p",
            "evidence for the layers",
            "no spatial pattern",
            "could not be tested",
        ),
        *("Among the probits", "Among the hypotheses on", "none is recommended", "about as well"),
        *("alone would favour", "Genes flow mostly", "hint of a flow", "Places that differ in"),
        *("Of the network", "made without the layers", "is estimated to be highest", "exceptions"),
        *("No hypothesis could be fitted", "No hypothesis has a sound fit", "estimate comes from"),
    ):
        assert words in everything


def test_the_verdict_on_many_layers_is_short_and_names_them_all():
    for results in (one for one in studies() if len(one.layer_tests.tests) >= 8):
        said = verdict(results)
        if said.headline.startswith(("These data show no", "The data show no effect of distance")):
            continue
        sentences = [one for point in said.points for one in sentences_of(point)]
        assert sum(bool(re.match("The (evidence for the )?layer", one)) for one in said.points) <= 5
        assert max(Counter(map(pattern_of, sentences)).values()) <= 3
        # A layer that only gives a direction is left to the point about that.
        assert all(
            t.layer in " ".join(said.points)
            for t in results.layer_tests.tests
            if t.layer != "height"
        )


def pattern_of(sentence):
    """A sentence without its names and numbers."""
    plain = re.sub(rf"'\w+'|\b({'|'.join(LAYERS)})\b", "X", sentence)
    plain = re.sub(r"\d[\d,]*(\.\d+)?", "9", plain)
    return re.sub(r"X( \(p = 9\))?((, | and )X( \(p = 9\))?)+", "XX", plain)


if __name__ == "__main__":
    examples = {pattern_of(one): one for text in all_texts() for one in sentences_of(text)}
    print(*sorted(examples.values()), sep="\n")
