"""A dataset's layers, study area and cell size, from the maps that lie under its samples."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely
from pyproj import CRS

from icarscape._arrays import Floats
from icarscape._config.landscape import LandscapeSettings, MapFile
from icarscape._io.crs import bounds_of, parse_crs
from icarscape._io.numbers import is_number
from icarscape._io.outlines import read_outline
from icarscape._io.vectors import Shapes
from icarscape._landscape.classes import FEW_VALUES, MAX_CLASSES, code_warnings
from icarscape._landscape.frame import rounded_up
from icarscape._landscape.geometry import metres_per_unit, middle_of
from icarscape._messages import InputError, length, listed
from icarscape._workflow.starting.draft import Doubt, Remarked, Section, Value, assumed, new_name
from icarscape._workflow.starting.found import Findings, MapFound, Part, PlacesFile
from icarscape._workflow.starting.systems import MOST, Located

# With a margin of a fifth all round, that makes about 3,000 cells.
CELLS_ACROSS, _MARGIN = 40, 0.2
_INSIDE, _MAX_OUTLINE_PARTS = 0.8, 3
_NAMED_AS_CLASSES = re.compile(
    r"land.?(cover|use)|lulc|corine|clc|nlcd|class|type|habitat|geolog|veg", re.IGNORECASE
)


@dataclass
class Atlas:
    """The folder's maps. Every dataset that uses one gives it the same name and settings."""

    found: Findings
    maps: list[MapFound]
    doubts: dict[MapFound, Doubt]  # of the systems that are not stated
    outlines: list[PlacesFile]
    layers: dict[MapFound, tuple[str, Section | Path]] = field(default_factory=dict)

    def crs_of(self, one: MapFound) -> CRS | None:
        code = one.crs is None and self.doubts[one].likeliest
        return parse_crs(str(code)) if code else one.crs

    def file_keys(self, one: MapFound) -> Section:
        keys: Section = {"path": one.path} | ({"table": one.part} if one.part else {})
        return keys | ({} if one.crs else {"crs": self.doubts[one]})

    def layer(self, one: MapFound) -> tuple[str, Section | Path]:
        if one not in self.layers:
            name = new_name(one.stem, [name for name, _ in self.layers.values()], "layer")
            keys = self.file_keys(one) | _class_keys(one)
            self.layers[one] = name, keys if len(keys) > 1 else one.path
            kind: str = "a raster" if one.kind == "raster" else one.kind
            kind += " with classes" if "categorical" in keys else ""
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
        elif _is_study_area(one, located.on(one, crs)):
            masks.append(one)
        else:
            layers.append(one)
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


def _is_study_area(one: MapFound, points: Floats) -> bool:
    """A raster of one value, or a few polygons with nothing to tell apart that hold the samples."""
    if one.features is None:
        return one.values is not None and len(one.values) == 1 and not one.is_large
    shapes = one.features.shapes
    is_few = one.kind == "areas" and len(shapes) <= _MAX_OUTLINE_PARTS
    return is_few and not _class_columns(one) and _share_inside(shapes, points) >= _INSIDE


def _share_inside(shapes: Shapes, points: Floats) -> float:
    area = shapely.union_all(shapely.make_valid(shapes))
    return float(shapely.intersects_xy(area, *points.T).mean())


def _add_mask(
    keys: Section, owner: Part, located: Located, masks: list[MapFound], atlas: Atlas
) -> MapFound | None:
    axes = {key: assumed(one) for key, one in located.keys.items() if key != "crs"}
    candidates: list[Part] = [*masks]
    for outline in atlas.outlines:
        with suppress(InputError):
            area = read_outline(MapFile(path=outline.path), LandscapeSettings(**axes), [])
            if _share_inside(area.shapes, located.points) >= _INSIDE:
                candidates.append(outline)
    if not candidates:
        return None
    chosen = max(candidates, key=owner.nearness)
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
            "flow only inside it. If they can cross its edge, as with a park's, delete `mask`.",
            {one.path: "if this is the edge of the habitat" for one in (chosen, *tied)},
            needs_answer=False,
        )
    keys["mask"] = Remarked(file if len(file) > 1 else file["path"], "" if is_map else remark)
    return chosen if isinstance(chosen, MapFound) else None


def _class_keys(one: MapFound) -> Section:
    if columns := _class_columns(one):
        doubt = Doubt(
            f"The polygons of {one.label} seem to be of several kinds. To ask only whether a cell "
            "has any polygon, delete `attribute` and `categorical`.",
            {name: f"for the classes {listed(kinds, 4)}" for name, kinds in columns.items()},
            needs_answer=False,
        )
        return {"attribute": doubt, "categorical": True}
    values = one.values
    if values is None or (values % 1).any() or not 2 < len(values) <= MAX_CLASSES:
        return {}
    is_few = bool(code_warnings(values, "", ""))
    if not (is_few or _NAMED_AS_CLASSES.search(one.stem)):
        return {}
    codes = listed((f"{value:g}" for value in values), 6)
    # Amounts that are read as classes only cost precision, while the reverse gives nonsense.
    answers: dict[Value, str] = {
        True: "if they are codes, such as kinds of land cover",
        False: "if they are amounts, such as counts or percentages",
    }
    evidence = f"{one.label} holds only the whole numbers {codes}."
    return {"categorical": Doubt(evidence, answers, needs_answer=not is_few)}


def _class_columns(one: MapFound) -> dict[str, list[str]]:
    """The attributes that sort polygons into a few kinds, with their values; words first."""
    if one.kind != "areas" or one.features is None:
        return {}
    columns = {}
    for name, texts in one.features.attributes.items():
        kinds = Counter(texts)
        is_worded = not any(map(is_number, kinds))
        is_likely = _NAMED_AS_CLASSES.search(name) or (is_worded and len(kinds) < len(texts))
        if is_likely and all(kinds) and 1 < len(kinds) <= FEW_VALUES:
            columns[name] = sorted(kinds)
    return dict(sorted(columns.items(), key=lambda column: is_number(column[1][0])))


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
    else:
        remark = f"The cells are the coarsest raster's, of about {length(own)}. {advice}"
        keys["resolution"] = Remarked(rounded_up(1.9 * own), remark, is_off=True)
    margin = rounded_up(max(_MARGIN * span, 2 * own))
    if min(areas, default=np.inf) > 1.5 * (sides + 2 * margin).prod():
        keys["buffer"] = Remarked(margin, "How many metres of land to keep round the samples.")
    return keys
