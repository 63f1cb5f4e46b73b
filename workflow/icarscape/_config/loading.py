"""From a config file to validated settings, with every fault in plain words and on its line."""

import codecs
import re
import typing
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel, ValidationError

from icarscape._config.study import DatasetSettings, StudyKeys
from icarscape._messages import InputError, did_you_mean, listed

LARGEST_FILE = 5_000_000
MAX_VALUES = 500_000
# What `icarscape init --from` writes for a setting that only the user can know.
UNANSWERED = "ANSWER-ME"

Place = tuple[str | int, ...]


@dataclass
class Document:
    """Nested dicts and lists, with the line of each key."""

    path: Path
    content: Any = None
    lines: dict[Place, int] = field(default_factory=dict)
    _values: int = 0

    def _build(self, node: yaml.Node, place: Place) -> Any:
        self._values += 1
        if self._values > MAX_VALUES:
            raise InputError(f"{self.path} has more than {MAX_VALUES:,} values.")
        if isinstance(node, yaml.SequenceNode):
            return [self._build(item, (*place, index)) for index, item in enumerate(node.value)]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, place)
        if node.value == UNANSWERED:  # an alias is answered on the line of its anchor
            self.lines[place] = node.start_mark.line + 1
        if getattr(node, "style", None) is None:
            if node.tag.endswith(":null"):
                return None
            if re.fullmatch(r"0|-?[1-9][0-9]{0,30}", node.value):
                return int(node.value)
        return node.value

    def _mapping(self, node: yaml.MappingNode, place: Place) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if key.tag.endswith(":merge"):
                merged = self._build(value, place)
                for part in merged if isinstance(merged, list) else [merged]:
                    if not isinstance(part, dict):
                        raise InputError(f"{self.path}, line {line}: '<<' takes a group of keys.")
                    inherited = part | inherited
            elif not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{self.path}, line {line}: a key must be a plain name.")
            elif key.value in own:
                raise InputError(
                    f"{self.path}, line {line}: '{key.value}' is given twice. Remove or rename one."
                )
            else:
                self.lines[*place, key.value] = line
                own[key.value] = self._build(value, (*place, key.value))
        return inherited | own


def read_yaml(path: Path) -> Document:
    return parse_yaml(_decoded(path), path)


def parse_yaml(text: str, path: Path) -> Document:
    document = Document(path)
    try:
        root = yaml.compose(text, yaml.SafeLoader)
        document.content = None if root is None else document._build(root, ())
    except yaml.MarkedYAMLError as error:
        raise InputError(_explained(path, text, error)) from None
    except (yaml.YAMLError, RecursionError):
        raise InputError(f"{path} is not a YAML text file. Save it as plain text.") from None
    return document


def _decoded(path: Path) -> str:
    try:
        if path.stat().st_size > LARGEST_FILE:
            raise InputError(f"{path} is over {LARGEST_FILE // 10**6} MB, too large for a config.")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    encoding = "utf-8-sig"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif raw.count(0) > len(raw) / 4:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    text = raw.decode(encoding, errors="replace").replace("\r\n", "\n").replace("\r", "\n")
    # Web pages and word processors bring no-break spaces; the end of a line never matters.
    lines = [line.rstrip() for line in text.replace("\u00a0", " ").split("\n")]
    for number, line in enumerate(lines, 1):
        if "\ufffd" in re.sub(r"(^|\s)#.*", "", line):
            raise InputError(
                f"{path}, line {number}: a character is in an unknown encoding. Save the file as "
                "UTF-8."
            )
    return "\n".join(lines) + "\n"


def _explained(path: Path, text: str, error: yaml.MarkedYAMLError) -> str:
    marks = [mark for mark in (error.problem_mark, error.context_mark) if mark]
    problem = error.problem or ""
    unfinished = "could not find" in problem or "end of stream" in problem
    lines = text.split("\n")
    index = min(marks[-1 if unfinished else 0].line, len(lines) - 1)
    line = lines[index]
    if alias := re.fullmatch(r"found undefined alias '(.*)'", problem):
        name = alias[1]
        advice = (
            f"*{name} copies the value that follows &{name} on an earlier line. Put back &{name} "
            f"and a space there, or write the value in place of each *{name}."
        )
    elif "\t" in line:
        advice = "Use spaces, not tabs."
    elif "\\" in line:
        advice = "Write paths with / in place of \\, or leave out the double quotes."
    else:
        advice = (
            "Check that it lines up with its neighbours, that a space follows each key's ':', "
            "and that quotes and brackets are closed."
        )
    return f"{path}, line {index + 1}: '{line.strip()[:80]}' cannot be read ({problem}). {advice}"


CONFIG_FILE = Path("config/config.yaml")

Study = typing.TypeVar("Study", bound=StudyKeys)
Group = typing.TypeVar("Group", bound=BaseModel)


def read_study(kind: type[Study], path: Path, overrides: Mapping[str, Any] | None) -> Study:
    """The file's settings with `overrides` laid over them.

    Overrides that name their own data are a whole study, and the file is not read.
    """
    if overrides and overrides.keys() & kind.data_keys:
        return validate_document(Document(Path("the config"), dict(overrides)), kind)
    if not path.exists():
        raise InputError(
            f"There is no {path} in {Path.cwd()}. Go to the study's folder, or make a new one "
            "with: icarscape init FOLDER"
        )
    document = read_yaml(path)
    document.content = _overlaid(document.content, overrides) if overrides else document.content
    _require_answers(document)
    return validate_document(document, kind)


def _require_answers(document: Document) -> None:
    first_on_line: dict[int | None, Place] = {}
    for place in _unanswered(document.content, ()):
        first_on_line.setdefault(document.lines.get(place), place)
    advice = f"this doubt has no answer yet. Replace {UNANSWERED} as the comment above it says."
    if first_on_line:
        raise InputError(*(f"{_where(document, one)}: {advice}" for one in first_on_line.values()))


def _unanswered(content: Any, place: Place) -> Iterator[Place]:
    if isinstance(content, Mapping):
        for key, value in content.items():
            yield from _unanswered(value, (*place, key))
    elif content == UNANSWERED:
        yield place


def dataset_from_options(given: dict[str, str], options: list[str]) -> DatasetSettings:
    """Settings from the command line, where each option is KEY=VALUE."""
    document = Document(Path("the options"), dict(given))
    for option in options:
        key, equals, value = option.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, such as format=genepop, and not '{option}'.")
        document.content[key.strip()] = parse_yaml(value, Path(f"--set {key}")).content
    return validate_document(document, DatasetSettings)


def validate_document(document: Document, group: type[Group]) -> Group:
    try:
        return group.model_validate(_without_blanks(document.content or {}, group))
    except ValidationError as error:
        by_place: dict[Place, str] = {}
        for fault in error.errors():
            place, groups = _followed(fault["loc"], group)
            by_place.setdefault(place, _sentence(fault, place, groups))
        raise InputError(
            *(f"{_where(document, place)}: {text}" for place, text in by_place.items())
        ) from None


def groups_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """The groups of settings that a field's type refers to."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for part in typing.get_args(annotation):
        yield from groups_in(part)


def _overlaid(base: Any, top: Any) -> Any:
    if isinstance(base, Mapping) and isinstance(top, Mapping):
        return {**base, **{key: _overlaid(base.get(key), value) for key, value in top.items()}}
    return top


def _without_blanks(content: Any, group: type[BaseModel]) -> Any:
    """A section whose lines are all commented out is as good as absent."""
    if not isinstance(content, dict):
        return content
    known = group.model_fields if issubclass(group, StudyKeys) else {}
    return {key: value for key, value in content.items() if value is not None or key not in known}


def _followed(location: Place, top: type[BaseModel]) -> tuple[Place, list[type[BaseModel]]]:
    """The part of pydantic's location that is keys in the file, and the groups along it."""
    groups: list[type[BaseModel]] = [top]
    depth = 0
    while depth < len(location):
        field = groups[-1].model_fields.get(str(location[depth]))
        depth += 1
        if field is None:
            break
        depth += typing.get_origin(field.annotation) is dict
        inner = next(groups_in(field.annotation), None)
        if inner is None or depth >= len(location):
            break
        groups.append(inner)
    return location[:depth], groups


def _where(document: Document, place: Place) -> str:
    lines = (document.lines.get(place[:depth]) for depth in range(len(place), 0, -1))
    line = next((line for line in lines if line), None)
    keys = f" ({' > '.join(map(str, place))})" if place else ""
    return f"{document.path}{f', line {line}' if line else ''}{keys}"


def _homes(key: str, group: type[BaseModel], home: str = "") -> Iterator[str]:
    if key in group.model_fields:
        yield f"under {home}" if home else "at the top level, not indented"
    for name, entry in group.model_fields.items():
        named = " > NAME" if typing.get_origin(entry.annotation) is dict else ""
        for inner in groups_in(entry.annotation):
            yield from _homes(key, inner, f"{home} > {name}{named}".removeprefix(" > "))


def _sentence(fault: Any, place: Place, groups: list[type[BaseModel]]) -> str:
    kind, given = fault["type"], fault["input"]
    if kind == "extra_forbidden":
        key, known = str(place[-1]), groups[-1].model_fields
        home = next(_homes(key, groups[0] if issubclass(groups[0], StudyKeys) else StudyKeys), None)
        advice = f" It belongs {home}." if home else did_you_mean(key, known)
        return (
            f"'{key}' is not a setting here.{advice or f' The settings are {listed(known, 40)}.'}"
        )
    if kind == "missing":
        return "this setting is needed."
    if kind == "value_error":
        text = str(fault["ctx"]["error"])
        return text if text.endswith((".", "?")) else f"{text}."
    if given is None:
        return "no value is given."
    if kind in ("model_type", "dict_type"):
        return "this needs indented lines of the form 'name: value', with a space after the ':'."
    wanted = fault["msg"].replace("Input should", "should").split(", unable")[0]
    wanted = wanted.replace("a valid integer", "a whole number").replace("a valid string", "text")
    wanted = wanted.replace("a valid boolean", "true or false").replace("a valid ", "a ")
    found = f"'{given}'" if isinstance(given, str | int | float) else "this"
    choices = fault.get("ctx", {}).get("expected", "").split("'")[1::2]
    return f"{found} {wanted[0].lower()}{wanted[1:]}.{did_you_mean(str(given), choices)}"
