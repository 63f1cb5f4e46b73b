"""Which genetic files make datasets, and which of their rows."""

from collections import Counter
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
from icarscape._io.sample_table import SampleTable
from icarscape._io.tables import header_key
from icarscape._landscape.locations import describe_samples
from icarscape._messages import InputError, counted, listed
from icarscape._workflow.starting.draft import Doubt, Remarked, Section, Value, assumed
from icarscape._workflow.starting.found import Findings, GeneticFile, PlacesFile
from icarscape._workflow.starting.places import Match, place_samples

_ALIKE = 0.999  # the correlation between two sets of distances that are one and the same
_GEOGRAPHIC = 0.99  # no genes follow the map so closely
_SPECIES_HEADINGS = ("species", "spp", "sp", "sppcode", "speciescode", "taxon", "scientificname")


@dataclass(eq=False)
class Pairing:
    """A dataset in the making."""

    genetic: GeneticFile
    match: Match | None
    keys: Section
    distances: GeneticDistances | None = None
    faults: list[str] = field(default_factory=list)  # that `check` will stop on

    @property
    def has_own_places(self) -> bool:
        return self.match is not None and self.match.places.table is self.genetic.samples


def pair_files(found: Findings) -> list[Pairing]:
    for places in found.places:
        if not any(one.path == places.path for one in found.genetics):
            found.leave_out(places, _unmatched_reason(places, found))
    genetics = _plausible(found)
    pairings = [_pair(genetic, genetics, found) for genetic in genetics]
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
    """A few columns of scores, captures or ancestry can pass for loci."""
    better = [one for one in found.genetics if not one.has_few_loci]
    for one in found.genetics:
        if better and one.has_few_loci:
            reason = "It has very few loci, if it holds genotypes at all. If it does, add it."
            found.leave_out(one, reason)
    return better or found.genetics


def _pair(genetic: GeneticFile, genetics: list[GeneticFile], found: Findings) -> Pairing:
    keys: Section = {genetic.key: Remarked(genetic.path, f"This holds {genetic.description}.")}
    if genetic.part:
        keys["sheet"] = genetic.part
    if genetic.key == "distances":
        keys["df"] = Remarked("effective", "Better, the number of loci behind the distances.")
    others = [one for one in genetics if one is not genetic]
    match, placing = place_samples(genetic, others, found)
    pairing = Pairing(genetic, match, keys | placing)
    keys = pairing.keys
    _add_subset(pairing)
    if not genetic.is_large:
        try:
            pairing.distances = genetic_distances(DatasetSettings(**assumed(keys)))
        except InputError as error:
            pairing.faults += error.problems
    if pairing.match and pairing.match.is_by_order:
        keys["match"] = _order_doubt(pairing, pairing.match)
    return pairing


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
    needs_places = not pairing.has_own_places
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
