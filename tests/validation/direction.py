"""Figures in docs/technical/validation.md.

python -m tests.validation.direction [PART ...] [--first N]

The part `real` needs ICARSCAPE_REFERENCE_DATA. It exits with 1 if a pass mark is missed.
"""

import argparse
import sys
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from icarscape._families.unexplained.fit import fit_with_field
from icarscape._families.unexplained.jacobian import Jacobian
from icarscape._fitting.calibration import calibrated_df
from icarscape._fitting.direction import SUPPORTED, direction_tests
from icarscape._fitting.preparing import effective_df
from icarscape._inference.density import NUMERICAL_FAULTS
from icarscape._landscape.surrogates import Displacer
from icarscape._landscape.types import Layer
from icarscape._models.direction.constants import DIRECTIONS
from icarscape._models.space import landscape_graph
from tests.support.rivers import random_river
from tests.support.studies import with_df
from tests.validation import genealogies, worlds
from tests.validation.__main__ import MAX_FALSE_POSITIVES, Table
from tests.validation.unexplained.studies import coalescent, ningauis, with_groups

SIDE, RIVER_NODES, SITES, EACH = 12, 60, 40, 3
LOCI = {"snps": 500, "microsatellites": 15}
MIGRANTS = {"slope": 1.0, "wind": 1.0, "river": 5.0}  # N·m to each neighbour
FORMULAS = {"slope": "gradient(x)", "wind": "flow(u, v)", "river": "downstream()"}
MIN_FOUND, MIN_COVERED = 0.8, 0.9
# What is the same both ways, by the power of the ratio of densities in a lineage's rate.
EQUAL = {"chance to move": 1.0, "migrants": 0.5, "ancestry": 0.0}


@dataclass(frozen=True)
class Setting:
    world: str
    bias: float = 2.0  # how many times as often a typical move goes one way as back
    density: str = "even"  # or "graded", tenfold along the direction, or "patchy"
    equal: str = "chance to move"
    marker: str = "snps"

    def __str__(self):
        equal = f", equal {self.equal}" * (self.density == "graded")
        return f"{self.world}, bias {self.bias:g}, {self.density} density{equal}, {self.marker}"


def world(kind, rng, side=SIDE):
    """The terrain, the term along each edge, what density may follow, and a maker of layers."""
    if kind == "river":
        river, drained = random_river(rng, RIVER_NODES)
        plane = (river.coordinates / 1000).round().astype(int)
        plane -= plane.min(axis=0)
        mask = np.ones((plane.max() + 1,) * 2, bool)

        def smooth():
            return stats.zscore(worlds.gaussian(rng, mask).values.reshape(mask.shape)[*plane.T])

        return river, river.downstream, np.log(drained), smooth
    land = worlds.plain_landscape(np.ones((side, side), bool))
    graph, angle = landscape_graph(land), rng.uniform(0, 2 * np.pi)

    def smooth():
        return worlds.gaussian(rng, land.mask).values

    tilt = stats.zscore(np.cos(angle) * graph.columns - np.sin(angle) * graph.rows)
    if kind == "slope":
        x = stats.zscore(tilt + 0.5 * smooth())
        return replace(land, layers={"x": Layer(x)}), x[graph.second] - x[graph.first], x, smooth
    u, v = np.cos(angle) + 0.5 * smooth(), np.sin(angle) + 0.5 * smooth()
    along = np.where(
        graph.rows[graph.first] == graph.rows[graph.second],
        u[graph.first] + u[graph.second],
        -v[graph.first] - v[graph.second],
    )
    along /= 2 * np.sqrt(np.mean(u**2 + v**2))
    return replace(land, layers={"u": Layer(u), "v": Layer(v)}), along, tilt, smooth


def simulate(setting, rng, side=SIDE):
    """The terrain, loci × animals × 2, the animals' demes, and the true coefficient."""
    terrain, along, graded, smooth = world(setting.world, rng, side)
    graph, hidden = landscape_graph(terrain), 0.5 * smooth()
    first, second = graph.first, graph.second
    truth = rng.choice([-1, 1], p=[0, 1] if setting.world == "river" else None)
    truth *= np.log(setting.bias) / (2 * np.sqrt(np.mean(along**2)))
    logs = {
        "even": 0 * graded,
        "graded": np.log(10) * (graded - graded.mean()) / np.ptp(graded),
        "patchy": 0.5 * smooth(),
    }[setting.density]
    usual = MIGRANTS[setting.world] * np.exp((hidden[first] + hidden[second]) / 2)
    # A lineage goes from first to second if an individual once went from second to first.
    pull = EQUAL[setting.equal] * (logs[second] - logs[first]) - truth * along
    rates = usual * np.exp([pull, -pull])
    demes = np.repeat(rng.choice(graph.node_count, SITES, replace=False), EACH)
    loci = LOCI[setting.marker]
    calls = genealogies.genotypes(graph, rates, demes, setting.marker, loci, rng, np.exp(logs))
    return terrain, calls, demes, truth


def calibrated(*data):
    """As a study does, this falls back on `df: effective`."""
    problem, groups = with_groups(*data)
    try:
        return with_df(problem, calibrated_df(problem, groups))
    except NUMERICAL_FAULTS:
        return with_df(problem, effective_df(problem))


def study(setting, number):
    *data, truth = simulate(setting, np.random.default_rng([50, *str(setting).encode(), number]))
    jacobian = Jacobian(calibrated(*data), coalescent(FORMULAS[setting.world]))
    fit, place = fit_with_field(jacobian)[0], jacobian.model.layout[DIRECTIONS].start
    (test,), estimate = direction_tests(jacobian.model, fit), fit.estimates[place]
    is_claimed = test.verdict == SUPPORTED and fit.status == "ok"
    sign = np.sign(truth) or 1
    return {
        "called directed": is_claimed and estimate * truth >= 0,
        "covered": abs(estimate - truth) <= stats.norm.isf(0.025) * fit.errors[place],
        "log bias": test.bias[0] * np.sign(estimate) * sign,
        "its error": (test.bias[2] - test.bias[0]) / stats.norm.isf(0.025),
        "sound": fit.status == "ok",
    }


def rows(title, settings, first, count):
    table = Table(title)
    for setting in settings:
        found = []
        for number in range(first, first + count):
            try:
                found.append(study(setting, number))
            except NUMERICAL_FAULTS as error:
                print(f"Study {number} failed: {error}", file=sys.stderr)
        means = {name: np.mean([one[name] for one in found]) for name in found[0]}
        called, covered = (
            means[name] * len(found) / count for name in ("called directed", "covered")
        )
        is_met = called >= MIN_FOUND and covered >= MIN_COVERED
        passed = is_met if setting.bias != 1 else called <= MAX_FALSE_POSITIVES
        cells = {name: f"{mean:.3f}" for name, mean in means.items()}
        yield table.row(f"{setting}: {len(found)} of {count}", cells, passed)


def real_data(first, count):
    """The Pilbara's genotypes, with the gradient of a randomly turned and shifted layer."""
    problem, claims, limits = ningauis(), [], []
    layers, hypothesis = problem.landscape.layers, coalescent("gradient(x)", cell_size=50_000)
    for number in range(first, first + count):
        values = list(layers.values())[number % len(layers)].values
        cells = Displacer(problem.landscape).draw(np.random.default_rng([51, number]).random(3))
        landscape = replace(problem.landscape, layers={"x": Layer(values[cells])})
        jacobian = Jacobian(replace(problem, landscape=landscape), hypothesis)
        try:
            fit = fit_with_field(jacobian)[0]
        except NUMERICAL_FAULTS as error:
            print(f"Study {number} failed: {error}", file=sys.stderr)
            continue
        (test,) = direction_tests(jacobian.model, fit)
        claims.append(test.verdict == SUPPORTED and fit.status == "ok")
        limits.append(test.p_value <= 0.05)
    cells = {
        "called directed": f"{np.mean(claims):.3f}",
        "p at most 0.05": f"{np.mean(limits):.3f}",
    }
    yield Table("real").row(
        f"{len(claims)} of {count}", cells, np.mean(claims) <= MAX_FALSE_POSITIVES
    )


def symmetric(kind):
    graded = [Setting(kind, 1, "graded", equal) for equal in EQUAL]
    return [Setting(kind, 1), *graded, Setting(kind, 1, "patchy")]


PARTS = {
    "directed": [Setting(kind) for kind in MIGRANTS],
    "harder": [
        Setting(kind, **keys)
        for kind in ("slope", "river")
        for keys in ({"density": "graded"}, {"marker": "microsatellites"})
    ],
    "slopes": symmetric("slope"),
    "rivers": symmetric("river"),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--first", type=int, default=4000, help="the number of the first study")
    parser.add_argument("--studies", type=int, default=50, help="how many in each setting")
    options = parser.parse_args()
    parts = {name: partial(rows, name, one) for name, one in PARTS.items()} | {"real": real_data}
    with threadpool_limits(1):
        passed = [
            one for part in options.parts for one in parts[part](options.first, options.studies)
        ]
    sys.exit(not all(passed))
