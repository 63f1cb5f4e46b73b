"""What the map can show. These records can be stored, and importing them loads no heavy package."""

from dataclasses import dataclass
from typing import Literal

from icarscape._arrays import Bools, Floats
from icarscape._landscape.types import SampledLandscape

Kind = Literal["amount", "current", "classes", "factor", "error", "probability", "share"]


@dataclass(frozen=True)
class Scale:
    """What a surface's values are, which settles their colours and their wording.

    | Kind | Values | Colours run |
    | --- | --- | --- |
    | amount | In `units` | From the least to the greatest |
    | current | Not negative, with a few far above the rest | From 0, on a curve |
    | classes | Indices into `classes` | |
    | factor | Natural logs, shown as ×2 and ÷2 | Both ways from ×1 |
    | error | The log of the factor by which a map could be off | From ×1 |
    | probability | From 0 to 1 | From 0% to 100% |
    | share | One cell's part of a probability | From 0% to the greatest |
    """

    kind: Kind = "amount"
    units: str = ""
    classes: tuple[str, ...] = ()
    colours: str = ""  # a matplotlib colour map, in place of the kind's own
    limits: tuple[float, float] | None = None  # of the colours, in place of the kind's own

    @property
    def is_logged(self) -> bool:
        return self.kind in ("factor", "error")


@dataclass(frozen=True)
class Points:
    """Named places, with rows of (x, y) in the dataset's CRS."""

    title: str  # of one of them, such as "Sample"
    coordinates: Floats
    labels: tuple[str, ...]
    values: tuple[str, ...] = ()  # if any, a few words for each, shown after its label


@dataclass(frozen=True)
class Surface:
    """One choice in the map's list. NaN is NoData.

    `values` has one for each cell of the dataset's landscape, or for each node or each end of an
    edge of its network. With `extent`, it is a north-up raster on any grid in the dataset's CRS.
    """

    title: str
    group: str
    values: Floats
    scale: Scale = Scale()
    # The ends of the 95% interval, shaped like `values`.
    lower: Floats | None = None
    upper: Floats | None = None
    is_known: Bools | None = None  # elsewhere the data say little, and the map is grey
    extent: tuple[float, float, float, float] | None = None  # west, east, south and north
    caption: str = ""
    points: Points | None = None  # marked while this surface is shown


@dataclass(frozen=True)
class DatasetViews:
    """A dataset's part of the map, to which its layers and samples are added."""

    name: str
    sampled: SampledLandscape
    surfaces: tuple[Surface, ...] = ()  # the first is shown at the start
    opening_layer: int | None = None  # the index of a layer to show at the start in its place


@dataclass(frozen=True)
class ResultRaster:
    """One band of a result's GeoTIFF, described for its QGIS style and for the map."""

    file: str
    dataset: str
    title: str
    group: str
    scale: Scale = Scale()  # the file holds factors themselves, and not their logs
    band: int = 1
    is_relative: bool = False  # whether factors are taken against their geometric mean
    caption: str = ""
