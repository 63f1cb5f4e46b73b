"""Numbers as a reader would say them."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from icarscape._messages import listed

STATUS_LABELS = {
    "ok": "sound",
    "no_signal": "no spatial signal",
    "unidentified": "cannot be estimated",
    "not_converged": "did not converge",
    "failed": "failed",
}


def number(value: Any, decimals: int | None = None) -> str:
    """A number to three significant digits or to so many decimals, or a dash for none."""
    if not isinstance(value, int | float) or math.isnan(value):
        return "–"
    if decimals is not None:
        text = f"{round(value, decimals) + 0.0:,.{decimals}f}"
    else:
        text = f"{value:,.0f}" if 100 <= abs(value) < 1e7 else f"{value:#.3g}".removesuffix(".")
    return text.replace("-", "−")


def p_value(value: float) -> str:
    if value < 1e-5:
        return "0.00001 or less"
    return number(value, 2 if value >= 0.1 else 3 if value >= 0.001 else 5)


def change(log_ratio: float) -> str:
    """A ratio, from its log.

    >>> change(0.1), change(-0.5), change(3)
    ('11% higher', '39% lower', '20 times higher')
    """
    return _as_percentage(log_ratio) if abs(log_ratio) < math.log(2) else _as_factor(log_ratio)


def changes(estimate: float, lower: float, upper: float) -> tuple[str, str, str]:
    """An estimate and its limits as by `change`, but all in percentages or all in factors.

    >>> changes(-0.5, -0.75, -0.3)
    ('39% lower', '53% lower', '26% lower')
    >>> changes(1, 0.4, 1.6)
    ('2.7 times higher', '1.49 times higher', '5 times higher')
    """
    in_percent = abs(estimate) < math.log(2) and max(abs(lower), abs(upper)) < math.log(10)
    words = _as_percentage if in_percent else _as_factor
    return words(estimate), words(lower), words(upper)


def _as_percentage(log_ratio: float) -> str:
    return f"{abs(math.expm1(log_ratio)):.0%} {'higher' if log_ratio > 0 else 'lower'}"


def _as_factor(log_ratio: float) -> str:
    size = "over a million" if abs(log_ratio) > math.log(1e6) else factor(abs(log_ratio))
    return f"{size} times {'higher' if log_ratio > 0 else 'lower'}"


def factor(log_ratio: float) -> str:
    """A ratio above 1, from its log, to as many digits as tell it from 1.

    >>> factor(0.004), factor(0.15), factor(5)
    ('1.004', '1.16', '150')
    """
    digits = 2 if log_ratio >= math.log(2) else 3 if log_ratio >= 0.01 else 4
    return f"{float(f'{math.exp(log_ratio):.{digits}g}'):,.7g}"


def exact(value: float) -> str:
    """A setting with all its digits, as a paper's methods must give it.

    >>> exact(12500.0), exact(-0.25)
    ('12,500', '−0.25')
    """
    return f"{value:,.10g}".replace("-", "−")


def all_of(names: Iterable[str]) -> str:
    """A list that is never cut short, as one that a claim is about must not be."""
    names = list(names)
    return listed(names, len(names))


def quoted(names: Iterable[str]) -> str:
    return all_of(f"'{name}'" for name in names)


def with_p_values(tests: Mapping[str, float]) -> str:
    """Names, each with its p-value.

    >>> with_p_values({"rain": 0.01, "soil": 0.2})
    'rain (p = 0.010) and soil (p = 0.20)'
    """
    return all_of(f"{name} (p = {p_value(p)})" for name, p in tests.items())


def term_in_words(term: str) -> str:
    """A term without the marks that say how a column is read.

    >>> term_in_words("environment[C(soil)]"), term_in_words("I(rain):log(heat)")
    ('differences in soil', 'rain:log(heat)')
    """
    plain = re.sub(r"\b[CI]\((\w+)\)", r"\1", term)
    return re.sub(r"^environment\[(.*)\]$", r"differences in \1", plain)
