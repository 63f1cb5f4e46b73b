"""The model's building blocks, for arrays of your own.

    raster → weights W → precision Q → covariance Σ ⇄ squared distances D

Matrices may be given dense or sparse. Weights and whole precisions come back as
`scipy.sparse.csr_array`, and the rest as NumPy arrays. Nodes count from 0. Bad input raises
`icarscape.InputError`.
"""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import linalg, sparse

from icarscape._api import arguments as _given
from icarscape._api import gaussian as _gaussian
from icarscape._genetics.euclidean import gower_centred as _gower_centred
from icarscape._messages import InputError

__all__ = [
    "car_precision",
    "correlation",
    "covariance_from_distances",
    "covariance_from_precision",
    "distances_from_covariance",
    "draw_distances",
    "draw_gaussian",
    "grid_weights",
    "partial_correlation",
    "reduced_precision",
    "wishart_loglik",
]

_NUMBERS_AT_ONCE = 10_000_000


def grid_weights(
    log_conductance: ArrayLike, *, neighbours: Literal[4, 8] = 4, edge_rule: str = "geometric-mean"
) -> sparse.csr_array:
    """The conductance of each edge between the square cells of a raster.

    Cell (i, j) is node i·columns + j. Cells that are NaN or masked are left out, and the rest are
    numbered in the same order.

    Args:
        log_conductance: A raster of each cell's log conductance.
        neighbours: Whether edges join cells that share a side (4), or a corner too (8).
        edge_rule: How two cells give their edge's conductance, as in a config. By default an edge
            conducts exp of the mean of its two cells, and a diagonal one 1/√2 of that.

    Returns:
        The symmetric weights W, with a row and a column for each node.

    Examples:
        >>> grid_weights(np.log([[1, 4, 9]])).toarray().round(6).tolist()
        [[0.0, 2.0, 0.0], [2.0, 0.0, 6.0], [0.0, 6.0, 0.0]]
    """
    from icarscape._circuit.graph import grid_graph
    from icarscape._models.edge_rules import EDGE_RULES

    cells = _given.raster(log_conductance, "log_conductance")
    if neighbours not in (4, 8):
        raise InputError(f"`neighbours` must be 4 or 8, and not {neighbours!r}.")
    if edge_rule not in EDGE_RULES:
        raise InputError(f"`edge_rule` must be one of {', '.join(EDGE_RULES)}.")
    has_data = ~np.isnan(cells)
    if np.abs(cells[has_data]).max() > 300:
        raise InputError("`log_conductance` goes beyond ±300. Give logs, with NaN for no data.")
    graph = grid_graph(has_data, neighbours)
    edges = EDGE_RULES[edge_rule](graph, cells[has_data]).conductance
    upper = sparse.csr_array((edges, (graph.first, graph.second)), (graph.node_count,) * 2)
    return upper + upper.T


def car_precision(weights: ArrayLike | sparse.sparray, *, rho: float = 1.0) -> sparse.csr_array:
    """The precision of a conditional autoregressive (CAR) field on a graph.

    It is Q = D − ρW, where D is diagonal and holds W's row sums (Peterson et al. 2019, eq. 2).

    Args:
        weights: The symmetric conductances W between nodes, with zeros on the diagonal.
        rho: The strength ρ of the correlation between neighbours, from 0 to 1. With 1, Q is the
            ICAR's precision, or the circuit's Laplacian, which is singular.

    Returns:
        Q, with the shape of W.

    Examples:
        >>> car_precision([[0, 2], [2, 0]], rho=0.9).toarray().tolist()
        [[2.0, -1.8], [-1.8, 2.0]]
    """
    matrix = _given.sparse_symmetric(weights, "weights")
    if matrix.min() < 0 or matrix.diagonal().any():
        raise InputError("`weights` must have no negative entry, and zeros on its diagonal.")
    if not 0 <= _given.vector(rho, "rho", 1)[0] <= 1:
        raise InputError(f"`rho` must be from 0 to 1, and not {rho!r}.")
    return sparse.csr_array(sparse.diags_array(matrix.sum(axis=1)) - rho * matrix)


def reduced_precision(
    precision: ArrayLike | sparse.sparray, nodes: ArrayLike
) -> NDArray[np.float64]:
    """The precision of some nodes, with the others integrated out.

    This is the Schur complement Q₁₁ − Q₁₂ Q₂₂⁻¹ Q₂₁, which for a circuit is its Kron reduction.

    Args:
        precision: The symmetric precision Q of all nodes.
        nodes: The numbers of the nodes to keep, without repeats.

    Returns:
        A matrix with a row and a column for each of `nodes`, in the order given.

    Examples:
        >>> reduced_precision(car_precision([[0, 1, 0], [1, 0, 1], [0, 1, 0]]), [0, 2]).tolist()
        [[0.5, -0.5], [-0.5, 0.5]]
    """
    matrix, kept = _given.sparse_symmetric(precision, "precision"), np.asarray(nodes)
    size = matrix.shape[0]
    if kept.ndim != 1 or kept.dtype.kind not in "iu" or not np.isin(kept, np.arange(size)).all():
        raise InputError(f"`nodes` must be a list of whole numbers from 0 to {size - 1}.")
    if len(np.unique(kept)) < len(kept):
        raise InputError("`nodes` has repeats. Use numpy.unique(nodes, return_inverse=True).")
    pieces, is_flat = _gaussian.flat_pieces(matrix)
    # Pieces that hold none of the nodes have no bearing on them.
    others = np.setdiff1d(np.flatnonzero(np.isin(pieces, pieces[kept])), kept)
    reduced, across = matrix[kept][:, kept].toarray(), matrix[kept][:, others]
    if len(others):
        try:
            factor = _gaussian.SparseFactor(matrix[others][:, others])
        except _gaussian.NotDefinite:
            raise InputError("`precision` is not positive definite on the other nodes.") from None
        step = max(1, _NUMBERS_AT_ONCE // len(others))
        for start in range(0, len(kept), step):
            block = slice(start, start + step)
            reduced[:, block] -= across @ factor.solve(across[block].T.toarray())
    reduced = (reduced + reduced.T) / 2
    # Rounding must not turn an intrinsic precision into a barely proper one.
    flat = np.flatnonzero(is_flat[pieces[kept]])
    reduced[flat, flat] = 0
    reduced[flat, flat] = -reduced[flat].sum(axis=1)
    return reduced


def covariance_from_precision(precision: ArrayLike | sparse.sparray) -> NDArray[np.float64]:
    """The covariance Σ = Q⁻¹ of a field with the precision Q.

    For an ICAR it is the Moore–Penrose inverse, and the field then sums to zero. If an ICAR's graph
    is in pieces, each piece sums to zero, and distances between pieces mean nothing.

    Args:
        precision: Q, which is positive definite or an ICAR's.

    Returns:
        Σ. It is dense, so on a large graph take the `reduced_precision` first.

    Examples:
        >>> covariance_from_precision([[1, -1], [-1, 1]]).round(6).tolist()
        [[0.25, -0.25], [-0.25, 0.25]]
    """
    matrix = _given.symmetric(precision, "precision")
    pieces, is_flat = _gaussian.flat_pieces(sparse.csr_array(matrix))
    levels = (pieces[:, None] == pieces) * (is_flat / np.bincount(pieces))[pieces]
    scale = np.abs(matrix.diagonal()).mean() or 1.0
    root = _cholesky(
        matrix + scale * levels, "`precision` must be positive definite, or an ICAR's."
    )
    covariance = linalg.cho_solve((root, True), np.eye(len(matrix))) - levels / scale
    return (covariance + covariance.T) / 2


def correlation(covariance: ArrayLike | sparse.sparray) -> NDArray[np.float64]:
    """The correlation of each pair of nodes.

    Args:
        covariance: The covariance Σ.

    Returns:
        The matrix of Σᵢⱼ / √(Σᵢᵢ Σⱼⱼ).

    Examples:
        >>> correlation([[4, 1], [1, 1]]).tolist()
        [[1.0, 0.5], [0.5, 1.0]]
    """
    return _unit_diagonal(_given.symmetric(covariance, "covariance"), "covariance")


def partial_correlation(precision: ArrayLike | sparse.sparray) -> NDArray[np.float64]:
    """The correlation of each pair of nodes, given all the others.

    Args:
        precision: The symmetric precision Q.

    Returns:
        The matrix of −Qᵢⱼ / √(Qᵢᵢ Qⱼⱼ), with 1 on the diagonal.

    Examples:
        >>> partial_correlation([[4, -1], [-1, 1]]).tolist()
        [[1.0, 0.5], [0.5, 1.0]]
    """
    scaled = _unit_diagonal(_given.symmetric(precision, "precision"), "precision")
    return 2 * np.eye(len(scaled)) - scaled


def distances_from_covariance(covariance: ArrayLike | sparse.sparray) -> NDArray[np.float64]:
    """The expected squared difference of each pair of nodes. For an ICAR it is their resistance.

    Args:
        covariance: The covariance Σ.

    Returns:
        The matrix of Dᵢⱼ = Σᵢᵢ + Σⱼⱼ − 2Σᵢⱼ.

    Examples:
        >>> distances_from_covariance([[2, 1], [1, 3]]).tolist()
        [[0.0, 3.0], [3.0, 0.0]]
    """
    matrix = _given.symmetric(covariance, "covariance")
    return np.add.outer(matrix.diagonal(), matrix.diagonal()) - 2 * matrix


def covariance_from_distances(distances: ArrayLike) -> NDArray[np.float64]:
    """A covariance that has these squared distances, by Gower's centring.

    Args:
        distances: The symmetric matrix D of squared distances.

    Returns:
        Of all covariances with these distances, the one whose rows sum to zero.

    Examples:
        >>> covariance_from_distances([[0, 4], [4, 0]]).tolist()
        [[1.0, -1.0], [-1.0, 1.0]]
    """
    return np.asarray(_gower_centred(_given.distance_matrix(distances)), np.float64)


def wishart_loglik(
    distances: ArrayLike, covariance: ArrayLike | sparse.sparray, *, df: float
) -> float:
    """The generalised Wishart log-likelihood of squared distances.

    With L = [I, −1] it is −ν/2 · log|L 2Σ L′| − ½ · tr[(L 2Σ L′)⁻¹ L(−D)L′], which holds for fewer
    loci than samples too.

    Args:
        distances: The squared distances D between samples, summed over loci.
        covariance: The covariance Σ of the same samples, with any nugget on its diagonal.
        df: The degrees of freedom ν, which is the number of loci.

    Returns:
        The log-likelihood. Terms that do not depend on Σ are left out, as in a fit's `loglik`.

    Examples:
        >>> round(wishart_loglik([[0, 4], [4, 0]], np.eye(2), df=2), 4)
        -2.3863
    """
    observed, matrix = _given.distance_matrix(distances), _given.symmetric(covariance, "covariance")
    if observed.shape != matrix.shape:
        raise InputError(
            f"`distances` has {len(observed)} rows, and `covariance` has {len(matrix)}."
        )
    root = _cholesky(
        _contrasts(2 * matrix),
        "`covariance` must give every contrast of samples a variance above zero. If samples share "
        "a node, add a nugget to its diagonal.",
    )
    trace = np.trace(linalg.cho_solve((root, True), _contrasts(-observed)))
    return float(-_given.positive(df, "df") * np.log(root.diagonal()).sum() - trace / 2)


def draw_distances(
    covariance: ArrayLike | sparse.sparray,
    *,
    df: int,
    seed: int | np.random.Generator | None = None,
) -> NDArray[np.float64]:
    """Draw a matrix of squared distances from the generalised Wishart distribution.

    Args:
        covariance: The covariance Σ.
        df: The number of loci.
        seed: A seed or a NumPy generator. By default every call gives a new draw.

    Returns:
        The squared differences of each pair of nodes, summed over `df` draws from N(0, Σ).

    Examples:
        >>> draw_distances(np.eye(3), df=10, seed=1).shape
        (3, 3)
    """
    variances, axes = np.linalg.eigh(_given.symmetric(covariance, "covariance"))
    if variances[0] < -_given.ROUNDING * variances[-1]:
        raise InputError("`covariance` has a negative eigenvalue, and so is not a covariance.")
    noise = np.random.default_rng(seed).standard_normal((len(axes), _given.count(df, "df")))
    # The symmetric root is unique, so a seed's result does not hang on the eigenvectors' signs.
    points = axes * np.sqrt(variances.clip(0)) @ (axes.T @ noise)
    return distances_from_covariance(points @ points.T).clip(0)


def draw_gaussian(
    precision: ArrayLike | sparse.sparray,
    *,
    mean: ArrayLike | None = None,
    canonical: ArrayLike | None = None,
    constraints: ArrayLike | sparse.sparray | None = None,
    equal_to: ArrayLike | None = None,
    size: int | None = None,
    seed: int | np.random.Generator | None = None,
) -> NDArray[np.float64]:
    """Draw a field from the Gaussian distribution with a sparse precision.

    Args:
        precision: The precision Q. It may be singular if the constraints fix what it leaves free.
        mean: The mean, which is zero by default.
        canonical: In place of `mean`, the vector b of the canonical form, whose density is
            proportional to exp(b′x − x′Qx/2) and whose mean is Q⁻¹b.
        constraints: A vector, or a matrix A with one constraint to a row. Draws are conditional on
            Ax = `equal_to`. For an ICAR, a vector of ones fixes the level that Q leaves free.
        equal_to: The value of each constraint, which is zero by default.
        size: The number of draws.
        seed: A seed or a NumPy generator. By default every call gives a new draw.

    Returns:
        A vector with a value for each node or, given a `size`, one such row for each draw.

    Examples:
        >>> icar = car_precision(grid_weights(np.zeros((20, 20))))
        >>> field = draw_gaussian(icar, constraints=np.ones(400), equal_to=5, seed=1)
        >>> field.shape, round(float(field.sum()), 6)
        ((400,), 5.0)
    """
    matrix = _given.sparse_symmetric(precision, "precision")
    nodes = matrix.shape[0]
    if mean is not None and canonical is not None:
        raise InputError("Give `mean` or `canonical`, and not both.")
    centre = _given.vector(0 if mean is None else mean, "mean", nodes)
    linear = _given.vector(0 if canonical is None else canonical, "canonical", nodes)
    rows, targets = _constraints(constraints, equal_to, nodes)
    shape = 1 if size is None else _given.count(size, "size"), _gaussian.noise_rows(rows)
    noise = np.random.default_rng(seed).standard_normal(shape).T
    try:
        offsets = _gaussian.draw_constrained(matrix, linear, rows, targets - rows @ centre, noise)
    except _gaussian.NotDefinite:
        raise InputError(
            "`precision` is not positive definite, and no `constraints` make up for it. An ICAR "
            "needs one for each connected piece, such as constraints=numpy.ones(nodes)."
        ) from None
    return centre + (offsets[:, 0] if size is None else offsets.T)


def _constraints(given: object, equal_to: object, nodes: int) -> tuple[NDArray, NDArray]:
    if given is None:
        if equal_to is not None:
            raise InputError("`equal_to` has no use without `constraints`.")
        return np.empty((0, nodes)), np.empty(0)
    rows = np.atleast_2d(_given.numbers(given, "constraints"))
    if rows.shape[1:] != (nodes,):
        raise InputError(
            f"`constraints` must have a row for each constraint and {nodes} columns, and has "
            f"shape {rows.shape}."
        )
    targets = _given.vector(0 if equal_to is None else equal_to, "equal_to", len(rows))
    return _gaussian.orthonormal(rows, targets)


def _contrasts(matrix: NDArray) -> NDArray:
    return matrix[:-1, :-1] - matrix[:-1, -1:] - matrix[-1:, :-1] + matrix[-1, -1]


def _cholesky(matrix: NDArray, fault: str) -> NDArray:
    try:
        root = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(fault) from None
    if np.any(root.diagonal() ** 2 <= _gaussian.NO_PIVOT * matrix.diagonal()):
        raise InputError(fault)
    return root


def _unit_diagonal(matrix: NDArray, name: str) -> NDArray:
    if not np.all(matrix.diagonal() > 0):
        raise InputError(f"The diagonal of `{name}` must be above zero.")
    return matrix / np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))


def __dir__() -> list[str]:
    return list(__all__)
