"""Genotypes drawn from the probit just as eq. 4.3–4.5 state it, and fits to them."""

from collections import deque
from itertools import islice

import numpy as np

from icarscape._families.probit.chain import advance, start_run
from icarscape._families.probit.target import make_target
from icarscape._families.probit.tuning import first_pilot, pilot_rounds
from icarscape._families.registry import HypothesisSettings
from icarscape._genetics.euclidean import gower_centred
from icarscape._genetics.sites import AlleleCounts
from tests.models import worlds


def probit(formula="1", **keys):
    return HypothesisSettings(formula=formula, likelihood="probit", **keys)


def draw_fields(variogram, count, rng):
    variances, axes = np.linalg.eigh(gower_centred(variogram))
    return rng.normal(size=(count, len(axes))) @ (axes * np.sqrt(variances.clip(0))).T


def draw_counts(means, ploidy, rng):
    """From one locus's latent means, as alleles × samples, the copies that the samples carry."""
    winners = np.argmax(means + rng.normal(size=(ploidy, *means.shape)), axis=1)
    return np.sum(winners[:, None] == np.arange(len(means))[:, None], axis=0)


def draw_genotypes(model, parameters, sizes, rng, ploidy=2, missing=0.05):
    """The counts of the alleles that turned up, and their latent means at the sites."""
    fields = np.split(draw_fields(model.variogram(parameters), sum(sizes), rng), np.cumsum(sizes))
    counts, means = [], []
    for field in fields[:-1]:
        local = rng.normal(0, 0.6, (len(field), 1)) + field
        drawn = draw_counts(local[:, model.sites.of_sample], ploidy, rng)
        drawn *= rng.random(drawn.shape[1]) > missing
        if np.count_nonzero(seen := drawn.any(axis=1)) > 1:
            counts.append(drawn[seen])
            means.append(local[seen] - local[seen].mean(axis=0))
    names = tuple(f"L{number}" for number in range(len(counts)))
    starts = np.cumsum([0, *map(len, counts)])
    return AlleleCounts(names, starts, np.vstack(counts)), np.vstack(means)


def simulated(seed, kind, hypothesis, samples=60, sizes=(5,) * 12, size=8, shift=-1.5, **keys):
    """The problem, the alleles, the true parameters and the true latent means."""
    rng = np.random.default_rng(seed)
    problem = worlds.noise_problem(rng, worlds.terrain(rng, kind, size), samples)
    model = problem.model(hypothesis)
    truth = worlds.true_values(problem, model)
    truth[model.layout["intercept"]] += 3 + shift
    alleles, means = draw_genotypes(model, truth, sizes, rng, **keys)
    return problem, alleles, truth, means


def true_latent(target, parameters, means):
    """The alleles' means, the variances of their fields, and the diagonal of Σ."""
    copies, sizes = target.calls.copies, np.repeat(target.calls.sizes, target.calls.sizes)
    variances = [np.cov(row, aweights=copies, ddof=0) for row in means]
    centring = np.eye(len(copies)) - copies / copies.sum()
    covariance = centring @ target.model.variogram(parameters) @ centring.T / -2
    centres = np.average(means, axis=1, weights=copies)
    return centres, variances * sizes / (sizes - 1), covariance.diagonal()


def tuned(problem, hypothesis, alleles, seed=0, rounds=None):
    target = make_target(problem, hypothesis, alleles)
    first = first_pilot(target)
    later = pilot_rounds(target, first, seed)
    return target, [first, *islice(later, rounds)][-1]


def finished_run(target, tuning, draws, seed=0):
    run = start_run(target, tuning, draws, np.random.default_rng(seed))
    deque(advance(target, tuning, run), maxlen=0)
    return run
