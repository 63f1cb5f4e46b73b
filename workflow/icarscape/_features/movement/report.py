"""Movement's tables, what was found in words, and the report's sections."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from icarscape._arrays import Floats
from icarscape._features.movement import figures
from icarscape._features.movement.jobs import MovementTask
from icarscape._features.movement.pooling import Joint, Pooled
from icarscape._features.movement.settings import MovementSettings
from icarscape._features.movement.times import as_text
from icarscape._features.movement.types import HOUR, CellPath, Imputed, TrackSet
from icarscape._io.writing import write_table
from icarscape._messages import listed
from icarscape._report.section import Section, embedded_figures, renderer
from icarscape._report.style import save_figure
from icarscape._report.words import STATUS_LABELS, all_of, change

_VALUES = ("estimate", "se", "lower", "upper")
ANIMAL_COLUMNS = (
    *("animal", "fixes", "first", "last", "gaps", "tracked_hours", "interval_minutes"),
    *("speed_m_per_hour", "timescale_minutes", "error_m", "residence_minutes"),
)
COEFFICIENT_COLUMNS = ("animal", "term", *_VALUES, "status")
POPULATION_COLUMNS = ("term", "animals", *_VALUES, "between_sd")
CURVE_COLUMNS = ("animal", "term", "time_of_day", "date", *_VALUES, "status")
JOINT_COLUMNS = ("term", "source", *_VALUES, "status", "p_difference")

Row = dict[str, Any]


def _named(values: Floats) -> Row:
    return dict(zip(_VALUES, values.tolist(), strict=True))


def animal_row(tracks: TrackSet, animal: str, path: CellPath) -> Row:
    track, walk = tracks.tracks[animal], tracks.walks[animal]
    stays = path.complete_stays
    return {
        "animal": animal,
        "fixes": len(track.times),
        "first": as_text(track.times[0]),
        "last": as_text(track.times[-1]),
        "gaps": int(track.starts.sum()) - 1,
        "tracked_hours": float(track.intervals.sum() / HOUR),
        "interval_minutes": track.usual_interval / 60,
        "speed_m_per_hour": walk.speed * HOUR,
        "timescale_minutes": walk.timescale / 60,
        "error_m": float(np.median(track.errors)) * walk.error_factor,
        "residence_minutes": float(np.median(stays)) / 60 if len(stays) else None,
    }


def coefficient_rows(pooled: Pooled) -> Iterator[Row]:
    for fit in pooled.animals:
        if not fit.effects:
            yield {"animal": fit.animal, "term": "intercept", "status": fit.status}
        for term, values in fit.means.items():
            yield {"animal": fit.animal, "term": term, "status": fit.status_of(values)} | _named(
                values
            )


def population_rows(pooled: Pooled) -> Iterator[Row]:
    for effect in pooled.population:
        spread = {"animals": effect.animals, "between_sd": effect.between_sd}
        yield {"term": effect.term, **spread, **_named(effect.values)}


def curve_rows(pooled: Pooled) -> Iterator[Row]:
    for fit in pooled.animals:
        for effect in fit.effects:
            times = [] if effect.times is None else effect.times.tolist()
            for time, values in zip(times, effect.values.T, strict=False):
                when = {effect.clock: as_text(time) if effect.clock == "date" else time}
                status = {"status": fit.status_of(values)}
                yield {"animal": fit.animal, "term": effect.term} | when | status | _named(values)


def joint_rows(joint: Joint) -> Iterator[Row]:
    if joint.agreement is None:
        yield {"source": "joint", "status": "failed"}
        return
    for index, term in enumerate(joint.terms):
        for fit in joint.fits:
            row = {"term": term, "source": fit.source, "status": fit.status}
            yield (
                row | _named(fit.values[:, index]) | {"p_difference": float(joint.agreement[index])}
            )


MAX_SENTENCES, MAX_NAMED = 8, 4
_SIGNIFICANCE = 0.05
_DIRECTION = re.compile(r"(?:(.+):)?(?:(gradient|towards_animal|towards)\((.+)\)|persistence)")


@dataclass(frozen=True)
class Findings:
    headline: str
    points: tuple[str, ...] = ()


def sentence(term: str, estimate: float, by: str = "") -> str:
    """An effect in words. `by` names the fit that it comes from, where there are several.

    >>> sentence("towards(den)", 0.1)
    'The rate of moves towards den is 22% higher than that of moves away.'
    """
    return f"In {by}, the {_effect(term, estimate)}." if by else f"The {_effect(term, estimate)}."


def _effect(term: str, estimate: float) -> str:
    match = _DIRECTION.fullmatch(term)
    if match is None:
        if re.fullmatch(r"\w+", term):
            where = f"where {term} is one standard deviation greater"
        elif in_class := re.fullmatch(r"(\w+)\[([^\]]+)\]", term):
            where = f"where {in_class[1]} is {in_class[2]} than in the reference class"
        else:
            where = f"for each unit of {term}"
        return f"rate of leaving a cell is {change(estimate)} {where}"
    modifier, kind, target = match.groups()
    if modifier:
        rest = term.removeprefix(f"{modifier}:")
        return f"effect of {rest} {'rises' if estimate > 0 else 'falls'} with {modifier}"
    ways = {
        None: ("straight on", "straight back"),
        "gradient": (f"up a typical slope of {target}", "down it"),
    }
    one, other = ways.get(kind, (f"towards {target}", "away"))
    return f"rate of moves {one} is {change(2 * estimate)} than that of moves {other}"


def _is_clear(values: Floats) -> bool:
    """The stacked lasso has no limits; there, an effect counts if it was kept."""
    return bool(values[0] != 0 if np.isnan(values[2]) else values[2] * values[3] > 0)


def findings(title: str, pooled: Pooled, joint: Joint | None, stacked_lasso: bool) -> Findings:
    sound = [fit for fit in pooled.animals if fit.status == "ok"]
    if not sound:
        return Findings(f"{title}: no animal could be fitted.")
    means = sound[0].means if len(sound) == 1 else {e.term: e.values for e in pooled.population}
    who = sound[0].animal if len(sound) == 1 else f"the {len(sound)} animals as a whole"
    drivers = dict.fromkeys(term for fit in sound for term in fit.means if term != "intercept")
    known = {
        term: means[term] for term in drivers if term in means and not np.isnan(means[term][0])
    }
    clear = [term for term, values in known.items() if _is_clear(values)]
    points = [sentence(term, known[term][0]) for term in clear[:MAX_SENTENCES]]
    if others := clear[MAX_SENTENCES:]:
        points.append(f"The tables also show an effect of {all_of(others)}.")
    if unclear := [term for term in known if term not in clear]:
        points.append(f"There is no clear overall effect of {all_of(unclear)}.")
    if unknown := [term for term in drivers if term not in known]:
        points.append(f"There is no estimate of {all_of(unknown)} for {who}.")
    if varying := dict.fromkeys(e.term for fit in sound for e in fit.effects if e.clock):
        names = ["the overall rate of moves" if term == "intercept" else term for term in varying]
        points.append(
            f"The model lets {all_of(names)} vary with time. Its tables give the means, and its "
            "figure the curves."
        )
    if len(sound) < len(pooled.animals):
        failed = listed(fit.animal for fit in pooled.animals if fit.status != "ok")
        points.append(f"Left out for want of a sound fit: {failed}.")
    if joint:
        points.append(joint_sentence(joint))
    if not drivers:
        return Findings(f"{title}: only the overall rate of moves was fitted.", tuple(points))
    named = all_of(clear) if len(clear) <= MAX_NAMED else f"{len(clear)} of the terms"
    if stacked_lasso and len(sound) == 1:
        headline = f"for {who}, the lasso keeps {named or 'no driver'}"
    elif clear:
        headline = f"for {who}, moves are linked to {named}"
    else:
        headline = f"for {who}, no driver is clearly linked to moves"
    return Findings(f"{title}: {headline}.", tuple(points))


def joint_sentence(joint: Joint) -> str:
    if joint.agreement is None:
        return f"The joint fit with the genotypes failed. {joint.failure}"
    if np.isnan(joint.agreement).all():
        return (
            "Tracks and genotypes cannot be compared, as one gives no sound estimate alone. "
            "The joint fit rests on the other."
        )
    level = _SIGNIFICANCE / len(joint.terms)
    if differing := [t for t, p in zip(joint.terms, joint.agreement, strict=True) if p < level]:
        return (
            f"The fits to tracks and to genotypes disagree about {all_of(differing)}, so do not "
            "use the joint one. The data may well agree, as this way of fitting often causes such "
            "a difference. To find out, use `joint_method: mcmc` with `model: coalescent`."
        )
    return f"Tracks and genotypes show no clear disagreement about {all_of(joint.terms)}."


render = renderer(__name__)


@dataclass(frozen=True)
class FitPart:
    tracks: str
    name: str
    hypothesis: MovementSettings
    pooled: Pooled
    joint: Joint | None
    posterior: Section | None = None  # on the Bayesian joint fit


def tracks_section(label: str, tracks: TrackSet, animals: list[Row], folder: Path) -> Section:
    figures = embedded_figures(folder)
    return Section(
        render(
            "movement/tracks.html",
            label=label,
            notes=tracks.notes,
            animals=animals,
            figures=figures,
        )
    )


def fit_section(part: FitPart, folder: Path) -> Section:
    stacked = part.hypothesis.lasso and part.hypothesis.method == "ml"
    found = findings(f"Movement ({part.tracks}, {part.name})", part.pooled, part.joint, stacked)
    anchor = f"_movement.{part.tracks}.{part.name}"
    html = render(
        "movement/fit.html",
        part=part,
        anchor=anchor,
        stacked=stacked,
        coefficients=list(coefficient_rows(part.pooled)),
        population=list(population_rows(part.pooled)),
        joint=list(joint_rows(part.joint)) if part.joint and part.joint.terms else [],
        joint_sentence=part.joint and joint_sentence(part.joint),
        status_labels=STATUS_LABELS,
        figures=embedded_figures(folder),
    )
    points = found.points + (part.posterior.points if part.posterior else ())
    return Section(html, headline=found.headline, points=points, anchor=anchor)


def describe_tracks(
    label: str, tracks: TrackSet, first_batches: Iterable[Imputed], table: Path, folder: Path
) -> Section:
    """Write the table of animals and the figures, from the first batch of each animal's paths."""
    samples = {}
    for animal, imputed in zip(tracks.tracks, first_batches, strict=True):
        samples[animal] = Imputed(imputed.paths[:1], imputed.sketches[: figures.MAX_PATHS])
    rows = [animal_row(tracks, name, one.paths[0]) for name, one in samples.items()]
    write_table(table, ANIMAL_COLUMNS, rows)
    save_figure(figures.tracks_figure(tracks), folder / "tracks.png")
    save_figure(figures.paths_figure(tracks, samples), folder / "paths.png")
    save_figure(figures.residence_figure(tracks, samples), folder / "residence.png")
    return tracks_section(label, tracks, rows, folder)


def describe_fit(
    task: MovementTask,
    pooled: Pooled,
    joint: Joint | None,
    folder: Path,
    posterior: Section | None = None,
) -> Section:
    """Write a hypothesis's figures, and make its section."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, figure in (
        ("coefficients", figures.coefficients_figure(pooled)),
        ("over_time", figures.curves_figure(pooled)),
        ("joint", joint and figures.joint_figure(joint)),
    ):
        if figure:
            save_figure(figure, folder / f"{name}.png")
    part = FitPart(task.tracks, task.name, task.hypothesis, pooled, joint, posterior)
    return fit_section(part, folder)
