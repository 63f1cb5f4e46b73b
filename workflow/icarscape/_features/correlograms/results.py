"""What a correlogram finds, and its tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from icarscape._arrays import Floats, Ints
from icarscape._messages import Note, listed


@dataclass(frozen=True)
class Curve:
    """The correlogram of one group, or of all groups pooled."""

    group: str
    samples: int
    pairs: Ints
    mean_distance: Floats
    r: Floats
    p_value: Floats  # two-sided
    p_one_tailed: Floats  # eq. 5
    envelope: Floats  # 2 × classes: the middle 95% of r under shuffling
    interval: Floats  # 2 × classes: the middle 95% of r when pairs are resampled
    notes: tuple[str, ...]
    omega: float
    omega_p: float
    x_intercept: float
    note: str


@dataclass(frozen=True)
class Comparison:
    """Two groups: t² by class (eq. 11), and ω over the classes."""

    groups: tuple[str, str]
    t_squared: Floats
    p_value: Floats
    notes: tuple[str, ...]
    omega: float
    omega_p: float


@dataclass(frozen=True)
class Heterogeneity:
    """One test of all pairs of groups, and of all groups together (eq. 13 and 14)."""

    test: str
    comparisons: list[Comparison]
    omega: float
    omega_p: float


@dataclass(frozen=True)
class Correlogram:
    uppers: Floats
    curves: list[Curve]  # by group
    pooled: Curve | None
    tests: list[Heterogeneity]  # the one to trust comes first
    notes: tuple[Note, ...]

    @property
    def all_curves(self) -> list[Curve]:
        return [*self.curves, *([self.pooled] if self.pooled else [])]

    @property
    def limits(self) -> list[tuple[float, float]]:
        uppers = self.uppers.tolist()
        return list(zip([0.0, *uppers[:-1]], uppers, strict=True))


Row = dict[str, Any]
Table = tuple[list[str], list[Row]]

CLASS_COLUMNS = [
    *("group", "lower", "upper", "pairs", "mean_distance", "r", "p_value", "p_one_tailed"),
    *("null_lower", "null_upper", "bootstrap_lower", "bootstrap_upper", "note"),
]


def class_labels(uppers: Floats) -> list[str]:
    """With as few digits as keep the limits apart. A spreadsheet would take "1-5" for a date."""
    for digits in range(4, 18):
        limits = [f"{float(f'{limit:.{digits}g}'):,.15g}" for limit in (0, *uppers)]
        if len(set(limits)) == len(limits):
            break
    return [f"{limits[index]} to {limits[index + 1]} m" for index in range(len(uppers))]


def class_table(result: Correlogram) -> Table:
    rows = []
    for curve in result.all_curves:
        for index, limits in enumerate(result.limits):
            values = (
                *(curve.group, *limits, curve.pairs[index], curve.mean_distance[index]),
                *(curve.r[index], curve.p_value[index], curve.p_one_tailed[index]),
                *(*curve.envelope[:, index], *curve.interval[:, index], curve.notes[index]),
            )
            rows.append(dict(zip(CLASS_COLUMNS, values, strict=True)))
    return CLASS_COLUMNS, rows


def group_table(result: Correlogram) -> Table:
    """The paper's Table 1."""
    labels, rows = class_labels(result.uppers), []
    for curve in result.all_curves:
        whole = {
            "omega": curve.omega,
            "p_value": curve.omega_p,
            "x_intercept": curve.x_intercept,
            "note": " ".join(
                dict.fromkeys([*class_notes(labels, curve.notes), curve.note])
            ).strip(),
        }
        for quantity in ("r", "pairs", "p_value", "p_one_tailed"):
            by_class = dict(zip(labels, getattr(curve, quantity), strict=True))
            first = {"group": curve.group, "samples": curve.samples, "quantity": quantity}
            rows.append(first | by_class | (whole if quantity == "r" else {}))
    ending = ["omega", "p_value", "x_intercept", "note"]
    return ["group", "samples", "quantity", *labels, *ending], rows


def heterogeneity_table(result: Correlogram) -> Table:
    """The paper's Table 2, for each test, and then all groups together."""
    labels = class_labels(result.uppers)
    rows: list[Row] = []
    for test in result.tests:
        for one in test.comparisons:
            first = {"test": test.test, "group": one.groups[0], "other_group": one.groups[1]}
            note = " ".join(class_notes(labels, one.notes))
            whole = {"omega": one.omega, "p_value": one.omega_p, "note": note}
            for quantity, ending in (("t_squared", whole), ("p_value", {})):
                by_class = dict(zip(labels, getattr(one, quantity), strict=True))
                rows.append(first | {"quantity": quantity} | by_class | ending)
        note = "" if test.omega_p > 0 else "Not tested: no class can be compared."
        whole = {"omega": test.omega, "p_value": test.omega_p, "note": note}
        rows.append({"test": test.test, "quantity": "all_groups"} | whole)
    if not rows:
        rows.append({"note": "Not tested: there are not two groups to compare."})
    return ["test", "group", "other_group", "quantity", *labels, "omega", "p_value", "note"], rows


def class_notes(labels: Sequence[str], notes: Sequence[str]) -> list[str]:
    """Each different note once, with the classes that it is about unless that is all of them."""
    classes: dict[str, list[str]] = {}
    for label, note in zip(labels, notes, strict=True):
        if note:
            classes.setdefault(note, []).append(label)
    return [
        note if len(own) == len(labels) else f"{listed(own, len(own))}: {note}"
        for note, own in classes.items()
    ]
