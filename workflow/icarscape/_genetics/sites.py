"""Samples grouped into sites, and the alleles counted in each sample or site."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from icarscape._arrays import Floats, Ints
from icarscape._config.genetics import GeneticSettings
from icarscape._config.study import DatasetSettings
from icarscape._genetics.filters import Selection, select
from icarscape._genetics.measures import MEASURES
from icarscape._io.column_roles import repeated
from icarscape._io.genotypes.formats import open_genotypes
from icarscape._io.sample_table import FIRST_COLUMN, SampleTable, mean_position
from icarscape._io.samples import read_samples
from icarscape._messages import InputError, Note, counted, listed

_FEW_SAMPLES = 5


def group_by_site(
    samples: SampleTable, given: Mapping[str, str] | None
) -> tuple[SampleTable, Ints, tuple[Note, ...]]:
    """A table of the sites, and each sample's position in it. `given` overrides the file."""
    own = samples.sites or ("",) * len(samples.ids)
    names = [given.get(name, "") for name in samples.ids] if given else list(own)
    names = ["" if name == "NA" else name for name in names]
    if unplaced := [name for name, site in zip(samples.ids, names, strict=True) if not site]:
        where = "samples" if given else "genotype or samples"
        raise InputError(
            f"This `distance` compares sites, but there is no site for "
            f"{counted(len(unplaced), 'sample')} of {samples.source}: {listed(unplaced)}. Give "
            f"each a site in a `site` column of the {where} file."
        )
    position = {name: index for index, name in enumerate(dict.fromkeys(names))}
    if len(position) < 2:
        raise InputError(
            f"This `distance` compares sites, but every sample of {samples.source} is from "
            f"{names[0]}. Choose one that compares individuals, such as smouse-peakall."
        )
    site_of_sample = np.array([position[name] for name in names])
    ids = tuple(position)
    sites = replace(
        samples,
        ids=ids,
        has_ids=True,
        sites=ids,
        coordinates=_mean_coordinates(samples, site_of_sample),
        columns={
            name: tuple(dict(zip(names, values, strict=True)).values())
            for name, values in samples.columns.items()
            if len(set(zip(names, values, strict=True))) == len(ids)
        },
    )
    return sites, site_of_sample, tuple(_site_notes(ids, np.bincount(site_of_sample)))


def _site_notes(ids: tuple[str, ...], sizes: Ints) -> Iterator[Note]:
    spellings = [name.casefold().rstrip(".") for name in ids]
    twice = repeated(spellings)
    if alike := [name for name, spelling in zip(ids, spellings, strict=True) if spelling in twice]:
        text = f"{listed(alike)} were taken as separate sites. If they are one, spell them alike."
        yield Note("warning", text)
    small = [f"{ids[site]} ({sizes[site]})" for site in np.flatnonzero(sizes < _FEW_SAMPLES)]
    text = (
        f"Allele frequencies are uncertain at {counted(len(small), 'site')} with fewer than "
        f"{_FEW_SAMPLES} samples, which may seem more distinct than they are: {listed(small)}. "
        "Merge or drop such sites, or give the hypotheses `nugget: sample-size`."
    )
    if small:
        yield Note("warning", text)


def _mean_coordinates(samples: SampleTable, site_of_sample: Ints) -> Floats | None:
    if samples.coordinates is None:
        return None
    means = np.full((site_of_sample.max() + 1, 2), np.nan)
    is_located = np.isfinite(samples.coordinates).all(axis=1)
    for site in np.unique(site_of_sample[is_located]):
        points = samples.coordinates[is_located & (site_of_sample == site)]
        means[site] = mean_position(points, samples.named_as_degrees)
    return means


def sites_from_samples(settings: DatasetSettings) -> dict[str, str] | None:
    """Each sample's site, if the samples file gives sites and the distance compares them."""
    if settings.is_matched_by_id and settings.needs_samples_file:
        table = read_samples(settings)[0]
        if table.sites is not None and table.sites != table.ids:
            by_number = dict(zip(table.columns.get(FIRST_COLUMN, ()), table.sites, strict=False))
            return by_number | dict(zip(table.ids, table.sites, strict=True))
    return None


@dataclass(frozen=True)
class AlleleCounts:
    """Only the alleles that occur, at loci with two or more. The commonest comes first."""

    loci: tuple[str, ...]
    starts: Ints  # each locus's first row, and then the number of rows
    counts: Ints  # alleles × samples; a missing call has none

    def take_loci(self, places: Sequence[int]) -> "AlleleCounts":
        rows = [np.arange(self.starts[place], self.starts[place + 1]) for place in places]
        starts = np.cumsum([0, *map(len, rows)])
        names = tuple(self.loci[place] for place in places)
        return AlleleCounts(names, starts, self.counts[np.concatenate(rows)])


def unit_rows(
    selection: Selection,
    settings: GeneticSettings,
    sites: Mapping[str, str] | None,
    ids: Sequence[str],
) -> tuple[Ints, list[int]]:
    """The unit of each sample and of each id. Units are sites if the `distance` compares them."""
    units, unit_of = selection.samples, np.arange(len(selection.kept))
    if MEASURES[settings.distance].between_populations:
        units, unit_of, _ = group_by_site(selection.samples, sites)
    position = {name: index for index, name in enumerate(units.ids)}
    return unit_of, [position[name] for name in ids]


def count_alleles(
    settings: GeneticSettings, sites: Mapping[str, str] | None, ids: Sequence[str]
) -> AlleleCounts:
    """For the samples in `ids`, or for the sites there if the `distance` compares sites."""
    assert settings.genotypes
    selection = select(open_genotypes(settings.genotypes, settings), settings)
    if selection.genotypes.is_pooled:
        raise InputError(
            f"{settings.genotypes} holds allele frequencies, and the probit needs the genotypes."
        )
    unit_of, rows = unit_rows(selection, settings, sites, ids)
    members = sparse.csr_array((np.ones(len(unit_of), np.int32), (unit_of, range(len(unit_of)))))
    members = members[rows]

    loci: list[str] = []
    sizes, parts = [[0]], []
    for block in selection.blocks():
        counts, owners = (members @ block.counts.T).T, block.locus_of_allele
        totals = counts.sum(axis=1)
        present = np.bincount(owners[totals > 0], minlength=len(block.loci))
        order = np.lexsort((-totals, owners))
        parts.append(counts[order[((totals > 0) & (present[owners] > 1))[order]]])
        loci += [name for name, count in zip(block.loci, present, strict=True) if count > 1]
        sizes.append(present[present > 1].tolist())
    if not loci:
        raise InputError(f"no locus of {settings.genotypes} varies among the samples on the map.")
    return AlleleCounts(tuple(loci), np.cumsum(np.concatenate(sizes)), np.vstack(parts))
