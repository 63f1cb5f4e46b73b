"""A scan's slopes and p-values, against slow twins and a known truth."""

import numpy as np
import pytest
from scipy import linalg, stats

from icarscape._features.scans import slopes as slopes_module
from icarscape._features.scans.alleles import AlleleBlock
from icarscape._features.scans.scanning import guarded_chi_squares, q_values, scan_alleles
from icarscape._features.scans.slopes import SlopeFitter, fitted_covariance
from icarscape._io.genotypes.blocks import block_from_dosages
from icarscape._messages import NumericalFailure
from icarscape._models.observations import distances_of
from tests.features.origins.test_origins import CASES
from tests.models import worlds
from tests.support.studies import draw_from

COUNT = 40
LINE = np.linspace(0, 1, COUNT)
COVARIANCE = np.exp(-3 * np.abs(LINE[:, None] - LINE)) + np.diag(0.2 + LINE)


def slow_slope(y, x):
    """Generalised least squares on the typed samples alone."""
    typed = ~np.isnan(y)
    precision = np.linalg.inv(COVARIANCE[np.ix_(typed, typed)])
    design = np.column_stack([np.ones(COUNT), x])[typed]
    inverse = np.linalg.inv(design.T @ precision @ design)
    estimates = inverse @ design.T @ precision @ y[typed]
    residuals = y[typed] - design @ estimates
    return estimates[1], inverse[1, 1] * (residuals @ precision @ residuals) / (typed.sum() - 2)


def as_block(values, owners=None):
    owners = np.arange(len(values)) if owners is None else np.array(owners)
    names = [f"L{number}" for number in range(owners.max() + 1)]
    genotypes = block_from_dosages(names, np.zeros((len(names), COUNT), int), 2)
    return AlleleBlock(
        genotypes,
        np.full(len(names), COUNT),
        owners,
        tuple(f"A{at}" for at in range(len(values))),
        values,
    )


def neutral(rng, loci, covariance=COVARIANCE):
    return rng.multivariate_normal(np.zeros(COUNT), covariance, loci)


def test_slopes_match_a_regression_on_each_allele_s_typed_samples(monkeypatch):
    monkeypatch.setattr(slopes_module, "_VALUES_AT_ONCE", 200)
    rng = np.random.default_rng(0)
    values, columns = neutral(rng, 12), np.array([LINE, rng.normal(size=COUNT)])
    values[rng.random(values.shape) < np.linspace(0, 0.7, 12)[:, None]] = np.nan
    found = SlopeFitter(COVARIANCE + LINE + LINE[:, None], columns).fit(values)
    expected = [[slow_slope(y, x) for x in columns] for y in values]
    np.testing.assert_allclose(np.dstack(found[:2]), expected, rtol=1e-7)


def test_the_sandwich_matches_refits_that_each_leave_out_one_whitened_value():
    y, centring = neutral(np.random.default_rng(1), 1), np.eye(COUNT) - 1 / COUNT
    root = linalg.sqrtm(np.linalg.pinv(centring @ COVARIANCE @ centring, 1e-9) + 1 - centring[0, 1])
    x, z = (root.real @ centring @ one for one in (LINE**4, y[0]))
    refits = [np.polyfit(np.delete(x, at), np.delete(z, at), 1)[0] for at in range(COUNT)]
    found = SlopeFitter(COVARIANCE, LINE[None] ** 4).fit(y)
    expected = np.sum((refits - found.estimates[0]) ** 2)
    assert found.robust_variances.item() == pytest.approx(expected, rel=1e-5)


def test_degrees_of_freedom_follow_the_kurtosis_of_the_typed_samples_residuals():
    rng = np.random.default_rng(9)
    values = np.array([rng.normal(size=COUNT) ** 3, rng.random(COUNT)])
    values[:, :5] = np.nan
    residuals = [y - np.polyval(np.polyfit(LINE[5:], y, 1), LINE[5:]) for y in values[:, 5:]]
    heavy, light = 2 * 35 / (stats.kurtosis(residuals, axis=1, fisher=False) - 1)
    assert heavy < 33 < light
    found = SlopeFitter(np.eye(COUNT), LINE[None]).fit(values)
    np.testing.assert_allclose(found.df[:, 0], [heavy, 33])


def test_an_allele_that_varies_in_few_places_has_its_p_value_from_fewer_degrees_of_freedom():
    values = np.random.default_rng(10).normal(size=(1, COUNT)) ** 3 + 6 * LINE
    fitter = SlopeFitter(np.eye(COUNT), LINE[None])
    scan = scan_alleles([as_block(np.vstack([values, [np.cos(2 * np.pi * LINE)] * 2]))], fitter)
    slope, variance, robust, df = (one.item() for one in fitter.fit(values))
    assert df < COUNT / 2
    expected = 2 * stats.t.sf(slope / np.sqrt(max(variance, robust)), df)
    assert scan.p_values[0] == pytest.approx(expected)


def test_about_half_of_the_clines_with_the_smallest_slope_become_outliers():
    rng, fitter = np.random.default_rng(11), SlopeFitter(COVARIANCE, LINE[None])
    scan = scan_alleles([as_block(0.5 + 0.05 * neutral(rng, 4000))], fitter)
    clines = 0.5 + 0.05 * neutral(rng, 1000) + scan.smallest_slope(0.05) * (LINE - 0.5)
    guarded = guarded_chi_squares(fitter.fit(clines), scan.inflation)
    assert np.mean(stats.chi2.sf(guarded, 1) <= scan.threshold(0.05)) == pytest.approx(
        0.5, abs=0.07
    )


def test_confounding_is_the_variance_of_a_slope_over_that_among_unrelated_samples():
    values, columns = neutral(np.random.default_rng(12), 4000), np.array([LINE, np.sin(99 * LINE)])
    fitter = SlopeFitter(COVARIANCE, columns)
    unrelated = values.var(axis=1).mean() / (COUNT * columns.var(axis=1))
    expected = fitter.fit(values).estimates.var(axis=0) / unrelated
    np.testing.assert_allclose(fitter.confounding, expected, rtol=0.08)


def test_an_allele_typed_in_one_class_only_is_not_tested():
    values = neutral(np.random.default_rng(2), 2)
    values[0, LINE > 0.5] = np.nan
    scan = scan_alleles([as_block(values)], SlopeFitter(COVARIANCE, 1.0 * (LINE[None] > 0.5)))
    assert scan.is_tested.tolist() == [False, True]


def test_one_sample_at_an_extreme_makes_no_outlier():
    rng = np.random.default_rng(3)
    values, x = neutral(rng, 200), np.append(rng.normal(size=COUNT - 1), 30)
    values[0, -1] = 15
    fitter = SlopeFitter(COVARIANCE, x[None])
    found = fitter.fit(values[:1])
    assert found.estimates / np.sqrt(found.variances) > 6
    assert scan_alleles([as_block(values)], fitter).p_values[0] > 0.001


def test_clines_are_found_and_neutral_loci_are_not():
    values = neutral(np.random.default_rng(4), 2000)
    values[:20] += 3 * (x := np.sin(12 * LINE))
    scan = scan_alleles(map(as_block, np.split(values, 4)), SlopeFitter(COVARIANCE, x[None]))
    assert scan.inflation == pytest.approx(1, abs=0.17)  # three standard errors
    assert set(range(20)) <= set(scan.outliers(0.05)) and len(scan.outliers(0.05)) <= 24
    assert scan.slopes[:20].mean() == pytest.approx(3, abs=0.2)


def test_inflation_is_corrected_and_deflation_is_not():
    rng = np.random.default_rng(5)
    blind = SlopeFitter(np.eye(COUNT), LINE[None])
    scan = scan_alleles([as_block(neutral(rng, 2000))], blind)
    assert scan.inflation > 3 and np.mean(scan.p_values < 0.05) < 0.065
    fitter = SlopeFitter(COVARIANCE, LINE[None])
    scan = scan_alleles([as_block(neutral(rng, 2000, np.eye(COUNT)))], fitter)
    assert scan.inflation < 0.5 and np.mean(scan.p_values < 0.05) < 0.01


def test_a_locus_pays_for_each_of_its_alleles():
    values = neutral(np.random.default_rng(6), 3) + np.outer([0, 9, 0], LINE)
    fitter = SlopeFitter(COVARIANCE, LINE[None])
    apart, together = (scan_alleles([as_block(values, one)], fitter) for one in (None, [1, 1, 1]))
    np.testing.assert_allclose(together.p_values, [np.nan, 3 * apart.p_values[1]])
    assert together.slopes[1] == apart.slopes[1] and together.alleles == ("", "A1")


def test_q_values_match_scipy_s():
    p_values = np.random.default_rng(7).random(200).round(2) ** 3
    np.testing.assert_allclose(q_values(p_values), stats.false_discovery_control(p_values))


def test_samples_without_noise_fail_the_scan_and_not_the_study():
    with pytest.raises(NumericalFailure, match="remove_clones"):
        SlopeFitter(np.kron(COVARIANCE, np.ones((2, 2))), np.arange(2.0 * COUNT)[None])


@pytest.mark.parametrize("case", ["icar", "coalescent", "network"])
def test_the_null_is_the_covariance_of_the_model_s_own_draws(case):
    _, model, truth = worlds.simulated(1, *CASES[case], size=6)
    covariance, loci = fitted_covariance(model, truth), 5000
    drawn = distances_of(draw_from(model, truth, loci, np.random.default_rng(8))) / loci
    expected = covariance.diagonal()[:, None] + covariance.diagonal() - 2 * covariance
    np.testing.assert_allclose(drawn, expected, rtol=5 * np.sqrt(2 / loci), atol=1e-9)
