"""The lasso prior: its density, every sampler against quadrature, and what is refused."""

from functools import cache

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import integrate, stats
from scipy.special import logsumexp

from icarscape._config.hypotheses import PriorSettings
from icarscape._families.posterior import find_mode, gather_chains
from icarscape._families.registry import CoreStudy, HypothesisSettings
from icarscape._families.unexplained.fit import FieldFacts
from icarscape._fitting.checking import check_fits
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.steps import fit_whole
from icarscape._fitting.tasks import FitTask, LayerTask
from icarscape._inference.density import Product
from icarscape._inference.diagnostics import mean_ess
from icarscape._inference.optimiser import Region, maximise
from icarscape._inference.priors import LASSO_SCALE, LASSO_SHAPE, Independent, Lasso, Normal
from icarscape._inference.sampling import choose_strategy, run_chain
from icarscape._landscape.types import SampledLandscape
from icarscape._messages import InputError, Problems
from tests.families.probit import worlds as probit_worlds
from tests.report.test_methods import paragraph
from tests.support.dense import numerical_gradient
from tests.support.studies import model_of, simulated_problem

SIZES = np.array([0.5, 1.0])
LEARNT = {"formula": "height", "priors": {"lasso": True}}


@pytest.mark.parametrize("point", [[0.0, 0.0], [0.3, -1.2], [-4.0, 0.01]])
def test_the_density_is_laplace_s_with_any_unknown_scale_integrated_out(point):
    def given(scale):
        return stats.laplace.pdf(point, scale=scale * SIZES).prod()

    hyperprior = stats.invgamma(LASSO_SHAPE, scale=LASSO_SCALE).pdf
    learnt = integrate.quad(lambda scale: given(scale) * hyperprior(scale), 0, np.inf)[0]
    assert Lasso(SIZES, 0.4).value(np.array(point)) == pytest.approx(np.log(given(0.4)))
    assert Lasso(SIZES).value(np.array(point)) == pytest.approx(np.log(learnt), abs=1e-6)


@pytest.mark.parametrize("scale", [None, 0.4])
def test_its_gradient_and_its_draws_follow_the_density(scale):
    prior, point = Lasso(SIZES, scale), np.array([0.3, -1.2])
    for one in (prior, prior.smoothed()):
        assert np.allclose(one.value_and_gradient(point)[1], numerical_gradient(one.value, point))
    assert not prior.value_and_gradient(np.zeros(2))[1].any()
    totals = np.abs(prior.draw(np.random.default_rng(0), 4000) / SIZES).sum(axis=1)
    wanted = stats.betaprime(2, LASSO_SHAPE, scale=LASSO_SCALE)
    assert stats.kstest(totals, (stats.gamma(2, scale=scale) if scale else wanted).cdf)[1] > 0.001


# The first value's posterior has its peak on the kink.
LIKELIHOOD = Normal(np.array([0.1, 1.5]), np.array([[0.16, 0.08], [0.08, 0.25]]))


@cache
def by_quadrature():
    """The log evidence, and the means of both values and of their sizes."""
    axis, step = np.linspace(-4, 5, 451, retstep=True)
    points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    logs = stats.multivariate_normal(LIKELIHOOD.mean, LIKELIHOOD.covariance).logpdf(points)
    logs += np.log(6 / 4 / SIZES.prod() / (1 + np.abs(points / SIZES).sum(axis=1)) ** 4)
    weights = np.exp(logs - logsumexp(logs))
    return logsumexp(logs) + 2 * np.log(step), weights @ np.hstack([points, np.abs(points)])


@pytest.mark.parametrize(
    ("sampler", "emulate"),
    [("auto", False), ("auto", True), ("nuts", False), ("metropolis", False)],
)
def test_each_sampler_and_the_evidence_match_quadrature(sampler, emulate):
    prior, rng = Independent(((np.arange(2), Lasso(SIZES)),)), np.random.default_rng(1)
    region, density = Region(np.full(2, -9.0), np.full(2, 9.0), SIZES), Product(LIKELIHOOD, prior)
    mode = maximise(Product(LIKELIHOOD, prior.smoothed()), np.zeros(2), region)
    start = mode.parameters, mode.covariance(region)
    strategy = choose_strategy(density, *start, sampler, rng, emulate=emulate)
    chains = [run_chain(density, strategy, 800, rng) for _ in range(2)]
    found, (evidence, means) = (
        gather_chains(LIKELIHOOD, prior, strategy, chains, rng),
        by_quadrature(),
    )
    assert mode.converged and found.is_emulated == emulate and not found.diverged.any()
    assert abs(found.evidence.log_value - evidence) < 4 * found.evidence.error < 0.15
    values = np.moveaxis(np.concatenate([found.draws, np.abs(found.draws)], axis=-1), -1, 0)
    for draws, mean in zip(values, means, strict=True):
        assert abs(draws.mean() - mean) < 4 * draws.std() / np.sqrt(mean_ess(draws))


def test_it_replaces_the_prior_of_the_coefficients_and_of_nothing_else():
    model = model_of(simulated_problem(0), "s(height) + cover")
    point = model.layout.start + np.random.default_rng(0).normal(size=len(model.names)) / 3
    usual, lasso = (model.layout.prior(PriorSettings(lasso=one)) for one in (False, {"scale": 0.3}))
    places = [model.names.index(name) for name in ("height", "cover[forest]", "cover[rock]")]
    sizes = np.array([0.5, 1, 1])
    gap = stats.laplace.logpdf(point[places], scale=0.3 * sizes).sum()
    gap -= stats.norm.logpdf(point[places], scale=3 * sizes).sum()
    assert lasso.value(point) - usual.value(point) == pytest.approx(gap)


def test_the_curvature_at_the_mode_is_about_the_posterior_s_even_on_the_kink():
    model, scale = model_of(simulated_problem(0), "height"), 0.01
    mode = find_mode(model, PriorSettings(lasso={"scale": scale}))
    prior_sd = np.sqrt(2) * scale / 2
    assert 0.5 < np.sqrt(mode.covariance[-1, -1]) / prior_sd < 1.5


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["field", "probit"])
def test_samplers_of_their_own_give_back_a_lasso_that_outweighs_the_data(kind):
    scale, alleles = 0.004, None
    keys = {"formula": "height", "priors": {"lasso": {"scale": scale}}}
    if kind == "probit":
        hypothesis = probit_worlds.probit(**keys)
        problem, alleles, *_ = probit_worlds.simulated(0, "rook", hypothesis, 30, (3,) * 5, size=6)
    else:
        hypothesis = HypothesisSettings(**keys, covariance="coalescent", unexplained=True)
        problem = simulated_problem(0, samples=25, rows=6, columns=6)
    inference = {"chains": 1, "draws": 500}
    task = FitTask(
        seed=1, dataset="d", name="h", hypothesis=hypothesis, inference=inference, selection={}
    )
    fitted, summary, _ = fit_whole(task, problem, alleles)
    sizes = np.abs(summary.posterior.draws[..., fitted.fit.names.index("height")])
    if kind == "field":
        sizes /= np.sqrt(FieldFacts.of(fitted.fit).factors[0])
    assert abs(sizes.mean() - scale / 2) < 4 * scale / 2 / np.sqrt(mean_ess(sizes)) < scale / 4


def study_of(hypothesis, **keys):
    datasets = {"d": {"genotypes": "g.csv", "layers": {"height": "h.tif"}}}
    return CoreStudy(datasets=datasets, hypotheses={"h": hypothesis}, **keys)


@pytest.mark.parametrize("model", ["hanks-hooten", "coalescent"])
def test_the_fit_is_given_it_and_the_tests_of_layers_are_not(model):
    usual, lasso = (study_of(one, model=model) for one in ("height", LEARNT))
    assert FitTask.of(lasso, "d", "h").hypothesis.priors.lasso
    assert LayerTask.of(lasso, "d") == LayerTask.of(usual, "d")


def test_the_switch_may_be_a_word_as_in_a_config_file():
    assert PriorSettings(lasso="false") == PriorSettings(lasso=False) == PriorSettings()
    assert PriorSettings(lasso="true") == PriorSettings(lasso=True) != PriorSettings()


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"priors": {"lasso": "1"}}, "scale: 0.5"),
        ({"priors": {"lasso": {"scale": 0}}}, "0.001"),
        ({"priors": {"lasso": True, "coefficients": {"covariance": 1}}}, "keep one"),
        ({"likelihood": "mlpe"}, "takes no priors"),
        ({"formula": "gradient(height)"}, "does not combine with `priors`"),
    ],
)
def test_settings_that_cannot_work_are_refused(changes, reason):
    with pytest.raises(ValidationError, match=reason):
        study_of(LEARNT | changes)


@pytest.mark.parametrize(
    ("formula", "method", "reason"),
    [("height", "ml", "would ignore it"), ("1", "mcmc", "no layer for the lasso")],
)
def test_the_check_refuses_a_lasso_that_would_do_nothing(formula, method, reason):
    problem, problems = simulated_problem(0), Problems()
    seen = problem.observations
    sampled = SampledLandscape(problem.landscape, (), np.empty((0, 2)), seen.nodes, ())
    study = study_of(LEARNT | {"formula": formula}, inference={"method": method})
    check_fits(study, "d", Dataset(sampled, seen, "F_ST", 6, False, ()), problems)
    with pytest.raises(InputError, match=reason):
        problems.raise_any()


def test_the_methods_name_the_prior_that_was_used():
    text = paragraph("rook", LEARNT, mcmc=True)
    assert "Bayesian lasso" in text and "integrated out" in text and "deviation 3" not in text
    given = LEARNT | {"priors": {"lasso": {"scale": 0.5}}}
    text = paragraph("rook", given, {"formula": "rain"}, mcmc=True)
    assert "For 'a' we set Laplace" in text and "scale 0.5" in text and "deviation 3" in text
