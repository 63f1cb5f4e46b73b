from dataclasses import replace

import numpy as np
import pytest

from icarscape._families.fit import failed_fit
from icarscape._families.registry import HypothesisSettings
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.summary import Summary, layer_effect
from icarscape._landscape.types import SampledLandscape
from icarscape._report.fit_words import effect_sentence
from icarscape._report.verdict import df_alternatives, verdict
from icarscape._selection.layer_results import LayerTest, LayerTests
from icarscape._selection.ranking import DatasetResults, HypothesisResults, rankings
from icarscape._selection.steps import Scores
from tests.support.studies import model_of, simulated_problem


def hypothesis(formula, k, loglik, status="ok", **scores):
    fit = replace(failed_fit("", 40), status=status, k=k, loglik=loglik)
    return HypothesisResults(HypothesisSettings(formula=formula), Summary(fit), Scores(**scores))


def null(loglik):
    return replace(hypothesis("1", 1, loglik), settings=HypothesisSettings(covariance="none"))


def layer(name, p_value, p_given_others=np.nan, **others):
    return LayerTest(name, p_value, np.nan, p_given_others, p_value, False, **others)


def results(tests, **hypotheses):
    problem = simulated_problem(0)
    sampled = SampledLandscape(
        problem.landscape, (), np.empty((0, 2)), problem.observations.nodes, ()
    )
    dataset = Dataset(sampled, problem.observations, "distance", 8, False, (), effective_df=80)
    return DatasetResults("d", dataset, hypotheses, LayerTests(tuple(tests), 99))


def test_a_better_aic_does_not_win_for_a_layer_that_fails_its_test():
    study = results(
        [layer("rain", 0.4)], wet=hypothesis("rain", 3, -90), flat=hypothesis("1", 2, -100)
    )
    assert [(s.name, s.rank, s.delta) for s in rankings(study)["wishart"]] == [
        ("flat", 1, 18),
        ("wet", 2, 0),
    ]
    said = verdict(study)
    assert said.headline == "The data give no evidence that rain affects gene flow."
    assert (
        "prefer is 'flat'" in said.points[-1] and "AIC alone would favour 'wet'" in said.points[-1]
    )


def test_an_effect_names_its_hypothesis_if_several_have_the_layer():
    problem = simulated_problem(0)
    draws = np.random.default_rng(0).normal(0, 1, (200, 1))
    effect = layer_effect("rain", model_of(problem, "rain").design, problem.landscape.layers, draws)

    def with_effect(loglik):
        one = hypothesis("rain", 3, loglik)
        return replace(one, summary=replace(one.summary, effects=(effect,)))

    both = results([layer("rain", 0.01)], worse=with_effect(-95), better=with_effect(-90))
    assert verdict(both).points[0].endswith(". The estimate comes from the hypothesis 'better'.")
    assert (
        "comes from" not in verdict(results([layer("rain", 0.01)], one=with_effect(-90))).points[0]
    )


def test_conditional_support_counts_only_beside_the_layers_that_it_needs():
    rain = replace(layer("rain", 0.01, 0.005), p_value=0.4, conditional_on=("height",))
    study = results(
        [rain, layer("height", 0.3, 0.2)],
        partner=hypothesis("height", 3, -85),
        alone=hypothesis("rain", 3, -80),
        both=hypothesis("rain + height", 4, -90),
    )
    standings = rankings(study)["wishart"]
    assert [(one.name, one.unsupported) for one in standings] == [
        ("both", ()),
        ("alone", ("rain",)),
        ("partner", ("height",)),
    ]


def test_an_unsound_fit_is_never_ranked_however_well_it_scores():
    study = results(
        [layer("rain", 0.01)],
        wet=hypothesis("rain", 3, 0, "unidentified"),
        flat=hypothesis("1", 2, -100),
    )
    flat, wet = rankings(study)["wishart"]
    assert (flat.rank, flat.weight, wet.rank) == (1, 1, None)
    assert "Not ranked (cannot be estimated): 'wet'" in verdict(study).cautions[0]


@pytest.mark.parametrize(
    ("tests", "status", "headline"),
    [
        ([layer("rain", 0.01, 0.01), layer("height", 0.01, 0.5)], "ok", "an effect of rain on"),
        ([layer("rain", 0.01, 0.3), layer("height", 0.01, 0.5)], "ok", "could account for that"),
        (
            [
                layer("rain", 0.01, 0.3, alike={"height": 0.9}),
                layer("height", 0.01, 0.5, alike={"rain": 0.9}),
            ],
            "ok",
            "too alike",
        ),
        (
            [layer("rain", 0.2), layer("height", 0.5)],
            "ok",
            "no evidence that rain or height affects",
        ),
        ([layer("rain", 0.3)], "no_signal", "no spatial pattern"),
        ([], "failed", "No hypothesis could be fitted"),
    ],
)
def test_headlines(tests, status, headline):
    assert headline in verdict(results(tests, only=hypothesis("1", 2, -100, status))).headline


def test_scores_are_compared_pair_by_pair():
    study = results(
        [layer("rain", 0.01)],
        flat=hypothesis("1", 2, -100, held_out=np.array([10.0, 20, 30]), resampled=np.zeros(4)),
        wet=hypothesis(
            "rain",
            3,
            -99.5,
            held_out=np.array([9.0, 22, 29]),
            resampled=np.array([0.5, 0.9, 1.1, 0]),
        ),
    )
    flat, wet = rankings(study)["wishart"]
    assert (wet.cv_delta, wet.cv_se, wet.bootstrap_first) == pytest.approx((0, 3, 0.25))
    assert flat.weight == pytest.approx(1 / (1 + np.exp(-0.5)))
    assert [name for _, _, name in df_alternatives(study, [flat, wet])] == ["flat", "wet"]


def test_a_rich_hypothesis_without_signal_does_not_deny_all_pattern():
    study = results([layer("cover", 0.4)], rich=hypothesis("cover", 31, -100, "no_signal"))
    assert "no evidence that cover" in verdict(study).headline


def test_untested_layers_are_not_recommended():
    study = results([], wet=hypothesis("rain", 3, -50), flat=hypothesis("1", 2, -100))
    said = verdict(replace(study, layer_tests=LayerTests((), 99, "It broke down.")))
    assert "could not be tested" in said.headline and "prefer is 'flat'" in said.points[-1]


def test_a_supported_layer_in_an_unsound_fit_does_not_ask_for_a_new_hypothesis():
    study = results([layer("rain", 0.01)], wet=hypothesis("rain", 3, -50, "not_converged"))
    assert "no hypothesis with it has a sound fit" in verdict(study).points[0]


@pytest.mark.parametrize(
    ("formula", "words"),
    [("height:rain", "depends on the other layers"), ("height * rain", "at their mean")],
)
def test_an_effect_in_an_interaction_is_not_given_as_the_whole_effect(formula, words):
    problem = simulated_problem(0)
    design = model_of(problem, formula).design
    effect = layer_effect(
        "height", design, problem.landscape.layers, np.ones((1, len(design.columns)))
    )
    assert words in effect_sentence(effect, problem.landscape.layers["height"])


@pytest.mark.parametrize(("loglik", "first"), [(-250, "wet"), (-101, "nothing")])
def test_no_structure_is_not_recommended_over_a_clear_pattern_with_an_idle_layer(loglik, first):
    study = results([layer("rain", 0.4)], wet=hypothesis("rain", 3, -100), nothing=null(loglik))
    assert rankings(study)["wishart"][0].name == first
    assert ("none is recommended" in verdict(study).points[-1]) == (first == "wet")


@pytest.mark.parametrize("follows", [True, False])
def test_sample_sizes_that_follow_a_supported_layer_are_warned_of(follows):
    study = results([layer("rain", 0.01)], wet=hypothesis("rain", 3, -100))
    seen, rain = study.dataset.observations, study.dataset.sampled.landscape.layers["rain"].values
    sizes = 2 + 10 * rain[seen.nodes] if follows else np.full(len(seen.nodes), 7.0)
    study = replace(study, dataset=replace(study.dataset, observations=replace(seen, sizes=sizes)))
    assert ("sample sizes follow it" in verdict(study).points[0]) == follows


def test_pairwise_distances_count_their_alleles_and_not_their_rank():
    study = results([], flat=hypothesis("1", 2, -100))
    seen = replace(study.dataset.observations, markers=(8, 28, 600))
    keys = {"measure": "Smouse–Peakall distance", "treatment": "pairwise", "observations": seen}
    study = replace(study, dataset=replace(study.dataset, **keys))
    rules = df_alternatives(study, rankings(study)["wishart"])
    assert rules[-1][:2] == ("the number of independent alleles", 20)
