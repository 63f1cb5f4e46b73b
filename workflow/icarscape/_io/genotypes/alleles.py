"""Turning the cells of a table into alleles or dosages, with each format's missing codes."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from icarscape._arrays import Ints
from icarscape._io.column_roles import is_date
from icarscape._io.genotypes.blocks import (
    ABSENT,
    MISSING,
    Blocks,
    GenotypeBlock,
    MapPosition,
    block_from_calls,
    block_from_dosages,
    locus_slices,
)
from icarscape._io.genotypes.coded_table import CodedTable
from icarscape._io.genotypes.ploidy import apparent_ploidies
from icarscape._io.numbers import is_missing
from icarscape._messages import InputError, Note, counted, listed

# Splits a cell into the texts of its alleles, or gives None if it is not a genotype.
Splitter = Callable[[str], Sequence[str] | None]

_NUMBER = re.compile(r"(-?)0*(\d{1,9})(?:[.,](\d{0,3}?)0*)?", re.ASCII)
_EXPONENT = re.compile(r"-?\d(?:\.\d+)?E[+-]\d\d", re.ASCII)
_LETTERS = re.compile(r"[ACGT]+|[A-Z]|INS|DEL")
_MISSING_NUMBERS = ("-1", "-9", "-99", "-999", "-9999")
_LARGEST_ALLELE_CODE = 9  # above this, numbers are taken for fragment sizes
# The two bases that each of IUPAC's codes stands for.
IUPAC = {base: 2 * base for base in "ACGT"} | dict(
    zip("RYSWKM", ("AG", "CT", "CG", "AT", "GT", "AC"), strict=True)
)
_OF_THREE_BASES = "BDHV"
_ONLY_THE_USUAL_CODES = "-9"  # as `missing_code`, since it is one of them
_MANY_HALF_CALLS = 0.2


def allele_name(text: str, missing_code: str | None = None) -> str | None:
    """One spelling for each allele: "" if it is missing, and None if it is no allele at all.

    >>> [allele_name(text) for text in ("098", "120.0", "000", "-9", "g", "12o")]
    ['98', '120', '0', '', 'G', None]
    """
    name = text.upper().replace("−", "-")
    if _EXPONENT.fullmatch(name):
        name = f"{float(name):g}"
    if number := _NUMBER.fullmatch(name):
        name = number[1] + number[2] + (f".{number[3]}" if number[3] else "")
    if missing_code in (text, name) or name in (*_MISSING_NUMBERS, "N", "*") or is_missing(text):
        return ""
    return name if (number and not number[1]) or _LETTERS.fullmatch(name) else None


def has_iupac_codes(names: Collection[str]) -> bool:
    """Whether these allele names are bases, with some codes for two bases among them."""
    known, bases = set(names) - {""}, set("ACGT")
    are_codes = known <= {*IUPAC, *_OF_THREE_BASES}
    return are_codes and len(known & bases) > 1 and bool(known & (IUPAC.keys() - bases))


def whole_cell(text: str) -> list[str]:
    return [text]


@dataclass(frozen=True)
class LocusColumns:
    """Where the loci are in a table."""

    coded: CodedTable
    names: Sequence[str]
    columns: Ints  # loci × columns of each locus
    rows_per_sample: int = 1
    map_positions: Sequence[MapPosition] = ()

    @property
    def samples(self) -> int:
        return len(self.coded.codes) // self.rows_per_sample

    def refuse(self, bad_texts: set[str], reason: str) -> None:
        if bad_texts:
            names = [name for name in self.names for _ in range(self.columns.shape[1])]
            is_bad = self.coded.where(bad_texts.__contains__)
            self.coded.refuse(is_bad, self.columns.ravel(), names, reason)

    def decoded(self, meaning: Ints) -> Iterator[tuple[slice, Ints]]:
        """Runs of loci and their copies × loci × samples values, from a row for each text."""
        for part in locus_slices(len(self.names), self.samples):
            values = meaning[self.coded.codes[:, self.columns[part]]]
            values = values.reshape(self.samples, self.rows_per_sample, *values.shape[1:])
            values = values.transpose(1, 3, 4, 2, 0)
            yield part, values.reshape(-1, *values.shape[-2:])

    def placed(self, block: GenotypeBlock, part: slice) -> GenotypeBlock:
        return replace(block, map_positions=tuple(self.map_positions[part]))


class Calls(NamedTuple):
    """A table's genotypes, and what was doubtful in reading them."""

    blocks: Blocks
    notes: tuple[Note, ...] = ()


def allele_calls(
    loci: LocusColumns,
    missing_code: str | None,
    split: Splitter = whole_cell,
    zero: Literal["missing", "allele", "either"] = "either",
) -> Calls:
    """Read cells as alleles. `zero` is what the format makes of it; beside sizes it is missing."""
    parts = {text: split(text) for text in loci.coded.texts_in(loci.columns.ravel())}
    names: dict[str, list[str | None]] = {
        text: [allele_name(part, missing_code) for part in split_text] if split_text else [None]
        for text, split_text in parts.items()
    }
    _refuse_other_texts(loci, names)
    alleles = sorted({name for cell in names.values() for name in cell if name})
    number = {name: index for index, name in enumerate(alleles)}
    meaning = np.full((len(loci.coded.texts), max(map(len, names.values()))), ABSENT, np.int32)
    for code, text in enumerate(loci.coded.texts):
        cell = names.get(text, [])
        meaning[code, : len(cell)] = [number.get(name or "", MISSING) for name in cell]
    codes, notes = _codes_for_missing(loci, meaning, alleles, missing_code)
    meaning[np.isin(meaning, [number[code] for code in codes])] = MISSING
    if "0" in number:
        spellings = {part for cell in parts.values() for part in cell or ()}
        has_code = bool(spellings & {".", *_MISSING_NUMBERS})
        is_settled = missing_code is not None or zero == "allele"
        others = [float(n) for n in alleles if n[0].isdigit() and n not in ("0", *codes)]
        could_be = zero != "missing" and others and min(others) <= _LARGEST_ALLELE_CODE
        if not could_be or not (
            is_settled or others == [1] or _zero_is_allele(loci, meaning, number["0"], has_code)
        ):
            meaning[meaning == number["0"]] = MISSING
    ploidies, half_call_notes = _lower_ploidies(loci, meaning)

    def blocks() -> Iterator[GenotypeBlock]:
        for part, calls in loci.decoded(meaning):
            if ploidies is not None:
                is_whole = (calls >= 0).sum(axis=0) == ploidies
                calls = np.where(is_whole & (calls == MISSING), ABSENT, calls)
            block = block_from_calls(loci.names[part], calls, [alleles] * calls.shape[1])
            yield loci.placed(block, part)

    return Calls(blocks, notes + half_call_notes)


def _refuse_other_texts(loci: LocusColumns, names: dict[str, list[str | None]]) -> None:
    faulty = {text for text, alleles in names.items() if None in alleles}
    loci.refuse(
        set(filter(is_date, faulty)),
        "is a date, which a spreadsheet has made of a genotype. Import the original file again, "
        "with its columns formatted as text.",
    )
    loci.refuse(
        faulty,
        "is not a genotype like the others. Correct it, or set `missing_code` if it means missing.",
    )
    loci.refuse(
        {text for text, cell in names.items() if any(str(one).startswith("0.") for one in cell)},
        "is a fraction, and not an allele. For allele frequencies, set `format: frequencies`.",
    )


def far_nines(alleles: Collection[str]) -> list[str]:
    """The names such as 999 that are far above all other alleles, and so mean missing.

    >>> far_nines(["120", "124", "999"]), far_nines(["95", "99", "101"])
    (['999'], [])
    """
    numbers = [name for name in alleles if name[0].isdigit()]
    nines = [name for name in numbers if len(name) > 1 and not name.strip("9")]
    highest = max((float(name) for name in numbers if name not in nines), default=0)
    return [name for name in nines if float(name) > 1.5 * highest > 0]


def nines_note(source: str, codes: Sequence[str], is_zero_missing: bool = False) -> Note:
    """Any `missing_code` but 0 can make 0 an allele, so beside such zeros none is offered."""
    advice = f"`missing_code: {codes[0]}` confirms that, and `missing_code: -9` makes it an allele."
    if is_zero_missing:
        advice = "`missing_code: 0` makes it an allele."
    text = f"In {source}, {listed(codes)} was taken to mean missing, as it does not go with the"
    return Note("warning", f"{text} alleles. {advice}")


def _codes_for_missing(
    loci: LocusColumns, meaning: Ints, alleles: list[str], missing_code: str | None
) -> tuple[list[str], tuple[Note, ...]]:
    """The names that only look like alleles, and a warning of those and of any in doubt."""
    source = loci.coded.table.source
    is_haploid = loci.columns.shape[1] * loci.rows_per_sample * meaning.shape[1] == 1
    if missing_code == _ONLY_THE_USUAL_CODES:
        return [], ()
    if is_haploid and has_iupac_codes(alleles):
        codes = [name for name in alleles if name not in "ACGT"]
        text = (
            f"In {source}, {listed(codes)} stand for several bases where a haploid has one, and "
            "were taken as missing. If they are alleles, set `missing_code: -9`. If the samples "
            "of a plain table are diploid, set `ploidy: 2`."
        )
        return codes, (Note("warning", text),)
    is_zero_missing = "0" in alleles and any(name.strip("019") for name in alleles)
    if (codes := far_nines(alleles)) and missing_code is None:
        return codes, (nines_note(source, codes, is_zero_missing),)
    if missing_code is not None:
        text = (
            f"In {source}, {listed(codes)} was taken for an allele, though it is far from all "
            f"others. If it means missing too, replace it with {missing_code} in the file."
        )
        return [], (Note("warning", text),) if codes else ()
    sizes = sorted(float(name) for name in alleles if name[0].isdigit())
    suspects = set(alleles) & {"9", "99", "999"} if len(sizes) > 1 else set()
    if len(sizes) > 2 and sizes[-1] > 1.5 * sizes[-2] > 6:
        suspects |= {f"{sizes[-1]:g}"} & set(alleles)
    notes = []
    for name in sorted(suspects):
        if (alone_at := _loci_where_alone(loci, meaning, alleles.index(name))) and (
            name == "9" and sizes[-1] == 9 and sizes[-2] <= 4
        ):
            return [name], (nines_note(source, [name], is_zero_missing),)
        if alone_at > 1 and (not is_haploid or float(name) > 1.5 * sizes[-2]):
            text = (
                f"In {source}, the allele {name} is at {counted(alone_at, 'locus', 'loci')} and "
                f"never beside another. If it means missing, set `missing_code: {name}`."
            )
            notes.append(Note("warning", text))
    return [], tuple(notes)


def _loci_where_alone(loci: LocusColumns, meaning: Ints, allele: int) -> int:
    """The number of loci that have this allele, or 0 if any genotype has it with another."""
    count = 0
    for _, calls in loci.decoded(meaning):
        has_it = (calls == allele).any(axis=0)
        if (has_it & ((calls >= 0) & (calls != allele)).any(axis=0)).any():
            return 0
        count += int(has_it.any(axis=1).sum())
    return count


def _lower_ploidies(loci: LocusColumns, meaning: Ints) -> tuple[Ints | None, tuple[Note, ...]]:
    """Each sample's ploidy, if some fill their spare columns with the code for missing."""
    _, calls = next(loci.decoded(meaning))
    copies = np.where((calls == ABSENT).any(axis=0), 0, (calls >= 0).sum(axis=0))
    ploidies = apparent_ploidies(copies, len(calls))
    partial = np.count_nonzero((copies > 0) & (copies < ploidies))
    notes: tuple[Note, ...] = ()
    if partial > max(_MANY_HALF_CALLS * np.count_nonzero(copies), 2):
        text = (
            f"{partial / np.count_nonzero(copies):.0%} of the genotypes in "
            f"{loci.coded.table.source} have too few alleles, and were taken as missing. That "
            "biases the distances if they are homozygotes, or polyploids of unknown dosage. Write "
            "out every copy, or score each allele as present or absent."
        )
        notes = (Note("warning", text),)
    return (ploidies if (ploidies < len(calls)).any() else None), notes


def _zero_is_allele(loci: LocusColumns, meaning: Ints, zero: int, has_another_code: bool) -> bool:
    beside_another = any(
        ((calls == zero).any(axis=0) & (calls > zero).any(axis=0)).any()
        for _, calls in loci.decoded(meaning)
    )
    if beside_another == has_another_code:
        return beside_another
    raise InputError(
        f"{loci.coded.table.source}: 0 could be an allele or mean missing. Set `missing_code: 0` "
        "if it means missing, or `missing_code: -9` if it is an allele."
    )


def dosage_calls(loci: LocusColumns, ploidy: int, missing_code: str | None) -> Calls:
    """Read cells as the number of copies of one allele, or as presence and absence."""
    allowed = {str(copies): copies for copies in range(ploidy + 1)} | {"": MISSING}
    value_of = {
        text: allowed.get(name) if (name := allele_name(text, missing_code)) is not None else None
        for text in loci.coded.texts_in(loci.columns.ravel())
    }
    loci.refuse(
        {text for text, value in value_of.items() if value is None},
        f"is not a whole number from 0 to {ploidy}. Correct it, or set `missing_code` if it means "
        "missing, or list the column in `extra_columns` if it is not a locus.",
    )
    meaning = np.array([[value_of.get(text, MISSING)] for text in loci.coded.texts], np.int8)
    return Calls(
        lambda: (
            loci.placed(block_from_dosages(loci.names[part], values[0], ploidy), part)
            for part, values in loci.decoded(meaning)
        )
    )
