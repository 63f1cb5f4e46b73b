"""The probit's long checks: python -m tests.validation.probit [PART ...]

The parts are geweke, recovery, latent, null, ranks and coalescent.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from icarscape._config.study import DatasetSettings
from icarscape._families.probit.chain import advance, start_run
from icarscape._families.probit.cost import WARM_UP
from icarscape._families.probit.latent import estimated
from icarscape._families.probit.target import make_target
from icarscape._families.probit.tuning import pattern_p_value
from icarscape._fitting.preparing import alleles_of
from icarscape._genetics.sites import AlleleCounts
from icarscape._inference.diagnostics import mean_ess
from icarscape._models.problem import Problem
from tests.families.probit import geweke
from tests.families.probit.worlds import finished_run, probit, simulated, true_latent, tuned
from tests.support.studies import read_dataset
from tests.validation import worlds
from tests.validation.coalescent import allele_counts
from tests.validation.false_positives import make_problem

RUNS, STEPS = 1000, 6
COVARIANCES = (
    ("network", {"formula": "height"}),
    ("rook", {"formula": "height", "rank": 3}),
    ("rook", {"formula": "height", "covariance": "car"}),
    ("network", {"covariance": "matern", "environment": "warmth"}),
)
MARKERS = {
    "12 diploid microsatellites": {"sizes": (5,) * 12},
    "100 haploid SNPs": {"sizes": (2,) * 100, "ploidy": 1},
}
IDLE_SETTINGS = {
    "Weak structure, 150 animals, 15 microsatellites": ("weak", 150, 15),
    "Strong structure, 60 animals, 9 microsatellites": ("strong", 60, 9),
}
CHECKED_EVERY, MAX_STEPS, MIN_ESS = 250, 2500, 20


def joint_distribution():
    for seed, (kind, keys) in enumerate(COVARIANCES):
        scores = geweke.Experiment(seed, kind, **keys).z_scores(RUNS, STEPS)
        print(f"{kind} {keys}: largest |z| of {len(scores)} is {np.abs(scores).max():.1f}")
    for fault in geweke.FAULTS:
        scores = geweke.Experiment(0, formula="height").z_scores(RUNS, STEPS, fault)
        print(f"Planted error {fault.__name__}: largest |z| is {np.abs(scores).max():.1f}")


def recovery(studies=40):
    hypothesis = probit("height")
    for name, markers in MARKERS.items():
        errors, covered = [], []
        for seed in range(studies):
            problem, alleles, truth, _ = simulated(seed, "rook", hypothesis, shift=-0.5, **markers)
            target, pilot = tuned(problem, hypothesis, alleles, seed, rounds=6)
            thinning = min(pilot.tuning.thinning, 2)
            draws = finished_run(target, replace(pilot.tuning, thinning=thinning), 400).chain.draws
            lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
            errors.append(draws.mean(axis=0) - truth)
            covered.append((lower < truth) & (truth < upper))
        print(
            f"{name}: intercept and coefficient covered in {np.sum(covered, axis=0)} of {studies}; "
            f"mean error {np.mean(errors, axis=0).round(3)}, sd {np.std(errors, axis=0).round(3)}"
        )


def latent(studies=30):
    hypothesis, kinds = probit("height"), ("Allele means", "Their variances", "Variances of places")
    covered, pairs = ([[] for _ in kinds] for _ in range(2))
    for seed in range(1000, 1000 + studies):
        problem, alleles, truth, means = simulated(seed, "rook", hypothesis, shift=-0.5)
        target, pilot = tuned(problem, hypothesis, alleles, seed, rounds=5)
        run = finished_run(target, replace(pilot.tuning, thinning=1), 500, seed)
        found = estimated([run.latent])
        estimates = found.means, found.variances, found.site_variances
        wanted = true_latent(target, truth, means)
        for hits, both, one, values in zip(covered, pairs, estimates, wanted, strict=True):
            hits.append(np.mean((one.lower < values) & (values < one.upper)))
            both.append(np.array([one.mean, values]))
    for kind, hits, both in zip(kinds, covered, map(np.hstack, pairs), strict=True):
        print(
            f"{kind}: {np.mean(hits):.1%} ± {np.std(hits, ddof=1) / np.sqrt(studies):.1%} of "
            f"{both.shape[1]} covered, correlation with the truth {np.corrcoef(both)[0, 1]:.2f}"
        )


def null(studies=500):
    alarms = 0
    for seed in range(studies):
        problem, alleles, _, _ = simulated(seed, "rook", probit(), shift=20)
        target = make_target(problem, probit(), alleles)
        alarms += pattern_p_value(target, np.random.default_rng(seed)) <= 0.05
    print(f"With no spatial pattern, a signal was claimed in {alarms} of {studies} studies")


def ranks():
    folder = Path("examples/leks/resources/leks")
    network = {"nodes": folder / "leks.csv", "within": 25_000}
    keys = {"genotypes": folder / "genotypes.csv", "crs": "EPSG:32612", "network": network}
    dataset = read_dataset(**keys)
    problem = Problem(dataset.sampled.landscape, dataset.observations)
    alleles = alleles_of(DatasetSettings(**keys), dataset)
    for rank in (5, 20, 50, 0.95, 90, None):
        target, pilot = tuned(problem, probit(rank=rank), alleles, rounds=5)
        run = finished_run(target, replace(pilot.tuning, thinning=1), 600)
        draws, scores = run.chain.draws, run.tallies.scores(target.calls)
        print(
            f"rank {rank}: {target.patterns.span.shape[1]} patterns, intercept {draws.mean():.3f} "
            f"± {draws.std():.3f}, F_ST {scores.fst:.3f}, WAIC {scores.waic:.0f}"
        )


def idle_layer_study(structure, count, loci, study):
    """The validation study's animals and layers, where migration is the same everywhere."""
    rng, world = np.random.default_rng([14, study]), worlds.null_world("square", structure)
    layer = worlds.gaussian(rng, world.landscape.mask)
    animals = worlds.choose_animals(rng, world.loci.demes, world.landscape.mask, layer, "uniform")[
        :count
    ]
    genotypes = world.loci.draw(rng, "microsatellites", loci, animals)
    landscape = replace(world.landscape, layers={"x": layer})
    counts = [allele_counts(locus).T.astype(np.int32) for locus in genotypes if np.ptp(locus)]
    names, starts = tuple(map(str, range(len(counts)))), np.cumsum([0, *map(len, counts)])
    problem = make_problem(landscape, genotypes, world.loci.demes[animals])
    return problem, AlleleCounts(names, starts, np.vstack(counts))


def judge_interval(target, tuning, seed):
    """Whether the coefficient's 95% interval excludes zero, whether that is settled, and the ESS.

    The chain stops once the interval's nearer end is two Monte Carlo errors from zero.
    """
    tuning = replace(tuning, thinning=1)
    run = start_run(target, tuning, MAX_STEPS, np.random.default_rng(seed))
    for _ in advance(target, tuning, run):
        kept = run.steps - WARM_UP
        if kept <= 0 or kept % CHECKED_EVERY:
            continue
        draws = run.chain.draws[:kept, 1]
        ends, effective = np.quantile(draws, [0.025, 0.975]), mean_ess(draws[None])
        # The error of a normal's mean plus 1.96 standard deviations.
        error = draws.std() * np.sqrt((1 + 1.96**2 / 2) / effective)
        if is_settled := effective >= MIN_ESS and np.abs(ends).min() > 2 * error:
            break
    return ends.prod() > 0, is_settled, effective


def coalescent(studies=40):
    for name, setting in IDLE_SETTINGS.items():
        found = []
        for study in range(studies):
            problem, alleles = idle_layer_study(*setting, study)
            target, pilot = tuned(problem, probit("x"), alleles, study, rounds=6)
            found.append(judge_interval(target, pilot.tuning, study))
        excludes, settled, effective = np.transpose(found)
        print(
            f"{name}: the interval excluded zero in {excludes.sum():.0f} of {studies} studies. "
            f"Too close to call were {excludes @ (1 - settled):.0f} of those and "
            f"{(1 - excludes) @ (1 - settled):.0f} others. Median ESS {np.median(effective):.0f}",
            flush=True,
        )


STUDIES = {
    "geweke": joint_distribution,
    "recovery": recovery,
    "latent": latent,
    "null": null,
    "ranks": ranks,
    "coalescent": coalescent,
}

if __name__ == "__main__":
    with threadpool_limits(1):
        for chosen in sys.argv[1:] or STUDIES:
            STUDIES[chosen]()
