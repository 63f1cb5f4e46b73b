"""The Bayesian joint fit's figures and words."""

from pathlib import Path

import numpy as np

from icarscape._families.registry import HypothesisSettings
from icarscape._features.movement.evidence import LEVEL, Agreement
from icarscape._features.movement.figures import joint_figure
from icarscape._features.movement.joint_posterior import JointPosterior, genetic_cautions
from icarscape._features.movement.joint_tables import agreement_rows, posterior_rows
from icarscape._features.movement.report import MAX_SENTENCES, sentence
from icarscape._fitting.dataset import Dataset
from icarscape._report.maps import conductance_figure
from icarscape._report.section import Section, embedded_figures, renderer
from icarscape._report.style import save_figure
from icarscape._report.words import STATUS_LABELS, all_of, number, p_value

render = renderer(__name__)


def _conflict(terms: tuple[str, ...], agreement: Agreement, is_model_suspect: bool) -> str:
    named = [term for term, p in zip(terms, agreement.p_values, strict=True) if p < LEVEL]
    about = all_of(named) if named else "the layers taken together"
    if is_model_suspect:
        return (
            f"The fits to tracks and to genotypes differ about {about} (p = "
            f"{p_value(agreement.overall)}), so do not use the joint fit or its map. The data may "
            "well agree, as this way of fitting the genotypes often causes such a difference."
        )
    return (
        f"Tracks and genotypes disagree about {about} (p = {p_value(agreement.overall)}). Do not "
        "pool them: use the separate fits, and not the joint one or its map. Animals can cross "
        "ground quickly and still not breed beyond it, and sparse fixes weaken the effects seen "
        "in tracks."
    )


def agreement_sentence(joint: JointPosterior, is_model_suspect: bool = False) -> str:
    """The verdict. `is_model_suspect` says that the genotypes' model could cause a conflict."""
    if (agreement := joint.agreement) is None:
        return f"The joint fit with the genotypes failed. {joint.failure}"
    if np.isnan(agreement.overall):
        return (
            "Tracks and genotypes cannot be compared, as one gives no sound estimate alone. "
            "Use the other's own fit."
        )
    if agreement.is_conflict:
        return _conflict(joint.terms, agreement, is_model_suspect)
    compared = [t for t, p in zip(joint.terms, agreement.p_values, strict=True) if not np.isnan(p)]
    term = int(np.nanargmin(agreement.p_values))
    _, lower, upper = agreement.differences[:, term]
    return (
        f"Tracks and genotypes show no clear disagreement about {all_of(compared)} "
        f"(p = {p_value(agreement.overall)}), so they may be pooled. That does not prove them "
        f"alike: for {joint.terms[term]}, the tracks' coefficient less the genotypes' could be "
        f"from {number(lower, 2)} to {number(upper, 2)}."
    )


def joint_effects(joint: JointPosterior) -> list[str]:
    """A sentence for each clear effect in the joint fit, if that can be used."""
    if not (joint.agreement and joint.agreement.overall >= LEVEL and joint.fits[-1].status == "ok"):
        return []
    return [
        sentence(term, estimate, by="the joint fit")
        for term, (estimate, _, lower, upper) in zip(
            joint.terms, joint.fits[-1].values.T, strict=True
        )
        if lower * upper > 0
    ][:MAX_SENTENCES]


def describe_posterior(
    name: str, genetic: HypothesisSettings, dataset: Dataset, joint: JointPosterior, folder: Path
) -> Section:
    """Write the figures, and make the part of the report. `name` is the dataset's."""
    folder.mkdir(parents=True, exist_ok=True)
    if figure := joint_figure(joint):
        save_figure(figure, folder / "joint.png")
    if joint.relative_map is not None:
        flow = genetic.covariance_kind.wording.flow
        figure = conductance_figure(dataset.sampled, joint.relative_map, flow)
        save_figure(figure, folder / "conductance.png")
    cautions = genetic_cautions(genetic, dataset)
    verdict = agreement_sentence(joint, is_model_suspect=bool(cautions))
    html = render(
        "movement/joint.html",
        name=name,
        joint=joint,
        has_field=genetic.unexplained,
        is_conflict=bool(joint.agreement and joint.agreement.is_conflict),
        sentence=verdict,
        cautions=cautions,
        posteriors=list(posterior_rows(joint)),
        differences=list(agreement_rows(joint)),
        status_labels=STATUS_LABELS | {"conflict": "do not use"},
        figures=embedded_figures(folder),
    )
    doubts = [
        f"The fit to {'both together' if fit.source == 'joint' else f'the {fit.source} alone'} is "
        "not sound."
        for fit in joint.fits
        if fit.status != "ok"
    ]
    return Section(html, points=(verdict, *joint_effects(joint), *doubts, *cautions))
