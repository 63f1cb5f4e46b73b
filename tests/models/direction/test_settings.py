"""How a config asks for a direction, and what it may not combine that with."""

import pytest
from pydantic import ValidationError

from icarscape._features.registry import StudySettings
from icarscape._fitting.tasks import FitTask, LayerTask, layers_used, used_columns

RASTER = {"genotypes": "a.csv", "layers": {"x": "x.tif", "y": "y.tif"}}


def study_with(hypothesis, dataset=RASTER, **keys):
    return StudySettings(datasets={"d": dataset}, hypotheses={"h": hypothesis}, **keys)


@pytest.mark.parametrize("model", ["coalescent", "hanks-hooten"])
@pytest.mark.parametrize("given", ["y + gradient(x)", {"formula": "y", "density": "x"}])
def test_a_direction_chooses_its_model_and_keeps_it_in_a_job(model, given):
    study = study_with(given, model=model, inference={"sampler": "metropolis"})
    for one in (
        FitTask.of(study, "d", "h").hypothesis,
        StudySettings(**study.changed()).hypotheses["h"],
    ):
        assert (one.covariance, one.unexplained, one.conductance_formula) == ("directed", True, "y")
        assert layers_used(one) == ["x", "y"]
    assert not study.chains("h")
    assert LayerTask.of(study, "d").baseline.covariance == "coalescent"


def test_adding_a_direction_leaves_the_tests_of_layers_as_they_were():
    tasks = [
        LayerTask.of(StudySettings(datasets={"d": RASTER}, hypotheses={"a": "x"} | more), "d")
        for more in ({}, {"b": "gradient(x)"})
    ]
    assert tasks[0] == tasks[1]


def test_downstream_is_a_direction_only_on_a_directed_network():
    for word, directed in ((True, True), ("TRUE", True), ("Yes", True), ("False", False)):
        dataset = {"genotypes": "a.csv", "network": {"edges": "e.csv", "directed": word}}
        study = study_with("downstream + downstream_dam + gradient + flow", dataset)
        assert study.hypotheses["h"].is_directed == directed
        assert ("downstream" in used_columns(study, "d")[0]) != directed
        assert "downstream_dam" in used_columns(study, "d")[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"covariance": "icar"}, "is the same both ways"),
        ({"formula": "x", "covariance": "directed"}, "needs a direction"),
        ({"formula": "x", "cell_size": 100}, "only with directed"),
        ({"unexplained": False}, "always fitted with the unexplained field"),
        ({"likelihood": "probit"}, "needs the Wishart"),
        ({"resolutions": [100]}, "another `cell_size`"),
        ({"environment": "y"}, "does not combine with `environment`"),
        ({"smooth": "x"}, "does not combine with `smooth`"),
    ],
)
def test_keys_that_do_not_suit_a_direction_are_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        study_with({"formula": "gradient(x)"} | keys)


@pytest.mark.parametrize("key", ["designs", "origins"])
def test_an_analysis_that_cannot_use_a_directed_fit_says_so(key):
    with pytest.raises(ValidationError, match=r"no .*direction"):
        study_with("gradient(x)", **{key: {"a": {}}})
