"""The PCA beside the map, and the quality of samples and loci."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from icarscape._arrays import Floats, Ints
from icarscape._features.first_look.look import Look
from icarscape._features.first_look.places import Places
from icarscape._report.figure_numbers import DECORATION, give_numbers
from icarscape._report.maps import LAND, add_scale_bar, draw_map
from icarscape._report.style import FAINT, INK, MAIN, panels, shortened

# Blue to orange along the first axis and dark to light along the second, for colour-blind readers.
_CORNERS = np.array([to_rgb(one) for one in ("#08306b", "#a31500", "#4fd8ff", "#ffe11a")])
_MARKERS = "o^sDvP*X"
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_MAX_NAMED_LOCI = 15
_MAX_DRAWN_LOCI = 20_000


def sample_colours(scores: Floats) -> Floats:
    """A colour for each sample from its first two scores. A few outliers do not fade the rest."""
    low, high = np.quantile(scores[:, :2], [0.03, 0.97], axis=0)
    x, y = np.clip((scores[:, :2] - low) / np.maximum(high - low, 1e-12), 0, 1).T
    weights = np.column_stack([(1 - x) * (1 - y), x * (1 - y), (1 - x) * y, x * y])
    return np.asarray(np.clip(weights @ _CORNERS, 0, 1))


def pca_figure(look: Look) -> Figure:
    figure, axes = panels(2 if look.places else 1, 2, height=4.2)
    scores, shares = look.ordination.scores, look.ordination.shares
    colours, ids = sample_colours(scores), np.array(look.ids)[look.plotted]
    labels = look.lineages.labels if look.lineages else np.zeros(len(scores), np.intp)
    _scatter(axes[0], scores[:, :2], scores[:, :2], ids, colours, labels)
    axes[0].set(
        title="Genetic similarity (PCA)",
        xlabel=f"Axis 1 ({shares[0]:.1%} of the variation)",
        ylabel=f"Axis 2 ({shares[1]:.1%})",
    )
    axes[0].set_aspect("equal", adjustable="datalim")
    axes[0].locator_params(nbins=5)
    if look.lineages:
        for label in range(1, min(labels.max() + 1, len(_MARKERS))):
            axes[0].plot([], [], _MARKERS[label], color=FAINT, label=f"group {label}")
        axes[0].legend()
    if look.places:
        _draw_ground(axes[1], look.places)
        places = look.places.coordinates
        _scatter(axes[1], _fanned_out(places, axes[1]), places, ids, colours, labels)
        if not look.places.sampled:
            add_scale_bar(axes[1], look.places.metres_per_unit)
        axes[1].set_title("The same samples on the map")
    return figure


def _scatter(
    axes: Axes, points: Floats, numbers: Floats, ids: np.ndarray, colours: Floats, labels: Ints
) -> None:
    """The `numbers` are the samples' own coordinates, which `points` may have spread out."""
    size = float(np.clip(7000 / len(points), 5, 36))
    for label in np.unique(labels):
        own, marker = labels == label, _MARKERS[label % len(_MARKERS)]
        x, y = points[own].T
        dots = axes.scatter(x, y, size, colours[own], marker=marker, ec=INK, lw=0.25, clip_on=False)
        dots.set_gid(f"group {label}" if label else "samples")
        give_numbers(dots, label=ids[own], x=numbers[own, 0], y=numbers[own, 1])


def _draw_ground(axes: Axes, places: Places) -> None:
    if places.sampled:
        terrain = places.sampled.landscape
        bare = replace(places.sampled, coordinates=np.zeros((0, 2)))
        draw_map(axes, bare, np.zeros(terrain.cell_count), cmap=LAND)
        return
    latitude = np.radians(places.coordinates[:, 1].mean()) * places.geographic
    axes.set_aspect(1 / max(np.cos(latitude), 0.1), adjustable="datalim")
    axes.ticklabel_format(style="plain", useOffset=False)
    axes.locator_params(nbins=4)
    axes.tick_params(labelsize=8)


def _fanned_out(coordinates: Floats, axes: Axes) -> Floats:
    """The coordinates, with samples that share a place spread round it like a sunflower's seeds."""
    _, place_of, sizes = np.unique(coordinates, axis=0, return_inverse=True, return_counts=True)
    order = np.argsort(place_of.ravel(), kind="stable")
    rank = np.empty(len(order))
    rank[order] = np.arange(len(order)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    step = np.ptp(coordinates, axis=0).max() * min(0.009, 0.05 / np.sqrt(sizes.max()))
    angles, stretch = rank * _GOLDEN_ANGLE, float(axes.get_aspect())
    turns = np.column_stack([np.cos(angles), np.sin(angles) / stretch])
    return np.asarray(coordinates + step * np.sqrt(rank)[:, None] * turns)


def quality_figure(look: Look, unusual: Ints) -> Figure:
    """The `unusual` samples are named. Haploids have no heterozygosity, and get two panels."""
    survey = look.survey
    rows = np.flatnonzero(survey.is_variable)
    figure, axes = panels(3 if survey.has_heterozygosity else 2, 3, height=2.9)
    _histogram(axes[-1], survey.loci["missing"][survey.loci["used"]], "Loci", "samples")
    if not survey.has_heterozygosity:
        _histogram(axes[0], survey.missing[look.used], "Samples", "loci")
        return figure

    x, y = survey.missing, survey.heterozygosity
    dots = axes[0].scatter(x[look.used], y[look.used], 10, MAIN, alpha=0.6, lw=0, gid="samples")
    give_numbers(dots, label=np.array(look.ids)[look.used])
    axes[0].set(title="Each sample", xlabel="Loci missing", ylabel="Heterozygosity")
    axes[0].set_xlim(np.array([-0.04, 1.1]) * max(x[look.used].max(), 0.05))
    _as_percent(axes[0])
    _name(axes[0], np.array(look.ids), x, y, unusual[:5])

    rows = rows[:: len(rows) // _MAX_DRAWN_LOCI + 1]
    x, y = (survey.loci[name][rows] for name in ("expected_heterozygosity", "heterozygosity"))
    dots = axes[1].scatter(x, y, 14 if len(rows) < 300 else 3, MAIN, alpha=0.6, lw=0, gid="loci")
    give_numbers(dots, label=survey.loci["locus"][rows])
    middle = float(np.nanmean(x))
    axes[1].axline((middle, middle), slope=1, color=FAINT, lw=1, gid=DECORATION)
    axes[1].set(title="Each locus", xlabel="Expected heterozygosity", ylabel="Observed")
    if len(rows) <= _MAX_NAMED_LOCI:
        _name(axes[1], survey.loci["locus"][rows], x, y, np.argsort(-np.abs(y - x))[:2])
    return figure


def _name(axes: Axes, names: np.ndarray, x: Floats, y: Floats, rows: Ints) -> None:
    """Name these points, from the highest. A name that would cover another goes under it."""
    near, line = 0.4 * np.ptp(axes.get_xlim()), 0.07 * np.ptp(axes.get_ylim())
    placed: list[tuple[float, float]] = []
    for row in sorted(rows, key=lambda row: -y[row]):
        free = [height - line for left, height in placed if abs(left - x[row]) < near]
        placed.append((x[row], min([y[row], *free])))
        name = shortened(names[row], 14)
        axes.annotate(
            name, placed[-1], (3, 3), textcoords="offset points", fontsize=8, annotation_clip=False
        )


def _histogram(axes: Axes, shares: Floats, counted: str, missing: str) -> None:
    bins = np.linspace(0, max(shares.max(), 0.05), 21).tolist()
    axes.hist(shares, bins, color=MAIN, gid=counted.lower())
    axes.set(title=f"{counted}, by missing calls", ylabel=counted)
    axes.set_xlabel(f"{missing.capitalize()} missing")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    _as_percent(axes)


def _as_percent(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
