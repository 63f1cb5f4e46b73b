"""What the data support, in plain words."""

from dataclasses import dataclass

import numpy as np

from icarscape._genetics.measures import MEASURES
from icarscape._landscape.types import EDGE_LENGTH
from icarscape._messages import length, listed, percent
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
from icarscape._report.words import p_value, term_in_words
from icarscape._selection.layer_results import LEVEL, LayerTest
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
    tests, cautions = results.layer_tests.tests, dataset_cautions(results)
    distance_fails = any(
        one.results.summary.fit.status == "no_signal"
        and not formula_layers(one.results.settings.conductance_formula)
        and one.results.settings.is_spatial
        for one in by_likelihood[0]
    )
    environment = _environment_tests(results)
    about_environment = [_environment_point(term, p) for term, p in environment.items()]
    followed = [term_in_words(term) for term, p in environment.items() if p <= LEVEL]
    addition = (
        f" Places that differ in {listed(followed)} differ more in their genes." if followed else ""
    )
    none_spatial = not any(one.results.settings.is_spatial for one in ranked)
    is_any_shown = any(test.supported for test in tests) or bool(direction_headline(sound))
    if distance_fails and none_spatial and not is_any_shown:
        headline = "These data show no spatial pattern, so they cannot say what affects gene flow."
        point = "Samples from nearby places are not detectably more alike than distant ones."
        if followed:
            headline = f"Distance adds nothing to the environment.{addition}"
        return Verdict(
            headline, about_environment if followed else [point, *about_environment], cautions
        )

    points = direction_points(sound) + layer_points(results, sound) + about_environment
    cautions += direction_cautions(results, sound)
    spatial = [one.results for one in sound if one.results.settings.is_spatial]
    if spatial and spatial[0].summary.distances:
        points.insert(0, _structure_point(spatial[0].summary.distances.spatial_share))
    elif spatial and any(
        said := spatial[0].settings.family.wording.structure(spatial[0].summary.fit)
    ):
        points.insert(0, " ".join(said))
    if mapped := featured(ranked):
        points.append(field_point(mapped, results))
    counted_in = (one for one in ranked if one.results.summary.fit.derived and not one.unsupported)
    # What the user's own distances measure is not known, and the details say what is assumed.
    is_known = results.dataset.observations.counts_alleles or results.dataset.truth
    if is_known and (best := next(counted_in, None)):
        points.append(" ".join(migrants_sentences(best.results.summary, results.dataset, False)))
    if len(ranked) > 1 or (ranked and ranked[0].unsupported):
        point = _ranking_point(ranked)
        if any(one.results.cell_size != ranked[0].results.cell_size for one in sound):
            point = _among(f"hypotheses on {_cells(ranked[0])}", point)
        points.append(point)
    for group in by_likelihood[1:]:
        family, others = group[0].results.settings.family, [one for one in group if one.rank]
        is_coarse = group[0].results.cell_size
        kind = f"hypotheses on {_cells(group[0])}" if is_coarse else family.wording.plural
        if len(others) > 1 and kind:
            points.append(_among(kind, _ranking_point(others)))
    which_way = direction_headline(sound)
    if results.layer_tests.failure:
        headline = "The layers could not be tested, so none can be called supported."
        return Verdict(f"{which_way} {headline}".lstrip(), points, cautions)
    if not any(one.settings.is_spatial for one in results.hypotheses.values()):
        points.append('No hypothesis lets distance matter. Add "1" to see whether it does.')
    headline = _headline(tests, bool(spatial), bool(sound))
    if mapped:
        headline = field_headline(mapped.results.summary, headline if tests else "")
    return Verdict(f"{which_way} {headline}{addition}".lstrip(), points, cautions)


def _among(kind: str, point: str) -> str:
    return f"Among the {kind}, {point[0].lower()}{point[1:]}"


def _cells(standing: Standing) -> str:
    size = standing.results.cell_size
    return f"cells of {length(size)}" if size else "the dataset's own cells"


def _environment_tests(results: DatasetResults) -> dict[str, float]:
    """For each term, the least favourable of its tests under the hypotheses that have it."""
    found: dict[str, float] = {}
    for one in results.hypotheses.values():
        for term, p in one.summary.environment.items():
            found[term] = max(p, found.get(term, 0.0))
    return found


def _environment_point(term: str, p: float) -> str:
    return (
        f"Differences in {term_in_words(term)} between the sampled places, whatever lies between "
        f"them, match the genetic pattern {'no ' if p > LEVEL else ''}better than chance "
        f"would (p = {p_value(p)})."
    )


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
        if df and (df != observations.df or rule == "as used")
    ]


def _headline(tests: tuple[LayerTest, ...], any_spatial: bool, any_sound: bool) -> str:
    if tests:
        return layers_headline(tests)
    if any_spatial:
        return "Genetic distance grows with distance."
    return (
        "No spatial hypothesis has a sound fit." if any_sound else "No hypothesis could be fitted."
    )


def _structure_point(share: float) -> str:
    slightly, only, rest = "", "", ""
    if share < WEAK_STRUCTURE:
        slightly, only = "slightly ", "only "
        rest = ", which leaves little pattern for a layer to explain"
    return (
        f"Samples from nearby places are {slightly}more alike than distant ones. Where they were "
        f"found accounts for {only}{percent(share)} of the genetic distance between two "
        f"samples{rest}."
    )


def _ranking_point(ranked: list[Standing]) -> str:
    first, *others = ranked
    if first.unsupported:
        part = "term" if any(one.results.settings.is_directed for one in ranked) else "layer"
        return (
            f"Each hypothesis that fits has a {part} that is not supported, so none is "
            f'recommended. Try one with only the supported {part}s, or "1" for distance alone.'
        )
    layers = [effect.layer for effect in first.results.summary.effects]
    needs_formula = layers == [EDGE_LENGTH] or first.results.settings.is_directed
    used = first.results.settings.formula if needs_formula else listed(layers)
    if not (used or first.results.settings.has_further_terms):
        used = "no layer" if first.results.settings.unexplained else "distance alone"
    used = ", ".join(filter(None, [used, *options(first.results.settings)]))
    text = f"The hypothesis to prefer is '{first.name}' ({used})"
    gaps = {f"'{other.name}'": (_ties_behind(other, first), other) for other in others}
    if tied := [name for name, (gap, one) in gaps.items() if gap < 1 and not one.unsupported]:
        text += f"; {listed(tied)} {'fits' if len(tied) == 1 else 'fit'} about as well"
    if better := [name for name, (gap, _) in gaps.items() if gap < -1]:
        score = first.results.settings.family.criterion.name
        text += f". {score} alone would favour {listed(better)}, but it is easily won by chance"
    return text + "."


def _ties_behind(other: Standing, first: Standing) -> float:
    """The gap in their scores, over the largest that would be a tie."""
    gap, error = other.results.gap_to(first.results)
    return gap / np.fmax(TIED_AIC, 2 * error)
