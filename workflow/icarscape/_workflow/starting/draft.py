"""A config in the making, with its remarks and doubts, and how it is written as YAML."""

import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from keyword import iskeyword
from pathlib import Path
from typing import Any

from icarscape._config.base import RESERVED_NAMES
from icarscape._config.loading import UNANSWERED

Value = str | bool | int | float | Path
# Each key has a value, a list of values, a `Doubt`, a `Remarked` or another section.
Section = dict[str, Any]

_WIDTH = 100
_YAML_WORDS = {"null", "true", "false", "yes", "no", "on", "off", "y", "n"}
# Words that formulas, the results folder or YAML have a use for.
_TAKEN_NAMES = {
    *("intercept", "nugget", "distance", "downstream", "gradient", "flow", "s", "i", "c", "log"),
    *("persistence", "date", "time_of_day", "anywhere", "searches", "origins", "scans"),
    *RESERVED_NAMES,
    *_YAML_WORDS,
}
_LONGEST_NAME = 40


@dataclass(frozen=True, eq=False)
class Doubt:
    """A setting that the files do not settle. One doubt may stand at several keys."""

    evidence: str
    answers: dict[Value, str]  # the likeliest first, each with when it is right
    needs_answer: bool  # if not, the first answer is safe enough to be written in
    otherwise: str = ""  # what to write if no answer is right

    @property
    def likeliest(self) -> Value | None:
        return next(iter(self.answers), None)


@dataclass(frozen=True)
class Remarked:
    """A setting with a comment above it."""

    value: Any
    remark: str
    is_off: bool = False  # whether it is commented out


@dataclass(frozen=True)
class Written:
    text: str
    doubts: list[tuple[int, Doubt]]  # each with the line of its key


def assumed(setting: Any) -> Any:
    """Plain settings, in which each doubt has its likeliest answer."""
    if isinstance(setting, Doubt):
        return setting.likeliest
    if isinstance(setting, Remarked):
        return None if setting.is_off else assumed(setting.value)
    if isinstance(setting, dict):
        return {key: plain for key, one in setting.items() if (plain := assumed(one)) is not None}
    return setting


def new_name(text: str, taken: Collection[str], kind: str) -> str:
    """A name that suits a formula and a folder, and differs from the others in any letter case.

    >>> new_name("Forêt 2020", [], "layer"), new_name("class", ["Class_layer"], "layer")
    ('Foret_2020', 'class_layer_2')
    """
    letters = (one for one in unicodedata.normalize("NFKD", text) if not unicodedata.combining(one))
    stem = re.sub(r"[^A-Za-z0-9]+", "_", "".join(letters))[:_LONGEST_NAME].strip("_")
    if not stem[:1].isalpha():
        stem = f"{kind}_{stem}".rstrip("_")
    elif iskeyword(stem) or stem.lower() in _TAKEN_NAMES:
        stem = f"{stem}_{kind}"
    name, number = stem, 1
    while name.lower() in map(str.lower, taken):
        number += 1
        name = f"{stem}_{number}"
    return name


def printable(text: str) -> str:
    """Text for a comment or a terminal, where a line break in a file's name would do harm."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def wrapped(text: str, first: str, rest: str) -> list[str]:
    return textwrap.wrap(
        printable(text),
        _WIDTH,
        initial_indent=first,
        subsequent_indent=rest,
        break_long_words=False,
        break_on_hyphens=False,
    )


def as_yaml(config: Section, heading: list[str], locate: Callable[[Path], str]) -> Written:
    """`heading` is lines of comment, and `locate` gives a file's path from the study's folder."""
    writer = _Writer(locate, Counter(_doubts_in(config)), heading)
    for key, setting in config.items():
        writer.lines.append("")
        writer.add(key, setting, "")
    doubts = [(line, doubt) for doubt, line in writer.line_of.items()]
    return Written("\n".join(writer.lines) + "\n", doubts)


def _doubts_in(setting: Any) -> Iterator[Doubt]:
    if isinstance(setting, Doubt):
        yield setting
    elif isinstance(setting, Remarked):
        yield from _doubts_in(setting.value)
    elif isinstance(setting, dict):
        for one in setting.values():
            yield from _doubts_in(one)


class _Writer:
    def __init__(
        self, locate: Callable[[Path], str], uses: Counter[Doubt], heading: list[str]
    ) -> None:
        self._locate, self._uses = locate, uses
        self.lines = list(heading)
        self.line_of: dict[Doubt, int] = {}

    def add(self, key: str, setting: Any, indent: str) -> None:
        start = f"{indent}{self._inline(key)}:"
        if isinstance(setting, Remarked):
            self._comment(setting.remark, indent)
            self.add(key, setting.value, f"{indent}# " if setting.is_off else indent)
        elif isinstance(setting, Doubt) and setting not in self.line_of:
            self._add_doubt(start, setting, indent)
        elif isinstance(setting, dict) and not (indent and self._fits_one_line(setting)):
            self.lines.append(start)
            for inner, one in setting.items():
                self.add(inner, one, f"{indent}  ")
        else:
            self.lines.append(f"{start} {self._inline(setting)}")

    def _fits_one_line(self, section: Section) -> bool:
        """Whether it is a map or a hypothesis in its long form, with nothing to say about it."""
        is_plain = not any(isinstance(one, dict | Remarked) for one in section.values())
        is_known = all(doubt in self.line_of for doubt in _doubts_in(section))
        return is_plain and is_known and next(iter(section)) in ("path", "formula", "dataset")

    def _add_doubt(self, start: str, doubt: Doubt, indent: str) -> None:
        number = len(self.line_of) + 1
        task = "to answer" if doubt.needs_answer else "to check"
        self._comment(f"DOUBT {number}, {task}: {doubt.evidence}", indent)
        if doubt.answers:
            ask = f"Replace {UNANSWERED} with" if doubt.needs_answer else "The first is assumed"
            self._comment(f"{ask}:", indent)
        for answer, when in doubt.answers.items():
            self.lines.append(f"{indent}#     {self._inline(answer)}   # {printable(when)}")
        ask = "Or write" if doubt.answers else f"Replace {UNANSWERED} with"
        self._comment(doubt.otherwise and f"{ask} {doubt.otherwise}", indent)
        if self._uses[doubt] > 1:
            start += f" &doubt{number}"
            self._comment(
                f"Write the answer only here, after '{start.strip()}' and a space. Leave "
                f"&doubt{number} and each *doubt{number} as they are: they copy it to the other "
                "lines that need it.",
                indent,
            )
        value = UNANSWERED if doubt.needs_answer else self._inline(doubt.likeliest)
        self.lines.append(f"{start} {value}")
        self.line_of[doubt] = len(self.lines)

    def _comment(self, text: str, indent: str) -> None:
        self.lines += wrapped(text, f"{indent}# ", f"{indent}# ")

    def _inline(self, value: Any) -> str:
        if isinstance(value, Doubt):
            return f"*doubt{list(self.line_of).index(value) + 1}"
        if isinstance(value, dict):
            return f"{{{', '.join(f'{key}: {self._inline(one)}' for key, one in value.items())}}}"
        if isinstance(value, list):
            return f"[{', '.join(map(self._inline, value))}]"
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, int | float):
            return f"{value:.10g}"
        return _as_text(self._locate(value) if isinstance(value, Path) else value)


def _as_text(text: str) -> str:
    """Text that YAML reads back as it is, whatever it holds."""
    is_plain = re.fullmatch(r"(\.\./|/|[A-Za-z])[\w./-]*( \+ \w+)*|EPSG:\d+", text, re.ASCII)
    if is_plain and text.lower() not in _YAML_WORDS:
        return text
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    letters = (
        one if one.isprintable() and one != "\ufffd" else f"\\U{ord(one):08x}" for one in escaped
    )
    return f'"{"".join(letters)}"'
