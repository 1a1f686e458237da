"""CMA-ES that evaluates only a few of its samples, and ranks the others by a model.

As in lq-CMA-ES (Hansen, 2019), the model's minimum is one of the samples, and the worse the model
ranks, the more samples are evaluated. The model is a Gaussian process on the latest points, so its
cost does not grow with the number of a quadratic's coefficients. Its kernel is a quadratic one plus
Matérn's, in the coordinates z in which the samples are standard normal.
"""

import math

import numpy as np
from numpy import ndarray
from numpy.random import Generator

from autode._compiled import helper
from autode._compiled.numerics.draws import normal_lanes
from autode._compiled.numerics.lanes import WIDTH, load, put, sqrt
from autode._compiled.numerics.ranking import BLOCK, sort_rows
from autode._compiled.numerics.rows import add_multiple, clip, copy, dot, fill, product
from autode._compiled.numerics.vector_math import exp, maximum
from autode._optimizers.algorithms import cma_es, local
from autode._optimizers.algorithms.local import START
from autode._plugins.parameters import StateSizes
from autode.plugins import Choice, Chosen, Generation, Integer, Real, State, algorithm

_SEARCH = 1  # the phase after START
_LENGTH = 7.0  # of Matérn's kernel, in the typical distance of a sample from the mean
_MATERN = 300.0  # its variance, beside that of the quadratic kernel
_COMPARED = 15  # the latest points, against which a prediction's rank is checked


def _samples(size: StateSizes) -> int:
    usual = size.params["samples"] * (4 + 3 * math.log(size.dim))
    return max(int(usual), 2 * int(size.params["batch"]), 4)


def _memory(size: StateSizes) -> int:
    return min(int(size.params["memory"]), (size.dim + 1) * (size.dim + 2) + 10)


def _model_size(size: StateSizes) -> int:
    return _memory(size) + _samples(size)


@helper(forceinline=False)
def _whiten(g: Generation, x: ndarray, y: ndarray, z: ndarray) -> None:
    """Write the step from the mean to x, as y and as z."""
    s = g.state
    for j in range(0, len(x), WIDTH):
        width = maximum(load(g.upper, j) - load(g.lower, j), 1e-300)
        put(y, j, (load(x, j) - load(s.mean, j)) / width / s.sigma)
    cma_es.whiten(s.root, y, z)


@helper(forceinline=False)
def _write_kernel(g: Generation, z: ndarray, out: ndarray) -> None:
    """Between z and each of the model's first points."""
    s, n, square = g.state, len(z), dot(z, z)
    for k in range(0, len(out), WIDTH):
        inner, squares = product(z, s.places, k), load(s.squares, k)
        t = sqrt(maximum(square + squares - 2.0 * inner, 0.0) * (1 / (n * _LENGTH * _LENGTH)))
        linear = 1.0 + inner * (1 / n)
        quadratic = linear * linear + squares * (square / (n * n))
        put(out, k, quadratic + _MATERN * (1.0 + t + t * t * (1 / 3)) * exp(0.0 - t))


@helper(forceinline=False)
def _add_to_model(g: Generation, x: ndarray, value: float) -> None:
    """Add a row to the kernel matrix's Cholesky factor, whose diagonal is kept inverted."""
    s, m, z = g.state, g.state.size, g.state.spare_z
    _whiten(g, x, s.spare_y, z)
    height = (value - s.lowest) / s.spread
    if not (dot(z, z) < 1e6 and abs(height) < 1e8):  # it would drown the others in rounding
        return
    for j in range(len(z)):
        s.places[j, m] = z[j]
    s.squares[m], row = dot(z, z), s.factor[m]
    _write_kernel(g, z, row[: m + 1])
    for k in range(m):
        row[k] = (row[k] - dot(row[:k], s.factor[k])) * s.factor[k, k]
    # The worse the model has ranked, the more it smooths, above all where values are high.
    ridge = 2 * s.discord**3 * (height * height + 0.01) + 1e-13 * row[m]
    row[m] = 1 / math.sqrt(max(row[m] - dot(row[:m], row), 0.0) + ridge)
    s.heights[m] = (height - 1 - dot(row[:m], s.heights)) * row[m]
    s.size += 1


@helper(forceinline=False)
def _solve(g: Generation) -> None:
    s = g.state
    copy(s.coefficients, s.heights)
    for k in range(s.size - 1, -1, -1):
        s.coefficients[k] *= s.factor[k, k]
        add_multiple(s.coefficients[:k], -s.coefficients[k], s.factor[k])


@helper(forceinline=False)
def _predict(g: Generation, z: ndarray) -> float:
    s = g.state
    _write_kernel(g, z, s.work[: s.size])
    value = s.lowest + s.spread * (1 + dot(s.work[: s.size], s.coefficients))
    return value if value == value else np.inf


@helper
def _fit(g: Generation) -> None:
    """Heights are values on the scale on which the lowest is 0 and the median 1."""
    s, count = g.state, min(g.state.stored, len(g.state.values))
    sort_rows(s.values[:count], s.ranking, s.space, s.counts)
    s.lowest, s.size = s.values[s.ranking[0]], 0
    s.spread = max(s.values[s.ranking[count // 2]] - s.lowest, 1e-14 * abs(s.lowest), 1e-300)
    for k in s.ranking[:count]:
        _add_to_model(g, s.points[k], s.values[k])
    _solve(g)


@helper
def _write_newton_step(g: Generation, z: ndarray) -> None:
    """Minimise the model's Taylor polynomial at the mean by conjugate gradients (Steihaug, 1983).

    Its Hessian is `diagonal` times the identity, plus each point's outer product times its `bend`.
    The step is at most as long as a typical sample's.
    """
    s, n, m = g.state, len(z), g.state.size
    inverse, diagonal = 1 / (n * _LENGTH * _LENGTH), 0.0
    for k in range(m):
        t = math.sqrt(s.squares[k] * inverse)
        matern = _MATERN * math.exp(-t) * inverse / 3
        s.work[k] = s.coefficients[k] * (2 / n + matern * (1 + t))
        s.bends[k] = s.coefficients[k] * (2 / (n * n) + matern * inverse)
        diagonal += s.coefficients[k] * (2 * s.squares[k] / (n * n) - matern * (1 + t))
    residual, direction, turned = s.spare_z, s.spare_y, s.mean_z
    for j in range(n):
        residual[j] = direction[j] = -dot(s.work[:m], s.places[j])
    fill(z, 0.0)
    square = dot(residual, residual)
    for _ in range(min(n + 2, 30) if square > 0 else 0):
        for k in range(0, m, WIDTH):
            put(s.work, k, load(s.bends, k) * product(direction, s.places, k))
        for j in range(n):
            turned[j] = dot(s.work[:m], s.places[j]) + diagonal * direction[j]
        a, b, curvature = dot(direction, direction), dot(direction, z), dot(direction, turned)
        to_edge = (math.sqrt(b * b + a * max(n - dot(z, z), 0.0)) - b) / a
        length = min(square / curvature, to_edge) if curvature > 0 else to_edge
        add_multiple(z, length, direction)
        add_multiple(residual, -length, turned)
        ratio = dot(residual, residual) / square
        if not (length < to_edge and ratio > 1e-20):
            return
        square *= ratio
        for j in range(n):
            direction[j] = residual[j] + ratio * direction[j]


@helper
def _discord(g: Generation, predicted: float, value: float) -> float:
    """The share of the latest points against which the prediction ranked wrongly."""
    s, wrong, count = g.state, 0, min(g.state.stored, len(g.state.values), _COMPARED)
    for k in range(count):
        other = s.values[(s.stored - 1 - k) % len(s.values)]
        wrong += (predicted < other) != (value < other)
    return wrong / max(count, 1)


@helper
def _update_distribution(g: Generation) -> None:
    """A step that was not drawn from the distribution is cut short (Hansen, 2011)."""
    s, n, weights = g.state, len(g.lower), 0.0
    sort_rows(s.predicted, s.order, s.space, s.counts)
    fill(s.mean_y, 0.0)
    fill(s.mean_z, 0.0)
    for k in range(len(s.order)):
        i, weight, scale = s.order[k], s.weights[k], 1.0
        square = max(dot(s.z[i], s.z[i]), 1e-300)
        if s.is_injected[i]:
            weight = max(weight, 0.0)
            scale = min(1.0, (math.sqrt(n) + 2 * n / (n + 2)) / math.sqrt(square))
        add_multiple(s.mean_y, max(weight, 0.0) * scale, s.y[i])
        add_multiple(s.mean_z, max(weight, 0.0) * scale, s.z[i])
        s.pull[i] = s.c_mu * weight * (scale * scale if weight >= 0 else n / square)
        weights += weight
    cma_es.move_mean(g, s.sigma)
    lost = cma_es.adapt_paths(g, s.mass, 1.0)
    cma_es.adapt_covariance(g, 1 - s.c_one * (1 - lost) - s.c_mu * weights, 1.0)


def learn(g: Generation, rows: ndarray, rng: Generator, first_step: float) -> None:
    s, n = g.state, len(g.lower)
    if s.phase != START and local.was_overruled(g, rows):
        s.phase = START
        return
    for i in rows:
        value = g.trial_fitness[i]
        if s.phase != START:
            s.discord += 0.1 * (_discord(g, s.predicted[s.order[i]], value) - s.discord)
            value = value if value < np.inf else s.lowest + 2 * s.spread  # to keep the model away
            _add_to_model(g, g.trials[i], value)
        if value < np.inf:
            copy(s.points[s.stored % len(s.values)], g.trials[i])
            s.values[s.stored % len(s.values)] = value
            s.stored += 1
    if s.phase == START:
        if not local.take_start(g, rows):
            local.give_up(g)
        cma_es.set_rates(g, 0.5, 1.0, True)
        copy(s.mean, s.x)
        for j in range(n):
            s.covariance[j if len(s.covariance) == n else 0, j] = 1.0
        s.sigma, s.phase, s.discord, s.size = first_step, _SEARCH, 0.1, 0
    else:
        _solve(g)
        for i in range(len(s.z)):
            s.predicted[i] = _predict(g, s.z[i])
        for i in rows:
            s.predicted[s.order[i]] = g.trial_fitness[i]
    # A start ends once its values are flat, or hardly differ beside what they lack to the best.
    least_spread = 1e-13 * abs(s.lowest) + 0.01 * (s.lowest - g.best_ever_fitness) + 1e-299
    if s.stored > 3 * n + 10 + 2 * len(rows) and (s.sigma < 1e-13 or s.spread < least_spread):
        local.give_up(g)


@helper
def _sample(g: Generation, i: int, rng: Generator) -> None:
    """The model's minimum comes first, and then mirrored pairs. All are projected on the box."""
    s, n = g.state, len(g.lower)
    y, z, x = s.y[i], s.z[i], s.candidates[i]
    mirrors = i > 0 and i % 2 == 0 and not s.is_injected[i - 1]
    for j in range(0, n, WIDTH):
        put(z, j, -1.0 * load(s.z[i - 1], j) if mirrors else normal_lanes(rng))
    s.is_injected[i] = i == 0 and s.size > min(n + 1, len(s.values) // 2)
    if s.is_injected[i]:
        _write_newton_step(g, z)
    root = s.root
    for j in range(0, n, WIDTH):
        step = product(z[: j + WIDTH], root, j) if len(root) == n else load(z, j) * load(root[0], j)
        put(y, j, step)
    is_outside = False
    for j in range(n):
        sample = s.mean[j] + s.sigma * y[j] * (g.upper[j] - g.lower[j])
        x[j] = clip(sample, g.lower[j], g.upper[j]) if sample == sample else s.x[j]
        is_outside |= x[j] != sample
    if is_outside:
        s.is_injected[i] = 1
        _whiten(g, x, y, z)


@algorithm(
    "surrogate-cma-es",
    batch=_samples,
    params={
        "start": Choice(local.STARTS, default="random"),
        "first_step": Real(0.01, 0.4, default=0.2, log=True, limits=(1e-12, 1)),
        "samples": Real(1, 6, default=2, log=True, limits=(0.1, 100)),
        "memory": Integer(30, 300, default=60, log=True, limits=(4, 2000)),
        "batch": local.BATCH,
    },
    state={
        **local.STATE,
        **cma_es.STATE,
        **dict.fromkeys(["spare_y", "spare_z"], State("n")),
        **dict.fromkeys(["weights", "pull", "predicted"], State(_samples)),
        **dict.fromkeys(["order", "is_injected"], State(_samples, dtype=int)),
        **dict.fromkeys(["y", "z", "candidates"], State(_samples, "n")),
        # The latest points, in a ring.
        "points": State(_memory, "n"),
        "values": State(_memory),
        "stored": State(dtype=int),
        # The model, of `size` points. Each has its z in a column of `places`.
        "size": State(dtype=int),
        "places": State("n", _model_size),
        "factor": State(_model_size, _model_size),
        **dict.fromkeys(
            ["squares", "heights", "coefficients", "bends", "work"], State(_model_size)
        ),
        **dict.fromkeys(["lowest", "spread", "discord"], State()),
        **dict.fromkeys(["ranking", "space"], State(_model_size, dtype=int)),
        "counts": State(BLOCK),
    },
    learn=learn,
    citation="Hansen (2019)",
    formula="cma-es that evaluates only the most promising samples, and ranks the others by a "
    "model of the last `memory` points; the model's minimum is one of the samples",
)
def surrogate_cma_es(
    g: Generation, rows: ndarray, rng: Generator, start: Chosen, batch: float
) -> None:
    s, n = g.state, len(g.lower)
    if s.phase == START:
        local.propose_starts(g, rng, start, 3, batch, False)
        return
    # A large batch teaches the model enough for two generations, if it has ranked well.
    is_trusted = batch >= n / 2 + 2 and s.size > 2 * n and s.discord < 0.15
    for _ in range(2 if is_trusted else 1):
        if s.size:
            _update_distribution(g)
        cma_es.keep_integers_moving(g, 0.2)
        cma_es.factorise(g)
        s.sigma = clip(s.sigma, cma_es.LEAST_SIGMA, cma_es.MOST_SIGMA)
        _fit(g)
        for i in range(len(s.z)):
            _sample(g, i, rng)
            s.predicted[i] = _predict(g, s.z[i])
    sort_rows(s.predicted, s.order, s.space, s.counts)
    count = 1 + int(n / 6 + 0.3 * s.discord * len(s.z))
    count = min(local.filled(min(count, len(s.z) // 2), batch), len(rows))
    for i in range(count):
        copy(g.mutants[i], s.candidates[s.order[i]])
    g.limit(count)
