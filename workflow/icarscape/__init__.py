"""Landscape genetics by circuit theory, as a Snakemake workflow and a small Python library.

In a notebook, start from `Dataset`. The module `matrices` has the model's building blocks.

The command line, the config, the result files and the names in `__all__` are the public
interface. Every module whose name starts with an underscore is private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from icarscape import matrices
    from icarscape._api.dataset import Dataset
    from icarscape._api.fit import Fit
    from icarscape._api.simulation import Simulation
    from icarscape._messages import InputError

__version__ = "0.2.0"
"""The version of icarscape, to quote in a paper's methods."""

__all__ = ["Dataset", "Fit", "InputError", "Simulation", "__version__", "matrices", "snakefile"]

# Every job imports this package. Named in text, these cost it no time and are in no fingerprint.
_HOMES = {
    "Dataset": "._api.dataset",
    "Fit": "._api.fit",
    "InputError": "._messages",
    "Simulation": "._api.simulation",
}


def snakefile() -> str:
    """The path of the workflow's Snakefile, for Snakemake's `include` and `module`."""
    from icarscape._workflow.bundle import SNAKEFILE

    return str(SNAKEFILE)


if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> object:
        if name == "matrices":
            return import_module(".matrices", __name__)
        if name in _HOMES:
            return getattr(import_module(_HOMES[name], __name__), name)
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)
