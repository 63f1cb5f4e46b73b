"""Coverage of the Bayesian joint fit, and the error rates of its check of agreement.

    python -m tests.validation.joint_movement [STUDIES [FIRST]]

Each study has its own landscape of two layers, coalescent genotypes and imputed tracks.
"""

import contextlib
import io
import sys
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from icarscape._config.study import InferenceSettings, SelectionSettings
from icarscape._families.registry import HypothesisSettings
from icarscape._features.movement.cells import impute
from icarscape._features.movement.evidence import LEVEL, population_evidence
from icarscape._features.movement.joint_posterior import SharedModel
from icarscape._features.movement.pooling import pool_animal
from icarscape._features.movement.types import TrackSet
from icarscape._features.movement.walk import fit_walk
from icarscape._fitting.tasks import FitTask
from icarscape._models.space import landscape_graph
from tests.features.movement import walks
from tests.validation import genealogies, worlds
from tests.validation.unexplained.studies import HIDDEN, LOCI, calibrated, coalescent

SIDE, FORMULA, TRUTH = worlds.SIDE, "x + z", np.array([0.5, -0.3])
ANIMALS, BETWEEN_SD, MOVES, FIXES_PER_MOVE, IMPUTATIONS = 5, 0.1, 150, 16, 3
# What the tracks' coefficient of x lacks of the genotypes'.
GAPS = (0.5, 1.0)


def genotypes(landscape, marker, rng):
    """Strong structure, with a smooth cause that no layer shows."""
    graph = landscape_graph(landscape)
    cells = TRUTH @ [one.values for one in landscape.layers.values()]
    cells = cells + HIDDEN["smooth"](rng, landscape.mask)
    migrants = worlds.MIGRANTS["strong"] * np.exp((cells[graph.first] + cells[graph.second]) / 2)
    demes = rng.permutation(np.repeat(np.arange(graph.node_count), 2))[:100]
    loci = genealogies.genotypes(graph, migrants, demes, marker, LOCI[marker], rng)
    return calibrated(landscape, loci, demes)


def animal(landscape, coefficients, rng):
    own = rng.normal(coefficients, BETWEEN_SD)
    path = walks.edge_walk(landscape, own, MOVES, rng)
    interval = path.residence.mean() / FIXES_PER_MOVE
    track = walks.track_of(*walks.fixes_of(path, SIDE, interval, 5, rng), 5)
    tracks = TrackSet(landscape, {"a": track}, {"a": fit_walk(track, interval / 4)}, {}, 0.0, ())
    fits = [
        walks.fitted(FORMULA, tracks, "a", {"a": imputed}, landscape)
        for imputed in impute(tracks, "a", rng.spawn(IMPUTATIONS)).paths
    ]
    return pool_animal("a", fits[0][0].readouts(), [fit for _, fit in fits], None)


def one_study(study):
    rng, marker = np.random.default_rng([51, study]), list(LOCI)[study % 2]
    plain = walks.landscape_of({"x": np.zeros((SIDE, SIDE))})
    landscape = replace(plain, layers={name: worlds.gaussian(rng, plain.mask) for name in "xz"})
    problem = genotypes(landscape, marker, rng)
    animals = tuple(animal(landscape, TRUTH, rng) for _ in range(ANIMALS))
    task = FitTask(
        seed=study,
        dataset="genes",
        name="both",
        hypothesis=coalescent(FORMULA),
        inference=InferenceSettings(chains=1, draws=600),
        selection=SelectionSettings(),
    )
    shared = SharedModel.of(task, problem, animals)
    values, agreement = shared.sample("joint")[0].values, shared.agreement()
    found = {
        "joint x": values[0, 0],
        "joint z": values[0, 1],
        "covered": np.mean((values[2] < TRUTH) & (values[3] > TRUTH)),
        "compared": not np.isnan(agreement.overall),
        "false alarm": agreement.is_conflict,
        "false alarm, each term": np.mean(agreement.p_values < LEVEL),
    }
    gap = GAPS[study // 2 % len(GAPS)]
    others = [animal(landscape, TRUTH - [gap, 0], rng) for _ in range(ANIMALS)]
    sizes = shared.model.region.sizes[shared.model.coefficients]
    apart = replace(shared, tracks=population_evidence(("x", "z"), sizes, others))
    found[f"found a gap of {gap}"] = apart.agreement().is_conflict
    circuit = task.model_copy(update={"hypothesis": HypothesisSettings(formula=FORMULA)})
    alarm = SharedModel.of(circuit, problem, animals).agreement().is_conflict
    return found | {f"false alarm, plain circuit, {marker}": alarm}


def main(count=120, first=0):
    results = {}
    for done, study in enumerate(range(first, first + count), 1):
        with contextlib.redirect_stdout(io.StringIO()):
            for name, value in one_study(study).items():
                results.setdefault(name, []).append(value)
        if done % 10 == 0 or done == count:
            print(f"After {done} studies, with a truth of {TRUTH}:")
            for name, values in sorted(results.items()):
                print(f"  {name}: {np.mean(values):.3f} of {len(values)}", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*map(int, sys.argv[1:]))
