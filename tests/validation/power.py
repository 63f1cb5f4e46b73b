"""Whether `power` with `data: coalescent` says what real studies then find.

`python -m tests.validation.power PART`. A pilot study is simulated and fitted, and gives the stated
power. The real studies are new `Simulation`s of the pilot's true world, tested through the API.
"""

import argparse
import time
import warnings

import numpy as np
from scipy import ndimage

from icarscape import Simulation
from icarscape._api.steps import as_in_a_job
from icarscape._features.decisions.analysis import Analysis
from icarscape._features.decisions.power import Power
from icarscape._features.decisions.power_steps import check_power, simulate_power
from icarscape._features.decisions.settings import DecisionStudy, decision_task
from icarscape._selection.layer_results import LayerTests

SIDE, MIGRANTS, SAMPLES, LOCI, PILOT_LOCI = 10, 1.0, 40, 60, 1000
# The hypothesis's keys, and the `model` that gives the API's tests of layers the same baseline.
MODELS = {
    "field": ({"sample_noise": True, "unexplained": True}, "coalescent"),
    "surrogates": ({}, None),
}


def pilot(seed, factor):
    hills = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(SIDE, SIDE)), 1.2)
    return Simulation(
        {"hills": hills},
        coefficients={"hills": np.log(factor)},
        migrants=MIGRANTS,
        samples=SAMPLES,
        loci=PILOT_LOCI,
        seed=seed,
    ).dataset(name="pilot", df="calibrated")


def analysis_of(data, keys, seed, **settings):
    """A power analysis from the fit of `hills` to a dataset of the API."""
    hypothesis = {"formula": "hills", "covariance": "coalescent"} | keys
    usual = {"layer": "hills", "data": "coalescent", "samples": SAMPLES, "loci": LOCI}
    study = DecisionStudy(
        seed=seed,
        datasets={data.name: {"genotypes": "unread.csv", "layers": {"hills": "unread.tif"}}},
        hypotheses={"hilly": hypothesis},
        power={"it": usual | settings},
    )
    summary = data.fit(method="ml", **hypothesis)._summary
    task = decision_task(study, "power", "it")
    return Analysis(task, data._loaded.dataset, [summary], LayerTests((), 0))


def real_power(data, model, factor, studies, seed):
    found = 0
    for own in 1000 * seed + np.arange(studies):
        effect = {"hills": np.log(factor)}
        made = Simulation(data, coefficients=effect, migrants=MIGRANTS, loci=LOCI, seed=own)
        tests = made.dataset(df="calibrated" if model else "loci").test_layers(model=model)
        found += bool(tests.supported["hills"])
    return Power(SAMPLES, LOCI, studies, found)


def show(label, parts):
    total = Power(SAMPLES, LOCI, *np.sum([(one.simulations, one.detected) for one in parts], 0))
    share = "{power:.1%} ({lower:.1%} to {upper:.1%})".format(**total.estimate())
    each = [one.detected for one in parts]
    print(f"{label}: {total.detected} of {total.simulations}, {share}; by pilot {each}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=MODELS)
    parser.add_argument("--factor", type=float, default=0.6)
    parser.add_argument("--pilots", type=int, default=4)
    parser.add_argument("--studies", type=int, default=20, help="for each pilot")
    parser.add_argument("--seed", type=int, default=5000)
    given = parser.parse_args()
    (keys, model), found = MODELS[given.part], {"factor 1": [], "stated": [], "real": []}
    warnings.simplefilter("ignore")
    for seed in range(given.seed, given.seed + given.pilots):
        data = pilot(seed, given.factor)
        for label, factor in (("factor 1", 1.0), ("stated", given.factor)):
            # Each has its own seed, so that their studies are independent.
            own = seed + 500 * (factor == 1)
            analysis = analysis_of(data, keys, own, factor=factor, simulations=given.studies)
            start = time.process_time()
            with as_in_a_job():
                found[label].append(simulate_power(analysis))
        print(f"{check_power(analysis)}; they took {time.process_time() - start:.0f} s", flush=True)
        found["real"].append(real_power(data, model, given.factor, given.studies, seed))
    for label, parts in found.items():
        show(label, parts)


if __name__ == "__main__":
    main()
