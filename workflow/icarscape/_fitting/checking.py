"""What fitting a dataset will cost, and the faults that would stop it, found without fitting."""

import math
from dataclasses import dataclass, field

import numpy as np

from icarscape._circuit.multifrontal import storage_bytes
from icarscape._circuit.plan import forward_flops, plan_reduction
from icarscape._circuit.solvers import load_solver
from icarscape._families.registry import CoreStudy, HypothesisSettings
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.preparing import with_warnings_for
from icarscape._fitting.tasks import about_fit, formula_problems
from icarscape._io import machine
from icarscape._landscape.types import Landscape, Network, Terrain
from icarscape._messages import InputError, Problems
from icarscape._models.model import ResistanceModel
from icarscape._models.observations import Observations
from icarscape._models.problem import Problem
from icarscape._models.size import LAYER_TEST_COLUMNS, Size
from icarscape._models.space import landscape_graph

# Fewer than any job needs. It lets a hopeless grid be refused before it is planned.
MIN_BYTES_PER_CELL = 500


def measure_size(landscape: Terrain, observations: Observations) -> Size:
    graph = landscape_graph(landscape)
    plan = plan_reduction(graph, observations.sampled_nodes, bundled=True)
    return Size(
        cells=max(graph.node_count, landscape.cell_count),
        edges=len(graph.first),
        layers=len(landscape.tested_layers),
        samples=len(observations.nodes),
        sampled_cells=len(observations.sampled_nodes),
        rank=observations.points.shape[1],
        flops=forward_flops(plan),
        plan_bytes=storage_bytes(plan),
        markers=observations.markers,
        network_nodes=graph.node_count * isinstance(landscape, Network),
        grid=_grid_figures(landscape) if isinstance(landscape, Landscape) else (),
    )


def _grid_figures(landscape: Landscape) -> tuple[float, ...]:
    grid = landscape.grid
    sides = float(grid.cell_widths.mean()), float(grid.cell_heights.mean())
    return *sides, int(grid.rows), int(grid.columns), landscape.neighbours


def size_within(memory: float, landscape: Terrain, observations: Observations) -> Size:
    """The problem's size, or an error with a `resolution` at which it would fit in that memory."""
    cells = landscape.cell_count
    if isinstance(landscape, Landscape) and cells * MIN_BYTES_PER_CELL > memory:
        sampled = len(observations.sampled_nodes)
        edges, rank = cells * landscape.neighbours // 2, observations.points.shape[1]
        counts = (cells, edges, len(landscape.layers), len(observations.nodes), sampled, rank)
        size = Size(*counts, flops=0, plan_bytes=cells * MIN_BYTES_PER_CELL)
    else:
        size = measure_size(landscape, observations)
    require_room(memory, landscape, size, LAYER_TEST_COLUMNS if size.layers else 2)
    return size


def require_room(memory: float, landscape: Terrain, size: Size, columns: int) -> None:
    needed = size.memory_bytes(columns)
    if needed <= memory:
        return

    shortage = (
        f"A job would need about {needed / 1e9:.1f} GB of memory, and has {memory / 1e9:.1f}."
    )
    elsewhere = "If jobs run on larger machines, set `memory_gb` under `inference`."
    spare = 0.8 * memory - size.fixed_bytes
    if spare <= 0:
        raise InputError(f"{shortage} Use fewer samples, or a distance between sites. {elsewhere}")
    if isinstance(landscape, Network):
        raise InputError(f"{shortage} Give the network fewer edges. {elsewhere}")
    cell = np.sqrt(np.mean(landscape.grid.cell_widths * landscape.grid.cell_heights))
    coarser = cell * np.sqrt((needed - size.fixed_bytes) / spare)
    step = 10.0 ** math.floor(math.log10(coarser) - 1)
    raise InputError(
        f"{shortage} Set `resolution: {math.ceil(coarser / step) * step:g}`, or crop the grid with "
        f"`buffer`. {elsewhere}"
    )


@dataclass(frozen=True)
class CheckedDataset:
    dataset: Dataset
    size: Size
    parameters: dict[str, int]  # by hypothesis
    remarks: dict[str, tuple[str, ...]] = field(default_factory=dict)  # the same


def job_memory(study: CoreStudy) -> float:
    """The most bytes that one job can have."""
    given = study.inference.memory_gb
    return given * 1e9 if given else machine.memory_bytes()


def check_fits(
    study: CoreStudy, name: str, dataset: Dataset | None, problems: Problems
) -> CheckedDataset | None:
    size, memory = None, job_memory(study)
    if dataset:
        with problems.collect(f"Dataset '{name}': "):
            size = size_within(memory, dataset.sampled.landscape, dataset.observations)
        with problems.collect():
            load_solver(study.inference.solver)
    parameters, remarks = {}, {}
    problem = dataset and Problem(dataset.sampled.landscape, dataset.observations)
    for hypothesis in study.hypotheses_for(name):
        with problems.collect(about_fit(study, name, hypothesis)):
            formula_problems(study, name, hypothesis).raise_any()
            if study.hypotheses[hypothesis].priors.lasso and study.inference.method == "ml":
                raise InputError(
                    "the lasso is a prior, and maximum likelihood would ignore it. Set `method: "
                    "mcmc` under `inference`, or remove `lasso`."
                )
            if problem and size:
                settings = study.hypotheses[hypothesis]
                require_room(memory, problem.landscape, settings.cost(size), 2)
                model = problem.model(settings)
                parameters[hypothesis] = count_parameters(model, settings)
                remarks[hypothesis] = model.covariance.remarks
    if not (dataset and size):
        return None
    hypotheses = (study.hypotheses[one] for one in parameters)
    return CheckedDataset(with_warnings_for(dataset, hypotheses), size, parameters, remarks)


def count_parameters(model: ResistanceModel, hypothesis: HypothesisSettings) -> int:
    """How many parameters it has, knots aside. This raises any fault in its priors."""
    if given := hypothesis.priors.coefficients:
        model.layout.given_normal(given)
    if hypothesis.priors.lasso and not len(model.layout.shrunk_by_lasso()):
        raise InputError("its formula has no layer for the lasso to shrink. Remove `lasso`.")
    scales = len(model.layout.indices("scales"))
    return len(model.without_field.names) + scales + hypothesis.family.unlisted_parameters
