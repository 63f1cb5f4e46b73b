"""How often the test between loci names a neutral locus, and how often an aberrant one.

python -m tests.validation.correlogram_loci [SEED] [SHARE OF THE STUDIES]
"""

import sys
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from icarscape._circuit.graph import grid_graph
from icarscape._features.correlograms.curves import terms_by_class
from icarscape._features.correlograms.heterogeneity import (
    Measured,
    _bootstrap_z,
    rank_differences,
)
from icarscape._features.correlograms.locus_outliers import compare_loci
from icarscape._inference.seeds import stream
from tests.features.correlograms.loci import block_of, site_sums_of, sums_of
from tests.features.correlograms.populations import correlogram_of, design_of, genetics_of
from tests.validation import genealogies

SIDE, ANIMALS, LEVEL = 8, 120, 0.05
GRAPH = grid_graph(np.ones((SIDE, SIDE), bool))
BOOTSTRAP_STUDIES = 40


@dataclass(frozen=True)
class Setting:
    marker: str
    loci: int
    migrants: float | None  # N·m along each edge; None shuffles the animals
    studies: int
    has_gaps: bool = False
    ploidy: int = 2
    fault: str = ""  # of the first locus
    with_bootstrap: bool = False
    sites: int = 0  # if the frequencies at so many are compared, and not the animals


MICROSATELLITES = "microsatellites"
SETTINGS = {
    "9 microsatellites, none": Setting(MICROSATELLITES, 9, None, 500, with_bootstrap=True),
    "9 microsatellites, weak": Setting(MICROSATELLITES, 9, 3, 500),
    "9 microsatellites, strong": Setting(MICROSATELLITES, 9, 0.5, 500, with_bootstrap=True),
    "9 microsatellites, strong, gaps": Setting(MICROSATELLITES, 9, 0.5, 500, has_gaps=True),
    "20 haploid microsatellites, strong": Setting(MICROSATELLITES, 20, 0.5, 200, ploidy=1),
    "9 tetraploid microsatellites, strong": Setting(MICROSATELLITES, 9, 0.5, 200, ploidy=4),
    "40 SNPs, weak": Setting("snps", 40, 3, 200),
    "150 SNPs, weak": Setting("snps", 150, 3, 100),
    "100 SNPs, strong": Setting("snps", 100, 0.5, 150),
    "1,000 SNPs, none": Setting("snps", 1000, None, 30),
    "1,000 SNPs, weak, gaps": Setting("snps", 1000, 3, 30, has_gaps=True),
    "1,000 SNPs, strong": Setting("snps", 1000, 0.5, 30),
    "60 SNPs at 30 sites, strong": Setting("snps", 60, 0.5, 400, sites=30),
    "9 microsatellites, weak, cline": Setting(MICROSATELLITES, 9, 3, 100, fault="cline"),
    "9 microsatellites, weak, step": Setting(MICROSATELLITES, 9, 3, 100, fault="step"),
    "9 microsatellites, strong, cline": Setting(MICROSATELLITES, 9, 0.5, 100, fault="cline"),
    "9 microsatellites, strong, mixed up": Setting(MICROSATELLITES, 9, 0.5, 100, fault="mixed up"),
    "9 microsatellites, weak, misread": Setting(MICROSATELLITES, 9, 3, 100, fault="misread"),
    "9 microsatellites, weak, null": Setting(MICROSATELLITES, 9, 3, 100, fault="null"),
    "1,000 SNPs, weak, cline": Setting("snps", 1000, 3, 10, fault="cline"),
    "1,000 SNPs, weak, step": Setting("snps", 1000, 3, 10, fault="step"),
}


def simulate(setting, rng):
    """Loci × animals × copies, and the animals' places."""
    demes = rng.integers(SIDE**2, size=ANIMALS)
    points = np.column_stack(np.divmod(demes, SIDE)) + rng.random((ANIMALS, 2))
    migrants = np.full(len(GRAPH.first), setting.migrants or 0.5, float)
    homes = np.repeat(demes, 2) if setting.ploidy == 4 else demes
    calls = genealogies.genotypes(GRAPH, migrants, homes, setting.marker, setting.loci, rng)
    calls = calls.reshape(setting.loci, ANIMALS, -1)[..., : setting.ploidy]
    if setting.migrants is None:
        calls = np.array([rng.permutation(locus) for locus in calls])
    if setting.has_gaps:
        calls[rng.random(calls.shape[:2]) < rng.uniform(0, 0.4, (setting.loci, 1))] = -1
    if setting.fault:
        calls[0] = spoiled(calls[0], setting, points[:, 0] / SIDE, rng)
    return calls, points


def simulate_sites(setting, rng):
    """The same for animals that are shared equally among some demes, with the demes' places."""
    demes = rng.choice(SIDE**2, setting.sites, replace=False)
    points = np.column_stack(np.divmod(demes, SIDE)) + rng.random((setting.sites, 2))
    migrants = np.full(len(GRAPH.first), setting.migrants, float)
    homes = np.repeat(demes, ANIMALS // setting.sites)
    return genealogies.genotypes(GRAPH, migrants, homes, setting.marker, setting.loci, rng), points


def spoiled(locus, setting, east, rng):
    if setting.fault == "mixed up":
        return rng.permutation(locus)
    if setting.fault == "misread":  # one repeat too long, in the eastern half
        return locus + (east > 0.5)[:, None]
    if setting.fault == "null":  # 30% of the copies in the eastern half
        is_null = (rng.random(locus.shape) < 0.3) & (east > 0.5)[:, None]
        seen = np.where(is_null, locus[:, ::-1], locus)
        return np.where(is_null.all(axis=1, keepdims=True), -1, seen)
    # An allele that rises from 5% in the west to 95% in the east, evenly or in one step.
    rise = east > 0.5 if setting.fault == "step" else east
    is_favoured = rng.random(locus.shape) < 0.05 + 0.9 * rise[:, None]
    return 1 * is_favoured if setting.marker == "snps" else (locus + 1) * ~is_favoured


def bootstrap_p(calls, points, rng):
    """The paper's test between populations (eq. 10–14), with each locus as a population."""
    groups = []
    for locus in calls:
        genetics = genetics_of(block_of([locus]).counts.T.astype(float))
        design = design_of(genetics, points)
        (group,), (curve,) = design.groups, correlogram_of(genetics, points, trials=2).curves
        terms = terms_by_class(group.strata, len(design.uppers))
        groups.append(Measured(group, curve, terms, np.empty(0)))
    z = _bootstrap_z(groups, 99, rng)
    return rank_differences("bootstrap", [one.curve for one in groups], z).omega_p


def measure(name, seed, share):
    setting, found, bootstraps = SETTINGS[name], [], []
    for study in range(round(setting.studies * share)):
        rng = stream(seed, name, str(study))
        calls, points = (simulate_sites if setting.sites else simulate)(setting, rng)
        tests = compare_loci((site_sums_of if setting.sites else sums_of)(calls, points))
        neutral = tests.p_value[bool(setting.fault) :]
        named = tests.outliers >= bool(setting.fault)
        found.append([named.any(), np.mean(neutral[np.isfinite(neutral)] <= LEVEL), (~named).any()])
        if setting.with_bootstrap and study < BOOTSTRAP_STUDIES * share:
            bootstraps.append(bootstrap_p(calls, points, rng) <= LEVEL)
    false, single, power = np.mean(found, axis=0)
    line = f"{name}, {len(found)} studies: a neutral locus named {false:.1%}, p ≤ 0.05 {single:.1%}"
    if setting.fault:
        line += f", the aberrant locus named {power:.0%}"
    if bootstraps:
        line += f", bootstrap {np.mean(bootstraps):.1%} of {len(bootstraps)}"
    return line


if __name__ == "__main__":
    seed = int(sys.argv[1]) if sys.argv[1:] else 2
    share = float(sys.argv[2]) if sys.argv[2:] else 1
    with threadpool_limits(1):
        for name in SETTINGS:
            print(measure(name, seed, share), flush=True)
