"""The allele means and latent variances, from a chain's states to the tables."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.special import ndtr

from icarscape._families.family import FitInputs
from icarscape._families.fit import Fitted, Sampled, failed_fit
from icarscape._families.probit.chain import ProbitDetails, gather
from icarscape._families.probit.family import allele_scores, latent_estimates
from icarscape._families.probit.latent import LatentDraws, estimated
from icarscape._families.probit.sampler import State
from icarscape._families.probit.target import make_target
from icarscape._io.store import Packed
from icarscape._report.allele_words import allele_view
from icarscape._report.section import render
from icarscape._selection.allele_tables import allele_rows, variance_rows
from tests.families.probit.worlds import finished_run, probit, simulated, true_latent, tuned


def test_a_state_is_recorded_as_the_definitions_say():
    hypothesis = probit("height")
    problem, alleles, truth, means = simulated(0, "rook", hypothesis, 20, (2, 2, 2), size=5)
    target = make_target(problem, hypothesis, alleles)
    draws, sites = LatentDraws.empty(target, 1), target.model.sites.of_sample
    draws.record(0, target, State(truth, means, target.shape(truth)))
    found = draws.means[0], draws.variances[0], draws.site_variances[0]
    for values, wanted in zip(found, true_latent(target, truth, means), strict=True):
        assert np.allclose(values, wanted, atol=1e-6)
    local, called = ndtr((means[0] - means[1]) / np.sqrt(2)), alleles.counts[:2].sum(axis=0)
    assert np.allclose(draws.local_frequencies[0], local, atol=1e-4)
    assert draws.frequencies[0, 0] == pytest.approx(local[sites] @ called / called.sum(), abs=1e-4)


@cache
def short_run(covariance):
    problem, alleles, truth, means = simulated(1, "rook", probit(), 40, (4,) * 6, size=6)
    alleles = replace(alleles, names=tuple(f"a{row}" for row in range(len(alleles.counts))))
    hypothesis = probit(covariance=covariance)
    target, pilot = tuned(problem, hypothesis, alleles, rounds=5)
    run = finished_run(target, replace(pilot.tuning, thinning=1), 301)
    return FitInputs(problem, hypothesis, None, (1, "d", "h")), target, run, truth, means


def gathered(covariance, as_released=False):
    given, target, run, *_ = short_run(covariance)
    scores = run.tallies.scores(target.calls)
    details = Packed.of(scores if as_released else ProbitDetails(scores, run.latent))
    fitted, rng = Fitted(failed_fit("", 40)), np.random.default_rng(0)
    return gather(given, fitted, [Sampled(run.chain, details=details)], rng)[0]


def test_the_tables_recover_the_truth_and_the_observed_frequencies():
    _, target, run, truth, means = short_run("icar")
    found, wanted = estimated([run.latent]), true_latent(target, truth, means)
    assert len(run.latent.means) == 151 and run.latent.variances.all()
    for estimates, values in zip((found.means, found.variances), wanted, strict=False):
        assert np.mean((estimates.lower < values) & (values < estimates.upper)) > 0.75
    assert np.corrcoef(found.means.mean, wanted[0])[0, 1] > 0.9

    rows = allele_rows(found)
    own = [row for row in rows if row["locus"] == "L1"]
    counts = target.alleles.take_loci([1]).counts.sum(axis=1)
    assert [row["rank"] for row in own] == list(range(1, 1 + len(counts)))
    assert tuple(row["allele"] for row in own) == target.alleles.take_loci([1]).names
    assert allele_rows(found, np.array([5, 2])) == [rows[5], rows[2]]
    assert np.allclose([row["observed_frequency"] for row in own], counts / counts.sum())
    for row in rows:
        assert row["frequency_lower"] < row["observed_frequency"] < row["frequency_upper"]
        assert row["lowest_frequency"] < row["frequency"] < row["highest_frequency"]
    by_sample = [row["variance"] for row in variance_rows(found, list(map(str, range(40))))]
    assert np.corrcoef(by_sample, wanted[2][target.model.sites.of_sample])[0, 1] > 0.999


def test_the_report_lists_the_ten_alleles_that_vary_most():
    fit = gathered("icar")
    view, rows = allele_view(fit), allele_rows(latent_estimates(fit))
    spreads = sorted(row["highest_frequency"] - row["lowest_frequency"] for row in rows)[::-1]
    shown = [row["highest_frequency"] - row["lowest_frequency"] for row in view.rows]
    assert shown == pytest.approx(spreads[:10]) and all(row in rows for row in view.rows)
    html = render("alleles.html", fit={"alleles": view, "name": "h"}, dataset={"name": "d"})
    assert html.count("<tr>") == 11 and f"10 of the {len(rows)} alleles" in html
    assert "d/h/alleles.csv" in html


def test_a_model_with_no_field_has_means_and_no_variances():
    fit = gathered("none")
    for row in allele_rows(latent_estimates(fit)):
        assert row["variance"] == row["variance_upper"] == 0 and np.isnan(row["variance_rhat"])
        assert row["mean_lower"] < row["mean"] < row["mean_upper"] and row["mean_ess"] > 0
    assert not allele_view(fit).variances and allele_view(gathered("icar")).variances


def test_chains_and_fits_that_were_stored_with_their_scores_alone_still_open():
    fit, whole = gathered("icar", as_released=True), gathered("icar")
    stored = replace(fit, details=Packed.of(allele_scores(fit)))
    assert allele_scores(stored).waic == allele_scores(whole).waic
    for one in (fit, stored, failed_fit("", 40)):
        assert allele_rows(latent_estimates(one)) == [] and allele_view(one) is None
