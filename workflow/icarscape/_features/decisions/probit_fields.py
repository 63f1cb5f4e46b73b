"""A probit fit's latent fields at every node, and the maps of alleles and components from them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from icarscape._arrays import Floats, Ints
from icarscape._circuit.potentials import GridSolver
from icarscape._circuit.variances import node_variances
from icarscape._families.probit.cost import COMPONENT_LOCI
from icarscape._families.probit.sampler import Sampler, State
from icarscape._families.probit.target import frequencies, is_scaled, make_target
from icarscape._families.probit.tuning import first_pilot
from icarscape._features.decisions.basis import FittedField
from icarscape._features.decisions.kriging import MAX_ALLELES, Allele, Prediction
from icarscape._features.decisions.sketch import SketchNodes
from icarscape._genetics.sites import AlleleCounts
from icarscape._models.covariances.field import contrast_factor
from icarscape._progress import Progress, no_progress

FIRST_SWEEPS, LATER_SWEEPS = 300, 30
# Given the parameters, a vague prior on the alleles' means biases nothing.
MEAN_SD = 3.0


@dataclass(frozen=True)
class FittedProbit(FittedField):
    alleles: AlleleCounts

    def nugget(self, parameters: Floats) -> float:
        return 1.0

    def some_loci(self, most: int) -> list[int]:
        count = len(self.alleles.loci)
        return [place * count // min(most, count) for place in range(min(most, count))]


def field_draws(
    basis: FittedProbit, alleles: AlleleCounts, rng: np.random.Generator
) -> Iterator[Floats]:
    """For each draw of the parameters, these alleles' latent means at the sampled nodes.

    Given the parameters the loci are independent, so any of them can be sampled again cheaply.
    All patterns are used, as a reduced rank would hide uncertainty.
    """
    target = make_target(basis.problem, basis.hypothesis.model_copy(update={"rank": None}), alleles)
    pilot = first_pilot(target)
    sampler, means = Sampler(target, replace(pilot.tuning.surrogate, mean_sd=MEAN_SD)), pilot.means
    for index, parameters in enumerate(basis.draws):
        state = State(parameters, means, target.shape(parameters))
        for _ in range(LATER_SWEEPS if index else FIRST_SWEEPS):
            state = sampler.sweep(state, rng, move_level=False)
        means = state.means
        yield means


class Sketch(SketchNodes):
    """With a probit's variogram between them."""

    def __init__(self, basis: FittedProbit, first: Ints) -> None:
        super().__init__(problem := basis.problem, first)
        covariance = problem.covariance(basis.hypothesis, self.nodes)
        self._model = replace(basis.model, covariance=covariance)
        self._unit: Floats | None = None
        if is_scaled(basis.hypothesis) and len(basis.model.names) == 1:
            # One reduction serves every draw, and its memory can go.
            self._unit, self._model = self.variogram(np.zeros(1)), basis.model

    def variogram(self, parameters: Floats) -> Floats:
        if self._unit is not None:
            return self._unit * np.exp(-parameters[0])
        return self._model.spatial_field(parameters).as_variogram().matrix


def extend(variogram: Floats, known: Ints, values: Floats) -> tuple[Floats, Floats]:
    """Ordinary kriging of rows of exact values: their means, and one variance, at every node."""
    last, rest = known[-1], known[:-1]
    between = variogram[np.ix_(known, known)]
    factor = contrast_factor(between, np.full(len(known), 1e-9 * between.mean()))
    cross = (variogram[rest, last, None] + variogram[last] - variogram[rest]) / 2
    whitened = linalg.solve_triangular(factor, cross, lower=True)
    gaps = linalg.solve_triangular(factor, (values[:, :-1] - values[:, -1:]).T, lower=True)
    variances = variogram[last] - np.sum(whitened**2, axis=0)
    return values[:, -1:] + gaps.T @ whitened, variances.clip(0)


class Extender:
    """For the ICAR it is exact at every node. Any other covariance is dense, and uses a sketch."""

    def __init__(self, basis: FittedProbit) -> None:
        problem, self._basis = basis.problem, basis
        sampled = problem.observations.sampled_nodes
        self._route: GridSolver | Sketch
        if basis.hypothesis.covariance_kind.is_circuit:
            self._route = GridSolver(problem.graph, sampled, problem.threads)
        else:
            self._route = Sketch(basis, sampled)

    def __call__(self, parameters: Floats, values: Floats) -> tuple[Floats, Floats]:
        route, basis, count = self._route, self._basis, values.shape[1]
        if isinstance(route, Sketch):
            means, variances = extend(route.variogram(parameters), np.arange(count), values)
            return means[:, route.owners], variances[route.owners]
        route.reduce(basis.conductance(basis.model.log_conductance(parameters)))
        return route.potentials(values.T).T, node_variances(route, np.zeros((count, count)))


def frequency_maps(
    basis: FittedProbit,
    loci: Sequence[str],
    rng: np.random.Generator,
    progress: Progress = no_progress,
) -> tuple[list[Prediction], list[Allele]]:
    """The posterior mean and variance of the local frequency, at every node."""
    places = [basis.alleles.loci.index(name) for name in dict.fromkeys(loci)]
    alleles, extender = basis.alleles.take_loci(sorted(places)), Extender(basis)
    rows, shown = _shown(alleles, basis.sampled.ids)
    means, squares = np.zeros((2, len(rows), basis.problem.graph.node_count))
    draws = zip(basis.draws, field_draws(basis, alleles, rng), strict=True)
    for index, (parameters, at_sites) in enumerate(draws):
        progress(index / len(basis.draws))
        centres, variances = extender(parameters, at_sites)
        # Only each node's own distribution counts, so all share their noise and the map is smooth.
        noise = np.outer(rng.normal(size=len(centres)), np.sqrt(variances.clip(0)))
        for mirrored in (centres + noise, centres - noise):
            local = frequencies(mirrored, alleles.starts, rows)
            means += local / (2 * len(basis.draws))
            squares += local**2 / (2 * len(basis.draws))
    spreads = (squares - means**2).clip(0)
    return [Prediction(one.name, means[i], spreads[i]) for i, one in enumerate(shown)], shown


def _shown(alleles: AlleleCounts, ids: Sequence[str]) -> tuple[list[int], list[Allele]]:
    rows, shown = [], []
    for locus, first, stop in zip(alleles.loci, alleles.starts, alleles.starts[1:], strict=False):
        counts = alleles.counts[first:stop]
        shares = counts / np.maximum(counts.sum(axis=0), 1)
        for rank in range(1 if len(counts) == 2 else min(len(counts), MAX_ALLELES)):
            overall, carrier = float(counts[rank].sum() / counts.sum()), ids[shares[rank].argmax()]
            rows.append(first + rank)
            shown.append(Allele(f"{locus} allele {rank + 1}", locus, overall, carrier))
    return rows, shown


def component_maps(
    basis: FittedProbit, count: int, rng: np.random.Generator
) -> tuple[list[Prediction], Floats]:
    """Of the fitted fields at the sampled nodes; also each one's share of their variance."""
    alleles = basis.alleles.take_loci(basis.some_loci(COMPONENT_LOCI))
    fields = [one - one.mean(axis=1, keepdims=True) for one in field_draws(basis, alleles, rng)]
    loadings, sizes, scores = np.linalg.svd(sum(fields) / len(fields), full_matrices=False)
    count = min(count, int(np.count_nonzero(sizes > 1e-9 * sizes[0])))
    # A component's sign is arbitrary, so it is fixed by its most extreme node.
    signs = np.sign(scores[np.arange(count), np.abs(scores[:count]).argmax(axis=1)])
    extender, axes = Extender(basis), (loadings[:, :count] * signs).T
    means, squares = np.zeros((2, count, basis.problem.graph.node_count))
    for parameters, at_sites in zip(basis.draws, fields, strict=True):
        centres, variances = extender(parameters, axes @ at_sites)
        means += centres / len(fields)
        squares += (centres**2 + variances) / len(fields)
    spreads = (squares - means**2).clip(0)
    maps = [Prediction(f"PC{index + 1}", means[index], spreads[index]) for index in range(count)]
    return maps, sizes[:count] ** 2 / np.sum(sizes**2)
