"""A dataset's layers, study area and cell size, from the maps that lie under its samples."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from pyproj import CRS

from icarscape._config.landscape import LandscapeSettings, MapFile
from icarscape._io.crs import bounds_of, parse_crs
from icarscape._io.outlines import read_outline
from icarscape._landscape.frame import rounded_up
from icarscape._landscape.geometry import metres_per_unit, middle_of
from icarscape._messages import InputError, length
from icarscape._workflow.starting.draft import Doubt, Remarked, Section, assumed, new_name
from icarscape._workflow.starting.found import Findings, MapFound, Part, PlacesFile
from icarscape._workflow.starting.map_kinds import (
    class_keys,
    holds_samples,
    is_mostly_empty,
    is_named_as_outline,
    is_study_area,
    may_be_mask,
)
from icarscape._workflow.starting.systems import MOST, Located

# With a margin of a fifth all round, that makes about 3,000 cells.
CELLS_ACROSS, _MARGIN = 40, 0.2
_MIN_ACROSS = 10


@dataclass
class Atlas:
    """The folder's maps. Every dataset that uses one gives it the same name and settings."""

    found: Findings
    maps: list[MapFound]
    doubts: dict[MapFound, Doubt]  # of the systems that are not stated
    outlines: list[PlacesFile]
    layers: dict[MapFound, tuple[str, Section | Path | Doubt]] = field(default_factory=dict)
    possible_masks: set[MapFound] = field(default_factory=set)

    def crs_of(self, one: MapFound) -> CRS | None:
        code = one.crs is None and self.doubts[one].likeliest
        return parse_crs(str(code)) if code else one.crs

    def file_keys(self, one: MapFound) -> Section:
        keys: Section = {"path": one.path} | ({"table": one.part} if one.part else {})
        return keys | ({} if one.crs else {"crs": self.doubts[one]})

    def layer(self, one: MapFound) -> tuple[str, Section | Path | Doubt]:
        if one not in self.layers:
            name = new_name(one.stem, [name for name, _ in self.layers.values()], "layer")
            keys = self.file_keys(one) | class_keys(one)
            if one in self.possible_masks:
                keys["path"] = Doubt(
                    f"{one.label} has two values, and no sample lies on its zeros. If those are "
                    "outside the study area, as the sea is, give the file as `mask`, and delete "
                    "this layer and its hypothesis.",
                    {one.path: "if genes can cross the zeros, or you want to test that"},
                    needs_answer=False,
                )
            self.layers[one] = name, keys if len(keys) > 1 else keys["path"]
            kind: str = "a raster" if one.kind == "raster" else one.kind
            if assumed(keys.get("categorical")):
                kind += " of classes"
            else:
                kind += " of amounts" if one.kind == "raster" else ", as present or absent"
            self.found.use(one, f"the layer '{name}': {kind}")
        return self.layers[one]


@dataclass(frozen=True)
class Terrain:
    keys: Section
    layers: list[str]
    can_be_tried: bool  # whether its grid can be built now, and quickly


def choose_terrain(owner: Part, located: Located, atlas: Atlas) -> Terrain:
    layers, masks = [], []
    for one in atlas.maps:
        crs = atlas.crs_of(one)
        # Until the samples' system is known, a map that states its own cannot be judged.
        if crs is None or (one.crs and not located.is_known):
            layers.append(one)
        elif (share := located.share_on(one, crs)) < MOST:
            where = f"Only {share:.0%} of the samples lie on it." if share else ""
            atlas.found.leave_out(one, where or "It lies away from the samples.")
        elif is_mostly_empty(one, points := located.on(one, crs)):
            atlas.found.leave_out(
                one,
                "It has NoData under most samples. If that means none, as in a map of rivers, "
                "give those cells 0 and add it under `layers`.",
            )
        elif is_study_area(one, points):
            masks.append(one)
        else:
            layers.append(one)
            if may_be_mask(one, points):
                atlas.possible_masks.add(one)
    keys: Section = {"layers": dict(map(atlas.layer, layers))} if layers else {}
    mask = _add_mask(keys, owner, located, masks, atlas)
    if layers or (mask and mask.kind == "raster"):
        keys |= _grid_keys(located, [*layers, *filter(None, [mask])], atlas)
    if not layers:
        example = {"elevation": "maps/elevation.tif", "roads": "maps/roads.shp"}
        remark = "No layer was found. To test some, list them here and name them in a formula."
        keys["layers"] = Remarked(example, remark, is_off=True)
    is_settled = all(atlas.crs_of(one) and (located.is_known or not one.crs) for one in layers)
    is_small = not any(one.is_large for one in (*layers, *masks))
    return Terrain(keys, [atlas.layer(one)[0] for one in layers], is_settled and is_small)


def _add_mask(
    keys: Section, owner: Part, located: Located, masks: list[MapFound], atlas: Atlas
) -> MapFound | None:
    axes = {key: assumed(one) for key, one in located.keys.items() if key != "crs"}
    candidates: list[Part] = [*masks]
    for outline in atlas.outlines:
        with suppress(InputError):
            area = read_outline(MapFile(path=outline.path), LandscapeSettings(**axes), [])
            if holds_samples(area.shapes, located.points):
                candidates.append(outline)
    if not candidates:
        return None
    chosen = max(candidates, key=lambda one: (is_named_as_outline(one), owner.nearness(one)))
    rivals = [one for one in candidates if one is not chosen]
    for one in rivals:
        atlas.found.leave_out(one, f"Another outline round the samples, besides {chosen.label}.")
    atlas.found.use(chosen, "the outline of the study area")
    is_map = isinstance(chosen, MapFound)
    file: Section = {"path": chosen.path}
    if isinstance(chosen, MapFound):
        file = atlas.file_keys(chosen)
    remark = "The study area: genes flow only inside it."
    tied = [one for one in rivals if owner.nearness(one) == owner.nearness(chosen)]
    # A list of vertices can be nothing else, but a polygon may be a park or a forest.
    if is_map or tied:
        file["path"] = Doubt(
            f"{chosen.label} lies round the samples, so it was taken for the study area. Genes "
            "flow only inside it. If they can cross its edge, as with a park's, delete `mask`, "
            "and perhaps list the file under `layers`.",
            {one.path: "if this is the edge of the habitat" for one in (chosen, *tied)},
            needs_answer=False,
        )
    keys["mask"] = Remarked(file if len(file) > 1 else file["path"], "" if is_map else remark)
    return chosen if isinstance(chosen, MapFound) else None


def _grid_keys(located: Located, maps: list[MapFound], atlas: Atlas) -> Section:
    """Cells as wide as the coarsest raster's or wider, and no more land than the samples need."""
    sides = located.sides()
    if not (span := float(sides.max())) > 0:
        return {}
    cells, areas = [], []
    for one in maps:
        if one.kind == "raster" and (crs := atlas.crs_of(one)):
            middle = middle_of(bounds_of(located.on(one, crs)))
            middle = middle if np.isfinite(middle).all() else middle_of(one.bounds)
            unit_area = metres_per_unit(middle, crs).prod()
            cells.append(np.sqrt(one.cell_area * unit_area))
            areas.append(np.ptp(np.reshape(one.bounds, (2, 2)), axis=0).prod() * unit_area)
    own, wanted = max(cells, default=0.0), rounded_up(span / CELLS_ACROSS)
    advice = (
        "Cells should be no narrower than the usual distance that the young move, are best at four "
        "to six times that, and blur any patches smaller than themselves."
    )
    keys: Section = {}
    # Resampling is not worth it for a little less detail.
    if wanted > 1.5 * own:
        across = f"about {span / wanted:.0f} cells across the samples, for a quick first run"
        keys["resolution"] = Remarked(wanted, f"The cell size in metres: {across}. {advice}")
    elif own > span / _MIN_ACROSS and own > 1.5 * (finer := max(wanted, rounded_up(min(cells)))):
        keys["resolution"] = Doubt(
            f"The coarsest raster's cells are about {length(own)} wide, which is too coarse for "
            f"samples that span {length(span)}. That raster can show little. {advice}",
            {finer: "metres, which keeps more of the other maps' detail"},
            needs_answer=False,
            otherwise="another cell size, in metres.",
        )
    else:
        remark = (
            f"The cells are the coarsest raster's, of about {length(own)}. {advice} For wider "
            "cells, remove the # below and give their size in metres."
        )
        keys["resolution"] = Remarked(rounded_up(1.9 * own), remark, is_off=True)
    margin = rounded_up(max(_MARGIN * span, 2 * own))
    if min(areas, default=np.inf) > 1.5 * (sides + 2 * margin).prod():
        keys["buffer"] = Remarked(margin, "How many metres of land to keep round the samples.")
    return keys
