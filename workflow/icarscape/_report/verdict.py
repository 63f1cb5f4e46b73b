"""What the data support, in plain words."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from icarscape._genetics.measures import MEASURES
from icarscape._landscape.types import EDGE_LENGTH
from icarscape._messages import length, percent
from icarscape._models.formula import formula_layers
from icarscape._report.cautions import dataset_cautions
from icarscape._report.direction_words import (
    direction_cautions,
    direction_headline,
    direction_points,
    without_direction_layers,
)
from icarscape._report.fit_words import options
from icarscape._report.layer_words import layer_points, layers_headline
from icarscape._report.migration_words import migrants_sentences
from icarscape._report.unexplained_words import featured, field_headline, field_point
from icarscape._report.words import all_of, quoted, term_in_words, with_p_values
from icarscape._selection.layer_results import LEVEL
from icarscape._selection.ranking import TIED_AIC, DatasetResults, Standing, preferred, rankings

WEAK_STRUCTURE = 0.1


@dataclass(frozen=True)
class Verdict:
    headline: str
    points: list[str]
    cautions: list[str]


def verdict(results: DatasetResults) -> Verdict:
    """The report's opening. It goes by the first family in the list that has a hypothesis."""
    by_likelihood, results = list(rankings(results).values()), without_direction_layers(results)
    ranked = [standing for standing in by_likelihood[0] if standing.rank]
    sound = [one for group in by_likelihood for one in group if one.rank]
    cautions, environment = dataset_cautions(results), _environment_tests(results)
    about_environment = _environment_points(environment)
    followed = [term for term, p in environment.items() if p <= LEVEL]
    by_environment = f"Places that differ in {all_of(followed)} differ more in their genes."
    if _has_no_pattern(results, by_likelihood[0], sound):
        if followed:
            headline = f"The data show no effect of distance itself. {by_environment}"
            return Verdict(headline, about_environment, cautions)
        headline = "These data show no spatial pattern, so they cannot say what affects gene flow."
        point = "Samples from nearby places are not detectably more alike than distant ones."
        return Verdict(headline, [point, *about_environment], cautions)

    mapped = featured(ranked)
    points = [
        _structure_point(sound),
        *direction_points(sound),
        *layer_points(results, sound),
        *about_environment,
        field_point(mapped, results) if mapped else "",
        _migrants_point(results, ranked),
        *_ranking_points(by_likelihood),
    ]
    if results.layer_tests.failure:
        headline = "The layers could not be tested, so none can be called supported."
    else:
        if not any(one.settings.is_spatial for one in results.hypotheses.values()):
            points.append('No hypothesis lets distance matter. Add "1" to see whether it does.')
        headline = _headline(results, sound)
        if mapped:
            about_layers = headline if results.layer_tests.tests else ""
            headline = field_headline(mapped.results.summary, about_layers)
    headlines = direction_headline(sound), headline, by_environment if followed else ""
    cautions += direction_cautions(results, sound)
    return Verdict(" ".join(filter(None, headlines)), list(filter(None, points)), cautions)


def _has_no_pattern(
    results: DatasetResults, leading: list[Standing], sound: list[Standing]
) -> bool:
    """Whether distance alone finds no signal, and nothing else shows one."""
    spatial = [one for one in leading if one.results.settings.is_spatial]
    distance_fails = any(
        one.results.summary.fit.status == "no_signal"
        and not formula_layers(one.results.settings.conductance_formula)
        for one in spatial
    )
    is_any_shown = (
        any(one.rank for one in spatial)
        or any(test.supported for test in results.layer_tests.tests)
        or direction_headline(sound)
    )
    return distance_fails and not is_any_shown


def _migrants_point(results: DatasetResults, ranked: list[Standing]) -> str:
    counted_in = (one for one in ranked if one.results.summary.fit.derived and not one.unsupported)
    # What the user's own distances measure is not known, and the details say what is assumed.
    is_known = results.dataset.observations.counts_alleles or results.dataset.truth
    if is_known and (best := next(counted_in, None)):
        return " ".join(migrants_sentences(best.results.summary, results.dataset, False))
    return ""


def _cells(standing: Standing) -> str:
    size = standing.results.cell_size
    return f"cells of {length(size)}" if size else "the dataset's own cells"


def _environment_tests(results: DatasetResults) -> dict[str, float]:
    """For each term, the least favourable of its tests under the hypotheses that have it."""
    found: dict[str, float] = {}
    for one in results.hypotheses.values():
        for term, p in one.summary.environment.items():
            name = term_in_words(term)
            found[name] = max(p, found.get(name, 0.0))
    return found


def _environment_points(tests: dict[str, float]) -> list[str]:
    points = []
    if passing := {term: p for term, p in tests.items() if p <= LEVEL}:
        points.append(
            "Whatever lies between the sampled places, their differences in "
            f"{with_p_values(passing)} match the genetic pattern better than chance would."
        )
    if failing := {term: p for term, p in tests.items() if p > LEVEL}:
        points.append(
            f"The sampled places' differences in {with_p_values(failing)} match the genetic "
            "pattern no better than chance would."
        )
    return points


def df_alternatives(
    results: DatasetResults, standings: list[Standing]
) -> list[tuple[str, float, str]]:
    """Each usual rule for the degrees of freedom, its value, and the hypothesis that it prefers."""
    dataset, observations = results.dataset, results.dataset.observations
    rules = {"as used": observations.df, "the number of loci": dataset.loci}
    rules["Satterthwaite's estimate"] = dataset.effective_df
    counts_alleles = any(
        one.counts_alleles for one in MEASURES.values() if one.name == dataset.measure
    )
    independent = observations.points.shape[1]
    if dataset.treatment == "pairwise":  # whose points have a rank of their own
        independent = observations.markers[1] - observations.markers[0]
    if counts_alleles and independent < len(observations.points) - 1:
        rules["the number of independent alleles"] = independent
    return [
        (rule, df, preferred(standings, df / observations.df).name)
        for rule, df in rules.items()
        if df and not np.isnan(df) and (df != observations.df or rule == "as used")
    ]


def _headline(results: DatasetResults, sound: list[Standing]) -> str:
    if tests := results.layer_tests.tests:
        return layers_headline(tests)
    if any(one.results.settings.is_spatial for one in sound):
        return "Genetic distance grows with distance."
    if sound:
        return "No spatial hypothesis has a sound fit."
    if all(one.summary.fit.status == "failed" for one in results.hypotheses.values()):
        return "No hypothesis could be fitted."
    return "No hypothesis has a sound fit."


def _structure_point(sound: list[Standing]) -> str:
    if not (best := next((one.results for one in sound if one.results.settings.is_spatial), None)):
        return ""
    if not best.summary.distances:
        return " ".join(filter(None, best.settings.family.wording.structure(best.summary.fit)))
    if (share := best.summary.distances.spatial_share) < WEAK_STRUCTURE:
        amount = percent(share) if share < 0.005 else f"only {percent(share)}"
        return (
            "Samples from nearby places are slightly more alike than distant ones. Location "
            f"accounts for {amount} of the genetic distance between two samples. That "
            "leaves little pattern for a layer to explain."
        )
    return (
        "Samples from nearby places are more alike than distant ones. Location "
        f"accounts for {percent(share)} of the genetic distance between two samples."
    )


def _ranking_points(by_likelihood: list[list[Standing]]) -> Iterator[str]:
    """A point for each ranking that has a contest, and for the leading one if it has no winner."""
    leading, *others = ([one for one in group if one.rank] for group in by_likelihood)
    if len(leading) > 1 or (leading and leading[0].unsupported):
        size = leading[0].results.cell_size
        are_apart = any(one.results.cell_size != size for group in others for one in group)
        yield _ranking_point(leading, f"hypotheses on {_cells(leading[0])}" if are_apart else "")
    for group in (group for group in others if len(group) > 1):
        if group[0].results.cell_size:
            yield _ranking_point(group, f"hypotheses on {_cells(group[0])}")
        elif kind := group[0].results.settings.family.wording.plural:
            yield _ranking_point(group, kind)


def _ranking_point(ranked: list[Standing], among: str) -> str:
    """`among` says what kind of hypotheses these are, if there are other kinds."""
    first, *others = ranked
    has_other_terms = any(
        one.results.settings.is_directed or one.results.settings.environment for one in ranked
    )
    part = "term" if has_other_terms else "layer"
    if first.unsupported:
        each = f"Among the {among}, each" if among else "Each hypothesis"
        return (
            f"{each} that fits has a {part} that is not supported, so none is recommended. Try "
            f'one with only the supported {part}s, or "1" for distance alone.'
        )
    choice = f"Among the {among}, the one" if among else "The hypothesis"
    sentences = [f"{choice} to prefer is '{first.name}' ({_contents(first)})."]
    gaps = {other.name: _ties_behind(other, first) for other in others}
    if tied := [one.name for one in others if gaps[one.name] < 1 and not one.unsupported]:
        sentences.append(
            f"The hypothesis {quoted(tied)} fits about as well."
            if len(tied) == 1
            else f"The hypotheses {quoted(tied)} fit about as well."
        )
    if better := [name for name, gap in gaps.items() if gap < -1]:
        score, each = first.results.settings.family.criterion.name, "each" if better[1:] else "that"
        sentences.append(
            f"{score} alone would favour {quoted(better)}, but {each} has a {part} that is not "
            f"supported, and such a {part} often improves {score} by chance."
        )
    return " ".join(sentences)


def _contents(standing: Standing) -> str:
    """What a hypothesis has, as a short list."""
    settings = standing.results.settings
    layers = [effect.layer for effect in standing.results.summary.effects]
    used = settings.formula if layers == [EDGE_LENGTH] or settings.is_directed else all_of(layers)
    if not (used or settings.has_further_terms):
        used = "no layer" if settings.unexplained else "distance alone"
    return ", ".join(filter(None, [used, *options(settings)]))


def _ties_behind(other: Standing, first: Standing) -> float:
    """The gap in their scores, over the largest that would be a tie."""
    gap, error = other.results.gap_to(first.results)
    return gap / np.fmax(TIED_AIC, 2 * error)
