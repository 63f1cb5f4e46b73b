"""From a dataset's settings to a connected landscape with the samples on it."""

from contextlib import ExitStack

import numpy as np

from icarscape._arrays import Bools
from icarscape._config.landscape import LandscapeSettings, LayerSettings
from icarscape._io.rasters import Raster
from icarscape._io.sample_table import SampleTable
from icarscape._landscape.classes import GriddedLayer, layer_at_nodes, layer_warnings
from icarscape._landscape.frame import Frame, choose_frame, choose_grid
from icarscape._landscape.gather import MASK, Inputs, about, gather_inputs
from icarscape._landscape.geometry import grid_bounds, within
from icarscape._landscape.networks.build import build_network
from icarscape._landscape.placement import Ground, explain_misses, label_pieces, place_samples
from icarscape._landscape.raster_layers import raster_layer, raster_mask
from icarscape._landscape.sources import Samples, Source
from icarscape._landscape.types import Grid, Landscape, PlacementError, SampledLandscape
from icarscape._messages import InputError, Note, Problems, counted, listed


def build_landscape(settings: LandscapeSettings, genotyped: SampleTable | None) -> SampledLandscape:
    """Read the layers onto one grid, and place the genotyped samples on it.

    All faults are raised together: as a `PlacementError` if samples miss the grid or are split
    between islands, and otherwise as an `InputError`. With `genotyped=None` the rows of the
    samples file stand in for the genetic data; without that file too, the result has no samples.
    """
    if settings.network:
        return build_network(settings, genotyped)
    problems = Problems()
    notes: list[Note] = []
    inputs, ground, gridded = _read_ground(settings, genotyped, problems, notes, may_guess=True)

    placement = None
    if inputs.samples:
        placement = place_samples(inputs.samples, ground, settings, problems, notes)
    misplaced = placement is not None and placement.sample_map.at_fault.any()
    mask = placement.mask if placement else _largest_piece(ground.mask, settings.neighbours)
    layers = {}
    for name, layer in gridded.items():
        with problems.collect(about(name)):
            cells = ground.mask if misplaced else mask
            layers[name] = layer_at_nodes(layer, settings.layers[name], cells, notes)
    if placement and misplaced:
        raise PlacementError(*problems.found, sample_map=placement.sample_map)
    problems.raise_any()

    landscape = Landscape(ground.grid, mask, settings.neighbours, layers)
    all_notes = tuple(dict.fromkeys(notes + layer_warnings(layers)))
    if placement is None or inputs.samples is None:
        return SampledLandscape(landscape, (), np.empty((0, 2)), np.empty(0, np.intp), all_notes)
    columns = inputs.samples.columns_of(placement.ids)
    sites = tuple(inputs.samples.sites.get(name, "") for name in placement.ids)
    return SampledLandscape(
        landscape, placement.ids, placement.coordinates, placement.nodes, all_notes, columns, sites
    )


def build_open_landscape(
    settings: LandscapeSettings, places: SampleTable
) -> tuple[Landscape, Samples, tuple[Note, ...]]:
    """Every cell with data, in however many pieces, and the places in their coordinate system.

    This serves tracks, which need no path between them and may stray off the maps.
    """
    problems = Problems()
    notes: list[Note] = []
    inputs, ground, gridded = _read_ground(settings, places, problems, notes)
    layers = {}
    for name, layer in gridded.items():
        with problems.collect(about(name)):
            layers[name] = layer_at_nodes(layer, settings.layers[name], ground.mask, notes)
    problems.raise_any()
    assert inputs.samples is not None
    landscape = Landscape(ground.grid, ground.mask, settings.neighbours, layers)
    return landscape, inputs.samples, tuple(dict.fromkeys(notes + layer_warnings(layers)))


def _read_ground(
    settings: LandscapeSettings,
    genotyped: SampleTable | None,
    problems: Problems,
    notes: list[Note],
    may_guess: bool = False,
) -> tuple[Inputs, Ground, dict[str, GriddedLayer]]:
    ground = None
    with ExitStack() as stack:
        inputs = gather_inputs(settings, genotyped, stack, problems, notes)
        with problems.collect():
            if frame := choose_frame(
                inputs, settings.resolution, may_guess and not settings.layers
            ):
                grid = _choose_grid_or_explain(frame, inputs.samples, settings, notes)
                gridded, gaps = _read_maps(inputs, settings, grid, problems, notes)
                mask = _shared_mask(grid, gaps, notes)
                ground = Ground(grid, mask, gaps, frame.bounds or grid_bounds(grid))
    if ground is None:
        problems.raise_any()
        raise InputError("Without the genetic data's coordinates, the grid cannot be checked.")
    return inputs, ground, gridded


def _choose_grid_or_explain(
    frame: Frame, samples: Samples | None, settings: LandscapeSettings, notes: list[Note]
) -> Grid:
    """Samples that all miss a huge raster leave nothing to crop to, so that fault comes first."""
    try:
        return choose_grid(frame, samples, settings, notes)
    except InputError as error:
        bounds = frame.bounds
        if not (samples and bounds) or within(samples.near(frame.crs, bounds), bounds).any():
            raise
        missed = np.ones(len(samples.ids), dtype=bool)
        hint = explain_misses(samples, missed, frame.crs, bounds, lambda xy: within(xy, bounds))
        raise InputError(
            f"{samples.source} puts every sample outside the layers.{hint} Correct the "
            "coordinates or the `crs`.",
            *(() if settings.buffer else error.problems),
        ) from None


def _read_maps(
    inputs: Inputs, settings: LandscapeSettings, grid: Grid, problems: Problems, notes: list[Note]
) -> tuple[dict[str, GriddedLayer], dict[str, Bools]]:
    """The layers that could be read, and where each of them and the mask has no data."""
    gridded, gaps = {}, {}
    for name, source in inputs.layers.items():
        with problems.collect(about(name)):
            layer = _read_layer(source, settings.layers[name], grid, notes)
            if np.isnan(layer.values).all():
                raise InputError(f"{source.content.path} has only NoData in the study area.")
            gridded[name], gaps[f"'{name}'"] = layer, np.isnan(layer.values)
    if inputs.mask:
        with problems.collect(about(MASK)):
            gaps["the mask"] = ~_read_mask(inputs.mask, grid)
    return gridded, gaps


def _read_layer(
    source: Source, settings: LayerSettings, grid: Grid, notes: list[Note]
) -> GriddedLayer:
    if isinstance(source.content, Raster):
        return raster_layer(source.content, source.crs, settings, grid, notes)
    from icarscape._landscape.vector_layers import vector_layer

    return vector_layer(source.content, source.crs, settings, grid, notes)


def _read_mask(source: Source, grid: Grid) -> Bools:
    if isinstance(source.content, Raster):
        return raster_mask(source.content, source.crs, grid)
    from icarscape._landscape.vector_layers import vector_mask

    return vector_mask(source.content, source.crs, grid)


def _shared_mask(grid: Grid, gaps: dict[str, Bools], notes: list[Note]) -> Bools:
    mask = np.ones((grid.rows, grid.columns), dtype=bool)
    for gap in gaps.values():
        mask &= ~gap
    if not mask.any():
        raise InputError(
            f"No cell has data in all of {listed(gaps)}. Check that they cover the same ground."
        )
    if not mask.all():
        shares = listed(
            f"{gap.sum():,} {'outside' if name == 'the mask' else 'in'} {name}"
            for name, gap in gaps.items()
            if gap.any()
        )
        lost = counted(int((~mask).sum()), "cell")
        notes.append(Note("dropped", f"Left out {lost} without data: {shares}."))
    return mask


def _largest_piece(mask: Bools, neighbours: int) -> Bools:
    pieces = label_pieces(mask, neighbours)
    return np.asarray(pieces == np.bincount(pieces[mask]).argmax())
