"""A search's tables, figures and part of the report."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from icarscape._arrays import Floats
from icarscape._config.base import LONGEST_NAME
from icarscape._features.searches.results import (
    MIN_TESTED_IMPORTANCE,
    RankedModel,
    SearchedLayer,
    SearchResults,
)
from icarscape._features.searches.settings import SearchSettings, SearchTask
from icarscape._landscape.types import SampledLandscape
from icarscape._messages import counted, percent
from icarscape._report.maps import conductance_figure
from icarscape._report.section import Section, embedded_figures, renderer
from icarscape._report.style import FAINT, MAIN, SERIES, panels, save_figure, show_names
from icarscape._report.words import all_of, change
from icarscape._selection.layer_results import BORDERLINE, NO_EVIDENCE, SUPPORTED

MODEL_COLUMNS = ("formula", "rank", "weight", "smooth", "layers", "delta", "loglik", "fitted")
LAYER_COLUMNS = ("layer", "importance", "verdict", "p_adjusted", "slope", "form", "alike")
SHOWN_MODELS = 10

render = renderer(__name__)


def model_rows(results: SearchResults) -> Iterator[dict[str, Any]]:
    for one in results.models:
        yield asdict(one) | {"layers": len(one.layers), "fitted": one.is_fitted}


def layer_rows(results: SearchResults) -> Iterator[dict[str, Any]]:
    return (asdict(one) | {"alike": " ".join(one.alike)} for one in results.layers)


def _flow(settings: SearchSettings) -> str:
    return settings.hypothesis("1").covariance_kind.wording.flow


def importance_figure(layers: tuple[SearchedLayer, ...]) -> Figure:
    figure, (axes,) = panels(1, 1, height=1.1 + 0.24 * len(layers))
    for verdict, colour in ((SUPPORTED, MAIN), (BORDERLINE, SERIES[1]), (NO_EVIDENCE, FAINT)):
        if rows := [row for row, one in enumerate(layers) if one.verdict == verdict]:
            axes.barh(
                rows,
                [100 * layers[row].importance for row in rows],
                0.7,
                color=colour,
                label=verdict,
            )
    show_names(axes.yaxis, [one.layer for one in layers])
    axes.set(xlim=(0, 100), ylim=(len(layers) - 0.4, -0.6), xlabel="Importance (%)")
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def draw_search(
    folder: Path,
    settings: SearchSettings,
    sampled: SampledLandscape,
    results: SearchResults,
    relative: Floats | None,
) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    if relative is not None:
        save_figure(importance_figure(results.layers), folder / "importance.png")
        figure = conductance_figure(sampled, relative, _flow(settings))
        save_figure(figure, folder / "conductance.png")


def config_line(name: str, model: RankedModel, keys: Mapping[str, Any]) -> str:
    """The model as an entry of `hypotheses`, with these other keys."""
    others = {"smooth": model.smooth} if model.smooth else {}
    others |= {key: json.dumps(value, ensure_ascii=False) for key, value in keys.items()}
    rest = "".join(f", {key}: {value}" for key, value in others.items())
    entry = f"{{formula: {model.formula}{rest}}}" if rest else model.formula
    return f"{f'best_of_{name}'[:LONGEST_NAME]}: {entry}"


def _groups(results: SearchResults) -> list[list[str]]:
    """The sets of layers of which one seems to matter, and the data cannot say which."""
    groups: list[list[str]] = []
    for one in results.layers:
        if one.alike and one.verdict == BORDERLINE:
            names = [one.layer, *one.alike]
            if shared := next((group for group in groups if set(group) & set(names)), None):
                shared += [name for name in names if name not in shared]
            else:
                groups.append(names)
    return groups


def _effect(layer: SearchedLayer) -> str:
    if np.isnan(layer.slope):
        return ""
    return change(layer.slope) + (
        " for each standard deviation" if layer.is_amount else " in its second class"
    )


def _summary(task: SearchTask, results: SearchResults) -> tuple[str, tuple[str, ...]]:
    """The headline, and the points under it."""
    start = f"The search '{task.name}'"
    if results.failure:
        return f"{start} could not be finished.", (results.failure,)
    names = {
        verdict: [one.layer for one in results.layers if one.verdict == verdict]
        for verdict in (SUPPORTED, BORDERLINE)
    }
    best, groups = results.models[0], _groups(results)
    among = f"{start} of {counted(len(results.layers), 'layer')}"
    if names[SUPPORTED]:
        headline = f"{among} supports an effect of {all_of(names[SUPPORTED])}."
    elif names[BORDERLINE]:
        headline = f"{among} finds only borderline evidence."
    else:
        headline = f"{among} finds no evidence that any of them affects gene flow."
    points = [
        f"The best of the {counted(len(results.models), 'model')} is the one with "
        f"{all_of(best.layers) or 'distance alone'}. It carries {percent(best.weight)} of the "
        "weight."
    ]
    if absent := [name for name in names[SUPPORTED] if name not in best.layers]:
        points.append(
            f"That model lacks {all_of(absent)}, but a layer's verdict goes by its test and not by "
            "the weights."
        )
    points += [
        f"One of {all_of(group)} seems to matter, but these samples cannot tell which."
        for group in groups
    ]
    grouped = {name for group in groups for name in group}
    if others := [name for name in names[BORDERLINE] if name not in grouped]:
        points.append(f"The evidence for {all_of(others)} is borderline.")
    if len(best.layers) == task.settings.most_layers < len(results.layers):
        points.append(
            "The best model has as many layers as the search allows, and a layer can get the "
            "credit for one that there was no room for. Raise `most_layers` to see if more matter."
        )
    return headline, tuple(points)


def search_section(
    task: SearchTask,
    results: SearchResults,
    figures: Path,
    keys: Mapping[str, Any],
) -> Section:
    """`keys` are those that a hypothesis needs, besides its formula, to be one of the models."""
    anchor = f"_search_{task.name}"
    headline, points = _summary(task, results)
    html = render(
        "searches/search.html",
        anchor=anchor,
        name=task.name,
        settings=task.settings,
        results=results,
        fitted=sum(one.is_fitted for one in results.models),
        shown=[one for one in results.models[:SHOWN_MODELS] if one.rank],
        effects={one.layer: _effect(one) for one in results.layers},
        most=min(task.settings.most_layers, len(results.layers)),
        tested=[one for one in results.layers if one.importance >= MIN_TESTED_IMPORTANCE],
        groups=_groups(results),
        line=results.models and config_line(task.name, results.models[0], keys),
        flow=_flow(task.settings),
        figures=embedded_figures(figures),
    )
    unmade = f"searches.{task.name}" if results.failure else ""
    return Section(html, task.settings.dataset, headline, points, anchor, unmade=unmade)
