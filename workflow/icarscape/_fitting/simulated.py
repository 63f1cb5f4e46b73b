"""The simulated study of Hanks & Hooten (2013, §6.1), as the files that a user would bring."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from pyproj import CRS
from scipy import ndimage

from icarscape._arrays import Floats
from icarscape._circuit.graph import grid_graph
from icarscape._circuit.green import Green
from icarscape._circuit.loads import LoadedReducer
from icarscape._circuit.multifrontal import MultifrontalReducer
from icarscape._config.simulation import SIMULATED_CRS, SimulationSettings
from icarscape._config.study import DatasetSettings
from icarscape._families.model_checks import draw_points
from icarscape._families.registry import CoreStudy
from icarscape._genealogy.genotypes import GenotypeSimulator, Markers
from icarscape._genealogy.tables import genotype_texts, write_genotypes
from icarscape._inference.seeds import stream
from icarscape._io.distance_matrix import write_distance_matrix
from icarscape._io.rasters import write_raster
from icarscape._io.writing import write_table
from icarscape._models.edge_rules import EDGE_RULES
from icarscape._models.observations import distances_of

WEST, CELL_METRES = 500_000.0, 100.0


@dataclass(frozen=True)
class SimulatedStudy:
    layers: dict[str, Floats]  # rasters
    positions: Floats  # each sample's row and column, with fractions
    distances: Floats  # empty if there are genotypes
    genotypes: np.ndarray | None = None  # samples × loci, as text


def simulate_study(settings: SimulationSettings, rng: np.random.Generator) -> SimulatedStudy:
    """Two cover types in random patches, each on a quarter of the land, and a gradient.

    The gradient is half slope and half hills, as elevation might be. A bare slope would be
    estimated just as well, but no test can tell it from any other trend in that direction.
    """
    shape = (settings.cells, settings.cells)

    def standardised(values: Floats) -> Floats:
        return (values - values.mean()) / values.std()

    def hills() -> Floats:
        return standardised(ndimage.gaussian_filter(rng.normal(size=shape), settings.cells / 16))

    def patches() -> Floats:
        field = hills()
        return (field > np.quantile(field, 0.75)).astype(float)

    rows, columns = np.indices(shape)
    slope = columns - rows / 2
    layers = {
        "cover_a": patches(),
        "cover_b": patches(),
        "gradient": standardised(standardised(slope) + hills()),
    }
    effects = (getattr(settings, name) * layer for name, layer in layers.items())
    log_conductance = settings.intercept + np.sum(list(effects), axis=0)

    positions = rng.uniform(0, settings.cells, (settings.samples, 2))
    nodes = np.ravel_multi_index(tuple(positions.astype(int).T), shape)
    sampled, cells = np.unique(nodes, return_inverse=True)
    graph = grid_graph(np.ones(shape, dtype=bool))
    edges = EDGE_RULES["geometric-mean"](graph, log_conductance.ravel())
    if settings.markers:
        migrants = settings.migrants * np.exp(-settings.intercept) * edges.conductance
        markers = Markers(settings.loci, settings.markers == "snps")
        alleles = GenotypeSimulator(graph, migrants, nodes).draw(markers, rng)
        return SimulatedStudy(layers, positions, np.empty((0, 0)), genotype_texts(alleles, markers))
    if settings.drift:
        reducer = LoadedReducer(graph, sampled, 1, np.full(graph.node_count, 1 / graph.node_count))
        inverse = Green.of(reducer.reduce(edges.conductance)).inverse[np.ix_(cells, cells)]
        roots = (1 + inverse.diagonal() / (2 * settings.nugget)) ** -0.5
        factor = np.linalg.cholesky(inverse + settings.nugget * np.eye(len(cells)))
        points: Floats = roots[:, None] * (factor @ rng.normal(size=(len(cells), settings.loci)))
    else:
        reduced = MultifrontalReducer(graph, sampled).reduce(edges.conductance)
        points = draw_points(reduced, cells, settings.nugget, settings.loci, rng)
    return SimulatedStudy(layers, positions, distances_of(points))


def write_simulated(settings: SimulationSettings, seed: int, name: str, folder: Path) -> None:
    study = simulate_study(settings, stream(seed, name, "simulate"))
    files = settings.as_files(folder)
    folder.mkdir(parents=True, exist_ok=True)
    north = settings.cells * CELL_METRES
    for layer, values in study.layers.items():
        write_raster(
            files["layers"][layer]["path"],
            {layer: values},
            west=WEST,
            north=north,
            x_step=CELL_METRES,
            y_step=CELL_METRES,
            crs=CRS(SIMULATED_CRS).to_wkt(),
        )
    ids = [f"s{number}" for number in range(1, settings.samples + 1)]
    places = np.array([north, WEST]) + study.positions * [-CELL_METRES, CELL_METRES]
    rows = ({"id": name, "x": x, "y": y} for name, (y, x) in zip(ids, places, strict=True))
    write_table(files["samples"], ("id", "x", "y"), rows)
    if study.genotypes is None:
        write_distance_matrix(files["distances"], ids, study.distances)
    else:
        write_genotypes(files["genotypes"], ids, study.genotypes)


@contextmanager
def real_files(study: CoreStudy, name: str) -> Iterator[DatasetSettings]:
    """A dataset's settings. If it is simulated, its files last until the block ends."""
    settings = study.datasets[name]
    with TemporaryDirectory() as scratch:
        if settings.simulate:
            write_simulated(settings.simulate, study.seed, name, Path(scratch))
        yield settings.with_files(Path(scratch))
