"""Small worlds, and slow but obvious walks through them, written from the equations alone."""

from dataclasses import replace

import numpy as np
from pyproj import CRS
from scipy import ndimage

from icarscape._features.movement.design import build_move_design
from icarscape._features.movement.poisson import MoveLikelihood, fit_path
from icarscape._features.movement.pooling import pool_animal
from icarscape._features.movement.terms import parse_movement
from icarscape._features.movement.times import as_text
from icarscape._features.movement.types import NO_MOVE, CellPath, Centres, Track, TrackSet
from icarscape._io.rasters import write_raster
from icarscape._landscape.types import Grid, Landscape, Layer

START = 1_600_000_000.0 // 86400 * 86400
WEST, NORTH, CELL, UTM = 500_000.0, 20_000.0, 100.0, "EPSG:32631"
MOVES = ((1, 0), (0, 1), (-1, 0), (0, -1))


def hills(side, rng, smoothness=3.0):
    field = ndimage.gaussian_filter(rng.normal(size=(side, side)), smoothness)
    return (field - field.mean()) / field.std()


def landscape_of(rasters, height=CELL, mask=None):
    rows, columns = next(iter(rasters.values())).shape
    sizes = np.full(rows, CELL), np.full(rows, height)
    grid = Grid(rows, columns, WEST, NORTH, CELL, height, CRS(UTM).to_wkt(), False, *sizes)
    mask = np.ones((rows, columns), dtype=bool) if mask is None else mask
    return Landscape(grid, mask, 4, {name: Layer(map_[mask]) for name, map_ in rasters.items()})


def track_of(times, places, error=1.0, starts=None, name="a", in_metres=True):
    starts = np.arange(len(times)) == 0 if starts is None else starts
    errors = np.broadcast_to(error, len(times)).astype(float)
    return Track(name, times, places, errors, in_metres, starts, np.array([CELL, CELL]))


def track_set(landscape, paths, den=(0.5, 0.5)):
    """Known paths by animal, with hourly fixes that only set each one's span of time."""
    tracks = {}
    for name, path in paths.items():
        times = np.arange(path.entered[0], path.entered[-1] + path.residence[-1], 3600.0)
        tracks[name] = track_of(times, np.zeros((len(times), 2)), name=name)
    return TrackSet(landscape, tracks, {}, {"den": Centres(np.array([den]), ("",))}, 0.0, ())


def slopes_of(raster):
    """Gradient vectors by row and column, with a mean square length of one."""
    down, across = np.gradient(raster)
    return np.stack([across, down], axis=2) / np.sqrt(np.mean(down**2 + across**2))


def unit(vector):
    return np.asarray(vector) / (np.hypot(*vector) or 1)


def walk(log_rate, side, moves, rng):
    """Eqs. 2.3 and 2.4 on a full square grid, with rates per hour held for a quarter of an hour.

    `log_rate` takes the cell's column and row, a move, the last move and the time.
    """
    cell, last, time, visits = (side // 2, side // 2), (0, 0), START, []
    while len(visits) < moves:
        entered = time
        while True:
            quarter = START + (time - START) // 900 * 900
            rates = [
                np.exp(log_rate(cell, move, last, quarter + 450))
                if 0 <= cell[0] + move[0] < side and 0 <= cell[1] + move[1] < side
                else 0.0
                for move in MOVES
            ]
            time += rng.exponential(3600 / sum(rates))
            if time < quarter + 900:
                break
            time = quarter + 900
        way = int(np.searchsorted(np.cumsum(rates), rng.random() * sum(rates)))
        visits.append((cell[1] * side + cell[0], entered, time - entered, way))
        last, cell = MOVES[way], (cell[0] + MOVES[way][0], cell[1] + MOVES[way][1])
    nodes, entered, residence, left_by = map(np.array, zip(*visits, strict=True))
    return CellPath(nodes, entered, residence, np.append(NO_MOVE, left_by[:-1]), left_by)


def terrain_walk(elevation, truth, moves, rng):
    """`truth` has the intercept, elevation, gradient(elevation) and persistence."""
    slopes = slopes_of(elevation)

    def log_rate(cell, move, last, time):
        here = cell[::-1]
        uphill = slopes[here][0] * move[0] + slopes[here][1] * move[1]
        straight = move[0] * last[0] + move[1] * last[1]
        return truth[0] + truth[1] * elevation[here] + truth[2] * uphill + truth[3] * straight

    return walk(log_rate, len(elevation), moves, rng)


def edge_walk(landscape, coefficients, moves, rng):
    """Each move's log rate is the mean of its two cells' log conductances."""
    logs = landscape.to_raster(coefficients @ [one.values for one in landscape.layers.values()])

    def log_rate(cell, move, last, time):
        return 2 + (logs[cell[::-1]] + logs[cell[1] + move[1], cell[0] + move[0]]) / 2

    return walk(log_rate, len(logs), moves, rng)


def kill_site_walk(pull, side, moves, rng):
    """A new site is active for two days in every three. `pull` takes the hour of the day."""
    starts = START + 3 * 86400.0 * np.arange(moves // 50)
    sites = rng.integers(side // 4, 3 * side // 4, (len(starts), 2))

    def log_rate(cell, move, last, time):
        site, since = divmod(time - START, 3 * 86400)
        if since > 2 * 86400:
            return 0.0
        x, y = sites[int(site)] - cell
        return pull(time / 3600 % 24) * (x * move[0] + y * move[1]) / (np.hypot(x, y) or 1)

    paths = {"a": walk(log_rate, side, moves, rng)}
    kills = Centres(sites + 0.5, ("",) * len(sites), np.column_stack([starts, starts + 2 * 86400]))
    tracks = track_set(landscape_of({"flat": np.zeros((side, side))}), paths)
    return replace(tracks, centres={"kill": kills}), paths


def fixes_of(path, side, interval, error, rng, gliding=False):
    """The times and places of fixes on a walk that hops between cell centres.

    If `gliding`, it spreads each stay along a line through the centre from one side to the next.
    """
    centres = np.column_stack([path.nodes % side, path.nodes // side]) + 0.5
    times = np.arange(START, path.entered[-1] + path.residence[-1], interval)
    places = centres[np.searchsorted(path.entered, times, side="right") - 1]
    if gliding:
        sides = centres + np.array(MOVES)[path.left_by] / 2
        knots = (path.entered[:, None] + np.outer(path.residence, [0.5, 1])).ravel()
        corners = np.stack([centres, sides], axis=1).reshape(-1, 2)
        places = np.column_stack([np.interp(times, knots, axis) for axis in corners.T])
    return times, places + rng.normal(0, error / CELL, places.shape)


def fitted(formula, tracks, animal, paths, joint=None):
    design = build_move_design(parse_movement(formula), tracks, animal, joint)
    return design, fit_path(MoveLikelihood.of(design, design.tally(paths[animal], paths)))


def pooled(formula, tracks, paths):
    """The fit to the known path of the animal "a"."""
    design, fit = fitted(formula, tracks, "a", paths)
    return pool_animal("a", design.readouts(), [fit, fit], None)


def write_map(path, raster, north=NORTH):
    place = {"west": WEST, "north": north, "x_step": CELL, "y_step": CELL}
    write_raster(path, {path.stem: raster}, crs=CRS(UTM).to_wkt(), **place)


def write_fixes(path, animals, north=NORTH):
    """`animals` has each one's times, in whole minutes, and places."""
    with path.open("w", encoding="utf-8") as file:
        file.write("id,time,x,y\n")
        for name, (times, places) in animals.items():
            for time, (x, y) in zip(times, places * CELL, strict=True):
                file.write(f"{name},{as_text(time)},{WEST + x:.1f},{north - y:.1f}\n")
