"""Circuitscape's input files: surfaces, focal points and regions, and lists of edges and nodes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from affine import Affine
from pyproj import CRS
from rasterio.windows import Window

from icarscape._arrays import Floats, Ints
from icarscape._config.landscape import MapFile
from icarscape._io.ascii_grid import is_ascii_grid
from icarscape._io.column_roles import axis_of
from icarscape._io.crs import WGS84, apply_transform, reproject_points
from icarscape._io.numbers import is_number, parse_number
from icarscape._io.rasters import open_raster, write_raster
from icarscape._io.sample_table import SampleTable, read_sample_table
from icarscape._io.samples import read_vector_places
from icarscape._io.tables import (
    Columns,
    Row,
    Table,
    header_key,
    open_table,
    read_columns,
    refuse_summary_row,
)
from icarscape._io.vectors import is_vector_file
from icarscape._landscape.nodata import Inspector
from icarscape._messages import InputError, Note, listed
from icarscape._report.interactive.scales import CURRENT
from icarscape._report.interactive.views import Scale

_SUFFIXES = ("", ".txt", ".csv", ".tsv", ".tab", ".dat", ".xlsx", ".xlsm", ".xls", ".ods")
_NODE_HEADINGS = ("id", "ids", "node", "nodes", "nodeid", "focal", "focalnodes", "site", "name")
_END_HEADING = re.compile(
    r"(from|to|source|target|first|second|start|end)(node|id)?|(node|id)[12ab]"
)
_VALUE_HEADING = re.compile(r"(edge)?(resistance|conductance|value|weight|cost)s?")


@dataclass(frozen=True)
class EdgeList:
    nodes: tuple[str, ...]
    first: Ints
    second: Ints
    values: Floats
    heading: str  # of the values
    notes: tuple[Note, ...]


def is_list(path: Path) -> bool:
    suffix = Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())).suffix
    return suffix in _SUFFIXES and not path.is_dir() and not is_ascii_grid(path)


def plain_id(text: str) -> str:
    """Whole numbers that were saved as fractions lose their decimals.

    >>> plain_id("4.300000e+01"), plain_id("7.0"), plain_id("007"), plain_id("3E1")
    ('43', '7', '007', '3E1')
    """
    number = parse_number(text)
    return f"{number:.0f}" if "." in text and number is not None and number.is_integer() else text


def in_order(ids: set[str]) -> tuple[str, ...]:
    """Whole numbers by size, and then names."""
    return tuple(
        sorted(ids, key=lambda id_: (0, int(id_), id_) if id_.isdecimal() else (1, 0, id_))
    )


def read_points(path: Path) -> SampleTable:
    """Rows of id, x and y: in that order, or in any order under a header that names them."""
    table = open_table(path)
    if any(sum(bool(axis_of(cell)) for cell in row.cells) > 1 for row in table.head):
        points = read_sample_table(path)
    else:
        columns = _three_columns(table, ("id", "x", "y"))
        coordinates = columns.numbers(1, 2)
        points = SampleTable(str(path), columns.texts(0), None, coordinates, notes=table.notes)
    return replace(points, ids=tuple(map(plain_id, points.ids)))


def read_edges(path: Path) -> EdgeList:
    """Rows of two nodes and their edge's value: in that order, or as a header names them."""
    table = open_table(path)
    if any(_names_edges(row.cells) for row in table.head):
        columns = _named_edge_columns(read_columns(path, is_header=_names_edges))
    else:
        columns = _three_columns(table, ("first node", "second node", "value"))
    values = columns.numbers(2)[:, 0]
    if wrong := [row.line for row, v in zip(columns.rows, values, strict=True) if not v >= 0]:
        raise InputError(
            f"{path} has a missing or negative value on line {listed(wrong, 5)}. Correct it, or "
            "delete the row if the two nodes are not joined."
        )
    ends = [list(map(plain_id, columns.texts(index))) for index in (0, 1)]
    nodes = in_order({*ends[0], *ends[1]})
    number = {node: index for index, node in enumerate(nodes)}
    first, second = (np.array([number[node] for node in end]) for end in ends)
    return EdgeList(nodes, first, second, values, columns.names[2], table.notes)


def read_focal_nodes(path: Path, known: tuple[str, ...]) -> tuple[str, ...]:
    """Ids, one to a line or all on one line."""
    rows = _without_remarks(open_table(path))
    cells = [[plain_id(cell) for cell in row.cells if cell] for row in rows]
    headers = [i for i, row in enumerate(cells) if header_key(row[0]) in _NODE_HEADINGS]
    if headers and cells[headers[0]][0] not in known:
        cells = [row[:1] for row in cells[headers[-1] + 1 :]]
    if len(cells) > 1 and any(len(row) > 1 for row in cells):
        raise InputError(f"{path} should list the focal nodes of the network, one id on each line.")
    return in_order({cell for row in cells for cell in row})


def _headed(cells: Sequence[str], heading: re.Pattern[str]) -> list[int]:
    return [index for index, cell in enumerate(cells) if heading.fullmatch(header_key(cell))]


def _names_edges(cells: Sequence[str]) -> bool:
    return sum(map(bool, cells)) >= 3 and bool(_headed(cells, _VALUE_HEADING))


def _named_edge_columns(columns: Columns) -> Columns:
    names, values = columns.names, _headed(columns.names, _VALUE_HEADING)
    ends = _headed(names, _END_HEADING)
    if len(ends) != 2:
        ends = [index for index, name in enumerate(names) if name and index not in values]
    if len(ends) != 2 or len(values) != 1:
        raise InputError(
            f"{columns.source} has the columns {listed(names)}. It needs `from`, `to`, and either "
            "`resistance` or `conductance`."
        )
    order = ends + values
    rows = [Row(row.line, [row.cells[index] for index in order]) for row in columns.rows]
    if unnamed := [row.line for row in rows if not all(row.cells[:2])]:
        raise InputError(f"{columns.source} lacks a node on line {listed(unnamed, 5)}.")
    return replace(columns, names=tuple(names[index] for index in order), rows=rows)


def _without_remarks(table: Table) -> list[Row]:
    rows = [row for row in table.all_rows() if not row.cells[0].startswith("#")]
    margin = min((next(i for i, cell in enumerate(r.cells) if cell) for r in rows), default=0)
    return [row._replace(cells=row.cells[margin:]) for row in rows]


def _three_columns(table: Table, names: tuple[str, ...]) -> Columns:
    """The rows from the first that ends in a number. Any above are taken for titles."""
    rows = _without_remarks(table)
    is_data = (len(row.cells) >= 3 and is_number(row.cells[2]) for row in rows)
    start = next((index for index, found in enumerate(is_data) if found), None)
    advice = f"Each row needs three values: {listed(names)}."
    if start is None:
        raise InputError(f"{table.source} has no usable rows. {advice}")
    # A row of numbers with a faulty end is data too, and must not pass for a header.
    while start and all(map(is_number, rows[start - 1].cells[:2])):
        start -= 1
    header = rows[start - 1].cells if start else []
    rows = [row for row in rows[start:] if row.cells != header]
    for row in rows:
        refuse_summary_row(table.source, row.line, row.cells[0])
    if wrong := [row.line for row in rows if len(row.cells) != 3 or not all(row.cells)]:
        raise InputError(f"{table.source}, line {listed(wrong, 5)}: {advice}")
    return Columns(table.source, names, rows, table.delimiter)


MAX_CELLS = 50_000_000
# Circuitscape takes this for NoData whatever a file declares.
NODATA = -9999


@dataclass(frozen=True)
class Surface:
    """North is up, and NoData is NaN."""

    path: Path
    values: Floats
    transform: Affine
    crs: CRS | None

    def write(self, path: Path, bands: dict[str, Floats], scale: Scale = CURRENT) -> None:
        """Write a GeoTIFF on the same grid, and its style."""
        from icarscape._report.interactive.geotiffs import write_style

        x_step, _, west, _, down, north = self.transform[:6]
        crs = self.crs.to_wkt() if self.crs else None
        write_raster(path, bands, west=west, north=north, x_step=x_step, y_step=-down, crs=crs)
        write_style(path, scale)


def read_surface(path: Path) -> Surface:
    with open_raster(MapFile(path=path, nodata=NODATA)) as raster:
        transform = raster.transform
        if transform.b or transform.d or transform.a < 0:
            raise InputError(f"{path} is rotated. Warp it to a north-up grid in a GIS.")
        if raster.rows * raster.columns > MAX_CELLS:
            raise InputError(f"{path} has over {MAX_CELLS:,} cells. Crop or coarsen it in a GIS.")
        values = raster.read(Window(0, 0, raster.columns, raster.rows))
    if transform.e > 0:
        north = transform.f + transform.e * len(values)
        values, transform = (
            values[::-1],
            Affine(transform.a, 0, transform.c, 0, -transform.e, north),
        )
    return Surface(path, values, transform, raster.crs)


def read_on_grid(path: Path, surface: Surface) -> Surface:
    """Another raster, which must have the surface's cells."""
    other = read_surface(path)
    corners = [(0, 0), surface.values.shape[::-1]]
    moved = apply_transform(~surface.transform, apply_transform(other.transform, corners))
    if other.values.shape != surface.values.shape or np.abs(moved - corners).max() > 0.1:
        raise InputError(
            f"{path} is not on the same grid as {surface.path}. Export it with the same extent "
            "and cell size."
        )
    return other


class _CodeFinder(Inspector):
    def codes(self, values: Floats) -> list[float]:
        self.clean(values)
        return sorted({*self.removed, *self._suspects()[0]})


def undeclared_codes(path: Path, values: Floats) -> list[Note]:
    """A warning of any of these values of a raster that look like NoData codes."""
    with open_raster(MapFile(path=path)) as raster:
        codes = _CodeFinder(raster).codes(values)
    if not codes:
        return []
    text = (
        f"{path} holds {listed(f'{code:.10g}' for code in codes)}, far from its other values, and "
        "that was read as an amount. If it means no data, declare it as the file's NoData value."
    )
    return [Note("warning", text)]


def read_groups(path: Path, surface: Surface) -> dict[str, Ints]:
    """The cells of each id, counted row by row."""
    if is_vector_file(path) or is_list(path):
        return _groups_of_points(path, surface)
    codes = read_on_grid(path, surface)
    cells = np.flatnonzero(codes.values > 0)
    ids = codes.values.ravel()[cells]
    if len(fractions := ids[ids != np.round(ids)]):
        raise InputError(
            f"{path} should hold whole-number ids, but has {fractions[0]:g}. Are the files in the "
            "right order?"
        )
    order = np.argsort(ids, kind="stable")
    names, starts = np.unique(ids[order], return_index=True)
    groups = np.split(cells[order], starts[1:])
    return {f"{name:.0f}": group for name, group in zip(names, groups, strict=False)}


def _groups_of_points(path: Path, surface: Surface) -> dict[str, Ints]:
    table, crs = read_vector_places(path) if is_vector_file(path) else (read_points(path), None)
    points = table.coordinates
    if points is None:
        raise InputError(f"{path} has no pair of coordinate columns. Name them `x` and `y`.")
    crs = crs or (WGS84 if table.named_as_degrees else None)
    if crs and surface.crs:
        points = reproject_points(points, crs, surface.crs)
    ids, size = np.array(table.ids), np.array(surface.values.shape[::-1])
    # Rounded, or arithmetic would decide the side of a point on a border.
    places = apply_transform(~surface.transform, points).round(8)
    if (outside := ~((places >= 0) & (places <= size)).all(axis=1)).any():
        raise InputError(
            f"{path} has no place on {surface.path} for {listed(ids[outside])}. Give x and then y, "
            "in the surface's own coordinates."
        )
    # Circuitscape gives a point on a border to the cell west of it, or north of it.
    column, row = np.clip(np.ceil(places).astype(int) - 1, 0, size - 1).T
    cells = row * size[0] + column
    return {name: np.unique(cells[ids == name]) for name in in_order(set(table.ids))}
