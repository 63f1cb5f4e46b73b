"""The covariances and their options: python -m tests.validation.family [PART ...]

Its figures are in docs/technical/validation.md. The parts are coverage, chains and environment.
"""

import sys

import numpy as np
from threadpoolctl import threadpool_limits

from icarscape._config.hypotheses import PriorSettings
from icarscape._families.fit import fit_maximum_likelihood
from icarscape._families.posterior import find_mode, gather_chains, posterior_density
from icarscape._families.registry import HypothesisSettings
from icarscape._fitting.environment_tests import environment_p_values
from icarscape._inference.sampling import choose_strategy, run_chain
from tests.models import worlds
from tests.validation.__main__ import Table
from tests.validation.false_positives import LEVEL, SETTINGS, null_problem

STUDIES, NULL_STUDIES = 300, 200
FIRST_SEED = 1000  # the intervals for least cost were developed on the seeds below 200
SAMPLES, LOCI = 60, 100
# The likelihood with the most side peaks.
TWO_LAYERS = {
    "least-cost with two layers": ("rook", {"formula": "height + rain", "covariance": "least-cost"})
}


def coverage():
    table = Table(f"Wald intervals, {STUDIES} studies each")
    for name, (kind, keys) in (worlds.CASES | TWO_LAYERS).items():
        covered, sound = [], []
        for seed in range(FIRST_SEED, FIRST_SEED + STUDIES):
            _, model, truth = worlds.simulated(seed, kind, keys, SAMPLES, LOCI)
            fit = fit_maximum_likelihood(model)
            covered.append(np.abs(fit.estimates - truth) < 1.96 * fit.errors)
            sound.append(fit.status == "ok")
        shares = np.mean(covered, axis=0)
        cells = {"sound": f"{np.mean(sound):.1%}", "all parameters": f"{shares.mean():.1%}"}
        cells["the worst"] = f"{shares.min():.1%} ({model.names[shares.argmin()]})"
        cells["coefficients"] = " ".join(f"{one:.1%}" for one in shares[model.coefficients])
        table.row(name, cells)


def chains():
    table, priors = Table("Four chains of 1,000 draws, one study each"), PriorSettings()
    for seed, (name, (kind, keys)) in enumerate(worlds.CASES.items()):
        _, model, truth = worlds.simulated(seed, kind, keys, SAMPLES, LOCI)
        density, mode = posterior_density(model, priors), find_mode(model, priors)
        rng = np.random.default_rng(seed)
        strategy = choose_strategy(density, mode.parameters, mode.covariance, "auto", rng)
        runs = [run_chain(density, strategy, 1000, rng) for _ in range(4)]
        posterior = gather_chains(model, model.layout.prior(priors), strategy, runs, rng)
        lower, upper = np.quantile(posterior.pooled, [0.025, 0.975], axis=0)
        inside = np.sum((lower < truth) & (truth < upper))
        cells = {"R-hat": f"{posterior.rhat.max():.3f}", "ESS": f"{posterior.ess.min():.0f}"}
        table.row(name, cells | {"true values inside": f"{inside} of {len(truth)}"})


def environment():
    table = Table(f"An irrelevant environment on coalescent genotypes, {NULL_STUDIES} studies each")
    hypothesis = HypothesisSettings(environment="x")
    for setting in SETTINGS:
        if setting.world == "chamois" or setting.layer not in ("gaussian", "categorical"):
            continue
        streams = (np.random.default_rng([8, seed]) for seed in range(NULL_STUDIES))
        found = [
            environment_p_values(null_problem(setting, rng), hypothesis, rng)["x"]
            for rng in streams
        ]
        table.row(str(setting), {"supported": f"{np.mean(np.array(found) <= LEVEL):.1%}"})


if __name__ == "__main__":
    parts = {part.__name__: part for part in (coverage, chains, environment)}
    with threadpool_limits(1):
        for chosen in sys.argv[1:] or parts:
            parts[chosen]()
