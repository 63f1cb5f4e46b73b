"""Genotypes simulated on a landscape, as a notebook sees them."""

import os
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from icarscape._api import arguments, migration, steps
from icarscape._api.dataset import Dataset
from icarscape._api.fit import Fit
from icarscape._config.genetics import GeneticSettings
from icarscape._config.study import DatasetSettings
from icarscape._families.registry import CoreStudy
from icarscape._genealogy import tables
from icarscape._genealogy.genotypes import GenotypeSimulator, Markers
from icarscape._genetics.load import genetic_distances
from icarscape._inference.seeds import stream
from icarscape._io.crs import parse_crs
from icarscape._io.writing import write_table
from icarscape._landscape.geometry import write_map
from icarscape._landscape.types import Landscape, SampledLandscape
from icarscape._messages import InputError, counted, did_you_mean

MAX_FREQUENCY = 0.3  # every tree has a branch that leaves both alleles as common as this
_FIXED_KEYS = ("genotypes", "distances", "format", "sheet", "encoding", "ploidy")


class Simulation:
    """Diploid genotypes at unlinked loci, after drift and migration have come into balance.

    They come from the structured coalescent, with a deme in each cell or node. The landscape is

    - a `Dataset`, or a dict of rasters by name, with `coefficients` on log migration;
    - a `Fit`, whose estimated map is used, with any unexplained field; or
    - one raster of log migration, which becomes the layer `log_migration`.

    Args:
        landscape: One of the three kinds above.
        loci: The number of loci.
        migrants: N·m, the migrants that cross a cell's side each way in a generation where log
            migration is zero, as the coalescent model reports it. It is needed unless the landscape
            is such a fit, which brings its own.
        coefficients: The effects on log migration, by term and per standard deviation, as in
            `Fit.coefficients`.
        formula: The formula that has those terms. The default adds up the layers that they name.
        samples: A number of random sites, or rows of x and y. The default is the dataset's own
            places.
        per_site: The number of animals at each site.
        markers: The kind of loci.
        min_allele_frequency: The lowest frequency of a SNP's rarer allele, from 0 to 0.3.
        cell_size: For rasters given as arrays, the side of a cell in metres. The default is 1.
        origin: For such rasters, the x and y of the south-west corner. The default is (0, 0).
        exact: Whether to follow every cell throughout. Otherwise cells are merged in the distant
            past where that saves time.
        seed: The seed of every random number. By default a new one is drawn, which printing the
            simulation shows.
    """

    def __init__(
        self,
        landscape: Dataset | Fit | Mapping[str, ArrayLike] | ArrayLike,
        *,
        loci: int,
        migrants: float | None = None,
        coefficients: Mapping[str, float] | None = None,
        formula: str | None = None,
        samples: int | ArrayLike | pd.DataFrame | None = None,
        per_site: int = 1,
        markers: Literal["snps", "microsatellites"] = "snps",
        min_allele_frequency: float = 0.05,
        cell_size: float | None = None,
        origin: tuple[float, float] | None = None,
        exact: bool = False,
        seed: int | None = None,
    ) -> None:
        self._markers = _markers(loci, markers, min_allele_frequency)
        self._seed = steps.with_seed(CoreStudy.model_construct(), seed).seed
        if seed is None:
            self._seed = int(np.random.default_rng().integers(2**53))
        rng, animals = stream(self._seed, "simulate"), arguments.count(per_site, "per_site")
        with steps.as_in_a_job():
            given = _migration(
                landscape, migrants, formula, coefficients, samples, cell_size, origin
            )
            self._migration = given
            self._sampled = migration.with_samples(given.sampled, samples, animals, rng)
            space, edges = given.on_edges()
            simulator = GenotypeSimulator(
                space.nodes, edges, self._sampled.nodes, space.shares, exact
            )
            self._texts = tables.genotype_texts(simulator.draw(self._markers, rng), self._markers)
        self._is_exact = simulator.is_exact
        self._landscape_keys = _landscape_keys(landscape, self._sampled)

    @property
    def genotypes(self) -> pd.DataFrame:
        """Animals by loci, as text such as `A/G`, where G is the newer allele, or `100/104`."""
        loci = tables.locus_names(self._markers.loci)
        return pd.DataFrame(self._texts, self.samples.index, loci, copy=True)

    @property
    def samples(self) -> pd.DataFrame:
        """The `x` and `y` of the animals by id, and their `site` if a place has several."""
        sampled = self._sampled
        index = pd.Index(sampled.ids, name="id")
        table = pd.DataFrame(sampled.coordinates, index, ["x", "y"], copy=True)
        return table.assign(site=sampled.sites) if sampled.sites else table

    def dataset(self, *, name: str = "simulated", **keys: Any) -> Dataset:
        """Make a dataset of these genotypes on the same landscape, with the simulation's seed.

        Args:
            name: The dataset's name, which messages use and random numbers derive from.
            **keys: A dataset's config keys for genotypes, such as `df="calibrated"` or `distance`.

        Returns:
            The dataset, ready to fit.
        """
        allowed = [key for key in GeneticSettings.model_fields if key not in _FIXED_KEYS]
        if key := min(keys.keys() - allowed, default=""):
            raise InputError(
                f"A simulation's dataset takes no `{key}`.{did_you_mean(key, allowed)}"
            )
        scratch = TemporaryDirectory()
        keys = self._write_tables(Path(scratch.name)) | self._landscape_keys | keys
        settings = steps.settings_from(DatasetSettings, keys, "dataset")
        with steps.as_in_a_job():
            genetics = genetic_distances(settings)
            sampled = _only(self._sampled, genetics.ids, genetics.between_populations)
            loaded = steps.joined(steps.study_of(name, settings, self._seed), genetics, sampled)
        return Dataset._of(steps.keeping(scratch, loaded))

    def write(self, folder: str | os.PathLike[str]) -> dict[str, str]:
        """Write the simulation as `genotypes.csv` and `samples.csv`.

        On a raster, `log_migration.tif` has the true map, to which the log of `migrants` is added.

        Args:
            folder: The folder to write the files in.

        Returns:
            The keys `genotypes`, `samples` and `crs`, with the values that they need in a config.
        """
        home, terrain = Path(folder).expanduser(), self._sampled.landscape
        if home.exists() and not home.is_dir():
            raise InputError(f"{home} is a file. Give a folder to write the simulation's files in.")
        keys, crs = self._write_tables(home), terrain.grid.crs
        if isinstance(terrain, Landscape):
            truth = {migration.ARRAY_LAYER: terrain.to_raster(self._migration.log_cells)}
            write_map(home / f"{migration.ARRAY_LAYER}.tif", truth, terrain.grid)
        return keys | {"crs": parse_crs(crs).to_string() if crs else "local"}

    def _write_tables(self, folder: Path) -> dict[str, str]:
        genotypes, samples = folder / "genotypes.csv", folder / "samples.csv"
        tables.write_genotypes(genotypes, self._sampled.ids, self._texts)
        places = self.samples.reset_index()
        write_table(samples, list(places.columns), places.to_dict("records"))
        return {"genotypes": str(genotypes), "samples": str(samples)}

    def __repr__(self) -> str:
        kind = "SNP" if self._markers.are_snps else "microsatellite"
        return (
            f"Simulation of {counted(len(self._sampled.ids), 'animal')} at "
            f"{counted(self._markers.loci, kind)}: migrants {self._migration.migrants:.3g}, "
            f"{'exact' if self._is_exact else 'cells merged in the past'}, seed {self._seed}"
        )


def _markers(loci: int, kind: str, rarest: float) -> Markers:
    if not isinstance(kind, str) or kind.lower() not in ("snps", "microsatellites"):
        raise InputError(f"`markers` can be snps or microsatellites, and not {kind!r}.")
    if not (isinstance(rarest, Real) and 0 <= rarest <= MAX_FREQUENCY):
        raise InputError(
            f"`min_allele_frequency` must be from 0 to {MAX_FREQUENCY}, and not {rarest!r}."
        )
    return Markers(arguments.count(loci, "loci"), kind.lower() == "snps", rarest)


def _migration(
    landscape: Any,
    migrants: float | None,
    formula: str | None,
    coefficients: Any,
    samples: Any,
    cell_size: float | None,
    origin: tuple[float, float] | None,
) -> migration.Migration:
    has_layers = isinstance(landscape, Dataset | Mapping)
    if not has_layers and (formula is not None or coefficients is not None):
        raise InputError("`formula` and `coefficients` need a Dataset, or a dict of rasters.")
    if isinstance(landscape, Dataset | Fit) and (cell_size is not None or origin is not None):
        raise InputError("`cell_size` and `origin` are for arrays. A dataset has its own grid.")
    migrants = None if migrants is None else arguments.positive(migrants, "migrants")
    if isinstance(landscape, Fit):
        return migration.of_fit(landscape, migrants)
    if migrants is None:
        raise InputError("Give `migrants`: how many cross a cell's side each way in a generation.")
    side = arguments.positive(1.0 if cell_size is None else cell_size, "cell_size")
    corner = arguments.vector(0.0 if origin is None else origin, "origin", 2)
    source = landscape
    if not has_layers:
        source = {migration.ARRAY_LAYER: arguments.raster(landscape, "landscape")}
    sampled = migration.landscape_of(source, samples, side, corner)
    if has_layers:
        return migration.of_formula(sampled, formula, coefficients, migrants)
    return migration.of_raster(sampled, migrants)


def _landscape_keys(source: Any, sampled: SampledLandscape) -> dict[str, Any]:
    """The keys that a hypothesis is checked against. No file that they name is read again."""
    if not isinstance(source, Dataset | Fit):
        return {"layers": dict.fromkeys(sampled.landscape.layers, "layer")}
    loaded = source._source if isinstance(source, Fit) else source._loaded
    settings = loaded.study.dataset_with_files(loaded.name)
    return settings.changed(include={"layers", "network", "neighbours"})


def _only(sampled: SampledLandscape, ids: tuple[str, ...], are_sites: bool) -> SampledLandscape:
    """The samples that the filters kept, or one for each site."""
    row_of = {name: row for row, name in enumerate(sampled.sites if are_sites else sampled.ids)}
    rows = [row_of[name] for name in ids]
    sites = tuple(sampled.sites[row] for row in rows) if sampled.sites else ()
    places = sampled.coordinates[rows]
    return replace(sampled, ids=ids, coordinates=places, nodes=sampled.nodes[rows], sites=sites)
