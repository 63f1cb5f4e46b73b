"""The coordinate systems that no file states: the evidence for each, and the likely answers."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from pyproj import CRS

from icarscape._arrays import Floats
from icarscape._io.crs import WGS84, bounds_of, could_be_degrees, crs_name, parse_crs, same_crs
from icarscape._landscape.geometry import (
    describe_bounds,
    metres_per_unit,
    middle_of,
    move_near,
    within,
)
from icarscape._landscape.sources import distinct, utm_zones
from icarscape._messages import InputError, listed
from icarscape._workflow.starting.draft import Doubt, Remarked, Section, Value
from icarscape._workflow.starting.found import MapFound, PlacesFile

MOST, _NEARLY_ALL = 0.5, 0.9  # shares of the samples
_ANY_CODE = "another EPSG code. A GIS shows it in a layer's properties."


@dataclass(frozen=True)
class Located:
    """Points in the system that is stated for them, or else in the likeliest."""

    points: Floats
    crs: CRS
    keys: Section  # the settings that say so
    is_known: bool = True  # if not, the system is only a stand-in

    def sides(self) -> Floats:
        """Those of the rectangle round the points, in metres, without any far stray ones."""
        low, high = np.quantile(self.points, [0.02, 0.98], axis=0)
        near = self.points[
            within(self.points, bounds_of(np.array([2 * low - high, 2 * high - low])))
        ]
        box = bounds_of(near if np.ptp(near, axis=0).any() else self.points)
        scale = metres_per_unit(middle_of(box), self.crs)[0]
        return np.asarray(np.ptp(np.reshape(box, (2, 2)), axis=0) * scale)

    def on(self, one: MapFound, crs: CRS) -> Floats:
        """The points in a map's coordinates, if that were in `crs`; NaN if they have none there."""
        with suppress(InputError):
            return move_near(self.points, self.crs, crs, one.bounds)
        return np.full_like(self.points, np.nan)

    def share_on(self, one: MapFound, crs: CRS) -> float:
        """The share of the points that a raster holds. Features need only reach their rectangle."""
        if crs.is_geographic and not could_be_degrees(0.98 * np.reshape(one.bounds, (2, 2))):
            return 0.0
        points = self.on(one, crs)
        if one.kind == "raster":
            return float(within(points, one.bounds).mean())
        box, extent = np.array(bounds_of(points)), np.array(one.bounds)
        return float((extent[:2] <= box[2:]).all() and (extent[2:] >= box[:2]).all())


def _code_of(crs: CRS) -> str:
    """A system as a `crs` setting names it."""
    if crs.is_engineering:
        return "local"
    return ":".join(authority) if (authority := crs.to_authority()) else crs.to_wkt()


def locate(places: PlacesFile, points: Floats, maps: list[MapFound]) -> Located:
    """Settle the system of some of a file's places."""
    points = points[np.isfinite(points).all(axis=1)]
    if places.crs and (could_be_degrees(points) or not places.crs.is_geographic):
        return Located(points, places.crs, {})
    if places.table.named_as_degrees and np.median(np.abs(points)) <= 360:
        remark = "The columns are named as longitude and latitude, and are taken as GPS degrees."
        return Located(points, WGS84, {"crs": Remarked("EPSG:4326", remark)})
    evidence = (
        f"{places.label} does not state its coordinate system. It covers "
        f"{describe_bounds(bounds_of(points))}."
    )
    x, y = (places.table.roles.get(axis, "").removeprefix("column ") for axis in "xy")
    swap = {"x_column": y, "y_column": x} if x and y else {}
    if located := _by_maps(points, maps, evidence, {}):
        return located
    swapped = f"{evidence} Its two columns seem swapped, which `x_column` and `y_column` undo."
    if swap and (located := _by_maps(points[:, ::-1], maps, swapped, swap)):
        return located
    if x.isdecimal() and not could_be_degrees(points) and could_be_degrees(points[:, ::-1]):
        return _without_maps(points[:, ::-1], maps, swapped, swap)
    if x.isdecimal() and np.abs(points).max() <= 90:
        evidence += (
            f" It has no headings: if its first number is the latitude, also add the lines "
            f"`x_column: {y}` and `y_column: {x}`."
        )
    return _without_maps(points, maps, evidence, {})


def _by_maps(points: Floats, maps: list[MapFound], evidence: str, axes: Section) -> Located | None:
    """The systems that put the points on a map whose own system is stated.

    Only if none of the maps' own does, or degrees, are the UTM zones round each map tried.
    """
    stated = {one: one.crs for one in maps if one.crs}
    fits = usual = _fits(points, [*stated.values(), WGS84], stated)
    if not usual:
        zones = [
            zone
            for one, crs in stated.items()
            if not _is_global(one)
            for zone in _zones_round(middle_of(one.bounds), crs)
        ]
        fits = _fits(points, zones, stated)
    if not fits:
        return None
    answers: dict[Value, str] = {
        _code_of(system): f"{_title(system)} puts "
        + (f"{share:.0%} of them on" if one.kind == "raster" else "them by")
        + f" {one.label}"
        for share, system, one in fits
    }
    share, system, one = fits[0]
    is_safe = (
        len(usual) == 1 and share >= _NEARLY_ALL and _is_near(Located(points, system, {}), one)
    )
    doubt = Doubt(evidence, answers, bool(axes) or not is_safe, _ANY_CODE)
    return Located(points, system, {"crs": doubt, **axes})


def _fits(
    points: Floats, systems: list[CRS], stated: dict[MapFound, CRS]
) -> list[tuple[float, CRS, MapFound]]:
    """Each system that puts most points on a map, with their share and that map; best first."""
    fits = []
    for system in distinct([*set(systems)]) if stated else ():
        if could_be_degrees(points) or not system.is_geographic:
            trial = Located(points, system, {})
            shares = {one: trial.share_on(one, crs) for one, crs in stated.items()}
            # A close fit is the best evidence: any degrees lie on a map of the world.
            ranks = {
                one: (share >= MOST, _is_near(trial, one), share) for one, share in shares.items()
            }
            if shares[best := max(ranks, key=ranks.__getitem__)] >= MOST:
                fits.append((shares[best], system, best))
    return sorted(fits, key=lambda fit: -fit[0])


def _zones_round(points: Floats, crs: CRS) -> list[CRS]:
    if crs.is_engineering:
        return []
    middle = np.median(move_near(points, crs, WGS84, None), axis=0)
    return utm_zones(*middle) if np.isfinite(middle).all() else []


def _title(crs: CRS) -> str:
    return crs_name(crs).removeprefix(f"{_code_of(crs)} (").removesuffix(")")


def _is_global(one: MapFound) -> bool:
    return bool(one.crs and one.crs.is_geographic and one.bounds[2] - one.bounds[0] > 90)


def _is_near(located: Located, one: MapFound) -> bool:
    """Whether a map is small enough that the points would hardly fall on it by chance."""
    assert one.crs
    span = np.ptp(np.reshape(bounds_of(located.on(one, one.crs)), (2, 2)), axis=0).max()
    extent = np.ptp(np.reshape(one.bounds, (2, 2)), axis=0).max()
    return bool(extent <= 10 * span and not _is_global(one))


def _without_maps(points: Floats, maps: list[MapFound], evidence: str, axes: Section) -> Located:
    answers: dict[Value, str] = {}
    plot: dict[Value, str] = {"local": "if they are metres on a plot, or from a simulation"}
    # A plot's coordinates start near zero.
    is_plot = np.abs(points).min(axis=0).max() <= np.ptp(points, axis=0).max() / 4
    if could_be_degrees(points):
        x, y = points[0]
        place = f"{abs(y):.2f} {'N' if y >= 0 else 'S'}, {abs(x):.2f} {'E' if x >= 0 else 'W'}"
        answers["EPSG:4326"] = f"if they are GPS degrees, which puts the first at {place}"
    elif not is_plot:
        evidence += " These look like metres in a UTM zone or a national grid."
        plot["local"] = "if they are metres, and the results need not line up with other maps"
    answers = plot | answers if is_plot else answers | plot
    if stated := [one.label for one in maps if one.crs]:
        evidence += f" No system that was tried puts them on {listed(stated, 3)}."
        del answers["local"]  # a plot has no place on those maps
    otherwise = (
        "their EPSG code. For UTM on WGS 84, that is EPSG:326 and the zone in the north, as in "
        "EPSG:32633, or EPSG:327 and the zone in the south."
    )
    doubt = Doubt(evidence, answers, True, otherwise)
    crs = parse_crs(str(doubt.likeliest or "local"))
    return Located(points, crs, {"crs": doubt, **axes}, is_known=False)


def map_systems(maps: list[MapFound], datasets: list[Located]) -> dict[MapFound, Doubt]:
    """A doubt for each map that states no system. Maps with the same answers share one."""
    stated = [one.crs for one in maps if one.crs]
    groups: dict[tuple[CRS, ...], list[MapFound]] = defaultdict(list)
    doubts = {}
    for one in (one for one in maps if not one.crs):
        # A map with the same numbers as the samples shares their doubt.
        alike = (own for own in datasets if own.share_on(one, own.crs) >= MOST)
        if (own := next(alike, None)) and isinstance(own.keys.get("crs"), Doubt):
            doubts[one] = own.keys["crs"]
        else:
            groups[_fitting_systems(one, stated, datasets)].append(one)
    for systems, group in groups.items():
        first, known = group[0], [*stated, *(own.crs for own in datasets)]
        evidence = (
            f"No coordinate system is stated for {listed((one.label for one in group), 4)}. "
            f"{'The first' if group[1:] else 'It'} covers {describe_bounds(first.bounds)}."
        )
        answers: dict[Value, str] = {
            _code_of(crs): f"{_title(crs)} puts "
            f"{max(own.share_on(first, crs) for own in datasets):.0%} of the samples on it"
            for crs in systems
        }
        if not systems:
            evidence += (
                " No usual system puts the samples on it. If it has no part in this study, delete "
                "its layer and its hypothesis."
            )
        is_safe = len(systems) == 1 and any(same_crs(systems[0], crs) for crs in known)
        otherwise = _ANY_CODE if systems else "its EPSG code, which the map's source should give."
        doubts |= dict.fromkeys(group, Doubt(evidence, answers, not is_safe, otherwise))
    return doubts


def _fitting_systems(one: MapFound, stated: list[CRS], datasets: list[Located]) -> tuple[CRS, ...]:
    """Those that fit of the other files' systems, degrees and near UTM zones; best first."""
    systems = [*stated, *(own.crs for own in datasets), WGS84]
    systems += (zone for own in datasets for zone in _zones_round(own.points, own.crs))
    shares = {
        crs: max(own.share_on(one, crs) for own in datasets) for crs in distinct([*set(systems)])
    }
    return tuple(sorted((crs for crs in shares if shares[crs] >= MOST), key=lambda c: -shares[c]))
