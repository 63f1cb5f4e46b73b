"""A layer's classes and values at the nodes, and warnings about layers that look wrong."""

from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from icarscape._arrays import Bools, Floats
from icarscape._config.landscape import LayerSettings
from icarscape._landscape.types import Layer
from icarscape._messages import InputError, Note, counted, did_you_mean, listed

MAX_CLASSES = 100
FEW_VALUES = 20


@dataclass(frozen=True)
class GriddedLayer:
    values: Floats  # NaN for NoData
    names: dict[int, str] | None = None  # of the class codes in `values`
    units: str = ""
    usual_reference: str | None = None  # in place of the commonest class


def class_names(settings: LayerSettings) -> dict[str, str]:
    return {code.strip().removesuffix(".0"): name for code, name in settings.classes.items()}


def too_many_classes(path: Path) -> InputError:
    return InputError(
        f"{path} has over {MAX_CLASSES} classes, which is the limit. Merge them by giving several "
        "codes one name in `classes` or, if the values are amounts, remove `categorical`."
    )


def code_warnings(amounts: ArrayLike, about: str, remedy: str) -> list[Note]:
    """A warning if amounts look like class codes. Two values fit the same either way."""
    distinct = np.unique(np.asarray(amounts, float))
    distinct = distinct[~np.isnan(distinct)]
    if not 2 < len(distinct) <= FEW_VALUES or (distinct % 1).any():
        return []
    text = f"{about} holds only a few whole numbers, and was read as amounts."
    return [Note("warning", f"{text} If they are class codes, {remedy}.")]


def layer_at_nodes(
    gridded: GriddedLayer, settings: LayerSettings, mask: Bools, notes: list[Note]
) -> Layer:
    """Classes that no node has are left out, and the reference class is put first."""
    values = gridded.values[mask]
    if gridded.names is None:
        return Layer(values, units=gridded.units)
    codes, index, counts = np.unique(values, return_inverse=True, return_counts=True)
    names = [gridded.names[int(code)] for code in codes]
    reference = gridded.usual_reference
    if settings.reference is not None:
        reference = class_names(settings).get(settings.reference, settings.reference)
        if reference not in names:
            raise InputError(
                f"the `reference` class '{settings.reference}' is not in the study area, whose "
                f"classes are {listed(names, 20)}." + did_you_mean(settings.reference, names)
            )
    first = names.index(reference) if reference in names else int(counts.argmax())
    order = [first, *(position for position in range(len(names)) if position != first)]

    if settings.classes:
        given = set(settings.classes.values())
        if unnamed := [n for n in names if n not in given and n != gridded.usual_reference]:
            text = f"`classes` does not name {listed(unnamed)} in {settings.path}"
            text += ", so each is a class of its own. To merge or name them, add them to `classes`."
            notes.append(Note("warning", text))
        if absent := sorted(given - set(names)):
            text = f"No cell has the class {listed(absent)} of {settings.path}."
            notes.append(Note("info", text))
    classes = tuple(names[position] for position in order)
    return Layer(np.argsort(order)[index].astype(np.float64), classes, gridded.units)


_HIGH_CORRELATION = 0.7
_HIGH_EXPLAINED_SHARE = 0.9  # a variance inflation factor of 10
_RARE_CELLS = 10
_RARE_SHARE = 0.001
_MAX_NODES_COMPARED = 100_000


def layer_warnings(layers: dict[str, Layer], noun: str = "cell") -> list[Note]:
    texts = []
    columns: dict[tuple[str, str], Floats] = {}
    for name, layer in layers.items():
        values = layer.values
        if np.ptp(values) <= 1e-12 * np.abs(values).max():
            value = layer.classes[0] if layer.classes else f"{values[0]:g}"
            texts.append(f"Layer '{name}' is {value} everywhere, so it can have no effect.")
            continue
        some = values
        if len(values) > _MAX_NODES_COMPARED:
            some = values[np.random.default_rng(0).choice(len(values), _MAX_NODES_COMPARED)]
        if layer.classes is None:
            columns[name, f"'{name}'"] = some
            continue
        texts += _rare_classes(name, layer.classes, values, noun)
        for code, label in list(enumerate(layer.classes))[1:]:
            columns[name, f"the class {label} of '{name}'"] = (some == code).astype(np.float64)
    varied = {key: values for key, values in columns.items() if np.ptp(values)}
    return [Note("warning", text) for text in texts + _collinear(varied)]


def _rare_classes(name: str, classes: tuple[str, ...], values: Floats, noun: str) -> list[str]:
    counts = np.bincount(values.astype(np.intp)).tolist()
    fewest = max(_RARE_CELLS, _RARE_SHARE * len(values))
    pairs = zip(classes, counts, strict=True)
    rare = [f"{label} ({counted(count, noun)})" for label, count in pairs if count < fewest]
    if not rare:
        return []
    return [
        f"Layer '{name}' has almost no {noun}s of {listed(rare)}, so the effect there will be "
        "poorly known. Merge classes by giving their codes one name in `classes`."
    ]


def _collinear(columns: dict[tuple[str, str], Floats]) -> list[str]:
    owners, labels = [key[0] for key in columns], [key[1] for key in columns]
    if len(set(owners)) < 2:
        return []
    correlation = np.corrcoef(list(columns.values()))
    ending = "so a hypothesis that has them all cannot separate their effects well. Try each alone."
    texts, paired = [], set()
    for first, second in combinations(range(len(labels)), 2):
        r = correlation[first, second]
        if owners[first] != owners[second] and abs(r) > _HIGH_CORRELATION:
            paired |= {first, second}
            pair = f"{labels[first]} and {labels[second]}"
            texts.append(
                f"The correlation of {pair} is {r:.2f}, {ending.replace('them all', 'both')}"
            )
    explained = []
    for index in sorted(set(range(len(labels))) - paired):
        others = [other for other, owner in enumerate(owners) if owner != owners[index]]
        with_others = correlation[index, others]
        weights = np.linalg.lstsq(correlation[np.ix_(others, others)], with_others)[0]
        if weights @ with_others > _HIGH_EXPLAINED_SHARE:
            explained.append(labels[index])
    if explained:
        texts.append(f"The other layers together nearly determine {listed(explained)}, {ending}")
    return texts
