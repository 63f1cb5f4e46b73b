"""The ranking of a dataset's hypotheses for each likelihood, and the rows of the result tables.

AIC and its relatives trust the likelihood, and under the coalescent they often prefer an
irrelevant layer. So hypotheses whose layers all pass the surrogate test come first, and their
family's criterion orders them.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from icarscape._families.derived import with_derived_terms
from icarscape._families.registry import FAMILIES, HypothesisSettings
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.direction import SUPPORTED
from icarscape._fitting.summary import Summary
from icarscape._landscape.types import EDGE_LENGTH, Network
from icarscape._models.formula import formula_layers
from icarscape._models.parameters import FIELD_RANGE, FIELD_SD
from icarscape._selection.layer_results import LEVEL, LayerTest, LayerTests
from icarscape._selection.steps import Scores


@dataclass(frozen=True)
class HypothesisResults:
    settings: HypothesisSettings
    summary: Summary
    scores: Scores

    @property
    def cell_size(self) -> float | None:
        """The width of its cells in metres, if they are wider than the dataset's."""
        flow = self.summary.direction
        return flow.width if flow and flow.block > 1 else None

    def criterion(self, df_ratio: float = 1.0) -> float:
        """Its score by its family's criterion, if the df were this many times as large."""
        return self.settings.family.criterion.value(self.summary.fit, df_ratio)

    def gap_to(self, other: "HypothesisResults") -> tuple[float, float]:
        """How much worse it scores than another of its family, and the standard error or NaN."""
        return self.settings.family.criterion.gap(self.summary.fit, other.summary.fit)


@dataclass(frozen=True)
class DatasetResults:
    name: str
    dataset: Dataset
    hypotheses: dict[str, HypothesisResults]
    layer_tests: LayerTests
    why_no_bootstrap: str = ""


TIED_AIC = 2.0


@dataclass(frozen=True)
class Standing:
    """A hypothesis's place in its ranking. An unsound fit has no rank and no comparisons."""

    name: str
    results: HypothesisResults
    unsupported: tuple[str, ...]  # its layers that did not pass the test
    # It has no spatial field, and some sound fit with one scores clearly better.
    is_outdone: bool = False
    rank: int | None = None
    # Its criterion less the lowest, any standard error of that, and its Akaike weight.
    delta: float = np.nan
    delta_se: float = np.nan
    weight: float = np.nan
    # Its held-out log density less that of the hypothesis ranked first, with the standard error.
    cv_delta: float = np.nan
    cv_se: float = np.nan
    bootstrap_first: float = np.nan  # the share of resamples of loci that give it the best AIC


def rankings(results: DatasetResults) -> dict[str, list[Standing]]:
    """The standings by likelihood. In each, sound fits go from the best, and the rest follow.

    Directed fits on wider cells are groups of their own, whose keys also give the cells' width.
    """
    # A layer with conditional support passes beside the layer that it most depends on. Those that
    # it depends on are then in the hypothesis for a reason, whatever their own tests say.
    needs = {t.layer: t.conditional_on for t in results.layer_tests.tests if t.supported}
    if isinstance(results.dataset.sampled.landscape, Network):
        needs[EDGE_LENGTH] = ()  # which is distance, and not a feature of the land
    fits = results.hypotheses.values()
    widths = {one.settings.cell_size: one.cell_size for one in fits if one.cell_size}
    groups: dict[str, list[Standing]] = {likelihood: [] for likelihood in FAMILIES}
    for name, one in sorted(results.hypotheses.items()):
        used = formula_layers(one.settings.conductance_formula)
        passing = {layer for layer in used if layer in needs and set(needs[layer][:1]) <= set(used)}
        passing.update(*(needs[layer] for layer in list(passing)))
        unsupported = [layer for layer in used if layer not in passing]
        unsupported += [
            f"environment[{term}]" for term, p in one.summary.environment.items() if p > LEVEL
        ]
        if flow := one.summary.direction:
            unsupported += [test.term for test in flow.tests if test.verdict != SUPPORTED]
            unsupported += [] if flow.tests else ["density"]  # which has no test
        # A directed fit that broke down goes with any that has the same cells.
        size = one.settings.is_directed and widths.get(one.settings.cell_size)
        key = one.settings.likelihood + (f" at {size:g}" if size else "")
        groups.setdefault(key, []).append(Standing(name, one, tuple(unsupported)))
    return {likelihood: _ranked(group) for likelihood, group in groups.items() if group}


def preferred(standings: list[Standing], df_ratio: float = 1.0) -> Standing:
    """The first of the sound fits, if the degrees of freedom were this many times as large."""
    sound = (standing for standing in standings if standing.results.summary.sound)
    return min(sound, key=lambda standing: _order(standing, df_ratio))


def _order(standing: Standing, df_ratio: float = 1.0) -> tuple[int, float]:
    tier = 2 if standing.is_outdone else int(bool(standing.unsupported))
    return tier, standing.results.criterion(df_ratio)


def _ranked(group: list[Standing]) -> list[Standing]:
    sound = [standing for standing in group if standing.results.summary.sound]
    spatial = (_order(one)[1] for one in sound if one.results.settings.is_spatial)
    bar = min(spatial, default=np.inf) + TIED_AIC
    for index, one in enumerate(sound):
        is_outdone = not one.results.settings.is_spatial and _order(one)[1] > bar
        sound[index] = replace(one, is_outdone=bool(is_outdone))
    sound.sort(key=_order)
    others = [standing for standing in group if not standing.results.summary.sound]
    if not sound:
        return others
    lowest = min((standing.results for standing in sound), key=HypothesisResults.criterion)
    fits = [standing.results.summary.fit for standing in sound]
    deltas, errors = np.transpose([standing.results.gap_to(lowest) for standing in sound])
    weights = np.exp(-deltas / 2) / np.exp(-deltas / 2).sum()

    firsts = np.full(len(sound), np.nan)
    resampled = [standing.results.scores.resampled for standing in sound]
    if all(logliks is not None for logliks in resampled):
        winners = np.argmax(np.array(resampled) - np.array([[fit.k] for fit in fits]), axis=0)
        firsts = np.bincount(winners, minlength=len(sound)) / len(winners)

    # A directed fit is not cross-validated.
    first = next((one for one in sound if not one.results.settings.is_directed), sound[0])
    ranked, best = [], first.results.scores.held_out
    for index, standing in enumerate(sound):
        held_out, cv_delta, cv_se = standing.results.scores.held_out, np.nan, np.nan
        if held_out is not None and best is not None:
            cv_delta = float(np.sum(held_out - best))
            cv_se = float(np.std(held_out - best, ddof=1) * np.sqrt(len(best)))
        ranked.append(
            replace(
                standing,
                rank=index + 1,
                delta=float(deltas[index]),
                delta_se=float(errors[index]),
                weight=float(weights[index]),
                cv_delta=cv_delta,
                cv_se=cv_se,
                bootstrap_first=float(firsts[index]),
            )
        )
    return ranked + others


Row = dict[str, Any]
# The roles of terms that leave the meaning of the others as it is.
_BESIDE = ("derived", "scales")

SELECTION_COLUMNS = (
    *("dataset", "hypothesis", "status", "k", "loglik", "aic", "bic", "dic", "likelihood", "rank"),
    *("unsupported_layers", "delta_aic", "aic_weight", "log_marginal", "log_marginal_se"),
    *("cv_delta", "cv_se", "bootstrap_first", "reason"),
    *(
        column.format(name)
        for name in dict.fromkeys(one.criterion.name.lower() for one in FAMILIES.values())
        for column in (() if name == "aic" else ("{}", "delta_{}", "delta_{}_se"))
    ),
    "cell_size",
)
COEFFICIENT_COLUMNS = (
    *("dataset", "hypothesis", "term", "ml", "ml_se", "mean", "sd", "lower", "upper"),
    *("rhat", "ess", "ess_bulk", "ess_tail", "truth"),
)
RESIDUAL_COLUMNS = ("dataset", "hypothesis", "id", "z", "noise")
UNEXPLAINED_COLUMNS = (
    *("dataset", "hypothesis", "sd", "sd_lower", "sd_upper", "range", "range_lower", "range_upper"),
    *("p_value", "share", "share_lower", "share_upper", "spacing"),
)
TEST_COLUMNS = (
    *("dataset", "layer", "p_value", "p_curved", "p_given_others"),
    *("p_adjusted", "p_curved_given_others", "verdict", "p_lower", "p_upper", "p_coarser"),
    *("surrogates", "conditional_on", "alike", "step", "lowest", "highest", "detectable"),
)


def selection_row(standing: Standing) -> Row:
    fit, posterior = standing.results.summary.fit, standing.results.summary.posterior
    criterion = standing.results.settings.family.criterion
    name = criterion.name.lower()
    return {
        "hypothesis": standing.name,
        "likelihood": standing.results.settings.likelihood,
        "cell_size": standing.results.cell_size,
        "unsupported_layers": " ".join(standing.unsupported),
        "dic": posterior and posterior.dic,
        "log_marginal": posterior and posterior.evidence.log_value,
        "log_marginal_se": posterior and posterior.evidence.error,
        **{key: getattr(fit, key) for key in ("status", "reason", "k", "loglik", "aic", "bic")},
        **{key: getattr(standing, key) for key in ("rank", "cv_delta", "cv_se", "bootstrap_first")},
        name: criterion.value(fit),
        f"delta_{name}": standing.delta,
        f"delta_{name}_se": standing.delta_se,
        f"{name}_weight": standing.weight,
        **criterion.columns(fit),
    }


def selection_rows(results: DatasetResults) -> list[Row]:
    standings = (standing for group in rankings(results).values() for standing in group)
    return [{"dataset": results.name} | selection_row(standing) for standing in standings]


def coefficient_rows(summary: Summary, truth: dict[str, float]) -> list[Row]:
    """A row for each term. Its 95% interval is the posterior's central one, or else Wald's."""
    fit, posterior = with_derived_terms(summary.fit, summary.posterior)
    estimates = fit.natural(fit.estimates)
    columns = {"ml": estimates, "ml_se": fit.natural_errors}
    if np.isnan(fit.loglik):  # its estimates are no maximum
        columns = dict.fromkeys(columns, np.full(len(estimates), np.nan))
    if posterior is None:
        margin = ndtri(0.975) * fit.errors
        lower, upper = fit.natural(fit.estimates - margin), fit.natural(fit.estimates + margin)
    else:
        draws = fit.natural(posterior.pooled)
        lower, upper = np.quantile(draws, [0.025, 0.975], axis=0)
        columns |= {"mean": draws.mean(axis=0), "sd": draws.std(axis=0, ddof=1)}
        columns |= {"rhat": posterior.rhat, "ess": posterior.ess}
        columns |= {"ess_bulk": posterior.bulk_ess, "ess_tail": posterior.tail_ess}
    columns |= {"lower": lower, "upper": upper}
    estimated = (
        name
        for name, role in zip(fit.names, fit.roles, strict=True)
        # Simulated genotypes have true slopes, but no true intercept or nugget.
        if role not in _BESIDE and (role == "coefficients" or "intercept" in truth)
    )
    if not truth.keys() >= set(estimated):
        truth = {}  # other terms change what these estimate
    return [
        {"term": term, "truth": truth.get(term)}
        | {key: float(values[index]) for key, values in columns.items()}
        for index, term in enumerate(fit.names)
    ]


def all_coefficient_rows(results: DatasetResults) -> list[Row]:
    return [
        {"dataset": results.name, "hypothesis": name} | row
        for name, one in sorted(results.hypotheses.items())
        for row in coefficient_rows(one.summary, results.dataset.truth)
    ]


def unexplained_row(summary: Summary) -> Row:
    """It is empty for a fit that has no field, or no estimates."""
    if not (field := summary.unexplained):
        return {}
    found = {row["term"]: row for row in coefficient_rows(summary, {})}
    row: Row = {"p_value": field.p_value, "spacing": field.spacing}
    estimates = {
        key: [
            found[term].get("mean", found[term]["ml"]),
            found[term]["lower"],
            found[term]["upper"],
        ]
        for key, term in (("sd", FIELD_SD), ("range", FIELD_RANGE))
    }
    for key, values in (estimates | {"share": field.share.tolist()}).items():
        row |= dict(zip((key, f"{key}_lower", f"{key}_upper"), values, strict=True))
    return row


def unexplained_rows(results: DatasetResults) -> list[Row]:
    return [
        {"dataset": results.name, "hypothesis": name} | unexplained_row(one.summary)
        for name, one in sorted(results.hypotheses.items())
        if one.settings.unexplained
    ]


def layer_test_row(test: LayerTest) -> Row:
    row = vars(test) | {"verdict": test.verdict, "alike": " ".join(test.alike)}
    row["conditional_on"] = " ".join(test.conditional_on)
    if possible := test.possible:
        with np.errstate(over="ignore"):
            factors = np.exp([possible.lower, possible.upper, possible.detectable]).tolist()
        row |= dict(zip(("lowest", "highest", "detectable"), factors, strict=True))
        row["step"] = possible.step
    return row


def layer_test_rows(results: DatasetResults) -> list[Row]:
    return [{"dataset": results.name} | layer_test_row(test) for test in results.layer_tests.tests]


def residual_rows(results: DatasetResults) -> list[Row]:
    ids = results.dataset.sampled.ids
    return [
        {"dataset": results.name, "hypothesis": name, "id": sample, "z": float(z)}
        | ({} if (noise := one.summary.multipliers) is None else {"noise": float(noise[index])})
        for name, one in sorted(results.hypotheses.items())
        if one.summary.residuals is not None
        for index, (sample, z) in enumerate(zip(ids, one.summary.residuals, strict=True))
    ]


# The result tables by name, each with its columns and the function that gives a dataset's rows.
TABLES = {
    "model_selection": (SELECTION_COLUMNS, selection_rows),
    "coefficients": (COEFFICIENT_COLUMNS, all_coefficient_rows),
    "covariate_tests": (TEST_COLUMNS, layer_test_rows),
    "residuals": (RESIDUAL_COLUMNS, residual_rows),
}
