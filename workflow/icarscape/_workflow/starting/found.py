"""What a folder was found to hold, and what became of each of its files."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pyproj import CRS

from icarscape._arrays import Floats
from icarscape._config.companions import uncompressed
from icarscape._io.crs import Bounds
from icarscape._io.sample_table import SampleTable
from icarscape._io.vectors import Features


@dataclass(frozen=True, eq=False)
class Part:
    """A file, or one sheet or layer of a file that has several. Paths start from the folder."""

    path: Path
    part: str | None

    @property
    def label(self) -> str:
        return f"{self.path.as_posix()} ({self.part})" if self.part else self.path.as_posix()

    @property
    def stem(self) -> str:
        return self.part or uncompressed(self.path).stem

    def nearness(self, other: "Part") -> tuple[bool, bool]:
        """Sorts highest for files that lie together and share a name."""
        is_beside = self.path.parent == other.path.parent
        return is_beside, is_beside and (self.stem == other.stem or self.path == other.path)


@dataclass(frozen=True, eq=False)
class GeneticFile(Part):
    key: Literal["genotypes", "distances"]
    samples: SampleTable
    description: str
    has_few_loci: bool
    is_large: bool  # if so, no distances are measured from it
    is_whole: bool = True  # if not, only its start was read, which may lack some samples
    axes: dict[str, str] = field(default_factory=dict)  # as for a `PlacesFile`


@dataclass(frozen=True, eq=False)
class PlacesFile(Part):
    table: SampleTable
    crs: CRS | None = None
    axes: dict[str, str] = field(default_factory=dict)  # `x_column` and `y_column`, if needed
    may_be_outline: bool = False


@dataclass(frozen=True, eq=False)
class MapFound(Part):
    kind: Literal["raster", "lines", "areas"]
    bounds: Bounds
    crs: CRS | None
    is_large: bool  # if so, it is not put on a grid for a trial
    cell_area: float = 0.0  # of a raster, in its own units
    values: Floats | None = None  # a raster's distinct values, unless it is too large to read
    roughness: float = 0.0  # of whole numbers; see `survey_maps.roughness`
    features: Features | None = None


@dataclass
class Findings:
    genetics: list[GeneticFile] = field(default_factory=list)
    places: list[PlacesFile] = field(default_factory=list)
    maps: list[MapFound] = field(default_factory=list)
    tracks: list[PlacesFile] = field(default_factory=list)
    # By label. A file that is used needs no reason, and a later reason replaces an earlier one.
    uses: dict[str, list[str]] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)
    genotype_faults: dict[Path, str] = field(default_factory=dict)  # why tables are not genotypes
    companions: dict[Path, Path] = field(default_factory=dict)  # each with the file that it serves

    def use(self, part: Part, role: str) -> None:
        roles = self.uses.setdefault(part.label, [])
        if role not in roles:
            roles.append(role)

    def leave_out(self, file: Part | Path, reason: str) -> None:
        self.reasons[file.label if isinstance(file, Part) else file.as_posix()] = reason

    def left_out(self) -> dict[str, list[str]]:
        """The labels of the files that are not used, by the reason."""
        grouped: dict[str, list[str]] = {}
        companions = set(map(Path.as_posix, self.companions))
        for label, reason in sorted(self.reasons.items()):
            if label not in self.uses and label not in companions:
                grouped.setdefault(reason, []).append(label)
        return grouped
