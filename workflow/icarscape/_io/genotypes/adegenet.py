"""adegenet's objects as R saves them: genlight (which dartR extends), genind and genpop."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from icarscape._arrays import Ints
from icarscape._config.genetics import GeneticSettings
from icarscape._io.column_roles import axis_of, chosen_columns, qualified_axis_pairs
from icarscape._io.genotypes.alleles import allele_name, far_nines, nines_note
from icarscape._io.genotypes.blocks import (
    DOSAGE_ALLELES,
    MAX_PLOIDY,
    GenotypeBlock,
    Genotypes,
    MapPosition,
    block_from_counts,
    block_from_dosages,
    check_sample_count,
    locus_slices,
)
from icarscape._io.genotypes.frequencies import Frequencies, pooled_genotypes
from icarscape._io.genotypes.ploidy import apparent_ploidies
from icarscape._io.r.frames import is_table, matrix_labels, named_columns, texts_of, well_formed
from icarscape._io.r.serialized import MISSING_INTEGER, NULL, RValue
from icarscape._io.sample_table import SampleTable, sample_table_from_columns, unnamed_samples
from icarscape._io.tables import Columns, Row, clean_cell
from icarscape._messages import InputError

_PLACES = ("latlong", "latlon", "xy", "coords", "coord", "coordinates", "lonlat", "longlat")
_AXES_BY_SLOT = {"lat": ("lat", "lon"), "lon": ("lon", "lat")}  # for columns without names


def is_adegenet(value: RValue) -> bool:
    """By the slots, since other packages extend the classes under names of their own."""
    slots = value.attributes.keys()
    return {"gen", "n.loc"} <= slots or {"tab", "loc.fac"} <= slots


def read_adegenet(path: Path, value: RValue, settings: GeneticSettings) -> Genotypes:
    with well_formed(path):
        return (_genlight if "gen" in value.attributes else _genind)(path, value, settings)


def _genlight(path: Path, value: RValue, settings: GeneticSettings) -> Genotypes:
    """Each sample has a vector of bits for each gene copy, lowest bit first, and a list of gaps."""
    individuals, (loci,) = value["gen"].values, map(int, value["n.loc"].values)
    check_sample_count(len(individuals), path)
    bits = [[copy.values for copy in one["snp"].values] for one in individuals]
    gaps = [np.sort(np.asarray(one["NA.posi"].values, np.int64)) - 1 for one in individuals]
    is_packed = (copy.dtype == np.uint8 and 8 * len(copy) >= loci for one in bits for copy in one)
    if loci < 1 or not (all(is_packed) and all(bits)):
        raise ValueError("the samples differ in their number of loci")
    most = np.array([len(one) for one in bits])
    ploidies = np.asarray(value["ploidy"].values, np.int64)
    # Where none is set, adegenet guesses each sample's from its highest dosage.
    if settings.ploidy or not len(ploidies):
        ploidies = np.full(len(bits), settings.ploidy or most.max())
    ploidies = np.broadcast_to(ploidies, len(bits))
    if not (ploidies.min() > 0 and max(ploidies.max(), most.max()) <= MAX_PLOIDY):
        raise ValueError("a ploidy is impossible")
    names = texts_of(value["loc.names"]) or [str(number + 1) for number in range(loci)]
    places = texts_of(value["position"]) or ["0"] * loci
    positions = [
        MapPosition(*one) for one in zip(texts_of(value["chromosome"]), places, strict=False)
    ]
    if len(names) != loci or len(positions) not in (0, loci):
        raise ValueError("the loci and their names differ in number")
    # Each is written as "a/g", and the second is the one that is counted.
    alleles: list[Sequence[str]] = [text.split("/") for text in texts_of(value["loc.all"])]
    if len(alleles) != loci or any(len(pair) != 2 for pair in alleles):
        alleles = [DOSAGE_ALLELES] * loci
    samples = _samples(path, value, texts_of(value["ind.names"]), len(bits), settings)

    def blocks() -> Iterator[GenotypeBlock]:
        for part in locus_slices(loci, len(bits)):
            dosages = np.column_stack(
                [_unpacked(*one, part) for one in zip(bits, gaps, strict=True)]
            )
            if (excess := (dosages > ploidies).any(axis=0)).any():
                raise InputError(
                    f"{path}: sample {samples.ids[excess.argmax()]} has more copies of an allele "
                    f"than its ploidy allows. If all have one ploidy, set `ploidy: {most.max()}`."
                )
            block = _mixed_dosages(names[part], dosages, ploidies, alleles[part])
            yield replace(block, map_positions=tuple(positions[part]))

    return Genotypes(samples, "an R genlight", blocks)


def _unpacked(copies: list[Ints], gaps: Ints, part: slice) -> Ints:
    first, stop = part.start // 8, -(-part.stop // 8)
    bits = np.unpackbits(np.array([copy[first:stop] for copy in copies]), axis=1, bitorder="little")
    dosages = bits.sum(axis=0, dtype=np.int8)[part.start - 8 * first : part.stop - 8 * first]
    dosages[gaps[slice(*np.searchsorted(gaps, (part.start, part.stop)))] - part.start] = -1
    return dosages


def _mixed_dosages(
    loci: list[str], dosages: Ints, ploidies: Ints, alleles: Sequence[Sequence[str]]
) -> GenotypeBlock:
    if not np.ptp(ploidies):
        return block_from_dosages(loci, dosages, int(ploidies[0]), alleles)
    counts = np.stack([ploidies - dosages, dosages], axis=1) * (dosages >= 0)[:, None]
    owners, names = np.arange(2 * len(loci)) // 2, [name for pair in alleles for name in pair]
    return block_from_counts(loci, counts.reshape(-1, len(ploidies)), owners, names)


def _genind(path: Path, value: RValue, settings: GeneticSettings) -> Genotypes:
    """`tab` has a row for each sample or population, and a column of counts for each allele."""
    table, (count, width) = value["tab"], map(int, value["tab"]["dim"].values)
    check_sample_count(count, path)
    stored = table.values.reshape(width, count)
    is_gap = ~np.isfinite(stored) | (stored == MISSING_INTEGER)
    counts = np.where(is_gap, 0, stored)
    labels, headings = matrix_labels(table)
    # Before adegenet 2, names had slots of their own, and a sample's counts were shares.
    is_old = "loc.names" in value.attributes
    is_pooled = "genpop" in value.classes
    labels = texts_of(value["pop.names" if is_pooled else "ind.names"]) or labels
    samples = _samples(path, value, labels, count, settings)
    if not width or counts.min() < 0 or len(headings) not in (0, width):
        raise ValueError("the table of alleles is faulty")
    if texts_of(value["type"]) == ["PA"]:
        names = headings or [str(number + 1) for number in range(width)]
        if is_pooled or not np.isin(counts, (0, 1)).all():
            raise InputError(
                f"{path} has presences other than 0 and 1. Save each sample's instead."
            )
        bands = np.where(is_gap, -1, counts).astype(np.int8)
        parts = list(locus_slices(width, count))
        layout = "an R genind of presences and absences"
        return Genotypes(
            samples, layout, lambda: (block_from_dosages(names[p], bands[p], 1) for p in parts)
        )

    codes = np.asarray(value["loc.fac"].values, np.int64) - 1
    alleles = [name for one in value["all.names"].values for name in texts_of(one)]
    alleles = (
        [name.lstrip("0") or "0" for name in alleles] if len(alleles) == width else [""] * width
    )
    if len(codes) != width or not 0 <= codes.min() <= codes.max() < len(value["loc.fac"]["levels"]):
        raise ValueError("the alleles and their loci differ in number")
    missing, nines = _codes_for_missing(alleles, counts, codes, settings)
    counts[np.isin(alleles, list(missing))] = 0
    order = np.argsort(codes, kind="stable")
    used, owners = np.unique(codes[order], return_inverse=True)
    levels = texts_of(value["loc.names"] if is_old else value["loc.fac"]["levels"])
    names, counts = [levels[code] for code in used], counts[order]
    alleles = [alleles[at] or (headings[at] if headings else f"column {at + 1}") for at in order]
    starts = np.searchsorted(owners, np.arange(len(names) + 1))
    if is_pooled:
        totals = np.add.reduceat(counts.astype(float), starts[:-1], axis=0)[owners]
        shares = np.where(totals > 0, counts / np.maximum(totals, 1e-12), np.nan)
        return pooled_genotypes(
            samples, Frequencies([names[one] for one in owners], alleles, shares), "an R genpop"
        )
    if is_old:
        counts = counts * int(value["ploidy"].values[0])
    if np.abs(counts - np.round(counts)).max() > 1e-6 or counts.max() > MAX_PLOIDY:
        raise InputError(
            f"{path} has counts of alleles that are not whole copies, as when missing genotypes "
            "were replaced by means. Save the object as it was before that."
        )
    counts = np.round(counts).astype(np.int8)
    copies = np.add.reduceat(counts, starts[:-1], axis=0, dtype=np.int32)
    if copies.max() > MAX_PLOIDY:
        raise ValueError("a genotype has too many alleles")
    is_partial = (copies > 0) & (copies < _ploidies(value, copies))
    counts *= ~is_partial[owners]

    def blocks() -> Iterator[GenotypeBlock]:
        for part in locus_slices(len(names), count):
            rows = slice(starts[part.start], starts[part.stop])
            block = block_from_counts(
                names[part], counts[rows], owners[rows] - part.start, alleles[rows]
            )
            yield replace(block, half_calls=int(is_partial[part].sum()))

    notes = (nines_note(str(path), nines),) if nines else ()
    return Genotypes(samples, "an R genind", blocks, notes)


def _codes_for_missing(
    alleles: list[str], counts: Ints, loci: Ints, settings: GeneticSettings
) -> tuple[set[str], list[str]]:
    """The names that are no alleles, and those of them that were guessed.

    adegenet makes an allele of any code for missing that it was not told of.
    """
    names = set(alleles)
    codes = {name for name in names if name and allele_name(name, settings.missing_code) == ""}
    sizes = {name for name in names - codes if name.isascii() and name.isdecimal()}
    if sizes > {"0"} and all(len(name) > 1 for name in sizes - {"0"}):
        codes.add("0")  # poppr pads polyploids with it
    if settings.missing_code == "-9":
        return codes, []
    guessed = sorted(far_nines(sizes))
    if "0" in sizes - codes and sizes != {"0", "1"}:
        is_zero = np.array(alleles) == "0"
        totals = np.zeros((loci.max() + 1, counts.shape[1]))
        np.add.at(totals, loci, counts)
        is_mixed = (counts[is_zero] > 0) & (counts[is_zero] < totals[loci[is_zero]])
        guessed += [] if is_mixed.any() or totals.max() < 2 else ["0"]
    return codes | set(guessed), guessed


def _ploidies(value: RValue, copies: Ints) -> Ints:
    """Each sample's, by its genotypes. The slot settles those with too few loci to tell."""
    found = apparent_ploidies(copies, int(copies.max()))
    stated = np.asarray(value["ploidy"].values, np.int64)
    is_as_stated = len(stated) == len(found) and (copies.max(axis=0) == stated)
    return np.where(is_as_stated, copies.max(axis=0), found)


def _samples(
    path: Path, value: RValue, ids: list[str], count: int, settings: GeneticSettings
) -> SampleTable:
    """With the populations, and any coordinates, strata and metrics that have a row for each."""
    others = value["other"].members
    sites = texts_of(value["pop"])
    if renamed := dict(
        zip(texts_of(value["pop"]["levels"]), texts_of(value["pop.names"]), strict=False)
    ):
        sites = [renamed.get(site, site) for site in sites]
    slot = next((name for name in _PLACES if name in others), "")
    own = {"id": ids, "site": ["" if site == "NA" else site for site in sites]}
    found = {name: texts for name, texts in own.items() if len(texts) == count}
    if ids and len(ids) != count:
        raise ValueError("the samples and their names differ in number")
    axes = _coordinates(path, slot, others.get(slot, NULL), ids, sites, count)
    for part in (value["strata"], others.get("ind.metrics", NULL)):
        for name, texts in zip(
            *(named_columns(path, part) if is_table(part) else ((), ())), strict=True
        ):
            if name and len(texts) == count:
                found.setdefault(name, texts)
    # The metrics may have coordinates of another kind, which count only if they are chosen.
    is_chosen = any(key[0] in "xy" for key, _ in chosen_columns(list(found), settings))
    if axes and not is_chosen:
        found = {name: texts for name, texts in found.items() if not axis_of(name)}
    found |= {} if is_chosen else axes
    if not found:
        return unnamed_samples(str(path), count)
    cells = zip(*found.values(), strict=True)
    rows = [Row(line, list(map(clean_cell, row))) for line, row in enumerate(cells, 1)]
    columns, names = Columns(str(path), tuple(found), rows), list(found)
    id_column, site_column = (names.index(name) if name in names else None for name in own)
    samples = sample_table_from_columns(columns, id_column, site_column, settings)
    if not ids and samples.ids == samples.sites:
        unnamed = unnamed_samples(str(path), count, samples.sites)
        return replace(samples, ids=unnamed.ids, has_ids=False)
    return samples


def _coordinates(
    path: Path, slot: str, places: RValue, ids: list[str], sites: list[str], count: int
) -> dict[str, list[str]]:
    """Two columns under the names of their axes, from a row for each sample or population."""
    names, columns = named_columns(path, places) if is_table(places) else ([], [])
    labels = [texts for name, texts in zip(names, columns, strict=True) if not axis_of(name)]
    has_row_names = len(columns) > 2 and not names[0]
    names, columns = names[has_row_names:], columns[has_row_names:]
    axes = [index for index, name in enumerate(names) if axis_of(name)]
    if len(axes) != 2:
        pair = next(iter(qualified_axis_pairs(names)), None)
        if pair is None and len(names) != 2:
            return {}
        axes = list(pair or (0, 1))
        first, second = ("x", "y") if pair else _AXES_BY_SLOT.get(slot[:3], ("x", "y"))
        names = [first if index == axes[0] else second for index in range(len(names))]
    is_whole = len(columns[0]) == count
    if is_whole and has_row_names and all(map(str.isdecimal, labels[0])):
        labels = labels[1:]  # R numbers rows by default
    by_label = [{label: row for row, label in enumerate(texts)} for texts in labels]
    by_id = [one for one in by_label if ids and set(ids) <= one.keys()]
    by_site = [one for one in by_label if sites and set(sites) <= one.keys()]
    if by_id:
        rows = [by_id[0][name] for name in ids]
    elif is_whole:
        rows = list(range(count))
    elif by_site:
        rows = [by_site[0][site] for site in sites]
    else:
        return {}
    return {names[axis]: [columns[axis][row] for row in rows] for axis in axes}
