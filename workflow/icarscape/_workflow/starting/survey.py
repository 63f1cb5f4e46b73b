"""Going through a folder, and trying the product's own readers on each file."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from icarscape._config.companions import PLINK_SUFFIXES, plink_files, uncompressed
from icarscape._config.genetics import GeneticSettings
from icarscape._config.landscape import LandscapeSettings, MapFile
from icarscape._features.movement.fixes import read_fixes
from icarscape._features.movement.settings import TrackSettings
from icarscape._genetics.load import complete_matrix
from icarscape._io.ascii_grid import is_ascii_grid
from icarscape._io.column_roles import axis_of
from icarscape._io.distance_matrix import read_distance_matrix
from icarscape._io.files import first_bytes
from icarscape._io.genotypes.formats import open_genotypes
from icarscape._io.genotypes.vcf import BCF_SIGNATURE
from icarscape._io.numbers import is_number
from icarscape._io.outlines import is_outline
from icarscape._io.r.serialized import is_r_file
from icarscape._io.sample_table import SampleTable
from icarscape._io.samples import read_samples
from icarscape._io.tables import open_tables
from icarscape._io.vectors import is_vector_file
from icarscape._io.workbooks import is_workbook
from icarscape._messages import InputError, counted
from icarscape._workflow import paths
from icarscape._workflow.starting.found import Findings, GeneticFile, PlacesFile
from icarscape._workflow.starting.map_kinds import reason_against
from icarscape._workflow.starting.survey_maps import add_raster, add_vectors

MAX_FILES = 5000
# Of a longer text, only the start is read. Workbooks and R files can only be read whole.
WHOLE_TEXT_BYTES, START_BYTES, WHOLE_PACKED_BYTES = 20_000_000, 4_000_000, 100_000_000
_MEASURED_BYTES = 10_000_000
_MIN_FIXES = 20
# Five microsatellites may be a study, but not under twenty columns of 0 and 1.
_MIN_LOCI, _MIN_BIALLELIC_LOCI = 5, 20

# Only files that no reader should be asked about go by their names.
_BY_NAME = {
    r"~\$.*|.*\.(lock|tmp|bak)|.*~|thumbs\.db|desktop\.ini": "A lock file, a backup or the like.",
    r"(readme|licen[cs]e|snakefile)(\..*)?|.*\.(md|rmd|qmd|pdf|docx?|odt|rtf|pptx?|html?|tex|bib"
    r"|r|py|ipynb|sh|log|ya?ml|ini|rproj|qgz|qgs|qml|mxd)": "A document or a script.",
    r".*\.(tbi|csi|ovr|qpj|qix|sbn|sbx|(shp|tif)\.xml|vat\.(dbf|cpg)|gpkg-(wal|shm))": (
        "An index or a description of another file."
    ),
    r".*_(curmap|currmap|voltmap|resistances)([_.].*)?": "By its name, a result of Circuitscape.",
}
_UNKNOWN = "Not recognised as genotypes, distances, places or a map."


def survey() -> Findings:
    """What the working directory and its subfolders hold."""
    found = Findings()
    for path in _files(found):
        if reason := _reason_by_name(path):
            found.leave_out(path, reason)
        elif path not in found.companions:
            try:
                _add_file(path, found)
            except InputError as error:
                found.leave_out(path, error.problems[0])
            except OSError as error:
                found.leave_out(path, f"It cannot be read: {error.strerror}.")
    # A file may have been read before the one that it belongs to, such as a mosaic.
    found.maps = [one for one in found.maps if one.path not in found.companions]
    for one in list(found.maps):
        if reason := reason_against(one):
            found.leave_out(one, reason)
            found.maps.remove(one)
    found.genetics = [one for one in found.genetics if one.path not in found.companions]
    return found


def _files(found: Findings) -> list[Path]:
    """In a fixed order. A folder that is one map counts as a file."""
    files: list[Path] = []
    visited = set()

    def unreadable(error: OSError) -> None:
        found.leave_out(Path(error.filename), f"It cannot be read: {error.strerror}.")

    for top, folders, names in os.walk(".", onerror=unreadable, followlinks=True):
        here = Path(top)
        visited.add(here.resolve())
        entered = []
        for folder in (here / name for name in sorted(folders) if not _is_hidden(name)):
            if reason := _reason_for_folder(folder):
                found.leave_out(folder, reason)
            elif folder.suffix.lower() == ".gdb" or _holds(folder, "hdr.adf"):
                files.append(folder)
            elif folder.resolve() not in visited:
                entered.append(folder.name)
        folders[:] = entered
        files += (here / name for name in sorted(names) if not _is_hidden(name))
        if len(files) > MAX_FILES:
            raise InputError(
                f"{Path.cwd()} has over {MAX_FILES:,} files. Give --from a folder that holds only "
                "this study's data."
            )
    return files


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or name in ("__MACOSX", "__pycache__")


def _holds(folder: Path, name: str) -> bool:
    return os.path.lexists(folder / name)


def _reason_for_folder(folder: Path) -> str:
    has_results = any(_holds(folder, Path(one).name) for one in (paths.STORE, paths.PROVENANCE))
    is_of_a_study = _holds(folder.parent, "config/config.yaml")
    if has_results or (is_of_a_study and folder.name in ("results", "logs", paths.SUPERSEDED)):
        return "The results of an earlier run."
    return "The settings of another study." if is_of_a_study and folder.name == "config" else ""


def _reason_by_name(path: Path) -> str:
    if re.search(r"[\\\ud800-\udfff]|^\s|\s$", path.as_posix()):
        return "A config cannot hold this name. Rename it with plain letters."
    known = (why for name, why in _BY_NAME.items() if re.fullmatch(name, path.name.lower()))
    return next(known, "")


def _add_file(path: Path, found: Findings) -> None:
    if not (path.is_file() or path.is_dir()):
        found.leave_out(path, "Not a plain file, or a link to one that is gone.")
    elif is_vector_file(path):
        add_vectors(path, found)
    elif path.is_dir() or is_ascii_grid(path):
        add_raster(path, found)
    elif path.suffix.lower() in PLINK_SUFFIXES:
        _add_genotypes(plink_files(path)[0], found)
    elif is_workbook(start := first_bytes(path)) or is_r_file(start):
        if path.stat().st_size > WHOLE_PACKED_BYTES:
            raise InputError("Too large to look into quickly. If it is needed, add it by hand.")
        _add_tables(path, found)
    elif _is_binary(start) and not start.startswith(BCF_SIGNATURE):
        found.leave_out(path, _UNKNOWN)
        add_raster(path, found, is_sure=start.startswith((b"II", b"MM", b"CDF", b"\x89HDF")))
    elif len(first_bytes(path, WHOLE_TEXT_BYTES)) == WHOLE_TEXT_BYTES:
        _add_long_text(path, found)
    else:
        _add_tables(path, found)


def _is_binary(start: bytes) -> bool:
    """UTF-16 text has zeros too, but no other control characters."""
    return bool(re.search(rb"[\x01-\x08]|\0\0\0\0", start)) and not start.startswith(
        (b"\xff\xfe", b"\xfe\xff")
    )


def _add_long_text(path: Path, found: Findings) -> None:
    """The start is enough to know genotypes or telemetry by."""
    found.leave_out(path, "Too large to read quickly, and its start is not that of genotypes.")
    start, in_start = first_bytes(path, START_BYTES), Findings()
    lines = start.splitlines(keepends=True)
    with TemporaryDirectory() as scratch:
        short = Path(scratch) / uncompressed(path).name
        # The last line is cut off, and a sample or a locus may take two.
        for end in (-1, -2):
            short.write_bytes(b"".join(lines[:end]))
            with suppress(InputError):
                _add_genotypes(short, in_start)
                break
        else:
            with suppress(InputError):
                _add_tracks(short, in_start)
    found.tracks += (replace(one, path=path) for one in in_start.tracks)
    for one in in_start.genetics:
        # If its rows are samples, their names begin the lines and the rest are yet to come.
        names = {name.encode() for name in one.samples.ids[-2:]}
        starts = {word for line in lines[-6:] for word in re.split(rb'[\s,;"]+', line[:200])}
        is_whole = one.samples.has_ids and not names & starts
        description = one.description if is_whole else "genotypes, going by the start of the file"
        samples = replace(one.samples, source=str(path))
        found.genetics.append(
            replace(
                one,
                path=path,
                samples=samples,
                description=description,
                is_large=True,
                is_whole=is_whole,
            )
        )
        found.companions |= dict.fromkeys(GeneticSettings(genotypes=path).genetic_files()[1:], path)


def _add_tables(path: Path, found: Findings) -> None:
    """A file may be several things at once, such as genotypes and their places."""
    try:
        _add_genotypes(path, found)
    except InputError as error:
        # The list of all formats is too long to repeat for each file.
        fault = found.genotype_faults[path] = error.problems[0].partition(" These are read:")[0]
        found.leave_out(path, f"{_UNKNOWN} As genotypes: {fault}")
    else:
        genetic = found.genetics[-1]
        if genetic.samples.coordinates is not None or is_workbook(first_bytes(path)):
            with suppress(InputError):
                _add_places(path, found)
        return
    sheets: list[str] = []
    with suppress(InputError):
        sheets = [table.name for table in open_tables(path)]
    count = len(found.genetics)
    for sheet in sheets if len(sheets) > 1 else ():
        with suppress(InputError):
            _add_genotypes(path, found, sheet)
    if len(found.genetics) > count:
        del found.reasons[path.as_posix()]
    else:
        with suppress(InputError):
            _add_matrix(path, found)
            return
        with suppress(InputError):
            _add_tracks(path, found)
    places = None
    try:
        places = _add_places(path, found)
    except InputError as error:
        if _names_coordinates(path):
            found.leave_out(path, f"It has coordinates, but cannot be read: {error.problems[0]}")
    # A table of x, y and a value may be a raster, and some rasters have a header of text.
    if not (places and places.table.has_ids and len(places.table.ids) < 100):
        add_raster(path, found, is_sure=False)


def _names_coordinates(path: Path) -> bool:
    with suppress(InputError):
        top = (row for table in open_tables(path) for row in islice(table.rows(), 5))
        return any(len({axis_of(cell) for cell in row.cells} - {None}) > 1 for row in top)
    return False


def _add_genotypes(path: Path, found: Findings, sheet: str | None = None) -> None:
    settings = GeneticSettings(genotypes=path, sheet=sheet)
    files = settings.genetic_files()
    genotypes = open_genotypes(path, settings)
    if axes := _degree_columns(genotypes.samples):
        genotypes = open_genotypes(path, settings.model_copy(update=axes))
    block = next((block for block in genotypes.blocks() if block.loci), None)
    loci, alleles = (len(block.loci), len(block.counts)) if block else (0, 0)
    is_few = loci < (_MIN_LOCI if alleles > 2 * loci else _MIN_BIALLELIC_LOCI)
    count = counted(len(genotypes.samples.ids), "site" if genotypes.is_pooled else "sample")
    is_large = path.stat().st_size > _MEASURED_BYTES
    description = f"genotypes of {count}, read as {genotypes.layout}"
    found.genetics.append(
        GeneticFile(
            path, sheet, "genotypes", genotypes.samples, description, is_few, is_large, axes=axes
        )
    )
    found.companions |= dict.fromkeys(files[1:], path)


def _add_matrix(path: Path, found: Findings) -> None:
    given = read_distance_matrix(path)
    complete_matrix(given, str(path))
    samples = SampleTable(str(path), given.ids, has_ids=given.has_ids)
    description = f"distances between {counted(len(given.ids), 'sample')}"
    found.genetics.append(GeneticFile(path, None, "distances", samples, description, False, False))
    found.companions |= dict.fromkeys(GeneticSettings(distances=path).genetic_files()[1:], path)


def _add_tracks(path: Path, found: Findings) -> None:
    fixes = read_fixes(TrackSettings(fixes=path))
    if np.median(np.bincount(fixes.animals)) >= _MIN_FIXES:
        table = SampleTable(
            str(path),
            tuple(fixes.names[animal] for animal in fixes.animals),
            coordinates=fixes.coordinates,
            named_as_degrees=fixes.named_as_degrees,
        )
        found.tracks.append(PlacesFile(path, None, table))


def _add_places(path: Path, found: Findings) -> PlacesFile | None:
    table = read_samples(LandscapeSettings(samples=path))[0]
    if table.coordinates is None or np.isnan(table.coordinates).any(axis=1).all():
        return None
    may_be_outline = not table.has_ids or table.is_by_order
    places = PlacesFile(
        path, None, table, may_be_outline=may_be_outline and is_outline(MapFile(path=path))
    )
    if axes := _degree_columns(table):
        in_degrees = read_samples(LandscapeSettings(samples=path).model_copy(update=axes))[0]
        places = replace(places, table=in_degrees, axes=axes)
    found.places.append(places)
    return places


def _degree_columns(table: SampleTable) -> dict[str, str]:
    """The settings that choose degrees over metres beside them, which would need their system."""
    if table.named_as_degrees or table.coordinates is None:
        return {}
    located = np.flatnonzero(np.isfinite(table.coordinates).all(axis=1))
    by_axis = {
        axis_of(name): name
        for name, texts in table.columns.items()
        if axis_of(name) and all(is_number(texts[row]) for row in located)
    }
    if by_axis.keys() >= {"longitude", "latitude"}:
        return {"x_column": by_axis["longitude"], "y_column": by_axis["latitude"]}
    return {}
