"""The first look in words, and the step that writes its tables, figures and section."""

import base64
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from icarscape._arrays import Ints
from icarscape._features.first_look.feature import LookTask
from icarscape._features.first_look.figures import pca_figure, quality_figure
from icarscape._features.first_look.look import PAIR_COLUMNS, SAMPLE_COLUMNS, Look, take_look
from icarscape._features.first_look.survey import LOCUS_COLUMNS
from icarscape._genetics.relatives import DUPLICATE, FIRST_DEGREE, SECOND_DEGREE, Pair
from icarscape._io.genotypes.blocks import ploidy_word
from icarscape._io.writing import write_table
from icarscape._landscape.types import SampledLandscape
from icarscape._messages import counted, listed, percent
from icarscape._report.section import Section, renderer
from icarscape._report.style import save_figure

render = renderer(__name__)

# The share of samples with a first-degree relative that is worth a warning.
MANY_RELATIVES = 0.1
_SHOWN_PAIRS = 20
# Groups smaller than this are called stray samples, and not a lineage.
_MIN_LINEAGE = 3
# With fewer loci, a sample's heterozygosity is mostly chance.
_LOCI_FOR_QUALITY = 100


def write_look(
    task: LookTask, sampled: SampledLandscape | None, files: Mapping[str, Path]
) -> Section:
    """`files` has the tables of samples, loci and relatives, and the figures pca and quality."""
    look = take_look(task, sampled)
    write_table(files["samples"], SAMPLE_COLUMNS, look.sample_rows())
    write_table(files["loci"], LOCUS_COLUMNS, look.survey.locus_rows())
    write_table(files["relatives"], PAIR_COLUMNS, look.pair_rows())
    save_figure(pca_figure(look), files["pca"])
    save_figure(quality_figure(look, unusual_samples(look)), files["quality"])

    anchor, warnings = f"_first_look_{task.dataset}", tuple(cautions(look, task.dataset))
    html = render(
        "first_look/section.html",
        dataset=task.dataset,
        anchor=anchor,
        look=look,
        cautions=warnings,
        figures={
            name: "data:image/png;base64," + base64.b64encode(files[name].read_bytes()).decode()
            for name in ("pca", "quality")
        },
        unplotted=[look.ids[row] for row in np.setdiff1d(look.used, look.plotted)],
        findings={
            "Lineages": " ".join(about_lineages(look)),
            "Relatives": " ".join(about_relatives(look)),
            "Missing calls": " ".join(about_missing(look)),
            "Heterozygosity": " ".join(about_heterozygosity(look)),
            "Left out": " ".join(about_filters(look)),
        },
        pairs=look.survey.relatives.pairs[:_SHOWN_PAIRS],
    )
    return Section(html, task.dataset, anchor=anchor, cautions=warnings, precedes_models=True)


def cautions(look: Look, dataset: str) -> Iterator[str]:
    """What could mislead every model, and what to do about it."""
    lineages, table = look.lineages, f"results/{dataset}/first_look_samples.csv"
    if lineages and lineages.exceeds_distance:
        if lineages.sizes[1] >= _MIN_LINEAGE:
            yield (
                f"The samples fall into {len(lineages.sizes)} deeply separate groups, of "
                f"{listed(lineages.sizes)} samples, which differ far more than distance explains "
                f"({_fst(look)}). They may be separate lineages or species, or lie across a "
                "barrier that has let almost nothing through for a very long time. A model that "
                "spans them credits that old split to whatever layer lies between them today. Make "
                f"a dataset of each group with `subset`: the column `lineage` of `{table}` says "
                "which sample is in which."
            )
        else:
            strays = [look.ids[row] for row in look.plotted[lineages.labels > 1]]
            yield (
                f"The genotypes of {listed(strays)} differ from all the others far more than "
                "distance explains. Such a sample may be of another lineage or species, or badly "
                "typed, and can sway a whole model. Check it, and remove it from the genotype file "
                "if so."
            )
    pairs = [pair for pair in look.survey.relatives.pairs if look.is_used(pair)]
    if duplicates := [" = ".join(look.names_in(pair)) for pair in pairs if pair.is_duplicate]:
        yield (
            f"The data have {counted(len(duplicates), 'pair')} of samples with the same genotypes, "
            f"or nearly: {listed(duplicates, 5)}. They are one individual sampled twice, clones, "
            "or a mix-up of tubes, and the models take them for very strong gene flow. To keep one "
            f"of each, set `max_kinship: {DUPLICATE}`."
        )
    if lost := _lost_with_their_relatives(look):
        yield (
            f"`max_kinship` dropped {listed(lost)} in favour of a relative that has no place on "
            "the map, so neither is used. Remove the samples without a place from the genotype "
            "file, or give them one."
        )
    related = _samples_in([pair for pair in pairs if pair.relationship == "first degree"])
    if related > 2 and related >= MANY_RELATIVES * len(look.used):
        yield (
            f"{related:,} of the {len(look.used):,} samples have a parent, offspring or full "
            "sibling among the others. Families caught together can pass for an effect of the "
            f"landscape. Set `max_kinship: {FIRST_DEGREE}` to keep one of each pair, and see "
            "whether the answer holds."
        )


def _lost_with_their_relatives(look: Look) -> list[str]:
    """The samples that `max_kinship` dropped, none of whose kept relatives has a place."""
    limit, placed = look.selection.settings.max_kinship, {look.ids[row] for row in look.used}
    if not limit:
        return []
    kept, has_stand_in = set(look.ids), dict[str, bool]()
    for pair in look.survey.relatives.pairs:
        dropped, other = sorted(look.names_in(pair), key=kept.__contains__)
        if pair.exceeds(limit) and dropped not in kept and other in kept:
            has_stand_in[dropped] = has_stand_in.get(dropped, False) or other in placed
    return [name for name, is_replaced in has_stand_in.items() if not is_replaced]


def _samples_in(pairs: list[Pair]) -> int:
    return len({one for pair in pairs for one in (pair.first, pair.second)})


def _fst(look: Look) -> str:
    assert look.lineages
    more = " or more" if len(look.lineages.sizes) > 2 else ""
    return f"Fst {look.lineages.fst:.2f}{more}"


def about_lineages(look: Look) -> Iterator[str]:
    if not look.lineages:
        yield "No split was found that is too deep for one landscape model."
        if np.count_nonzero(look.survey.is_variable) < _LOCI_FOR_QUALITY:
            yield "With so few loci, only a very deep one would show."
    elif look.lineages.exceeds_distance:
        yield "See the warning above. The figure gives each group its own symbol."
    else:
        why = "These data" if look.places else "Without the samples' places, the data"
        yield (
            f"The samples form {len(look.lineages.sizes)} distinct groups, of "
            f"{listed(look.lineages.sizes)} samples ({_fst(look)}). {why} cannot tell separate "
            "lineages from isolation by distance. If you suspect lineages, make a dataset of each "
            "with `subset`, from the column `lineage` of the table of samples."
        )


def about_relatives(look: Look) -> Iterator[str]:
    if look.selection.genotypes.is_pooled:
        yield "They cannot be sought in the allele frequencies of sites."
        return
    relatives = look.survey.relatives
    kinds = {
        "duplicate": "of duplicates",
        "first degree": "as close as parent and offspring, or full siblings",
        "second degree": "as close as half siblings, or grandparent and grandchild",
    }
    counts = {kind: sum(pair.relationship == kind for pair in relatives.pairs) for kind in kinds}
    if found := [f"{counted(n, 'pair')} {kinds[kind]}" for kind, n in counts.items() if n]:
        yield f"The samples include {'; and '.join(found)}."
        left = sum(look.is_used(pair) and pair.relationship in kinds for pair in relatives.pairs)
        if left < sum(counts.values()):
            yield f"Among the samples that are used, that leaves {left or 'none'}."
    if relatives.ploidy != 2:
        kind = ploidy_word(relatives.ploidy)
        yield f"Kinship needs diploid loci, and these are {kind}, so only duplicates were sought."
        if not found:
            yield "None was found beyond what chance would give."
    elif relatives.detectable > 0.25:
        yield (
            f"With {counted(relatives.loci, 'locus', 'loci')} like these, unrelated samples often "
            "look like siblings by chance, so most true relatives cannot be picked out."
        )
        if not found:
            yield "None is listed."
        if relatives.detectable > 0.5:
            yield "Even identical genotypes can be chance."
    else:
        if not found:
            yield "No duplicates or close relatives were found."
        if relatives.detectable > SECOND_DEGREE:
            yield (
                f"The loci are too few to tell a kinship under {relatives.detectable:.2f} from "
                "chance, so some relatives may be missed: full siblings have about 0.25, and half "
                "siblings 0.125."
            )


def about_missing(look: Look) -> Iterator[str]:
    loci, by_sample = look.survey.loci, look.survey.missing[look.used]
    if not by_sample.any():
        yield "None."
        return
    worst = np.argmax(loci["missing"] * loci["used"])
    yield (
        f"In all, {percent(by_sample.mean())} of the genotypes are missing. The worst sample, "
        f"{look.ids[look.used[by_sample.argmax()]]}, lacks {percent(by_sample.max())} of the loci. "
        f"The worst locus, {loci['locus'][worst]}, is missing in "
        f"{percent(loci['missing'][worst])} of the samples."
    )


def unusual_samples(look: Look) -> Ints:
    """The samples far more heterozygous than the rest, as a mixture of two is; highest first."""
    survey = look.survey
    rows = look.used[np.isfinite(survey.heterozygosity[look.used])]
    rows = rows[survey.informative[rows] >= _LOCI_FOR_QUALITY]
    if len(rows) < 10:
        return rows[:0]
    values = survey.heterozygosity[rows]
    lower, median, upper = np.quantile(values, [0.25, 0.5, 0.75])
    order = np.argsort(-values, kind="stable")
    return rows[order[values[order] > max(upper + 3 * (upper - lower), 1.3 * median)]]


def about_heterozygosity(look: Look) -> Iterator[str]:
    if look.selection.genotypes.is_pooled:
        yield "Allele frequencies do not show it."
        return
    survey = look.survey
    rows = look.plotted[np.isfinite(survey.heterozygosity[look.plotted])]
    if not len(rows):
        yield "Haploid and dominant markers have none."
        return
    values, missing = survey.heterozygosity[rows], survey.missing[rows]
    observed, expected = (
        float(np.nanmean(survey.loci[name][survey.is_variable]))
        for name in ("heterozygosity", "expected_heterozygosity")
    )
    yield (
        f"The mean is {observed:.2f}, where one randomly mating population would have "
        f"{expected:.2f}."
    )
    if np.median(survey.informative[rows]) >= _LOCI_FOR_QUALITY:
        yield f"Samples range from {values.min():.2f} to {values.max():.2f}."
    if observed < 0.8 * expected:
        yield (
            "So large a shortfall means that populations differ strongly, or else inbreeding or "
            "missed alleles, which would also hide relatives."
        )
    if len(unusual := unusual_samples(look)):
        names = listed((look.ids[row] for row in unusual), 5)
        yield f"It is unusually high in {names}, as in a hybrid or a mixture of two samples' DNA."
    if len(rows) >= 20 and missing.std() > 0.01 and values.std() > 0:
        correlation = np.corrcoef(missing, values)[0, 1]
        if correlation < -max(0.4, 3 / np.sqrt(len(rows))):
            yield (
                "Samples with more missing calls are less heterozygous, as happens when poor DNA "
                "or few reads lose one of two alleles. `max_missing_per_sample` drops the worst."
            )


def about_filters(look: Look) -> Iterator[str]:
    used = look.survey.loci["used"]
    samples, parts = len(look.selection.genotypes.samples.ids), []
    if len(look.used) < samples:
        parts.append(f"{samples - len(look.used):,} of the {samples:,} samples")
    if not used.all():
        parts.append(f"{np.count_nonzero(~used):,} of the {len(used):,} loci")
    if parts:
        yield f"This section leaves out {listed(parts)}. The tables give the reason for each."
