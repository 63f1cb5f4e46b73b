"""A scale's colours and ticks for given values, as the report's fixed maps choose them."""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, to_hex
from matplotlib.ticker import MaxNLocator

from icarscape._arrays import Floats
from icarscape._report.interactive.views import Scale, Surface
from icarscape._report.palettes import SIGNED_LINES, UNSIGNED_LINES
from icarscape._report.palettes import class_colours as class_colours

COLOUR_MAPS = {
    "amount": "viridis",
    "current": "magma",
    "factor": "BrBG",
    "error": "Purples",
    "probability": "YlGn",
    "share": "Blues",
}
# Thin lines would vanish in the white of these.
ON_LINES = {
    "BrBG": SIGNED_LINES,
    "BrBG_r": SIGNED_LINES.reversed(),
    **dict.fromkeys(("Purples", "YlGn", "Blues"), UNSIGNED_LINES),
}
DIVERGING = ("PuOr", "PuOr_r", "BrBG", "BrBG_r")
LETTER_WIDTH = 0.032  # as a part of the key's length on a phone
LEAST_REACH = 0.03  # of the log of a factor, so that rounding error has no colour


@dataclass(frozen=True)
class Ramp:
    """A value v has the colour at ((v − low) / (high − low)) ** power, from 0 to 1."""

    colour_map: Colormap
    low: float
    high: float
    power: float = 1.0

    def colours(self, count: int) -> list[str]:
        return [to_hex(colour) for colour in self.colour_map(np.linspace(0, 1, count))]

    def values(self, count: int) -> Floats:
        """The values that have those colours."""
        return self.low + (self.high - self.low) * np.linspace(0, 1, count) ** (1 / self.power)

    def positions(self, values: Floats) -> Floats:
        return np.clip((values - self.low) / (self.high - self.low), 0, 1) ** self.power


def ramp_of(surface: Surface, on_lines: bool = False) -> Ramp:
    """The colours for any kind but classes."""
    scale, known, least_reach = surface.scale, _finite(surface.values), LEAST_REACH
    if scale.kind == "factor" and surface.lower is not None and surface.upper is not None:
        # An effect smaller than its uncertainty should look faint.
        with np.errstate(invalid="ignore"):  # both are −∞ where no current passes
            widths = _finite(surface.upper - surface.lower)
        least_reach = max(least_reach, float(np.quantile(widths, 0.99)) / 2)
    low, high = scale.limits or _limits(scale, known, least_reach)
    high = high if high > low else low + (abs(low) or 1)
    power = 1.0
    if scale.kind == "current" and known.mean() > low:
        # The average cell is at least a third of the way along the key.
        power = np.log(3) / np.log(max((high - low) / (known.mean() - low), 3))
    name = scale.colours or COLOUR_MAPS[scale.kind]
    colour_map = ON_LINES[name] if on_lines and name in ON_LINES else colormaps[name]
    return Ramp(colour_map, float(low), float(high), float(power))


def _finite(values: Floats) -> Floats:
    found = values[np.isfinite(values)]
    return found if len(found) else np.zeros(1)


def _limits(scale: Scale, known: Floats, least_reach: float) -> tuple[float, float]:
    if scale.kind == "amount" and scale.colours in DIVERGING:
        # White must mean zero, and a few extreme cells must not wash out the rest.
        most, greatest = np.quantile(np.abs(known), [0.99, 1])
        reach = most or greatest or 1.0
        return -reach, reach
    if scale.kind == "amount":
        return known.min(), known.max()
    if scale.kind == "probability":
        return 0, 1
    if scale.kind == "share":
        return 0, known.max()
    # Where under 1% of cells differ from the rest, as on a road, they set the reach.
    most, greatest = np.quantile(np.abs(known), [0.99, 1])
    if scale.kind == "current":
        return 0, most or greatest
    reach = max(most if most > LEAST_REACH else greatest, least_reach)
    return -reach if scale.kind == "factor" else 0, reach


def value_in_words(scale: Scale, value: float, digits: int = 3) -> str:
    """A value as a key shows it.

    >>> value_in_words(Scale("factor"), -np.log(2)), value_in_words(Scale("share"), 0.025)
    ('÷2', '2.5%')
    """
    if scale.is_logged:
        return ("÷" if value < -1e-9 else "×") + _rounded(np.exp(abs(value)), digits)
    if scale.kind in ("probability", "share"):
        return _rounded(100 * value, digits) + "%"
    return _rounded(value, digits)


def _rounded(value: float, digits: int) -> str:
    return f"{float(f'{value:.{digits}g}') + 0:,.12g}".replace("-", "−")


def digits_needed(scale: Scale, ramp: Ramp) -> int:
    """Significant digits, with more for amounts that vary little about a large value."""
    if scale.kind != "amount":
        return 3
    size = max(abs(ramp.low), abs(ramp.high)) / (ramp.high - ramp.low)
    return int(np.clip(4 + np.floor(np.log10(size)), 4, 7))


def ticks_of(scale: Scale, ramp: Ramp) -> list[tuple[float, str]]:
    """Round values, each with its position along the key, without any that would overlap."""
    # It loads all that draws figures, which a QGIS style does not need.
    from icarscape._report.style import factor_ticks

    if scale.is_logged:
        values, labels = factor_ticks(ramp.low, ramp.high)
    else:
        values = np.asarray(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(ramp.low, ramp.high))
        slack = 1e-9 * (ramp.high - ramp.low)
        values = values[(values >= ramp.low - slack) & (values <= ramp.high + slack)]
        labels = [value_in_words(scale, value, 7) for value in values]
    positions = ramp.positions(values).round(4).tolist()
    kept: list[tuple[float, str]] = []
    for index in np.argsort(np.abs(values), kind="stable"):
        position, label = positions[index], labels[index]
        if all(abs(position - at) > LETTER_WIDTH * len(label + other) / 2 for at, other in kept):
            kept.append((position, label))
    return sorted(kept)
