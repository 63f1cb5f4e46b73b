"""Which genetic files make datasets, and which file has the places of each one's samples."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.distance import pdist, squareform

from icarscape._arrays import Floats
from icarscape._config.study import DatasetSettings
from icarscape._genetics.geography import order_notes
from icarscape._genetics.load import genetic_distances
from icarscape._genetics.types import GeneticDistances
from icarscape._io.column_roles import repeated
from icarscape._io.crs import could_be_degrees
from icarscape._io.matching import in_order
from icarscape._io.sample_table import SampleTable
from icarscape._io.tables import header_key
from icarscape._landscape.locations import describe_samples, locate_samples, loosely
from icarscape._messages import InputError, Note, Problems, counted, listed
from icarscape._workflow.starting.draft import Doubt, Remarked, Section, Value, assumed
from icarscape._workflow.starting.found import Findings, GeneticFile, PlacesFile

_MIN_LOCI = 5
_ALIKE = 0.999  # the correlation between two sets of distances that are one and the same
_GEOGRAPHIC = 0.99  # no genes follow the map so closely
_SPECIES_HEADINGS = ("species", "spp", "sp", "sppcode", "speciescode", "taxon", "scientificname")


@dataclass(frozen=True)
class Match:
    """A file of places, and the samples that it locates."""

    places: PlacesFile
    ids: tuple[str, ...]
    points: Floats
    is_by_order: bool = False
    warnings: tuple[str, ...] = ()

    def extent(self, genetic: GeneticFile) -> Floats:
        """Points that span the study, even if only some samples are known or can be matched."""
        is_complete = genetic.is_whole and 2 * len(self.ids) >= len(genetic.samples.ids)
        return self.points if is_complete else np.asarray(self.places.table.coordinates)


@dataclass(eq=False)
class Pairing:
    """A dataset in the making."""

    genetic: GeneticFile
    match: Match | None
    keys: Section
    distances: GeneticDistances | None = None
    faults: list[str] = field(default_factory=list)  # that `check` will stop on


def pair_files(found: Findings) -> list[Pairing]:
    for places in found.places:
        if not any(one.path == places.path for one in found.genetics):
            found.leave_out(places, _unmatched_reason(places, found))
    pairings = [_pair(genetic, found) for genetic in _plausible(found)]
    if any(one.match for one in pairings):
        for one in pairings:
            reason = "No file has the places of its samples, by their ids, sites or order."
            if not one.match:
                found.leave_out(one.genetic, reason)
        pairings = [one for one in pairings if one.match]
    kept: list[Pairing] = []
    for one in sorted(pairings, key=_preference):
        if reason := _redundancy(one, kept):
            found.leave_out(one.genetic, reason)
        else:
            kept.append(one)
    return sorted(kept, key=lambda one: one.genetic.label)


def _unmatched_reason(places: PlacesFile, found: Findings) -> str:
    if found.genetics or not (fault := found.genotype_faults.get(places.path)):
        return "It has coordinates, but no dataset needs them or has these samples."
    return f"It has coordinates, but no genotypes that can be read. {fault}"


def _plausible(found: Findings) -> list[GeneticFile]:
    """A few columns of small numbers, such as ages and scores, can pass for loci."""
    has_better = any(one.loci >= _MIN_LOCI or one.key == "distances" for one in found.genetics)
    kept = []
    for one in found.genetics:
        if has_better and one.key == "genotypes" and one.loci < _MIN_LOCI:
            found.leave_out(one, f"It has under {_MIN_LOCI} loci, if it holds genotypes at all.")
        else:
            kept.append(one)
    return kept


def _pair(genetic: GeneticFile, found: Findings) -> Pairing:
    keys: Section = {genetic.key: Remarked(genetic.path, f"This holds {genetic.description}.")}
    if genetic.part:
        keys["sheet"] = genetic.part
    if genetic.key == "distances":
        keys["df"] = Remarked("effective", "Better, the number of loci behind the distances.")
    matches = _matches(genetic, found.places)
    pairing = Pairing(genetic, matches[0] if matches else None, keys)
    _add_subset(pairing)
    if not matches:
        keys["samples"] = Doubt(
            f"No file has the places of these samples ({listed(genetic.samples.ids, 3)}).",
            {},
            needs_answer=True,
            otherwise="the path of a table with the columns id, longitude and latitude.",
        )
    elif matches[0].places.table is not genetic.samples:
        others = {one.path for one in found.genetics} - {genetic.path}
        _add_samples_file(keys, matches, is_borrowed=matches[0].places.path in others)
    else:
        keys |= genetic.axes
    if not genetic.is_large:
        try:
            pairing.distances = genetic_distances(DatasetSettings(**assumed(keys)))
        except InputError as error:
            pairing.faults += error.problems
    if pairing.match and pairing.match.is_by_order:
        keys["match"] = _order_doubt(pairing, pairing.match)
    return pairing


def _matches(genetic: GeneticFile, files: list[PlacesFile]) -> list[Match]:
    """The best ways to place the samples: all those that nothing tells apart."""
    samples = genetic.samples
    if samples.coordinates is not None and np.isfinite(samples.coordinates).all(axis=1).any():
        known = np.flatnonzero(np.isfinite(samples.coordinates).all(axis=1))
        ids = tuple(samples.ids[row] for row in known)
        return [
            Match(PlacesFile(genetic.path, genetic.part, samples), ids, samples.coordinates[known])
        ]
    matches = [match for one in files if (match := _by_name(samples, one))]
    matches = matches or [match for one in files if (match := _by_order(samples, one))]

    def merit(match: Match) -> tuple[object, ...]:
        return not match.warnings, len(match.ids), match.places.nearness(genetic)

    best = max(map(merit, matches), default=None)
    tied = [match for match in matches if merit(match) == best]
    return sorted(tied, key=lambda one: not (one.places.crs or one.places.table.named_as_degrees))


def _by_name(samples: SampleTable, places: PlacesFile) -> Match | None:
    notes: list[Note] = []
    problems = Problems()
    with suppress(InputError):
        ids, points = locate_samples(places.table, samples, True, problems, notes)
        warnings = (*problems.found, *(note.text for note in notes if note.kind == "warning"))
        # Ids that are only spelt differently show the right file, with a fault to mend.
        alike = set(map(loosely, samples.ids)) & set(map(loosely, places.table.ids))
        if 2 * max(len(ids), len(alike) if problems.found else 0) >= len(samples.ids):
            return Match(places, ids, points, warnings=warnings)
    return None


def _by_order(samples: SampleTable, places: PlacesFile) -> Match | None:
    if all(one.has_ids and not one.is_by_order for one in (samples, places.table)):
        return None
    with suppress(InputError):
        joined = in_order(samples, places.table)
        return Match(places, joined.ids, np.asarray(joined.coordinates), is_by_order=True)
    return None


def _add_samples_file(keys: Section, matches: list[Match], is_borrowed: bool) -> None:
    best, places = matches[0], matches[0].places
    rivals = [one for one in matches[1:] if not _are_same_places(best, one)]
    if rivals:
        keys["samples"] = Doubt(
            "Several files could place these samples, and they disagree. The settings below suit "
            "the first.",
            {one.places.path: f"if {one.places.label} is the right one" for one in (best, *rivals)},
            needs_answer=True,
        )
    elif is_borrowed:
        keys["samples"] = Doubt(
            f"The only places for these samples are among the genotypes of {places.label}.",
            {places.path: "if both files are of the same animals or sites"},
            needs_answer=all(map(str.isdecimal, best.ids)),  # any two files may count from 1
            otherwise="the path of a table with their own coordinates.",
        )
    elif best.warnings:
        keys["samples"] = Doubt(" ".join(best.warnings), {places.path: "if it is so"}, False)
    else:
        roles = listed(f"{role} in '{name}'" for role, name in places.table.roles.items())
        keys["samples"] = Remarked(places.path, f"Where the samples are{roles and ': '}{roles}.")
    keys |= ({"samples_sheet": places.part} if places.part else {}) | places.axes
    if best.is_by_order:
        keys["match"] = "order"


def _are_same_places(first: Match, second: Match) -> bool:
    """Whether they agree, though they may be in different coordinate systems."""
    if first.ids != second.ids or len(first.ids) < 4:
        return False
    a, b = first.points, second.points
    if not (np.isfinite(a).all() and np.isfinite(b).all()):
        return np.array_equal(a, b, equal_nan=True)
    tolerance = 0.005 * np.ptp(b, axis=0).max()
    systems = first.places.crs, second.places.crs
    if could_be_degrees(a) == could_be_degrees(b) and (None in systems or systems[0] == systems[1]):
        return bool(np.abs(a - b).max() <= tolerance)
    # Over a study area, one projection is nearly a quadratic function of another.
    x, y = ((a - a.mean(axis=0)) / (a.std() or 1)).T
    terms = np.column_stack([np.ones_like(x), x, y, x * x, x * y, y * y][: 6 if len(x) > 12 else 3])
    misfit = b - terms @ np.linalg.lstsq(terms, b)[0]
    return bool(np.abs(misfit).max() <= tolerance)


def _order_doubt(pairing: Pairing, match: Match) -> Doubt:
    evidence = (
        f"No ids link {pairing.genetic.label} with {match.places.label}, but the numbers of rows "
        "agree, so they can be paired by position. "
    )
    distances, is_clear = pairing.distances, False
    points = distances.attributes.coordinates if distances else None
    if distances and points is not None and np.isfinite(points).all():
        is_clear = not order_notes(distances.matrix, points)
        evidence += (
            "Genetic distance then rises clearly with distance on the map, though a few rows out "
            "of place would not show."
            if is_clear
            else "Genetic distance then shows no clear relation to distance on the map, as happens "
            "when the order is wrong."
        )
    return Doubt(
        evidence,
        {"order": "if both files list the samples in the same order"},
        needs_answer=not is_clear,
        otherwise="id, once you have given both files the samples' ids.",
    )


def _add_subset(pairing: Pairing) -> None:
    """Ask which rows to use, if the file mixes species or gives one id to several rows."""
    samples, match = pairing.genetic.samples, pairing.match
    subset: Section = {}
    if mixed := _mixed_species(samples):
        column, counts = mixed
        answers: dict[Value, str] = {
            name: f"for its {counted(count, 'sample')}" for name, count in counts.most_common(10)
        }
        evidence = "The file has several species, and a dataset must be of one."
        subset[column] = Doubt(
            evidence, answers, True, "several names, as [a, b], that are one species."
        )
    elif (
        match
        and not match.is_by_order
        and (mixed := _mixed_species(describe_samples(match.places.table, samples)))
    ):
        pairing.keys[pairing.genetic.key] = Doubt(
            f"By {match.places.label}, these samples are of several species: {listed(mixed[1])}.",
            {pairing.genetic.path: "if they are one species after all"},
            needs_answer=True,
            otherwise="the path of a file that has only one of them.",
        )
    elif twice := repeated(samples.ids):
        subset = _rows_with_own_ids(samples, twice)
    if subset:
        pairing.keys["subset"] = subset


def _mixed_species(samples: SampleTable) -> tuple[str, Counter[str]] | None:
    for column, texts in samples.columns.items():
        counts = Counter(filter(None, texts))
        if header_key(column) in _SPECIES_HEADINGS and len(counts) > 1:
            return column, counts
    return None


def _rows_with_own_ids(samples: SampleTable, twice: list[str]) -> Section:
    """The column's value that keeps most rows with no id repeated, if those have most ids."""
    best, section = len(set(samples.ids)) / 2, {}
    for column, texts in samples.columns.items():
        for value, count in Counter(filter(None, texts)).most_common(3):
            ids = [name for name, text in zip(samples.ids, texts, strict=True) if text == value]
            if count > best and not repeated(ids):
                evidence = (
                    f"The file has {counted(len(twice), 'id')} on several rows, such as "
                    f"{twice[0]}, but none among the rows with one value of '{column}'."
                )
                when = f"to use those {count:,} of its {len(texts):,} rows"
                best, section = count, {column: Doubt(evidence, {value: when}, True)}
    return section


def _preference(pairing: Pairing) -> tuple[object, ...]:
    """Of files with the same data, the first is kept: sound genotypes that have their places."""
    genetic = pairing.genetic
    size = genetic.path.stat().st_size * genetic.is_large
    needs_places = "samples" in pairing.keys
    return genetic.key == "distances", bool(pairing.faults), needs_places, -size, len(genetic.label)


def _redundancy(pairing: Pairing, kept: list[Pairing]) -> str:
    """Why this file adds no dataset, or nothing if it does."""
    genetic, distances = pairing.genetic, pairing.distances
    if genetic.key == "distances" and _is_geographic(pairing):
        return "Its distances are all but those on the map, so they seem not to be genetic."
    for other in kept:
        if not shared_samples(pairing, other) > len(genetic.samples.ids) / 2:
            continue
        name = other.genetic.label
        if genetic.key == "distances" and other.genetic.key == "genotypes":
            return f"Distances between the samples of {name}, whose genotypes say more."
        if genetic.is_large and other.genetic.is_large:
            return (
                f"It has the samples of {name}, and is too large to compare quickly. If each has "
                "some of the chromosomes, join them first."
            )
        if distances and other.distances and _is_copy(distances, other.distances):
            return f"It has the same samples and gives the same distances as {name}."
    return ""


def shared_samples(first: Pairing, second: Pairing) -> int:
    tables = first.genetic.samples, second.genetic.samples
    if not all(one.has_ids and not one.is_by_order for one in tables):
        return 0
    shared = set(tables[0].ids) & set(tables[1].ids)
    # Two species may both be numbered from 1, so numbers count only if their places agree.
    if all(map(str.isdecimal, shared)) and first.match and second.match:
        a, b = (
            dict(zip(m.ids, m.points.tolist(), strict=True)) for m in (first.match, second.match)
        )
        return sum(a.get(name) == b.get(name) for name in shared)
    return len(shared)


def _is_copy(first: GeneticDistances, second: GeneticDistances) -> bool:
    if set(first.ids) != set(second.ids):
        return False
    position = {name: row for row, name in enumerate(second.ids)}
    rows = [position[name] for name in first.ids]
    upper = np.triu_indices(len(rows), 1)
    return _correlation(first.matrix[upper], second.matrix[np.ix_(rows, rows)][upper]) > _ALIKE


def _correlation(first: Floats, second: Floats) -> float:
    is_varied = len(first) > 3 and np.ptp(first) > 0 and np.ptp(second) > 0
    return float(np.corrcoef(first, second)[0, 1]) if is_varied else 0.0


def _is_geographic(pairing: Pairing) -> bool:
    distances, match = pairing.distances, pairing.match
    if not (distances and match and match.ids == distances.ids):
        return False
    scales = [(1.0, 1.0)]
    if could_be_degrees(match.points):
        scales.append((np.cos(np.radians(match.points[:, 1].mean())), 1.0))
    given = squareform(distances.matrix, checks=False)
    return any(_correlation(given, pdist(match.points * one)) > _GEOGRAPHIC for one in scales)
