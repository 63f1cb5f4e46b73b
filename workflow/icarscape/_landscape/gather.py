"""Opens everything that a dataset names, going on past a fault to find the others."""

from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np
from pyproj import CRS

from icarscape._arrays import Floats
from icarscape._config.landscape import LandscapeSettings, MapFile
from icarscape._io.crs import WGS84, bounds_of, could_be_degrees, crs_name, parse_crs, same_crs
from icarscape._io.matching import require_choices
from icarscape._io.outlines import is_outline, read_outline
from icarscape._io.rasters import Raster
from icarscape._io.sample_table import SampleTable
from icarscape._io.samples import read_samples
from icarscape._io.vectors import Features, read_features
from icarscape._landscape.geometry import describe_bounds
from icarscape._landscape.locations import describe_samples, locate_samples
from icarscape._landscape.seams import without_seams
from icarscape._landscape.sources import Samples, Source, borrow_crs, distinct, open_map, own_crs
from icarscape._landscape.swaps import swap_advice, swapped_axes
from icarscape._messages import InputError, Note, Problems, counted, listed

MASK = "study-area mask"  # its key among the maps, which no layer can have as a name
RIVERS = "river lines"  # likewise


@dataclass(frozen=True)
class Inputs:
    """What could be read. Layers are in order of name, so the config's order has no effect."""

    samples: Samples | None
    layers: dict[str, Source]
    mask: Source | None
    all_maps_open: bool
    rivers: Source | None = None


def about(name: str) -> str:
    """The start of a message about a layer, the mask or the rivers."""
    return {MASK: "The mask: ", RIVERS: "The rivers: "}.get(name, f"Layer '{name}': ")


def gather_inputs(
    settings: LandscapeSettings,
    genotyped: SampleTable | None,
    stack: ExitStack,
    problems: Problems,
    notes: list[Note],
    places: tuple[SampleTable, CRS | None] | None = None,
) -> Inputs:
    """`places`, with the system that their file states, stand in for the samples."""
    files: dict[str, MapFile] = dict(sorted(settings.layers.items()))
    if settings.mask:
        files[MASK] = settings.mask
    if settings.network and settings.network.rivers:
        files[RIVERS] = settings.network.rivers
    placed, unplaced, outlines = {}, dict[str, Raster | Features](), dict[str, Raster | Features]()
    for name, file in files.items():
        with problems.collect(about(name)):
            is_list = name == MASK and is_outline(file)
            content: Raster | Features
            if name == RIVERS:
                content = read_features(file.path, file.table)
            else:
                content = read_outline(file, settings, notes) if is_list else open_map(file, stack)
            if crs := own_crs(content, file, notes):
                placed[name] = Source(content, crs)
            else:
                (outlines if is_list else unplaced)[name] = content

    stated = list(placed.values())
    given_crs, samples = None, None
    with problems.collect():
        given_crs = parse_crs(settings.crs) if settings.crs else None
    with problems.collect():
        table, file_crs = places or _read_locations(settings, genotyped, notes)
        if table is not None:
            # Without genetic data, the file's own rows are checked.
            wanted = genotyped or SampleTable(table.source, tuple(dict.fromkeys(table.ids)))
            if settings.match == "order" and genotyped and not places:
                wanted = table  # they were joined as the genetic data were read
            drop = "drop" in (settings.off_grid, settings.unplaced)
            ids, points = locate_samples(table, wanted, drop, problems, notes)
            if ids and (given_crs or not settings.crs):
                located = replace(table, ids=ids, coordinates=points)
                crs = _samples_crs(located, file_crs, given_crs, stated, notes)
                described = describe_samples(table, wanted)
                texts = wanted.columns | described.columns
                columns = {key: dict(zip(wanted.ids, texts[key], strict=True)) for key in texts}
                sites = dict(zip(wanted.ids, described.sites or wanted.sites or (), strict=False))
                samples = Samples(table.source, ids, points, crs, columns, sites)
                is_unchecked = not any(isinstance(s.content, Raster) for s in stated)
                fault = _impossible_degrees(samples, table, "node" if places else "sample")
                if fault and (settings.network or is_unchecked):
                    samples = None  # no grid can be made from them
                    raise InputError(fault)
                if not (settings.x_column or file_crs) and (swap := swapped_axes(samples, table)):
                    if files:  # any that they miss will show it
                        notes.append(Note("warning", swap))
                    else:
                        problems.add(swap)

    # The `crs` key has its say even where the samples turn out to be in another system.
    dataset_crs = given_crs or (samples.crs if samples else None)
    for name, content in unplaced.items():
        with problems.collect(about(name)):
            placed[name] = Source(content, borrow_crs(content, stated, samples, dataset_crs, notes))
    if samples:  # a list of vertices is written as the samples' places are
        placed |= {name: Source(content, samples.crs) for name, content in outlines.items()}
    placed = without_seams(placed, MASK, samples, settings.buffer, notes)
    layers = {name: placed[name] for name in files if name in placed and name in settings.layers}
    return Inputs(samples, layers, placed.get(MASK), len(placed) == len(files), placed.get(RIVERS))


def _read_locations(
    settings: LandscapeSettings, genotyped: SampleTable | None, notes: list[Note]
) -> tuple[SampleTable | None, CRS | None]:
    table, crs = read_samples(settings) if settings.samples else (None, None)
    if genotyped is not None:
        require_choices(settings, [genotyped, *filter(None, [table])])
    if table is not None:
        notes.extend(table.notes)
        if table.coordinates is not None and settings.match == "order" and genotyped is not None:
            return replace(genotyped, source=table.source, roles=table.roles), crs
        if table.coordinates is not None:
            return table, crs
    if genotyped is not None and genotyped.coordinates is not None:
        notes.append(Note("info", f"The coordinates are those in {genotyped.source}."))
        return genotyped, None
    if table is not None:
        others = f" Its other columns are {listed(table.columns)}." if table.columns else ""
        raise InputError(
            f"{table.source} has no pair of coordinate columns. Name them `x` and `y`, or "
            f"`longitude` and `latitude`, or set `x_column` and `y_column`.{others}"
        )
    if genotyped is not None:
        raise InputError(
            f"{genotyped.source} has no coordinates. Set `samples` to a file with a column of ids "
            "or sites, and the columns `x` and `y` or `longitude` and `latitude`."
        )
    return None, None


def _samples_crs(
    table: SampleTable, stated: CRS | None, given: CRS | None, maps: list[Source], notes: list[Note]
) -> CRS:
    points: Floats = np.asarray(table.coordinates)
    # GeoJSON claims degrees whenever it states nothing.
    if stated and not (given and stated.is_geographic and not could_be_degrees(points)):
        if given and not same_crs(given, stated):
            text = f"{table.source} states {crs_name(stated)}, which was used in place of `crs`."
            notes.append(Note("warning", f"{text} If the file is wrong, correct it in a GIS."))
        return stated
    in_degrees = table.named_as_degrees and np.median(np.abs(points)) <= 360
    if in_degrees and not (given and given.is_geographic):
        text = f"The longitudes and latitudes in {table.source} were read as WGS 84 (EPSG:4326)"
        if given:
            text += f", although `crs` is {crs_name(given)}. Check the samples' places on the map."
            notes.append(Note("warning", text))
        else:
            notes.append(Note("info", f"{text}."))
        return WGS84
    if given:
        return given
    systems = distinct([source.crs for source in maps])
    if len(systems) == 1:
        text = f"No `crs` is set, so {table.source} was taken to be in {crs_name(systems[0])}"
        notes.append(Note("warning", f"{text} like the layers. If it is not, set `crs`."))
        return systems[0]
    example = "EPSG:4326 if these are GPS degrees" if could_be_degrees(points) else "its EPSG code"
    example += ", or to `local` if they are metres on a plot or in a simulation"
    raise InputError(
        f"The coordinate system of {table.source} is not known (it covers "
        f"{describe_bounds(bounds_of(points))}). Set the dataset's `crs` to {example}."
    )


def _impossible_degrees(samples: Samples, table: SampleTable, noun: str) -> str:
    """A message about coordinates that cannot be degrees, where no raster would show them up."""
    if not samples.crs.is_geographic or could_be_degrees(samples.points):
        return ""
    wrong = [samples.ids[i] for i, p in enumerate(samples.points) if not could_be_degrees(p[None])]
    swapped = could_be_degrees(samples.points[:, ::-1])
    fix = (
        f"The two columns seem to be swapped. {swap_advice(table)}"
        if swapped
        else "Correct them, or the `crs`."
    )
    return (
        f"{samples.source} has impossible degrees for {counted(len(wrong), noun)}: "
        f"{listed(wrong)}. {fix}"
    )
