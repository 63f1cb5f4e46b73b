"""A power analysis's check, steps and figure."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from icarscape._features.decisions.analysis import Analysis, Findings
from icarscape._features.decisions.power import SURROGATES, Power, Simulator, effect_column
from icarscape._features.decisions.power_coalescent import (
    CoalescentStudies,
    SimulatedStudy,
    markers_of,
)
from icarscape._features.decisions.power_costs import study_seconds
from icarscape._features.decisions.power_settings import PowerSettings
from icarscape._fitting.checking import measure_size
from icarscape._genealogy.genotypes import GenotypeSimulator, require_size
from icarscape._genealogy.tables import write_genotypes
from icarscape._inference.density import NUMERICAL_FAULTS
from icarscape._io.distance_matrix import write_distance_matrix
from icarscape._io.writing import write_table
from icarscape._landscape.types import Network
from icarscape._messages import InputError, Note, counted, duration
from icarscape._models.observations import distances_of
from icarscape._models.space import landscape_graph
from icarscape._report.figure_numbers import DECORATION, give_numbers
from icarscape._report.style import FAINT, SERIES, panels, save_figure, show_percents

ENOUGH = 0.8
COLUMNS = ("samples", "loci", "simulations", "detected", "power", "lower", "upper", "failed")
GENOTYPES = ("A/A", "A/T", "T/T")


def check_power(analysis: Analysis[PowerSettings]) -> str:
    settings, terrain = analysis.settings, analysis.dataset.sampled.landscape
    name = effect_column(settings.layer, terrain)[0]
    if name not in terrain.tested_layers:
        raise InputError(f"'{name}' is not tested, as it is no layer of any hypothesis's formula.")
    studies = settings.simulations * len(settings.sizes())
    size = measure_size(terrain, analysis.dataset.observations)
    if tests := analysis.task.layer_tests:
        _check_simulator(analysis)
        seconds = sum(study_seconds(settings, tests, size, *one) for one in settings.sizes())
        seconds *= settings.simulations
    else:
        seconds = studies * (size.null_seconds + size.surrogate_seconds(SURROGATES, 1))
    studies_text = counted(studies, "simulated study", "simulated studies")
    return f"{studies_text}, in about {duration(seconds)} on one core"


def _check_simulator(analysis: Analysis[PowerSettings]) -> None:
    """Refuse what could not be simulated, as far as that is known before the fit."""
    settings, sampled = analysis.settings, analysis.dataset.sampled
    graph, samples = landscape_graph(sampled.landscape), max(settings.samples)
    markers = markers_of(settings, max(settings.loci))
    require_size(graph, samples, markers)
    if isinstance(sampled.landscape, Network):  # whose nodes are never merged to save time
        migrants = np.full(len(graph.first), settings.migrants or 1.0)
        simulator = GenotypeSimulator(graph, migrants, np.resize(sampled.nodes, samples))
        simulator.require_feasible(markers)


def coalescent_power(analysis: Analysis[PowerSettings], samples: int, loci: int) -> Power:
    """Sizes share their simulated worlds, so that they differ less by chance."""
    studies = _studies(analysis)
    found = [studies.finds_layer(*one) for one in _simulated(analysis, studies, samples, loci)]
    return Power(samples, loci, len(found), found.count(True), found.count(None))


def _simulated(
    analysis: Analysis[PowerSettings], studies: CoalescentStudies, samples: int, loci: int
) -> Iterator[tuple[SimulatedStudy, np.random.Generator]]:
    """Each study that can be simulated, with its stream. An extreme draw spoils no other."""
    for number in range(count := analysis.settings.simulations):
        analysis.progress(number / count)
        rng = analysis.rng("study", number)
        try:
            study = studies.study(samples, loci, rng)
        except NUMERICAL_FAULTS as error:
            print(f"A study could not be simulated: {error}")
        else:
            yield study, rng


def _studies(analysis: Analysis[PowerSettings]) -> CoalescentStudies:
    assert analysis.task.layer_tests
    return CoalescentStudies(analysis.basis, analysis.settings, analysis.task.layer_tests)


def simulate_power(analysis: Analysis[PowerSettings]) -> Power:
    """For the one size in the task. No simulations stand for a fit that could not be used."""
    ((samples, loci),) = analysis.settings.sizes()

    def work() -> Power:
        if analysis.settings.is_coalescent:
            return coalescent_power(analysis, samples, loci)
        simulator = Simulator(analysis.basis, analysis.settings)
        return simulator.power(samples, loci, analysis.rng(samples, loci), analysis.progress)

    return analysis.attempt(work) or Power(samples, loci, 0, 0)


def summarise_power(
    parts: list[Power], analysis: Analysis[PowerSettings], folder: Path
) -> Findings | None:
    """Write the table and figure of the power at each size."""
    analysis.notes.extend(_shortfalls(parts, analysis.settings.simulations))
    if not (parts := [part for part in parts if part.simulations]):
        return None
    rows = [vars(part) | part.estimate() for part in parts]
    write_table(folder / "power.csv", COLUMNS, rows)
    save_figure(power_figure(parts, ENOUGH), folder / "power.png")
    _write_example(analysis, parts[0].samples, parts[0].loci, folder)
    enough = [row for row in rows if row["power"] >= ENOUGH]
    layer = analysis.dataset.sampled.landscape.layers[analysis.settings.layer_name]
    return {
        "rows": rows,
        "smallest": min(enough, key=lambda row: row["samples"] * row["loci"], default=None),
        "best": max(row["power"] for row in rows),
        "has_classes": layer.classes is not None,
        "are_pooled": analysis.basis.are_pooled,
        "are_populations": analysis.dataset.between_populations,
    }


def _shortfalls(parts: Sequence[Power], wanted: int) -> Iterator[Note]:
    """Warnings of the studies that failed, and of those that were never simulated."""

    def with_sizes(counts: Sequence[int]) -> str:
        sizes = (
            f"{count:,} with {counted(part.samples, 'sample')} and "
            f"{counted(part.loci, 'locus', 'loci')}"
            for part, count in zip(parts, counts, strict=True)
            if count
        )
        return "; ".join(sizes)

    if sizes := with_sizes([part.failed for part in parts]):
        text = (
            f"Some simulated studies could not be analysed ({sizes}). They count as not finding "
            "the effect. The usual cause is too few samples or loci."
        )
        yield Note("warning", text)
    if sizes := with_sizes([wanted - part.simulations for part in parts]):
        text = (
            f"Some studies were too extreme or too slow to simulate ({sizes}). They are left out, "
            "which may bias the chances. Try a `factor` nearer to 1, or fewer `migrants` or loci."
        )
        yield Note("warning", text)


def _write_example(
    analysis: Analysis[PowerSettings], samples: int, loci: int, folder: Path
) -> None:
    """One simulated study of this size, as files that a dataset can name."""
    if analysis.settings.is_coalescent:
        study, _ = next(_simulated(analysis, _studies(analysis), samples, loci))
        write_genotypes(folder / "example_genotypes.csv", study.sampled.ids, study.genotypes)
        located = zip(study.sampled.ids, study.sampled.coordinates, strict=True)
        table = [{"id": name, "x": x, "y": y} for name, (x, y) in located]
        write_table(folder / "example_samples.csv", ("id", "x", "y"), table)
        return
    places, points = Simulator(analysis.basis, analysis.settings).study(
        samples, loci, analysis.rng("example")
    )
    ids = [f"s{number + 1}" for number in range(samples)]
    columns = dict(zip("xy", analysis.dataset.sampled.coordinates[places].T, strict=True))
    if analysis.basis.are_pooled and analysis.settings.data == "distances":
        columns["sample_size"] = analysis.basis.model.sampling.weights[places]
    rows = (
        {"id": name} | {key: one[row] for key, one in columns.items()}
        for row, name in enumerate(ids)
    )
    write_table(folder / "example_samples.csv", ("id", *columns), rows)
    if analysis.settings.data == "distances":
        write_distance_matrix(folder / "example_distances.csv", ids, distances_of(points))
        return
    names = [f"snp{number + 1}" for number in range(loci)]
    rows = (
        {"id": name} | {locus: GENOTYPES[int(n)] for locus, n in zip(names, row, strict=True)}
        for name, row in zip(ids, points, strict=True)
    )
    write_table(folder / "example_genotypes.csv", ("id", *names), rows)


def power_figure(parts: Sequence[Power], enough: float) -> Figure:
    figure, (axes,) = panels(1, 1, height=3.4)
    axes.axhline(enough, color=FAINT, linewidth=0.8, linestyle="--", gid="enough")
    for index, loci in enumerate(sorted({part.loci for part in parts})):
        own = [part for part in parts if part.loci == loci]
        power, lower, upper = np.transpose([list(part.estimate().values()) for part in own])
        line, caps, bars = axes.errorbar(
            [part.samples for part in own],
            power,
            [power - lower, upper - power],
            marker="o",
            capsize=3,
            elinewidth=0.8,
            color=SERIES[index % len(SERIES)],
            label=counted(loci, "locus", "loci"),
        )
        line.set_gid(counted(loci, "locus", "loci"))
        give_numbers(line, y_lower=lower, y_upper=upper)
        for mark in (*caps, *bars):
            mark.set_gid(DECORATION)
    axes.set(xlabel="Samples", ylabel="Chance of detecting the effect", ylim=(-0.03, 1.03))
    axes.set_xticks(sorted({part.samples for part in parts}))
    show_percents(axes.yaxis)
    figure.legend(loc="outside right upper")
    return figure
