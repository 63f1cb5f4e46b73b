"""PLINK 1: binary sets of .bed, .bim and .fam, and text files of .ped with .map."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from icarscape._arrays import Ints
from icarscape._config.companions import loci_file, plink_files, uncompressed
from icarscape._config.genetics import GeneticSettings
from icarscape._io.column_roles import repeated
from icarscape._io.files import TextFile, first_bytes, open_text
from icarscape._io.genotypes.alleles import LocusColumns, allele_calls, whole_cell
from icarscape._io.genotypes.blocks import (
    GenotypeBlock,
    Genotypes,
    MapPosition,
    block_from_dosages,
    check_sample_count,
    locus_slices,
)
from icarscape._io.genotypes.chromosomes import sex_linked
from icarscape._io.genotypes.coded_table import code_table
from icarscape._io.numbers import is_number
from icarscape._io.sample_table import SampleTable
from icarscape._io.tables import Row, Table
from icarscape._messages import InputError, Problems

BED_SIGNATURE = b"\x6c\x1b\x01"
_SEXES = {"1": "M", "2": "F"}
_FAMILY_COLUMNS = 6
_LOCI_TO_TELL_SEX = 500


def read_plink(path: Path, settings: GeneticSettings) -> Genotypes:
    bed, bim, fam = plink_files(path)
    problems = Problems()
    for file in (bed, bim, fam):
        with problems.collect("A PLINK set is three files: .bed, .bim and .fam. "):
            first_bytes(file)
    problems.raise_any()
    family_file, locus_file = open_text(fam, settings.encoding), open_text(bim, settings.encoding)
    samples = _samples(str(fam), list(_records(family_file)))
    last_loci = defaultdict[str, deque[int]](lambda: deque(maxlen=_LOCI_TO_TELL_SEX))
    count, loci = len(samples.ids), 0
    for record in _records(locus_file):
        last_loci[record[0]].append(loci)
        loci += 1
    with bed.open("rb") as stream:
        if stream.read(3) != BED_SIGNATURE:
            raise InputError(
                f"{bed} is not an uncompressed PLINK genotype file. Write it with plink --make-bed."
            )
    size, expected = bed.stat().st_size, 3 + loci * -(-count // 4)
    if size != expected:
        raise InputError(
            f"{bed} has {size:,} bytes, but the {count:,} samples in {fam.name} and the {loci:,} "
            f"loci in {bim.name} need {expected:,}. One file is cut short, or was edited apart "
            "from the others. Write all three again with plink --make-bed."
        )

    def blocks() -> Iterator[GenotypeBlock]:
        from bed_reader import open_bed

        records = _records(locus_file)
        with open_bed(bed.resolve(), iid_count=count, sid_count=loci, num_threads=1) as reader:
            for part in locus_slices(loci, count):
                dosages = reader.read(np.s_[:, part], dtype="int8", order="F").T
                own = list(islice(records, len(dosages)))
                alleles = [(record[5], record[4]) for record in own]  # the reader counts A1
                block = block_from_dosages([record[1] for record in own], dosages, 2, alleles)
                positions = tuple(MapPosition(record[0], record[3]) for record in own)
                yield replace(block, map_positions=positions)

    def dosages_on(chromosome: str) -> Ints:
        from bed_reader import open_bed

        with open_bed(bed.resolve(), iid_count=count, sid_count=loci, num_threads=1) as reader:
            return np.asarray(reader.read(np.s_[:, list(last_loci[chromosome])], dtype="int8").T)

    found = sex_linked(last_loci, samples.columns["sex"], dosages_on)
    return Genotypes(samples, "a PLINK set", blocks, family_file.notes, sex_chromosomes=found)


def is_ped(table: Table) -> bool:
    """By its ending, or by a sex, a phenotype and then bases on each line."""
    if uncompressed(table.path).suffix.lower() == ".ped":
        return True
    has_founder = table.delimiter in ("\t", " ") and ["0", "0"] in [
        r.cells[2:4] for r in table.head
    ]
    return (
        has_founder
        and all(
            len(cells) > _FAMILY_COLUMNS + 1
            and cells[4] in ("0", *_SEXES)
            and is_number(cells[5])
            and set("".join(cells[_FAMILY_COLUMNS:])) - {"0"} <= set("ACGT ")
            for cells in (row.cells[:100] for row in table.head)
        )
        and any(map(str.isalpha, table.head[0].cells[_FAMILY_COLUMNS:100]))
    )


def read_ped(table: Table, settings: GeneticSettings) -> Genotypes:
    """Six columns about the sample, then two for each locus, or one if its alleles are joined."""
    lines = ((number, text) for number, text in table.lines() if not text.startswith("#"))
    coded = code_table(table, (Row(number, text.split()) for number, text in lines))
    coded.require_width(max(coded.width, _FAMILY_COLUMNS + 1))
    columns: Ints = np.arange(_FAMILY_COLUMNS, coded.width)
    texts = coded.texts_in(columns)
    is_joined = all(len(text) == 2 for text in texts) and not any(map(_is_long_number, texts))
    names, positions = _mapped_loci(table.path, settings)
    if (not is_joined and len(columns) % 2) or (
        names and len(columns) != len(names) * (2 - is_joined)
    ):
        raise InputError(
            f"{table.source} has {coded.width:,} columns. It needs six about the sample, and then "
            "two for each locus"
            + (f", of which its .map file lists {len(names):,}." if names else ".")
        )
    columns = columns.reshape(-1, 2 - is_joined)
    names = names or [str(number + 1) for number in range(len(columns))]
    loci = LocusColumns(coded, names, columns, map_positions=positions)
    split = list if is_joined else whole_cell
    calls = allele_calls(loci, settings.missing_code, split, zero="missing")
    people = zip(*map(coded.column, range(_FAMILY_COLUMNS)), strict=True)
    samples = _samples(table.source, list(people))

    def dosages_on(chromosome: str) -> Ints:
        own = [i for i, place in enumerate(positions) if place.chromosome == chromosome]
        cells = coded.codes[:, columns[own[-_LOCI_TO_TELL_SEX:]]]
        differ = cells[..., 0] != cells[..., -1]
        if is_joined:
            differ = coded.where(lambda text: text[:1] != text[1:])[cells[..., 0]]
        return np.where(coded.where(lambda text: not text.strip("0"))[cells[..., 0]], -1, differ).T

    found = sex_linked(
        {place.chromosome for place in positions}, samples.columns["sex"], dosages_on
    )
    return Genotypes(samples, "a PLINK .ped file", calls.blocks, calls.notes, sex_chromosomes=found)


def _is_long_number(text: str) -> bool:
    """Joined alleles that are numbers go up to 4, for the four bases."""
    return text.isdecimal() and max(text) > "4"


def _mapped_loci(path: Path, settings: GeneticSettings) -> tuple[list[str], list[MapPosition]]:
    if (file := loci_file(path)) is None:
        return [], []
    records = list(filter(None, map(str.split, open_text(file, settings.encoding).lines())))
    records = [fields for fields in records if not fields[0].startswith("#")]
    if any(len(fields) not in (3, 4) for fields in records):
        raise InputError(f"{file} needs a chromosome, a name and a position on every line.")
    return [one[1] for one in records], [MapPosition(one[0], one[-1]) for one in records]


def _records(file: TextFile) -> Iterator[list[str]]:
    for number, line in enumerate(file.lines(), 1):
        fields = line.split()
        if fields and len(fields) != 6:
            fields = line.strip().split("\t")
        if len(fields) == 6:
            yield fields
        elif fields:
            raise InputError(
                f"{file.path}, line {number}: PLINK needs six values on every line. "
                "The file may be cut short, or a name may hold a space."
            )


def _samples(source: str, records: Sequence[Sequence[str]]) -> SampleTable:
    check_sample_count(len(records), source)
    families, ids, _, _, sexes, _ = zip(*records, strict=True)
    has_sites = families != ids and set(families) != {"0"}
    if repeated(ids) and has_sites:
        ids = tuple(f"{family}_{name}" for family, name in zip(families, ids, strict=True))
    columns = {"sex": tuple(_SEXES.get(sex, "") for sex in sexes)}
    roles = {"id": "IID"} | ({"site": "FID"} if has_sites else {})
    return SampleTable(source, ids, families if has_sites else None, columns=columns, roles=roles)
