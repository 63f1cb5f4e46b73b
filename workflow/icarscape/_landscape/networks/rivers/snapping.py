"""Which samples lie on a river, and what to tell the user about moving them to it."""

import numpy as np
import shapely

from icarscape._arrays import Bools, Floats, Ints
from icarscape._config.landscape import LandscapeSettings
from icarscape._io.crs import bounds_of
from icarscape._landscape.geometry import describe_length
from icarscape._landscape.networks.rivers.cutting import Layout
from icarscape._landscape.networks.rivers.lines import Links, Positions
from icarscape._landscape.placement import explain_misses
from icarscape._landscape.sources import Samples
from icarscape._messages import Note, Problems, counted, listed

_AT_BARRIER = 1.0  # metres
_LARGEST = 3


def on_river(
    samples: Samples,
    links: Links,
    settings: LandscapeSettings,
    problems: Problems,
    notes: list[Note],
) -> tuple[Bools, Bools, Ints]:
    """Which samples go to the river, which are at fault, and each one's nearest link."""
    assert settings.network
    plane, snap, ids = links.plane, settings.network.snap, np.array(samples.ids, dtype=object)
    nearest, gaps = links.nearest(plane.onto(samples.points))
    off, none = gaps > snap, np.zeros(len(ids), bool)
    if not off.any():
        return ~off, none, nearest.links

    def lands(points: Floats) -> Bools:
        return links.nearest(plane.onto(points))[1] <= snap

    hint = explain_misses(samples, off, samples.crs, bounds_of(plane.back(links.joints)), lands)
    worst = listed(_by_size(ids[off], gaps[off]))
    fault = (
        f"{samples.source} puts {off.sum():,} of {counted(len(ids), 'sample')} further than `snap` "
        f"({describe_length(snap)}) from any line of {links.source}: {worst}.{hint}"
    )
    if settings.off_grid == "drop" and not off.all() and not (hint and off.mean() > 0.5):
        notes.append(Note("dropped", f"{fault} `off_grid: drop` left them out."))
        return ~off, none, nearest.links
    if settings.off_grid == "snap" and not hint and np.isfinite(gaps).all():
        text = f"{fault} `off_grid: snap` moved them to the nearest. Check their coordinates."
        notes.append(Note("warning", text))
        return ~none, none, nearest.links
    options = "raise `snap`, or set `off_grid: drop` or `off_grid: snap`"
    if hint:
        options = "or the `crs`" if off.mean() > 0.5 else "or set `off_grid: drop`"
    problems.add(f"{fault} Correct the coordinates, {options}.")
    return ~off, off, nearest.links


def note_moves(
    ids: np.ndarray, points: Floats, links: Links, on: Positions, layout: Layout, notes: list[Note]
) -> None:
    """For the samples at these points of the plane, which lie `on` the river."""
    gaps = shapely.distance(shapely.points(points), links.lines[on.links])
    one_each = np.sort(np.unique(points, axis=0, return_index=True)[1])  # of those at one place
    across, along = (
        listed(_by_size(ids[one_each], metres[one_each])[:_LARGEST])
        for metres in (gaps, layout.sample_moves)
    )
    text = (
        "Samples were moved to the nearest river line, and then along it to a node. The longest "
        f"moves to the river: {across}. Along it: {along}."
    )
    notes.append(Note("moved", text))
    places, nodes = len(one_each), len(np.unique(layout.sample_nodes))
    if nodes <= places / 2:
        text = (
            f"The samples' {places:,} places share only {counted(nodes, 'node')}, as edges are "
            f"about {describe_length(layout.spacing)} long. To keep more apart, set a smaller "
            f"`spacing`, or clip {links.source} to the study area."
        )
        notes.append(Note("warning", text))


def note_ties(
    ids: np.ndarray, samples: Positions, barriers: Positions, links: Links, notes: list[Note]
) -> None:
    """A site that was given its dam's coordinates could lie on either side of it."""
    if not len(barriers.links):
        return
    dots, dams = (shapely.points(links.points_at(one)) for one in (samples, barriers))
    if len(tied := np.unique(shapely.STRtree(dams).query(dots, "dwithin", _AT_BARRIER)[0])):
        text = (
            f"A barrier is within {_AT_BARRIER:g} m along the river of {listed(ids[tied])}, so the "
            "side is in doubt. Move their coordinates clearly above or below it."
        )
        notes.append(Note("warning", text))


def _by_size(ids: np.ndarray, metres: Floats) -> list[str]:
    order = np.argsort(-metres, kind="stable")
    return [f"{ids[i]} ({describe_length(round(metres[i], 1))})" for i in order]
