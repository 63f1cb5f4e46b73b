"""The views as the data that templates/map.js reads, within a budget of bytes."""

import base64
import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pyproj import CRS

from icarscape._arrays import Floats
from icarscape._io.crs import reproject_points
from icarscape._landscape.types import Grid, Network, Terrain
from icarscape._messages import InputError
from icarscape._places import on_sphere
from icarscape._report.interactive import colours
from icarscape._report.interactive.reduction import NO_CELL, ends_on_grid, standing_out, values_at
from icarscape._report.interactive.views import DatasetViews, Points, Scale, Surface

# A surface with more than these would be slow to draw.
MAX_CELLS, MAX_EDGES = 1_000_000, 30_000
MIN_CELLS = 2500
USUAL_BYTES_PER_VALUE = 2.5  # on the high side, since too low a guess means doing it all again
SAMPLED_INTERVALS = 100_000
SHADES = 128
LATTICE = 33  # points along each side, between which the page interpolates longitude and latitude
LAYER_CAPTION = "This is a layer as it was analysed, not a result."
LENGTH_CAPTION = "The colours show the length of each edge, not a result."

Json = dict[str, Any]


def map_data(datasets: Sequence[DatasetViews], budget: int) -> list[Json]:
    """Every dataset's data. The largest surfaces are reduced until their values fit the budget."""
    completed = [(_unbroken(one.sampled.landscape), _all_surfaces(one)) for one in datasets]
    counts = np.array([(s.values.size, len(_bands(s))) for _, all_ in completed for s in all_])
    limit = float(MAX_CELLS)
    while limit > MIN_CELLS and (
        USUAL_BYTES_PER_VALUE * np.minimum(counts[:, 0], limit) @ counts[:, 1] > budget
    ):
        limit *= 0.9
    while True:
        drawn = [[_surface(terrain, one, limit) for one in all_] for terrain, all_ in completed]
        size = sum(len(band) for all_ in drawn for one in all_ for band in one["bands"].values())
        if size <= budget or limit <= MIN_CELLS:
            break
        limit = max(0.8 * min(limit, counts[:, 0].max()) * budget / size, MIN_CELLS)
    return [
        _dataset(views, terrain, surfaces)
        for views, (terrain, _), surfaces in zip(datasets, completed, drawn, strict=True)
    ]


def deflated(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content)).decode()


def packed(values: Floats, digits: int = 7) -> str:
    """32-bit floats, without the bits that so many digits do not need, one byte plane at a time."""
    with np.errstate(over="ignore"):
        singles = np.where(np.isnan(values), np.nan, values).astype("<f4").ravel()
    spare = max(23 - int(np.ceil(digits * np.log2(10))) - 3, 0)
    bits = (singles.view("<u4") + (1 << spare >> 1)) >> spare << spare
    return deflated(bits.astype("<u4").view(np.uint8).reshape(-1, 4).T.tobytes())


def _all_surfaces(views: DatasetViews) -> list[Surface]:
    terrain = views.sampled.landscape
    layers = [
        Surface(
            name,
            "Layers",
            layer.values,
            Scale("classes", classes=layer.classes) if layer.classes else Scale(units=layer.units),
            caption=LENGTH_CAPTION if layer.is_length else LAYER_CAPTION,
        )
        for name, layer in terrain.layers.items()
    ]
    land = Scale("classes", classes=("study area",))
    outline = Surface("Study area", "Layers", np.zeros(terrain.cell_count), land)
    return [*views.surfaces, *(layers or [outline])]


def _unbroken(terrain: Terrain) -> Terrain:
    """The terrain, with longitudes up to 360° if it is a network that crosses the date line."""
    if not isinstance(terrain, Network) or not terrain.geographic:
        return terrain
    x, y = terrain.coordinates.T
    if np.ptp(x % 360) > np.ptp(x) - 1:
        return terrain
    return replace(terrain, coordinates=np.column_stack([x % 360, y]))


def _dataset(views: DatasetViews, terrain: Terrain, surfaces: list[Json]) -> Json:
    grid, sampled = terrain.grid, views.sampled
    rows = ((np.arange(200) + 0.5) * grid.rows / 200).astype(int)
    widths, heights = grid.cell_widths / grid.x_step, grid.cell_heights / grid.y_step
    found = {
        "name": views.name,
        "extent": grid.extent,
        "geographic": bool(grid.geographic),
        "step": min(grid.x_step, grid.y_step),
        "aspect": float(heights.mean() / widths.mean()),
        # In one unit of x, from north to south.
        "metres": [float(f"{width:.5g}") for width in widths[rows]],
        "globe": _on_globe(grid),
        "samples": _points(Points("Sample", sampled.coordinates, sampled.ids), grid),
        "surfaces": surfaces,
        "first": 0 if views.opening_layer is None else len(views.surfaces) + views.opening_layer,
    }
    if isinstance(terrain, Network) and any(one["shape"] is None for one in surfaces):
        # Offsets from the corner keep their precision in 32 bits.
        offsets = terrain.coordinates - (grid.west, grid.north)
        found["ends"] = packed(offsets[np.concatenate([terrain.first, terrain.second])])
    return found


def _on_globe(grid: Grid) -> str | None:
    """For a projected grid, a lattice over it as points in space, which have no date line."""
    if not grid.crs or not (crs := CRS(grid.crs)).is_projected:
        return None
    west, east, south, north = grid.extent
    x, y = np.meshgrid(np.linspace(west, east, LATTICE), np.linspace(north, south, LATTICE))
    try:
        degrees = reproject_points(np.column_stack([x.ravel(), y.ravel()]), crs, CRS(4326))
    except InputError:  # a plane that is not tied to the Earth
        return None
    with np.errstate(invalid="ignore"):
        return packed(on_sphere(degrees))


def _points(points: Points, grid: Grid) -> Json:
    placed = np.flatnonzero(np.isfinite(points.coordinates).all(axis=1))
    x, y = points.coordinates[placed].T
    if grid.geographic:
        x = x + 360 * np.round((np.mean(grid.extent[:2]) - x) / 360)
    labels = points.labels
    if points.values:
        labels = tuple(f"{a} ({b})" for a, b in zip(labels, points.values, strict=True))
    return {
        "title": points.title,
        "x": x.round(7).tolist(),
        "y": y.round(7).tolist(),
        "labels": [labels[index] for index in placed],
    }


def _bands(surface: Surface) -> dict[str, Floats]:
    bands = {"values": surface.values}
    if surface.lower is not None and surface.upper is not None:
        bands |= {"lower": surface.lower, "upper": surface.upper}
    if surface.is_known is not None:
        bands["known"] = 1.0 * surface.is_known
    return bands


def _surface(terrain: Terrain, surface: Surface, limit: float) -> Json:
    bands, extent, reduction = _laid_out(terrain, surface, limit)
    on_lines = isinstance(terrain, Network) and not surface.extent
    key = _key(surface, on_lines)
    # A large log needs one more digit than its factor shows.
    digits = key["digits"] + surface.scale.is_logged
    return key | {
        "title": surface.title,
        "group": surface.group,
        "caption": f"{surface.caption} {reduction}".strip(),
        "extent": extent,
        "shape": bands["values"].shape if extent else None,
        "bands": {name: packed(band, digits) for name, band in bands.items()},
        "points": surface.points and _points(surface.points, terrain.grid),
    }


def _laid_out(
    terrain: Terrain, surface: Surface, limit: float
) -> tuple[dict[str, Floats], tuple[float, ...] | None, str]:
    """The bands to draw, their extent unless they lie on edges, and a sentence if reduced."""
    bands, are_classes = _bands(surface), surface.scale.kind == "classes"
    west, east, south, north = surface.extent or terrain.grid.extent
    shown = "the rarest class" if are_classes else "the value that stands out most"
    sentence = ""
    if not surface.extent and isinstance(terrain, Network):
        if len(surface.values) == len(terrain.ids):
            nodes = np.concatenate([terrain.first, terrain.second])
            bands = {name: band[nodes] for name, band in bands.items()}
        if len(bands["values"]) != terrain.cell_count:
            raise ValueError(f"'{surface.title}' has values for neither the nodes nor the edges.")
        if terrain.cell_count <= min(limit, 2 * MAX_EDGES):
            return bands, None, ""
        chosen = ends_on_grid(terrain, bands["values"], are_classes)
        bands = {name: values_at(band, chosen) for name, band in bands.items()}
        sentence = f"There are too many edges to draw, so each square shows {shown} in it."
    land = None if surface.extent or isinstance(terrain, Network) else terrain
    raster = land.to_raster(bands["values"]) if land else bands["values"]
    rows, columns = raster.shape
    times = int(np.ceil(np.sqrt(rows * columns / limit)))
    if times <= 1 and land:
        bands = {name: land.to_raster(band) for name, band in bands.items()}
    if times > 1:
        chosen = standing_out(raster, times, are_classes)
        if land:  # whose bands have values only inside its mask
            cells = np.searchsorted(np.flatnonzero(land.mask), chosen)
            chosen = np.where(chosen == NO_CELL, NO_CELL, cells)
        bands = {name: values_at(band, chosen) for name, band in bands.items()}
        east = west + (east - west) * times * chosen.shape[1] / columns
        south = north - (north - south) * times * chosen.shape[0] / rows
        sentence = sentence or (
            f"To keep this file small, each square stands for {times} × {times} cells and shows "
            f"{shown} among them. Thin features stay in sight, but look wider than they are."
        )
    return bands, (west, east, south, north), sentence


def _with_few_intervals(surface: Surface) -> Surface:
    """The surface with a sample of its intervals, since the colours need only their usual width."""
    if surface.lower is None or surface.upper is None:
        return surface
    step = surface.lower.size // SAMPLED_INTERVALS | 1
    return replace(
        surface, lower=surface.lower.ravel()[::step], upper=surface.upper.ravel()[::step]
    )


def _key(surface: Surface, on_lines: bool) -> Json:
    scale = surface.scale
    key: Json = {"kind": scale.kind, "units": scale.units, "classes": scale.classes}
    if scale.kind == "classes":
        return key | {"colours": colours.class_colours(len(scale.classes), on_lines), "digits": 4}
    ramp = colours.ramp_of(_with_few_intervals(surface), on_lines)
    return key | {
        "colours": ramp.colours(SHADES + 1),
        "low": ramp.low,
        "high": ramp.high,
        "power": ramp.power,
        "ticks": colours.ticks_of(scale, ramp),
        "digits": colours.digits_needed(scale, ramp),
    }
