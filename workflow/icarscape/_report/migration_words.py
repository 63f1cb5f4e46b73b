"""A coalescent fit in words: its migrants, what they assume, and the samples' own noise."""

import numpy as np

from icarscape._families.registry import HypothesisSettings
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.summary import Summary
from icarscape._landscape.types import Landscape
from icarscape._messages import length, listed
from icarscape._selection.ranking import DatasetResults, coefficient_rows

NOISY, MOST_NAMED = 1.2, 5
# Cells that are twice as wide as demes have more structure than this within them.
MUCH_WITHIN = 0.25
MUCH_MISSING = 0.05
# With fewer, drift on simulated uniform land was often taken for barriers.
FEW_MIGRANTS = 0.1


def _rounded(estimate: tuple[float, float, float], with_interval: bool) -> str:
    """To two digits, or to three if the interval needs them."""
    digits = 3 if with_interval and estimate[2] < 1.2 * estimate[1] else 2
    middle, lower, upper = (f"{float(f'{value:.{digits}g}'):,.10g}" for value in estimate)
    return f"{middle} (95% interval: {lower} to {upper})" if with_interval else middle


def _estimates(summary: Summary) -> dict[str, tuple[float, float, float]]:
    rows = coefficient_rows(summary, {})
    if summary.posterior is None:
        return {row["term"]: (row["ml"], row["lower"], row["upper"]) for row in rows}
    return {row["term"]: (row["mean"], row["lower"], row["upper"]) for row in rows}


def has_few_migrants(summary: Summary) -> bool:
    return bool(summary.fit.derived) and _estimates(summary)["migrants"][0] < FEW_MIGRANTS


def _cell_width(landscape: Landscape) -> str:
    return length(np.sqrt(np.mean(landscape.grid.cell_widths * landscape.grid.cell_heights)))


def migrants_sentences(summary: Summary, dataset: Dataset, in_full: bool = True) -> list[str]:
    """How many move, if the fit says so. Only `in_full` has the intervals, which are too sure."""
    if not (summary.sound and summary.fit.derived):
        return []
    found, landscape = _estimates(summary), dataset.sampled.landscape
    if not found["migrants"][1] <= found["migrants"][2]:
        return ["The data put no limit on the number of migrants."]
    migrants, size = (_rounded(found[term], in_full) for term in ("migrants", "neighbourhood_size"))
    has_classes = any(landscape.layers[one.layer].classes for one in summary.effects)
    land = "typical land of the reference class" if has_classes else "typical land"
    about = f"In {land}, about" if summary.effects else "About"
    start = f"{about} {migrants} migrants a generation"
    if not isinstance(landscape, Landscape):
        return [f"{start} go each way along an edge of the median weight."]
    sentences = [f"{start} go from a cell to the one beside it."]
    if landscape.neighbours == 8:
        sentences.append("About 0.7 times as many cross each corner.")
    return [
        *sentences,
        f"Wright's neighbourhood size{' there' if summary.effects else ''} is about {size}.",
        "That is roughly the number of breeding individuals within reach of one another.",
    ]


def assumptions(settings: HypothesisSettings, summary: Summary, dataset: Dataset) -> list[str]:
    """What a coalescent fit's numbers rest on, as the items of a list."""
    if not (summary.sound and summary.fit.derived):
        return []
    landscape = dataset.sampled.landscape
    items = [
        "Drift and migration have been in balance for many generations. A recent barrier will seem "
        "weaker than it is, and a recent expansion can look like migration.",
        f"Migration {'' if settings.is_directed else 'is the same both ways, and '}means effective "
        "migrants: those that breed. Where few individuals live, few can move, so poor habitat "
        "also shows as low migration.",
    ]
    if settings.is_directed:
        items.append(
            "A range that grew from one end leaves a pattern much like a flow from that end. The "
            "number of migrants is the geometric mean of the two ways."
        )
    elif isinstance(landscape, Landscape):
        effects = (
            f"Effects are for the layers as cells of {_cell_width(landscape)} see them. Cells "
            "wider than a layer's patches blur its effect, and cells much narrower than the "
            "distance that the young move understate it. "
        )
        items.append(
            (effects if summary.effects else "")
            + "The number of migrants depends less on the cell size than one might think, since "
            "wider cells hold more individuals but fewer of them leave. It can still be off "
            "twofold. To check, set `resolutions` in the hypothesis."
        )
    if _estimates(summary)["within_cell"][0] > MUCH_WITHIN:
        cause = "They may be relatives, or the young may seldom leave their birthplace."
        if isinstance(landscape, Landscape):
            cause = (
                "They may be relatives. Or a cell may hold several populations, which overstates "
                "the number of migrants and can overstate effects: finer cells would show."
            )
        items.append(f"Samples from one place are more alike than migration explains. {cause}")
    items += _about_the_data(settings, dataset)
    if dataset.observations.df == dataset.loci:
        items.append("The loci are independent of each other.")
    return [
        *items,
        "The intervals trust all this. The case for the model rests on theory and on simulations.",
    ]


def _about_the_data(settings: HypothesisSettings, dataset: Dataset) -> list[str]:
    seen = dataset.observations
    if dataset.truth:
        return []
    if seen.counts_alleles is None:
        rows = "allele frequencies between populations"
        if settings.nugget == "constant":
            rows = "allele counts between individuals (for populations, set `nugget: sample-size`)"
        return [
            f"Your distances are squared differences of {rows}, in a species of ploidy "
            f"{seen.mean_ploidy:g}. With another measure, such as F_ST, the numbers of migrants "
            "mean nothing, and `covariance: icar` is the one to use."
        ]
    is_filled = dataset.treatment == "mean" and not seen.are_populations
    if is_filled and seen.missing is not None and seen.missing.mean() > MUCH_MISSING:
        return [
            "Missing genotypes were filled in with the average. That overstates the number of "
            "migrants, so prefer `missing: pairwise`."
        ]
    return []


def cell_size_warning(summary: Summary) -> str:
    if not (found := summary.too_fine):
        return ""
    harm = "understate effects" if summary.effects else "distort the number of migrants"
    return (
        f"Nearby samples are as alike as if the young moved about {length(found.dispersal)}. If "
        f"they can move so far, cells of {length(found.width)} are too fine and {harm}: "
        f"try `resolution: {found.suggested:.10g}`. If they cannot, the pattern more likely comes "
        "from history or from barriers that the fit lacks."
    )


def cell_size_cautions(results: DatasetResults) -> list[str]:
    """One warning for the dataset, from the best fit that raises one."""
    warned = [one for one in results.hypotheses.values() if one.summary.too_fine]
    return (
        [cell_size_warning(min(warned, key=lambda one: one.criterion()).summary)] if warned else []
    )


def noise_sentences(summary: Summary, dataset: Dataset) -> list[str]:
    """How much the samples' noise differs, and which have the most."""
    if (multipliers := summary.multipliers) is None:
        return []
    worst = [one for one in np.argsort(-multipliers)[:MOST_NAMED] if multipliers[one] >= NOISY]
    sentences = ["Each sample was allowed noise of its own, so that a poor one counts for less."]
    if held := [dataset.sampled.ids[one] for one in np.flatnonzero(multipliers == 1)]:
        sentences.append(
            f"The exception is {held[0]}, which is unusually like another sample."
            if len(held) == 1
            else f"The exceptions are {listed(held, MOST_NAMED)}, each of which is unusually like "
            "another sample."
        )
    if not worst:
        return [*sentences, "The data single out no sample as noisy."]
    names = (f"{dataset.sampled.ids[one]} (×{multipliers[one]:.1f})" for one in worst)
    return [
        *sentences,
        f"The noisiest {'is' if len(worst) == 1 else 'are'} {listed(names, MOST_NAMED)}.",
        "Missed alleles, inbreeding or a distant origin can do that.",
    ]
