"""Which columns of a plain table are loci, by their headings and their content."""

import re
from collections.abc import Callable, Iterator
from itertools import chain, groupby

import numpy as np

from icarscape._arrays import Bools, Ints
from icarscape._config.genetics import GeneticSettings
from icarscape._io.column_roles import (
    ID_NAMES,
    chosen_columns,
    counts_up,
    has_no_heading,
    is_date,
    qualified_axis_pairs,
    repeated,
)
from icarscape._io.genotypes.alleles import allele_name
from icarscape._io.genotypes.cell_layouts import genotype_parts, split_genotype
from icarscape._io.genotypes.coded_table import (
    CodedTable,
    is_known_extra,
    paired_locus,
    positions_of,
    unknown_format,
)
from icarscape._io.tables import header_key
from icarscape._messages import Note, listed

_ROWS_JUDGED = 200
_EDGE_COLUMNS = 12  # at each end of a table, where columns that are not loci may be
_MIN_TO_COUNT_UP, _MIN_FOR_RUNS = 4, 6
_DOSAGES = ("0", "1", "2")
_JOINED_ALLELES = re.compile(r"[ACGT]{2}|NN"), re.compile(r"\d{6}|0")
_OF_A_MAP = re.compile(
    r"(?<![a-z])(?:[xy]?utm|epsg|wgs|nad\d\d|etrs|gda|mga|lambert|zone|easting|lon|long|longitude)"
    r"(?![a-z]{2})|east(?:ing)?(?![a-z])",
    re.IGNORECASE,
)
# Alleles have a few digits, and at most one decimal for a partial repeat.
_NO_ALLELE = re.compile(r"\d{7}|\d{4}[.,]\d|[.,]\d\d*[1-9]")
_OF_A_DATE = re.compile(r"dat[eu]|day|time|when|collect|sampl|captur|birth|born|fecha|jour", re.I)


def find_loci(
    coded: CodedTable, names: list[str], settings: GeneticSettings
) -> tuple[Ints, tuple[Note, ...]]:
    """The positions of the loci's columns, and what was decided about any in doubt."""
    candidates = _candidate_columns(coded, names, settings)
    columns = _run_of_loci(coded, names, candidates, settings)
    odd = [] if settings.extra_columns is not None else list(_oddly_named(coded, names, columns))
    codes = [index for index in odd if _is_sorted(coded.column(index))]
    columns, notes = np.setdiff1d(columns, codes), []
    if codes:
        text = (
            f"{listed(names[i] for i in codes)} in {coded.table.source} was taken for a code of "
            "groups and not a locus, since it is named unlike the loci and its values come in "
            "runs. If it is a locus, set `extra_columns: []`."
        )
        notes.append(Note("warning", text))
    if doubtful := [names[index] for index in odd if index not in codes]:
        text = (
            f"{listed(doubtful)} in {coded.table.source} was taken for a locus, though it is named "
            f"unlike the others. If it is not one, set `extra_columns: [{', '.join(doubtful)}]`."
        )
        notes.append(Note("warning", text))
    first = int(np.argmax(coded.has_data))
    if first not in candidates and _could_be_a_locus(coded, names, first, columns, settings):
        text = (
            f"{names[first]} in {coded.table.source} was not taken for a locus, since it stands "
            "apart from the loci and is named unlike them. If it is one, move it next to them."
        )
        notes.append(Note("warning", text))
    unused = [int(i) for i in np.setdiff1d(candidates, [*columns, *codes]) if names[i]]
    if dated := [index for index in unused if _was_made_dates(coded, names, index, columns)]:
        lost = listed(names[index] for index in dated)
        text = (
            f"A spreadsheet seems to have turned the genotypes of {lost} in "
            f"{coded.table.source} into dates, so they were left out. Import the original file "
            "again, with its columns formatted as text."
        )
        notes.append(Note("warning", text))
    if unknown := [names[index] for index in unused if index not in dated]:
        notes.append(Note("info", f"These columns were not taken for loci: {listed(unknown)}."))
    return columns, tuple(notes)


def _candidate_columns(coded: CodedTable, names: list[str], settings: GeneticSettings) -> Ints:
    """The columns that neither their name nor the settings rule out as loci."""
    extra = positions_of(settings.extra_columns or [], names, coded.table.source)
    extra |= set(chosen_columns(names, settings).values())
    extra |= {
        index
        for index, name in enumerate(names)
        if is_known_extra(name) and not _is_second_allele_named_by_r(names, index)
    }
    # PLINK's --recode AD follows each dosage with a column that marks its heterozygotes.
    extra |= {
        index
        for index, name in enumerate(names[1:], 1)
        if name.endswith("_HET") and names[index - 1].startswith(name.removesuffix("HET"))
    }
    has_data = coded.has_data
    extra |= {i for i, name in enumerate(names) if has_no_heading(name) and not has_data[i]}
    edges = sorted({*range(coded.width)[:_EDGE_COLUMNS], *range(coded.width)[-_EDGE_COLUMNS:]})
    if len(coded.codes) >= _MIN_TO_COUNT_UP:
        extra |= {index for index in edges if _numbers_the_rows(coded.column(index))}
    for pair in qualified_axis_pairs([names[index] for index in edges]):
        x, y = (edges[place] for place in pair)
        cells = coded.column(x)[:_ROWS_JUDGED] + coded.column(y)[:_ROWS_JUDGED]
        if _OF_A_MAP.search(names[x]) or any(map(_NO_ALLELE.search, cells)):
            extra |= {x, y}
    first = int(np.argmax(has_data))
    is_named = settings.id_column or any(header_key(names[index]) in ID_NAMES for index in extra)
    rest = np.setdiff1d(np.arange(first + 1, coded.width), list(extra))
    if (not names[first] or not is_named) and not _starts_the_loci(coded, names, first, rest):
        extra.add(first)
    return np.setdiff1d(np.arange(coded.width), list(extra))


def _is_second_allele_named_by_r(names: list[str], index: int) -> bool:
    return names[index] == "X" and names[index + 2 : index + 3] == ["X.1"]


def _numbers_the_rows(texts: list[str]) -> bool:
    return counts_up(texts) and texts == sorted(texts, key=int)


def _starts_the_loci(coded: CodedTable, names: list[str], first: int, rest: Ints) -> bool:
    """Whether a first column, which would otherwise be the ids, is a locus like those after it."""
    texts, name = coded.column(first), names[first]
    if not name or not len(rest):
        return False
    if not all(allele_name(text) is not None or genotype_parts(text) for text in set(texts)):
        return False
    second = int(rest[0])
    stems = [re.sub(r"\d+", "0", one) for one in (name, names[second])]
    is_headed_alike = stems[0] == stems[1] or paired_locus(name, names[second])
    if is_headed_alike and not has_no_heading(name):
        return any(map(allele_name, coded.column(second))) or _is_filled_alike(coded, texts, rest)
    # Before sites or coordinates, content is not enough, as an id such as 12/1 looks the same.
    return second == first + 1 and _is_filled_alike(coded, texts, rest)


def _is_filled_alike(coded: CodedTable, texts: list[str], loci: Ints) -> bool:
    """Whether a column's cells are written as those of these loci are."""
    both = texts + coded.column(int(loci[0]))
    if all("/" in text or "|" in text or allele_name(text) == "" for text in both):
        return True
    return bool(repeated(texts)) and (
        set(texts) <= set(coded.texts_in(loci))
        or any(_all_match(form, both) for form in _JOINED_ALLELES)
    )


def _could_be_a_locus(
    coded: CodedTable, names: list[str], index: int, loci: Ints, settings: GeneticSettings
) -> bool:
    """Whether a column well before the loci has no known use, and cells like theirs."""
    if settings.extra_columns is not None or index in chosen_columns(names, settings).values():
        return False
    if index >= loci[0] - 1 or not names[index] or is_known_extra(names[index]):
        return False
    return bool(repeated(texts := coded.column(index))) and _is_filled_alike(coded, texts, loci)


def _all_match(form: re.Pattern[str], texts: list[str]) -> bool:
    return all(form.fullmatch(text) or allele_name(text) == "" for text in set(texts))


def _run_of_loci(
    coded: CodedTable, names: list[str], candidates: Ints, settings: GeneticSettings
) -> Ints:
    """The run of candidates from the first that looks like a locus to the last."""
    codes = coded.codes[:: len(coded.codes) // _ROWS_JUDGED + 1][:, candidates]
    filled = coded.where(lambda text: allele_name(text, settings.missing_code) != "")[codes]

    def mostly(test: Callable[[str], object], share: float = 0.5) -> Bools:
        passes = (coded.where(test)[codes] & filled).sum(axis=0)
        return passes > share * filled.sum(axis=0)

    holds_genotypes = mostly(lambda text: split_genotype(text, settings.ploidy), 0.2)
    holds_alleles = mostly(allele_name)
    if holds_genotypes.any() and holds_genotypes.sum() >= (holds_alleles & ~holds_genotypes).sum():
        fits = holds_genotypes
    else:
        paired = _in_pairs([names[index] for index in candidates])
        holds_counts = mostly(lambda text: allele_name(text) in _DOSAGES)
        fits = holds_alleles
        if 2 * paired.sum() > holds_alleles.sum() and paired.sum() > 2:
            fits = paired
        elif 2 * holds_counts.sum() > holds_alleles.sum() and (settings.ploidy or 2) == 2:
            fits = mostly(lambda text: allele_name(text) in _DOSAGES, 0)
    if not fits.any():
        raise unknown_format(
            coded.table.source,
            f"As a plain table it has no columns of genotypes among {listed(filter(None, names))}.",
        )
    found = np.flatnonzero(fits)
    return candidates[found[0] : found[-1] + 1]


def _in_pairs(names: list[str]) -> Bools:
    """Which columns have a neighbour named as the other allele of their locus."""
    pairings = []
    for starts in (range(0, len(names) - 1, 2), range(1, len(names) - 1, 2)):
        paired = [(i, i + 1) for i in starts if paired_locus(names[i], names[i + 1])]
        pairings.append(np.isin(np.arange(len(names)), list(chain.from_iterable(paired))))
    return max(pairings, key=np.count_nonzero)


def _oddly_named(coded: CodedTable, names: list[str], columns: Ints) -> Iterator[int]:
    """The columns of whole numbers at either end that are named by a word, where no locus is."""

    def is_word(index: int) -> bool:
        return bool(names[index]) and not any(map(str.isdigit, names[index]))

    def could_be_codes(index: int) -> bool:
        texts = set(coded.column(index))
        return is_word(index) and all(
            len(text) < 3 and not text.isalpha() for text in texts - {"NA"}
        )

    inner = columns.tolist()
    odd: list[int] = []
    for end in (0, -1):
        while inner and len(odd) < _EDGE_COLUMNS and could_be_codes(inner[end]):
            odd.append(inner.pop(end))
    if len(inner) > max(len(odd), 2) and all(names[i] and not is_word(i) for i in inner):
        yield from sorted(odd)


def _is_sorted(texts: list[str]) -> bool:
    """Whether each value comes in one run, as the codes of populations do."""
    runs = [text for text, _ in groupby(texts)]
    return len(texts) >= _MIN_FOR_RUNS and not repeated(runs)


def _was_made_dates(coded: CodedTable, names: list[str], index: int, loci: Ints) -> bool:
    """Whether a column has dates where, by its heading and its neighbours, genotypes belong."""
    texts = list(filter(None, coded.column(index)[:_ROWS_JUDGED]))
    has_dates = 2 * sum(map(is_date, texts)) > len(texts) and not _OF_A_DATE.search(names[index])
    return has_dates and any(map(genotype_parts, coded.column(int(loci[0]))[:_ROWS_JUDGED]))
