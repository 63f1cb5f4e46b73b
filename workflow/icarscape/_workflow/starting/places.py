"""Which file has the places of a genetic file's samples, and whether any other disagrees."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from icarscape._arrays import Floats
from icarscape._config.companions import uncompressed
from icarscape._io.crs import could_be_degrees
from icarscape._io.matching import in_order
from icarscape._io.sample_table import SampleTable
from icarscape._landscape.locations import locate_samples, loosely
from icarscape._messages import InputError, Note, Problems, listed
from icarscape._workflow.starting.draft import Doubt, Remarked, Section
from icarscape._workflow.starting.found import Findings, GeneticFile, Part, PlacesFile

# Words of a path that do not tell one species from another.
_GENERAL_WORDS = {"data", "sample", "samples", "raw", "clean", "final", "all", "new", "old", "copy"}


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


def place_samples(
    genetic: GeneticFile, others: list[GeneticFile], found: Findings
) -> tuple[Match | None, Section]:
    """The likeliest places of the samples, and the settings that give them.

    `others` are the folder's other genetic files, which may be of other species.
    """

    def named_for(match: Match) -> int:
        return _named_for(match.places, genetic, others)

    def merit(match: Match) -> tuple[object, ...]:
        places = match.places
        is_stated = bool(places.crs or places.table.named_as_degrees)
        nearness = places.nearness(genetic)
        return named_for(match), not match.warnings, len(match.ids), is_stated, nearness

    samples, own = genetic.samples, _own_places(genetic)
    matches = [match for one in found.places if (match := _by_name(samples, one))]
    if not (matches or own):
        matches = [match for one in found.places if (match := _by_order(samples, one))]
    matches.sort(key=merit, reverse=True)
    if not (best := own or next(iter(matches), None)):
        evidence = f"No file has the places of these samples ({listed(samples.ids, 3)})."
        wanted = "the path of a table with the columns id, longitude and latitude."
        return None, {"samples": Doubt(evidence, {}, needs_answer=True, otherwise=wanted)}
    genetic_paths = {one.path for one in (genetic, *others)}
    rivals = [
        one
        for one in matches
        if one is not best
        and named_for(one) >= min(named_for(best), 0)
        and not (own and one.places.path in genetic_paths)
        and not _are_same_places(best, one)
    ]
    for one in rivals:
        if one.places.path not in genetic_paths:
            found.leave_out(one.places, f"It disagrees with {best.places.label} on the places.")
    if own:
        return own, genetic.axes | (_own_doubt(genetic, rivals[0]) if rivals else {})
    is_borrowed = best.places.path in genetic_paths - {genetic.path}
    keys = {"samples": _samples_setting(best, rivals, is_borrowed, named_for(best) < 0)}
    sheet = {"samples_sheet": best.places.part} if best.places.part else {}
    return best, keys | sheet | best.places.axes | ({"match": "order"} if best.is_by_order else {})


def _named_for(places: Part, genetic: Part, others: list[GeneticFile]) -> int:
    """1 if the words of its path point to this genetic file, -1 if to another, and else 0."""

    def shared(file: Part) -> set[str]:
        return _words(file) & _words(places)

    own, theirs = shared(genetic), [shared(one) for one in others]
    return -1 if any(own < one for one in theirs) else int(any(one < own for one in theirs))


def _words(file: Part) -> set[str]:
    text = f"{uncompressed(file.path).with_suffix('')} {file.part or ''}"
    return set(re.findall(r"[^\W\d_]{2,}", text.casefold())) - _GENERAL_WORDS


def _own_places(genetic: GeneticFile) -> Match | None:
    samples = genetic.samples
    if samples.coordinates is None:
        return None
    known = np.flatnonzero(np.isfinite(samples.coordinates).all(axis=1))
    ids = tuple(samples.ids[row] for row in known)
    places = PlacesFile(genetic.path, genetic.part, samples)
    return Match(places, ids, samples.coordinates[known]) if ids else None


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


def _own_doubt(genetic: GeneticFile, rival: Match) -> Section:
    doubt = Doubt(
        f"{genetic.label} has coordinates, but {rival.places.label} gives its samples others. To "
        "use those, remove the # before `samples`, and see that `crs` suits them.",
        {genetic.path: "with its own coordinates"},
        needs_answer=False,
    )
    return {genetic.key: doubt, "samples": Remarked(rival.places.path, "", is_off=True)}


def _samples_setting(
    best: Match, rivals: list[Match], is_borrowed: bool, is_named_for_another: bool
) -> Doubt | Remarked:
    places = best.places
    if rivals:
        return Doubt(
            f"{listed(one.places.label for one in (best, *rivals))} could each place these "
            "samples, and they disagree. The settings below, such as `crs`, suit the first.",
            {one.places.path: f"which places {len(one.ids):,} samples" for one in (best, *rivals)},
            needs_answer=True,
        )
    if is_borrowed or is_named_for_another:
        return Doubt(
            f"The only places for these samples are in {places.label}, which "
            + ("has other genotypes." if is_borrowed else "is named like another genetic file."),
            {places.path: "if both files are of the same animals or sites"},
            # Any two files may count from 1.
            needs_answer=not is_borrowed or all(map(str.isdecimal, best.ids)),
            otherwise="the path of a table with their own coordinates.",
        )
    if best.warnings:
        return Doubt(" ".join(best.warnings), {places.path: "if it is so"}, needs_answer=False)
    roles = listed(f"{role} in '{name}'" for role, name in places.table.roles.items())
    return Remarked(places.path, f"Where the samples are{roles and ': '}{roles}.")


def _are_same_places(first: Match, second: Match) -> bool:
    """Whether they agree on the samples that both have, perhaps in different systems."""
    _, *rows = np.intersect1d(first.ids, second.ids, return_indices=True)
    a, b = first.points[rows[0]], second.points[rows[1]]
    if len(a) < 4:
        return False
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
