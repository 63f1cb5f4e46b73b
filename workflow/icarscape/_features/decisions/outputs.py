"""Results for a GIS: maps of a grid, and tables and shapes of a network's edges and nodes."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pyogrio
import shapely

from icarscape._arrays import Floats
from icarscape._features.decisions.rasters import CONTENTS
from icarscape._io.writing import replacing, write_table
from icarscape._landscape.geometry import write_map
from icarscape._landscape.types import Network, Terrain
from icarscape._report.interactive.geotiffs import write_style

Rows = Sequence[Mapping[str, Any]]


def write_bands(stem: Path, terrain: Terrain, bands: dict[str, Floats]) -> None:
    """A styled GeoTIFF of a grid's cells, or a table and a GeoPackage of a network's edges."""
    if not isinstance(terrain, Network):
        rasters = {name: terrain.to_raster(values) for name, values in bands.items()}
        write_map(stem.with_suffix(".tif"), rasters, terrain.grid)
        write_style(stem.with_suffix(".tif"), CONTENTS[stem.name].scale)
        return
    ids, ends = np.array(terrain.ids), np.column_stack([terrain.first, terrain.second])
    rows = _rows({"from": ids[terrain.first], "to": ids[terrain.second], **bands})
    _write_shapes(stem, "edges", rows, shapely.linestrings(terrain.coordinates[ends]), terrain.crs)


def write_node_bands(stem: Path, network: Network, bands: dict[str, Floats]) -> None:
    x, y = network.coordinates.T
    rows = _rows({"id": np.array(network.ids), "x": x, "y": y, **bands})
    write_points(stem, "nodes", rows, network.crs)


def write_points(stem: Path, layer: str, rows: Rows, crs: str) -> None:
    """A table and a GeoPackage. Each row has `x` and `y`."""
    _write_shapes(stem, layer, rows, shapely.points([(row["x"], row["y"]) for row in rows]), crs)


def _rows(columns: dict[str, np.ndarray]) -> Rows:
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _write_shapes(stem: Path, layer: str, rows: Rows, shapes: Any, crs: str) -> None:
    write_table(stem.with_suffix(".csv"), list(rows[0]), rows)
    # The file would otherwise hold the time of writing, and differ between identical runs.
    pyogrio.set_gdal_config_options({"OGR_CURRENT_DATE": "2000-01-01T00:00:00.000Z"})
    with replacing(stem.with_suffix(".gpkg")) as partial:
        partial.unlink(missing_ok=True)
        frame = geopandas.GeoDataFrame(list(rows), geometry=shapes, crs=crs)
        frame.to_file(partial, layer=layer, driver="GPKG", engine="pyogrio", VERSION="1.2")
