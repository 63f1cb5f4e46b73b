"""The methods paragraph says what was fitted, and nothing else."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from icarscape._config.study import DatasetSettings
from icarscape._families.fit import failed_fit
from icarscape._families.registry import HypothesisSettings
from icarscape._fitting.dataset import Dataset
from icarscape._fitting.summary import Summary
from icarscape._genetics.load import genetic_distances
from icarscape._io import store
from icarscape._landscape.types import SampledLandscape
from icarscape._report.citations import REFERENCES, Paragraph
from icarscape._report.methods import bibtex, markdown, methods_paragraph, references
from icarscape._selection.layer_results import LayerTest, LayerTests
from icarscape._selection.ranking import DatasetResults, HypothesisResults
from icarscape._selection.steps import Scores
from tests.models import worlds
from tests.report.prose import check_citations, check_prose

CHAINS = SimpleNamespace(
    loglik=np.zeros((4, 100)),
    sampler="nuts",
    is_emulated=False,
    rhat=np.ones(1),
    ess=np.full(1, 400),
)
NONE, MATERN = {"covariance": "none"}, {"covariance": "matern"}
HEIGHT, NO_SCORES = LayerTest("height", 0.5, np.nan, np.nan, 0.5, False), Scores()
FIELD = {"formula": "height", "unexplained": True}
PATHS = {"formula": "height", "covariance": "least-cost"}


def paragraph(
    kind,
    *hypotheses,
    mcmc=False,
    tests=(),
    flow="",
    scores=NO_SCORES,
    multipliers=None,
    status="ok",
    change=lambda one: one,
    **filters,
):
    rng = np.random.default_rng(0)
    problem = worlds.noise_problem(rng, worlds.terrain(rng, kind, 7))
    seen, fits = problem.observations, {}
    for name, keys in zip("abc", hypotheses, strict=False):
        settings = HypothesisSettings(**keys)
        roles = problem.model(settings).layout.roles
        fit = replace(failed_fit("", 30), status=status, roles=roles)
        summary = Summary(fit, CHAINS if mcmc and settings.family.is_sampled else None)
        summary = replace(summary, multipliers=multipliers)
        fits[name] = HypothesisResults(settings, summary, scores)
    sampled = SampledLandscape(problem.landscape, (), np.empty((0, 2)), seen.nodes, ())
    tests = LayerTests(tests, 99, flow=flow)
    results = DatasetResults("d", change(Dataset(sampled, seen, "F_ST", 6, False, ())), fits, tests)
    source = {} if "simulate" in filters else {"genotypes": "snps.csv"}
    study = SimpleNamespace(hypotheses={name: one.settings for name, one in fits.items()})
    study.seed, study.datasets = 7, {"d": DatasetSettings(**source, **filters)}
    text = methods_paragraph(study, results)
    check_prose(text)
    check_citations(text)
    return text


def test_filters_are_mentioned_only_if_they_are_set():
    assert "we removed" not in paragraph("rook", NONE)
    text = paragraph("rook", NONE, max_kinship=0.177, max_linkage_r2=0.2)
    assert "over 0.177" in text and "over 0.2 and beyond chance" in text and "Weinberg" not in text
    filters = {"max_kinship": 0.177, "min_hardy_weinberg_p": 0.01, "min_allele_frequency": 0.05}
    text = paragraph("rook", NONE, change=lambda one: replace(one, ploidy=1), **filters)
    assert "removed duplicate samples (n = 0) and loci with a minor allele frequency under" in text


@pytest.mark.parametrize("kind", ["rook", "network"])
@pytest.mark.parametrize("mcmc", [False, True], ids=["ml", "mcmc"])
@pytest.mark.parametrize("keys", [NONE, MATERN], ids=["none", "matern"])
def test_a_study_without_conductance_mentions_none(kind, mcmc, keys):
    text = paragraph(kind, keys, mcmc=mcmc)
    for word in ("conductance", "formula", "edge", "graph", "network", "layer", "ranked"):
        assert word not in text
    assert ("no spatial structure" in text) == (keys is NONE)
    assert ("intercept" in text) == ("Any range" in text) == (mcmc and keys is MATERN)


@pytest.mark.parametrize(
    ("kind", "keys", "said", "unsaid"),
    [
        ("rook", {"formula": "1"}, "geometric mean of its two cells'", "standardised"),
        ("rook", {"formula": "height", "covariance": "car"}, "D − ρW", "intrinsic"),
        ("rook", {"formula": "height", "covariance": "spde"}, "partial differential", "kinks"),
        ("queen", PATHS, "spread of the whole likelihood", "edge's conductance"),
        ("network", PATHS, "cost was its length divided by", "weight"),
        ("network", {"formula": "height"}, "times the weight 1/length.", "cell"),
        ("network", {"weights": "1/d^2"}, "times the weight 1/length²", "by default"),
        ("network", {"weights": "rain"}, "times the weight rain", "1/length"),
        ("network", {"formula": "1", "edge_rule": "hanks-hooten"}, "equation 12", "weight"),
        ("rook", {"formula": "1", "resolutions": [2, 3]}, "with cells of 2 and 3 m", "kinks"),
        ("rook", PATHS | {"likelihood": "mlpe"}, "on least-cost distance by", "Matérn"),
        ("rook", NONE | {"likelihood": "mlpe"}, "on a constant alone", "nugget"),
        ("rook", MATERN | {"range": 12345}, "fixed at 12,345 m", "12 km"),
        ("rook", {"formula": "1"}, "conductance depended on no layer", "1 formula"),
        ("rook", NONE | {"environment": "rain"}, "a circuit fit without it", "conductance"),
    ],
)
def test_each_model_is_described_as_it_is(kind, keys, said, unsaid):
    text = paragraph(kind, keys)
    assert said in text and unsaid not in text


def test_each_sentence_names_the_hypotheses_that_it_is_true_of():
    regression = {"formula": "rain", "likelihood": "mlpe"}
    text = paragraph("rook", NONE, PATHS, regression, mcmc=True)
    assert "2 formulas for the log conductance of a cell ('b': height; 'c': rain)" in text
    assert "In 'b', an edge's cost" in text and "In 'c', an edge's conductance" in text
    assert "For 'a' and 'b' we included a nugget" in text
    assert "For 'c' we used maximum likelihood alone." in text and "within each likelihood" in text
    assert "kinks" not in text


def test_the_null_of_the_layer_test_is_described_whatever_the_hypotheses():
    text = paragraph("network", MATERN | {"environment": "warmth"}, tests=(HEIGHT,))
    assert "The landscape was a network" in text and "with circuit resistance" in text
    assert (
        "allowing for the environmental terms, log edge length, the local density of nodes, a "
        "levelling-off of genetic distance and random variances of samples and sites."
    ) in text


@pytest.mark.parametrize(
    ("treatment", "between_populations", "likelihood", "words"),
    [
        ("mean", False, "wishart", "(10.0%) were replaced by the mean allele counts"),
        ("pairwise", False, "wishart", "each pair of samples was compared at the loci typed in"),
        ("none", True, "wishart", "were left out of the allele frequencies."),
        ("mean", True, "wishart", "untyped at a locus took the overall frequencies"),
        ("pairwise", False, "probit", "Missing calls were skipped"),
    ],
)
def test_missing_genotypes_are_described_as_they_were_treated(
    treatment, between_populations, likelihood, words
):
    def with_gaps(dataset):
        missing = np.full(len(dataset.observations.nodes), 0.1)
        return replace(
            dataset,
            observations=replace(dataset.observations, missing=missing),
            treatment=treatment,
            between_populations=between_populations,
        )

    keys = {"formula": "1", "likelihood": likelihood}
    text = paragraph("rook", keys, change=with_gaps)
    assert words in text and "Euclidean" not in text and "shrunk" not in text
    assert ("Missing genotypes" in text) == (likelihood == "wishart")
    assert "Missing genotypes" not in paragraph("rook", keys)


def test_each_filter_is_given_with_what_it_removed_even_after_storing(tmp_path):
    calls = np.random.default_rng(0).integers(0, 3, (20, 30)).astype(str)
    calls[:, :3], calls[0, :3] = "0", "1"  # three rare alleles
    calls[5:, 3:5] = ""  # two loci that are mostly missing
    calls[1] = calls[2]
    rows = [["id", *(f"snp{n}" for n in range(30))], *([f"s{n}", *c] for n, c in enumerate(calls))]
    (file := tmp_path / "snps.csv").write_text("\n".join(map(",".join, rows)))
    filters = {"min_allele_frequency": 0.05, "max_missing_per_locus": 0.5, "remove_clones": True}
    genetics = genetic_distances(DatasetSettings(genotypes=file, **filters))
    store.save(tmp_path / "genetics.npz", genetics)
    notes = store.load(tmp_path / "genetics.npz", type(genetics)).notes
    assert (
        "we removed loci missing in over 50% of samples (n = 2); samples identical to an earlier "
        "one (n = 1); and loci with a minor allele frequency under 0.05 (n = 3)."
    ) in paragraph("rook", NONE, change=lambda one: replace(one, notes=notes), **filters)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"loci": 12}, "were the number of loci"),
        ({"effective_df": 12.0}, "were Satterthwaite's estimate"),
        ({"effective_df": 12.0, "is_df_calibrated": True}, "were calibrated"),
        ({}, "were set in advance"),
    ],
)
def test_the_source_of_the_degrees_of_freedom_is_given_only_where_they_are_used(keys, words):
    def change(dataset):
        return replace(dataset, observations=replace(dataset.observations, df=12.0), **keys)

    assert words in paragraph("rook", NONE, change=change)
    assert "freedom" not in paragraph("rook", NONE | {"likelihood": "mlpe"}, change=change)


def test_simulated_data_are_described_with_their_truth_and_their_real_measure():
    def with_truth(loci):
        return lambda one: replace(one, truth={"gradient": 1}, loci=loci)

    genotypes = {"markers": "microsatellites", "loci": 7, "migrants": 2.5}
    text = paragraph("rook", NONE, change=with_truth(6), simulate=genotypes)
    assert "on log migration were −5, 0 and 1" in text and "at 7 microsatellites" in text
    assert "N·m = 2.5" in text and "the F_ST between" in text and "6 variable loci" in text
    assert "simulated distances" not in text
    text = paragraph("rook", NONE, change=with_truth(None), simulate={"nugget": 0.25})
    assert "nugget of 0.25" in text and "simulated distances" in text and "F_ST" not in text


def test_the_tests_with_the_field_are_only_those_that_were_made():
    def described(*tests):
        return paragraph("rook", FIELD, tests=tests, flow="migration")

    for word in ("curve", "given all", "Bonferroni", "Šidák", "adjusted"):
        assert word not in described(HEIGHT)
    rain = replace(HEIGHT, layer="rain", p_curved=0.3, p_given_others=0.2)
    text = described(HEIGHT, rain)
    assert "also tested rain as a curve" in text and "given all" in text and "Šidák" in text
    assert "given all" not in described(HEIGHT, replace(rain, p_given_others=np.nan))


def test_the_field_is_said_to_be_sampled_only_if_it_was():
    assert "with Laplace's approximation for the field" in paragraph("rook", FIELD)
    text = paragraph("rook", FIELD, mcmc=True)
    assert "sampled with the field" in text and "Laplace" not in text


@pytest.mark.parametrize(("loci", "units"), [(30, "the loci"), (31, "30 blocks of neighbouring")])
def test_resamples_are_of_blocks_where_the_loci_are_many(loci, units):
    keys = {"scores": Scores(None, np.zeros(50)), "change": lambda one: replace(one, loci=loci)}
    assert f"in 50 resamples of {units}" in paragraph("rook", NONE, MATERN, **keys)


def test_a_prior_that_the_user_replaced_is_not_given_as_the_default():
    nugget = {"distribution": "inverse-gamma", "shape": 10, "scale": 100}
    priors = {"coefficients": {"covariance": 4}, "nugget": nugget}
    text = paragraph("rook", {"formula": "height", "priors": priors}, mcmc=True)
    assert "variance 4.0), and an inverse-gamma prior on the nugget (shape 10, scale 100)" in text
    assert "standard deviation 3" not in text
    assert "standard deviation 3" in paragraph("rook", {"formula": "height"}, mcmc=True)


@pytest.mark.parametrize("lowest", [1.0, 0.9])
def test_samples_without_a_multiplier_of_their_own_are_owned_up_to(lowest):
    keys = {"formula": "1", "sample_noise": True}
    text = paragraph("rook", keys, multipliers=np.array([lowest, 1.1]))
    assert ("was held at 1" in text) == (lowest == 1)


def test_small_cells_keep_their_size():
    def shrunk(dataset):
        land = dataset.sampled.landscape
        grid = SimpleNamespace(cell_widths=np.array([0.25]), cell_heights=np.array([148_818.0]))
        land = SimpleNamespace(grid=grid, cell_count=land.cell_count, neighbours=4)
        return replace(dataset, sampled=replace(dataset.sampled, landscape=land))

    assert "about 0.25 × 149,000 m" in paragraph("rook", NONE, change=shrunk)


def test_a_fit_that_is_not_sound_is_owned_up_to():
    assert "from 'a', which did not converge." in paragraph("rook", NONE, status="not_converged")
    assert "no conclusion" not in (text := paragraph("rook", NONE)) and "random seed 7." in text


def test_a_name_that_looks_like_a_citation_cites_nothing():
    text = Paragraph("The layer Park & Casella (2008).", "Models", "d", ["nei1972"])
    assert references(text) == [
        "Nei, M. (1972). Genetic distance between populations. The American Naturalist, 106, "
        "283–292."
    ]


def test_bibtex_has_the_works_of_the_printed_list_in_plain_ascii():
    everything = Paragraph("", "", None, REFERENCES)
    entries = bibtex(everything).split("\n\n")
    for entry, printed in zip(entries, references(everything), strict=True):
        assert entry.isascii() and entry.count("{") == entry.count("}")
        assert re.fullmatch(r"@(article|phdthesis)\{[a-z]+\d{4},\n(  \w+ = \{.+\},\n)+\}\n?", entry)
        fields = dict(re.findall(r"(\w+) = \{+(.*?)\}+,\n", entry))
        assert f"({fields['year']}). {fields['title']}." in printed
        assert fields.get("pages", "").replace("--", "–") in printed


def test_the_user_s_text_stays_text_in_markdown():
    text = Paragraph("I(x**2) <b>a</b> [b](c) _d_ F_ST A & B &lt;\n# e", "Scan '*'", "d", ())
    assert markdown([text]).split("\n\n")[1:] == [
        r"## Scan '\*': d",
        r"I(x\*\*2) \<b\>a\</b\> \[b\](c) \_d\_ F_ST A & B \&lt; \# e" + "\n",
    ]
