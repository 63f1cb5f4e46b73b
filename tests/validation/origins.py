"""Figures in docs/technical/validation.md.

python -m tests.validation.origins [PART ...] [--first N]

`real` needs ICARSCAPE_REFERENCE_DATA. It exits with 1 if a pass mark is missed.
"""

import argparse
import os
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from icarscape._config.study import DatasetSettings, InferenceSettings
from icarscape._families.family import FitInputs
from icarscape._families.registry import HypothesisSettings
from icarscape._features.origins.assigning import Strays, find_origins
from icarscape._fitting.preparing import with_calibrated_df
from icarscape._genetics.load import genetic_distances
from tests.support import real_studies
from tests.support.studies import read_dataset
from tests.validation.__main__ import MAX_FALSE_POSITIVES, Table
from tests.validation.unexplained.studies import Setting, coalescent, simulate

FOLDS, MIN_HELD = 5, 0.9


def estimates_of(problem, hypothesis):
    given = FitInputs(problem, hypothesis, InferenceSettings(method="ml"), (1, "", ""))
    return hypothesis.family.fit(given).fit.estimates


def held_out(problem, hypothesis, seed):
    """Each sample's errors, and whether its region holds it, when even the fit never saw it."""
    seen, rows = problem.observations, []
    points = problem.landscape.places_at(seen.coordinates)
    folds = np.random.default_rng(seed).permutation(len(points)) % FOLDS
    for fold in range(FOLDS):
        kept, strays = np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)
        rest, distances = (
            replace(problem, observations=seen.subset(kept)),
            seen.distances[np.ix_(strays, kept)],
        )
        found = find_origins(rest, hypothesis, estimates_of(rest, hypothesis), Strays(distances))
        guesses = found.places.points[found.strays.best], points[kept[distances.argmin(axis=1)]]
        errors = [np.linalg.norm(one - points[strays], axis=1) for one in guesses]
        held = found.strays.regions[
            np.arange(len(strays)), found.places.of_node[seen.nodes[strays]]
        ]
        rows.append(np.column_stack([*errors, held, found.strays.regions @ found.places.shares]))
    return np.vstack(rows).mean(axis=0)


def calibrated_problem(keys):
    keys = {key: value for key, value in keys.items() if value} | {"df": "calibrated"}
    settings = DatasetSettings(**keys)
    return with_calibrated_df(read_dataset(**keys), settings, genetic_distances(settings)).problem()


def real(first, _):
    folder, table = Path(os.environ["ICARSCAPE_REFERENCE_DATA"]), Table("Real studies")
    studies = {
        "wolves": real_studies.wolves(folder),
        "Pilbara": real_studies.pilbara_as_saved(folder),
    }
    for name, keys in studies.items():
        problem = calibrated_problem(keys)
        for model, hypothesis in {
            "coalescent": coalescent("1"),
            "plain": HypothesisSettings(formula="1"),
        }.items():
            none = np.empty((0, len(problem.observations.nodes)))
            found = find_origins(
                problem, hypothesis, estimates_of(problem, hypothesis), Strays(none)
            )
            error, neighbour, held, share = held_out(problem, hypothesis, first)
            kilometres = {
                "left out": found.errors.mean(),
                "its nearest neighbour": found.neighbour_errors.mean(),
                "the samples' middle": found.blind_errors.mean(),
                "held out": error,
                "their nearest neighbour": neighbour,
            }
            cells = {key: f"{value / 1000:.0f} km" for key, value in kilometres.items()}
            cells |= {"in region": f"{held:.1%}", "region's share": f"{share:.0%}"}
            cells["flagged"] = str(found.are_migrants.sum())
            is_better = found.errors.mean() < found.neighbour_errors.mean()
            yield table.row(f"{name}, {model}", cells, is_better and held >= MIN_HELD)


def migrant_study(setting, study):
    """Whether any sample is flagged; and, once one has the farthest one's label, whether it is."""
    problem = simulate(setting, np.random.default_rng([40, *str(setting).encode(), study]))[0]
    hypothesis, seen = coalescent("x", unexplained=False), problem.observations
    none, points = np.empty((0, len(seen.nodes))), problem.landscape.places_of(seen.nodes)
    nodes = seen.nodes.copy()
    nodes[0] = nodes[np.linalg.norm(points - points[0], axis=1).argmax()]
    sound, wrong = (
        find_origins(one, hypothesis, estimates_of(one, hypothesis), Strays(none)).are_migrants
        for one in (problem, replace(problem, observations=replace(seen, nodes=nodes)))
    )
    return sound.any(), wrong[0]


def migrants(first, count):
    table = Table("The test of migrants")
    for setting in (
        Setting("snps", "strong", "smooth"),
        Setting("snps", "weak"),
        Setting("microsatellites", "strong", "thin line"),
    ):
        false, found = np.mean(
            [migrant_study(setting, first + one) for one in range(count)], axis=0
        )
        cells = {"any false flag": f"{false:.1%}", "wrong label found": f"{found:.0%}"}
        yield table.row(f"{setting}: {count} studies", cells, false <= MAX_FALSE_POSITIVES)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["real", "migrants"])
    parser.add_argument("--first", type=int, default=200, help="the number of the first study")
    parser.add_argument("--studies", type=int, default=50, help="how many in each setting")
    options, parts = parser.parse_args(), {"real": real, "migrants": migrants}
    with threadpool_limits(1):
        passed = [
            one for part in options.parts for one in parts[part](options.first, options.studies)
        ]
    sys.exit(not all(passed))
