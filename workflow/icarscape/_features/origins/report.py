"""The tables, maps and part of the report of a dataset's origins."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from icarscape._arrays import Floats
from icarscape._features.origins.assigning import Assigned, Origins
from icarscape._io.crs import WGS84, reproject_points
from icarscape._io.writing import write_table
from icarscape._landscape.geometry import grid_crs, write_map
from icarscape._landscape.networks.painting import painted
from icarscape._landscape.types import Network, SampledLandscape
from icarscape._messages import counted, length, listed, percent
from icarscape._report.figure_numbers import DECORATION, give_numbers, reads_as
from icarscape._report.interactive.geotiffs import write_style
from icarscape._report.interactive.views import Scale
from icarscape._report.maps import LAND, draw_map, map_panels
from icarscape._report.section import Section, embedded_figures, renderer
from icarscape._report.style import ACCENT, FAINT, MAIN, panels, save_figure, shortened

_PLACE = ("x", "y", "longitude", "latitude", "region_share")
ORIGIN_COLUMNS = ("id", *_PLACE, "probability", "poor_match")
LEFT_OUT_COLUMNS = (
    "id",
    "error",
    "in_95",
    *_PLACE,
    "site_error",
    "neighbour_error",
    "p_adjusted",
    "migrant",
)
MAX_DRAWN, MAX_LISTED = 9, 30
PALEST = 0.3  # the least shade inside a region
REGION = Scale("classes", classes=("outside", "inside the 95% region"))

render = renderer(__name__)


class Basis(NamedTuple):
    """What some origins rest on."""

    name: str
    dataset: str
    hypothesis: str
    is_refitted: bool
    doubt: str  # why the fit or the maps cannot be trusted, if so


def _rows(
    sampled: SampledLandscape, found: Origins, ids: Sequence[str], assigned: Assigned
) -> Iterator[dict[str, Any]]:
    points, crs = found.places.coordinates[assigned.best], grid_crs(sampled.landscape.grid)
    has_degrees = len(points) and not crs.is_engineering
    degrees = reproject_points(points, crs, WGS84) if has_degrees else points * np.nan
    values = np.column_stack([points, degrees, assigned.regions @ found.places.shares])
    for name, row in zip(ids, values.tolist(), strict=True):
        yield {"id": name} | dict(zip(_PLACE, row, strict=True))


def stray_rows(
    sampled: SampledLandscape, found: Origins, ids: Sequence[str]
) -> list[dict[str, Any]]:
    strays = found.strays
    return [
        row
        | {
            "probability": float(strays.probabilities[at, strays.best[at]]),
            "poor_match": bool(found.is_foreign[at]),
        }
        for at, row in enumerate(_rows(sampled, found, ids, strays))
    ]


def left_out_rows(sampled: SampledLandscape, found: Origins) -> list[dict[str, Any]]:
    columns = {
        "error": found.errors,
        "in_95": found.are_held,
        "site_error": found.site_errors,
        "neighbour_error": found.neighbour_errors,
        "p_adjusted": found.p_values,
        "migrant": found.are_migrants,
    }
    return [
        row | {name: values[at].item() for name, values in columns.items()}
        for at, row in enumerate(_rows(sampled, found, sampled.ids, found.placed))
    ]


def write_maps(folder: Path, sampled: SampledLandscape, found: Origins, ids: Sequence[str]) -> None:
    """A band for each stray: its probability in each cell, and whether that is in its region."""
    terrain, places, strays = sampled.landscape, found.places, found.strays
    # Where a network's edges meet, a cell can be partly inside the region.
    region = Scale(colours="Blues", limits=(0, 1)) if isinstance(terrain, Network) else REGION
    maps = ("origins", strays.probabilities, Scale("share")), ("regions", strays.regions, region)
    for name, values, scale in maps:
        rows = 1.0 * values
        if isinstance(terrain, Network):
            ends = places.of_node[np.concatenate([terrain.first, terrain.second])]
            grid, rasters = terrain.grid, painted(terrain, rows[:, ends])
        else:
            assert places.blocks
            grid, mask = places.blocks
            rasters = np.full((len(rows), *mask.shape), np.nan)
            rasters[:, mask] = rows
        write_map(folder / f"{name}.tif", dict(zip(ids, rasters, strict=True)), grid)
        write_style(folder / f"{name}.tif", scale)


def strays_figure(sampled: SampledLandscape, found: Origins, ids: Sequence[str]) -> Figure:
    figure, all_axes = map_panels(min(len(ids), MAX_DRAWN), sampled.landscape.grid)
    places, strays = found.places, found.strays
    for at, axes in enumerate(all_axes):
        density = strays.probabilities[at] / places.shares
        shades: Floats = np.where(
            strays.regions[at], PALEST + (1 - PALEST) * density / density.max(), 0.06
        )
        image = draw_map(axes, sampled, shades[places.of_node], cmap="Blues", vmin=0, vmax=1)
        reads_as(image, _as_relative_probability)
        x, y = places.coordinates[strays.best[at]]
        axes.scatter(x, y, s=110, c=ACCENT, marker="*", ec="white", gid="best place")
        axes.set(title=shortened(ids[at]), gid=ids[at])
    return figure


def _as_relative_probability(shades: Floats) -> Floats:
    """Against the likeliest place's. Outside the region, a shade tells nothing."""
    return np.where(shades >= PALEST, (shades - PALEST) / (1 - PALEST), np.nan)


def errors_figure(sampled: SampledLandscape, found: Origins) -> Figure:
    figure, (on_map, spread) = panels(2, 2, height=3.6)
    draw_map(on_map, sampled, np.zeros(len(found.places.of_node)), cmap=LAND)
    ends = np.stack([sampled.coordinates, found.places.coordinates[found.placed.best]], axis=2)
    for is_migrant, colour, width in ((False, MAIN, 0.5), (True, ACCENT, 1.8)):
        if len(some := ends[found.are_migrants == is_migrant]):
            on_map.plot(some[:, 0].T, some[:, 1].T, color=colour, linewidth=width, gid=DECORATION)
    # The lines start at the samples, which are among the numbers already.
    x, y = ends[:, :, 1].T
    give_numbers(on_map.plot([], [], gid="best places")[0], label=sampled.ids, x=x, y=y)
    on_map.set_title("From each sample to its best place")
    unit, name = (1000, "km") if np.median(found.blind_errors) > 2000 else (1, "m")
    for errors, colour, label in (
        (found.errors, MAIN, "this method"),
        (found.neighbour_errors, FAINT, "the most similar sample's place"),
    ):
        shares = 100 * np.arange(1, len(errors) + 1) / len(errors)
        spread.step(np.sort(errors) / unit, shares, where="post", color=colour, label=label)
    spread.set(xlabel=f"Error ({name})", ylabel="Samples within it (%)", ylim=(0, 101))
    spread.legend(loc="lower right")
    return figure


def write_origins(
    folder: Path, sampled: SampledLandscape, found: Origins | None, ids: Sequence[str]
) -> None:
    """Without `found`, the tables are empty."""
    folder.mkdir(parents=True, exist_ok=True)
    strays, placed = (
        (stray_rows(sampled, found, ids), left_out_rows(sampled, found)) if found else ([], [])
    )
    write_table(folder / "origins.csv", ORIGIN_COLUMNS, strays)
    write_table(folder / "leave_one_out.csv", LEFT_OUT_COLUMNS, placed)
    if found:
        save_figure(errors_figure(sampled, found), folder / "errors.png")
    if found and ids:
        write_maps(folder, sampled, found, ids)
        save_figure(strays_figure(sampled, found, ids), folder / "origins.png")


def _summary(found: Origins, sampled: SampledLandscape, ids: Sequence[str]) -> tuple[str, ...]:
    median = float(np.median(found.errors))
    share = percent((found.placed.regions @ found.places.shares).mean())
    points = [
        f"A 95% region takes up {share} of the landscape on average. Half of the samples of known "
        f"origin are placed within {length(median)}."
    ]
    if found.site_errors.mean() > 1.25 * found.errors.mean():
        points.append(
            "That holds for samples from a site that has others. With a sample's whole site left "
            f"out, half are placed within {length(float(np.median(found.site_errors)))}."
        )
    if found.errors.mean() > 0.9 * found.blind_errors.mean():
        points.append(
            "The maps are hardly better than a guess at the middle of the samples: these "
            "genotypes say little about where a sample came from."
        )
    if foreign := [name for name, is_one in zip(ids, found.is_foreign, strict=True) if is_one]:
        points.append(
            f"No place matches {listed(foreign)} well. The cause may be poor DNA, or an origin "
            "beyond the study area."
        )
    if migrants := np.array(sampled.ids)[found.are_migrants].tolist():
        points.append(
            f"The genotypes of {listed(migrants)} belong somewhere else, as those of migrants or "
            "of samples with wrong labels would."
        )
    return tuple(points)


def origins_section(
    folder: Path,
    basis: Basis,
    sampled: SampledLandscape,
    found: Origins | None,
    ids: Sequence[str],
) -> Section:
    name = basis.name
    if not found:
        headline = f"The origins '{name}' could not be found."
    elif ids:
        headline = f"The origins '{name}' map {counted(len(ids), 'sample')} without coordinates."
    else:
        headline = f"The origins '{name}' have no sample to place, so they only look for migrants."
    points = _summary(found, sampled, ids) if found else ()
    html = render(
        "origins/origins.html",
        anchor=(anchor := f"_origins_{name}"),
        **basis._asdict(),
        folder=folder.as_posix(),
        found=found,
        points=points,
        strays=stray_rows(sampled, found, ids) if found else [],
        migrants=[row for row in left_out_rows(sampled, found) if row["migrant"]] if found else [],
        most=MAX_LISTED,
        drawn=MAX_DRAWN,
        metres=length,
        figures=embedded_figures(folder),
    )
    unmade = "" if found else f"origins.{name}"
    return Section(html, basis.dataset, headline, points, anchor, unmade=unmade)
