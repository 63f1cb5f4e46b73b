"""The migrants on a landscape's edges and the places to sample, from a simulation's arguments."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from icarscape._api import arguments, arrays, steps
from icarscape._api.dataset import Dataset
from icarscape._api.fit import Fit
from icarscape._arrays import Floats, Ints
from icarscape._config.study import DatasetSettings
from icarscape._families.registry import HypothesisSettings
from icarscape._io.sample_table import SampleTable
from icarscape._landscape.placement import label_pieces
from icarscape._landscape.types import Network, SampledLandscape, Terrain
from icarscape._messages import InputError, did_you_mean, listed
from icarscape._models.design import build_design
from icarscape._models.edge_rules import EDGE_RULES
from icarscape._models.space import Space, landscape_graph, make_space

ARRAY_LAYER = "log_migration"
MAX_SAMPLES = 20_000


@dataclass(frozen=True)
class Migration:
    sampled: SampledLandscape  # with the samples that it came with, if any
    hypothesis: HypothesisSettings  # for its edge rule and weights
    log_cells: Floats  # relative to typical land
    migrants: float  # in typical land

    def on_edges(self) -> tuple[Space, Floats]:
        terrain = self.sampled.landscape
        space = make_space(terrain, landscape_graph(terrain), self.hypothesis.weights)
        with np.errstate(all="ignore"):  # the simulator refuses what is out of range
            edges = EDGE_RULES[self.hypothesis.edge_rule](space.cells, self.log_cells)
            return space, self.migrants * edges.conductance / space.usual_edge


def of_fit(fit: Fit, migrants: float | None) -> Migration:
    hypothesis, sampled = fit._task.hypothesis, fit._source.dataset.sampled
    if hypothesis.is_directed or not hypothesis.uses_conductance:
        raise InputError(
            "Only a fit of conductance, with as many migrants each way, can be simulated. Give "
            "the dataset with a `formula` and `coefficients` instead."
        )
    if not np.isfinite(fit._log_map[0]).all():
        raise InputError(f"This fit has no map of conductance to simulate on. {fit.reason}")
    model, estimates = fit._dataset.problem().model(hypothesis), fit._summary.estimates
    level = float(model.level(estimates))
    if migrants is None:
        if not (factor := model.covariance.derived.get("migrants")):
            raise InputError('Give `migrants`, or a fit with `covariance="coalescent"`.')
        migrants = factor * np.exp(level + estimates[model.names.index("nugget")])
    return Migration(sampled, hypothesis, fit._log_map[0] - level, migrants)


def of_formula(
    sampled: SampledLandscape, formula: str | None, coefficients: Any, migrants: float
) -> Migration:
    if not isinstance(coefficients, Mapping | pd.Series | None):
        raise InputError('`coefficients` must be a dict by term, such as {"elevation": -0.5}.')
    given = {} if coefficients is None else {str(key): one for key, one in coefficients.items()}
    if formula is None:
        formula = " + ".join(dict.fromkeys(term.partition("[")[0] for term in given)) or "1"
    hypothesis = steps.settings_from(HypothesisSettings, {"formula": formula}, "Simulation")
    design = build_design(hypothesis.formula, sampled.landscape)
    terms = [column.name for column in design.columns]
    if unknown := [term for term in given if term not in terms]:
        advice = did_you_mean(unknown[0], terms) or f" It has {listed(terms, 20) or 'none'}."
        raise InputError(f"The formula has no term '{unknown[0]}'.{advice}")
    if absent := [term for term in terms if term not in given]:
        raise InputError(f"`coefficients` has no value for {listed(absent, 20)}. 0 is no effect.")
    values = arguments.vector([given[term] for term in terms], "coefficients", len(terms))
    return Migration(sampled, hypothesis, design.apply(values), migrants)


def of_raster(sampled: SampledLandscape, migrants: float) -> Migration:
    values = sampled.landscape.layers[ARRAY_LAYER].values
    return Migration(sampled, HypothesisSettings(formula="1"), values, migrants)


def landscape_of(
    source: Dataset | Mapping[str, Any], samples: Any, cell_size: float, origin: Floats
) -> SampledLandscape:
    """A dataset's, or else the piece of these rasters that has the samples, or the largest."""
    if isinstance(source, Dataset):
        return source._loaded.dataset.sampled
    if not source or samples is None:
        raise InputError("Rasters need at least one layer, and `samples`: a number, or places.")
    keys = {"distances": "none", "resolution": cell_size, "layers": dict.fromkeys(source, "layer")}
    settings = steps.settings_from(DatasetSettings, keys, "Simulation")
    if isinstance(samples, Real):
        pieces = label_pieces(arrays.gridded_layers(source, ())[1], settings.neighbours)
        if not pieces.any():
            raise InputError("No cell has data in all the layers.")
        largest = np.bincount(pieces[pieces > 0]).argmax()
        row, column = np.argwhere(pieces == largest)[0] + 0.5
        samples = [origin + cell_size * np.array([column, len(pieces) - row])]
    return arrays.given_landscape(settings, source, (), _table(samples), origin)


def with_samples(
    sampled: SampledLandscape, samples: Any, per_site: int, rng: np.random.Generator
) -> SampledLandscape:
    """The landscape with so many animals at each of these places, or of its own."""
    terrain, names = sampled.landscape, sampled.ids
    coordinates, nodes = sampled.coordinates, sampled.nodes
    if isinstance(samples, Real):
        count, centres = arguments.count(samples, "samples"), _centres(terrain)
        _check_count(count * per_site)
        nodes = rng.choice(len(centres), count, replace=count > len(centres))
        names, coordinates = tuple(f"s{one + 1}" for one in range(count)), centres[nodes]
    elif samples is not None:
        table = _table(samples)
        assert table.coordinates is not None
        names, coordinates, nodes = table.ids, table.coordinates, _nodes_at(terrain, table)
    _check_count(len(names) * per_site)
    sites = tuple(name for name in names for _ in range(per_site))
    ids = tuple(f"{name}_{one + 1}" for name in names for one in range(per_site))
    return SampledLandscape(
        terrain,
        ids if per_site > 1 else names,
        coordinates.repeat(per_site, axis=0),
        nodes.repeat(per_site),
        notes=(),
        sites=sites if per_site > 1 else (),
    )


def _check_count(animals: int) -> None:
    if not 2 <= animals <= MAX_SAMPLES:
        raise InputError(f"Simulate 2 to {MAX_SAMPLES:,} animals, and not {animals:,}.")


def _table(samples: Any) -> SampleTable:
    table = arrays.sample_table(samples)
    if not table.ids:
        raise InputError("`samples` has no rows.")
    if isinstance(samples, pd.DataFrame):
        return table
    return replace(table, ids=tuple(f"s{one + 1}" for one in range(len(table.ids))))


def _centres(terrain: Terrain) -> Floats:
    if isinstance(terrain, Network):
        return terrain.coordinates
    grid, (rows, columns) = terrain.grid, np.nonzero(terrain.mask)
    x, y = grid.west + (columns + 0.5) * grid.x_step, grid.north - (rows + 0.5) * grid.y_step
    return np.column_stack([x, y])


def _nodes_at(terrain: Terrain, table: SampleTable) -> Ints:
    if not isinstance(terrain, Network):
        advice = "Give x and y in the coordinate system of the layers."
        return arrays.placed(table, terrain.grid, terrain.mask, terrain.neighbours, advice)[1]
    gaps, nodes = KDTree(terrain.coordinates).query(table.coordinates)
    if (astray := gaps > 1e-5 * np.ptp(terrain.coordinates, axis=0).max()).any():
        raise InputError(
            f"These samples are at no node of the network: {listed(np.array(table.ids)[astray])}. "
            "Give them a node's x and y, as `Dataset.samples` does."
        )
    return np.asarray(nodes)
