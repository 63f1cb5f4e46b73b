"""One fitted hypothesis, as a notebook sees it."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from icarscape._api import display, steps
from icarscape._arrays import Floats
from icarscape._config.study import InferenceSettings
from icarscape._families.derived import with_derived_terms
from icarscape._families.registry import CoreStudy
from icarscape._fitting import exports
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.steps import Fitted
from icarscape._fitting.summary import Summary, at_landmarks, on_common_scale
from icarscape._fitting.tasks import FitTask
from icarscape._landscape.types import Network
from icarscape._messages import InputError, did_you_mean, listed
from icarscape._selection import ranking
from icarscape._selection.direction_tables import DIRECTION_COLUMNS, direction_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit:
    """One hypothesis, fitted to one dataset. `Dataset.fit` makes it.

    Look at `status` first. Without the unexplained field, a fit's intervals trust the likelihood,
    so they are no test of whether a layer matters: `Dataset.test_layers` is.
    """

    _task: FitTask
    _source: steps.Loaded
    _dataset: Dataset  # as this hypothesis uses it
    _fitted: Fitted
    _summary: Summary
    _log_map: Floats

    def __init__(self) -> None:
        raise TypeError("Make a Fit with Dataset.fit.")

    @classmethod
    def _of(cls, source: steps.Loaded, study: CoreStudy) -> "Fit":
        """Fit the study's one hypothesis."""
        fit = object.__new__(cls)
        (name,) = study.hypotheses
        fit._task = FitTask.of(study, source.name, name, *InferenceSettings.model_fields)
        fit._source, fit._dataset = source, source.used_by(study)
        fit._fitted, fit._summary, fit._log_map = steps.fit(source, study, fit._task, fit._dataset)
        return fit

    @property
    def name(self) -> str:
        """The hypothesis's name."""
        return self._task.name

    @property
    def status(self) -> str:
        """Whether the fit is sound, which it is only if this is `ok`.

        The other values are `no_signal`, `unidentified`, `not_converged` and `failed`.
        """
        return self._summary.fit.status

    @property
    def reason(self) -> str:
        """Why the status is not `ok`, and what to do. Otherwise it is empty."""
        return self._summary.fit.reason

    @property
    def loglik(self) -> float:
        """The maximum log-likelihood; NaN for a probit. `Dataset.compare` gives the criteria."""
        return float(self._summary.fit.loglik)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The estimates, with a row for each term and the columns of `coefficients.csv`.

        `ml` is the maximum-likelihood estimate, and `lower` and `upper` are the 95% interval. A
        layer's coefficient is the change in log conductance per standard deviation of the layer.
        """
        rows = ranking.coefficient_rows(self._summary, self._dataset.truth)
        return display.table(rows, ranking.COEFFICIENT_COLUMNS, "term").astype(float)

    @property
    def effects(self) -> pd.DataFrame:
        """Changes in log conductance in the layers' own units: `estimate`, `lower` and `upper`.

        The index says what is compared: a round step along a straight line, a class against the
        reference, or a low, middle and high value on a curve against the landscape's average.
        """
        summary = self._summary
        layers = self._dataset.sampled.landscape.layers | summary.smoothed
        effects = [(self.name, effect, layers[effect.layer]) for effect in summary.effects]
        estimates = [*on_common_scale(effects), *at_landmarks(effects)]
        return pd.DataFrame(
            [estimate.bands for estimate in estimates],
            pd.Index([estimate.comparison for estimate in estimates], name="comparison"),
            ["estimate", "lower", "upper"],
            dtype=float,
        )

    @property
    def draws(self) -> pd.DataFrame:
        """The posterior, with a column for each term and an index of chain and draw.

        It has no rows without MCMC. `draws.to_xarray()` suits ArviZ.
        """
        fit, posterior = with_derived_terms(self._summary.fit, self._summary.posterior)
        shape = posterior.draws.shape[:2] if posterior else (0, 0)
        index = pd.MultiIndex.from_product(list(map(range, shape)), names=["chain", "draw"])
        values = fit.natural(posterior.pooled) if posterior else None
        return pd.DataFrame(values, index, list(fit.names), dtype=float)

    def plot(self, kind: str = "effects") -> "Figure":
        """Draw one of the report's figures.

        - `effects` and `conductance` need a layer.
        - `unexplained` needs that field.
        - `flow` needs a direction that is supported.
        - `distances` and `residuals` check a Wishart fit.
        - `priors` and `traces` need MCMC.

        Args:
            kind: One of the names above.

        Returns:
            A matplotlib figure, which its `savefig` writes to a file.
        """

        def draw() -> "Figure":
            from icarscape._report.fit_figures import fit_drawings

            drawings = fit_drawings(self._dataset.sampled, self._summary)
            if kind not in drawings:
                raise InputError(
                    f"This fit has no figure '{kind}'. It has {listed(drawings) or 'none'}."
                    f"{did_you_mean(str(kind), drawings)} {self.reason}".strip()
                )
            return drawings[kind]()

        return display.styled(draw)

    def write_conductance(self, path: str | os.PathLike[str]) -> None:
        """Write conductance as `estimate`, `lower` and `upper`, as the workflow does.

        Args:
            path: The file to write. A name that ends in `.tif` gives the GeoTIFF `conductance.tif`.
                For a network, one that ends in `.csv` or `.gpkg` gives its edges.
        """
        file, suffix = Path(path).expanduser().resolve(), Path(path).suffix.lower()
        is_network = isinstance(self._dataset.sampled.landscape, Network)
        if suffix in (".tif", ".tiff"):
            exports.write_conductance(file, self._dataset.sampled.landscape, self._log_map)
        elif not (is_network and suffix in (".csv", ".gpkg")):
            suffixes = ".tif, .csv or .gpkg" if is_network else ".tif"
            raise InputError(f"{file.name} must end in {suffixes}.")
        elif not self._task.hypothesis.uses_conductance:
            raise InputError("This fit's covariance makes no use of the network's edges.")
        else:
            with steps.as_in_a_job():
                exports.write_edges(self._task, self._dataset.problem(), self._summary, file)

    @property
    def unexplained(self) -> pd.Series:
        """The unexplained field's row of `unexplained.csv`.

        `sd` is the field's strength, `range` is the width of its patches in metres, and `p_value`
        tests whether it is flat. The row is empty for a fit that has no such field.
        """
        row = ranking.unexplained_row(self._summary)
        return pd.Series(
            {key: row[key] for key in ranking.UNEXPLAINED_COLUMNS if key in row}, dtype=float
        )

    @property
    def directions(self) -> pd.DataFrame:
        """The rows of `directions.csv`, by term. There are none for a fit with no direction."""
        return display.table(direction_rows(self._summary), DIRECTION_COLUMNS, "term")

    def write_unexplained(self, path: str | os.PathLike[str]) -> None:
        """Write the map of the unexplained field, as the workflow's `unexplained.tif`.

        The bands `estimate`, `lower` and `upper` are the factor by which the field multiplies
        conductance, and `p_barrier` is the chance that this is under 1.

        Args:
            path: The file to write, whose name ends in `.tif`.
        """
        file = Path(path).expanduser().resolve()
        if not self._task.hypothesis.unexplained:
            raise InputError("This fit has no field. Fit it with `unexplained=True`.")
        if file.suffix.lower() not in (".tif", ".tiff"):
            raise InputError(f"{file.name} must end in .tif.")
        exports.write_unexplained(file, self._dataset.sampled.landscape, self._summary.unexplained)

    def __repr__(self) -> str:
        shown = self.coefficients.dropna(axis=1, how="all")
        shown = shown.drop(columns=["ess_bulk", "ess_tail"], errors="ignore")
        lines = [f"Fit of '{self.name}' to '{self._task.dataset}': {self.status}", self.reason]
        if len(shown):
            lines.append(shown.to_string(float_format="{:.4g}".format, index_names=False))
        return "\n".join(filter(None, lines))
