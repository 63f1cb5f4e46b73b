"""Finds each genotyped sample's coordinates. The join is on ids or sites, as text."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from icarscape._arrays import Floats
from icarscape._io.column_roles import counts_up, has_no_heading, repeated
from icarscape._io.matching import with_sites_as_in
from icarscape._io.numbers import is_missing, is_number
from icarscape._io.sample_table import FIRST_COLUMN, ID_IN_FILE, SampleTable, mean_position
from icarscape._messages import InputError, Note, Problems, counted, listed


@dataclass(frozen=True)
class _Join:
    """One way to match the genetic data with the rows of the samples file."""

    wanted: Sequence[str]
    offered: Sequence[str]
    noun: str
    note: Note | None = None  # on how it was chosen

    def rows(self) -> list[list[int]]:
        by_key = defaultdict(list)
        for row, key in enumerate(self.offered):
            by_key[key].append(row)
        return [by_key[key] if key else [] for key in self.wanted]

    def matches(self) -> int:
        return sum(map(bool, self.rows()))


def locate_samples(
    table: SampleTable, genotyped: SampleTable, drop: bool, problems: Problems, notes: list[Note]
) -> tuple[tuple[str, ...], Floats]:
    """The ids that have a location in `table`, in the order of the genetic data, and where."""
    assert table.coordinates is not None
    join = _choose_join(table, genotyped)
    rows = join.rows()
    points = np.full((len(rows), 2), np.nan)
    scattered: dict[str, None] = {}
    places: dict[str, Floats] = {}
    for index, key in enumerate(join.wanted):
        if key not in places:
            found = table.coordinates[rows[index]]
            places[key] = found[np.isfinite(found).all(axis=1)]
        if len(places[key]):
            points[index] = mean_position(places[key], table.named_as_degrees)
            if np.ptp(places[key], axis=0).any():
                scattered[key] = None

    if scattered and join.noun == "id":
        problems.add(
            f"{table.source} gives several locations for the id {listed(scattered)}. "
            "Keep one row for each."
        )
    elif scattered:
        text = f"{counted(len(scattered), 'site')} with several locations in {table.source}"
        notes.append(Note("info", f"The mean position was used for {text}: {listed(scattered)}."))
    if join.note:
        notes.append(join.note)
    elif join.noun == "site" and join.wanted is not genotyped.ids:
        notes.append(Note("info", f"Each sample was placed at its site in {table.source}."))

    located = np.isfinite(points).all(axis=1)
    unmatched = [index for index, found in enumerate(rows) if not found]
    blank = [genotyped.ids[index] for index in np.flatnonzero(~located) if rows[index]]
    faults = []
    misspelt = _misspelling_hint([join.wanted[index] for index in unmatched], join)
    if unmatched:
        names = listed(dict.fromkeys(join.wanted[i] or genotyped.ids[i] for i in unmatched))
        faults.append(
            f"{table.source} has no row for {counted(len(unmatched), 'sample')} of "
            f"{genotyped.source}, with the {join.noun} {names}.{misspelt}"
        )
    if blank:
        what = counted(len(blank), "sample")
        faults.append(f"{table.source} has no coordinates for {what}: {listed(blank)}.")
    for fault in faults:
        if drop and located.any() and not misspelt:
            notes.append(Note("dropped", f"{fault} They were left out."))
        elif misspelt or not located.any():
            problems.add(f"{fault} The ids or sites must be the same in both files.")
        else:
            problems.add(f"{fault} Add them, or set `off_grid: drop` to leave them out.")
    if unused := sorted(set(join.offered) - set(join.wanted) - {""}):
        text = f"{table.source} lists {counted(len(unused), join.noun)} without genetic data"
        notes.append(Note("info", f"{text}: {listed(unused)}."))
    return tuple(genotyped.ids[index] for index in np.flatnonzero(located)), points[located]


def describe_samples(table: SampleTable, genotyped: SampleTable) -> SampleTable:
    """The sites and other columns of `table` for each genotyped id; blank where rows disagree."""
    rows = _choose_join(table, genotyped).rows()

    def joined(values: tuple[str, ...]) -> tuple[str, ...]:
        found = ({values[row] for row in own} for own in rows)
        return tuple(texts.pop() if len(texts) == 1 else "" for texts in found)

    return SampleTable(
        table.source,
        genotyped.ids,
        sites=table.sites and joined(table.sites),
        columns={name: joined(values) for name, values in table.columns.items()},
    )


def _choose_join(table: SampleTable, genotyped: SampleTable) -> _Join:
    """The join that finds most samples. Numbered sites and numbered animals can share names."""
    if table is genotyped:
        return _Join(genotyped.ids, table.ids, "id")
    if not table.has_ids:
        raise InputError(
            f"{table.source} has no column of ids or sites. If its rows are in the order of "
            f"{genotyped.source}, set `match: order`."
        )
    joins = _usual_joins(table, with_sites_as_in(genotyped, table.sites or table.ids))
    best = max(joins, key=_Join.matches, default=None)
    if best is None or not best.matches():
        # Ids that are only spelt differently are a fault to mend, and no reason to look elsewhere.
        if not (best and _spelt_otherwise(list(best.wanted), best)):
            others = [*_other_joins(table, genotyped)] or _joins_by_first_column(table, genotyped)
            best = max(others, key=_Join.matches, default=best)
    elif best.noun == "id":
        best = _unless_by_chance(best, table, genotyped)
    if not genotyped.has_ids and (best is None or not best.matches()):
        sites = f", and its sites are not those of {table.source}" if genotyped.sites else ""
        raise InputError(
            f"{genotyped.source} has no ids{sites}. If {table.source} has a row for each sample"
            f"{' or each site' * bool(sites)} in the same order, set `match: order`."
        )
    return best or _Join(genotyped.ids, table.ids, "id")


def _worded_columns(table: SampleTable) -> dict[str, tuple[str, ...]]:
    """The columns that could be names. Numbers, such as years, agree between files by chance."""
    named = {table.roles.get("id", "id"): table.ids} if table.has_ids else {}
    named |= {table.roles.get("site", "site"): table.sites} if table.sites else {}
    return {
        name: texts
        for name, texts in (named | table.columns).items()
        if not all(is_number(text) or is_missing(text) for text in texts)
    }


def _joins_by_first_column(table: SampleTable, genotyped: SampleTable) -> list[_Join]:
    """The joins that there are if numbers that were taken to count the rows are ids after all."""
    files = [replace(one, ids=one.columns.get(FIRST_COLUMN, one.ids)) for one in (table, genotyped)]
    text = (
        f"{genotyped.source} and {table.source} were matched by the numbers in a first column, "
        "since their names have nothing in common. Check that those do not only count the rows."
    )
    joins = (replace(one, note=Note("warning", text)) for one in _usual_joins(*files))
    return [join for join in joins if join.matches()]


def _has_chosen_ids(*tables: SampleTable) -> bool:
    return any(choice.startswith("id_column") for table in tables for choice in table.choices)


def _other_joins(table: SampleTable, genotyped: SampleTable) -> Iterator[_Join]:
    """The joins that find most samples through any other column of names."""
    if _has_chosen_ids(table, genotyped):
        return
    keys = _worded_columns(table)
    for name, wanted in _worded_columns(genotyped).items():
        for key, offered in keys.items():
            shared = set(wanted) & set(offered)
            is_key = wanted is genotyped.sites or not repeated(offered)
            if (
                is_key
                and len(shared) > 2
                and 2 * sum(one in shared for one in wanted) > len(wanted)
            ):
                text = (
                    f"The column '{name}' of {genotyped.source} was matched with '{key}' of "
                    f"{table.source}, since their ids have nothing in common. Check that both "
                    "columns name the same things."
                )
                yield _Join(
                    wanted, offered, "site" if repeated(wanted) else "id", Note("warning", text)
                )


def _unless_by_chance(join: _Join, table: SampleTable, genotyped: SampleTable) -> _Join:
    """Numbers may only count each file's rows, which another column of names then contradicts."""
    if _has_chosen_ids(table, genotyped) or not all(map(str.isdecimal, join.wanted)):
        return join
    headings = [file.roles.get("id", "id") for file in (genotyped, table)]
    could_count = any(map(has_no_heading, headings)) or counts_up(table.ids)
    for other in _other_joins(table, genotyped) if could_count else ():
        pairs = zip(join.rows(), other.rows(), strict=True)
        if other.noun == "id" and any(a and b and a != b for a, b in pairs):
            names = [
                next(name for name, texts in _worded_columns(file).items() if texts is column)
                for file, column in ((genotyped, other.wanted), (table, other.offered))
            ]
            by_name, by_number = (_as_setting(one) for one in (names, headings))
            raise InputError(
                f"The numbers that {genotyped.source} and {table.source} have as ids pair other "
                f"rows than '{names[0]}' does, so they may only count the rows. If '{names[0]}' "
                f"names the samples, set `id_column: {by_name}`. If the numbers do, set "
                f"`id_column: {by_number}`."
            )
    if not (table.is_by_order or genotyped.is_by_order):
        return join
    text = (
        f"{genotyped.source} and {table.source} were matched by row numbers. Check that both list "
        "the samples in the same order."
    )
    return replace(join, note=Note("warning", text))


def _as_setting(headings: list[str]) -> str:
    names = list(dict.fromkeys(heading.removeprefix("column ") for heading in headings))
    return names[0] if len(names) == 1 else f"[{', '.join(names)}]"


def _usual_joins(table: SampleTable, genotyped: SampleTable) -> list[_Join]:
    by_id = _Join(genotyped.columns.get(ID_IN_FILE, genotyped.ids), table.ids, "id")
    if set(genotyped.ids) <= set(table.ids):
        by_id = _Join(genotyped.ids, table.ids, "id")
    names_only_sites = table.sites == table.ids
    joins = [] if names_only_sites or not genotyped.has_ids else [by_id]
    if genotyped.sites and genotyped.sites != genotyped.ids:
        # Rows for animals must match by id, or misspelt ids would pass as site means.
        if table.sites and (names_only_sites or not repeated(table.sites)):
            joins.append(_Join(genotyped.sites, table.sites, "site"))
        # Numbered sites would find some of the numbered animals in a table that has a row for each.
        is_of_animals = len(table.ids) == len(genotyped.ids) > len(set(genotyped.sites))
        if genotyped.has_ids or names_only_sites or not is_of_animals:
            joins.append(_Join(genotyped.sites, table.ids, "site"))
        if names_only_sites and genotyped.has_ids:
            joins.append(by_id)
    elif table.sites and genotyped.has_ids:
        by_site = _Join(genotyped.ids, table.sites, "site")
        are_populations = set(genotyped.ids) <= set(table.sites) and repeated(table.sites)
        joins.insert(0 if are_populations else len(joins), by_site)
        both = by_id.rows(), by_site.rows()
        if not are_populations and all(map(all, both)) and both[0] != both[1]:
            raise InputError(
                f"The ids of {genotyped.source} match both the id column and the site column of "
                f"{table.source}, on different rows. Delete the column that is not meant."
            )
    return joins


def loosely(name: str) -> str:
    """What an id has in common with its other spellings."""
    plain = re.sub(r"^x(?=\d)|\.0$", "", name.casefold())  # as R and spreadsheets alter ids
    return re.sub(r"[\W_]", "", re.sub(r"(?<!\d)0+(?=\d)", "", plain))


def _spelt_otherwise(missing: list[str], join: _Join) -> str:
    spare = {loosely(key): key for key in sorted(set(join.offered) - set(join.wanted))}
    for name in filter(None, missing):
        if loosely(name) in spare:
            return f" Ids are compared as text, so '{name}' is not '{spare[loosely(name)]}'."
    return ""


def _misspelling_hint(missing: list[str], join: _Join) -> str:
    if hint := _spelt_otherwise(missing, join):
        return hint
    if missing and len(missing) == len(join.wanted):
        own = listed(dict.fromkeys(join.offered), 3)
        return f" Its own begin {own}, and `id_column` names another column."
    return ""
