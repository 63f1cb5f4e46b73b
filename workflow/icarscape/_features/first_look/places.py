"""Where the genotyped samples are, on a landscape or without one."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from icarscape._arrays import Floats, Ints
from icarscape._config.landscape import LandscapeSettings
from icarscape._config.study import SITE_MEASURES, DatasetSettings
from icarscape._genetics.sites import group_by_site, sites_from_samples
from icarscape._io.sample_table import SampleTable
from icarscape._landscape.finding import find_places
from icarscape._landscape.geometry import ground_scale
from icarscape._landscape.types import Network, SampledLandscape
from icarscape._messages import InputError
from icarscape._places import on_sphere

_SOURCES_AT_ONCE = 32


@dataclass(frozen=True)
class Places:
    rows: Ints  # the samples that have a place
    coordinates: Floats  # their x and y
    geographic: bool
    sampled: SampledLandscape | None = None
    nodes: Ints | None = None  # theirs, on that landscape
    metres_per_unit: float = 1.0  # along x, for the scale bar of a map without a landscape

    def among(self, rows: Ints) -> "Places":
        keep = np.isin(self.rows, rows)
        nodes = None if self.nodes is None else self.nodes[keep]
        return replace(self, rows=self.rows[keep], coordinates=self.coordinates[keep], nodes=nodes)

    def separations(self) -> Floats:
        """The distances between the samples, in any unit. On a network they follow its edges."""
        network = self.sampled.landscape if self.sampled else None
        if not isinstance(network, Network) or self.nodes is None:
            points = on_sphere(self.coordinates) if self.geographic else self.coordinates
            return np.asarray(cdist(points, points))
        ends = network.first.astype(np.int32), network.second.astype(np.int32)
        graph = sparse.csr_array((network.lengths, ends), (len(network.ids),) * 2)
        nodes, node_of = np.unique(self.nodes, return_inverse=True)
        parts = np.array_split(nodes, -(-len(nodes) // _SOURCES_AT_ONCE))
        paths = np.vstack([dijkstra(graph, False, part)[:, nodes] for part in parts])
        return paths[np.ix_(node_of, node_of)]


def locate(
    samples: SampleTable,
    settings: DatasetSettings,
    source: SampledLandscape | LandscapeSettings | None,
) -> Places | None:
    """The places that the models use. If the `distance` compares sites, a sample has its site's."""
    units, unit_of = samples, np.arange(len(samples.ids))
    if settings.distance in SITE_MEASURES:
        units, unit_of, _ = group_by_site(samples, sites_from_samples(settings))
    if source is None:
        return None
    if isinstance(source, SampledLandscape):
        rows, own = _matched(units, unit_of, source.ids)
        geographic = source.landscape.grid.geographic
        return Places(rows, source.coordinates[own], geographic, source, source.nodes[own])
    try:
        found = find_places(units, source)[0]
    except InputError:
        return None  # the correlogram's part of the report gives the reason
    rows, own = _matched(units, unit_of, found.ids)
    metres = float(np.median(ground_scale(found.points, found.crs)[:, 0]))
    return Places(rows, found.points[own], found.crs.is_geographic, metres_per_unit=metres)


def _matched(units: SampleTable, unit_of: Ints, placed: tuple[str, ...]) -> tuple[Ints, Ints]:
    """The samples whose unit is placed, and its position among the placed."""
    position = {name: index for index, name in enumerate(placed)}
    own = np.array([position.get(name, -1) for name in units.ids])[unit_of]
    return np.flatnonzero(own >= 0), own[own >= 0]
