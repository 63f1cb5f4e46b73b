"""A fit in words: its layers' effects in their own units, its covariance and its other choices."""

import numpy as np

from icarscape._arrays import Floats
from icarscape._config.hypotheses import DISTANCE_POWERS
from icarscape._families.derived import without_knots
from icarscape._families.registry import HypothesisSettings
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.summary import Effect, Summary
from icarscape._landscape.types import Layer, Network
from icarscape._messages import length
from icarscape._models.covariances.field import CovarianceWording
from icarscape._models.parameters import BlockWording
from icarscape._report.words import changes, p_value, term_in_words
from icarscape._selection.layer_results import LEVEL
from icarscape._selection.ranking import coefficient_rows


def with_units(value: float, layer: Layer) -> str:
    return f"{float(f'{value:.3g}'):,.10g} {layer.units}".strip()


def effect_sentence(
    effect: Effect, layer: Layer, settings: HypothesisSettings | None = None
) -> str:
    flow = (settings.covariance_kind.wording if settings else CovarianceWording).flow
    if effect.interacts and np.ptp(effect.bands) < 1e-9:
        return f"The effect of {effect.layer} depends on the other layers: see the map."
    if effect.power is not None:
        return _power_sentence(effect.power, settings)
    if size := single_effect(effect, layer):
        middle, lowest, highest = changes(*size[1])
        about = "" if middle.startswith("over") else "about "
        sentence = f"{size[0]}, {flow} is {about}{middle} (95% interval: {lowest} to {highest})."
        if effect.interacts:
            return f"{sentence} That holds with the other layers at their mean or reference class."
        return sentence
    estimate, lower, upper = effect.bands
    if lower.max() <= upper.min():
        return f"The intervals leave room for {effect.layer} to make no difference."
    best, worst = (
        f"in '{layer.classes[int(end)]}'" if layer.classes else f"near {with_units(end, layer)}"
        for end in effect.values[[estimate.argmax(), estimate.argmin()]]
    )
    return f"For {effect.layer}, {flow} is estimated to be highest {best} and lowest {worst}."


def _power_sentence(power: Floats, settings: HypothesisSettings | None) -> str:
    is_weighted = settings and "weights" in settings.covariance_kind.keys
    weights = (settings.weights or "1/d") if settings and is_weighted else ""
    whole = power - DISTANCE_POWERS.get(weights, 0)
    estimate, lower, upper = (f"{value:.2f}".replace("-", "−") for value in whole)
    start = "Its weight included" if weights in DISTANCE_POWERS else "Apart from any weight"
    return (
        f"{start}, an edge's conductance goes as its length to the power {estimate} (95% "
        f"interval: {lower} to {upper})."
    )


def single_effect(effect: Effect, layer: Layer) -> tuple[str, list[float]] | None:
    """The comparison that one number describes, capitalised, and that number with its interval."""
    if np.ptp(effect.bands) < 1e-9:
        return None
    if layer.classes and len(layer.classes) == 2:
        return comparison(effect.layer, layer, 1, opens=True), effect.bands[:, 1].tolist()
    if effect.step and effect.per_step is not None:
        return comparison(effect.layer, layer, effect.step, opens=True), effect.per_step.tolist()
    return None


def comparison(name: str, layer: Layer, step: float, opens: bool = False) -> str:
    """What an effect compares: a layer's two classes, or amounts that are a step apart."""
    for_each, where = ("For each", "Where") if opens else ("for each", "where")
    if not layer.classes:
        return f"{for_each} rise of {with_units(step, layer)} in {name}"
    reference, other = layer.classes
    if reference == f"not {other}":
        return f"{where} {name} is {other}"
    return f"{where} {name} is '{other}' and not '{reference}'"


def options(settings: HypothesisSettings) -> list[str]:
    """Short labels for whatever, besides formula and likelihood, sets a hypothesis apart."""
    labels = [
        settings.covariance_kind.wording.label or None,
        settings.rho and f"ρ = {settings.rho:g}",
        settings.range and f"range {length(settings.range)}",
        settings.smoothness != 0.5 and f"smoothness {settings.smoothness:g}",
        settings.weights and f"weights {settings.weights.replace('^2', '²')}",
        settings.density and f"density: {settings.density}",
        settings.environment and f"environment: {settings.environment}",
        *(
            f"{name} smoothed" + (f" over {length(radius)}" if radius else "")
            for name, radius in settings.radii.items()
        ),
        settings.nugget != "constant" and "nugget by sample size",
        settings.unexplained and "unexplained field",
        settings.sample_noise and "sample noise",
        settings.priors.lasso and "lasso prior",
        settings.rank and f"rank {settings.rank:{'.0%' if settings.rank < 1 else 'd'}}",
    ]
    return [label for label in labels if isinstance(label, str)]


def model_sentences(settings: HypothesisSettings, summary: Summary, dataset: Dataset) -> list[str]:
    """What the covariance means, and what its own parameters came out as."""
    if summary.fit.status == "failed":
        return []
    meaning = settings.covariance_kind.wording.meaning
    sentences = [meaning] if meaning else []
    is_plain = not (summary.effects or settings.environment or settings.unexplained)
    if not sentences and summary.sound and is_plain:
        sentences.append(
            "Only the network's shape and the weights of its edges matter."
            if isinstance(dataset.sampled.landscape, Network)
            else f"Every cell has the same {summary.flow}, so only distance and the outline of the "
            "study area matter."
        )
    if summary.sound:
        fit, rows = without_knots(summary.fit, None)[0], coefficient_rows(summary, {})
        # The covariance's parameters come straight after the sentence about it.
        for place in np.argsort([role != "covariance" for role in fit.roles], kind="stable"):
            wording = BlockWording.by_name.get(fit.wordings[place], BlockWording)()
            values = (rows[place][key] for key in ("term", "ml", "lower", "upper"))
            sentences += filter(None, [wording.sentence(*values)])
    if (lasso := settings.priors.lasso) and summary.posterior:
        amount = "that the config sets" if lasso.scale else "learnt from the data"
        sentences.append(
            f"A lasso prior pulls the effects towards zero, by an amount {amount}. "
            "Real effects are pulled too, and may lie beyond their intervals, so quote their sizes "
            "from a fit without it."
        )
    for term, p in summary.environment.items():
        name = term_in_words(term)
        sentences.append(
            f"Differences in {name} add to genetic distance (p = {p_value(p)})."
            if p <= LEVEL
            else f"Differences in {name} cannot be shown to add to genetic distance (p = "
            f"{p_value(p)})."
        )
    return sentences
