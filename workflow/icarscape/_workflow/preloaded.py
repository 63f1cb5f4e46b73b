"""What most jobs need, loaded once by the process that they are copied from."""

import gc
import importlib
import io
from contextlib import suppress

gc.set_threshold(50_000)  # the libraries make millions of objects that last, and few cycles

MODULES = (
    "icarscape._fitting.steps",
    "icarscape._families.unexplained.steps",
    "icarscape._selection.steps",
    "icarscape._workflow.jobs",
    "icarscape._fitting.exports",
    "icarscape._landscape.geometry",
    "icarscape._inference.sampling",
    "icarscape._report.fit_figures",
    "icarscape._report.maps",
    "matplotlib.backends.backend_agg",
    "arviz_stats.base",
    "h5netcdf",
)


def _load_kernels() -> None:
    """Those of a plain fit, if they are compiled. Otherwise the jobs share that work."""
    import numpy as np

    from icarscape._circuit.compiling import only_if_compiled
    from icarscape._circuit.dense import resistances
    from icarscape._circuit.graph import grid_graph
    from icarscape._circuit.multifrontal import MultifrontalReducer
    from icarscape._models.edge_rules import EDGE_RULES

    with only_if_compiled():
        graph = grid_graph(np.ones((24, 24), bool))
        reducer = MultifrontalReducer(graph, np.arange(3))
        edges = EDGE_RULES["geometric-mean"](graph, np.zeros(graph.node_count))
        edges.pull_back(graph, reducer.pull_back(resistances(reducer.reduce(edges.conductance))))


def _load_fonts() -> None:
    from icarscape._report.journal_pdf import journal_pdf
    from icarscape._report.style import DPI, panels

    figure = panels(1, 1, height=1)[0]
    figure.savefig(io.BytesIO(), dpi=DPI)
    journal_pdf(figure, None)


# A fault here will show again in the job that needs the module, where it has a log.
for name in MODULES:
    with suppress(Exception):
        importlib.import_module(name)
with suppress(Exception):
    # numba fills its tables when the first kernel is loaded.
    importlib.import_module("numba.core.registry").cpu_target.target_context.refresh()
for load in (_load_kernels, _load_fonts):
    with suppress(Exception):
        load()

# Collecting garbage would write to every object, and so copy it into every job.
gc.freeze()
