"""Puts each sample on a node: by the name of its site, or else by its place."""

from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from icarscape._arrays import Bools, Floats, Ints
from icarscape._config.landscape import LandscapeSettings
from icarscape._io.crs import bounds_of, crs_name, reproject_points
from icarscape._io.matching import require_choices, with_sites_as_in
from icarscape._io.sample_table import SampleTable
from icarscape._io.samples import read_samples
from icarscape._landscape.gather import gather_inputs
from icarscape._landscape.geometry import describe_length
from icarscape._landscape.locations import describe_samples, loosely
from icarscape._landscape.networks.nodes import Nodes
from icarscape._landscape.placement import explain_misses
from icarscape._landscape.sources import Samples
from icarscape._messages import InputError, Note, Problems, counted, did_you_mean, listed

# A sample is at a node if it is within this many metres, and within this share of the way from
# that node to the next.
AT_NODE, AT_NODE_SHARE = 100.0, 0.25
_FAR_SPACINGS = 3


@dataclass(frozen=True)
class Attachment:
    """An entry for every genotyped sample."""

    ids: tuple[str, ...]
    nodes: Ints  # −1 if it has none
    points: Floats  # its own place if it has one, or else its node's, or else NaN
    at_fault: Bools
    columns: dict[str, tuple[str, ...]]


def with_sample_file(settings: LandscapeSettings, genotyped: SampleTable) -> SampleTable:
    """The samples, each with a site that may be blank, and with the columns of both files."""
    sites, columns = genotyped.sites or ("",) * len(genotyped.ids), genotyped.columns
    files = [read_samples(settings)[0]] if settings.samples else []
    require_choices(settings, [genotyped, *files])
    if settings.is_matched_by_id:
        described = describe_samples(files[0], genotyped)
        pairs = zip(described.sites or sites, sites, strict=True)
        sites, columns = tuple(a or b for a, b in pairs), columns | described.columns
    return replace(genotyped, sites=sites, columns=columns)


def attach_samples(
    settings: LandscapeSettings,
    genotyped: SampleTable,
    nodes: Nodes,
    problems: Problems,
    notes: list[Note],
) -> Attachment:
    genotyped = with_sites_as_in(genotyped, nodes.by_name)
    table, ids = with_sample_file(settings, genotyped), np.array(genotyped.ids, dtype=object)
    sites = np.array(table.sites, dtype=object)
    by_site, by_id = (np.array([nodes.by_name.get(n, -1) for n in own]) for own in (sites, ids))
    own = _own_places(settings, genotyped, nodes, notes, needed=bool((by_site < 0).any()))
    if not genotyped.has_ids:
        by_id[:] = -1  # made-up numbers name no node
    points = np.full((len(ids), 2), np.nan)
    if own:
        points = nodes.surface.unwrapped(reproject_points(own.points, own.crs, nodes.surface.crs))
    has_place = np.isfinite(points).all(axis=1)
    nearest, metres, is_there = _nearest(nodes, points)

    # Numbered animals share names with numbered nodes by chance, so an id needs more to go on.
    sites_allow = not sites.astype(bool).any() or ((by_site < 0).all() and (by_id >= 0).all())
    is_plain = sites_allow and (by_id == nearest)[has_place].all()
    found = np.where(np.where(has_place, by_id == nearest, is_plain), by_id, -1)
    found = np.where(by_site >= 0, by_site, found)
    named = found >= 0
    at_fault = _far_from_named(nodes, ids, found, points, nearest, problems, notes)
    found = np.where(~named & is_there, nearest, found)
    ways = {"name": int(named.sum()), "place": int((found >= 0).sum() - named.sum())}
    if how := listed(f"{counted(n, 'sample')} by {way}" for way, n in ways.items() if n):
        notes.append(Note("info", f"Matched to the nodes of {nodes.source}: {how}."))

    may_drop = settings.off_grid == "drop" and (found >= 0).any()
    if (lost := (found < 0) & ~has_place).any():
        names = list(dict.fromkeys(np.where(sites[lost] == "", ids[lost], sites[lost])))
        fault = (
            f"{nodes.source} has no node for {counted(int(lost.sum()), 'sample')} without "
            f"coordinates, with the site or id {listed(names)}."
        )
        is_misspelt = set(map(loosely, names)) & set(map(loosely, nodes.by_name))
        if may_drop or (settings.unplaced == "drop" and (found >= 0).any() and not is_misspelt):
            notes.append(Note("dropped", f"{fault} They were left out."))
        else:
            hint = did_you_mean(names[0], nodes.by_name) or f" It begins {listed(nodes.ids[:3])}."
            problems.add(
                f"{fault}{hint} Name the nodes as the sites in a column `id`, give the samples' "
                "sites or coordinates in a file `samples`, or set `off_grid: drop`."
            )
    if own and (off := (found < 0) & has_place).any():
        hint = _hint(own, off, nodes)
        gaps = listed(f"{ids[i]} ({describe_length(metres[i])})" for i in _worst(off, metres))
        where = "in no polygon" if nodes.outlines is not None else "at no node"
        count = f"{off.sum():,} of {counted(len(ids), 'sample')}"
        fault = f"{own.source} puts {count} {where} of {nodes.source}: {gaps}.{hint}"
        if may_drop and not (hint and off.mean() > 0.5):
            notes.append(Note("dropped", f"{fault} `off_grid: drop` left them out."))
        elif settings.off_grid == "snap" and not hint:
            found[off] = nearest[off]
            text = f"Moved {counted(int(off.sum()), 'sample')} to the nearest node: {gaps}."
            notes.append(Note("moved", text))
            if (far := off & (metres > _FAR_SPACINGS * np.median(_spacings(nodes)))).any():
                text = f"Check the coordinates of {listed(ids[far])}, moved a long way to a node."
                notes.append(Note("warning", text))
        else:
            at_fault |= off
            options = "`off_grid: drop`" + " or `off_grid: snap`" * (not hint)
            problems.add(f"{fault} Correct the coordinates, add nodes there, or set {options}.")
    unplaced = ~has_place & (found >= 0)
    points[unplaced] = nodes.coordinates[found[unplaced]]
    return Attachment(genotyped.ids, found, points, at_fault, table.columns)


def _own_places(
    settings: LandscapeSettings,
    genotyped: SampleTable,
    nodes: Nodes,
    notes: list[Note],
    needed: bool,
) -> Samples | None:
    """With NaN for samples that have none. Unless they are `needed`, a fault is only a warning."""
    table, stated = genotyped, None
    if settings.samples:
        file = read_samples(settings)
        table, stated = file if file[0].coordinates is not None else (table, None)
    if table.coordinates is None:
        return None
    changes: dict[str, object] = {"layers": {}, "off_grid": "drop"}
    if not (settings.crs or stated or table.named_as_degrees):
        changes["crs"] = nodes.surface.crs.to_wkt()
        text = f"No `crs` is set, so {table.source} was taken to be in"
        text += f" {crs_name(nodes.surface.crs)} like the nodes. If it is not, set `crs`."
        notes.append(Note("warning", text))
    problems, remarks = Problems(), list[Note]()
    with ExitStack() as stack:
        lenient = settings.model_copy(update=changes)
        found = gather_inputs(lenient, genotyped, stack, problems, remarks).samples
    if needed and problems.found:
        raise InputError(*problems.found)
    notes.extend(note for note in remarks if note.kind != "dropped")
    notes.extend(Note("warning", text) for text in problems.found)
    if found is None or problems.found:
        return None
    point_of = dict(zip(found.ids, found.points, strict=True))
    points = np.array([point_of.get(name, (np.nan, np.nan)) for name in genotyped.ids])
    return replace(found, ids=genotyped.ids, points=points)


def _spacings(nodes: Nodes) -> Floats:
    return nodes.tree.query(nodes.places, k=2)[0][:, 1]


def _nearest(nodes: Nodes, points: Floats) -> tuple[Ints, Floats, Bools]:
    """Each point's nearest node, the metres to it, and whether the point is at it or in it."""
    nearest, metres = np.full(len(points), -1), np.full(len(points), np.inf)
    places = nodes.surface.places(points)
    known = np.isfinite(places).all(axis=1)
    if nodes.outlines is None:
        nearest[known] = nodes.tree.query(places[known])[1]
        feet = nodes.places[nearest[known]]
        reach = np.minimum(AT_NODE, AT_NODE_SHARE * _spacings(nodes)[nearest])
    else:
        import shapely

        dots = shapely.points(points[known])
        nearest[known] = shapely.STRtree(nodes.outlines).nearest(dots)
        ways = shapely.shortest_line(dots, nodes.outlines[nearest[known]])
        feet = nodes.surface.places(shapely.get_coordinates(ways)[1::2])
        reach = np.full(len(points), 0.01)
    metres[known] = nodes.surface.metres(places[known], feet)
    return nearest, metres, metres <= reach


def _far_from_named(
    nodes: Nodes,
    ids: np.ndarray,
    named: Ints,
    points: Floats,
    nearest: Ints,
    problems: Problems,
    notes: list[Note],
) -> Bools:
    """If most samples are far from the nodes that they name, the names mean different things."""
    compared = (named >= 0) & (nearest >= 0)
    metres = nodes.surface.metres(nodes.surface.places(points), nodes.places[named])
    spacings = _spacings(nodes)
    far = compared & (metres > _FAR_SPACINGS * np.maximum(spacings[named], np.median(spacings)))
    far |= compared & (named != nearest) & (metres > 2 * spacings[named] + np.median(spacings))
    if nodes.outlines is not None:
        far &= (named != nearest) | (_nearest(nodes, points)[1] > np.median(spacings))
    if not far.any():
        return far
    gaps = listed(f"{ids[i]} ({describe_length(metres[i])})" for i in _worst(far, metres))
    text = (
        f"The coordinates of {counted(int(far.sum()), 'sample')} are far from the node of "
        f"{nodes.source} that their site names: {gaps}."
    )
    if far.sum() <= compared.sum() / 2:
        notes.append(
            Note(
                "warning", f"{text} They were put at that node. Check their sites and coordinates."
            )
        )
        return np.zeros_like(far)
    problems.add(f"{text} Correct the coordinates or, if the names agree by chance, rename them.")
    return far


def _worst(chosen: Bools, metres: Floats) -> Ints:
    return np.flatnonzero(chosen)[np.argsort(-metres[chosen], kind="stable")]


def _hint(own: Samples, off: Bools, nodes: Nodes) -> str:
    def lands(points: Floats) -> Bools:
        return _nearest(nodes, points)[2]

    return explain_misses(own, off, nodes.surface.crs, bounds_of(nodes.coordinates), lands)
