"""`icarscape circuit --radius`: corridors anywhere, with no focal points, on a fixed surface."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from icarscape._arrays import Floats
from icarscape._circuit.graph import grid_graph
from icarscape._circuit.window_sizes import WindowSize
from icarscape._circuit.windows import MovingWindow, Window, relative_current, source_strengths
from icarscape._features.circuit.readers import (
    Surface,
    is_list,
    read_on_grid,
    undeclared_codes,
)
from icarscape._io.crs import apply_transform, could_be_degrees, crs_name, same_crs
from icarscape._io.vectors import is_vector_file
from icarscape._landscape.geometry import make_grid
from icarscape._messages import InputError, Note, counted
from icarscape._models.edge_rules import EDGE_RULES
from icarscape._progress import ProgressLines
from icarscape._report.interactive.scales import RELATIVE_CURRENT


@dataclass(frozen=True)
class CorridorOptions:
    radius: float
    sources: Path | None = None
    block: int | None = None


def write_corridors(
    surface: Surface,
    conductance: Floats,
    options: CorridorOptions,
    neighbours: int,
    edge_rule: str,
    folder: Path,
) -> list[str]:
    """Write the two maps, and return what to tell the user. A conductance of zero is a barrier."""
    mask, notes = conductance > 0, list[Note]()
    if not mask.any():
        raise InputError(f"{surface.path} has no cell that conducts. Check its NoData value.")
    widths, heights = _cell_sides(surface, notes)
    rows, columns = mask.shape
    sides = float(widths.mean()), float(heights.mean())
    size = WindowSize(options.radius, *sides, rows, columns, neighbours, options.block)
    if size.exceeds_map and _seems_in_degrees(surface):
        raise InputError(
            f"{surface.path} states no coordinate system and seems to be in degrees, but the "
            "radius is in metres. Assign its system in a GIS, and save it as a GeoTIFF."
        )
    notes += size.review()
    strengths: Floats = np.ones(np.count_nonzero(mask))
    if options.sources:
        values = _read_sources(options.sources, surface)[mask]
        strengths = source_strengths(values, str(options.sources), notes)
        notes += undeclared_codes(options.sources, values)
        size = size.for_sources(float(np.mean(strengths > 0)))

    graph = grid_graph(mask, neighbours, widths, heights)
    window = MovingWindow(graph, strengths, Window(size.radius, size.block, widths, heights))
    edges = EDGE_RULES[edge_rule](graph, np.log(conductance[mask])).conductance
    progress = ProgressLines("Moving window")
    current, uniform = np.zeros((2, rows, columns))
    uniform[mask] = window.currents(graph.geometry, lambda share: progress(share / 2))
    if not uniform.any():
        raise InputError(
            "no path within the radius joins any two sources, so no current flows. Lengthen the "
            "radius or, if barriers cut the sources apart, let those cells conduct a little."
        )
    current[mask] = window.currents(edges, lambda share: progress(0.5 + share / 2))
    surface.write(folder / "current.tif", {"current": current})
    bands = {"relative": relative_current(current, uniform)}
    surface.write(folder / "relative_current.tif", bands, RELATIVE_CURRENT)
    return [
        *(f"Warning: {note.text}" for note in notes),
        f"Wrote current.tif and relative_current.tif to {folder}, for a radius of "
        f"{round(size.radius_cells, 1):,.10g} cells and blocks {counted(size.block, 'cell')} wide.",
    ]


def _read_sources(path: Path, surface: Surface) -> Floats:
    if is_vector_file(path) or is_list(path):
        raise InputError(
            f"--sources takes a raster, and {path} is not one. Rasterise it in a GIS, on the grid "
            f"of {surface.path}."
        )
    sources = read_on_grid(path, surface)
    if sources.crs and surface.crs and not same_crs(sources.crs, surface.crs):
        raise InputError(
            f"{path} is in {crs_name(sources.crs)}, and {surface.path} is in "
            f"{crs_name(surface.crs)}. Warp it to that grid in a GIS or, if one of the files "
            "states the wrong system, correct that."
        )
    return sources.values


def _seems_in_degrees(surface: Surface) -> bool:
    corners = apply_transform(surface.transform, [(0, 0), surface.values.shape[::-1]])
    return surface.crs is None and surface.transform.a < 1 and could_be_degrees(corners)


def _cell_sides(surface: Surface, notes: list[Note]) -> tuple[Floats, Floats]:
    """The width and the height of each row's cells, in metres."""
    rows, columns = surface.values.shape
    if surface.crs is None:
        text = f"{surface.path} states no coordinate system, so its units were taken for metres."
        notes.append(Note("warning", text))
        return np.full(rows, surface.transform.a), np.full(rows, -surface.transform.e)
    grid = make_grid(surface.transform, rows, columns, surface.crs)
    if not np.all(grid.cell_widths * grid.cell_heights > 0):
        raise InputError(
            f"{surface.path} lies outside the range of its coordinate system, so its cells have "
            "no size. Correct that system in a GIS."
        )
    return grid.cell_widths, grid.cell_heights
