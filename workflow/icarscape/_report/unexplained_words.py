"""The unexplained field in words: whether there is one, how strong it is, and where."""

import numpy as np

from icarscape._families.unexplained.fit import FieldFacts
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.summary import Summary
from icarscape._landscape.types import Network
from icarscape._messages import length, percent
from icarscape._models.unexplained import EXTREME_SD, SDS
from icarscape._report.migration_words import FEW_MIGRANTS, has_few_migrants
from icarscape._report.words import factor, p_value
from icarscape._selection.ranking import DatasetResults, Standing, unexplained_row

NOTABLE_WIDENING = 1.2  # of an interval's width


def rough_length(metres: float) -> str:
    return length(float(f"{metres:.2g}"))


def _beyond(summary: Summary) -> str:
    if summary.effects:
        return "the layer explains" if len(summary.effects) == 1 else "the layers explain"
    return "distance explains"


def finding(summary: Summary, dataset: Dataset) -> str:
    """Whether the field is flat and, if not, how much of the map it is sure of."""
    if not (field := summary.unexplained):
        return ""
    p = f"p = {p_value(field.p_value)}" if field.p_value >= 0.001 else "p < 0.001"
    if field.is_flat:
        return (
            f"There is no evidence of barriers or corridors beyond what {_beyond(summary)} ({p}). "
            "Weak or narrow ones could still be there."
        )
    varies = f"Gene flow varies from place to place by more than {_beyond(summary)} ({p})."
    whole = "the network" if isinstance(dataset.sampled.landscape, Network) else "the map"
    harder, easier = percent(field.barriers.mean()), percent(field.corridors.mean())
    if field.barriers.any() and field.corridors.any():
        where = f"Of {whole}, {harder} is clearly harder to cross and {easier} is clearly easier."
    elif field.barriers.any():
        where = f"Of {whole}, {harder} is clearly harder to cross."
    elif field.corridors.any():
        where = f"Of {whole}, {easier} is clearly easier to cross."
    else:
        where = "The data cannot say where."
    return f"{varies} {where}"


def field_sentences(summary: Summary, dataset: Dataset) -> list[str]:
    """The finding, the field's size, and what it does to the intervals."""
    if not ((field := summary.unexplained) and summary.sound):
        return []
    sentences, row = [finding(summary, dataset)], unexplained_row(summary)
    if not field.is_flat:
        lower, upper = (factor(row[f"sd_{end}"]) for end in ("lower", "upper"))
        size = f"about {factor(row['sd'])} (95% interval: {lower} to {upper})"
        if row["sd"] > SDS[-2]:
            size = f"{factor(SDS[-2])} or more"
        sentences.append(
            f"A typical place differs from the average by an unexplained factor of {size}, in "
            f"patches up to about {rough_length(row['range'])} across."
        )
    if summary.effects and not field.is_flat:
        estimate, lower, upper = (percent(one) for one in field.share)
        sentences.append(
            f"Of the variation in log {summary.flow} where the data can see it, the formula "
            f"accounts for {percent(1 - field.share[0])}, and {estimate} is unexplained (95% "
            f"interval: {lower} to {upper})."
        )
    if summary.effects:
        sentences.append(
            "The intervals allow for what the formula misses, unless that follows a layer."
        )
        if (widest := np.sqrt(FieldFacts.of(summary.fit).factors.max())) >= NOTABLE_WIDENING:
            sentences.append(
                f"They were widened by a factor of up to {widest:.1f}, because displaced copies of "
                "the layers match these data better than the model expects."
            )
    return sentences


def _is_extreme(summary: Summary) -> bool:
    assert summary.unexplained
    return bool(unexplained_row(summary)["sd"] > EXTREME_SD) and not summary.unexplained.is_flat


def field_cautions(summary: Summary) -> list[str]:
    if not (summary.unexplained and summary.sound):
        return []
    cautions = []
    if _is_extreme(summary):
        cautions.append(
            "The unexplained contrasts are extreme. Old lineages, admixture and close relatives "
            "also show as barriers, so read the map as where genes differ more than distance "
            "explains. Trust its broad pattern, and not its fine detail or its exact factors."
        )
    if not summary.unexplained.is_flat and has_few_migrants(summary):
        cautions.append(
            f"With under {FEW_MIGRANTS} migrants a generation, drift alone can make uniform land "
            "look uneven. Claim a barrier from the unexplained field only if it is strong, or if "
            "other evidence points to it."
        )
    if FieldFacts.of(summary.fit).is_too_hard_to_sample:
        cautions.append(
            "With a field this strong, MCMC would take many hours, so the intervals come from the "
            "normal approximation, as with `method: ml`, and no `priors` apply. To sample it all "
            "the same, set `sampler: nuts` under `inference`."
        )
    return cautions


def featured(standings: list[Standing]) -> Standing | None:
    """The best of the sound fits whose field the opening should speak of."""
    return next((one for one in standings if one.rank and one.results.summary.unexplained), None)


def field_point(best: Standing, results: DatasetResults) -> str:
    text = finding(best.results.summary, results.dataset)
    if best.results.summary.unexplained and best.results.summary.unexplained.is_flat:
        return text
    if _is_extreme(best.results.summary):
        text += " The contrasts are extreme, so trust only their broad pattern."
    return f"{text} The map is under the hypothesis '{best.name}'."


def field_headline(summary: Summary, about_layers: str) -> str:
    """The headline on the layers, if there are any, with what the field adds to it."""
    assert summary.unexplained
    if about_layers and summary.unexplained.barriers.any():
        if not summary.effects:  # so the layers might explain them
            return f"{about_layers} A map made without the layers shows barriers."
        return f"{about_layers} The map shows barriers that remain unexplained."
    if about_layers:
        return about_layers
    if summary.unexplained.is_flat:
        return "Genetic distance grows with distance, and the data show no barrier."
    if summary.unexplained.barriers.any():
        return "The data show barriers to gene flow, beyond the effect of distance."
    return "Gene flow is uneven, but the data cannot place a barrier."
