"""A quick look at a raster or a vector file: where it lies, and what kind of values it holds."""

import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from rasterio.windows import Window

from icarscape._arrays import Floats
from icarscape._config.landscape import LandscapeSettings, MapFile
from icarscape._io.ascii_grid import is_ascii_grid
from icarscape._io.crs import apply_transform
from icarscape._io.genotypes.blocks import MAX_SAMPLES
from icarscape._io.rasters import Raster, open_raster
from icarscape._io.samples import read_vector_places
from icarscape._io.vectors import read_features
from icarscape._landscape.nodata import Inspector
from icarscape._messages import InputError
from icarscape._workflow.starting.found import Findings, MapFound, Part, PlacesFile

# A raster with more cells is only sampled, in so many windows each way and of this side.
WHOLE_CELLS, _WINDOWS, _SIDE = 4_000_000, 5, 100
_MIN_CELLS, _POINTS_READ = 9, 200
_LARGE_VECTOR_BYTES, _MAX_VECTOR_BYTES = 10_000_000, 200_000_000


def add_raster(path: Path, found: Findings, is_sure: bool = True) -> None:
    """Unless the file `is_sure` to be a raster, a failure to read it is no fault."""
    try:
        with open_raster(MapFile(path=path)) as raster:
            cells = raster.rows * raster.columns
            if cells < _MIN_CELLS:
                raise InputError("It has too few cells to be a map.")
            area, blocks = abs(raster.transform.determinant), _blocks(raster)
    except InputError:
        if is_sure:
            raise
        return
    one = MapFound(path, None, "raster", raster.bounds, raster.crs, cells > WHOLE_CELLS, area)
    if blocks is not None:
        values = np.unique(blocks[~np.isnan(blocks)])
        if not (is_sure or values.size):
            return
        one = replace(one, values=values, roughness=0 if (values % 1).any() else roughness(blocks))
    found.maps.append(one)
    _add_sidecars(path, found)


def roughness(blocks: Floats) -> float:
    """How far apart in rank unequal neighbours are, as a share of that for any two such values.

    Amounts change by small steps, which gives nearly 0. Codes have no order, which gives about 1.
    """
    pairs = np.stack([blocks[..., :-1].ravel(), blocks[..., 1:].ravel()])
    above = np.stack([blocks[..., :-1, :].ravel(), blocks[..., 1:, :].ravel()])
    pairs = np.hstack([pairs, above])
    pairs = pairs[:, np.abs(pairs[0] - pairs[1]) > 0]
    if not pairs.size:
        return 0.0
    _, ranks, counts = np.unique(pairs.ravel(), return_inverse=True, return_counts=True)
    below = np.cumsum(counts) / counts.sum()
    by_chance = 2 * (below * (1 - below)).sum() / (1 - ((counts / counts.sum()) ** 2).sum())
    return float(np.abs(np.diff(ranks.reshape(2, -1), axis=0)).mean() / by_chance)


def values_under(one: MapFound, points: Floats) -> Floats:
    """A raster's values at some of the points that lie on it, with NaN for NoData."""
    with open_raster(MapFile(path=one.path)) as raster:
        cells = np.floor(apply_transform(~raster.transform, points))
        cells = cells[((cells >= 0) & (cells < (raster.columns, raster.rows))).all(axis=1)]
        some = cells[:: 1 + len(cells) // _POINTS_READ].astype(int).tolist()
        values = np.array([raster.read(Window(*cell, 1, 1)).item() for cell in some])
        return Inspector(raster).clean(values) if some else np.array([np.nan])


def _blocks(raster: Raster) -> Floats | None:
    """The whole raster or some windows of it, as blocks by rows by columns."""
    windows = [Window(0, 0, raster.columns, raster.rows)]
    if raster.rows * raster.columns > WHOLE_CELLS:
        if is_ascii_grid(raster.path):
            return None  # text cannot be read by window
        width, height = min(_SIDE, raster.columns), min(_SIDE, raster.rows)
        steps = (np.arange(_WINDOWS) + 0.5) / _WINDOWS
        windows = [
            Window(
                int(x * (raster.columns - width)), int(y * (raster.rows - height)), width, height
            )
            for x in steps
            for y in steps
        ]
    inspector = Inspector(raster)
    return np.array([inspector.clean(raster.read(one)) for one in windows])


def add_vectors(path: Path, found: Findings) -> None:
    _add_sidecars(path, found)
    size = sum(file.stat().st_size for file in (path.rglob("*") if path.is_dir() else [path]))
    if size > _MAX_VECTOR_BYTES:
        raise InputError("Too large to look into quickly. If it is needed, add it under `layers`.")
    for table in _tables(path):
        try:
            _add_features(Part(path, table), found, size > _LARGE_VECTOR_BYTES)
        except InputError as error:
            found.leave_out(Part(path, table), error.problems[0])


def _tables(path: Path) -> list[str] | list[None]:
    """The layers of a file that has several. `read_features` first vets the file."""
    import pyogrio

    try:
        read_features(path, columns=[])
    except InputError as error:
        if "`table`" not in str(error):
            raise
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return [name for name, kind in pyogrio.list_layers(path.absolute()) if kind]
    return [None]


def _add_features(file: Part, found: Findings, is_large: bool) -> None:
    features = read_features(file.path, file.part, [] if is_large else None)
    dimension = shapely.get_dimensions(features.shapes).max()
    if dimension != 1 and len(features.shapes) <= MAX_SAMPLES:
        with suppress(InputError):
            table, crs = read_vector_places(file.path, file.part)
            found.places.append(PlacesFile(file.path, file.part, table, crs))
    if dimension == 0:
        raise InputError(
            "Points that name none of the samples. As a layer, they need `distance_to: true`."
        )
    if file.path.suffix.lower() == ".gpx":
        raise InputError("The track of a GPS receiver.")
    found.maps.append(
        MapFound(
            file.path,
            file.part,
            "lines" if dimension == 1 else "areas",
            features.bounds,
            features.crs,
            is_large,
            features=features,
        )
    )


def _add_sidecars(path: Path, found: Findings) -> None:
    files = LandscapeSettings(mask=MapFile(path=path)).landscape_files()
    # A .dat file beside a map of the same name may as well be FSTAT's genotypes.
    own = {one.path for one in found.genetics} | {path, path.with_suffix(".dat")}
    found.companions |= {file: path for file in files if file not in own and not path.is_dir()}
