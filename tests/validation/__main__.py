"""The validation study: python -m tests.validation [PART ...]

Its figures are in docs/technical/validation.md. It exits with 1 if a pass mark is missed.
"""

import sys
from functools import partial

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

from tests.validation import calibration, criteria, false_positives, messy, peterson
from tests.validation.false_positives import SETTINGS

MAX_FALSE_POSITIVES = 0.08
MIN_POWER = 0.9


def repeat(study, count):
    """Runs study(0), study(1), ... and gathers each of their results by name."""
    results = [study(index) for index in range(count)]
    return {name: np.array([one[name] for one in results]) for name in results[0]}


class Table:
    def __init__(self, title):
        print(f"\n## {title}\n", flush=True)
        self.columns = None

    def row(self, label, cells, passed=None):
        if list(cells) != self.columns:
            self.columns = list(cells)
            print(f"| | {' | '.join(cells)} |\n|{' --- |' * (len(cells) + 1)}")
        mark = " **missed**" if passed is not None and not passed else ""
        print(f"| {label}{mark} | {' | '.join(cells.values())} |", flush=True)
        return passed is None or bool(passed)


def shares(found):
    return {name: f"{np.mean(values):.1%}" for name, values in found.items()}


def nulls():
    table = Table("False positives, 200 studies each")
    for setting in SETTINGS:
        found = repeat(partial(false_positives.null_study, setting), 200)
        yield table.row(setting, shares(found), found["supported"].mean() <= MAX_FALSE_POSITIVES)


def messy_data():
    table = Table("False positives with 5,000 linked SNPs, 200 studies each")
    for setting in messy.SETTINGS:
        found = repeat(partial(messy.null_study, setting), 200)
        rate = found["supported"].mean()
        yield table.row(setting.name, shares(found), rate <= MAX_FALSE_POSITIVES)


def several_layers():
    table = Table("Several layers, 200 studies each")
    for label, study, test in [
        ("any of four irrelevant layers", false_positives.many_layers_study, "supported"),
        ("a layer correlated with the cause", false_positives.bystander_study, "p_given_others"),
    ]:
        found = repeat(study, 200)
        yield table.row(label, shares(found), found[test].mean() <= MAX_FALSE_POSITIVES)


def power():
    table = Table("Power")
    for coefficient, count in [(0.7, 100), (0.3, 50)]:
        found = repeat(partial(false_positives.effect_study, coefficient), count)
        enough = found["supported"].mean() >= MIN_POWER if coefficient == 0.7 else None
        yield table.row(f"{coefficient}, {count} studies", shares(found), enough)


def choice_of_criterion():
    table = Table("How often the true hypothesis is chosen, 50 studies each")
    studies = {f"none: {s}": partial(criteria.null_study, s) for s in SETTINGS[:4]}
    studies |= {f"effect {size}": partial(criteria.effect_study, size) for size in (0.7, 0.3)}
    for label, study in studies.items():
        found = repeat(study, 50)
        yield table.row(label, {name: f"{right.mean():.0%}" for name, right in found.items()})


def coverage():
    table = Table("Coverage of 95% intervals, 400 simulations")
    found = repeat(calibration.coverage_study, 400)
    # Within Monte Carlo error: 1% in all, shared between the intervals.
    lowest, highest = stats.binom.interval(1 - 0.01 / len(found), 400, 0.95)
    for name, hits in found.items():
        yield table.row(name, {"covered": f"{hits.mean():.1%}"}, lowest <= hits.sum() <= highest)


def ranks():
    table = Table("Simulation-based calibration, 200 simulations")
    found = repeat(calibration.rank_study, 200)
    for name, values in found.items():
        p_value = calibration.uniformity(values)
        yield table.row(name, {"p of uniform ranks": f"{p_value:.2f}"}, p_value > 0.01 / len(found))


def scenarios():
    table = Table("AIC above the generating hypothesis's: median (range) of 5 replicates")
    for scenario in peterson.FORMULAS:
        found = repeat(partial(peterson.study, scenario), 5)
        cells = {
            name: f"{np.median(g):.1f} ({g.min():.1f} to {g.max():.1f})"
            for name, g in found.items()
        }
        yield table.row(scenario, cells, all(np.median(gaps) > -2 for gaps in found.values()))


PARTS = (
    nulls,
    messy_data,
    several_layers,
    power,
    choice_of_criterion,
    coverage,
    ranks,
    scenarios,
)


def main(names):
    parts = {part.__name__: part for part in PARTS}
    if not set(names) <= parts.keys():
        sys.exit(f"The parts are {', '.join(parts)}.")
    with threadpool_limits(1):
        passed = [mark for name in names or parts for mark in parts[name]()]
    print(f"\n{passed.count(False)} pass marks missed.")
    sys.exit(not all(passed))


if __name__ == "__main__":
    main(sys.argv[1:])
