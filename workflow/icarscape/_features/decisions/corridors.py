"""Corridors anywhere: the current that every place draws from the land within a radius of it."""

from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from icarscape._arrays import Floats
from icarscape._circuit.window_sizes import WindowSize
from icarscape._circuit.windows import MovingWindow, Window, relative_current, source_strengths
from icarscape._features.decisions.analysis import Analysis, Findings
from icarscape._features.decisions.basis import FittedField, ranked_map
from icarscape._features.decisions.figures import corridor_figure
from icarscape._features.decisions.outputs import write_bands
from icarscape._features.decisions.settings import CurrentMapSettings
from icarscape._io.vectors import is_vector_file
from icarscape._landscape.geometry import describe_length
from icarscape._landscape.types import Landscape
from icarscape._messages import InputError, Note, counted, duration
from icarscape._progress import Progress, no_progress
from icarscape._report.style import save_figure

# A pinch point has this many times the current of a uniform landscape, in this share of draws.
PINCH_FACTOR, SURE = 1.5, 0.9


def read_window(analysis: Analysis[CurrentMapSettings]) -> tuple[WindowSize, Floats]:
    """The window and each node's strength as a source, with notes of what is doubtful in them."""
    landscape, settings = analysis.dataset.sampled.raster, analysis.settings
    assert settings.radius
    grid = landscape.grid
    sides = float(grid.cell_widths.mean()), float(grid.cell_heights.mean())
    shape = grid.rows, grid.columns
    size = WindowSize(settings.radius, *sides, *shape, landscape.neighbours, settings.block)
    analysis.notes.extend(size.review())
    if (file := settings.sources) is None:
        return size, np.ones(landscape.cell_count)
    if is_vector_file(file.path):
        values = 1.0 * analysis.reader.covered(file)
    else:
        values = analysis.reader.amounts(file)[landscape.mask]
    strengths = source_strengths(values, str(file.path), analysis.notes)
    return size.for_sources(float(np.mean(strengths > 0))), strengths


def check_corridors(analysis: Analysis[CurrentMapSettings]) -> str:
    landscape, settings = analysis.dataset.sampled.raster, analysis.settings
    size, strengths = read_window(analysis)
    _require_neighbours(landscape, strengths, size.radius)
    # Only blocks that hold a source are solved.
    covered = min(landscape.cell_count, int(np.count_nonzero(strengths)) * size.block**2)
    seconds = (settings.draws + 1) * size.seconds(covered)
    return (
        f"everywhere within {describe_length(size.radius)} ({size.radius_cells:.0f} cells), in "
        f"blocks {counted(size.block, 'cell')} wide, with {counted(settings.draws, 'draw')}, in "
        f"about {duration(seconds)} on one core"
    )


def _require_neighbours(landscape: Landscape, strengths: Floats, radius: float) -> None:
    places = landscape.places_of(np.flatnonzero(strengths))
    if strengths.all() or KDTree(places).query(places, k=[2])[0].min() <= radius:
        return
    raise InputError(
        "no two of its `sources` lie within the `radius` of each other, so no current can flow. "
        "Lengthen the radius, or connect far places with `between`."
    )


def corridor_maps(
    basis: FittedField, window: Window, strengths: Floats, progress: Progress = no_progress
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The bands of the current, and those of the current over a uniform landscape's."""
    model, draws = basis.model, basis.pattern_draws()
    moving = MovingWindow(model.graph, strengths, window)

    def solve(step: int, log_cells: Floats) -> Floats:
        conductance = basis.conductance(log_cells)
        return moving.currents(conductance, lambda share: progress((step + share) / steps))

    steps = len(draws) + 1
    uniform = solve(0, np.zeros(len(strengths)))
    maps = np.empty((len(draws), len(strengths)), np.float32)
    pinched = np.zeros(len(strengths))
    for index, parameters in enumerate(draws):
        maps[index] = current = solve(index + 1, model.log_conductance(parameters))
        pinched += current > PINCH_FACTOR * uniform
    bands = ranked_map(maps, np.ones(len(strengths), bool))
    relative = {key: relative_current(bands[key], uniform) for key in ("mean", "lower", "upper")}
    return bands, relative | {"p_pinch": np.where(uniform > 0, pinched / len(draws), np.nan)}


def map_corridors(analysis: Analysis[CurrentMapSettings], folder: Path) -> Findings:
    size, strengths = read_window(analysis)
    landscape = analysis.dataset.sampled.raster
    grid = landscape.grid
    window = Window(size.radius, size.block, grid.cell_widths, grid.cell_heights)
    bands, relative = corridor_maps(analysis.basis, window, strengths, analysis.progress)
    if not bands["mean"].any():
        text = "No path within the radius joins any two sources, so the maps are empty."
        analysis.notes.append(Note("warning", text))
    write_bands(folder / "current", landscape, bands)
    write_bands(folder / "relative_current", landscape, relative)
    figure = corridor_figure(analysis.dataset.sampled, bands, relative)
    save_figure(figure, folder / "current.png")
    return {
        "draws": len(analysis.basis.pattern_draws()),
        "radius": describe_length(window.radius),
        "block": window.block,
        "pinch_factor": PINCH_FACTOR,
        "pinched": float(np.mean(relative["mean"] > PINCH_FACTOR)),
        "surely_pinched": float(np.mean(relative["p_pinch"] >= SURE)),
    }
