"""The tables of a probit's allele means and latent variances."""

from collections.abc import Sequence

import numpy as np

from icarscape._arrays import Ints
from icarscape._families.probit.latent import Estimates, LatentEstimates
from icarscape._selection.ranking import Row


def _headings(name: str) -> tuple[str, ...]:
    return name, *(f"{name}_{part}" for part in ("lower", "upper", "rhat", "ess"))


ALLELE_COLUMNS = (
    *("locus", "allele", "rank", "copies", "observed_frequency"),
    *("frequency", "frequency_lower", "frequency_upper", "lowest_frequency", "highest_frequency"),
    *_headings("mean"),
    *_headings("variance"),
)
VARIANCE_COLUMNS = ("id", *_headings("variance"))


def _columns(name: str, found: Estimates) -> dict[str, np.ndarray]:
    values = found.mean, found.lower, found.upper, found.rhat, found.ess
    return dict(zip(_headings(name), values, strict=True))


def _rows(columns: dict[str, np.ndarray]) -> list[Row]:
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]


def allele_rows(found: LatentEstimates | None, places: Ints | slice = slice(None)) -> list[Row]:
    """A row for each allele, or for those at `places`. The commonest at a locus has rank 1."""
    if found is None:
        return []
    owners = np.repeat(np.arange(len(found.loci)), np.diff(found.starts))
    ranks = 1 + np.arange(len(owners)) - found.starts[owners]
    columns = {
        # As objects, or one long insertion would set the width of every name.
        "locus": np.array(found.loci, object)[owners],
        "allele": np.array(found.alleles, object) if found.alleles else ranks,
        "rank": ranks,
        "copies": found.copies,
        "observed_frequency": found.copies / np.bincount(owners, found.copies)[owners],
        "lowest_frequency": found.lowest,
        "highest_frequency": found.highest,
    }
    columns |= _columns("frequency", found.frequencies) | _columns("mean", found.means)
    columns |= _columns("variance", found.variances)
    return _rows({heading: values[places] for heading, values in columns.items()})


def variance_rows(found: LatentEstimates | None, ids: Sequence[str]) -> list[Row]:
    """A row for each sample, with the latent variance at its place."""
    if found is None:
        return []
    by_site = _rows(_columns("variance", found.site_variances))
    pairs = zip(ids, found.site_of_sample, strict=True)
    return [{"id": name} | by_site[site] for name, site in pairs]
