"""Ordinary kriging on the graph: the genetic field at every node, given the samples.

With the samples' precisions in W and A = K'WK, the ICAR field has precision Q + A and mean
(Q + A)⁻¹K'Wy. That is solved on the sampled nodes, where Q reduces to Φ, and extended to the rest
by the fronts. `coalescent.py` has the algebra for a coalescent fit, and `sketch.py` for the rest.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from icarscape._arrays import Bools, Floats, Ints
from icarscape._circuit.dense import Grounded
from icarscape._circuit.potentials import GridSolver
from icarscape._circuit.variances import node_variances
from icarscape._config.genetics import GeneticSettings
from icarscape._features.decisions.basis import FittedField
from icarscape._features.decisions.coalescent import FittedCoalescent, Kriged, NodeField
from icarscape._features.decisions.sketch import SketchedField
from icarscape._genetics.filters import select
from icarscape._genetics.measures import site_frequencies
from icarscape._genetics.sites import unit_rows
from icarscape._io.genotypes.formats import open_genotypes
from icarscape._messages import InputError, Problems, did_you_mean
from icarscape._models.observations import Observations
from icarscape._progress import Progress, no_progress


@dataclass(frozen=True)
class Traits:
    """Quantities measured on the same samples."""

    names: tuple[str, ...]
    values: Floats  # samples × names
    known: Bools  # for each sample


@dataclass(frozen=True)
class Prediction:
    name: str
    mean: Floats
    variance: Floats


def principal_components(seen: Observations, count: int) -> tuple[Traits, Floats]:
    """The leading components, and the share of the genetic variance in each."""
    variances = np.sum(seen.points**2, axis=0)
    leading = np.argsort(-variances)[:count]
    points = seen.points[:, leading]
    # A component's sign is arbitrary, so it is fixed by its most extreme sample.
    points = points * np.sign(points[np.abs(points).argmax(axis=0), np.arange(len(leading))])
    names = tuple(f"PC{number + 1}" for number in range(len(leading)))
    return Traits(names, points, np.ones(len(points), bool)), variances[leading] / variances.sum()


def krige(
    basis: FittedField, groups: Sequence[Traits], progress: Progress = no_progress
) -> list[Prediction]:
    """The variance is the mean of the draws' variances, plus the variance of their means."""
    count, names = len(basis.draws), [name for traits in groups for name in traits.names]
    if isinstance(basis, FittedCoalescent) and not basis.environment:
        by_draw = _coalescent(basis, groups)
    elif basis.hypothesis.covariance_kind.is_circuit and not basis.environment:
        by_draw = _icar(basis, groups)
    else:
        by_draw = _sketched(basis, groups)
    mean, variance = np.zeros((2, basis.problem.graph.node_count, len(names)))
    for done, parts in enumerate(by_draw, 1):
        progress(done / count)
        means, variances = (np.hstack(part) for part in zip(*parts, strict=True))
        step = means - mean
        mean += step / done
        variance += (variances + step * (means - mean)) / count
    return [Prediction(name, mean[:, i], variance[:, i]) for i, name in enumerate(names)]


# For each draw and each group of traits, the means and the variances as nodes × names. The fit
# gives the covariance of an average locus. Each trait has its own multiple of that, which is
# estimated by restricted maximum likelihood.
_ByDraw = Iterator[list[tuple[Floats, Floats]]]


def _icar(basis: FittedField, groups: Sequence[Traits]) -> _ByDraw:
    seen = basis.problem.observations
    solver = GridSolver(basis.problem.graph, seen.sampled_nodes, basis.problem.threads)
    for parameters in basis.draws:
        reduced = solver.reduce(basis.conductance(basis.model.log_conductance(parameters)))
        precisions, parts = basis.weights(parameters) / basis.nugget(parameters), []
        for traits in groups:
            leaks, means, squares = _site_means(traits, seen.cells, precisions)
            covariance = Grounded(reduced, leaks).solve(np.eye(len(reduced)))
            smoothed = covariance @ (means * leaks[:, None])
            squares += leaks @ (means - smoothed) ** 2
            squares += np.sum(smoothed * (reduced @ smoothed), axis=0)
            variances = np.outer(node_variances(solver, covariance), squares / _contrasts(traits))
            parts.append((solver.potentials(smoothed), variances))
        yield parts


def _coalescent(basis: FittedCoalescent, groups: Sequence[Traits]) -> _ByDraw:
    model, nodes = basis.model, basis.model.covariance.nodes
    field = NodeField(basis, nodes)
    for parameters in basis.draws:
        field.move_to(parameters)
        (variogram, noise), parts = model.moments(parameters), []
        precisions = noise.weights / noise.nugget
        for traits in groups:
            totals, means, within = _site_means(traits, model.sampling.sites, precisions)
            used = np.flatnonzero(totals)
            covariance = field.among(nodes[used], variogram[np.ix_(used, used)], 1 / totals[used])
            kriged = Kriged(field, nodes[used], covariance)
            predicted, between = kriged.means(means[used])
            scale = (within + between) / _contrasts(traits)
            parts.append((predicted, np.outer(kriged.variances(), scale)))
        yield parts


def _sketched(basis: FittedField, groups: Sequence[Traits]) -> _ByDraw:
    model, field = basis.model, SketchedField(basis)
    for parameters in basis.draws:
        field.move_to(parameters)
        noise, parts = model.moments(parameters)[1], []
        precisions = noise.weights / noise.nugget
        for traits in groups:
            totals, means, within = _site_means(traits, model.sampling.sites, precisions)
            used = np.flatnonzero(totals)
            predicted, variances, between = field.given(used, 1 / totals[used], means[used])
            parts.append((predicted, np.outer(variances, (within + between) / _contrasts(traits))))
        yield parts


def _site_means(traits: Traits, sites: Ints, precisions: Floats) -> tuple[Floats, Floats, Floats]:
    """Each site's precision and weighted means, and the weighted squares about those means."""
    count, values = sites.max() + 1, traits.values[traits.known]
    sites, precisions = sites[traits.known], precisions[traits.known]
    totals = np.bincount(sites, precisions, count).astype(float)
    means = np.zeros((count, values.shape[1]))
    np.add.at(means, sites, values * (precisions / totals[sites])[:, None])
    return totals, means, precisions @ (values - means[sites]) ** 2


def _contrasts(traits: Traits) -> int:
    return max(int(traits.known.sum()) - 1, 1)


MAX_ALLELES = 6


@dataclass(frozen=True)
class Allele:
    """Alleles are numbered from the commonest, and told apart by a sample that is rich in each."""

    name: str
    locus: str
    frequency: float
    carrier: str


def allele_traits(
    settings: GeneticSettings,
    sites: Mapping[str, str] | None,
    loci: Sequence[str],
    ids: Sequence[str],
) -> tuple[list[Traits], list[Allele]]:
    """For the samples or sites in `ids`. Of a locus's two alleles, only the commoner is given."""
    if settings.genotypes is None:
        raise InputError("`loci` needs a dataset with `genotypes`. Map `components` instead.")
    selection = select(open_genotypes(settings.genotypes, settings), settings)
    unit_of, rows = unit_rows(selection, settings, sites, ids)

    found: dict[str, Traits] = {}
    alleles: list[Allele] = []
    seen: list[str] = []
    for block in selection.blocks():
        seen += block.loci
        if not (wanted := np.isin(block.loci, loci)).any():
            continue
        (summed,) = site_frequencies([block.take_loci(wanted)], unit_of)
        for number, locus in enumerate(summed.block.loci):
            own = summed.block.locus_of_allele == number
            shares, known = summed.frequencies[own][:, rows].T, summed.copies[number, rows] > 0
            overall = shares.sum(axis=0) / max(known.sum(), 1)
            if (present := np.count_nonzero(overall)) < 2:
                continue
            order = np.argsort(-overall, kind="stable")[: min(present, MAX_ALLELES)]
            order = order[:1] if present == 2 else order
            names = tuple(f"{locus} allele {rank + 1}" for rank in range(len(order)))
            found[locus] = Traits(names, shares[:, order], known)
            alleles += [
                Allele(name, locus, float(overall[index]), ids[shares[:, index].argmax()])
                for name, index in zip(names, order, strict=True)
            ]
    problems = Problems()
    for locus in loci:
        if locus not in found:
            advice = "" if locus in seen else did_you_mean(locus, seen[:10_000])
            problems.add(f"'{locus}' is not a variable locus that the dataset uses.{advice}")
    problems.raise_any()
    return list(found.values()), alleles
