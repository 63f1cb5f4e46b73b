"""From a dataset's settings to a connected network with the samples on it."""

from contextlib import ExitStack
from functools import partial

import numpy as np

from icarscape._arrays import Bools
from icarscape._config.landscape import DIRECTION_TERM, LandscapeSettings, NetworkSettings
from icarscape._io.numbers import is_number
from icarscape._io.sample_table import SampleTable
from icarscape._landscape.columns import as_name
from icarscape._landscape.gather import Inputs, about, gather_inputs
from icarscape._landscape.geometry import describe_length
from icarscape._landscape.networks.along import Reading, read_along
from icarscape._landscape.networks.attachment import Attachment, attach_samples, with_sample_file
from icarscape._landscape.networks.covariates import Covariates
from icarscape._landscape.networks.edges import SLACK, Edges, join_nodes, main_piece
from icarscape._landscape.networks.nodes import (
    Nodes,
    nodes_at_samples,
    nodes_from_file,
    without_twins,
)
from icarscape._landscape.networks.rivers.build import build_river
from icarscape._landscape.sources import Samples
from icarscape._landscape.types import (
    EDGE_LENGTH,
    Layer,
    Network,
    NetworkMap,
    PlacementError,
    SampledLandscape,
)
from icarscape._messages import InputError, Note, Problems, counted, did_you_mean, listed

MIN_NODES = 3
_LONG = 10
_FINER = " If the samples lie at more places than that, set a smaller `spacing`."


def build_network(settings: LandscapeSettings, genotyped: SampleTable | None) -> SampledLandscape:
    """As `build_landscape`. Without genetic data, only the nodes, edges and maps are checked."""
    assert settings.network
    problems, notes, network = Problems(), list[Note](), settings.network
    with ExitStack() as stack:
        try:
            if network.rivers:
                inputs = gather_inputs(settings, genotyped, stack, problems, notes)
                nodes, edges, samples, barriers = build_river(settings, inputs, problems, notes)
            else:
                nodes, samples, inputs = _read_nodes(settings, genotyped, stack, problems, notes)
                edges, barriers = join_nodes(nodes, network, settings.encoding, notes), {}
        except PlacementError:
            raise
        except InputError as error:
            raise InputError(*dict.fromkeys([*problems.found, *error.problems])) from None
        readings = {}
        for name, source in inputs.layers.items() if len(edges.first) else ():
            if name in barriers:
                if reading := barriers[name]:
                    readings[name] = reading
                continue
            with problems.collect(about(name)):
                readings[name] = read_along(source, settings.layers[name], nodes, edges, notes)

    usable, placed = _usable(edges, readings, network, notes), samples.nodes >= 0
    sampled = samples.nodes[placed]
    kept = main_piece(nodes, edges, usable, sampled, network, problems, notes)
    if (at_fault := samples.at_fault | (placed & ~kept[samples.nodes])).any():
        pairs = np.column_stack([edges.first, edges.second])[usable]
        ground = nodes.coordinates, pairs, nodes.surface.crs.is_geographic
        drawn = NetworkMap(*ground, samples.ids, samples.points, at_fault)
        raise PlacementError(*problems.found, sample_map=drawn)
    problems.raise_any()
    if (count := len(np.unique(sampled)) if genotyped else int(kept.sum())) < MIN_NODES:
        raise InputError(
            f"Only {counted(count, 'connected node')} can hold the samples, and at least "
            f"{MIN_NODES} are needed.{_FINER if network.rivers else ''}"
        )

    built = _assemble(settings, nodes, edges, readings, (kept, usable & kept[edges.first]), notes)
    # A column known only where there are samples can still be their environment, or their size.
    columns = {name: tuple(nodes.columns.agreed(name, sampled)) for name in nodes.columns.texts}
    for name, texts in samples.columns.items():
        columns[name] = tuple(np.array(texts, dtype=object)[placed])
    coded = set(map(as_name, network.categorical))
    for name, texts in columns.items():
        if as_name(name) in coded:
            columns[name] = tuple(f"class {text}" if is_number(text) else text for text in texts)
    return SampledLandscape(
        built,
        tuple(np.array(samples.ids, dtype=object)[placed]),
        nodes.coordinates[sampled],
        (np.cumsum(kept) - 1)[sampled],
        tuple(dict.fromkeys(notes)),
        columns,
    )


def locate_on_nodes(
    settings: LandscapeSettings, genotyped: SampleTable, problems: Problems, notes: list[Note]
) -> Samples:
    """Where the samples are, without the edges: at their own coordinates, or else their node's."""
    with ExitStack() as stack:
        nodes, samples, _ = _read_nodes(settings, genotyped, stack, problems, notes)
    placed = samples.nodes >= 0
    ids = tuple(np.array(samples.ids, dtype=object)[placed])
    return Samples(nodes.source, ids, samples.points[placed], nodes.surface.crs)


def _read_nodes(
    settings: LandscapeSettings,
    genotyped: SampleTable | None,
    stack: ExitStack,
    problems: Problems,
    notes: list[Note],
) -> tuple[Nodes, Attachment, Inputs]:
    assert settings.network
    none = np.empty(0, np.intp)
    samples = Attachment((), none, np.empty((0, 2)), none > 0, {})
    if settings.network.nodes:
        nodes, inputs = nodes_from_file(settings, stack, problems, notes)
        if settings.network.kind != "list":
            nodes = without_twins(nodes, notes)
        _require_enough(nodes)
        if genotyped:
            samples = attach_samples(settings, genotyped, nodes, problems, notes)
        return nodes, samples, inputs

    inputs = gather_inputs(settings, genotyped, stack, problems, notes)
    if (located := inputs.samples) is None or genotyped is None:
        problems.raise_any()
        raise InputError("Without the genetic data, the network cannot be checked.")
    sites = with_sample_file(settings, genotyped).sites or ()
    site_of = dict(zip(genotyped.ids, sites, strict=True))
    nodes, own = nodes_at_samples(located, [site_of[name] for name in located.ids], problems)
    _require_enough(nodes)
    columns = located.columns_of(located.ids)
    return nodes, Attachment(located.ids, own, nodes.coordinates[own], own < 0, columns), inputs


def _require_enough(nodes: Nodes) -> None:
    if len(nodes.ids) < MIN_NODES:
        raise InputError(
            f"{nodes.source} has only {counted(len(nodes.ids), 'place')}, and a network needs at "
            f"least {MIN_NODES}."
        )


def _usable(
    edges: Edges, readings: dict[str, Reading], settings: NetworkSettings, notes: list[Note]
) -> Bools:
    usable = edges.lengths <= (settings.within or np.inf) * SLACK**2
    if long := int((~usable).sum()):
        notes.append(Note("dropped", f"Left out {counted(long, 'edge')} longer than `within`."))
    is_unpruned = settings.kind == "delaunay" and not settings.within
    if is_unpruned and (long := int((edges.lengths > _LONG * np.median(edges.lengths)).sum())):
        text = (
            f"The triangles have {counted(long, 'edge')} over {_LONG} times the median length, "
            "across gaps or along the rim. `within` would leave such edges out."
        )
        notes.append(Note("info", text))
    for name, reading in readings.items():
        if blank := int((usable & np.isnan(reading.edges.values)).sum()):
            text = f"Left out {counted(blank, 'edge')} along which '{name}' has no data."
            notes.append(Note("dropped", text))
            usable &= ~np.isnan(reading.edges.values)
    return usable


def _assemble(
    settings: LandscapeSettings,
    nodes: Nodes,
    edges: Edges,
    readings: dict[str, Reading],
    kept: tuple[Bools, Bools],
    notes: list[Note],
) -> Network:
    """Of the nodes and the edges that are `kept`."""
    assert settings.network
    network, problems, (own_nodes, own_edges) = settings.network, Problems(), kept
    first, second = (np.cumsum(own_nodes) - 1)[np.array([edges.first, edges.second])[:, own_edges]]
    lengths = edges.lengths[own_edges]
    taken = (DIRECTION_TERM,) if network.is_directed else ()
    found = Covariates(np.concatenate([first, second]), taken=taken)
    # On a lattice, standardising would blow rounding errors up into a covariate.
    rounded = Layer(lengths.round(5), units="m", is_length=True)
    found.add(EDGE_LENGTH, rounded, "each edge's length")
    for name, reading in readings.items():
        with problems.collect(about(name)):
            found.add_map(name, reading, settings.layers[name], kept, notes)
    if edges.borders is not None:
        border = Layer(edges.borders[own_edges], units="m")
        found.offer("border", border, "the length of the shared border")
    classes = network.categorical
    found.add_columns(nodes.columns, own_nodes, nodes.ids.__getitem__, classes, at_nodes=True)
    found.add_columns(edges.columns, own_edges, partial(edges.label, nodes), classes, False)
    known = [as_name(name) for name in (*nodes.columns.texts, *edges.columns.texts)]
    for name in classes:
        if as_name(name) not in known:
            advice = did_you_mean(name, known) or f" They have {listed(known) or 'none'}."
            problems.add(f"`categorical`: the nodes and edges have no column '{name}'.{advice}")
    for name in sorted(set(known) & {EDGE_LENGTH, *readings}):
        text = f"In formulas, '{name}' is {found.meanings[name]}, and not the column of that name."
        notes.append(Note("warning", f"{text} To use the column, rename it."))
    if network.is_directed and DIRECTION_TERM in known:
        text = f"In formulas, '{DIRECTION_TERM}' is the direction of flow, and not the column"
        notes.append(Note("warning", f"{text} of that name. To use the column, rename it."))
    problems.raise_any()

    origin = edges.origin
    if network.within and network.kind != "within":
        origin += f", less those over {describe_length(network.within)}"
    return Network(
        tuple(np.array(nodes.ids, dtype=object)[own_nodes]),
        nodes.coordinates[own_nodes],
        nodes.surface.crs.to_wkt(),
        nodes.surface.crs.is_geographic,
        nodes.places[own_nodes],
        first,
        second,
        lengths,
        {name: one for name, one in found.layers.items() if name not in found.unusable},
        {name: one for name, one in found.node_layers.items() if name not in found.unusable},
        origin,
        found.meanings,
        tuple(name for name in found.spare if name not in found.unusable),
        found.unusable,
        None if edges.downstream is None else edges.downstream[own_edges],
    )
