"""A dataset from arrays in memory: rasters on one grid, samples, and their distances."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from icarscape._api import arguments
from icarscape._arrays import Bools, Floats, Ints
from icarscape._config.study import DatasetSettings
from icarscape._genetics.euclidean import euclidean_notes
from icarscape._genetics.load import complete_matrix
from icarscape._genetics.types import GeneticDistances
from icarscape._io.distance_matrix import GivenMatrix
from icarscape._io.sample_table import SampleTable
from icarscape._landscape.classes import (
    MAX_CLASSES,
    GriddedLayer,
    code_warnings,
    layer_at_nodes,
    layer_warnings,
)
from icarscape._landscape.placement import label_pieces
from icarscape._landscape.types import Grid, Landscape, SampledLandscape
from icarscape._messages import InputError, Note, counted, did_you_mean, listed

# A layer whose lowest value is one of these was read without its mask.
NODATA_CODES = (-99999, -32768, -9999)


def given_genetics(distances: Any, samples: Any, df: float, ploidy: int) -> GeneticDistances:
    """The caller's distances, with the samples in the same order as their attributes."""
    table = sample_table(samples)
    if isinstance(distances, pd.DataFrame):
        distances = distances.rename(index=str, columns=str)
        ids = _distinct(distances.index, "distances")
        if sorted(distances.columns) != sorted(ids):
            raise InputError("`distances` must have the same ids as its index and its columns.")
        distances = distances[list(ids)]
        if isinstance(samples, pd.DataFrame):
            table = _joined(table, ids)
        elif len(ids) == len(table.ids):
            table = replace(table, ids=ids)
    values = arguments.numbers(distances, "distances", gaps=True)
    arguments.require_square(values.shape, "distances")
    if len(values) != len(table.ids):
        raise InputError(f"`distances` has {len(values)} rows, and `samples` has {len(table.ids)}.")
    matrix, notes = complete_matrix(GivenMatrix(table.ids, values, ()), "`distances`")
    notes = (*notes, *euclidean_notes(matrix))
    return GeneticDistances(
        table.ids, matrix, df, None, "given distance", False, table, notes, mean_ploidy=ploidy
    )


def sample_table(samples: Any) -> SampleTable:
    if not isinstance(samples, pd.DataFrame):
        places = arguments.numbers(samples, "samples")
        if places.shape[1:] != (2,):
            raise InputError(f"`samples` must have rows of x and y, and has shape {places.shape}.")
        samples = pd.DataFrame(places, columns=["x", "y"])
    if not {"x", "y"} <= set(samples.columns):
        raise InputError(f"`samples` needs columns x and y, and has {listed(samples.columns)}.")
    samples = samples.set_index("id") if "id" in samples.columns else samples
    columns = {
        str(name): tuple("" if pd.isna(value) else str(value) for value in column.tolist())
        for name, column in samples.items()
    }
    places = arguments.numbers(samples[["x", "y"]], "samples")
    ids = _distinct(samples.index, "samples")
    return SampleTable("`samples`", ids, coordinates=places, columns=columns)


def _distinct(labels: pd.Index, name: str) -> tuple[str, ...]:
    ids = labels.map(str)
    if ids.has_duplicates:
        raise InputError(f"`{name}` has these ids twice: {listed(ids[ids.duplicated()].unique())}.")
    return tuple(ids)


def _joined(table: SampleTable, ids: tuple[str, ...]) -> SampleTable:
    row_of = {name: row for row, name in enumerate(table.ids)}
    if absent := [name for name in ids if name not in row_of]:
        raise InputError(
            f"`samples` has no row for {listed(absent, 5)}. Its ids, from its column `id` or else "
            f"its index, are {listed(table.ids, 5)}."
        )
    return table.take([row_of[name] for name in ids])


def gridded_layers(
    layers: Mapping[str, Any], categorical: Collection[str]
) -> tuple[dict[str, GriddedLayer], Bools]:
    """The layers, and the cells that have data in all of them."""
    if unknown := set(categorical) - layers.keys():
        name = min(unknown, key=str)
        raise InputError(f"`categorical` names no layer '{name}'.{did_you_mean(name, layers)}")
    gridded = {name: _gridded(name, one, name in categorical) for name, one in layers.items()}
    shapes = {name: layer.values.shape for name, layer in gridded.items()}
    if len(set(shapes.values())) > 1:
        found = listed(f"{name} is {rows} × {columns}" for name, (rows, columns) in shapes.items())
        raise InputError(f"The layers must be on one grid, but {found}.")
    return gridded, ~np.any([np.isnan(layer.values) for layer in gridded.values()], axis=0)


def given_landscape(
    settings: DatasetSettings,
    layers: Mapping[str, Any],
    categorical: Collection[str],
    table: SampleTable,
    origin: Floats,
) -> SampledLandscape:
    gridded, has_data = gridded_layers(layers, categorical)
    (rows, columns), side = has_data.shape, settings.resolution or 1.0
    west, north, sides = float(origin[0]), float(origin[1] + rows * side), np.full(rows, side)
    grid = Grid(rows, columns, west, north, side, side, "", False, sides, sides)
    mask, nodes = placed(
        table, grid, has_data, settings.neighbours, "Check `cell_size` and `origin`."
    )
    notes = []
    if lost := int(np.count_nonzero(~mask)):
        text = f"Left out {counted(lost, 'cell')} without data, or cut off from the samples."
        notes.append(Note("dropped", text))
    at_nodes = {
        name: layer_at_nodes(layer, settings.layers[name], mask, notes)
        for name, layer in gridded.items()
    }
    for name, layer in at_nodes.items():
        if not layer.classes:
            notes += code_warnings(layer.values, f"`{name}`", "name it in `categorical`")
    assert table.coordinates is not None
    return SampledLandscape(
        Landscape(grid, mask, settings.neighbours, at_nodes),
        table.ids,
        table.coordinates,
        nodes,
        (*notes, *layer_warnings(at_nodes)),
        table.columns,
    )


def _gridded(name: str, given: Any, has_classes: bool) -> GriddedLayer:
    values = arguments.raster(given, name)
    if (lowest := np.nanmin(values)) in NODATA_CODES or lowest < -1e38:
        raise InputError(f"`{name}` has {lowest:g}, a code for no data. Put NaN in its place.")
    if not has_classes:
        return GriddedLayer(values)
    codes = np.unique(values[~np.isnan(values)])
    if len(codes) > MAX_CLASSES or np.any(codes % 1):
        raise InputError(f"`{name}` is categorical, so needs up to {MAX_CLASSES} whole numbers.")
    return GriddedLayer(values, {int(code): str(int(code)) for code in codes})


def placed(
    table: SampleTable, grid: Grid, has_data: Bools, neighbours: int, advice: str
) -> tuple[Bools, Ints]:
    """The piece of the grid that holds the samples, and their nodes in it."""
    assert table.coordinates is not None
    ids, (x, y) = np.array(table.ids), table.coordinates.T
    west, east, south, north = grid.extent
    if (outside := (x < west) | (x > east) | (y < south) | (y > north)).any():
        raise InputError(
            f"These samples are outside the layers: {listed(ids[outside])}. The layers span x from "
            f"{west:.10g} to {east:.10g} and y from {south:.10g} to {north:.10g}. {advice}"
        )
    cells = (
        np.minimum((north - y) // grid.y_step, grid.rows - 1).astype(np.intp),
        np.minimum((x - west) // grid.x_step, grid.columns - 1).astype(np.intp),
    )
    pieces = label_pieces(has_data, neighbours)
    if (on_gaps := pieces[cells] == 0).any():
        raise InputError(
            f"These samples are on cells without data: {listed(ids[on_gaps])}. Move them or leave "
            "them out. The first row of a layer is its northern edge."
        )
    mask = pieces == np.bincount(pieces[cells]).argmax()
    if not mask[cells].all():
        raise InputError(
            f"Cells without data cut these samples off from the rest: {listed(ids[~mask[cells]])}. "
            "Fill the gap, or leave them out."
        )
    return mask, (np.cumsum(mask).reshape(mask.shape) - 1)[cells]
