"""Figures in docs/technical/validation.md.

python -m tests.validation.scans [--seed N] [--studies N]

Neutral loci come from a stepping-stone coalescent, each from a genealogy of its own. It exits with
1 if a setting's false discovery rate is over the stated one, or if it finds no more than half of
the clines. The test was developed on seeds 0 to 2.

A world is a map of migration with its genealogies. All settings use the same worlds. The studies of
one world share its loci, so standard errors are taken between worlds.
"""

import argparse
import sys
import tempfile
from contextlib import redirect_stdout
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, stats
from scipy.special import expit
from threadpoolctl import threadpool_limits

from icarscape._config.study import DatasetSettings
from icarscape._families.registry import HypothesisSettings
from icarscape._features.scans.alleles import allele_blocks
from icarscape._features.scans.environment import read_environment
from icarscape._features.scans.report import BLIND_SLOPE
from icarscape._features.scans.scanning import Scan, chi_squares, guarded_chi_squares, scan_alleles
from icarscape._features.scans.slopes import SlopeFitter, fitted_covariance
from icarscape._fitting.dataset import join_dataset
from icarscape._genetics.load import genetic_distances
from icarscape._landscape.types import Layer, SampledLandscape
from icarscape._messages import NumericalFailure
from icarscape._models.space import landscape_graph
from tests.benchmarks.stream_genotypes import write_plink
from tests.validation import genealogies, worlds
from tests.validation.origins import estimates_of
from tests.validation.unexplained.studies import coalescent

RATE, MIN_POWER = 0.05, 0.5
TREES, CLINES = 1000, 20
# A strong cline: the allele's log odds rise by so much for each SD of the environment.
STEEPNESS = 1.5
SITES, PER_SITE = 40, 8
# Weak structure takes four times as long to simulate, so it has fewer worlds, each used more.
SHARING = {"strong": 1, "weak": 5}
# A scan of 100,000 loci hangs on p-values this small. Each study of TAIL_SETTINGS counts them over
# many more environments.
TAILS, TAIL_ENVIRONMENTS = (1e-4, 1e-5, 1e-6), 1500


class Setting(NamedTuple):
    environment: str
    structure: str
    null: str = "icar"
    marker: str = "SNPs"
    missing: float = 0.0
    units: str = "individuals"
    repeats: int = 1  # more studies in each world, where outliers are few and their share is noisy


SETTINGS = (
    Setting("patches", "weak"),
    Setting("gradient", "weak"),
    Setting("sets migration", "weak"),
    Setting("skewed", "weak"),
    Setting("patches", "strong"),
    Setting("gradient", "strong"),
    Setting("sets migration", "strong"),
    Setting("skewed", "strong", repeats=4),
    Setting("classes", "strong"),
    Setting("patches", "strong", missing=0.2),
    Setting("patches", "strong", marker="microsatellites"),
    Setting("patches", "strong", units="populations"),
    Setting("patches", "strong", null="coalescent"),
)
TAIL_SETTINGS = (SETTINGS[4], SETTINGS[-1])


class Study(NamedTuple):
    scan: Scan
    clines: int  # the first loci have them
    neutral: Scan  # of the loci before any cline was planted, with the same fit
    correlations: np.ndarray  # each locus's strongest with the environment, blind to structure
    blocks: list  # the neutral alleles
    covariance: np.ndarray
    nodes: np.ndarray


@cache
def pool(structure, units, seed, world):
    """Animals' demes, the layer that sets migration and that no fit is given, and the loci."""
    rng = np.random.default_rng([40, seed, world, *(structure + units).encode()])
    landscape = worlds.plain_landscape()
    graph, hidden = landscape_graph(landscape), worlds.gaussian(rng, landscape.mask)
    ends = hidden.values[graph.first] + hidden.values[graph.second]
    migrants, count = worlds.MIGRANTS[structure] * np.exp(0.5 * ends / 2), graph.node_count
    demes = rng.integers(count, size=2 * worlds.ANIMALS)
    if units == "populations":
        demes = np.repeat(rng.choice(count, SITES, replace=False), PER_SITE)
    trees = list(genealogies.genealogies(graph, migrants, demes, TREES, rng))
    loci = {
        "SNPs": np.vstack([genealogies.snps(tree, 1, rng) for tree in trees]),
        "microsatellites": np.array(
            [genealogies.microsatellite(t, count, rng) for t in trees[:200]]
        ),
    }
    return demes, hidden, {marker: alleles.astype(np.int8) for marker, alleles in loci.items()}


def environment_layer(kind, hidden, rng):
    mask = worlds.plain_landscape().mask
    if kind == "gradient":
        angle = rng.uniform(0, 2 * np.pi)
        return Layer(np.argwhere(mask) @ [np.cos(angle), np.sin(angle)])
    if kind == "sets migration":
        return hidden
    makers = {"patches": worlds.gaussian, "skewed": worlds.skewed, "classes": worlds.categorical}
    return makers[kind](rng, mask)


def write_snps(folder, loci, is_missing, sites):
    """Loci × animals × 2 alleles as PLINK files, with each animal's site for its family."""
    dosages = np.where(is_missing, 3, loci[..., 0] + loci[..., 1])
    path = write_plink(folder, sites, len(loci), [dosages])
    animals = (f"s{site} a{at} 0 0 0 -9\n" for at, site in enumerate(sites))
    path.with_suffix(".fam").write_text("".join(animals))
    return path


def write_microsatellites(folder, loci, is_missing, sites):
    """The same as a table with a column for each locus."""
    names = np.array([f"{one + 101}/{two + 101}" for one in range(99) for two in range(99)])
    texts = np.where(is_missing, "NA", names[99 * loci[..., 0] + loci[..., 1]]).T.tolist()
    lines = [",".join(["id", "site", *(f"L{locus}" for locus in range(len(loci)))])]
    lines += [",".join([f"a{at}", f"s{sites[at]}", *row]) for at, row in enumerate(texts)]
    (path := folder / "loci.csv").write_text("\n".join(lines))
    return path


def study(setting, seed, world, number, folder):
    rng = np.random.default_rng([41, seed, world, number, *str(setting).encode()])
    demes, hidden, loci = pool(setting.structure, setting.units, seed, world)
    loci, are_sites = loci[setting.marker].astype(int), setting.units == "populations"
    if not are_sites:
        animals = rng.choice(len(demes), worlds.ANIMALS, replace=False)
        demes, loci = demes[animals], loci[:, animals]
    layer = environment_layer(setting.environment, hidden, rng)
    values = layer.values[demes]
    values = stats.zscore(values == np.median(values) if layer.classes else values)
    count = CLINES * len(loci) // TREES
    # The favoured allele takes the place of whatever the genealogy gave. A SNP has one other.
    neutral, draws = loci.copy(), rng.random((count, len(demes), 2))
    others = 0 if setting.marker == "SNPs" else loci[:count] + 2
    loci[:count] = np.where(draws < expit(STEEPNESS * values)[:, None], 1, others)
    # Gaps are commoner at one end of the environment.
    is_missing = rng.random(loci.shape[:2]) < 2 * setting.missing * expit(values)
    write = write_snps if setting.marker == "SNPs" else write_microsatellites
    path = write(Path(folder), loci, is_missing, demes)

    distance = "allele-frequency" if are_sites else "smouse-peakall"
    settings = DatasetSettings(genotypes=path, distance=distance)
    genetics, nodes = genetic_distances(settings), demes[:: PER_SITE if are_sites else 1]
    rows, columns = np.divmod(nodes, worlds.SIDE)
    places = np.column_stack([columns + 0.5, worlds.SIDE - rows - 0.5])
    landscape = replace(worlds.plain_landscape(), layers={"x": layer})
    dataset = join_dataset(genetics, SampledLandscape(landscape, genetics.ids, places, nodes, ()))
    hypothesis = HypothesisSettings(formula="1") if setting.null == "icar" else coalescent("1")
    problem = dataset.problem()
    with redirect_stdout(None):
        covariance = fitted_covariance(problem.model(hypothesis), estimates_of(problem, hypothesis))
    environment = read_environment("x", dataset)
    fitter = SlopeFitter(covariance, environment.columns)
    planted = list(allele_blocks(settings, dataset, environment.samples, 0.05))
    write(Path(folder), neutral, is_missing, demes)
    blocks = list(allele_blocks(settings, dataset, environment.samples, 0.05))
    scans = [scan_alleles(one, fitter) for one in (planted, blocks)]
    plain = np.concatenate([correlations(block, environment.columns) for block in planted])
    return Study(scans[0], count, scans[1], plain, blocks, covariance, nodes)


def unit_length(rows):
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def correlations(block, columns):
    centred = block.frequencies - np.nanmean(block.frequencies, axis=1, keepdims=True)
    sizes = np.abs(unit_length(np.nan_to_num(centred)) @ stats.zscore(columns, axis=1).T)
    found = np.zeros(len(block.typed))
    np.maximum.at(found, block.locus_of_allele, sizes.max(axis=1))
    return found


def oracle_power(evidence, clines):
    """The most clines that any cut-off finds at the rate, if it is chosen knowing the truth."""
    found = np.cumsum(np.argsort(-evidence, kind="stable") < clines)
    is_allowed = found >= (1 - RATE) * np.arange(1, len(found) + 1) - 1e-9
    return found[is_allowed].max(initial=0) / clines


@cache
def patches(seed):
    rng, mask = np.random.default_rng([42, seed]), worlds.plain_landscape().mask
    return np.array([worlds.gaussian(rng, mask).values for _ in range(TAIL_ENVIRONMENTS)])


def tail_excess(one, seed):
    """How often neutral p-values fall under each of TAILS, over how often they should.

    The second row is without the guard against patchy drift.
    """
    frequencies = np.vstack([block.frequencies for block in one.blocks])
    columns, df = stats.rankdata(patches(seed)[:, one.nodes], axis=1), len(one.nodes) - 2
    # The guards only weaken a test, so plain t-tests can pick the few alleles that need them.
    contrasts = linalg.helmert(len(one.nodes))
    whiten = linalg.solve(np.linalg.cholesky(contrasts @ one.covariance @ contrasts.T), contrasts)
    r = np.abs(unit_length(frequencies @ whiten.T) @ unit_length(columns @ whiten.T).T)
    t = r * np.sqrt(df / (1 - r**2))
    inflation = chi_squares(np.median(t, axis=0), 1, df) / stats.chi2.median(1)
    is_near = t > stats.t.isf(max(TAILS) / 2, df)
    counts = np.zeros((2, len(TAILS)))
    for some in np.array_split(np.flatnonzero(is_near.any(axis=0)), 4):
        slopes = SlopeFitter(one.covariance, columns[some]).fit(
            frequencies[is_near[:, some].any(1)]
        )
        for row, version in zip(counts, (slopes, slopes._replace(df=df)), strict=True):
            statistics = guarded_chi_squares(version, inflation[some])
            row += [np.sum(statistics > stats.chi2.isf(tail, 1)) for tail in TAILS]
    return counts / t.size / TAILS


def scores(one):
    scan, outliers = one.scan, one.scan.outliers(RATE)
    evidence = (np.nan_to_num(-scan.p_values, nan=-2), one.correlations)
    return {
        "false": np.sum(outliers >= one.clines) / max(len(outliers), 1),
        "found": np.sum(outliers < one.clines) / one.clines,
        "oracle": oracle_power(evidence[0], one.clines),
        "oracle by correlation": oracle_power(evidence[1], one.clines),
        "warned": scan.smallest_slope(RATE) >= BLIND_SLOPE,
        "neutral with outliers": len(one.neutral.outliers(RATE)) > 0,
        "inflation": one.neutral.inflation,
    }


def measure(setting, seed, studies, folder):
    """A row of mean scores for each world."""
    rows, sharing = [], SHARING[setting.structure]
    for world in range(max(studies // sharing, 2)):
        for number in range(sharing * setting.repeats):
            try:
                one = study(setting, seed, world, number, folder)
            except NumericalFailure as error:
                print(f"The fit failed in world {world} of the next setting: {error}")
                continue
            rows.append(scores(one) | {"world": world})
            if setting in TAIL_SETTINGS:
                for name, row in zip(("", "unguarded "), tail_excess(one, seed), strict=True):
                    rows[-1] |= {f"{name}{p:g}": x for p, x in zip(TAILS, row, strict=True)}
    return pd.DataFrame(rows).astype(float).groupby("world").mean(), len(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=3)
    parser.add_argument("--studies", type=int, default=50, help="for each setting")
    arguments, passes = parser.parse_args(), True
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        for setting in SETTINGS:
            table, studies = measure(setting, arguments.seed, arguments.studies, folder)
            means, errors = table.mean(), table.sem()
            passes &= means["false"] <= RATE and means["found"] > MIN_POWER
            print(f"{', '.join(map(str, setting[:-1]))}: {studies} studies in {len(table)} worlds")
            figures = (f"{name} {means[name]:.3f} ± {errors[name]:.3f}" for name in table)
            print("  " + " | ".join(figures), flush=True)
    return 0 if passes else 1


if __name__ == "__main__":
    sys.exit(main())
