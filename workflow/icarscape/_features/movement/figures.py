"""The figures of a set of tracks, and of the fits to them."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from icarscape._arrays import Floats
from icarscape._features.movement.cells import sketched_fixes
from icarscape._features.movement.joint_posterior import JointPosterior
from icarscape._features.movement.pooling import Joint, Pooled, daily_population
from icarscape._features.movement.types import DAY, Imputed, TrackSet
from icarscape._landscape.types import SampledLandscape
from icarscape._report.figure_numbers import DECORATION, give_numbers, reads_as
from icarscape._report.maps import LAND, add_key, draw_map, map_panels
from icarscape._report.style import ACCENT, FAINT, INK, MAIN, SERIES, panels, shortened, show_names

MAX_PATHS, MAX_ANIMALS = 5, 6
_MAX_GRID_LINES = 80
_TIME_TICKS = {"1 s": 1, "10 s": 10, "1 min": 60, "10 min": 600, "1 h": 3600, "1 day": 86400}


def animal_colour(index: int) -> str:
    return SERIES[index % len(SERIES)]


def tracks_figure(tracks: TrackSet) -> Figure:
    """All animals, over the first layer that holds amounts."""
    landscape, grid = tracks.landscape, tracks.landscape.grid
    figure, (axes,) = map_panels(1, grid)

    def on_map(places: Floats) -> Floats:
        return np.array([grid.west, grid.north]) + places * [grid.x_step, -grid.y_step]

    firsts = on_map(np.array([track.places[0] for track in tracks.tracks.values()]))
    marked = SampledLandscape(landscape, tuple(tracks.tracks), firsts, np.empty(0, np.intp), ())
    if amounts := [name for name, layer in landscape.layers.items() if not layer.classes]:
        values = landscape.layers[amounts[0]].values
        add_key(axes, draw_map(axes, marked, values, "first fixes", cmap="Greys", alpha=0.6))
        axes.set_title(f"Tracks over {amounts[0]}")
    else:
        draw_map(axes, marked, np.zeros(np.count_nonzero(landscape.mask)), "first fixes", cmap=LAND)
    lines = []
    for index, (name, track) in enumerate(tracks.tracks.items()):
        broken = np.insert(on_map(track.places), np.flatnonzero(track.starts), np.nan, axis=0)
        lines += axes.plot(
            *broken.T, color=animal_colour(index), linewidth=0.6, zorder=0.5, gid=name
        )
    for name, centres in tracks.centres.items():
        x, y = on_map(centres.places).T
        axes.scatter(x, y, marker="*", s=70 if len(x) < 20 else 25, color=ACCENT, gid=name)
    if len(lines) <= len(SERIES):
        names = [shortened(name, 16) for name in tracks.tracks]
        figure.legend(lines, names, loc="outside lower center", ncols=4)
    return figure


def paths_figure(tracks: TrackSet, samples: Mapping[str, Imputed]) -> Figure:
    figure, all_axes = panels(min(len(samples), MAX_ANIMALS), 3, 4.2 if len(samples) < 3 else 3)
    for axes, (name, imputed) in zip(all_axes, samples.items(), strict=False):
        track = tracks.tracks[name]
        fixes = track.places[sketched_fixes(track)]
        origin, scale = np.floor(fixes[0]), track.cell_size * [1, -1]
        for index, sketch in enumerate(imputed.sketches):
            x, y = ((sketch - origin) * scale).T
            axes.plot(x, y, color=animal_colour(index), linewidth=0.9, gid=f"path {index + 1}")
        x, y = ((fixes - origin) * scale).T
        axes.scatter(x, y, color=INK, s=18, zorder=3, gid="fixes")
        reach = np.vstack([fixes, *imputed.sketches]) - origin
        low, high = np.floor(reach.min(axis=0)), np.ceil(reach.max(axis=0))
        if (high - low).max() <= _MAX_GRID_LINES:
            x, y = (np.arange(low[axis], high[axis] + 1) * scale[axis] for axis in range(2))
            axes.vlines(x, y[0], y[-1], color="#dde3e7", linewidth=0.5, zorder=0, gid=DECORATION)
            axes.hlines(y, x[0], x[-1], color="#dde3e7", linewidth=0.5, zorder=0, gid=DECORATION)
        axes.set_aspect("equal", adjustable="datalim")
        axes.set(title=shortened(name), xlabel="metres east", ylabel="metres north", gid=name)
    return figure


def residence_figure(tracks: TrackSet, samples: Mapping[str, Imputed]) -> Figure:
    figure, (axes,) = panels(1, 1, height=2.8)
    stays = [one.paths[0].complete_stays for one in samples.values()]
    logs = np.log10(np.maximum(np.concatenate(stays), 0.5))
    axes.hist(logs, bins=40, color=MAIN, gid="visits, by seconds")
    interval = np.median([track.usual_interval for track in tracks.tracks.values()])
    axes.axvline(np.log10(interval), color=ACCENT, linestyle="--", label="time between fixes")
    limits = axes.get_xlim()
    axes.set_xticks(np.log10(list(_TIME_TICKS.values())), labels=list(_TIME_TICKS))
    reads_as(axes.xaxis, lambda logs: 10**logs)
    axes.set(xlim=limits, xlabel="Time in a cell", ylabel="Visits")
    axes.legend(loc="upper left")
    return figure


MAX_PANELS, MAX_ROWS, MAX_BANDS = 18, 40, 4
_UNKNOWN = np.full(4, np.nan)


def _intervals(axes: Axes, term: str, rows: Sequence[tuple[str, Floats, str]]) -> None:
    """Each row is a label, the estimate with its error and limits, and a colour."""
    for height, (_, values, colour) in enumerate(rows):
        axes.plot(values[2:], [height, height], color=colour, linewidth=2, gid=DECORATION)
        (dot,) = axes.plot(values[0], height, "o", color=colour, markersize=5, gid="estimate")
        give_numbers(dot, x_lower=values[2:3], x_upper=values[3:])
    if term != "intercept":
        axes.axvline(0, color=FAINT, linestyle="--", linewidth=1, gid=DECORATION)
    show_names(axes.yaxis, [row[0] for row in rows], 14)
    axes.set(title=shortened(term), gid=term, ylim=(len(rows) - 0.4, -0.6))
    axes.locator_params(axis="x", nbins=4)


def coefficients_figure(pooled: Pooled) -> Figure | None:
    """None for a lone animal, whose table says as much."""
    terms = list(dict.fromkeys(term for fit in pooled.animals for term in fit.means))[:MAX_PANELS]
    if len(pooled.animals) < 2 or not terms:
        return None
    animals, means = pooled.animals[:MAX_ROWS], {one.term: one.values for one in pooled.population}
    figure, all_axes = panels(len(terms), 3, height=1.1 + 0.2 * len(animals))
    for axes, term in zip(all_axes, terms, strict=True):
        rows = [
            (fit.animal, fit.means.get(term, _UNKNOWN), MAIN if fit.status == "ok" else FAINT)
            for fit in animals
        ]
        _intervals(axes, term, [*rows, ("population", means.get(term, _UNKNOWN), ACCENT)])
    return figure


def curves_figure(pooled: Pooled) -> Figure | None:
    effects = [effect for fit in pooled.animals for effect in fit.effects if effect.clock]
    keys = list(dict.fromkeys((effect.term, effect.clock) for effect in effects))[:MAX_PANELS]
    if not keys:
        return None
    figure, all_axes = panels(len(keys), 2, height=2.6)
    axes_of, lines = dict(zip(keys, all_axes, strict=True)), {}
    for index, fit in enumerate(pooled.animals):
        for effect in fit.effects:
            if effect.times is None or (axes := axes_of.get((effect.term, effect.clock))) is None:
                continue
            times = effect.times / DAY if effect.clock == "date" else effect.times
            colour = animal_colour(index)
            (lines[fit.animal],) = axes.plot(times, effect.values[0], color=colour, gid=fit.animal)
            if len(pooled.animals) <= MAX_BANDS:
                axes.fill_between(
                    times, *effect.values[2:], color=colour, alpha=0.2, linewidth=0, gid=fit.animal
                )
    for (term, clock), axes in axes_of.items():
        is_crowded = len(pooled.animals) > MAX_BANDS
        if (
            is_crowded
            and clock == "time_of_day"
            and (mean := daily_population(term, pooled.animals))
        ):
            for line in axes.lines:
                line.set(linewidth=0.8, alpha=0.6)
            hours, values = mean
            axes.plot(hours, values[0], color=INK, linewidth=2.2, gid="population")
            axes.fill_between(
                hours, *values[2:], color=INK, alpha=0.15, linewidth=0, gid="population"
            )
        axes.set_title("intercept (log moves per hour, each way)" if term == "intercept" else term)
        if term != "intercept":
            axes.axhline(0, color=FAINT, linestyle="--", linewidth=1, gid=DECORATION)
        if clock == "date":
            ticks = dates.AutoDateLocator(minticks=3, maxticks=7)
            axes.xaxis.set_major_locator(ticks)
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks))
        else:
            axes.set(xlim=(0, 24), xticks=range(0, 25, 6), xlabel="Hour (the sun is highest at 12)")
    if 1 < len(lines) <= len(SERIES):
        names = [shortened(name, 16) for name in lines]
        figure.legend(lines.values(), names, loc="outside lower center", ncols=4)
    return figure


def joint_figure(joint: Joint | JointPosterior) -> Figure | None:
    if not joint.terms:
        return None
    figure, all_axes = panels(min(len(joint.terms), MAX_PANELS), 3, height=1.7)
    colours = {"tracks": MAIN, "genotypes": ACCENT, "joint": INK}
    for index, axes in enumerate(all_axes):
        rows = [
            (fit.source, fit.values[:, index], colours[fit.source] if fit.status == "ok" else FAINT)
            for fit in joint.fits
        ]
        _intervals(axes, joint.terms[index], rows)
    return figure
