"""The column that names a table's rows may stand anywhere, and no locus is lost for it."""

import pytest

from icarscape._messages import InputError
from tests.genetics.studies import note_texts

FREQUENCIES = {
    **dict.fromkeys(("site", "pop", "id", "Where"), "ABC"),
    "L1": ("0.1", "0.5", "0.9"),
    "L2": ("0.2", "0.4", "0.7"),
    "L3": ("0.3", "0.2", "1"),
    "n": "987",
}
GENOTYPES = {
    "dosages": (("0121", "1102", "2001"), 5),
    "slashes": (("1/2 2/2 1/1 1/2", "3/3 3/4 4/4 3/4", "1/1 1/2 2/2 2/2"), 3),
    "bases": (("AA AG GG AG", "CC CT TT CC", "AA TT AT AA"), 6),
}


def table(columns, order):
    rows = zip(*([name, *columns[name]] for name in order.split(",")), strict=True)
    return "".join(",".join(row) + "\n" for row in rows)


@pytest.mark.parametrize(
    "order",
    [
        *("site,L1,L2,L3", "L1,site,L2,L3", "L1,L2,L3,site", "L1,L2,L3,pop", "L1,L2,L3,id"),
        *("L1,L2,L3,Where", "n,L1,L2,L3,site"),
    ],
)
def test_frequencies_keep_their_first_locus(read, order):
    result = read(table(FREQUENCIES, order))
    assert (result.ids, result.loci) == (("A", "B", "C"), 3)
    assert result.matrix[0, 1] == pytest.approx(0.4**2 + 0.2**2 + 0.1**2)


@pytest.mark.parametrize("key", ["id_column", "site_column"])
def test_so_they_do_beside_a_chosen_column(read, key):
    result = read(table(FREQUENCIES, "L1,L2,L3,Where"), **{key: "Where"})
    assert (result.ids, result.loci) == (("A", "B", "C"), 3)


def test_a_fixed_first_allele_stays_with_its_locus(read):
    result = read("L1.a,L1.b,L1.c,L2.a,L2.b,site\n1,0,0,0.2,0.8,A\n0,0.5,0.5,0.4,0.6,B\n")
    assert (result.ids, result.loci) == (("A", "B"), 2)
    assert result.matrix[0, 1] == pytest.approx((1 + 2 * 0.5**2) / 2 + 0.2**2)


@pytest.mark.parametrize("codes", [("0", "1", "2"), ("0.5", "1.0", "1.5")])
def test_numbers_may_still_name_the_sites(read, codes):
    result = read(table(FREQUENCIES | {"km": codes}, "km,L1,L2,L3"))
    assert (result.ids, result.loci) == (codes, 3)


def test_codes_of_groups_before_the_sites_are_no_locus(read):
    assert read(table(FREQUENCIES | {"Stream": "112"}, "Stream,site,L1,L2,L3")).loci == 3


def test_a_wrong_frequency_in_the_first_column_is_refused(read):
    with pytest.raises(InputError, match="L1 at C"):
        read(table(FREQUENCIES | {"L1": ("0.1", "0.5", "9")}, "L1,L2,L3,site"))


@pytest.mark.parametrize(
    "order", ["A,B,C,locus", "A,B,C,snp", "A,marker,B,C", "A,B,C,chrom,pos", "locus,A1,A2,C"]
)
def test_sites_in_columns_are_all_kept(read, order):
    sites = {"A": ("0.1", "0.2"), "B": ("0.5", "0.4"), "C": ("0.9", "0.7")}
    sites |= {"A1": sites["A"], "A2": sites["B"]}
    names = dict.fromkeys(("locus", "snp", "marker"), ("L1", "L2")) | {"chrom": "11", "pos": "58"}
    result = read(table(sites | names, order))
    assert result.ids == tuple(name for name in order.split(",") if name in sites)
    assert result.loci == 2 and result.matrix[0, 1] == pytest.approx(0.4**2 + 0.2**2)


@pytest.mark.parametrize("kind", GENOTYPES)
@pytest.mark.parametrize(
    "order", ["L1,site,L2,L3", "L1,Tag,L2,L3", "L1,sex,L2,L3,Tag", "first,L2,L3,site"]
)
def test_genotypes_keep_their_first_locus(read, kind, order):
    loci, distance = GENOTYPES[kind]
    one, two, three = (cells.split() if " " in cells else cells for cells in loci)
    columns = {"L1": one, "first": one, "L2": two, "L3": three}
    result = read(table(columns | {"site": "abcd", "Tag": "abcd", "sex": "MFMF"}, order))
    assert (result.ids, result.loci, result.matrix[0, 1]) == (tuple("abcd"), 3, distance)


def test_ids_with_slashes_before_the_coordinates_are_no_locus(read):
    loci, distance = GENOTYPES["slashes"]
    columns = {f"L{n}": cells.split() for n, cells in enumerate(loci, 1)}
    ids = "12/1", "12/2", "13/1", "13/2"
    result = read(table(columns | {"Ring": ids, "x": "5678", "y": "8765"}, "Ring,x,y,L1,L2,L3"))
    assert (result.ids, result.loci, result.matrix[0, 1]) == (ids, 3, distance)
    assert "Ring" not in note_texts(result, "warning")


@pytest.mark.parametrize(
    ("kind", "name", "cells"),
    [
        ("dosages", "infected", "0 1 0 0"),
        ("dosages", "K2", "1 2 1 2"),
        ("bases", "State", "CA GA CA CT"),
    ],
)
def test_codes_before_the_sites_are_set_aside_with_a_warning(read, kind, name, cells):
    loci, distance = GENOTYPES[kind]
    columns = {f"L{n}": one.split() if " " in one else one for n, one in enumerate(loci, 1)}
    text = table(columns | {name: cells.split(), "site": "abcd"}, f"{name},site,L1,L2,L3")
    result = read(text)
    assert (result.loci, result.matrix[0, 1]) == (3, distance)
    assert "stands apart" in note_texts(result, "warning")
    for keys in {"extra_columns": [name]}, {"site_column": name}:
        assert "stands apart" not in note_texts(read(text, **keys))
