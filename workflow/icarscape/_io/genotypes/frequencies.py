"""Tables of allele frequencies, with sites in rows, sites in columns, or one frequency to a row."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from icarscape._arrays import Floats, Ints
from icarscape._config.genetics import GeneticSettings
from icarscape._io.column_roles import (
    ID_NAMES,
    SITE_NAMES,
    chosen_columns,
    counts_up,
    has_no_heading,
    names_samples,
    repeated,
)
from icarscape._io.genotypes.blocks import (
    GenotypeBlock,
    Genotypes,
    MapPosition,
    check_sample_count,
    locus_slices,
)
from icarscape._io.genotypes.coded_table import (
    LOCUS_HEADINGS,
    MAX_CELLS,
    is_known_extra,
    positions_of,
)
from icarscape._io.numbers import is_missing, parse_number
from icarscape._io.sample_table import SampleTable, sample_table_from_columns
from icarscape._io.tables import Columns, Row, Table, find_header, header_key, named_columns
from icarscape._messages import InputError, Note, listed

_ABOUT_A_LOCUS = {
    *LOCUS_HEADINGS,
    *("allele", "allelen", "pos", "position", "bp", "ref", "alt", "a1", "a2", "major", "minor"),
}
_SIZE_HEADINGS = ("n", "size", "samplesize", "nsamples", "nindividuals", "individuals")
_SUMMARIES = {
    *("overall", "total", "all", "mean", "average", "global", "pooled"),
    *("he", "ho", "hs", "ht", "hexp", "hobs", "uhe", "pi", "fst", "fis", "fit", "gst"),
}
_LOCUS_NAME = re.compile(r"(snp|loc|locus|marker|rs|chr|scaffold|contig)[\W_]*\d", re.IGNORECASE)
_VALUE_HEADINGS = ("frequency", "freq", "allelefrequency", "allelefreq", "af", "maf", "p")
_MOSTLY = 0.6
_ROUNDING = 0.03  # by which a locus's frequencies may miss 1


class Frequencies(NamedTuple):
    """The alleles that a file lists, with their frequencies at each site."""

    loci: list[str]  # of each allele
    alleles: list[str]  # "" where the file gives no name
    values: Floats  # alleles × sites, NaN where none is given


def _is_header(cells: list[str]) -> bool:
    return names_samples(cells) or any(header_key(cell) in LOCUS_HEADINGS for cell in cells[:3])


def _number(text: str) -> float | None:
    return parse_number(text.replace(",", "."))


def _holds_frequencies(texts: Iterable[str]) -> bool:
    """Whether a column that could be of names has nothing but numbers from 0 to 1."""
    given = [text for text in texts if not is_missing(text)]
    are_shares = all(number is not None and 0 <= number <= 1 for number in map(_number, given))
    return bool(given) and are_shares and not counts_up(given)


def _has_fractions(texts: Iterable[str]) -> bool:
    return any(number is not None and 0 < number < 1 for number in map(_number, texts))


def _has_rows_of_loci(columns: Columns, keys: Sequence[str]) -> bool:
    if keys[0] in LOCUS_HEADINGS or (keys[0] not in SITE_NAMES and "locus" in keys):
        return True
    if set(keys) & set(SITE_NAMES) or not _holds_frequencies(columns.texts(0)):
        return False
    named = (columns.texts(index) for index, key in enumerate(keys) if key in LOCUS_HEADINGS)
    return not all(map(_has_fractions, named))


def _long_columns(keys: Sequence[str]) -> tuple[int, int, int] | None:
    """The site, locus and frequency columns of a table with one frequency to a row."""
    loci = [name for name in LOCUS_HEADINGS if not name.startswith("chr")]
    found = [
        next((keys.index(name) for name in names if name in keys), None)
        for names in ((*SITE_NAMES, "clst"), loci, _VALUE_HEADINGS)
    ]
    site, locus, value = found
    return None if site is None or locus is None or value is None else (site, locus, value)


def is_frequencies(table: Table) -> bool:
    """Whether most columns of numbers hold fractions, and none has a number above 1."""
    start = find_header(table.head, _is_header)
    header, rows = table.head[start].cells, [row.cells for row in table.head[start + 1 :]]
    if len(header) < 30 and _long_columns(list(map(header_key, header))):
        return True
    if rows and all(len(cells) == len(header) + 1 for cells in rows):
        header = ["", *header]
    rows = [cells for cells in rows if "N" not in cells[:4]]
    has_fractions, values = [], set[float]()
    first = 0 if _holds_frequencies(cells[0] for cells in rows) else 1
    for index, name in enumerate(header[first:500], first):
        if is_known_extra(name) or header_key(name) in (*_ABOUT_A_LOCUS, *_SIZE_HEADINGS):
            continue
        texts = {cells[index] for cells in rows if index < len(cells)}
        numbers = [_number(text) for text in texts if not is_missing(text)]
        if numbers and None not in numbers:
            own = {number for number in numbers if number is not None}
            has_fractions.append(all(0 <= n <= 1 for n in own) and any(0 < n < 1 for n in own))
            values |= own
    # Halves alone may be a diploid's genotypes, and several values above 1 are imputed dosages.
    are_frequencies = bool(values - {0, 0.5, 1}) and sum(1 < value <= 2 for value in values) < 2
    return are_frequencies and sum(has_fractions) >= _MOSTLY * len(has_fractions) > 0


def read_frequencies(table: Table, settings: GeneticSettings) -> Genotypes:
    columns = named_columns(table, _is_header)
    keys = list(map(header_key, columns.names))
    if not keys[0] and all(map(_LOCUS_NAME.match, columns.texts(0))):
        keys[0] = "locus"
    unused = positions_of(settings.extra_columns or [], columns.names, columns.source)
    summaries = [index for index, key in enumerate(keys) if key in _SUMMARIES]
    summaries = summaries if settings.extra_columns is None and not _long_columns(keys) else []
    unused.update(summaries)
    is_mapped = False
    if len(keys) < 30 and (found := _long_columns(keys)):
        (sites, given), shape = _from_long(columns, *found), "one to a row"
    elif _has_rows_of_loci(columns, keys):
        keys = ["" if index in unused else key for index, key in enumerate(keys)]
        is_mapped = next((key for key in keys if key in _ABOUT_A_LOCUS), "").startswith("chr")
        (sites, given), shape = _from_site_columns(columns, keys), "a column for each site"
    elif not keys[0] and len(columns.rows) > max(3 * len(keys), 30):
        raise InputError(
            f"{table.source} has allele frequencies, but its rows could be sites or loci. Name its "
            "first column `site` or `locus`."
        )
    else:
        (sites, given), shape = _from_site_rows(columns, unused, settings), "a row for each site"
    span = f", from {given.loci[0]} to {given.loci[-1]}" if given.loci else ""
    genotypes = pooled_genotypes(sites, given, f"allele frequencies with {shape}{span}")
    if summaries:
        text = (
            f"{listed(columns.names[index] for index in summaries)} in {table.source} was left "
            "out as a summary. If it is a site or a locus, set `extra_columns: []`."
        )
        genotypes = replace(genotypes, notes=(*genotypes.notes, Note("warning", text)))
    return _with_chromosomes(genotypes) if is_mapped else genotypes


def _with_chromosomes(genotypes: Genotypes) -> Genotypes:
    """For loci that are named by their chromosome and position."""

    def blocks() -> Iterator[GenotypeBlock]:
        for block in genotypes.blocks():
            places = tuple(MapPosition(*f"{name}:".split(":")[:2]) for name in block.loci)
            yield replace(block, map_positions=places)

    return replace(genotypes, blocks=blocks)


def _starts_with_a_locus(columns: Columns) -> bool:
    """Whether the first column, which most often names the sites, holds frequencies."""
    texts = columns.texts(0)
    if has_no_heading(columns.names[0]) or columns.find(*SITE_NAMES, *ID_NAMES) is None:
        return _holds_frequencies(texts)
    return _holds_frequencies(texts) or _has_fractions(texts) or set(texts) == {"0", "1"}


def _from_site_rows(
    columns: Columns, unused: set[int], settings: GeneticSettings
) -> tuple[SampleTable, Frequencies]:
    names = columns.names
    labels = {*unused, *chosen_columns(names, settings).values()}
    if not _starts_with_a_locus(columns):
        labels.add(0)
    for index, name in enumerate(names):
        texts = [text for text in columns.texts(index) if not is_missing(text)]
        numbers = [number for number in map(_number, texts) if number is not None]
        is_mostly_shares = 2 * sum(0 <= number <= 1 for number in numbers) >= len(texts)
        if is_known_extra(name) or header_key(name) in _SIZE_HEADINGS or not is_mostly_shares:
            labels.add(index)
    # The first of these may be taken for the ids, which a column of sample sizes never is.
    kept = sorted(labels, key=lambda index: (header_key(names[index]) in _SIZE_HEADINGS, index))
    loci = [index for index in range(len(names)) if index not in labels]
    rows = [Row(row.line, [row.cells[index] for index in kept]) for row in columns.rows]
    about = replace(columns, names=tuple(names[index] for index in kept), rows=rows, notes=())
    sites = sample_table_from_columns(about, choices=settings)
    if len(loci) > 2 and {names[index] for index in loci} <= set(sites.ids):
        raise InputError(
            f"{columns.source} has the same names for its rows and columns, so it seems to hold "
            "distances. Give it as `distances`, and not as `genotypes`."
        )
    words = [names[index] for index in loci if not any(map(str.isdigit, names[index]))]
    if 0 < 2 * len(words) < len(loci) and settings.extra_columns is None:
        text = (
            f"{listed(words)} in {columns.source} was taken for a locus, though it is named unlike "
            f"the others. If it is not one, set `extra_columns: [{', '.join(words)}]`."
        )
        sites = replace(sites, notes=(*sites.notes, Note("warning", text)))
    values, headings = columns.numbers(*loci).T, [names[index] for index in loci]
    owners = _loci_of_columns(headings, values)
    alleles = [heading[len(locus) + 1 :] for heading, locus in zip(headings, owners, strict=True)]
    return sites, Frequencies(owners, alleles, values)


def _loci_of_columns(names: list[str], values: Floats) -> list[str]:
    """Columns such as L1.120 and L1.124 are one locus's alleles, if their values add up to 1."""
    stems = [
        name[: max(map(name.rfind, "._: -"))] if set(name) & set("._: -") else name
        for name in names
    ]
    start, are_whole = 0, []
    for _, members in groupby(stems):
        size = len(list(members))
        totals, start = np.nansum(values[start : start + size], axis=0), start + size
        if size > 1:
            are_whole += list(np.abs(totals[totals > 0] - 1) <= _ROUNDING)
    if are_whole and np.mean(are_whole) >= _MOSTLY:
        return stems
    return [f"{name} ({n})" for n, name in enumerate(names, 1)] if repeated(names) else names


def _from_site_columns(columns: Columns, keys: list[str]) -> tuple[SampleTable, Frequencies]:
    about = [
        index
        for index, key in enumerate(keys)
        # A1 and A2 are PLINK's alleles, but as often the names of sites.
        if key in _ABOUT_A_LOCUS
        and not (key in ("a1", "a2") and _has_fractions(columns.texts(index)))
    ]
    allele = next((index for index in about if keys[index].startswith("allele")), None)
    # GenAlEx names a locus on its first row only, which has the sample sizes.
    loci, rows, name = list[str](), [], ""
    for row in columns.rows:
        name = ":".join(row.cells[i] for i in about if i != allele and row.cells[i]) or name
        if allele is None or row.cells[allele] != "N":
            # With no column of alleles, each row is a locus even if it is named like the last.
            loci.append(f"{name}'" if allele is None and loci[-1:] == [name] else name)
            rows.append(row)
    columns = replace(columns, rows=rows)
    sites = [
        index
        for index, key in enumerate(keys)
        if key and index not in about and any(_number(t) is not None for t in columns.texts(index))
    ]
    names = tuple(columns.names[index] for index in sites)
    alleles = ["" if allele is None else row.cells[allele] for row in rows]
    return SampleTable(columns.source, names), Frequencies(loci, alleles, columns.numbers(*sites))


def _from_long(
    columns: Columns, site: int, locus: int, value: int
) -> tuple[SampleTable, Frequencies]:
    allele = columns.find("allele")
    names, loci = columns.texts(site), columns.texts(locus)
    alleles = list(zip(loci, loci if allele is None else columns.texts(allele), strict=True))
    entries = Counter(zip(alleles, names, strict=True))
    if twice := [f"{one[0]} at {name}" for (one, name), count in entries.items() if count > 1]:
        raise InputError(f"{columns.source} has several frequencies for {listed(twice, 3)}.")
    site_at = {name: index for index, name in enumerate(dict.fromkeys(names))}
    locus_at = {name: index for index, name in enumerate(dict.fromkeys(loci))}
    ordered = sorted(dict.fromkeys(alleles), key=lambda one: locus_at[one[0]])
    if len(ordered) * len(site_at) > min(MAX_CELLS, 1000 * len(names)):
        raise InputError(f"{columns.source} has hardly any locus that its sites share.")
    row_of = {one: row for row, one in enumerate(ordered)}
    values = np.full((len(ordered), len(site_at)), np.nan)
    given = columns.numbers(value)[:, 0]
    if (size := columns.find("nchrobs", "samplesize")) is not None:
        given[columns.numbers(size)[:, 0] == 0] = np.nan  # PLINK writes 0 where none was typed
    values[[row_of[one] for one in alleles], [site_at[name] for name in names]] = given
    allele_names = ["" if allele is None else name for _, name in ordered]
    found = Frequencies([name for name, _ in ordered], allele_names, values)
    return SampleTable(columns.source, tuple(site_at)), found


def pooled_genotypes(sites: SampleTable, frequencies: Frequencies, layout: str) -> Genotypes:
    """Genotypes in which each sample is a site, with its allele frequencies for counts.

    What a locus's alleles leave of 1 goes to one more allele, as for a SNP given by one of its two.
    """
    source, (loci, alleles, values) = sites.source, frequencies
    check_sample_count(len(sites.ids), source)
    if not loci:
        raise InputError(f"{source} has no column of frequencies between 0 and 1.")
    runs = [(name, len(list(members))) for name, members in groupby(loci)]
    names, sizes = [name for name, _ in runs], np.array([size for _, size in runs])
    starts = np.append(0, np.cumsum(sizes))
    totals = np.add.reduceat(np.nan_to_num(values), starts[:-1], axis=0)
    is_wrong = (totals > 1 + _ROUNDING) | np.logical_or.reduceat(values < 0, starts[:-1], axis=0)
    if is_wrong.any():
        locus, site = np.argwhere(is_wrong)[0]
        raise InputError(
            f"{source}: the frequencies of {names[locus]} at {sites.ids[site]} are negative or add "
            "up to more than 1. Correct them, and write a missing one as NA."
        )
    is_single = (sizes == 1)[:, None]
    called = np.logical_or.reduceat(np.isfinite(values), starts[:-1], axis=0)
    # A gap among a locus's alleles is a zero if the others add up, and otherwise leaves it unknown.
    has_gap = np.logical_or.reduceat(np.isnan(values), starts[:-1], axis=0)
    called &= is_single | ((totals > 0) & (~has_gap | (totals >= 1 - _ROUNDING)))
    rest = np.maximum(1 - totals, 0) * (called & (is_single | (totals < 1 - _ROUNDING)))

    def blocks() -> Iterator[GenotypeBlock]:
        for part in locus_slices(len(names), len(sites.ids)):
            given = np.nan_to_num(values[starts[part.start] : starts[part.stop]])
            counts = np.insert(given, np.cumsum(sizes[part]), rest[part], axis=0)
            owners: Ints = np.repeat(np.arange(len(sizes[part])), sizes[part] + 1)
            # Rounded frequencies are made to add up, since two alleles must mirror each other.
            counts *= (called[part] / np.maximum(totals[part] + rest[part], 1e-12))[owners]
            ploidy = np.ones(len(sizes[part]), np.int8)
            block = GenotypeBlock(tuple(names[part]), counts, owners, called[part], ploidy)  # type: ignore[arg-type]
            own = [name or "listed" for name in alleles[starts[part.start] : starts[part.stop]]]
            named = np.insert(np.array(own, object), np.cumsum(sizes[part]), "not listed")
            yield replace(block, allele_names=tuple(named))

    text = (
        f"{source} does not say how many individuals are behind each frequency. Give the sites a "
        "column `sample_size`, and hypotheses `nugget: sample-size`. Without those, small samples "
        "seem too distinct, and the coalescent model finds far too few migrants."
    )
    sites = replace(sites, sites=sites.ids)
    return Genotypes(sites, layout, blocks, (Note("info", text),), is_pooled=True)
