"""The lasso prior against the default: python -m tests.validation.lasso [STUDIES [FIRST_SEED]]

Each study has ten layers, of which two matter, and is fitted under both priors.
"""

import io
import sys
from contextlib import redirect_stdout
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from icarscape._config.study import InferenceSettings
from icarscape._families.family import FitInputs
from icarscape._families.registry import HypothesisSettings
from icarscape._inference.diagnostics import convergence
from icarscape._landscape.types import Layer
from icarscape._progress import no_progress
from tests.support import dense
from tests.support.studies import problem_from_points, simulated_points
from tests.validation.worlds import plain_landscape

EFFECTS = np.array([0.8, -0.6, *[0.0] * 8])
FORMULA = " + ".join(f"x{number}" for number in range(len(EFFECTS)))
SIDE, SAMPLES, LOCI, DRAWS = 12, 60, 15, 600
PRIORS = {"default": {}, "lasso": {"lasso": True}}


def sparse_problem(seed):
    rng, mask = np.random.default_rng([22, seed]), np.ones((SIDE, SIDE), bool)
    layers = {
        name: Layer(dense.smooth_field(rng, mask.shape, radius=1.5)[mask])
        for name in FORMULA.split(" + ")
    }
    landscape = replace(plain_landscape(mask), layers=layers)
    nodes = rng.integers(mask.sum(), size=SAMPLES)
    points = simulated_points(rng, landscape, nodes, FORMULA, (0, -1, *EFFECTS), LOCI)
    return problem_from_points(landscape, points, nodes)


def coefficient_draws(problem, priors, seed):
    """One chain by the default sampler, and that sampler's name."""
    hypothesis = HypothesisSettings(formula=FORMULA, priors=priors)
    given = FitInputs(problem, hypothesis, InferenceSettings(draws=DRAWS), (seed, "d", "h"))
    with redirect_stdout(io.StringIO()):
        fitted, rng = hypothesis.family.fit(given), np.random.default_rng(seed)
        chain = hypothesis.family.sample(given, fitted.tuning, rng, no_progress).chain
    return chain.draws[:, given.model.coefficients], fitted.sampler


def compare(studies=30, first_seed=1000):
    for name, priors in PRIORS.items():
        errors, covered, widths, samplers, effective = [], [], [], [], []
        for seed in range(first_seed, first_seed + studies):
            draws, sampler = coefficient_draws(sparse_problem(seed), priors, seed)
            lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
            errors.append(draws.mean(axis=0) - EFFECTS)
            covered.append((lower < EFFECTS) & (upper > EFFECTS))
            widths.append(upper - lower)
            samplers.append(sampler)
            effective.append(convergence(draws[None])[1].min())
        for kind, chosen in (("idle", EFFECTS == 0), ("real", EFFECTS != 0)):
            error, hits, width = (np.array(one)[:, chosen] for one in (errors, covered, widths))
            print(
                f"{name}, {kind} layers: root mean square error {np.sqrt(np.mean(error**2)):.3f}, "
                f"covered {hits.sum()} of {hits.size}, mean width {width.mean():.2f}"
            )
        kept = np.mean(1 + np.array(errors)[:, EFFECTS != 0] / EFFECTS[EFFECTS != 0])
        print(
            f"{name}: real effects came out at {kept:.0%} of their size; NUTS in "
            f"{samplers.count('nuts')} studies; median least ESS {np.median(effective):.0f}",
            flush=True,
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        compare(*map(int, sys.argv[1:]))
