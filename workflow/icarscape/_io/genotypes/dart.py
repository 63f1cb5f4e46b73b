"""DArT reports: samples in columns; SNPs in one or two rows each, or SilicoDArT markers."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, takewhile

import numpy as np

from icarscape._arrays import Ints
from icarscape._config.genetics import GeneticSettings
from icarscape._io.genotypes.blocks import (
    MISSING,
    GenotypeBlock,
    Genotypes,
    block_from_dosages,
    check_sample_count,
    loci_per_block,
)
from icarscape._io.numbers import is_missing
from icarscape._io.sample_table import ID_IN_FILE, SampleTable
from icarscape._io.tables import Row, Table, header_key, rows_under_header
from icarscape._messages import InputError, Note, counted, listed

_LAST_METRICS = ("repavg", "reproducibility")
_TELLTALE_HEADINGS = (("alleleid", "cloneid", "markername"), ("callrate",), _LAST_METRICS)
_SNP_HEADINGS = ("snp", "variant")
_SNP_NAME = re.compile(r"\d:([ACGT])>([ACGT])")
_PRESENCE = {"0": 0, "1": 1, "-": MISSING}
# In a one-row report, 1 is the homozygote for the SNP allele and 2 is the heterozygote.
_ONE_ROW_DOSAGE = {"0": 0, "1": 2, "2": 1, "-": MISSING}


def _header(table: Table) -> Row | None:
    for row in table.head:
        keys = [header_key(cell) for cell in row.cells[:60]]
        if sum(bool(set(keys) & set(names)) for names in _TELLTALE_HEADINGS) >= 2:
            return row
    return None


def is_dart(table: Table) -> bool:
    return _header(table) is not None


def read_dart(table: Table, settings: GeneticSettings) -> Genotypes:
    if (header := _header(table)) is None:
        raise InputError(
            f"{table.source} is not a DArT report: it has no header with AlleleID, CloneID or "
            "MarkerName, and CallRate, RepAvg or Reproducibility."
        )
    keys = [header_key(cell) for cell in header.cells]
    first = _first_sample_column(table, header, keys)
    ids = tuple(header.cells[first:])
    check_sample_count(len(ids), table.source)
    if not all(ids):
        column = first + ids.index("") + 1
        raise InputError(f"{table.source}, line {header.line}: column {column} has no sample id.")
    snp_column = next((keys.index(name) for name in _SNP_HEADINGS if name in keys[:first]), None)
    head = list(islice(rows_under_header(table, header), 20))
    pairs = list(zip(head[::2], head[1::2], strict=False))
    two_rows = bool(pairs) and 2 * sum(_is_pair(*pair, snp_column) for pair in pairs) > len(pairs)
    names_snps = "alleleid" in keys[:first] or any(_SNP_NAME.search(row.cells[0]) for row in head)
    is_binary = not two_rows and snp_column is None and not names_snps
    meaning = _PRESENCE if two_rows or is_binary else _ONE_ROW_DOSAGE

    def blocks() -> Iterator[GenotypeBlock]:
        rows = rows_under_header(table, header)
        while part := list(islice(rows, 2 * (loci_per_block(len(ids)) // 2))):
            scores = np.array([_scores(table, row, first, ids, meaning) for row in part], np.int8)
            if two_rows:
                _check_pairs(table, part, snp_column)
                part, scores = part[1::2], _dosages(scores[0::2], scores[1::2])
            loci = [row.cells[0] for row in part]
            alleles = [] if is_binary else list(map(_snp_alleles, loci))
            yield block_from_dosages(loci, scores, 1 if is_binary else 2, alleles)

    kind = "SilicoDArT" if is_binary else "two-row DArT SNP" if two_rows else "one-row DArT SNP"
    return Genotypes(_with_replicates(table.source, ids), f"a {kind} report", blocks)


def _snp_alleles(locus: str) -> tuple[str, str]:
    """The reference allele and the other, which a name such as 1004|F|0-12:A>G spells out."""
    bases = _SNP_NAME.search(locus)
    return (bases[1], bases[2]) if bases else ("reference", "SNP")


def _with_replicates(source: str, labels: tuple[str, ...]) -> SampleTable:
    """DArT types some samples twice, under one name."""
    taken, copies, ids = set(labels), Counter[str](), []
    for label in labels:
        name = label
        while copies[label] and name in taken:
            copies[label] += 1
            name = f"{label}_rep{copies[label]}"
        copies[label] = copies[label] or 1
        taken.add(name)
        ids.append(name)
    if not (renamed := [name for name, label in zip(ids, labels, strict=True) if name != label]):
        return SampleTable(source, labels)
    text = (
        f"{source} has {counted(len(renamed), 'replicate')} under the name of an earlier sample, "
        f"renamed {listed(renamed)} and placed with it. The models take replicates for very strong "
        "gene flow. To keep only the first of each, set `subset: {replicate: first}`."
    )
    order = tuple("first" if a == b else "later" for a, b in zip(ids, labels, strict=True))
    columns = {ID_IN_FILE: labels, "replicate": order}
    return SampleTable(source, tuple(ids), columns=columns, notes=(Note("warning", text),))


def _first_sample_column(table: Table, header: Row, keys: list[str]) -> int:
    for row in table.head:
        if row.line < header.line and row.cells[0] == "*":
            starred = list(takewhile(lambda cell: cell in ("*", ""), row.cells))
            return len(starred) - starred[::-1].index("*")
    for metric in _LAST_METRICS:
        if metric in keys:
            return keys.index(metric) + 1
    raise InputError(
        f"{table.source}: it is not clear where the samples start. Keep the report's starred "
        "rows, or its RepAvg column just before the first sample."
    )


def _is_pair(reference: Row, variant: Row, snp_column: int | None) -> bool:
    """The first row of a pair leaves the SNP unnamed, and both rows are of one clone."""
    if snp_column is None:
        return reference.cells[0].split("|")[0] == variant.cells[0].split("|")[0]
    named = [not is_missing("".join(row.cells[snp_column:][:1])) for row in (reference, variant)]
    return named == [False, True]


def _check_pairs(table: Table, rows: list[Row], snp_column: int | None) -> None:
    for index in range(0, len(rows), 2):
        if index + 1 == len(rows) or not _is_pair(rows[index], rows[index + 1], snp_column):
            raise InputError(
                f"{table.source}, line {rows[index].line}: this SNP lacks one of its two rows. "
                "The report is cut short, or was sorted or filtered. Use it as DArT sent it."
            )


def _scores(
    table: Table, row: Row, first: int, ids: tuple[str, ...], meaning: dict[str, int]
) -> list[int]:
    place = f"{table.source}, line {row.line}"
    width = first + len(ids)
    if row.written < width or len(row.cells) > width:
        raise InputError(
            f"{place}: the row ends at column {row.written} and the header at {width}. "
            "The file may be cut short."
        )
    cells = (row.cells + [""] * (width - len(row.cells)))[first:]
    for text in set(cells) - meaning.keys():
        if not is_missing(text):
            raise InputError(
                f"{place}, sample {ids[cells.index(text)]}: '{text}' is not one of the scores "
                f"{', '.join(meaning)}. Give the genotype report, and not the read counts."
            )
    return [meaning.get(text, MISSING) for text in cells]


def _dosages(has_reference: Ints, has_variant: Ints) -> Ints:
    called = (np.minimum(has_reference, has_variant) >= 0) & (has_reference + has_variant > 0)
    return np.where(called, 1 + has_variant - has_reference, MISSING)
