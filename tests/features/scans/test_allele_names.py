"""Each reader keeps the names of alleles, so that the sign of a slope can be read."""

import numpy as np
import pytest

from icarscape._config.genetics import GeneticSettings
from icarscape._io.genotypes.formats import open_genotypes
from tests.genetics import more_writers, studies
from tests.genetics.fuzzing import SAVED_BY_R
from tests.genetics.more_writers import serialized
from tests.genetics.test_round_trips import each_format

SIZES = ["96", "98", "100", "102"]


def counts_by_name(path, **settings):
    """For each locus, the samples' counts of each allele that occurs, by its name."""
    return [
        {
            name: row.tolist()
            for name, row, owner in zip(
                block.allele_names, block.counts, block.locus_of_allele, strict=True
            )
            if owner == locus and row.any()
        }
        for block in open_genotypes(path, GeneticSettings(**settings)).blocks()
        for locus in range(len(block.loci))
    ]


@each_format
def test_every_allele_has_a_name_of_its_own(tmp_path, write, alleles, ploidy):
    study = studies.random_study(0, alleles=alleles, ploidy=ploidy)
    expected = [len(np.unique(calls[calls >= 0])) for calls in study.calls.transpose(1, 0, 2)]
    found = counts_by_name(write(tmp_path, study))
    assert list(map(len, found)) == expected and all(map(all, found))


@pytest.mark.parametrize(
    ("write", "names"),
    [
        (studies.write_one_column, SIZES),
        (studies.write_genepop, SIZES),
        (studies.write_genalex, SIZES[:2]),
        (studies.write_structure_two_rows, "01"),
        (studies.write_letters, "ACGT"),
        (more_writers.write_ped, "ACGT"),
        (studies.write_vcf, "AC"),
        (studies.write_vcf, ["A", "C", "CC", "CCC"]),
        (studies.write_bcf, ["A", "C", "CC"]),
        (studies.write_plink, "GA"),
        (studies.write_dosage, ["not counted", "counted"]),
        (studies.write_dart_one_row, ["reference", "SNP"]),
        (studies.write_dart_two_rows, ["reference", "SNP"]),
    ],
)
def test_names_go_with_the_samples_that_carry_them(tmp_path, write, names):
    study = studies.random_study(1, alleles=len(names))
    study.calls[:, 1][study.calls[:, 1] == 1] = len(names) - 1  # one locus skips an allele
    assert counts_by_name(write(tmp_path, study)) == [
        {names[one]: (calls == one).sum(axis=1).tolist() for one in np.unique(calls[calls >= 0])}
        for calls in study.calls.transpose(1, 0, 2)
    ]


def test_names_follow_their_loci_when_a_chromosome_is_left_out(tmp_path):
    records = "X 1 . A C . . . GT 0/0 0/1 1/1\n2 1 . G T . . . GT 0/0 0/0 0/1\n"
    (path := tmp_path / "a.vcf").write_text((studies.VCF + records).replace(" ", "\t"))
    assert counts_by_name(path) == [{"G": [2, 2, 1], "T": [0, 0, 1]}]


def test_dart_s_alleles_are_read_from_its_names(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        "AlleleID,SNP,RepAvg,a,b,c\n9|F|0-5:C>T,5:C>T,1,0,1,2\n"
    )
    assert counts_by_name(path) == [{"C": [2, 0, 1], "T": [0, 2, 1]}]


def test_adegenet_s_objects_keep_their_names(tmp_path):
    assert counts_by_name(SAVED_BY_R / "genind.rds")[0] == {
        "100": [2, 0, 1, 2],
        "102": [0, 2, 1, 0],
    }
    assert counts_by_name(SAVED_BY_R / "genpop.rds")[0] == {"100": [0.5, 0.75], "102": [0.5, 0.25]}
    samples = [serialized(None, snp=serialized([serialized(bits)] * 2)) for bits in (b"\0", b"\1")]
    slots = {"gen": serialized(samples), "n_loc": serialized(np.array([1]))}
    light = serialized(None, **slots, loc_all=serialized(["a/g"]))
    path = more_writers.write_rds(tmp_path / "light.rds", light, bytes)
    assert counts_by_name(path) == [{"a": [2, 0], "g": [0, 2]}]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("site,L1.120,L1.124\np,0.25,0.75\nq,0.5,0.5", ("120", "124")),
        ("site,snp\np,0.25\nq,0.5", ("listed", "not listed")),
        ("locus,allele,p,q\nL1,T,0.25,0.5\nL1,C,0.75,0.5", "TC"),
        ("locus,p,q\nL1,0.25,0.5", ("listed", "not listed")),
        ("site,locus,allele,frequency\np,L1,T,0.25\nq,L1,T,0.5", ("T", "not listed")),
    ],
)
def test_tables_of_frequencies_keep_theirs(tmp_path, text, names):
    (path := tmp_path / "sites.csv").write_text(text)
    expected = {names[0]: [0.25, 0.5], names[1]: [0.75, 0.5]}
    assert counts_by_name(path, format="frequencies") == [expected]
