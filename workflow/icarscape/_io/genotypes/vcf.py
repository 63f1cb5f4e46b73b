"""Genotypes in VCF, and in its binary form, BCF."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from icarscape._arrays import Ints
from icarscape._config.genetics import GeneticSettings
from icarscape._io.files import TextFile, open_bytes, open_text
from icarscape._io.genotypes.blocks import (
    ABSENT,
    MISSING,
    GenotypeBlock,
    Genotypes,
    MapPosition,
    block_from_calls,
    check_sample_count,
    loci_per_block,
)
from icarscape._io.genotypes.depths import UNKNOWN, read_depths
from icarscape._io.sample_table import SampleTable
from icarscape._io.tables import clean_cell
from icarscape._messages import InputError

_FIXED_COLUMNS = 9
_CHARACTERS_PER_BLOCK = 30_000_000
_GENOTYPE = re.compile(r"[/|]?(?:\d{1,4}|\.)(?:[/|](?:\d{1,4}|\.)){0,63}", re.ASCII)
_NOT_AN_ALLELE = -3
_ALLELE_OF_BYTE = np.full(256, _NOT_AN_ALLELE, np.int8)
_ALLELE_OF_BYTE[list(b".0123456789")] = [MISSING, *range(10)]


class _Record(NamedTuple):
    line: int
    locus: MapPosition
    alleles: list[str]  # REF, and then those of ALT
    keys: str  # the FORMAT column
    sample_fields: str


def read_vcf(path: Path, settings: GeneticSettings) -> Genotypes:
    file = open_text(path, settings.encoding)
    ids = _sample_ids(file)

    def blocks() -> Iterator[GenotypeBlock]:
        has_depths = False
        for records, failed in _batches(file, len(ids)):
            calls = _short_calls(records, len(ids))
            if calls is None:
                calls = _any_calls(path, records, ids)
            alleles = [record.alleles for record in records]
            for index in np.flatnonzero(calls.max(axis=(0, 2)) >= list(map(len, alleles)))[:1]:
                raise InputError(
                    f"{path}, line {records[index].line}: a genotype has an allele that the ALT "
                    "column does not list. The file is damaged; write it again."
                )
            depths = None
            if settings.min_depth != 0:
                depths = read_depths([(one.keys, one.sample_fields) for one in records], len(ids))
                has_depths |= depths is not None
            positions = [record.locus for record in records]
            yield variant_block(positions, alleles, calls, failed, depths, settings.min_depth)
        _require_depths(path, settings, has_depths)

    return Genotypes(SampleTable(str(path), ids), "VCF", blocks, file.notes)


def variant_block(
    positions: Sequence[MapPosition],
    alleles: Sequence[Sequence[str]],
    calls: Ints,
    failed: int,
    depths: Ints | None,
    min_depth: int | None,
) -> GenotypeBlock:
    """A block from copies × loci × samples calls. Without `min_depth`, no call is removed."""
    shallow = 0
    if depths is not None:
        is_shallow = (depths >= 0) & (depths < (min_depth or 1)) & (calls >= 0).any(axis=0)
        shallow = int(np.count_nonzero(is_shallow))
        if min_depth:
            calls[:, is_shallow] = MISSING
    block = block_from_calls([":".join(position) for position in positions], calls, alleles)
    return replace(block, failed_loci=failed, map_positions=tuple(positions), shallow_calls=shallow)


def _require_depths(path: Path, settings: GeneticSettings, has_depths: bool) -> None:
    if settings.min_depth and not has_depths:
        raise InputError(f"{path} gives no read depths (DP or AD), so remove `min_depth`.")


def no_usable_records(path: Path) -> InputError:
    return InputError(
        f"{path} has no record that passed its FILTER and has called genotypes (a GT field)."
    )


def _sample_ids(file: TextFile) -> tuple[str, ...]:
    for line in file.lines():
        if line.upper().startswith("#CHROM"):
            fields = line.rstrip().split("\t")
            if len(fields) == 1:
                raise InputError(f"{file.path}: the columns of a VCF must be separated by tabs.")
            check_sample_count(len(fields[_FIXED_COLUMNS:]), file.path)
            return tuple(map(clean_cell, fields[_FIXED_COLUMNS:]))
        if line.strip() and not line.lstrip('"').startswith("#"):
            break
    raise InputError(f"{file.path} lacks the #CHROM line that names the samples of a VCF.")


def _batches(file: TextFile, samples: int) -> Iterator[tuple[list[_Record], int]]:
    """Usable records a block at a time, each with a count of those passed over."""
    records: list[_Record] = []
    failed = characters = 0
    for number, line in enumerate(file.lines(), 1):
        if not (line := line.rstrip()) or line.startswith(("#", '"#')):
            continue
        if (columns := line.count("\t") + 1) != _FIXED_COLUMNS + samples:
            raise InputError(
                f"{file.path}, line {number}: there are {columns} columns where the header has "
                f"{_FIXED_COLUMNS + samples}. The file is damaged or cut short; write it again."
            )
        chromosome, position, _, ref, alt, _, filters, _, keys, rest = line.split("\t", 9)
        if filters.upper() not in ("PASS", ".", "") or keys.partition(":")[0] != "GT":
            failed += 1
            continue
        if len(records) == loci_per_block(samples) or characters > _CHARACTERS_PER_BLOCK:
            yield records, failed
            records, failed, characters = [], 0, 0
        locus = MapPosition(chromosome, position)
        records.append(_Record(number, locus, [ref, *alt.split(",")], keys, rest))
        characters += len(rest)
    if not records:
        raise no_usable_records(file.path)
    yield records, failed


def _short_calls(records: list[_Record], samples: int) -> Ints | None:
    """The calls, read at fixed offsets, if all are haploid or diploid with one-digit alleles."""
    text = "\t".join(["", *(record.sample_fields for record in records), "   "])
    data = np.frombuffer(text.encode(), np.uint8)
    tabs = np.flatnonzero(data == ord("\t"))[:-1]
    first, between, second, after = (data[offset:][tabs] for offset in range(1, 5))
    is_single = (between == ord("\t")) | (between == ord(":"))
    is_double = (between == ord("/")) | (between == ord("|"))
    is_double &= (after == ord("\t")) | (after == ord(":"))
    calls = np.stack([_ALLELE_OF_BYTE[first], _ALLELE_OF_BYTE[second]])
    calls[1, is_single] = ABSENT
    if not (is_single | is_double).all() or calls.min() == _NOT_AN_ALLELE:
        return None
    return calls.reshape(2, len(records), samples)


@lru_cache(maxsize=10_000)
def _alleles(genotype: str) -> tuple[int, ...]:
    if not _GENOTYPE.fullmatch(genotype):
        return ()
    return tuple(MISSING if one == "." else int(one) for one in re.findall(r"\d+|\.", genotype))


def _any_calls(path: Path, records: list[_Record], ids: Sequence[str]) -> Ints:
    genotypes = []
    for record in records:
        fields = record.sample_fields.split("\t")
        alleles = [_alleles(field.partition(":")[0].strip()) for field in fields]
        if not all(alleles):
            sample = alleles.index(())
            raise InputError(
                f"{path}, line {record.line}, sample {ids[sample]}: '{fields[sample][:30]}' is not "
                "a genotype such as 0/1. The file is damaged or cut short; write it again."
            )
        genotypes += alleles
    code_of = {genotype: code for code, genotype in enumerate(set(genotypes))}
    copies = max(map(len, code_of))
    padded = np.array([(*one, *[ABSENT] * (copies - len(one))) for one in code_of], np.int16)
    return padded[[code_of[one] for one in genotypes]].T.reshape(copies, len(records), len(ids))


BCF_SIGNATURE = b"BCF\x02"


def read_bcf(path: Path, settings: GeneticSettings) -> Genotypes:
    # htslib can take a broken compressed block for the end of the file; this pass cannot.
    with open_bytes(path) as stream:
        while stream.read(1 << 24):
            pass
    with _opened(path) as reader:
        ids = tuple(reader.samples)
    check_sample_count(len(ids), path)

    def blocks() -> Iterator[GenotypeBlock]:
        loci: list[MapPosition] = []
        alleles: list[list[str]] = []
        calls: list[Ints] = []
        depths: list[Ints] = []
        failed, has_depths = 0, False

        def block() -> GenotypeBlock:
            known = np.array(depths) if settings.min_depth != 0 else None
            return variant_block(loci, alleles, _stacked(calls), failed, known, settings.min_depth)

        with _opened(path) as reader:
            for record in reader:
                if record.FILTER is not None or "GT" not in record.FORMAT:
                    failed += 1
                    continue
                if len(loci) == loci_per_block(len(ids)):
                    yield block()
                    loci, alleles, calls, depths, failed = [], [], [], [], 0
                loci.append(MapPosition(record.CHROM, str(record.POS)))
                alleles.append([record.REF, *record.ALT])
                calls.append(record.genotype.array()[:, :-1])  # the last column is the phase
                depths.append(_record_depths(record, len(ids)))
                has_depths = has_depths or bool((depths[-1] >= 0).any())
        if not loci:
            raise no_usable_records(path)
        yield block()
        _require_depths(path, settings, has_depths)

    return Genotypes(SampleTable(str(path), ids), "BCF", blocks)


def _record_depths(record: Any, samples: int) -> Ints:
    key = next((key for key in ("DP", "AD") if key in record.FORMAT), None)
    reads = record.format(key) if key else None
    if reads is None or reads.dtype.kind not in "if":
        return np.full(samples, UNKNOWN, np.int32)
    is_given = reads >= 0  # htslib marks a gap with a negative number
    return np.where(is_given.any(axis=1), np.where(is_given, reads, 0).sum(axis=1), UNKNOWN)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    from cyvcf2.cyvcf2 import VCF, set_htslib_log_level

    set_htslib_log_level(0)
    try:
        # An absolute path cannot be taken for a web address.
        reader = VCF(str(path.resolve()))
        try:
            yield reader
        finally:
            reader.close()
    except (InputError, MemoryError):
        raise
    except Exception as error:  # cyvcf2 raises nothing more specific
        raise InputError(f"{path} is damaged or cut short ({error}). Write it again.") from None


def _stacked(calls: list[Ints]) -> Ints:
    copies = max(record.shape[1] for record in calls)
    stacked = np.full((copies, len(calls), len(calls[0])), ABSENT, np.int16)
    for index, record in enumerate(calls):
        stacked[: record.shape[1], index] = record.T
    return stacked
