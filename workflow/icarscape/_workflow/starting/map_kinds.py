"""What a map is: a study area, a layer of classes or of amounts, or no layer at all."""

import re
from collections import Counter

import numpy as np
import shapely

from icarscape._arrays import Floats
from icarscape._io.numbers import is_number
from icarscape._io.vectors import Shapes
from icarscape._landscape.classes import FEW_VALUES, MAX_CLASSES
from icarscape._messages import listed
from icarscape._workflow.starting.draft import Doubt, Section, Value
from icarscape._workflow.starting.found import MapFound, Part
from icarscape._workflow.starting.survey_maps import values_under
from icarscape._workflow.starting.systems import MOST

_INSIDE, _MAX_OUTLINE_PARTS = 0.8, 3
_ROUGH = 0.6  # see `roughness`
_TILED = 0.9  # the share of their hull that polygons fill if they leave no ground between them

# Patterns for names in lower case.
_LAND_COVER = r"land.?(cover|use)|lulc|corine|clc|nlcd"
_CLASSES = rf"{_LAND_COVER}|class|type|habitat|geolog|veg"
_OUTLINE = r"(?<![a-z])(mask|outline|boundary|extent|aoi|roi)(?![a-z])|study.?(area|region)"
_RESULT = r"resist|conductance|flow.?potential|[mq]rates|cost.?(surface|dist)|^currents?$"
_RESULTS_FOLDER = r"(?<![a-z])(results?|outputs?)(?![a-z])"
_DIRECTION = r"(?<![a-z])(aspect|hillshade|flow.?dir(ection)?)(?![a-z])"


def _is_named(file: Part, pattern: str) -> bool:
    return bool(re.search(pattern, file.stem.lower()))


def is_named_as_outline(file: Part) -> bool:
    return _is_named(file, _OUTLINE)


def reason_against(one: MapFound) -> str:
    """Why its name shows a map to be no layer, or nothing if it may be one."""
    otherwise = "If you want it as a layer, add it under `layers`."
    if re.search(_RESULTS_FOLDER, one.path.parent.as_posix().lower()):
        return "A map in a folder of results, so it is not taken for a layer."
    if _is_named(one, _RESULT):
        return f"By its name, a map that an earlier analysis made. {otherwise}"
    if one.kind == "raster" and _is_named(one, _DIRECTION):
        return f"By its name, compass directions or shading, which are not amounts. {otherwise}"
    if one.kind == "lines" and is_named_as_outline(one):
        return f"By its name an outline, but a `mask` needs polygons and not lines. {otherwise}"
    return ""


def is_mostly_empty(one: MapFound, points: Floats) -> bool:
    """Whether it is a raster of features, such as roads, with NoData between them."""
    if one.values is None or len(one.values) > FEW_VALUES:
        return False
    return bool(np.isnan(values_under(one, points)).mean() > MOST)


def is_study_area(one: MapFound, points: Floats) -> bool:
    """Whether it holds the samples, and has nothing to tell apart where they are."""
    if one.features is None:
        if one.values is None or not 0 < len(one.values) <= 2:
            return False
        if len(one.values) == 1:
            return is_named_as_outline(one) or not one.is_large
        return 0 in one.values and is_named_as_outline(one)
    if one.kind != "areas" or not holds_samples(one.features.shapes, points):
        return False
    pieces = shapely.get_num_geometries(_union(one.features.shapes))
    is_few = min(pieces, len(one.features.shapes)) <= _MAX_OUTLINE_PARTS
    return is_named_as_outline(one) or (is_few and not _class_columns(one))


def may_be_mask(one: MapFound, points: Floats) -> bool:
    """Whether it has two values, as for land and sea, and every sample is on the same one."""
    if one.values is None or len(one.values) != 2 or 0 not in one.values:
        return False
    return not (values_under(one, points) == 0).any()


def holds_samples(shapes: Shapes, points: Floats) -> bool:
    return bool(shapely.intersects_xy(_union(shapes), *points.T).mean() >= _INSIDE)


def _union(shapes: Shapes) -> shapely.Geometry:
    return shapely.union_all(shapely.make_valid(shapes))


def class_keys(one: MapFound) -> Section:
    """The settings of a layer that may hold classes."""
    if one.kind == "raster":
        doubt = _class_doubt(one)
        return {"categorical": doubt} if doubt else {}
    if not (columns := _class_columns(one)):
        return {}
    doubt = Doubt(
        f"The polygons of {one.label} seem to be of several kinds. To ask only whether a cell "
        "has any polygon, delete `attribute` and `categorical`.",
        {name: f"for the classes {listed(kinds, 4)}" for name, kinds in columns.items()},
        needs_answer=False,
    )
    return {"attribute": doubt, "categorical": True}


def _class_doubt(one: MapFound) -> Doubt | None:
    codes: dict[Value, str] = {True: "if they are codes, such as kinds of land cover"}
    amounts: dict[Value, str] = {False: "if they are amounts, such as counts or percentages"}
    values, is_named = one.values, _is_named(one, _CLASSES)
    if values is None:
        evidence = f"{one.label} is too large for a quick look at its values."
        return Doubt(evidence, amounts | codes, needs_answer=is_named)
    if len(values) <= 2:
        return None  # two values fit the same either way
    if (values % 1).any():
        evidence = (
            f"{one.label} is named like land cover, but holds fractions. If a GIS has averaged "
            "its codes, export it again by nearest neighbour."
        )
        return Doubt(evidence, amounts, needs_answer=False) if _is_named(one, _LAND_COVER) else None
    evidence = f"{one.label} holds only the whole numbers {listed((f'{x:g}' for x in values), 6)}."
    if len(values) <= FEW_VALUES:
        # Amounts that are read as classes only cost precision, while the reverse gives nonsense.
        return Doubt(evidence, codes | amounts, needs_answer=False)
    is_rough, can_be_classes = one.roughness > _ROUGH, len(values) <= MAX_CLASSES
    if is_rough:
        evidence += " They jump from cell to cell, as codes do."
    elif not (is_named and can_be_classes):
        return None
    answers = codes | amounts if is_rough and can_be_classes else amounts | codes
    return Doubt(evidence, answers, needs_answer=can_be_classes or is_named)


def _class_columns(one: MapFound) -> dict[str, list[str]]:
    """The attributes that sort polygons into a few kinds, with their values; words first."""
    if one.kind != "areas" or one.features is None or not one.features.attributes:
        return {}
    shapes = one.features.shapes
    hull = shapely.convex_hull(shapely.geometrycollections(shapes))
    # Polygons that cover all the ground say nothing by their presence.
    is_tiled = shapely.area(shapes).sum() >= _TILED * hull.area
    columns = {}
    for name, texts in one.features.attributes.items():
        kinds = Counter(texts)
        is_worded = not any(map(is_number, kinds))
        is_repeated = len(kinds) < len(texts)
        is_likely = re.search(_CLASSES, name.lower()) or (is_repeated and (is_worded or is_tiled))
        if is_likely and all(kinds) and 1 < len(kinds) <= (MAX_CLASSES if is_tiled else FEW_VALUES):
            columns[name] = sorted(kinds)
    return dict(sorted(columns.items(), key=lambda column: is_number(column[1][0])))
