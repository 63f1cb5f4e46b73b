"""What users are told about their input: errors that stop a study, and notes for its report."""

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal

DISK_FULL = "The disk is full. Make room, then run the same command again to go on from here."
_DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EACCES, errno.EPERM)


class InputError(Exception):
    """Faults in the user's files or settings, each naming its place, its cause and its fix.

    Attributes:
        problems: One text for each fault.
    """

    __module__ = "icarscape"  # its public home, which tracebacks then show

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class NumericalFailure(ArithmeticError):
    """A calculation that these data do not suit. It fails one fit, and the study goes on."""


@dataclass(frozen=True)
class Note:
    """Something done to the data, or doubtful in them, as a sentence for the report."""

    kind: Literal["dropped", "imputed", "moved", "warning", "info"]
    text: str

    def __str__(self) -> str:
        return f"Warning: {self.text}" if self.kind == "warning" else self.text


class Problems:
    """Gathers faults from independent checks, so that one pass reports them all."""

    def __init__(self) -> None:
        self.found: list[str] = []

    def add(self, problem: str) -> None:
        if problem not in self.found:
            self.found.append(problem)

    @contextmanager
    def collect(self, prefix: str = "") -> Iterator[None]:
        try:
            yield
        except InputError as error:
            for problem in error.problems:
                self.add(prefix + problem)

    def raise_any(self) -> None:
        if self.found:
            raise InputError(*self.found)


def listed(names: Iterable[object], most: int = 10) -> str:
    """Join names for a message, cutting a long list short.

    >>> listed("abcd", most=2)
    'a, b and 2 more'
    """
    texts = [str(name) for name in names]
    if len(texts) > most:
        return f"{', '.join(texts[:most])} and {len(texts) - most:,} more"
    if len(texts) > 1:
        return f"{', '.join(texts[:-1])} and {texts[-1]}"
    return "".join(texts)


def counted(number: int, singular: str, plural: str | None = None) -> str:
    """A number with its noun.

    >>> counted(1, "locus", "loci"), counted(1200, "cell")
    ('1 locus', '1,200 cells')
    """
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence to append that offers the nearest choice, or nothing if none is near."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    return f" Did you mean '{by_lower_case[nearest[0]]}'?" if nearest else ""


def duration(seconds: float) -> str:
    """A rough length of time.

    >>> duration(0.2), duration(200), duration(1e6)
    ('1 second', '3 minutes', '12 days')
    """
    for unit, size in (("day", 86400), ("hour", 3600), ("minute", 60)):
        if seconds >= 1.5 * size:
            return counted(round(seconds / size), unit)
    return counted(max(1, round(seconds)), "second")


def explain(error: InputError) -> str:
    """An error as the user sees it in the terminal."""
    if len(error.problems) == 1:
        return f"\nicarscape found a problem:\n\n  {error}\n"
    items = "".join(f"  {number}. {text}\n\n" for number, text in enumerate(error.problems, 1))
    return f"\nicarscape found {len(error.problems)} problems:\n\n{items.rstrip()}\n"


def percent(share: float) -> str:
    return "under 1%" if share < 0.005 else "over 99%" if share > 0.995 else f"{share:.0%}"


def length(metres: float) -> str:
    """A length in words, to two significant digits.

    >>> length(843.0), length(12_345.0)
    ('840 m', '12 km')
    """
    rounded = float(f"{metres:.2g}")
    return f"{rounded / 1000:,g} km" if rounded >= 1000 else f"{rounded:g} m"


def machine_fault(error: BaseException) -> str:
    """One line for a failure of the computer's own, such as a full disk. Nothing for any other."""
    if isinstance(error, MemoryError):
        return "A step ran out of memory. Try fewer --cores, or a coarser `resolution`."
    if isinstance(error, UnicodeEncodeError) and error.encoding == "ascii":
        return "This system is set up for ASCII names only. Set PYTHONUTF8=1, and try again."
    if not isinstance(error, OSError):
        return ""
    # Libraries often give the system's words without its number.
    faults = {
        code for code in _DISK_FAULTS if code == error.errno or os.strerror(code) in str(error)
    }
    if faults & {errno.ENOSPC, errno.EDQUOT}:
        return DISK_FULL
    if faults:
        place = error.filename or "A file in the study's folder"
        return (
            f"{place} is read-only or not yours to use. Change its permissions, or copy the study "
            "to a folder of your own."
        )
    return ""
