"""A scan's tables, and its part of the report."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from icarscape._features.scans.environment import MIN_SAMPLES, Environment
from icarscape._features.scans.figure import scan_figure
from icarscape._features.scans.scanning import Scan
from icarscape._features.scans.settings import ScanSettings
from icarscape._io.writing import write_table
from icarscape._messages import counted, listed
from icarscape._report.section import Section, embedded_figure, renderer
from icarscape._report.style import save_figure

COLUMNS = (
    *("locus", "p_value", "q_value", "outlier", "slope", "class", "allele_frequency", "samples"),
    *("chromosome", "position", "not_tested", "allele"),
)
MAX_LISTED = 20
# With fewer loci than this, the inflation factor is mostly chance.
FEW_LOCI = 100
HIGH_INFLATION, LOW_INFLATION = 1.5, 0.6
# A frequency cannot change by more than 1, so a scan that needs more is all but blind.
BLIND_SLOPE = 1.0
# Structure is blamed for that if it multiplies a slope's variance by more than this.
HIGH_CONFOUNDING = 2
# In place of any locus, since a heading alone would read as "no outliers".
FAILED = "(the scan failed)"

render = renderer(__name__)


class ScanFiles(NamedTuple):
    table: Path
    outliers: Path
    figure: Path


class ScanResult(NamedTuple):
    """A scan, or none if it failed, and what it rests on."""

    name: str
    settings: ScanSettings
    environment: Environment
    hypothesis: str
    doubt: str  # why the fit or the scan cannot be trusted, if so
    scan: Scan | None
    exclude_loci: Path | None = None  # the dataset's

    @property
    def outliers(self) -> list[int]:
        return self.scan.outliers(self.settings.false_discovery_rate).tolist() if self.scan else []

    def rows(self, loci: Iterable[int]) -> Iterator[dict[str, Any]]:
        if (scan := self.scan) is None:
            return
        is_tested, classes = scan.is_tested, self.environment.classes
        for at in loci:
            row: dict[str, Any] = {"locus": scan.loci[at], "samples": int(scan.typed[at])}
            row["outlier"] = bool(scan.q_values[at] <= self.settings.false_discovery_rate)
            if scan.map_positions:
                row |= scan.map_positions[at]._asdict()
            if is_tested[at]:
                yield row | {
                    "p_value": float(scan.p_values[at]),
                    "q_value": float(scan.q_values[at]),
                    "slope": float(scan.slopes[at]),
                    "class": classes[scan.columns[at]] if classes else None,
                    "allele": scan.alleles[at],
                    "allele_frequency": float(scan.frequencies[at]),
                }
            else:
                lack = (
                    "too few genotypes" if scan.typed[at] < MIN_SAMPLES else "too little variation"
                )
                yield row | {"not_tested": lack}


def write_scan(result: ScanResult, files: ScanFiles) -> Section:
    """Write the tables and the figure, and return the part of the report."""
    scan, settings = result.scan, result.settings
    save_figure(scan_figure(scan, settings.false_discovery_rate), files.figure)
    tested, anchor = int(scan.is_tested.sum()) if scan else 0, f"_scan_{result.name}"
    headline, points = _headline(result, tested), _points(result, tested)
    failure = [{"locus": FAILED, "not_tested": " ".join(points)}]
    write_table(files.table, COLUMNS, result.rows(range(len(scan.loci))) if scan else failure)
    write_table(files.outliers, COLUMNS, result.rows(result.outliers) if tested else failure)
    html = render(
        "scans/scan.html",
        **result._asdict(),
        anchor=anchor,
        headline=headline,
        points=points,
        tested=tested,
        outliers=len(result.outliers),
        strongest=list(result.rows(result.outliers[:MAX_LISTED])),
        rate=f"{100 * settings.false_discovery_rate:g}%",
        files=files,
        figures={"scan": embedded_figure(files.figure)},
    )
    unmade = "" if tested else f"scans.{result.name}"
    return Section(html, settings.dataset, headline, points, anchor, unmade=unmade)


def _headline(result: ScanResult, tested: int) -> str:
    if not tested:
        return f"The scan '{result.name}' could test no locus."
    count = len(result.outliers)
    return (
        f"In the scan '{result.name}', {f'{count:,}' if count else 'none'} of "
        f"{counted(tested, 'locus', 'loci')} {'follow' if count > 1 else 'follows'} "
        f"'{result.environment.name}' more closely than gene flow and drift explain."
    )


def _points(result: ScanResult, tested: int) -> tuple[str, ...]:
    if (scan := result.scan) is None:
        return (f"The fit of '{result.hypothesis}' gave it no null. {result.doubt}",)
    if not tested:
        return ("No locus has an allele that is common enough, and typed in enough samples.",)
    points = [f"It rests on a doubtful fit. {result.doubt}"] if result.doubt else []
    if result.outliers:
        names = listed((scan.loci[at] for at in result.outliers), 5)
        leads = "leads" if len(result.outliers) > 1 else "a lead"
        points.append(f"Treat {names} as {leads} to follow up, and not as proof of selection.")
    points += _about_power(result, scan)
    if tested < FEW_LOCI:
        points.append(
            "With so few loci, it is hard to tell what is usual for these samples, and one "
            "unusual locus can bend the fit that it is tested against."
        )
    elif scan.inflation > HIGH_INFLATION:
        points.append(
            f"The inflation factor is high, at {scan.inflation:.2f}: much of the genome follows "
            "this environment more than the fit expects. The p-values were corrected for that, "
            "but a hypothesis that fits better would make a safer null."
        )
    elif scan.inflation < LOW_INFLATION:
        points.append(
            f"The inflation factor is low, at {scan.inflation:.2f}: the fit expects more change "
            "along this environment than most loci show, so the scan may miss real links."
        )
    return tuple(points)


def _about_power(result: ScanResult, scan: Scan) -> list[str]:
    """The smallest cline that the scan could find, and why, if that is too large to be of use."""
    assert scan.usual_test
    slope, name = scan.smallest_slope(result.settings.false_discovery_rate), result.environment.name
    change = (
        f"differ by about {slope:.2f} between a class and the rest"
        if result.environment.classes
        else f"change by about {slope:.2f} from the lowest '{name}' to the highest"
    )
    need = f"For a common allele to stand out from the usual drift, its frequency had to {change}"
    exception = " An allele that drifts less than most needs less." if result.outliers else ""
    if slope < BLIND_SLOPE:
        return [f"{need}.{exception or ' Most smaller changes are missed.'}"]
    cause = "More samples, or more sites, would help."
    if scan.usual_test.confounding > HIGH_CONFOUNDING:
        cause = (
            f"Samples that are alike in '{name}' are also alike across the genome, so drift alone "
            "makes such clines. Nearby sites that differ in it would help most."
        )
    return [
        "This scan could miss even a very strong cline, so a locus that it passes over may well "
        f"be under selection. {need}, and a frequency runs only from 0 to 1.{exception} {cause}"
    ]
