"""The figures of docs/technical/validation.md: python -m tests.validation.unexplained [PART ...]

It exits with 1 if a pass mark is missed. The part `real_data` needs ICARSCAPE_REFERENCE_DATA.
"""

import sys

import numpy as np
from threadpoolctl import threadpool_limits

from icarscape._inference.density import NUMERICAL_FAULTS
from tests.validation import false_positives, messy, worlds
from tests.validation.__main__ import MAX_FALSE_POSITIVES, Table, shares
from tests.validation.unexplained import studies
from tests.validation.unexplained.studies import HIDDEN, LOCI, Setting

MIN_COVERAGE, MIN_MEAN_COVERAGE, MIN_POWER = 0.9, 0.93, 0.55
KINDS = [(marker, structure) for marker in LOCI for structure in worlds.MIGRANTS]


def repeat(study, setting, count):
    """Each result by name, and a label that counts the studies and any that broke down."""
    results = []
    for index in range(count):
        try:
            results.append(study(setting, index))
        except NUMERICAL_FAULTS as error:
            print(f"Study {index} failed: {error}", file=sys.stderr)
    label = f"{getattr(setting, 'name', setting)}: {len(results)} of {count} studies"
    return label, {name: np.array([one[name] for one in results]) for name in results[0]}


def coverage():
    table, rates = Table("Coverage of a slope of 0.7"), []
    for setting in (Setting(*kind, hidden) for kind in KINDS for hidden in HIDDEN):
        label, found = repeat(studies.effect_study, setting, 200)
        rates.append(found["covered"].mean())
        cells = {name: f"{values.mean():.3f}" for name, values in found.items()}
        yield table.row(label, cells, rates[-1] >= MIN_COVERAGE)
    yield table.row(
        "all", {"covered": f"{np.mean(rates):.3f}"}, np.mean(rates) >= MIN_MEAN_COVERAGE
    )


def power():
    table = Table("Power")
    label, found = repeat(studies.power_study, Setting("microsatellites", "weak", slope=0.3), 200)
    yield table.row(label, shares(found), found["supported"].mean() >= MIN_POWER)


def _levels(title, study, counts):
    table = Table(title)
    for setting, count in counts.items():
        label, found = repeat(study, setting, count)
        worst = max(found[name].mean() for name in found.keys() & {"supported", "not flat"})
        yield table.row(label, shares(found), worst <= MAX_FALSE_POSITIVES)


def uniform():
    settings = [Setting(*kind, slope=0) for kind in KINDS]
    settings += [Setting(marker, "strong", slope=0, design="clustered") for marker in LOCI]
    return _levels("Uniform worlds", studies.uniform_study, dict.fromkeys(settings, 200))


def drift():
    counts = dict.fromkeys((0.03, 0.05, 0.1, 0.2), 30)
    return _levels("Uniform worlds, by N·m", studies.drift_study, counts)


def nulls():
    counts = {
        one: 30 if one.world == "chamois" else 60
        for one in false_positives.SETTINGS[4:]
        if one.design != "clustered"  # this and the first four are among the uniform worlds
    }
    counts[false_positives.Setting("snps", "strong", "elevation", world="chamois")] = 150
    return _levels("The surrogate test's other settings", studies.null_study, counts)


def messy_data():
    counts = {one: 20 if one.layers > 1 or one.cells > 1 else 60 for one in messy.SETTINGS}
    counts |= {one: 200 for one in counts if one.name == "a skewed layer"}
    return _levels("5,000 linked SNPs", studies.messy_study, counts)


def real_data():
    return _levels("Real SNPs", studies.real_study, {"Pilbara, displaced layers": 120})


if __name__ == "__main__":
    every = coverage, power, uniform, drift, nulls, messy_data, real_data
    parts = {part.__name__: part for part in every}
    if not set(sys.argv[1:]) <= parts.keys():
        sys.exit(f"The parts are {', '.join(parts)}.")
    with threadpool_limits(1):
        passed = [mark for name in sys.argv[1:] or parts for mark in parts[name]()]
    print(f"\n{passed.count(False)} pass marks missed.")
    sys.exit(not all(passed))
