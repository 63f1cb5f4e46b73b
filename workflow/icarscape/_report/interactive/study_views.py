"""What the report's map shows of a dataset: its fits, and the further analyses' GeoTIFFs."""

import csv
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from icarscape._landscape.types import SampledLandscape
from icarscape._messages import listed
from icarscape._report.interactive.geotiffs import BAND_NAME, read_surfaces
from icarscape._report.interactive.views import DatasetViews, Points, ResultRaster, Scale, Surface
from icarscape._report.layer_words import is_shrunk
from icarscape._report.words import term_in_words
from icarscape._selection.ranking import DatasetResults, Standing, rankings

MAX_BANDS = 20  # of a file that has one for each sample or allele
# Fits are mapped, from the best, until they have this many cells between them.
MAX_FIT_CELLS = 8_000_000
FIELD_REACH = np.log(2)  # the least, so that a flat field looks flat


def dataset_views(
    name: str,
    sampled: SampledLandscape,
    results: DatasetResults | None,
    rasters: Iterable[ResultRaster],
) -> DatasetViews:
    """It opens on the best supported fit that has a map, or else on the best supported layer.

    Never on a further analysis, as only its own section says whether it can be trusted.
    """
    groups = rankings(results).values() if results else ()
    mapped = [one for group in groups for one in group if one.rank and _has_map(one)]
    mapped.sort(key=lambda one: bool(one.unsupported))
    mapped = mapped[: max(MAX_FIT_CELLS // sampled.landscape.cell_count, 1)]
    surfaces = [surface for standing in mapped for surface in _fit_surfaces(standing)]
    surfaces += [one for raster in rasters if raster.dataset == name for one in _read(raster)]
    if mapped and not mapped[0].unsupported:
        return DatasetViews(name, sampled, tuple(surfaces))
    tests = results.layer_tests.tests if results else ()
    strongest = min(tests, key=lambda test: test.p_adjusted, default=None)
    layer = list(sampled.landscape.layers).index(strongest.layer) if strongest else 0
    return DatasetViews(name, sampled, tuple(surfaces), layer)


def _has_map(standing: Standing) -> bool:
    bands = standing.results.summary.relative_map
    return bands is not None and bool(np.ptp(bands[0]) > 1e-9)


def _fit_surfaces(standing: Standing) -> Iterator[Surface]:
    summary, group, doubt = standing.results.summary, f"Hypothesis '{standing.name}'", ""
    if standing.unsupported:
        group += ", not supported"
        terms = listed(term_in_words(term) for term in standing.unsupported)
        doubt = f" The tests do not establish an effect of {terms}, so base no decision on this."
    if is_shrunk(standing):
        doubt += " A lasso prior has shrunk the layers' effects."
    assert summary.relative_map is not None
    estimate, lower, upper = summary.relative_map
    field, name = summary.unexplained, standing.name
    flat = ""
    parts = (
        " It combines the layers and the unexplained field." if field and summary.effects else ""
    )
    if field and field.is_flat:
        flat = " The unexplained field is not clearly uneven, so read no barrier into it."
    yield Surface(
        f"{name}: {summary.flow}",
        group,
        estimate,
        Scale("factor"),
        lower,
        upper,
        # With no layer, nothing but the field could tell of a place.
        is_known=field.is_known if field and not summary.effects else None,
        caption="Against the average: genes cross green more easily than brown."
        + parts
        + doubt
        + flat,
    )
    yield Surface(
        f"{name}: uncertainty of {summary.flow}",
        group,
        (upper - lower) / 2,
        Scale("error"),
        caption=f"The factor by which the estimate could be off either way, at 95%.{doubt}",
    )
    if not field:
        return
    reach = max(FIELD_REACH, float(np.quantile(np.abs(field.bands[0]), 0.99)))
    yield Surface(
        f"{name}: unexplained field",
        group,
        field.bands[0],
        Scale("factor", limits=(-reach, reach)),
        field.bands[1],
        field.bands[2],
        field.is_known,
        caption=f"The part of {summary.flow} that no layer explains. Brown is hard to cross.{flat}",
    )
    yield Surface(
        f"{name}: chance of an unexplained barrier",
        group,
        field.p_barrier,
        Scale("probability", colours="BrBG_r"),
        is_known=field.is_known,
        caption=f"Above 95% is a barrier, and below 5% a corridor.{flat}",
    )


def _read(raster: ResultRaster) -> list[Surface]:
    surfaces = read_surfaces(raster, MAX_BANDS + 1)
    if len(surfaces) > MAX_BANDS:
        more = f"Only the first {MAX_BANDS} are shown here. All are in {raster.file}."
        surfaces = [replace(s, caption=f"{s.caption} {more}".strip()) for s in surfaces[:MAX_BANDS]]
    if raster.scale.kind == "share":
        surfaces = _with_best_places(raster, surfaces)
    # A fit that failed leaves a GeoTIFF with no values.
    return [surface for surface in surfaces if np.isfinite(surface.values).any()]


def _with_best_places(raster: ResultRaster, surfaces: list[Surface]) -> list[Surface]:
    """The table that has the GeoTIFF's name gives each band's best place, in the bands' order."""
    if not (table := Path(raster.file).with_suffix(".csv")).is_file():
        return surfaces
    before, _, after = raster.title.partition(BAND_NAME)
    with table.open(encoding="utf-8", newline="") as file:
        places = [np.array([[row["x"], row["y"]]], float) for row in csv.DictReader(file)]
    names = (one.title.removeprefix(before).removesuffix(after) for one in surfaces)
    return [
        replace(surface, points=Points("Best place", place, (name,)))
        for surface, name, place in zip(surfaces, names, places, strict=False)
    ]
