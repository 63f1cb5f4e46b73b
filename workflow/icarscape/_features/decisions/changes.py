"""A scenario's landscape: the fitted layers, with the user's changes made to them."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from icarscape._arrays import Bools, Floats
from icarscape._config.landscape import LayerSettings
from icarscape._features.decisions.basis import FittedField
from icarscape._features.decisions.outlines import (
    Cells,
    EdgeEnds,
    NodesOfColumn,
    NodesOfMap,
    Support,
)
from icarscape._features.decisions.places import MapReader
from icarscape._features.decisions.settings import LayerChange, ScenarioSettings
from icarscape._io.numbers import parse_number
from icarscape._landscape.classes import class_names
from icarscape._landscape.types import Layer, Network, Terrain
from icarscape._messages import InputError, Note, Problems, counted, did_you_mean, listed


@dataclass(frozen=True)
class Changes:
    values: dict[str, Floats]  # of every layer, at the cells or at the ends of a network's edges
    assumed: Floats  # added to each one's log conductance
    extents: dict[str, str]  # by layer, how much changes, as in "12 cells"
    # For each layer that leaves its fitted range, a warning.
    extrapolations: dict[str, str]
    at_nodes: dict[str, Floats] = field(default_factory=dict)  # any changed on a network's nodes

    def node_values(self, terrain: Terrain) -> dict[str, Floats]:
        if not isinstance(terrain, Network):
            return self.values
        return layer_values(terrain.node_layers) | self.at_nodes

    def changed(self, terrain: Terrain, layers: Iterable[str]) -> Bools:
        """Where `assume` or one of these layers changes something."""
        differences = (self.values[name] != terrain.layers[name].values for name in layers)
        return np.any([self.assumed != 0, *differences], axis=0)


def layer_values(layers: Mapping[str, Layer]) -> dict[str, Floats]:
    return {name: layer.values for name, layer in layers.items()}


class ChangedLand:
    """A fit's landscape after the changes. Layers keep their fitted standardisation."""

    def __init__(self, basis: FittedField, changes: Changes) -> None:
        self._model, self._changes, predictor = basis.model, changes, basis.model.predictor
        self._fixed = None if predictor.radii else predictor.shift(changes.values, np.empty(0))
        if self._fixed is None or predictor.smoothing:  # which spreads a change over the map
            self.is_changed = changes.changed(basis.problem.landscape, predictor.design.layer_names)
        else:
            self.is_changed = self._fixed.any(axis=1) | (changes.assumed != 0)

    def log_conductances(self, parameters: Floats) -> tuple[Floats, Floats]:
        """Each cell's, before and after. A layer is smoothed again at this draw's radius."""
        model, shift = self._model, self._fixed
        if shift is None:
            shift = model.predictor.shift(self._changes.values, parameters[model.layout["radii"]])
        before = model.log_conductance(parameters)
        return before, before + shift @ parameters[model.coefficients] + self._changes.assumed


def make_changes(
    scenario: ScenarioSettings,
    sources: Mapping[str, LayerSettings],
    reader: MapReader,
    environment: Collection[str] = (),
) -> Changes:
    """`sources` are the dataset's settings for its maps, and `environment` those read at nodes."""
    terrain, problems = reader.terrain, Problems()
    network = terrain if isinstance(terrain, Network) else None
    cells: Support = EdgeEnds(reader, network) if network else Cells(reader)
    changes = Changes(layer_values(terrain.layers), np.zeros(terrain.cell_count), {}, {})
    known = {**terrain.node_layers, **terrain.layers}
    for name, change in scenario.layers.items():
        if name not in known:
            problems.add(f"the dataset has no layer '{name}'.{did_you_mean(name, known)}")
            continue
        with problems.collect(f"for the layer '{name}', "):
            layer, source, support = known[name], sources.get(name), cells
            if network and name in network.node_layers and source is None:
                layer, support = network.node_layers[name], NodesOfColumn(reader, network)
                changes.at_nodes[name] = new = _changed(layer, None, change, support)
                changes.values[name] = new[np.concatenate([network.first, network.second])]
            else:
                changes.values[name] = new = _changed(layer, source, change, support)
                if network and name in environment and (own := network.node_layers.get(name)):
                    nodes = NodesOfMap(reader, network)
                    changes.at_nodes[name] = _changed(own, source, change, nodes)
            changes.extents[name] = _extent(new != layer.values, support)
            if warning := _extrapolation(name, layer, new, support):
                changes.extrapolations[name] = warning
    if scenario.assume:
        with problems.collect():
            changes.assumed[cells.covered(scenario.assume.where)] = np.log(scenario.assume.factor)
    problems.raise_any()
    return changes


def _extent(chosen: Bools, support: Support) -> str:
    return counted(int(np.count_nonzero(chosen)) // support.per_unit, support.unit)


def _changed(
    layer: Layer, source: LayerSettings | None, change: LayerChange, support: Support
) -> Floats:
    """A network's column has no `source`."""
    new: Floats | float
    names = class_names(source) if source else {}
    if layer.is_length:
        raise InputError("the edges' lengths cannot change. Use `assume`.")
    if change.replace:
        if source is None:
            raise InputError("`replace` is for maps. For a column, give a `value` and `where`.")
        new = _replacement(layer, source.model_copy(update=dict(change.replace)), support)
    elif change.value is not None:
        new = _value(layer, names, change.value)
    elif source and source.distance_to and change.where:
        if not isinstance(support, Cells):
            raise InputError(
                "an edge keeps only its mean distance to the features, so none can be added. "
                "Give a file of the old and the new features as `replace`."
            )
        added = _replacement(layer, source.model_copy(update=dict(change.where)), support)
        return np.fmin(layer.values, added)
    elif (present := names.get("1", support.present)) in (layer.classes or ()):
        new = _value(layer, names, present)
    else:
        raise InputError("give the `value` that it takes there.")
    inside = support.covered(change.where) if change.where else np.ones(len(layer.values), bool)
    if source and (gaps := inside & np.isnan(new)).any():
        text = f"The replacement for {source.path} has no data in {_extent(gaps, support)}"
        support.notes.append(Note("warning", f"{text}, which keep their fitted values."))
    return np.where(inside & ~np.isnan(new), new, layer.values)


def _value(layer: Layer, names: Mapping[str, str], text: str) -> float:
    if layer.classes is None:
        if (number := parse_number(text)) is None:
            raise InputError(f"`value` must be a number, and is '{text}'.")
        return number
    name = text if text in layer.classes else names.get(text, text)
    if name not in layer.classes:
        raise InputError(
            f"'{text}' is not among the fitted classes, {listed(layer.classes, 20)}."
            + did_you_mean(text, layer.classes)
        )
    return layer.classes.index(name)


def _replacement(layer: Layer, file: LayerSettings, support: Support) -> Floats:
    gridded = support.read(file)
    values = gridded.values
    if np.isnan(values).all():
        raise InputError(f"{file.path} has no data in the study area. Check its `crs`.")
    if (gridded.names is None) != (layer.classes is None):
        raise InputError(f"{file.path} must be the same kind of file as the one that it replaces.")
    if gridded.names is None or layer.classes is None:
        return values
    indices = np.full(len(values), np.nan)
    for code, name in gridded.names.items():
        if name in layer.classes:
            indices[values == code] = layer.classes.index(name)
        elif np.any(values == code):
            raise InputError(
                f"{file.path} has a class '{name}' that the fitted landscape lacks, so its effect "
                "is unknown. Give it a fitted class's code, or an effect of your own with `assume`."
            )
    return indices


def _extrapolation(name: str, layer: Layer, values: Floats, support: Support) -> str:
    low, high = layer.values.min(), layer.values.max()
    beyond = (values < low) | (values > high)
    if layer.classes or not beyond.any():
        return ""
    return (
        f"In {_extent(beyond, support)}, {name} goes beyond the range that was fitted: it runs "
        f"from {values.min():.4g} to {values.max():.4g}, against {low:.4g} to {high:.4g}. Its "
        "effect there is an extrapolation, which the data cannot vouch for."
    )
