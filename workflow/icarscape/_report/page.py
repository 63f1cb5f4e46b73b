"""The report: one HTML file that needs no network."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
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
from icarscape._report.cautions import Weight, df_cautions, gathered_cautions
from icarscape._report.citations import Paragraph
from icarscape._report.direction_words import direction_sentences
from icarscape._report.effects import as_factor, effect_table
from icarscape._report.fit_words import effect_sentence, model_sentences, options
from icarscape._report.interactive.views import DatasetViews
from icarscape._report.interactive.widget import map_html
from icarscape._report.layer_words import alike_layers, possible_effects
from icarscape._report.methods import bibtex, references
from icarscape._report.outline import folded, outlined
from icarscape._report.pictures import CHECKS, Pictures, fit_pictures
from icarscape._report.section import Section, embedded_figures, render
from icarscape._report.verdict import df_alternatives, verdict
from icarscape._selection.ranking import (
    DatasetResults,
    Standing,
    coefficient_rows,
    rankings,
    selection_row,
)

MAX_BYTES = 18_000_000  # beyond this, the lesser fits' pictures are left to their files
MAX_GRAVE = 2  # warnings on the first screen


@dataclass(frozen=True)
class DatasetPart:
    results: DatasetResults
    figures: Path
    fit_figures: Mapping[str, Path]  # by hypothesis


def render_report(
    study: CoreStudy,
    parts: Sequence[DatasetPart],
    sections: list[Section],
    maps: Sequence[DatasetViews],
    methods: Sequence[Paragraph],
) -> str:
    # The map opens on a dataset that has a supported layer, if any does.
    supported = {
        part.results.name
        for part in parts
        if any(test.supported for test in part.results.layer_tests.tests)
    }
    interactive_map = map_html(sorted(maps, key=lambda views: views.name not in supported))
    spent = len(interactive_map) + sum(len(section.html) for section in sections)
    pictures = fit_pictures(_ranked_folders(parts), MAX_BYTES - spent)
    datasets = {part.results.name: _dataset_view(part, pictures) for part in parts}
    families = {study.hypotheses[name].family for _, name in study.fits()}
    shared = {
        "study": study,
        "datasets": datasets,
        "sections": [
            replace(one, html=folded(one.html)) if _is_diagnostic(one) else one for one in sections
        ],
        "has_migration": any(
            one.covariance_kind.is_genealogical for one in study.hypotheses.values()
        ),
    }
    body, contents = outlined(
        render(
            "body.html",
            families=[one for one in FAMILIES.values() if one in families],
            methods=methods,
            references=references(*methods),
            bibtex=bibtex(*methods),
            aic=AIC,
            status_labels=words.STATUS_LABELS,
            **shared,
        )
    )
    verdicts = [(part.results, datasets[part.results.name]["verdict"].cautions) for part in parts]
    about_df = [
        caution
        for name, view in datasets.items()
        for ranking in view["rankings"]
        for caution in df_cautions(name, ranking.df_alternatives)
    ]
    cautions = gathered_cautions(verdicts, sections, about_df)
    return render(
        "page.html",
        names=study.subjects(),
        effects=effect_table(part.results for part in parts),
        as_factor=as_factor,
        map=interactive_map,
        cautions=cautions,
        grave=[one for one in cautions if one.weight is Weight.GRAVE],
        about_sizes=[one for one in cautions if one.weight is Weight.SIZES],
        most_grave=MAX_GRAVE,
        contents=contents,
        body=body,
        version=__version__,
        **shared,
    )


def _ranked_folders(parts: Iterable[DatasetPart]) -> list[tuple[Path, int]]:
    """Each fit's folder of pictures, with its place in its ranking."""
    return [
        (part.fit_figures[standing.name], place)
        for part in parts
        for standings in rankings(part.results).values()
        for place, standing in enumerate(standings)
    ]


def _is_diagnostic(section: Section) -> bool:
    """Whether it checks a dataset, and is not a result with a headline or a name of its own."""
    if not section.dataset or section.headline:
        return False
    return section.precedes_models or section.anchor in ("", section.dataset)


def _dataset_view(part: DatasetPart, pictures: Mapping[Path, Pictures]) -> dict[str, Any]:
    results, ranked = part.results, rankings(part.results)
    return {
        "name": results.name,
        "data": results.dataset,
        "verdict": verdict(results),
        "layer_tests": results.layer_tests,
        "possible_effects": possible_effects(results),
        "alike_layers": alike_layers(results.layer_tests.tests),
        "figures": embedded_figures(part.figures),
        "rankings": [_ranking_view(part, standings, pictures) for standings in ranked.values()],
        "why_no_bootstrap": results.why_no_bootstrap,
    }


class Ranking(NamedTuple):
    family: Family
    fits: list[dict[str, Any]]
    df_alternatives: list[tuple[str, float, str]]
    coarsened: str  # the width of the cells, if they are wider than the dataset's


def _ranking_view(
    part: DatasetPart, standings: list[Standing], pictures: Mapping[Path, Pictures]
) -> Ranking:
    family = standings[0].results.settings.family
    size = max(one.results.cell_size or 0 for one in standings)
    is_contested = family.is_cross_validated and sum(bool(one.rank) for one in standings) > 1
    # An integrated likelihood does not scale with the df.
    scales = not any(one.results.settings.unexplained for one in standings)
    return Ranking(
        family,
        [_fit_view(part, one, pictures[part.fit_figures[one.name]]) for one in standings],
        df_alternatives(part.results, standings) if is_contested and scales else [],
        length(size) if size else "",
    )


def _fit_view(part: DatasetPart, standing: Standing, pictures: Pictures) -> dict[str, Any]:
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
        "has_cautions": bool(unexplained_words.field_cautions(summary) or summary.too_fine),
        "field_spacing": field and unexplained_words.rough_length(field.spacing),
        "migrants": migration_words.migrants_sentences(summary, dataset),
        "assumptions": migration_words.assumptions(standing.results.settings, summary, dataset),
        "noise": migration_words.noise_sentences(summary, dataset),
        "alleles": standing.results.settings.family.needs_alleles and allele_view(summary.fit),
        "outliers": outliers,
        "uninformed": uninformed,
        "figures": pictures.embedded,
        "has_checks": any(name in pictures.embedded for name in CHECKS),
        "left_out": pictures.left_out,
    }
