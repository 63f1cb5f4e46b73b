"""Genetic data on a landscape, as a notebook sees it."""

import os
import warnings
from collections.abc import Collection, Iterable, Mapping
from contextlib import chdir
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd
from numpy.typing import ArrayLike

from icarscape._api import arguments, arrays, display, steps
from icarscape._api.fit import Fit
from icarscape._config.loading import CONFIG_FILE
from icarscape._config.study import DatasetSettings
from icarscape._families.registry import CoreStudy, HypothesisSettings, with_defaults
from icarscape._features.registry import load_study
from icarscape._fitting.dataset import Dataset as Joined
from icarscape._fitting.tasks import LayerTask
from icarscape._landscape.types import Network
from icarscape._messages import InputError, Note, counted, listed
from icarscape._report.migration_words import cell_size_warning
from icarscape._selection import ranking
from icarscape._selection.layer_results import LayerTests
from icarscape._selection.ranking import DatasetResults, HypothesisResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Dataset:
    """Genetic distances and a landscape with the samples on it, ready to fit.

    Make one with `from_study`, `from_files` or `from_arrays`. With the same seed and the same names
    for the dataset and the hypothesis, results are the workflow's. Bad input raises `InputError`.
    """

    _loaded: steps.Loaded
    _tests: dict[tuple[object, ...], LayerTests]  # by the number of surrogates, and the layers

    def __init__(self) -> None:
        raise TypeError("Make a Dataset with Dataset.from_study, from_files or from_arrays.")

    @classmethod
    def _of(cls, loaded: steps.Loaded) -> "Dataset":
        dataset = object.__new__(cls)
        dataset._loaded, dataset._tests = loaded, {}
        _warn_of(loaded.used_by(loaded.study).notes, depth=4)
        return dataset

    @classmethod
    def from_study(
        cls, folder: str | os.PathLike[str] = ".", *, name: str | None = None, **keys: Any
    ) -> "Dataset":
        """Load a study's dataset, with the study's seed, hypotheses, `inference` and `selection`.

        Nothing is written in the folder, and its results are not read.

        Args:
            folder: The study's folder, which holds `config/config.yaml`.
            name: The dataset's name in the config. It is needed if the study has several.
            **keys: Config keys that replace the dataset's own, as in `resolution=500`.

        Returns:
            The dataset, ready to fit.
        """
        home = Path(folder).expanduser().absolute()
        if not (home / CONFIG_FILE).is_file():
            raise InputError(f"{home} is not a study's folder, as it has no {CONFIG_FILE}.")
        with chdir(home):
            study = steps.one_dataset(load_study(), name, keys)
        return cls._of(steps.read_files(study, home))

    @classmethod
    def from_files(cls, *, name: str = "data", seed: int | None = None, **keys: Any) -> "Dataset":
        """Load a dataset from files, without a study.

        Args:
            name: The dataset's name, which messages use and random numbers derive from.
            seed: The seed of every random number. The default is 1, as in a config.
            **keys: The keys that the dataset would have in a config, such as `genotypes`,
                `samples`, `crs` and `layers`. Paths start from the working folder.

        Returns:
            The dataset, ready to fit.
        """
        settings = steps.settings_from(DatasetSettings, keys, "from_files")
        return cls._of(steps.read_files(steps.study_of(name, settings, seed), Path.cwd()))

    @classmethod
    def from_arrays(
        cls,
        *,
        distances: ArrayLike | pd.DataFrame,
        df: float,
        samples: ArrayLike | pd.DataFrame,
        layers: Mapping[str, ArrayLike],
        categorical: Collection[str] = (),
        cell_size: float = 1.0,
        origin: tuple[float, float] = (0.0, 0.0),
        neighbours: Literal[4, 8] = 4,
        ploidy: int = 2,
        name: str = "data",
        seed: int | None = None,
    ) -> "Dataset":
        """Make a dataset from arrays in memory.

        If `distances` and `samples` are both DataFrames, they are joined on the column `id`, or
        else on the index. Otherwise they are joined by position.

        Args:
            distances: The square matrix of squared genetic distances, summed over loci.
            df: The degrees of freedom, which is the number of loci that were summed over.
            samples: Rows of x and y, or a DataFrame with those columns and any others that an
                `environment` needs.
            layers: Rasters of one shape by name, with north in the first row and NaN or a mask for
                no data.
            categorical: The names of the layers that hold class codes. The commonest class is the
                reference.
            cell_size: The side of the square cells, in metres.
            origin: The x and y of the rasters' south-west corner.
            neighbours: Whether genes move between cells that share a side (4), or a corner too (8).
            ploidy: The allele copies in a genotype. Only the coalescent covariance needs it.
            name: The dataset's name, which messages use and random numbers derive from.
            seed: The seed of every random number. The default is 1, as in a config.

        Returns:
            The dataset, ready to fit.
        """
        if not isinstance(layers, Mapping) or not layers:
            raise InputError("`layers` must be a dict of rasters by name, with at least one.")
        df, side = arguments.positive(df, "df"), arguments.positive(cell_size, "cell_size")
        keys = {"distances": "distances", "df": df, "resolution": side, "neighbours": neighbours}
        keys["ploidy"], keys["layers"] = ploidy, dict.fromkeys(layers, "layer")
        settings = steps.settings_from(DatasetSettings, keys, "from_arrays")
        classes = [categorical] if isinstance(categorical, str) else categorical
        corner = arguments.vector(origin, "origin", 2)
        with steps.as_in_a_job():
            genetics = arrays.given_genetics(distances, samples, df, settings.ploidy or ploidy)
            sampled = arrays.given_landscape(settings, layers, classes, genetics.attributes, corner)
            loaded = steps.joined(steps.study_of(name, settings, seed), genetics, sampled)
        return cls._of(loaded)

    @property
    def name(self) -> str:
        """The dataset's name."""
        return self._loaded.name

    @property
    def hypotheses(self) -> tuple[str, ...]:
        """The names of the study's hypotheses for this dataset, if it came from a study."""
        return tuple(self._loaded.study.hypotheses)

    @property
    def notes(self) -> tuple[str, ...]:
        """What was read, dropped or repaired, as the report lists it."""
        return tuple(map(str, self._loaded.used_by(self._loaded.study).notes))

    @property
    def samples(self) -> pd.DataFrame:
        """The `x` and `y` of the samples in use, by id, in the landscape's coordinate system."""
        sampled = self._loaded.dataset.sampled
        index = pd.Index(sampled.ids, name="id")
        return pd.DataFrame(sampled.coordinates, index, ["x", "y"], copy=True)

    @property
    def distances(self) -> pd.DataFrame:
        """The genetic distances, with the ids as index and columns."""
        ids = self.samples.index
        return pd.DataFrame(self._loaded.dataset.observations.distances, ids, ids, copy=True)

    def plot(self) -> "Figure":
        """Draw a map of each layer, with the samples.

        Returns:
            A matplotlib figure, which its `savefig` writes to a file.
        """

        def draw() -> "Figure":
            from icarscape._report.maps import layers_figure

            return layers_figure(self._loaded.used_by(self._loaded.study).sampled)

        return display.styled(draw)

    def fit(
        self,
        formula: str | None = None,
        *,
        name: str | None = None,
        method: Literal["mcmc", "ml"] | None = None,
        chains: int | None = None,
        draws: int | None = None,
        sampler: Literal["auto", "nuts", "metropolis"] | None = None,
        seed: int | None = None,
        **keys: Any,
    ) -> Fit:
        """Fit a formula, or with no formula the study's hypothesis of this `name`.

        Options left at None are the study's, or else the config's defaults, so the method is MCMC.

        Args:
            formula: The layers that set log conductance, such as `"roads + s(elevation)"`, or `"1"`
                for distance alone.
            name: The name of the fit, or of a hypothesis of the study. The default is made from the
                formula and the keys.
            method: `"ml"` finds the maximum likelihood. `"mcmc"` also samples the posterior, which
                takes far longer.
            chains: The number of MCMC chains, which run one after another.
            draws: The number of draws kept from each chain.
            sampler: The MCMC sampler. `"auto"` needs no tuning.
            seed: A seed in place of the dataset's.
            **keys: The keys of a hypothesis in a config, such as `covariance="car"` or
                `likelihood="mlpe"`. `model="coalescent"` sets their defaults, as in a config, and
                replaces the study's. It cannot change the dataset's `df`, so load the data with
                `df="calibrated"` for it.

        Returns:
            The fit. One that is not sound is returned too, with its status and a warning.
        """
        study = steps.with_seed(self._loaded.study, seed)
        name, hypothesis = steps.named_hypothesis(study, formula, name, keys)
        inference = steps.changed(
            study.inference, "fit", method=method, chains=chains, draws=draws, sampler=sampler
        )
        study = study.model_copy(update={"hypotheses": {name: hypothesis}, "inference": inference})
        fit, known = Fit._of(self._loaded, study), self.notes
        _warn_of((note for note in fit._dataset.notes if str(note) not in known), depth=3)
        if fit.status != "ok":
            warnings.warn(f"The fit of '{name}' is {fit.status}. {fit.reason}", stacklevel=2)
        if warning := cell_size_warning(fit._summary):
            warnings.warn(warning, stacklevel=2)
        return fit

    def test_layers(
        self,
        *,
        surrogates: int | None = None,
        columns: Collection[str] = (),
        nugget: Literal["constant", "sample-size"] = "constant",
        environment: str | None = None,
        model: str | None = None,
    ) -> pd.DataFrame:
        """Test whether each layer matches the genetic pattern better than chance alignment would.

        AIC often favours a layer that has no effect, so go by this test. It allows for the `nugget`
        and `environment` that are given here, or in any of the study's hypotheses. If one of those
        has the unexplained field, so do the tests.

        Args:
            surrogates: The fewest displaced copies that each layer is tested against. The default
                is the study's.
            columns: On a network, other columns of its files to test, besides those that the
                study's formulas use.
            nugget: `"sample-size"` divides each population's nugget by its number of individuals.
            environment: A formula of layers or of the samples' columns, for isolation by
                environment.
            model: With `"coalescent"` the tests have the unexplained field, which makes them agree
                with the intervals of such fits.

        Returns:
            The columns of `covariate_tests.csv`, by layer. `p_adjusted` is the p-value to quote,
            and a further column, `supported`, is true where the `verdict` is "supported".
        """
        names = [columns] if isinstance(columns, str) else columns
        if names and not isinstance(self._loaded.dataset.sampled.landscape, Network):
            raise InputError("`columns` is for a network. Every layer of a raster is tested.")
        keys = {"formula": "1", "nugget": nugget, "environment": environment}
        if model is not None:
            keys = with_defaults(keys, steps.known_model(model))
        baseline = steps.settings_from(HypothesisSettings, keys, "test_layers")
        study = _also(self._selecting("test_layers", surrogates=surrogates), [baseline])
        tests = self._layer_tests(study, self._loaded.used_by(study, names)).tests
        rows = (ranking.layer_test_row(test) | {"supported": test.supported} for test in tests)
        columns = list(ranking.TEST_COLUMNS)
        columns.insert(columns.index("verdict"), "supported")
        return display.table(rows, columns, "layer")

    def compare(
        self,
        fits: Iterable[Fit],
        *,
        surrogates: int | None = None,
        folds: int | None = None,
        bootstraps: int | None = None,
    ) -> pd.DataFrame:
        """Rank some fits of this dataset.

        It tests the layers, since fits whose layers all pass come first. Options left at None are
        the study's, or else the config's defaults.

        Args:
            fits: Fits that this same dataset made, each with a name of its own.
            surrogates: The fewest displaced copies that each layer is tested against.
            folds: The number of spatial blocks in cross-validation, or 0 for none.
            bootstraps: The number of times that the loci are resampled, or 0 for none.

        Returns:
            The columns of `model_selection.csv`, by the fits' names, in the recommended order.
        """
        fits = list(fits) if isinstance(fits, Iterable) else [fits]
        if not all(isinstance(fit, Fit) and fit._source is self._loaded for fit in fits):
            raise InputError("compare takes a list of fits that were made from this same Dataset.")
        names = [fit.name for fit in fits]
        if repeated := sorted({f"'{name}'" for name in names if names.count(name) > 1}):
            raise InputError(f"Several fits are called {listed(repeated)}. Give each its `name`.")
        study = self._selecting(
            "compare", surrogates=surrogates, folds=folds, bootstraps=bootstraps
        )
        scores = steps.scores(self._loaded, study, [(fit._task, fit._fitted) for fit in fits])
        hypotheses = {
            fit.name: HypothesisResults(fit._task.hypothesis, fit._summary, score)
            for fit, score in zip(fits, scores, strict=True)
        }
        used = [name for fit in fits for name in fit._dataset.sampled.landscape.tested_layers]
        dataset = self._loaded.used_by(study, used)
        tests = self._layer_tests(_also(study, [fit._task.hypothesis for fit in fits]), dataset)
        found = DatasetResults(self.name, dataset, hypotheses, tests)
        return display.table(ranking.selection_rows(found), ranking.SELECTION_COLUMNS, "hypothesis")

    def _selecting(self, caller: str, **keys: int | None) -> CoreStudy:
        study = self._loaded.study
        selection = steps.changed(study.selection, caller, **keys)
        return study.model_copy(update={"selection": selection})

    def _layer_tests(self, study: CoreStudy, dataset: Joined) -> LayerTests:
        task = LayerTask.of(study, self.name)
        key = (task.as_param(), *dataset.sampled.landscape.tested_layers)
        if key not in self._tests:
            self._tests[key] = steps.layer_tests(self._loaded, task, dataset)
        if failure := self._tests[key].failure:
            warnings.warn(f"The layers could not be tested. {failure}", stacklevel=3)
        return self._tests[key]

    def __repr__(self) -> str:
        dataset = self._loaded.dataset
        return (
            f"Dataset '{self.name}': {counted(len(dataset.sampled.ids), 'sample')}, "
            f"df {dataset.observations.df:g}, "
            f"layers {listed(dataset.sampled.landscape.layers) or 'none'}"
        )


def _warn_of(notes: Iterable[Note], depth: int) -> None:
    for note in notes:
        if note.kind == "warning":
            warnings.warn(note.text, stacklevel=depth)


def _also(study: CoreStudy, hypotheses: list[HypothesisSettings]) -> CoreStudy:
    """The study with these hypotheses too, under names that no config can have."""
    added = {f"_{number}": one for number, one in enumerate(hypotheses)}
    return study.model_copy(update={"hypotheses": study.hypotheses | added})
