"""A finished part of the report, which an optional analysis hands to the page."""

import base64
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import jinja2

from icarscape._messages import counted, listed, percent
from icarscape._report import words

TEMPLATES = jinja2.PackageLoader("icarscape._report")


@dataclass(frozen=True)
class Section:
    html: str
    # If it belongs under a dataset, its name; the section then starts at <h3>, not <h2>.
    dataset: str | None = None
    # What to say at the top of the report, if anything, and the id of the heading to link to.
    headline: str = ""
    points: tuple[str, ...] = ()
    anchor: str = ""
    # Doubts about its dataset, which go at the top beside that dataset's verdict.
    cautions: tuple[str, ...] = ()
    precedes_models: bool = False
    # If its analysis gave no result, the kind and name by which its methods' `Paragraph` goes.
    unmade: str = ""


def renderer(module: str) -> Callable[..., str]:
    """`render` for a feature's module. Its package's own templates are named "NAME/file.html"."""
    package = module.rpartition(".")[0]
    prefixed = jinja2.PrefixLoader({package.rpartition(".")[2]: jinja2.PackageLoader(package)})
    return partial(_render, jinja2.ChoiceLoader([prefixed, TEMPLATES]))


def render(template: str, /, **values: Any) -> str:
    """One of the report's own templates, filled in."""
    return _render(TEMPLATES, template, **values)


def _render(loader: jinja2.BaseLoader, template: str, /, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "number": words.number,
        "p_value": words.p_value,
        "percent": percent,
        "counted": counted,
        "listed": listed,
    }
    html = environment.get_template(template).render(**values)
    # Messages mark settings with backticks. The text between them is already escaped. One that is
    # inside a word is a user's apostrophe.
    return re.sub(r'`(?<!\w`)([^`<>"\n]+)`(?!\w)', r"<code>\1</code>", html)


def embedded_figure(file: Path) -> str:
    """A picture as data that needs no other file."""
    return "data:image/png;base64," + base64.b64encode(file.read_bytes()).decode()


def embedded_figures(folder: Path) -> dict[str, str]:
    """The folder's pictures by name, as data that needs no other file."""
    return {file.stem: embedded_figure(file) for file in sorted(folder.glob("*.png"))}
