"""A dataset's samples and maps, opened and each given its coordinate system."""

from contextlib import ExitStack
from dataclasses import dataclass, field

import numpy as np
from pyproj import CRS

from icarscape._arrays import Floats
from icarscape._config.landscape import LayerSettings, MapFile
from icarscape._io.crs import (
    WGS84,
    Bounds,
    bounds_of,
    could_be_degrees,
    crs_name,
    parse_crs,
    same_crs,
)
from icarscape._io.rasters import Raster, open_raster
from icarscape._io.vectors import Features, is_vector_file, read_features
from icarscape._landscape.geometry import describe_bounds, move_near, within
from icarscape._messages import InputError, Note, listed


@dataclass(frozen=True)
class Source:
    """An open map whose coordinate system is settled."""

    content: Raster | Features
    crs: CRS


@dataclass(frozen=True)
class Samples:
    """Located samples, with the coordinates that their file gives."""

    source: str
    ids: tuple[str, ...]
    points: Floats
    crs: CRS
    columns: dict[str, dict[str, str]] = field(default_factory=dict)  # by name, then by id
    sites: dict[str, str] = field(default_factory=dict)  # by id

    def columns_of(self, ids: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
        return {name: tuple(texts[i] for i in ids) for name, texts in self.columns.items()}

    def near(self, crs: CRS, bounds: Bounds | None) -> Floats:
        return move_near(self.points, self.crs, crs, bounds)


def open_map(file: MapFile, stack: ExitStack) -> Raster | Features:
    layer = file if isinstance(file, LayerSettings) else LayerSettings(path=file.path)
    if not is_vector_file(file.path):
        raster = stack.enter_context(open_raster(file))
        if layer.attribute or layer.distance_to:
            raise InputError(
                f"{file.path} is a raster, and `attribute` and `distance_to` are for vector "
                "files. Remove the setting, or give the features as a vector file."
            )
        return raster
    if file.band is not None or file.nodata is not None:
        raise InputError(f"{file.path} is a vector file, so remove `band` and `nodata`.")
    return read_features(file.path, file.table, [layer.attribute] if layer.attribute else [])


def own_crs(content: Raster | Features, file: MapFile, notes: list[Note]) -> CRS | None:
    """The CRS from the map's `crs` key or else its file."""
    crs = parse_crs(file.crs) if file.crs else content.crs
    if crs and content.crs and not same_crs(crs, content.crs):
        text = f"{file.path} states {crs_name(content.crs)}, but was read as {crs_name(crs)}"
        text += " because its `crs` setting says so. If the file is right, remove that setting."
        notes.append(Note("warning", text))
    if crs and not _is_possible(content.bounds, crs):
        raise InputError(
            f"{file.path} is said to be in degrees, {crs_name(crs)}, but covers "
            f"{describe_bounds(content.bounds)}. Give the true system with its `crs` key."
        )
    return crs


def distinct(systems: list[CRS]) -> list[CRS]:
    """One of each coordinate system, whatever their order."""
    kept: list[CRS] = []
    for crs in sorted(systems, key=CRS.to_wkt):
        if not any(same_crs(crs, other) for other in kept):
            kept.append(crs)
    return kept


def borrow_crs(
    content: Raster | Features,
    others: list[Source],
    samples: Samples | None,
    dataset_crs: CRS | None,
    notes: list[Note],
) -> CRS:
    """A CRS for a map that has none: the only one in the dataset that puts it under the samples.

    Failing that, the CRS of a raster with the very same grid.
    """
    systems = distinct([s.crs for s in others] + ([dataset_crs] if dataset_crs else []))
    fitting = [crs for crs in systems if _is_possible(content.bounds, crs)]
    if samples:
        fitting = [crs for crs in fitting if _meets_samples(content, crs, samples)]
    if len(fitting) != 1:
        fitting = distinct([s.crs for s in others if _same_grid(content, s.content)])
    if len(fitting) == 1:
        text = f"{content.path} states no coordinate system, and was taken to be in"
        text += f" {crs_name(fitting[0])} like other files of the dataset."
        notes.append(Note("warning", f"{text} To confirm or change that, give it its own `crs`."))
        return fitting[0]
    guess = ""
    if samples and (
        zones := [z for z in _usual_systems(samples) if _meets_samples(content, z, samples)]
    ):
        guess = f" The samples would lie on it in {listed(map(crs_name, zones))}."
    raise InputError(
        f"{content.path} does not state its coordinate system (it covers "
        f"{describe_bounds(content.bounds)}). Put its .prj file beside it, or give it in the "
        f"config as {{path: {content.path}, crs: EPSG:...}}.{guess}"
    )


def utm_zones(longitude: float, latitude: float) -> list[CRS]:
    """The UTM zone of a point, and the zones on either side."""
    zone = int((longitude + 180) // 6)
    first = 32601 if latitude >= 0 else 32701
    return [CRS.from_epsg(first + (zone + shift) % 60) for shift in (0, -1, 1)]


def _usual_systems(samples: Samples) -> list[CRS]:
    if samples.crs.is_engineering:
        return []
    longitude, latitude = np.median(samples.near(WGS84, None), axis=0)
    return [WGS84, *utm_zones(longitude, latitude)] if np.isfinite(longitude) else []


def _is_possible(bounds: Bounds, crs: CRS) -> bool:
    # A global raster may overhang the poles by half a cell.
    return not crs.is_geographic or could_be_degrees(np.reshape(bounds, (2, 2)) * 0.98)


def _same_grid(first: Raster | Features, second: Raster | Features) -> bool:
    if not (isinstance(first, Raster) and isinstance(second, Raster)):
        return False
    same_size = (first.rows, first.columns) == (second.rows, second.columns)
    return same_size and np.allclose(first.bounds, second.bounds, rtol=1e-7, atol=0)


def _meets_samples(content: Raster | Features, crs: CRS, samples: Samples) -> bool:
    # Swapped axes count too: placing the samples reports those better than this step could.
    for points in (samples.points, samples.points[:, ::-1]):
        moved = move_near(points, samples.crs, crs, content.bounds)
        if isinstance(content, Raster):
            if within(moved, content.bounds).mean() >= 0.5:
                return True
            continue
        # A road need not enclose the samples, only run near them.
        box, extent = np.array(bounds_of(moved)), np.array(content.bounds)
        reach = (box[2:] - box[:2]).max()
        if (extent[:2] <= box[2:] + reach).all() and (extent[2:] >= box[:2] - reach).all():
            return True
    return False
