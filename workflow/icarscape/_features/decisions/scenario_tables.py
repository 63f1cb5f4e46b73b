"""A scenario's tables. A coalescent fit adds migration to them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from icarscape._features.decisions.places import Places
from icarscape._features.decisions.scenarios import Outcome
from icarscape._io.writing import write_table

ENDS = ("lower", "upper")


def write_scenario_tables(folder: Path, places: Places, outcome: Outcome) -> list[dict[str, Any]]:
    """Write them all, and return the rows of the places'."""
    ids = np.array(places.ids, dtype=object)
    resistance, distance, migration = outcome.resistance, outcome.distance, outcome.migration
    first, second = np.triu_indices(len(ids), 1)
    by_pair = {"first": ids[first], "second": ids[second]}
    by_place = {"id": ids, "ratio": resistance.place_ratio["mean"]}
    by_place |= {end: resistance.place_ratio[end] for end in ENDS}
    measures = [("resistance", resistance.before, resistance.change)]
    ratios = [("migration_ratio", migration.place_migration_ratio)] if migration else []
    if distance:
        measures.append(("distance", distance.before, distance.change))
        ratios.append(("distance_ratio", distance.place_ratio))
    for name, ratio in ratios:
        by_place |= {name: ratio["mean"]} | {f"{name}_{end}": ratio[end] for end in ENDS}
    if migration:
        measures.append(("migrants", migration.migrants, migration.migrants_change))
        rows = (
            {"when": when, "edges": migration.changed_edges, "migrants": one["mean"], **one}
            for when, one in migration.edge_migrants.items()
        )
        write_table(folder / "migrants.csv", ("when", "edges", "migrants", *ENDS), rows)
    for name, before, change in measures:
        by_pair |= {name: before, f"{name}_change": change["mean"]}
        by_pair |= {f"{name}_change_{end}": change[end].astype(float) for end in ENDS}
    write_table(folder / "pairs.csv", list(by_pair), _rows(by_pair))
    write_table(folder / "places.csv", list(by_place), _rows(by_place))
    return list(_rows(by_place))


def _rows(columns: dict[str, np.ndarray]) -> Iterator[dict[str, Any]]:
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
