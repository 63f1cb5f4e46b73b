"""Simulated studies with a known slope and a hidden layer, and their fits with the field."""

import os
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy import stats

from icarscape._config.study import DatasetSettings
from icarscape._families.registry import HypothesisSettings, with_defaults
from icarscape._families.unexplained.fit import FieldFacts, fit_with_field, widened_moments
from icarscape._families.unexplained.jacobian import Jacobian
from icarscape._families.unexplained.rounds import first_round, held_priors, settle
from icarscape._families.unexplained.widening import variance_factors
from icarscape._fitting.calibration import calibrated_df
from icarscape._fitting.dataset import join_dataset
from icarscape._fitting.locus_groups import MAX_GROUPS, LocusGroups
from icarscape._fitting.preparing import with_calibrated_df
from icarscape._fitting.summary import Summary
from icarscape._fitting.unexplained import FLAT_LEVEL
from icarscape._genetics.load import genetic_distances
from icarscape._landscape.surrogates import Displacer
from icarscape._landscape.types import Layer, SampledLandscape
from icarscape._models.observations import Observations, distances_of, principal_coordinates
from icarscape._models.parameters import FIELD_KNOTS
from icarscape._models.problem import Problem
from icarscape._models.space import landscape_graph
from icarscape._report.migration_words import has_few_migrants
from icarscape._selection.field_tests import run_field_tests
from icarscape._selection.layer_tests import run_layer_tests
from tests.support import real_studies
from tests.support.studies import read_dataset, with_df
from tests.validation import false_positives, genealogies, messy, worlds
from tests.validation.coalescent import allele_counts

LOCI = {"microsatellites": 15, "snps": 300}
HIDDEN = {
    "absent": lambda rng, mask: np.zeros(mask.sum()),
    "smooth": lambda rng, mask: 0.5 * worlds.gaussian(rng, mask).values,
    "skewed": lambda rng, mask: -0.5 * stats.zscore(worlds.skewed(rng, mask).values),
    "thin line": lambda rng, mask: -2.5 * worlds.barrier(rng, mask).values,
}


@dataclass(frozen=True)
class Setting:
    marker: str
    structure: str
    hidden: str = "absent"
    slope: float = 0.7
    design: str = "uniform"

    def __str__(self):
        parts = self.marker, self.structure, self.hidden, self.slope, self.design
        return ", ".join(map(str, parts))


def coalescent(formula, **keys):
    return HypothesisSettings(**with_defaults({"formula": formula} | keys, "coalescent"))


def calibrated(landscape, genotypes, demes):
    """The problem of loci × animals × 2, with `df: calibrated`."""
    problem, groups = with_groups(landscape, genotypes, demes)
    return with_df(problem, calibrated_df(problem, groups))


def with_groups(landscape, genotypes, demes):
    counts = [allele_counts(locus) / 2**0.5 for locus in genotypes]
    counts = [one - one.mean(axis=0) for one in counts]
    runs = np.array_split(np.arange(len(counts)), min(len(counts), MAX_GROUPS))
    parts = [np.hstack([counts[locus] for locus in run]) for run in runs]
    groups = LocusGroups(tuple(len(run) / len(counts) for run in runs), tuple(parts))
    distances = distances_of(np.hstack(parts))
    seen = Observations(distances, principal_coordinates(distances), len(counts), demes)
    markers = len(counts), sum(one.shape[1] for one in counts), genotypes.size
    return Problem(landscape, replace(seen, markers=markers, counts_alleles=True)), groups


def simulate(setting, rng):
    """A study's problem, and its hidden layer."""
    landscape = worlds.plain_landscape()
    layer, hidden = (
        worlds.gaussian(rng, landscape.mask),
        HIDDEN[setting.hidden](rng, landscape.mask),
    )
    graph, cells = landscape_graph(landscape), setting.slope * layer.values + hidden
    migrants = worlds.MIGRANTS[setting.structure] * np.exp(
        (cells[graph.first] + cells[graph.second]) / 2
    )
    homes = np.repeat(np.arange(graph.node_count), 2)
    demes = homes[worlds.choose_animals(rng, homes, landscape.mask, layer, setting.design)]
    loci = genealogies.genotypes(graph, migrants, demes, setting.marker, LOCI[setting.marker], rng)
    landscape = replace(landscape, layers={"x": layer})
    return calibrated(landscape, loci, demes), hidden


def effect_study(setting, study):
    """What the fit of the layer says of its slope and of the hidden layer, and its verdict."""
    problem, hidden = simulate(setting, np.random.default_rng([20, *str(setting).encode(), study]))
    jacobian = Jacobian(problem, coalescent("x"))
    ridge_at, layout = held_priors(jacobian.model), jacobian.model.layout
    found = settle(jacobian, first_round(jacobian, ridge_at), ridge_at)
    estimates, covariance = widened_moments(found, variance_factors(found, problem.landscape))
    place = layout["coefficients"].start
    slope, error = estimates[place], np.sqrt(covariance[place, place])
    field = problem.unexplained.apply(estimates[layout[FIELD_KNOTS]])
    return {
        "slope": slope,
        "error": error,
        "covered": abs(slope - setting.slope) <= stats.norm.isf(0.025) * error,
        "r": np.corrcoef(field, hidden)[0, 1] if hidden.any() else np.nan,
    }


def verdicts(problem):
    return false_positives.outcome(run_field_tests(problem, coalescent("1")).tests)


def power_study(setting, study):
    """The verdict, beside that of the surrogate test on the same genotypes."""
    rng = np.random.default_rng([21, *str(setting).encode(), study])
    problem = simulate(setting, rng)[0]
    (older,) = run_layer_tests(problem, false_positives.SURROGATES, rng).tests
    return verdicts(problem) | {"supported by the surrogate test": older.supported}


def uniform_study(setting, study):
    """A barrier can be claimed only if the field is not flat, so that is counted."""
    problem = simulate(setting, np.random.default_rng([22, *str(setting).encode(), study]))[0]
    jacobian = Jacobian(problem, coalescent("1"))
    p_value = first_round(jacobian, held_priors(jacobian.model)).laplace.flat_p_value()
    return {"not flat": p_value <= FLAT_LEVEL} | verdicts(problem)


def drift_study(migrants, study):
    """Whether uniform land is called uneven. Only a claim with no warning counts as `not flat`."""
    rng = np.random.default_rng([26, round(1000 * migrants), study])
    landscape = worlds.plain_landscape(np.ones((12, 12), bool))
    graph, demes = landscape_graph(landscape), rng.integers(landscape.cell_count, size=150)
    loci = genealogies.genotypes(
        graph, np.full(len(graph.first), migrants), demes, "snps", 1500, rng
    )
    fit = fit_with_field(Jacobian(calibrated(landscape, loci, demes), coalescent("1")))[0]
    is_uneven = FieldFacts.of(fit).p_value <= FLAT_LEVEL
    return {"uneven": is_uneven, "not flat": is_uneven and not has_few_migrants(Summary(fit))}


def null_study(setting, study):
    """In one of the surrogate test's settings."""
    rng = np.random.default_rng([23, *str(setting).encode(), study])
    world = worlds.null_world(setting.world, setting.structure, genealogies.simulate)
    return verdicts(calibrated(*false_positives.null_data(setting, world, rng)))


def messy_study(setting, study):
    """The same for linked SNPs, read from a file."""
    rng = np.random.default_rng([24, *setting.name.encode(), study])
    landscape, nodes, *calls = messy.null_data(setting, rng, genealogies.simulate_linked)
    rows, columns = np.divmod(nodes, landscape.grid.columns)
    places = np.column_stack([columns + 0.5, landscape.grid.rows - rows - 0.5])
    with messy.as_file(*calls) as path:
        settings = DatasetSettings(genotypes=path, format="dosage", df="calibrated")
        genetics = genetic_distances(settings)
        dataset = join_dataset(
            genetics, SampledLandscape(landscape, genetics.ids, places, nodes, ())
        )
        return verdicts(with_calibrated_df(dataset, settings, genetics).problem())


@cache
def ningauis():
    keys = real_studies.pilbara(Path(os.environ["ICARSCAPE_REFERENCE_DATA"]))
    keys |= {"resolution": 10_000, "df": "calibrated"}
    settings = DatasetSettings(**keys)
    return with_calibrated_df(read_dataset(**keys), settings, genetic_distances(settings)).problem()


def real_study(setting, study):
    """The Pilbara's genotypes, with one of its layers turned and shifted at random."""
    problem, rng = ningauis(), np.random.default_rng([25, study])
    layers = list(problem.landscape.layers.values())
    values = layers[study % len(layers)].values
    cells = Displacer(problem.landscape).drawing(values[:, None])(rng.random(3))
    landscape = replace(problem.landscape, layers={"x": Layer(values[cells])})
    return verdicts(replace(problem, landscape=landscape))
