"""Where a study's files go. Names in braces are the workflow's wildcards."""

from icarscape._config.simulation import SIMULATED_FOLDER

# What icarscape remembers between runs, beside Snakemake's own records.
STATE = ".snakemake/icarscape"
# Where a result goes when it may no longer stay in results/.
SUPERSEDED = "superseded"

REPORT = "results/report.html"
MODEL_SELECTION = "results/model_selection.csv"
COEFFICIENTS = "results/coefficients.csv"
COVARIATE_TESTS = "results/covariate_tests.csv"
RESIDUALS = "results/residuals.csv"
UNEXPLAINED = "results/unexplained.csv"
DIRECTIONS = "results/directions.csv"
METHODS = "results/methods.md"
REFERENCES = "results/references.bib"
PROVENANCE = "results/provenance.json"

TABLES = (MODEL_SELECTION, COEFFICIENTS, COVARIATE_TESTS, RESIDUALS)
DISTANCES = "results/{dataset}/distances.csv"
DATASET_FIGURES = "results/{dataset}/figures"
SIMULATED = SIMULATED_FOLDER
SAMPLE_MAP = "results/{dataset}/check.png"

POSTERIOR = "results/{dataset}/{hypothesis}/posterior.nc"
CONDUCTANCE = "results/{dataset}/{hypothesis}/conductance.tif"
UNEXPLAINED_MAP = "results/{dataset}/{hypothesis}/unexplained.tif"
FLOW = "results/{dataset}/{hypothesis}/flow.csv"
ALLELE_TABLE = "results/{dataset}/{hypothesis}/alleles.csv"
LATENT_VARIANCES = "results/{dataset}/{hypothesis}/latent_variances.csv"
EDGE_TABLE = "results/{dataset}/{hypothesis}/edges.csv"
EDGE_MAP = "results/{dataset}/{hypothesis}/edges.gpkg"
FIT_FIGURES = "results/{dataset}/{hypothesis}/figures"

# What one step hands to the next.
STORE = "results/_store"
RECORDS = "results/_store/_records"
GENETICS = "results/_store/{dataset}/genetics.npz"
DATASET = "results/_store/{dataset}/dataset.npz"
ALLELES = "results/_store/{dataset}/alleles.npz"
SIZE = "results/_store/{dataset}/size.json"
LAYER_TESTS = "results/_store/{dataset}/layer_tests.npz"
LOCUS_GROUPS = "results/_store/{dataset}/locus_groups.npz"
FIT = "results/_store/{dataset}/{hypothesis}/fit.npz"
CHAIN = "results/_store/{dataset}/{hypothesis}/chain_{chain}.npz"
SCORES = "results/_store/{dataset}/{hypothesis}/scores.npz"
SUMMARY = "results/_store/{dataset}/{hypothesis}/summary.npz"
