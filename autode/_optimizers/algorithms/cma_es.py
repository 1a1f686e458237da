"""CMA-ES: its normal distribution, how it samples, and how it learns from repaired points.

Equations are those of Hansen (2016). A step y is in widths of the box and in units of sigma. The
covariance is kept as its upper triangle, or as one row if it is diagonal. Its Cholesky factor,
with y = z @ root, stands in for the symmetric root, which costs far more (Krause et al., 2016).
"""

import math

from numpy import ndarray
from numpy.random import Generator

from autode._compiled import helper
from autode._compiled.numerics.draws import normal_lanes
from autode._compiled.numerics.lanes import WIDTH, load, put, spread, sqrt, total, where, zeros
from autode._compiled.numerics.rows import add_multiple, clip, clip_lanes, copy, dot, fill, product
from autode._compiled.numerics.vector_math import maximum
from autode._plugins.parameters import StateSizes
from autode.plugins import Choice, Chosen, Generation, Real, State, algorithm

_FULL_UP_TO = 200  # dimensions, with covariance=auto
LEAST_SIGMA, MOST_SIGMA = 1e-100, 0.5  # in widths of the box
_LEAST_VARIANCE = 1e-60  # beside a largest of 1
_MEAN_MEMORY, _COVARIANCE_MEMORY = 0.1, 0.03  # the newest update's weight in its averages
_LEAST_PIVOT = 1e-15  # as a share of its variance; less is rounding


@helper
def set_rates(g: Generation, parents: float, learning_rate: float, is_active: bool) -> None:
    """The weights and learning rates of table 1, for this population's size."""
    s, n, size = g.state, len(g.lower), len(g.state.weights)
    w = s.weights
    middle = max(parents * size, 1.0) + 0.5
    positive = negative = positive_squares = negative_squares = 0.0
    for k in range(size):
        w[k] = math.log(middle / (k + 1))
        above, below = max(w[k], 0.0), max(-w[k], 1e-100)
        positive, positive_squares = positive + above, positive_squares + above * above
        negative, negative_squares = negative + below, negative_squares + below * below
    mass = s.mass = positive * positive / positive_squares
    speed = learning_rate * ((n + 2) / 3 if len(s.root) < n else 1.0)  # Ros and Hansen (2008)
    s.c_one = min(speed * 2 / ((n + 1.3) * (n + 1.3) + mass), 0.5)
    s.c_mu = min(speed * 2 * (mass - 1.75 + 1 / mass) / ((n + 2) * (n + 2) + mass), 1 - s.c_one)
    s.c_path = (4 + mass / n) / (n + 4 + 2 * mass / n)
    s.c_sigma = (mass + 2) / (n + mass + 3)
    negative_mass = negative * negative / negative_squares
    against = min(1 + s.c_one / s.c_mu, 1 + 2 * negative_mass / (mass + 2))
    against = min(against, (1 - s.c_one - s.c_mu) / (n * s.c_mu)) if is_active else 0.0
    for k in range(size):
        w[k] *= 1 / positive if w[k] > 0 else against / negative


@helper
def whiten(root: ndarray, y: ndarray, z: ndarray) -> None:
    """Solve z @ root = y."""
    copy(z, y)
    for k in range(len(z)):
        z[k] /= root[k if len(root) > 1 else 0, k]
        if len(root) > 1:
            add_multiple(z[k + 1 :], -z[k], root[k][k + 1 :])


@helper
def adapt_paths(g: Generation, mass: float, damping: float) -> float:
    """Equations 43 to 45. Returns the variance that a stalled path has lost."""
    s, n = g.state, len(g.lower)
    c_sigma, c_path = s.c_sigma, s.c_path
    gain = math.sqrt(c_sigma * (2 - c_sigma) * mass)
    for j in range(0, n, WIDTH):
        put(s.sigma_path, j, (1 - c_sigma) * load(s.sigma_path, j) + gain * load(s.mean_z, j))
    s.filled += c_sigma * (2 - c_sigma) * (1 - s.filled)
    expected = math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n))
    length = math.sqrt(dot(s.sigma_path, s.sigma_path)) / expected
    stalls = length >= (1.4 + 2 / (n + 1)) * math.sqrt(s.filled)
    gain = 0.0 if stalls else math.sqrt(c_path * (2 - c_path) * mass)
    for j in range(0, n, WIDTH):
        put(s.path, j, (1 - c_path) * load(s.path, j) + gain * load(s.mean_y, j))
    damping *= 1 + c_sigma + 2 * max(0.0, math.sqrt(max(s.mass - 1, 0.0) / (n + 1)) - 1)
    s.sigma *= math.exp(clip(c_sigma / damping * (length - 1), -1.0, 1.0))
    return c_path * (2 - c_path) if stalls else 0.0


@helper
def adapt_covariance(g: Generation, kept: float, share: float) -> None:
    """Equation 47, where `pull` holds each row's c_mu w. The new terms count by this share."""
    s, n = g.state, len(g.lower)
    for i in range(len(s.pull)):
        s.pull[i] *= share
    covariance, path, steps, pull, c_one = s.covariance, s.path, s.y, s.pull, share * s.c_one
    is_full = len(covariance) == n
    for k in range(len(covariance)):
        for j in range(k, n, WIDTH):
            sums = kept * load(covariance[k], j)
            if is_full:
                sums += c_one * path[k] * load(path, j)
                for i in range(len(steps)):
                    sums += pull[i] * steps[i, k] * load(steps[i], j)
            else:
                sums += c_one * load(path, j) * load(path, j)
                for i in range(len(steps)):
                    sums += pull[i] * load(steps[i], j) * load(steps[i], j)
            put(covariance[k], j, sums)


@helper
def factorise(g: Generation) -> None:
    """Move the covariance's scale into sigma, so that neither drifts away, and take its root."""
    s, n = g.state, len(g.lower)
    covariance, root, largest = s.covariance, s.root, _LEAST_VARIANCE
    is_full = len(covariance) == n
    for k in range(n):
        largest = max(largest, covariance[k if is_full else 0, k])
    s.sigma *= math.sqrt(largest)
    for j in range(0, n, WIDTH):
        put(s.path, j, load(s.path, j) / math.sqrt(largest))
    for k in range(len(covariance)):
        for j in range(k, n, WIDTH):
            put(covariance[k], j, load(covariance[k], j) * (1 / largest))
    for j in range(0, 0 if is_full else n, WIDTH):
        put(covariance[0], j, maximum(load(covariance[0], j), _LEAST_VARIANCE))
        put(root[0], j, sqrt(load(covariance[0], j)))
    k, ridge = 0, _LEAST_PIVOT
    while is_full and k < n:
        covariance[k, k] = max(covariance[k, k], _LEAST_VARIANCE)
        for j in range(k, n, WIDTH):
            rest = load(covariance[k], j)
            for i in range(k):
                rest -= root[i, k] * load(root[i], j)
            put(root[k], j, rest)
        if root[k, k] < _LEAST_PIVOT * covariance[k, k]:  # not positive definite: widen, start over
            k, ridge = 0, 10 * ridge
            for i in range(n):
                covariance[i, i] *= 1 + ridge
            continue
        scale = 1 / math.sqrt(root[k, k])
        for j in range(k, n, WIDTH):
            put(root[k], j, scale * load(root[k], j))
        k += 1


@helper
def keep_integers_moving(g: Generation, least: float) -> None:
    """Keep each integer variable's standard deviation above this many of its steps."""
    s, n = g.state, len(g.lower)
    for j in range(n if least else 0):
        if g.granularity[j]:
            floor = least * g.granularity[j] / (g.upper[j] - g.lower[j]) / s.sigma
            row = s.covariance[j if len(s.covariance) == n else 0]
            row[j] = max(row[j], floor * floor)


def _covariance_rows(size: StateSizes) -> int:
    model = size.params.get("covariance", "auto")
    return size.dim if model == "full" or (model == "auto" and size.dim <= _FULL_UP_TO) else 1


STATE = {
    **dict.fromkeys(["sigma", "mass", "c_one", "c_mu", "c_path", "c_sigma"], State()),
    "filled": State(),  # the variance that sigma_path has gathered since it was zero
    **dict.fromkeys(["mean", "path", "sigma_path", "mean_y", "mean_z"], State("n")),
    **dict.fromkeys(["covariance", "root"], State(_covariance_rows, "n")),
}


def _trend_rows(size: StateSizes) -> int:
    return _covariance_rows(size) if size.params["rates"] != "fixed" else 1


@helper
def _begin(g: Generation, first_step: float) -> None:
    """Take the mean from the first population's best points, and sigma from its spread."""
    s, points, n = g.state, g.population, len(g.lower)
    squares, free = 0.0, 0
    for j in range(n):
        width, first = g.upper[j] - g.lower[j], g.best[j]
        s.mean[j], s.covariance[j if len(s.covariance) == n else 0, j] = first, 1.0
        free += width > 0
        offsets = 0.0
        for k in range(len(points) if width > 0 else 0):
            offset = (points[g.order[k], j] - first) / width
            s.mean[j] += max(s.weights[k], 0.0) * offset * width
            offsets, squares = offsets + offset, squares + offset * offset
        squares -= offsets * offsets / len(points)
    variance = max(squares, 0.0) / max(free * (len(points) - 1), 1)
    s.sigma = first_step * math.sqrt(12 * variance) if variance else 1e-8
    if g.warm_start and not g.restarts:
        copy(s.mean, g.best_ever)


@helper
def _penalise(g: Generation, penalty: float) -> None:
    """Reorder by rank plus the squared distance from the box, in standard deviations.

    Rejected trials come last, the nearest first, which leads back into the box.
    """
    s, n, size = g.state, len(g.lower), len(g.order)
    violations = rank = 0
    for i in range(size):
        g.fitness[i] = 0.0
        for j in range(n if g.repaired[i] else 0):
            x = g.mutants[i, j]
            nearest = clip(x, g.lower[j], g.upper[j])
            if x != nearest:
                excess = (x - nearest) / (g.upper[j] - g.lower[j]) / s.sigma
                g.fitness[i] += excess * excess / s.covariance[j if len(s.covariance) > 1 else 0, j]
                violations += 1
    # The more bounds hold, the deeper the mean must lie for a sample to end on all of them.
    penalty /= n * (1 + violations / size)
    for k in range(size):
        i = g.order[k]
        if g.trial_fitness[i] > g.trial_fitness[g.order[rank]]:
            rank = k
        squares = g.fitness[i]
        g.fitness[i] = 1e10 * (1 + squares) if g.rejected[i] else rank / size + penalty * squares
    g.rank()


@helper
def _step_taken(g: Generation, i: int) -> bool:
    """If trial i is not its sample, write the step to it in `taken_y` and `taken_z`."""
    s, n = g.state, len(g.lower)
    changes = zeros()
    for j in range(0, n, WIDTH):
        moved = load(g.trials[i], j) - load(g.mutants[i], j)
        width = load(g.upper, j) - load(g.lower, j)
        taken = (load(g.trials[i], j) - load(s.mean, j)) / width / s.sigma
        put(s.taken_y, j, where(abs(moved) > 0.0, taken, load(s.y[i], j)))
        changes += abs(moved)
    if not total(changes) > 0:
        return False
    whiten(s.root, s.taken_y, s.taken_z)
    # A jump across the box would wreck the model (Hansen, 2011).
    longest = max(math.sqrt(n) + 2 * n / (n + 2), math.sqrt(dot(s.z[i], s.z[i])))
    scale = min(1.0, longest / math.sqrt(dot(s.taken_z, s.taken_z)))
    for j in range(0, n, WIDTH):
        put(s.taken_y, j, scale * load(s.taken_y, j))
        put(s.taken_z, j, scale * load(s.taken_z, j))
    return True


@helper
def _recombine(g: Generation, update: Chosen) -> float:
    """Move the mean, and give each row its `pull` on the covariance. Returns the weights' sum."""
    s, n, weights = g.state, len(g.lower), 0.0
    keeps_samples = update == "penalised" or update == "unrepaired"
    fill(s.mean_y, 0.0)
    fill(s.mean_z, 0.0)
    for k in range(len(g.order)):
        i, weight = g.order[k], s.weights[k]
        y, z = s.y[i], s.z[i]
        if weight > 0:
            follows = not (g.rejected[i] or (keeps_samples and g.repaired[i]))
            if follows and _step_taken(g, i):
                y, z = s.taken_y, s.taken_z
            for j in range(0, n, WIDTH):
                put(s.mean_y, j, load(s.mean_y, j) + weight * load(y, j))
                put(s.mean_z, j, load(s.mean_z, j) + weight * load(z, j))
                if update != "mean-only":
                    put(s.y[i], j, load(y, j))
                    put(s.z[i], j, load(z, j))
        elif update == "repaired" and g.repaired[i] and not g.rejected[i]:
            weight = 0.0  # its value says nothing against the sample
        weights += weight
        s.pull[i] = s.c_mu * weight * (1.0 if weight >= 0 else n / max(dot(z, z), 1e-300))
    return weights


@helper
def move_mean(g: Generation, length: float) -> None:
    s = g.state
    for j in range(0, len(s.mean), WIDTH):
        lower, upper = load(g.lower, j), load(g.upper, j)
        mean = load(s.mean, j) + length * load(s.mean_y, j) * (upper - lower)
        put(s.mean, j, clip_lanes(mean, lower - (upper - lower), upper + (upper - lower)))


@helper
def _adapted_rate(rate: float, signal: float, power: float, memory: float, hurries: bool) -> float:
    """Move a rate towards its update's signal-to-noise ratio over 1.4, or up if it hurries."""
    ratio = (signal - memory / (2 - memory) * power) / max(power - signal, 1e-300)
    change = min(0.1 * rate, memory) * (
        1.0 if hurries else clip(ratio / (1.4 * rate) - 1, -1.0, 1.0)
    )
    return min(rate * math.exp(change), 1.0)


@helper
def _average_covariance_update(g: Generation, kept: float, growth: float) -> float:
    """Take the update of sigma^2 C, whitened, into its averages. Returns the signal's square."""
    s, n, squares, signal = g.state, len(g.lower), 0.0, 0.0
    is_full, path, update = len(s.root) == n, s.taken_z, s.taken_y
    whiten(s.root, s.path, path)
    for k in range(len(s.root)):
        for j in range(0, n, WIDTH):
            sums = s.c_one * load(path, j) * (spread(path[k]) if is_full else load(path, j))
            for i in range(len(s.z)):
                z = load(s.z[i], j)
                sums += s.pull[i] * z * (spread(s.z[i, k]) if is_full else z)
            put(update, j, growth * sums)
        for j in range(k, k + 1 if is_full else n):
            update[j] += growth * kept - 1
        add_multiple(s.covariance_trend[k], -_COVARIANCE_MEMORY, s.covariance_trend[k])
        add_multiple(s.covariance_trend[k], _COVARIANCE_MEMORY, update)
        squares += dot(update, update)
        signal += dot(s.covariance_trend[k], s.covariance_trend[k])
    s.covariance_power += _COVARIANCE_MEMORY * (squares - s.covariance_power)
    return signal


@helper
def _gains_steadily(g: Generation) -> bool:
    """Whether the median value has lately nearly always been below that of some generations ago."""
    s, median = g.state, g.fitness[g.order[len(g.order) // 2]]
    place = g.age % len(s.medians)
    is_setback = g.age > len(s.medians) + 1 and not median < s.medians[place]
    s.medians[place] = median
    s.setbacks += _MEAN_MEMORY * (is_setback - s.setbacks)
    return s.setbacks < 0.1


@helper
def _adapt_rates(g: Generation, kept: float, old_sigma: float, hurries: bool) -> float:
    """Slow the updates to suit their noise (Nomura et al., 2023). Returns the share for C."""
    s, old_rate = g.state, g.state.mean_rate
    add_multiple(s.mean_trend, -_MEAN_MEMORY, s.mean_trend)
    add_multiple(s.mean_trend, _MEAN_MEMORY, s.mean_z)
    s.mean_power += _MEAN_MEMORY * (dot(s.mean_z, s.mean_z) - s.mean_power)
    signal = dot(s.mean_trend, s.mean_trend)
    s.mean_rate = _adapted_rate(old_rate, signal, s.mean_power, _MEAN_MEMORY, hurries)
    growth = (s.sigma / old_sigma) * (s.sigma / old_sigma)
    signal = _average_covariance_update(g, kept, growth)
    rate = s.covariance_rate = _adapted_rate(
        s.covariance_rate, signal, s.covariance_power, _COVARIANCE_MEMORY, hurries
    )
    variance = 1 - rate + rate * growth
    s.sigma = old_sigma * math.sqrt(variance) * old_rate / s.mean_rate
    return rate * growth / variance


def learn(
    g: Generation,
    rows: ndarray,
    rng: Generator,
    update: Chosen,
    active: Chosen,
    mirrored: Chosen,
    first_step: float,
    parents: float,
    learning_rate: float,
    damping: float,
    penalty: float,
    rates: Chosen,
    integer_step: float,
) -> None:
    s, n, size = g.state, len(g.lower), len(g.population)
    if g.age == 1:
        set_rates(g, parents, learning_rate, active != "none")
        _begin(g, first_step)
        s.mean_rate = s.covariance_rate = 1.0
    else:
        repairs = 0
        for i in rows:
            repairs += g.repaired[i]
            if g.rejected[i]:  # a member must be in the box
                copy(g.trials[i], g.targets[i])
            g.replace(i, i)
        g.rank()
        if len(rows) < size:  # the budget has run out
            return
        if repairs:
            _penalise(g, penalty if update == "penalised" else 0.0)
        weights = _recombine(g, update)
        if repairs:
            copy(g.fitness, g.trial_fitness)
            g.rank()
        # Mirrored pairs partly cancel in the mean. Uncorrected, that would shrink sigma by chance.
        cancelled = 0.0 if mirrored == "none" else (s.mass - 1) / (size - 1) * (size & ~1) / size
        old_sigma, share = s.sigma, 1.0
        lost = adapt_paths(g, s.mass / (1 - cancelled), damping)
        kept = 1 - s.c_one * (1 - lost) - s.c_mu * weights
        if rates != "fixed":
            share = _adapt_rates(g, kept, old_sigma, rates == "when-stalled" and _gains_steadily(g))
        move_mean(g, old_sigma * (s.mean_rate if rates != "fixed" else 1.0))
        adapt_covariance(g, 1 - share + share * kept if share < 1 else kept, share)
        s.staleness += share * (s.c_one + s.c_mu)
    if g.age == 1 or s.staleness * n > 0.5:
        keep_integers_moving(g, integer_step)
        factorise(g)
        s.staleness = 0.0
    s.sigma = clip(s.sigma, LEAST_SIGMA, MOST_SIGMA)
    for j in range(n if rates != "fixed" else 0):
        g.estimate[j] = clip(s.mean[j], g.lower[j], g.upper[j])
    if not g.rejected[g.order[0]]:  # or a rule would take the population for flat
        g.call("restart", rows)


@helper
def _orthogonalise(normals: ndarray, i: int) -> None:
    """Turn row i square to the earlier even rows of its block of n, and keep its length."""
    z = normals[i]
    square = dot(z, z)
    for k in range(i - i % (2 * len(z)), i, 2):
        add_multiple(z, -dot(z, normals[k]) / max(dot(normals[k], normals[k]), 1e-300), normals[k])
    scale = math.sqrt(square / max(dot(z, z), 1e-300))
    for j in range(0, len(z), WIDTH):
        put(z, j, scale * load(z, j))


@algorithm(
    "cma-es",
    aliases=["cma"],
    slots=["initial_sampler", "restart"],
    least_population=2,
    defaults={"population_size": "1(4+3ln(n))", "restart_gap": 0.01, "restart_patience": 100},
    params={
        "update": Choice(["penalised", "repaired", "unrepaired", "mean-only"]),
        "active": Choice(["none", "worst"], default="worst"),
        "mirrored": Choice(["none", "pairs", "orthogonal"], default="orthogonal"),
        "covariance": Choice(["auto", "full", "diagonal"]),
        "first_step": Real(0.03, 0.4, default=0.2, log=True, limits=(1e-12, 1)),
        "parents": Real(0.2, 0.6, default=0.5, limits=(0, 0.9)),
        "learning_rate": Real(0.5, 3, default=1, log=True, limits=(1e-6, 10)),
        "damping": Real(0.4, 3, default=1, log=True, limits=(0.1, 1e6)),
        "penalty": Real(0.3, 5, default=1.5, log=True, limits=(0, 1e6)),
        "rates": Choice(["fixed", "adaptive", "when-stalled"]),
        "integer_step": Real(0, 0.5, default=0, limits=(0, 10)),
    },
    state={
        **STATE,
        "staleness": State(),  # the share of the covariance that is newer than its root
        **dict.fromkeys(["taken_y", "taken_z"], State("n")),
        **dict.fromkeys(["weights", "pull"], State("N")),  # by rank, and by row
        **dict.fromkeys(["y", "z"], State("N", "n")),
        # With adaptive rates: moving averages of the updates, and of their squared lengths.
        "medians": State(lambda size: 10 + size.dim),
        "setbacks": State(),
        "mean_trend": State("n"),
        "covariance_trend": State(_trend_rows, "n"),
        **dict.fromkeys(["mean_power", "covariance_power"], State()),
        **dict.fromkeys(["mean_rate", "covariance_rate"], State()),
    },
    learn=learn,
    citation="Hansen (2016)",
    formula="Normal(m, sigma^2 C), where m, sigma and C learn from the ranked samples",
)
def cma_es(g: Generation, rows: ndarray, rng: Generator, mirrored: Chosen) -> None:
    s, n = g.state, len(g.lower)
    root, mean, sigma = s.root, s.mean, s.sigma
    for i in rows:
        y, z = s.y[i], s.z[i]
        mirrors = mirrored != "none" and i % 2 == 1 and not g.attempt
        for j in range(0, n, WIDTH):
            put(z, j, -1.0 * load(s.z[i - 1], j) if mirrors else normal_lanes(rng))
        if mirrored == "orthogonal" and not mirrors and not g.attempt:
            _orthogonalise(s.z, i)
        for j in range(0, n, WIDTH):
            if mirrors:
                step = -1.0 * load(s.y[i - 1], j)
            elif len(root) == n:
                step = product(z[: j + WIDTH], root, j)
            else:
                step = load(z, j) * load(root[0], j)
            lower, upper = load(g.lower, j), load(g.upper, j)
            put(y, j, step)
            put(g.mutants[i], j, load(mean, j) + sigma * step * (upper - lower))
            put(g.targets[i], j, clip_lanes(load(mean, j), lower, upper))
            put(g.bases[i], j, load(g.targets[i], j))
