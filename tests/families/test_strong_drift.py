"""With few migrants and many loci, the first climb still ends at the maximum."""

from functools import cache
from unittest.mock import Mock

import numpy as np
import pytest

from icarscape._families import second_start, warm_start
from icarscape._families.unexplained import rounds
from icarscape._families.unexplained.fit import FieldFacts, fit_with_field
from icarscape._families.unexplained.jacobian import Jacobian
from icarscape._models.space import landscape_graph
from icarscape._selection.nulls import Nulls
from tests.support.studies import with_df
from tests.validation import genealogies, worlds
from tests.validation.unexplained.studies import coalescent, with_groups

FIELD, NO_FIELD = coalescent("1"), coalescent("1", unexplained=False)


@cache
def uniform(migrants):
    rng, landscape = np.random.default_rng(0), worlds.plain_landscape(np.ones((8, 8), bool))
    graph, demes = landscape_graph(landscape), rng.integers(64, size=150)
    genotypes = genealogies.genotypes(graph, migrants, demes, "snps", 3000, rng)
    return with_df(with_groups(landscape, genotypes, demes)[0], 1550)


@cache
def best():
    jacobian = Jacobian(uniform(0.1), FIELD)
    return rounds._from_second_start(jacobian, rounds.held_priors(jacobian.model))


@pytest.fixture
def stuck_climb(monkeypatch):
    """Ends the first climb where a start that ignores the lost diversity leaves it."""
    ascend, calls = rounds.ascend, []

    def stuck_at_first(density, start, *others):
        calls.append(start)
        return start if len(calls) == 1 else ascend(density, start, *others)

    monkeypatch.setattr(warm_start, "STRONG_DRIFT", np.inf)
    monkeypatch.setattr(rounds, "ascend", stuck_at_first)


def test_the_warm_start_makes_up_for_lost_diversity(monkeypatch):
    def distance():
        start = warm_start.warm_start(uniform(0.1).model(NO_FIELD), is_wanted=True)[0]
        return np.abs(start - best().point[: len(start)])[:2]

    assert distance().max() < 0.3
    monkeypatch.setattr(warm_start, "STRONG_DRIFT", np.inf)
    assert distance().min() > 0.7


def test_weak_drift_keeps_its_warm_start(monkeypatch):
    model = uniform(1.0).model(NO_FIELD)
    start, guess = warm_start.warm_start(model, is_wanted=True)
    monkeypatch.setattr(warm_start, "STRONG_DRIFT", np.inf)
    assert guess is not None
    assert start == pytest.approx(warm_start.warm_start(model, is_wanted=True)[0], abs=1e-3)


def test_the_first_climb_needs_no_second_start(monkeypatch):
    jacobian, expected = Jacobian(uniform(0.1), FIELD), best().laplace.quadratic.value
    monkeypatch.setattr(rounds, "second_start", Mock(side_effect=AssertionError))
    first = rounds.first_round(jacobian, rounds.held_priors(jacobian.model))
    assert first.laplace.quadratic.value == pytest.approx(expected, abs=0.5)


def test_a_climb_that_stops_short_does_not_invent_a_field(stuck_climb):
    found = fit_with_field(Jacobian(uniform(0.1), FIELD))[0]
    assert found.status == "ok"
    assert FieldFacts.of(found).p_value == pytest.approx(best().laplace.flat_p_value(), abs=0.02)
    assert FieldFacts.of(found).p_value > 0.05


def test_a_null_fit_that_stops_short_starts_again(monkeypatch):
    nulls, model = Nulls(uniform(0.1), NO_FIELD), uniform(0.1).model(NO_FIELD)
    expected, approach, calls = nulls._mode(model).parameters, second_start.approach, []

    def stuck_at_first(density, start, sizes, guess=None):
        calls.append(start)
        return (start, np.eye(len(start))) if len(calls) == 1 else approach(density, start, sizes)

    monkeypatch.setattr(second_start, "approach", stuck_at_first)
    assert nulls._mode(model).parameters[:2] == pytest.approx(expected[:2], abs=0.02)
