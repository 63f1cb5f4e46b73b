"""The report: one HTML file that needs no network."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from icarscape import __version__
from icarscape._families.derived import without_knots
from icarscape._families.family import AIC, Family
from icarscape._families.model_checks import outlier_limit
from icarscape._families.registry import FAMILIES, CoreStudy
from icarscape._messages import length
from icarscape._report import migration_words, unexplained_words, words
from icarscape._report.allele_words import allele_view
from icarscape._report.direction_words import direction_sentences
from icarscape._report.fit_words import effect_sentence, model_sentences, options
from icarscape._report.layer_words import alike_layers, possible_effects
from icarscape._report.methods import methods_paragraph, references
from icarscape._report.section import Section, embedded_figures, render
from icarscape._report.verdict import df_alternatives, verdict
from icarscape._selection.ranking import (
    DatasetResults,
    Standing,
    coefficient_rows,
    rankings,
    selection_row,
)


@dataclass(frozen=True)
class DatasetPart:
    results: DatasetResults
    figures: Path
    fit_figures: Mapping[str, Path]  # by hypothesis


def render_report(study: CoreStudy, parts: Iterable[DatasetPart], sections: list[Section]) -> str:
    families = {study.hypotheses[name].family for _, name in study.fits()}
    return render(
        "page.html",
        study=study,
        names=study.subjects(),
        datasets={part.results.name: _dataset_view(study, part) for part in parts},
        sections=sections,
        families=[one for one in FAMILIES.values() if one in families],
        has_migration=any(one.covariance_kind.is_genealogical for one in study.hypotheses.values()),
        aic=AIC,
        status_labels=words.STATUS_LABELS,
        version=__version__,
    )


def _dataset_view(study: CoreStudy, part: DatasetPart) -> dict[str, Any]:
    results, ranked = part.results, rankings(part.results)
    methods = methods_paragraph(study, results)
    return {
        "name": results.name,
        "data": results.dataset,
        "verdict": verdict(results),
        "layer_tests": results.layer_tests,
        "possible_effects": possible_effects(results),
        "alike_layers": alike_layers(results.layer_tests.tests),
        "figures": embedded_figures(part.figures),
        "rankings": [_ranking_view(part, standings) for standings in ranked.values()],
        "why_no_bootstrap": results.why_no_bootstrap,
        "methods": methods,
        "references": references(methods),
    }


class Ranking(NamedTuple):
    family: Family
    fits: list[dict[str, Any]]
    df_alternatives: list[tuple[str, float, str]]
    coarsened: str  # the width of the cells, if they are wider than the dataset's


def _ranking_view(part: DatasetPart, standings: list[Standing]) -> Ranking:
    family = standings[0].results.settings.family
    size = max(one.results.cell_size or 0 for one in standings)
    is_contested = family.is_cross_validated and sum(bool(one.rank) for one in standings) > 1
    # An integrated likelihood does not scale with the df.
    scales = not any(one.results.settings.unexplained for one in standings)
    return Ranking(
        family,
        [_fit_view(part, standing) for standing in standings],
        df_alternatives(part.results, standings) if is_contested and scales else [],
        length(size) if size else "",
    )


def _fit_view(part: DatasetPart, standing: Standing) -> dict[str, Any]:
    dataset, summary = part.results.dataset, standing.results.summary
    layers = dataset.sampled.landscape.layers | summary.smoothed
    outliers, uninformed, field = [], [], summary.unexplained
    if summary.residuals is not None:
        limit = outlier_limit(len(summary.residuals))
        worst_first = np.argsort(-summary.residuals)
        outliers = [dataset.sampled.ids[i] for i in worst_first if summary.residuals[i] > limit]
    fit, posterior = without_knots(summary.fit, summary.posterior)
    if posterior:
        uninformed = [fit.names[i] for i in np.flatnonzero(posterior.uninformed)]
    return {
        "name": standing.name,
        "settings": standing.results.settings,
        "summary": summary,
        "scores": selection_row(standing),
        "standing": standing,
        "recommended": standing.rank == 1 and not standing.unsupported,
        "unsupported": [words.term_in_words(term) for term in standing.unsupported],
        "is_tested": bool(summary.environment or summary.direction)
        or any(not layers[effect.layer].is_length for effect in summary.effects),
        "is_outdone": standing.is_outdone,
        "has_amounts": any(not layers[effect.layer].classes for effect in summary.effects),
        "coefficients": coefficient_rows(summary, dataset.truth),
        "sentences": [
            effect_sentence(effect, layers[effect.layer], standing.results.settings)
            for effect in summary.effects
        ],
        "directions": direction_sentences(summary),
        "options": options(standing.results.settings),
        "about_model": model_sentences(standing.results.settings, summary, dataset),
        "field": unexplained_words.field_sentences(summary, dataset),
        "field_cautions": unexplained_words.field_cautions(summary),
        "field_spacing": field and unexplained_words.rough_length(field.spacing),
        "migrants": migration_words.migrants_sentences(summary, dataset),
        "assumptions": migration_words.assumptions(standing.results.settings, summary, dataset),
        "too_fine": migration_words.cell_size_warning(summary),
        "noise": migration_words.noise_sentences(summary, dataset),
        "alleles": standing.results.settings.family.needs_alleles and allele_view(summary.fit),
        "outliers": outliers,
        "uninformed": uninformed,
        "figures": embedded_figures(part.fit_figures[standing.name]),
    }
