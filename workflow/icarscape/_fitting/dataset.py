"""Genetic data and landscape, joined: what every analysis of a dataset starts from."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from icarscape._arrays import Floats
from icarscape._genetics import missing_patterns
from icarscape._genetics.geography import order_notes
from icarscape._genetics.removals import Removal
from icarscape._genetics.types import GeneticDistances, Treatment
from icarscape._landscape.types import EDGE_LENGTH, Network, SampledLandscape
from icarscape._messages import InputError, Note, counted
from icarscape._models.observations import Observations, distances_of, parts_adding_up
from icarscape._models.problem import Problem

MIN_CELLS = 3
_NOTABLE_CHANGE = 0.001


@dataclass(frozen=True)
class Dataset:
    sampled: SampledLandscape
    observations: Observations
    measure: str
    loci: int | None
    between_populations: bool
    notes: tuple[Note | Removal, ...]  # the store reads only the classes that are named
    effective_df: float = np.nan
    # The values that a simulated dataset was made with, by term.
    truth: dict[str, float] = field(default_factory=dict)
    treatment: Treatment = "none"  # of missing genotypes
    has_short_pairs: bool = False  # as in `GeneticDistances`
    ploidy: int | None = None  # if it is known, and the same at all loci
    is_df_calibrated: bool = False

    def problem(self, solver: str = "multifrontal", threads: int = 1) -> Problem:
        return Problem(self.sampled.landscape, self.observations, solver, threads)

    def split_points(self, parts: Sequence[Floats]) -> tuple[Floats, ...]:
        """The points of groups of loci, with means filled in, made to add up to the dataset's."""
        points = self.observations.points
        if self.treatment == "pairwise":
            return parts_adding_up(points, parts)
        scale = np.sqrt(np.sum(points**2) / sum(np.sum(part**2) for part in parts))
        return tuple(scale * part for part in parts)

    def missing_warnings(self) -> tuple[Note, ...]:
        """Warnings that missing genotypes follow a layer or the sites."""
        missing, nodes = self.observations.missing, self.observations.nodes
        if missing is None:
            return ()
        terrain, is_filled = self.sampled.landscape, self.treatment == "mean"
        layers = {
            name: [layer.classes[int(code)] for code in values] if layer.classes else values
            for name, layer in terrain.node_layers.items()
            if name in terrain.tested_layers and np.isfinite(values := layer.values[nodes]).all()
        }
        # Between populations, each site is one sample here, and the genotypes' notes cover them.
        sites = [] if self.between_populations else _site_names(self.sampled)
        return (
            *missing_patterns.layer_notes(missing, layers, is_filled),
            *(missing_patterns.site_pattern_notes(missing, sites, is_filled) if sites else ()),
        )

    def residual_warning(self, residuals: Floats) -> str:
        """What to say if missing genotypes follow a fit's residuals; otherwise nothing."""
        if (missing := self.observations.missing) is None:
            return ""
        return missing_patterns.residual_warning(missing, residuals, self.treatment == "mean")

    def with_layers(self, names: Collection[str]) -> "Dataset":
        """The dataset without any trace of its other layers, and so without its notes."""
        terrain = self.sampled.landscape

        def only(by_name: dict[str, Any]) -> dict[str, Any]:
            return {name: by_name[name] for name in sorted(by_name) if name in names}

        if isinstance(terrain, Network):
            names = {*names, EDGE_LENGTH}
            by_node = only(terrain.node_layers)
            terrain = replace(terrain, node_layers=by_node, meanings={}, spare=(), unusable={})
        terrain = replace(terrain, layers=only(terrain.layers))
        return replace(self, sampled=replace(self.sampled, landscape=terrain, notes=()), notes=())


def _site_names(sampled: SampledLandscape) -> list[str]:
    """Each sample's site. If none are named, a node or a cell stands for one."""
    if 1 < len(set(sampled.sites)) < len(sampled.sites):
        return list(sampled.sites)
    if isinstance(sampled.landscape, Network):
        return [sampled.landscape.ids[node] for node in sampled.nodes]
    first_in = dict(zip(sampled.nodes[::-1], sampled.ids[::-1], strict=True))
    return [f"the cell of sample {first_in[node]}" for node in sampled.nodes]


def join_dataset(genetics: GeneticDistances, sampled: SampledLandscape) -> Dataset:
    row_of = {name: row for row, name in enumerate(genetics.ids)}
    rows = [row_of[name] for name in sampled.ids]
    if (cells := len(np.unique(sampled.nodes))) < MIN_CELLS:
        raise InputError(
            f"The samples lie in only {counted(cells, 'cell')}, and at least {MIN_CELLS} are "
            "needed. Check their coordinates, or set a finer `resolution`."
        )
    distances = genetics.matrix[np.ix_(rows, rows)]
    if not distances.max() > 0:
        raise InputError("No genetic distance is above zero, so there is nothing to explain.")
    is_pairwise, by_chance = genetics.treatment == "pairwise", genetics.sampling_variances
    observations = replace(
        Observations.from_distances(distances, genetics.df, sampled.nodes, is_pairwise),
        sizes=None if genetics.sizes is None else genetics.sizes[rows],
        columns=sampled.columns,
        markers=genetics.markers,
        missing=None if genetics.missing is None else genetics.missing[rows],
        coordinates=sampled.coordinates,
        mean_ploidy=genetics.mean_ploidy,
        counts_alleles=genetics.counts_alleles,
        sampling_variances=None if by_chance is None else by_chance[rows],
        typed_sizes=None if genetics.typed_sizes is None else genetics.typed_sizes[rows],
    )
    adjusted = _adjustment_notes(observations) if is_pairwise else ()
    doubts = order_notes(distances, sampled.coordinates) if genetics.attributes.is_by_order else ()
    return Dataset(
        sampled,
        observations,
        genetics.measure,
        genetics.loci,
        genetics.between_populations,
        (*genetics.notes, *adjusted, *sampled.notes, *doubts),
        treatment=genetics.treatment,
        has_short_pairs=genetics.has_short_pairs,
        ploidy=genetics.ploidy,
    )


def adjustment(observations: Observations) -> float:
    """How far the Wishart's distances lie from the measured ones, as a share of their mean."""
    distances = observations.distances
    change = float(np.abs(distances_of(observations.points) - distances).sum() / distances.sum())
    return change if change >= _NOTABLE_CHANGE else 0.0


def _adjustment_notes(observations: Observations) -> tuple[Note, ...]:
    if not (change := adjustment(observations)):
        return ()
    text = (
        "Distances from different sets of loci do not quite fit together as points in space, which "
        "the Wishart likelihood needs. It uses the nearest that do and that keep each sample's "
        f"mean distance, an average change of {change:.1%}. Regression likelihoods use the "
        "distances as they are."
    )
    return (Note("info", text),)
