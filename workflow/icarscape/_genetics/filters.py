"""Choosing the samples and loci to use, and reporting what is left out or filled in."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from icarscape._arrays import Bools, Floats, Ints
from icarscape._config.genetics import GeneticSettings
from icarscape._genetics.hardy_weinberg import HardyWeinbergTest, site_groups, site_names
from icarscape._genetics.linkage import Thinner
from icarscape._genetics.pairs import PairCounter
from icarscape._genetics.relatives import Relatives, filter_notes, find_relatives, to_drop
from icarscape._genetics.removals import FAILED_LOCI, SHALLOW_CALLS, Removal, reasons
from icarscape._io.column_roles import SITE_NAMES, repeated
from icarscape._io.genotypes.blocks import GenotypeBlock, Genotypes, ploidy_word
from icarscape._io.genotypes.ploidy import at_one_ploidy
from icarscape._io.locus_list import read_locus_list
from icarscape._io.matching import with_sites_as_in
from icarscape._io.numbers import is_number
from icarscape._io.sample_table import SampleTable
from icarscape._io.tables import header_key
from icarscape._messages import InputError, Note, counted, did_you_mean, listed

_ROUNDING = 1e-12  # so that a share equal to its threshold passes


@dataclass
class Tally:
    """The counts of loci and genotypes used, dropped and missing in one pass."""

    missing: Ints  # per sample, at the loci used
    loci: int = 0
    variable_loci: int = 0
    alleles: int = 0  # at the variable loci, as are the gene copies
    gene_copies: int = 0
    variable_missing: int = 0  # the missing genotypes at the variable loci
    half_calls: int = 0
    calls_without_reads: int = 0  # that were kept
    shallow_calls: int = 0  # that `min_depth` removed
    ploidies: Counter[int] = field(default_factory=Counter)
    dropped_loci: Counter[str] = field(default_factory=Counter)  # by reason
    filter_notes: list[Note] = field(default_factory=list)  # once the pass has ended


@dataclass(frozen=True)
class JudgedLoci:
    """A block of all the file's loci in the samples that are used, and what the filters found."""

    block: GenotypeBlock
    is_typed_enough: Bools
    # The loci that each filter drops, by its reason. No locus has two reasons.
    dropped: dict[str, Bools]
    hardy_weinberg_p: Floats  # NaN where it was not tested
    linked_to: dict[int, str]  # for each locus that was thinned, the one that stands for it

    @property
    def is_used(self) -> Bools:
        return ~np.any(list(self.dropped.values()), axis=0)


@dataclass(frozen=True)
class Selection:
    """The genotypes that pass the filters: first `subset`, then missingness of loci, missingness
    of samples, clones, relatives, `exclude_loci`, allele frequency, Hardy–Weinberg, and last
    linkage."""

    genotypes: Genotypes
    settings: GeneticSettings
    subset: Ints  # positions in the file
    kept: Ints  # positions in the subset
    notes: tuple[Note, ...]
    # Why each of the other samples was dropped, by its position in the file.
    dropped_samples: dict[int, str] = field(default_factory=dict)
    relatives: Relatives | None = None  # before any was dropped, if `max_kinship` is set
    site_groups: tuple[Ints, ...] = ()  # positions in `kept`, for the Hardy–Weinberg test
    excluded_loci: frozenset[str] = frozenset()  # the names in `exclude_loci`

    @property
    def samples(self) -> SampleTable:
        return self.genotypes.samples.take(self.subset[self.kept].tolist())

    def blocks(self, tally: Tally | None = None) -> Iterator[GenotypeBlock]:
        """Pass over the loci that are used, counting them in `tally`."""
        tally = tally or Tally(np.zeros(len(self.kept), np.int64))
        for judged in self.judged_loci(tally):
            block = judged.block.take_loci(judged.is_used)
            if block.loci:
                tally.loci += len(block.loci)
                varies = block.alleles_seen > 1
                tally.variable_loci += int(np.count_nonzero(varies))
                tally.alleles += int(block.alleles_seen[varies].sum())
                tally.gene_copies += int(np.sum((block.typed_samples * block.ploidy)[varies]))
                tally.variable_missing += int(np.sum(len(self.kept) - block.typed_samples[varies]))
                tally.missing += len(block.loci) - block.called.sum(axis=0, dtype=np.int32)
                tally.ploidies.update(block.ploidy.tolist())
                yield block

    def judged_loci(self, tally: Tally | None = None) -> Iterator[JudgedLoci]:
        """Pass over all loci, counting in `tally` those that are dropped."""
        tally = tally or Tally(np.zeros(len(self.kept), np.int64))
        settings, test, thinner = self.settings, None, None
        if settings.min_hardy_weinberg_p:
            test = HardyWeinbergTest(self.site_groups, settings.min_hardy_weinberg_p)
        if settings.max_linkage_r2:
            thinner = Thinner(settings.max_linkage_r2, settings.linkage_window, len(self.kept))
        matches = Counter[str]()
        for block in self.genotypes.blocks():
            if self.excluded_loci:
                matches.update(name for name in block.labels if name in self.excluded_loci)
            tally.half_calls += block.half_calls
            tally.dropped_loci[FAILED_LOCI] += block.failed_loci
            if settings.min_depth:
                tally.shallow_calls += block.shallow_calls
            else:
                tally.calls_without_reads += block.shallow_calls
            for chromosome, count in block.excluded_loci.items():
                tally.dropped_loci[_about_chromosome(chromosome, settings)] += count
            if not block.loci:
                continue
            judged = self._judge(block.take_samples(self.subset), test, thinner)
            for reason, drops in judged.dropped.items():
                tally.dropped_loci[reason] += int(np.count_nonzero(drops))
            yield judged
        tally.filter_notes = [note for one in (test, thinner) if one for note in one.notes()]
        if unseen := self.excluded_loci.difference(matches):
            tally.filter_notes.append(self._about_unseen(unseen))
        if shared := [name for name, count in matches.items() if count > 1]:
            text = f"Several loci share the name {listed(shared, 5)}, so `exclude_loci` drops all"
            tally.filter_notes.append(
                Note("warning", f"{text} of them. To keep some, rename them.")
            )

    def _about_unseen(self, unseen: frozenset[str]) -> Note:
        """A warning of names in `exclude_loci` that no locus has. It is an error if all are so."""
        text = (
            f"{self.settings.exclude_loci} names {_loci(len(unseen))} not among those read from "
            f"{self.genotypes.samples.source}: {listed(sorted(unseen), 5)}."
        )
        if unseen == self.excluded_loci:
            known = next((block.labels[:3] for block in self.genotypes.blocks() if block.loci), ())
            raise InputError(
                f"{text} So `exclude_loci` would leave out nothing. Write the names as they are "
                f"read, such as {listed(known)}."
            )
        return Note("warning", f"{text} Check how those names are spelt.")

    def _judge(
        self, block: GenotypeBlock, test: HardyWeinbergTest | None, thinner: Thinner | None
    ) -> JudgedLoci:
        settings, is_typed_enough = self.settings, _is_typed_enough(block, self.settings)
        block = block.take_samples(self.kept)
        used, dropped = np.ones(len(block.loci), bool), {}

        def drop(fails: Bools, cause: str) -> None:
            dropped[reasons(settings)[cause]] = used & fails
            used[fails] = False

        if self.excluded_loci:
            is_listed = np.array([name in self.excluded_loci for name in block.labels])
            drop(is_listed, "exclude_loci")
        drop(~is_typed_enough, "max_missing_per_locus")
        drop(block.typed_samples == 0, "untyped_loci")
        if lowest := settings.min_allele_frequency:
            minor = 1 - np.maximum.reduceat(block.frequencies, block.first_allele)
            drop(minor < lowest - _ROUNDING, "min_allele_frequency")
        p_values, linked_to = np.full(len(used), np.nan), {}
        if test:
            p_values[used] = test.p_values(block.take_loci(used))
            drop(p_values < test.min_p, "min_hardy_weinberg_p")
        if thinner:
            offered = used & (block.alleles_seen > 1)
            rows, found = np.flatnonzero(offered), thinner.linked(block.take_loci(offered))
            linked_to = {int(rows[row]): name for row, name in found.items()}
            is_linked = np.isin(np.arange(len(used)), list(linked_to))
            drop(is_linked, "max_linkage_r2")
        return JudgedLoci(block, is_typed_enough, dropped, p_values, linked_to)


def _about_chromosome(name: str, settings: GeneticSettings) -> str:
    if name in (settings.exclude_chromosomes or ()):
        return f"`exclude_chromosomes` has {name}"
    if settings.exclude_chromosomes:
        return f"they are on {name}"
    return f"{name} is a sex chromosome or an organelle (`exclude_chromosomes: []` keeps it)"


def select(genotypes: Genotypes, settings: GeneticSettings) -> Selection:
    wanted = [value for values in settings.subset.values() for value in values]
    samples = with_sites_as_in(genotypes.samples, wanted)
    subset = _subset(samples, settings.subset)
    genotypes = at_one_ploidy(replace(genotypes, samples=samples), subset)
    _check_filters(genotypes, settings)
    ids = np.array(samples.ids, object)[subset]
    if twice := repeated(ids.tolist()):
        hint = f" (the columns are {listed(samples.columns)})" if samples.columns else ""
        raise InputError(
            f"{samples.source} has {counted(len(twice), 'id')} more than once: {listed(twice)}. "
            f"Give each sample an id of its own, or pick one row for each with `subset`{hint}."
            + _other_roles(samples)
        )
    missing, fingerprints = _screen(genotypes, subset, settings)
    untyped = missing == 1
    too_missing = ~untyped & (missing > settings.max_missing_per_sample + _ROUNDING)
    first_with: dict[bytes, int] = {}
    is_clone = np.zeros(len(ids), bool)
    for index in np.flatnonzero(~untyped & ~too_missing) if settings.remove_clones else ():
        is_clone[index] = first_with.setdefault(fingerprints[index], int(index)) != index
    dropped = {
        "subset": np.delete(np.arange(len(samples.ids)), subset),
        "untyped_samples": subset[untyped],
        "max_missing_per_sample": subset[too_missing],
        "remove_clones": subset[is_clone],
    }
    selection = Selection(genotypes, settings, subset, np.arange(len(subset)), ())
    if settings.exclude_loci:
        excluded = read_locus_list(settings.exclude_loci, settings.encoding)
        selection = replace(selection, excluded_loci=excluded)
    for cause, positions in dropped.items():
        selection = _without(selection, positions, cause)
    _require_two(selection)
    if settings.max_kinship:
        selection = _without_relatives(selection, settings.max_kinship, missing)
        _require_two(selection)
    if settings.min_hardy_weinberg_p:
        groups, notes = site_groups(site_names(samples, settings), subset[selection.kept], samples)
        selection = replace(selection, site_groups=groups, notes=selection.notes + notes)
    return selection


def _other_roles(samples: SampleTable) -> str:
    """Advice for ids that repeat because the column is something else."""
    heading = samples.roles.get("id", "").removeprefix("column ")
    unique = [name for name, texts in samples.columns.items() if all(texts) and not repeated(texts)]
    worded = [name for name in unique if not all(map(is_number, samples.columns[name]))]
    advice = ""
    if worded:
        advice += f" If '{worded[0]}' names the samples, set `id_column: {worded[0]}`."
    if heading and not samples.sites and 2 * len(set(samples.ids)) <= len(samples.ids):
        advice += f" If that column names their sites, set `site_column: {heading}`."
    return advice


def _check_filters(genotypes: Genotypes, settings: GeneticSettings) -> None:
    """Raise for a filter that needs individuals, or individuals of one ploidy."""
    keys = ["max_kinship", "min_hardy_weinberg_p"]
    if genotypes.is_pooled:
        keys, fault = [*keys, "max_linkage_r2"], "holds allele frequencies. Remove it"
    elif genotypes.ploidies is not None:
        fault = "has samples of mixed ploidy. Remove it, or choose one `ploidy` in `subset`"
    else:
        return
    if used := [key for key in keys if getattr(settings, key)]:
        raise InputError(f"`{used[0]}` cannot be used, since {genotypes.samples.source} {fault}.")


def _without(selection: Selection, positions: Ints, cause: str) -> Selection:
    """The selection without the samples at these positions in the file."""
    if not len(positions):
        return selection
    names = [selection.genotypes.samples.ids[position] for position in positions]
    reason = reasons(selection.settings)[cause]
    text = f"Dropped {counted(len(names), 'sample')} {reason}: {listed(names)}."
    note = Removal("dropped", text, reason, len(names))
    return replace(
        selection,
        kept=selection.kept[~np.isin(selection.subset[selection.kept], positions)],
        notes=(*selection.notes, note),
        dropped_samples=selection.dropped_samples | dict.fromkeys(positions.tolist(), reason),
    )


def _require_two(selection: Selection) -> None:
    if (count := len(selection.kept)) < 2:
        raise InputError(
            f"{selection.genotypes.samples.source} has {counted(count, 'sample')} to use, and "
            f"distances need at least two. {' '.join(n.text for n in selection.notes)}".strip()
        )


def _without_relatives(selection: Selection, max_kinship: float, missing: Floats) -> Selection:
    counter = PairCounter(len(selection.kept))
    for block in selection.genotypes.blocks():
        block = block.take_samples(selection.subset)
        is_typed_enough = _is_typed_enough(block, selection.settings)
        counter.add(block.take_samples(selection.kept).take_loci(is_typed_enough))
    relatives = find_relatives(counter, selection.samples.ids, max_kinship)
    dropped = selection.kept[to_drop(relatives, max_kinship, missing[selection.kept])]
    selection = _without(selection, selection.subset[dropped], "max_kinship")
    notes = (*selection.notes, *filter_notes(relatives, max_kinship))
    return replace(selection, relatives=relatives, notes=notes)


def _is_typed_enough(block: GenotypeBlock, settings: GeneticSettings) -> Bools:
    missing = 1 - block.typed_samples / block.called.shape[1]
    return missing <= settings.max_missing_per_locus + _ROUNDING


def _screen(
    genotypes: Genotypes, subset: Ints, settings: GeneticSettings
) -> tuple[Floats, list[bytes]]:
    """Each sample's share of missing loci, and a fingerprint of its genotypes.

    With no filter on samples it only matters who has no genotypes, so the pass ends early.
    """
    called, loci = np.zeros(len(subset), np.int64), 0
    hashes = [hashlib.sha256() for _ in subset] if settings.remove_clones else []
    for block in genotypes.blocks():
        block = block.take_samples(subset)
        block = block.take_loci(_is_typed_enough(block, settings) & (block.typed_samples > 0))
        called += block.called.sum(axis=0)
        loci += len(block.loci)
        if settings.remove_clones:
            for fingerprint, counts in zip(hashes, block.counts.T.copy(), strict=True):
                fingerprint.update(counts.tobytes())
        elif settings.max_missing_per_sample == 1 and not settings.max_kinship and called.all():
            break
    if loci == 0:
        is_filtered = settings.max_missing_per_locus < 1
        advice = " Raise `max_missing_per_locus`." if is_filtered else ""
        raise InputError(f"{genotypes.samples.source} has no locus with enough genotypes.{advice}")
    return 1 - called / loci, [fingerprint.digest() for fingerprint in hashes]


def named_columns(samples: SampleTable) -> dict[str, tuple[str, ...]]:
    sites = {"site": samples.sites} if samples.sites else {}
    return {"id": samples.ids} | sites | samples.columns


def find_column(samples: SampleTable, name: str) -> tuple[str, ...] | None:
    """The column that a setting names, in any case. Any usual name for the sites finds them."""
    by_key = dict.fromkeys(SITE_NAMES, samples.sites)
    by_key |= {header_key(key): values for key, values in named_columns(samples).items()}
    return by_key.get(header_key(name))


def _subset(samples: SampleTable, wanted: dict[str, list[str]]) -> Ints:
    columns = named_columns(samples)
    keep = np.ones(len(samples.ids), bool)
    for name, choices in wanted.items():
        if (values := find_column(samples, name)) is None:
            raise InputError(
                f"`subset` names the column '{name}', but {samples.source} has only "
                f"{listed(columns)}.{did_you_mean(name, columns)}"
            )
        folded = [value.casefold() for value in values]
        if absent := [choice for choice in choices if choice.casefold() not in folded]:
            raise InputError(
                f"`subset` asks for {name} = {listed(absent)}, but {samples.source} has only "
                f"{listed(dict.fromkeys(values))}."
            )
        keep &= np.isin(folded, [choice.casefold() for choice in choices])
    return np.flatnonzero(keep)


def _loci(number: int) -> str:
    return counted(number, "locus", "loci")


def locus_notes(tally: Tally) -> Iterator[Note]:
    for reason, number in tally.dropped_loci.items():
        if number:
            yield Removal("dropped", f"Dropped {_loci(number)} because {reason}.", reason, number)
    yield from tally.filter_notes
    if count := tally.calls_without_reads:
        text = (
            f"The file has {counted(count, 'genotype')} called with no reads, as GATK writes "
            "missing ones. They were used. To take them as missing, set `min_depth: 1`; if they "
            "were imputed, `min_depth: 0` ends this warning."
        )
        yield Note("warning", text)
    if count := tally.shallow_calls:
        text = f"Took {counted(count, 'genotype')} {SHALLOW_CALLS} as missing."
        yield Removal("dropped", text, SHALLOW_CALLS, count)
    if constant := tally.loci - tally.variable_loci:
        yield Note(
            "info", f"Not counted, having only one allele in these samples: {_loci(constant)}."
        )
    if len(tally.ploidies) > 1:
        kinds = [f"{count:,} {ploidy_word(ploidy)}" for ploidy, count in tally.ploidies.items()]
        text = f"The loci differ in ploidy: {listed(kinds)}."
        yield Note("warning", f"{text} If they should not, correct the file or set `exclude_loci`.")


def identical_sample_notes(ids: Sequence[str], matrix: Floats) -> tuple[Note, ...]:
    first_alike = (matrix == 0).argmax(axis=1)
    copies = [f"{ids[i]} (as {ids[first]})" for i, first in enumerate(first_alike) if first < i]
    text = (
        f"The genotypes of {counted(len(copies), 'sample')} cannot be told from an earlier one's: "
        f"{listed(copies, 5)}. If they are clones or recaptures, set `remove_clones: true`."
    )
    return (Note("info", text),) if copies else ()
