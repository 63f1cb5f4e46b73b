"""Finding the faults in these analyses' settings and files, before anything is fitted."""

from collections.abc import Callable
from typing import Any

from icarscape._config.base import missing_files
from icarscape._features.decisions.analysis import Analysis
from icarscape._features.decisions.corridors import check_corridors
from icarscape._features.decisions.designs import read_options
from icarscape._features.decisions.from_fit import FromFit
from icarscape._features.decisions.power_steps import check_power
from icarscape._features.decisions.scenario_steps import check_scenario
from icarscape._features.decisions.settings import DecisionStudy, decision_task, own_files
from icarscape._features.decisions.steps import places_to_connect, read_alleles
from icarscape._fitting.dataset import Dataset
from icarscape._messages import Problems, counted, listed


def check_decisions(study: DecisionStudy, datasets: Callable[[str], Dataset | None]) -> list[str]:
    problems, lines = Problems(), []
    for kind, name, settings in study.decisions():
        about = f"'{name}' under {kind}: "
        with problems.collect(about):
            missing_files(own_files(settings)).raise_any()
            if dataset := datasets(study.dataset_of(settings)):
                analysis = Analysis(decision_task(study, kind, name), dataset)
                lines.append(f"{about}{CHECKS[kind](analysis)}.")
                lines += _passed_over(study, settings)
                notes = dict.fromkeys(analysis.notes)
                if kind == "scenarios" and analysis.unit == "edge":  # they name the edges picked
                    lines += [f"  {note.text}" for note in notes if note.kind == "info"]
                lines += [f"  Warning: {note.text}" for note in notes if note.kind == "warning"]
    problems.raise_any()
    return lines


def _passed_over(study: DecisionStudy, settings: FromFit) -> list[str]:
    """A line for each reason why an analysis that chooses its own fit cannot use some."""
    by_reason: dict[str, list[str]] = {}
    for name in () if settings.hypothesis else study.hypotheses_for(study.dataset_of(settings)):
        if name not in study.hypotheses_of(settings):
            reason = settings.objection(study.hypotheses[name]) or (
                "a hypothesis whose `covariance` follows the land. To start from uniform land, "
                "name the `hypothesis`"
            )
            by_reason.setdefault(reason, []).append(f"'{name}'")
    return [
        f"  It cannot use {listed(names, len(names))}, because it needs {reason}."
        for reason, names in by_reason.items()
    ]


def _check_places(analysis: Analysis[Any]) -> str:
    return f"between {counted(len(places_to_connect(analysis).ids), 'place')}"


def _check_currents(analysis: Analysis[Any]) -> str:
    return check_corridors(analysis) if analysis.settings.radius else _check_places(analysis)


def _check_prediction(analysis: Analysis[Any]) -> str:
    alleles = counted(len(read_alleles(analysis)[1]), "allele")
    return f"maps of {counted(analysis.settings.components, 'component')} and {alleles}"


def _check_design(analysis: Analysis[Any]) -> str:
    options = read_options(analysis.settings, analysis.dataset.sampled.nodes, analysis.reader)
    sites = counted(analysis.settings.sites, "site")
    return f"{sites} from {counted(len(options.names), 'candidate')}"


CHECKS: dict[str, Callable[[Analysis[Any]], str]] = {
    "currents": _check_currents,
    "scenarios": check_scenario,
    "restoration": _check_places,
    "predictions": _check_prediction,
    "designs": _check_design,
    "power": check_power,
}
