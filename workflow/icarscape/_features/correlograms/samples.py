"""Each genotyped sample's place, group and site, and the check of these before any job starts."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from icarscape._config.base import missing_files
from icarscape._config.landscape import LandscapeSettings
from icarscape._features.correlograms.design import (
    UNGROUPED,
    CorrelogramPlan,
    Located,
    places_of,
    plan,
)
from icarscape._features.correlograms.settings import (
    MIN_LOCI,
    MIN_SAMPLES,
    CorrelogramSettings,
    CorrelogramStudy,
    unfitted_datasets,
)
from icarscape._genetics.filters import find_column, named_columns
from icarscape._genetics.geography import order_notes
from icarscape._genetics.types import GeneticDistances
from icarscape._io.column_roles import repeated
from icarscape._io.crs import crs_name
from icarscape._io.numbers import is_missing
from icarscape._io.sample_table import SampleTable, role_lines
from icarscape._io.samples import read_samples
from icarscape._landscape.finding import find_places
from icarscape._landscape.locations import describe_samples
from icarscape._landscape.sources import Samples
from icarscape._messages import InputError, Note, Problems, counted, did_you_mean, listed


def label_samples(
    genotyped: SampleTable,
    found: tuple[Samples, tuple[Note, ...]],
    locations: LandscapeSettings,
    settings: CorrelogramSettings,
) -> Located:
    """Give the samples that `find_places` found their groups and sites."""
    samples, notes = found[0], list(found[1])
    tables = [genotyped]
    if locations.is_matched_by_id and (settings.group_by or settings.within):
        table = read_samples(locations)[0]
        tables.insert(0, describe_samples(table, genotyped))
    row_of = {name: row for row, name in enumerate(genotyped.ids)}
    rows = np.array([row_of[name] for name in samples.ids])

    problems, kept = Problems(), np.ones(len(rows), dtype=bool)
    labels = {"group_by": [UNGROUPED] * len(rows), "within": [""] * len(rows)}
    for key in labels:
        if name := getattr(settings, key):
            with problems.collect():
                column = _column(tables, key, name)
                labels[key] = [column[row] for row in rows]
                kept &= [not _is_blank(value) for value in labels[key]]
                notes += _label_notes(name, labels[key], samples.ids)
    problems.raise_any()
    if not kept.any():
        raise InputError("No sample has both a place and a value for `group_by` and `within`.")
    places = places_of(samples.points[kept], samples.crs)
    if places.on_globe and not samples.crs.is_geographic:
        text = f"{crs_name(samples.crs)} distorts distances here, so great circles were used."
        notes.append(Note("info", text))
    groups, sites = (tuple(np.array(own, object)[kept]) for own in labels.values())
    return Located(rows[kept], places, groups, sites, tuple(notes))


def thinned(located: Located, most: int, rng: np.random.Generator) -> Located:
    if len(located.rows) <= most:
        return located
    kept = np.sort(rng.choice(len(located.rows), most, replace=False))
    text = (
        f"To save time, this uses {most:,} of the {len(located.rows):,} samples, chosen at random. "
        "A correlogram named under `correlograms` uses them all."
    )
    return Located(
        located.rows[kept],
        replace(located.places, points=located.places.points[kept]),
        tuple(located.groups[index] for index in kept),
        tuple(located.sites[index] for index in kept),
        (*located.notes, Note("warning", text)),
    )


def _is_blank(value: str) -> bool:
    return not value or is_missing(value)


def _column(tables: list[SampleTable], key: str, name: str) -> tuple[str, ...]:
    columns = [column for table in tables if (column := find_column(table, name))]
    for column in columns:
        if not all(map(_is_blank, column)):
            return column
    if columns:
        raise InputError(f"`{key}` names the column '{name}', which has no value for any sample.")
    names = list(dict.fromkeys(known for table in tables for known in named_columns(table)))
    files = listed(dict.fromkeys(table.source for table in tables))
    raise InputError(
        f"`{key}` names the column '{name}', but the columns of {files} are {listed(names, 20)}."
        f"{did_you_mean(name, names)}"
    )


def _label_notes(name: str, values: list[str], ids: tuple[str, ...]) -> list[Note]:
    notes = []
    if blank := [own for own, value in zip(ids, values, strict=True) if _is_blank(value)]:
        text = f"Left out {counted(len(blank), 'sample')} with no {name}: {listed(blank)}."
        notes.append(Note("dropped", text))
    spellings = sorted({value for value in values if not _is_blank(value)})
    twice = repeated([value.casefold() for value in spellings])
    if alike := [value for value in spellings if value.casefold() in twice]:
        text = f"{listed(alike)} count as different values of {name}. If not, spell them alike."
        notes.append(Note("warning", text))
    return notes


def check_correlograms(
    study: CorrelogramStudy, genetics: Callable[[str], GeneticDistances | None]
) -> list[str]:
    problems, lines = Problems(), []
    for dataset in unfitted_datasets(study):
        if not study.datasets[dataset].simulate:
            with problems.collect(f"Dataset '{dataset}': "):
                lines += _check_unfitted(study, dataset, genetics(dataset))
    for name, settings in study.correlograms.items():
        dataset = settings.dataset
        # A simulated dataset has no files yet.
        if study.datasets[dataset].simulate or not (measured := genetics(dataset)):
            continue
        locations = study.location_settings(dataset)
        # These faults are the dataset's, and are worded so that each is reported once.
        with problems.collect(f"Dataset '{dataset}': "):
            if missing_files(locations.landscape_files()).found:
                continue
            found = find_places(measured.attributes, locations)
            with problems.collect(f"Correlogram '{name}': "):
                located = label_samples(measured.attributes, found, locations, settings)
                design = plan(measured, located, settings)
                lines += [f"Correlogram '{name}'", *_described(design, found[1])]
                if settings.by_locus:
                    lines += _described_loci(design, measured.loci or 0)
                lines.append("")
    problems.raise_any()
    return lines


def doubts_of_order(genetics: GeneticDistances, samples: Samples) -> tuple[Note, ...]:
    """The warning that a dataset with hypotheses gets as it is joined with its landscape."""
    if not genetics.attributes.is_by_order:
        return ()
    rows = np.flatnonzero(np.isin(genetics.ids, samples.ids))
    return order_notes(genetics.matrix[np.ix_(rows, rows)], samples.points)


def _check_unfitted(
    study: CorrelogramStudy, dataset: str, genetics: GeneticDistances | None
) -> list[str]:
    """The plain correlogram never stops a study, so faults in the places are only warnings."""
    locations = study.location_settings(dataset)
    missing_files(locations.landscape_files()).raise_any()
    if not genetics:
        return []
    try:
        samples, notes = find_places(genetics.attributes, locations)
        notes += doubts_of_order(genetics, samples)
    except InputError as error:
        notes = tuple(Note("warning", f"No correlogram: {text}") for text in error.problems)
    said = [
        *_lines(genetics.notes[:1]),
        *(f"    {line}" for line in role_lines(genetics.attributes)),
    ]
    return [
        f"Dataset '{dataset}', without hypotheses",
        *said,
        *_lines([*genetics.notes[1:], *notes]),
        "",
    ]


def _described(design: CorrelogramPlan, shown: tuple[Note, ...]) -> list[str]:
    limits = listed((f"{upper:,.10g}" for upper in design.uppers), len(design.uppers))
    lines = [f"  Classes end at {limits} m"]
    for group in design.groups:
        size = f"{group.name}: {counted(group.samples, 'sample')}"
        lines.append(f"  Warning: {size}. {group.fault}" if group.fault else f"  {size}")
    return lines + _lines(note for note in design.notes if note not in shown)


def _described_loci(design: CorrelogramPlan, loci: int) -> list[str]:
    lines = [f"  By locus: {counted(loci, 'variable locus', 'variable loci')}"]
    if loci < MIN_LOCI or sum(group.samples for group in design.groups) < MIN_SAMPLES:
        text = (
            f"Each locus will get a curve, but the test between them needs {MIN_LOCI} loci and "
            f"{MIN_SAMPLES} samples or sites."
        )
        lines += _lines([Note("warning", text)])
    return lines


def _lines(notes: Iterable[Note]) -> list[str]:
    return [f"  {note}" for note in notes]
