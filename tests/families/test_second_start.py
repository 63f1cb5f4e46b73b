"""A search that the samples' own noise has led astray still ends at the maximum."""

from dataclasses import replace
from functools import cache
from unittest.mock import Mock

import numpy as np
import pytest

from icarscape._config.hypotheses import PriorSettings
from icarscape._families import fit, posterior, second_start
from icarscape._families.registry import HypothesisSettings
from icarscape._families.unexplained import rounds
from icarscape._families.unexplained.fit import FieldFacts, fit_with_field
from icarscape._families.unexplained.jacobian import Jacobian
from icarscape._messages import NumericalFailure
from icarscape._selection.nulls import Nulls
from tests.models import worlds
from tests.support.studies import model_of

KEYS = {"formula": "1", "covariance": "coalescent", "sample_noise": True}
# The logs of a spread and a nugget at which the multipliers cannot be found, as happens on the way
# from a warm start with 150 samples and strong drift.
ASTRAY = {"sample_noise": 5.0, "nugget": -8.0}


@cache
def problem():
    rng = np.random.default_rng(0)
    blank = worlds.noise_problem(rng, worlds.terrain(rng, "rook", 7), 25)
    blank = replace(blank, observations=replace(blank.observations, sizes=None))
    model = model_of(blank, "1", covariance="coalescent")
    return worlds.simulated_from(rng, blank, model, np.append([1, -1], model.layout.start[2:]), 300)


def jacobian():
    return Jacobian(problem(), HypothesisSettings(**KEYS, unexplained=True))


def astray(model, is_wanted=False):
    pairs = zip(model.names, model.layout.start, strict=True)
    return np.array([ASTRAY.get(name, start) for name, start in pairs]), np.eye(len(model.names))


def with_field():
    found = fit_with_field(jacobian())[0]
    assert found.status == "ok" and FieldFacts.of(found).p_value > 0.05
    return found.estimates[:2]


def first_round():
    one = jacobian()
    return rounds.first_round(one, rounds.held_priors(one.model)).point[:2]


def without_field():
    found = fit.fit_maximum_likelihood(model_of(problem(), **KEYS))
    assert found.status == "ok"
    return found.estimates[:2]


def null_fit():
    baseline = HypothesisSettings(**KEYS)
    return Nulls(problem(), baseline)._mode(problem().model(baseline)).parameters[:2]


def mode():
    return posterior.find_mode(model_of(problem(), **KEYS), PriorSettings()).parameters[:2]


@pytest.mark.parametrize(
    ("module", "search"),
    [
        (rounds, with_field),
        (rounds, first_round),
        (fit, without_field),
        (posterior, mode),
        (posterior, null_fit),
    ],
)
def test_only_a_search_that_went_astray_starts_again(monkeypatch, module, search):
    restart = Mock(wraps=second_start.second_start)
    for owner in (rounds, second_start):
        monkeypatch.setattr(owner, "second_start", restart)
    usual = search()
    assert not restart.called
    monkeypatch.setattr(module, "warm_start", astray)
    assert search() == pytest.approx(usual, abs=0.05) and restart.called


@pytest.mark.parametrize("breaks_down", [True, False])
def test_rounds_that_break_down_or_stall_later_start_again(monkeypatch, breaks_down):
    one, starts = jacobian(), []
    ridge_at = rounds.held_priors(one.model)
    monkeypatch.setattr(rounds, "ascend", lambda _, start, *__: start)  # a climb that is stuck
    monkeypatch.setattr(rounds, "SHORT_GAIN", np.inf)  # and is not noticed at once

    def search(first):
        starts.append(first)
        if breaks_down and len(starts) == 1:
            raise NumericalFailure("on purpose")
        return first

    first, last = rounds.first_and_last(one, ridge_at, search)
    assert starts[0].gain > rounds.UNSETTLED_GAIN > last.gain and first is starts[1]


def test_a_maximum_that_was_not_reached_is_sought_again(monkeypatch):
    model, maximise, calls = model_of(problem(), **KEYS), second_start.maximise, []

    def stuck_at_first(density, start, *others):
        calls.append(found := maximise(density, start, *others))
        stuck = replace(found, parameters=start, value=density.value(start), converged=False)
        return stuck if len(calls) == 1 else found

    monkeypatch.setattr(second_start, "maximise", stuck_at_first)
    found = fit.fit_maximum_likelihood(model)
    assert found.status == "ok" and found.estimates == pytest.approx(calls[0].parameters, abs=0.01)
