"""Samples grouped by place and environment, and the variance that the environment adds."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icarscape._arrays import Floats, Ints
from icarscape._io.tables import header_key
from icarscape._landscape.classes import code_warnings
from icarscape._landscape.columns import amounts, as_name, class_layer, gaps, has_numbers
from icarscape._landscape.types import Layer, Network, Terrain
from icarscape._messages import InputError, Note, counted, did_you_mean, listed
from icarscape._models.design import DesignMatrix, design_on
from icarscape._models.factors import Values
from icarscape._models.formula import formula_layers, layers_in, parse_formula, term_name
from icarscape._models.observations import Observations, distances_of

SIZE_COLUMNS = ("samplesize", "n", "nsamples", "nindividuals", "individuals")


@dataclass(frozen=True)
class Sites:
    """The samples, grouped so that those at one site differ only by their noise.

    The environment is in the mean of each locus (Peterson et al. 2019, eq. 1), with slopes that
    vary between loci as N(0, σ²). Integrating the slopes out leaves one variance for each term.
    """

    of_sample: Ints
    cells: Ints  # each site's index among the covariance's spots
    terms: tuple[str, ...] = ()
    covariates: tuple[Floats, ...] = ()  # for each term, sites × its columns

    def on_samples(self, samples: Ints) -> "Sites":
        return replace(self, of_sample=self.of_sample[samples])

    @cached_property
    def variograms(self) -> list[Floats]:
        """For each term, the squared differences between sites."""
        return [distances_of(columns) for columns in self.covariates]


@dataclass(frozen=True)
class EnvironmentDesign:
    """The columns of an `environment`, standardised over the samples."""

    design: DesignMatrix
    term_names: tuple[frozenset[str], ...]  # for each term, the names that its columns read
    mapped: dict[str, str]  # the layer behind each of those that is no column of the samples

    @property
    def mapped_terms(self) -> list[int]:
        """The terms that have a value at every node, and not only at the samples."""
        return [term for term, names in enumerate(self.term_names) if names <= self.mapped.keys()]

    @property
    def mapped_layers(self) -> set[str]:
        """The layers that those terms read."""
        return {self.mapped[name] for term in self.mapped_terms for name in self.term_names[term]}

    def columns_at(self, term: int, values: Values, nodes: Ints) -> Floats:
        """A mapped term's columns at these nodes, for any values of the layers at all nodes."""
        own = {name: values[self.mapped[name]][nodes] for name in self.term_names[term]}
        with np.errstate(all="ignore"):
            return self.design.bases[term].evaluate(own)


def environment_design(
    environment: str, landscape: Terrain, observations: Observations
) -> EnvironmentDesign:
    layers: dict[str, Layer] = {}
    mapped: dict[str, str] = {}

    def as_classes(match: re.Match[str]) -> str:
        """The term for a column as classes, renamed since another term may read it as amounts."""
        layer = layer_at_samples(match[1], landscape, observations, as_classes=True)
        name = f"{match[1]}_as_classes" if layer.classes else match[1]
        layers[name] = layer
        if (own := landscape.node_layers.get(match[1])) and own.classes == layer.classes:
            mapped[name] = match[1]
        return f"C({name})"

    formula = re.sub(r"\bC\(\s*(\w+)\s*\)", as_classes, environment)
    for name in formula_layers(formula):
        if name not in layers and name in landscape.node_layers:
            mapped[name] = name
        layers[name] = layers.get(name) or layer_at_samples(name, landscape, observations)
    if not layers:
        raise InputError("its `environment` names no layer or column.")
    design = design_on(formula, layers, len(observations.nodes), every_class=True)
    names = (
        frozenset(name for factor in term for name in layers_in(factor.tree))
        for term in parse_formula(formula)
    )
    return EnvironmentDesign(design, tuple(names), mapped)


def make_sites(
    environment: str | None,
    landscape: Terrain,
    observations: Observations,
    spots: Ints | None = None,
) -> Sites:
    """`spots` has each sample's, unless they are the sampled nodes."""
    spots = observations.cells if spots is None else spots
    if environment is None:
        return Sites(spots, np.arange(spots.max() + 1))
    design = environment_design(environment, landscape, observations).design
    rows, of_sample = np.unique(
        np.column_stack([spots, design.matrix]), axis=0, return_inverse=True
    )
    ends = np.cumsum([len(basis.columns) for basis in design.bases])
    terms = tuple(term_name(term) for term in parse_formula(environment))
    covariates = tuple(np.split(rows[:, 1:], ends[:-1], axis=1))
    for term, columns in zip(terms, covariates, strict=True):
        if not np.ptp(columns, axis=0).any():
            raise InputError(f"'{term}', in its `environment`, is the same for every sample.")
    return Sites(of_sample.ravel(), rows[:, 0].astype(np.intp), terms, covariates)


def column_named(name: str, landscape: Terrain, observations: Observations) -> str | None:
    """The samples' column of this name, unless a raster's layer has it. A network's may."""
    if name in landscape.node_layers and not isinstance(landscape, Network):
        return None
    return next(
        (column for column in reversed(observations.columns) if as_name(column) == name), None
    )


def layer_at_samples(
    name: str, landscape: Terrain, observations: Observations, as_classes: bool = False
) -> Layer:
    """The samples' values of a layer, or of a column of their files."""
    layer, column = landscape.node_layers.get(name), column_named(name, landscape, observations)
    if layer and not (as_classes and column and not layer.classes):
        return replace(layer, values=layer.values[observations.nodes])
    if column is None:
        known = list(dict.fromkeys([*landscape.node_layers, *map(as_name, observations.columns)]))
        advice = did_you_mean(name, known) or (f" There are {listed(known, 20)}." if known else "")
        raise InputError(
            f"its `environment` needs a layer, or a column of the samples, named '{name}'.{advice}"
        )
    texts, about = _complete(observations, column), f"the column '{column}'"
    if as_classes or not has_numbers(texts):
        return class_layer(list(texts), about)
    return Layer(amounts(texts, about, f"write C({name})"))


def environment_warnings(
    environment: str, landscape: Terrain, observations: Observations
) -> list[Note]:
    """Warnings about columns that may be class codes. A map's reader warns of its codes."""
    notes, factors = [], [one.text for term in parse_formula(environment) for one in term]
    for name in formula_layers(environment):
        # Whoever writes log(x) or I(x) means an amount.
        if name in factors and (column := column_named(name, landscape, observations)):
            layer = layer_at_samples(name, landscape, observations)
            if not layer.classes and len(set(layer.values)) < len(layer.values):
                remedy = f"write C({name}); if not, I({name}) ends this warning"
                about = f"In `environment`, the column '{column}'"
                notes += code_warnings(layer.values, about, remedy)
    return notes


def _complete(observations: Observations, column: str) -> tuple[str, ...]:
    texts = observations.columns[column]
    if blank := int(gaps(texts).sum()):
        raise InputError(
            f"the column '{column}' has no single value for {counted(blank, 'sample')}. Fill it "
            "in, or leave those samples out."
        )
    return texts


def _size_column(observations: Observations) -> str | None:
    named = {header_key(column): column for column in observations.columns}
    return next((named[key] for key in SIZE_COLUMNS if key in named), None)


def unused_size_warnings(observations: Observations) -> list[Note]:
    """For a model of drift that takes the user's own distances to be between individuals."""
    if observations.sizes is not None or not (column := _size_column(observations)):
        return []
    text = (
        f"The samples have a column '{column}', but a coalescent hypothesis takes each for one "
        "individual. If they are populations, give it `nugget: sample-size`, or it will find far "
        "too few migrants."
    )
    return [Note("warning", text)]


def sample_sizes(observations: Observations) -> Floats:
    """The individuals behind each population: counted from the genotypes, or else as listed."""
    if observations.sizes is not None:
        if not observations.are_populations:
            raise InputError(
                "`nugget: sample-size` is for populations, and each sample here is one individual. "
                "Remove it, or give the dataset `distance: allele-frequency`."
            )
        return observations.sizes
    if (column := _size_column(observations)) is None:
        raise InputError(
            "`nugget: sample-size` needs the number of individuals in each population. Add a "
            "column `sample_size` to the samples file."
        )
    sizes = amounts(_complete(observations, column), f"the column '{column}'")
    if sizes.min() < 1:
        raise InputError(f"the column '{column}' has a sample size of {sizes.min():g}.")
    return sizes
