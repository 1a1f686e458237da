"""Design, control and estimation problems of any size: rugged, kinked, stepped or on their bounds.

A family is a function from a random generator and a rough number of variables to an `Objective`.
Every objective takes a point and a table of the instance's constants.
"""

import numpy as np

from autode.plugins import Objective
from training.fits import between, njit


def design(fun, bounds, *rows, whole=(False,)):
    """`whole` says which variables are integers. It repeats along them."""
    table = np.ascontiguousarray(np.broadcast_arrays(*map(np.atleast_1d, rows)), dtype=float)
    return Objective(fun, bounds, args=(table,), integrality=np.resize(whole, len(bounds)))


@njit
def _cluster(x, table):
    energy = 0.0
    for a in range(0, len(x), 3):
        for b in range(0, a, 3):
            squared = (x[a] - x[b]) ** 2 + (x[a + 1] - x[b + 1]) ** 2 + (x[a + 2] - x[b + 2]) ** 2
            cubed = ((table[0, a] + table[0, b]) / squared) ** 3
            energy += cubed * cubed - 2 * cubed
    return energy


def clusters(rng, n):
    """The Lennard-Jones energy of atoms of slightly different sizes."""
    n = 3 * max(n // 3, 2)
    return design(_cluster, [(-between(rng, 1.5, 4), 2.5)] * n, rng.uniform(0.45, 0.55, n))


@njit
def _side_lobe(x, table):
    worst = 0.0
    for u in table[0]:
        field = place = 0.0
        for spacing in x:
            place += spacing
            turn = place * u - np.floor(place * u) - 0.5
            field += 16 * abs(turn) * turn * turn * 2 - 24 * turn * turn + 1  # close to a cosine
        worst = max(worst, abs(field))
    return worst / len(x)


def antennas(rng, n):
    """The highest side lobe of a linear array, by the spacings of its elements."""
    angles = np.linspace(0.7 / n, rng.uniform(0.7, 1), min(3 * n, 40))
    return design(_side_lobe, [(0.25, rng.uniform(0.8, 1.5))] * n, angles)


@njit
def _dispatch(x, table):
    cost = supplied = 0.0
    for k in range(len(x)):
        cost += (table[0, k] * x[k] + table[1, k]) * x[k]
        cost += table[2, k] * abs(np.sin(table[3, k] * x[k]))
        cost += 300 * max(15 - abs(x[k] - table[4, k]), 0)  # a forbidden zone
        supplied += x[k] * (1 - 1e-4 * x[k])
    return cost + table[6, 0] * abs(supplied - table[5, 0])


def dispatch(rng, n, whole=(False,)):
    """Generators with valve-point costs and losses, which must meet a demand."""
    most = between(rng, 100, 600, n)
    ripple = rng.choice([0, 1, 1]) * rng.uniform(100, 300, n)
    costs = between(rng, 3e-4, 1e-2, n), rng.uniform(6, 12, n), ripple, rng.uniform(0.03, 0.09, n)
    demand, penalty = rng.uniform(0.5, 0.8) * most.sum(), between(rng, 50, 1e4)
    zones = most * rng.uniform(0.3, 0.9, n)
    return design(_dispatch, np.c_[0.15 * most, most], *costs, zones, demand, penalty, whole=whole)


@njit
def _ramping(x, table):
    units, cost = 3, 0.0
    for first in range(0, len(x), units):
        supplied = 0.0
        for k in range(first, first + units):
            supplied += x[k]
            cost += table[0, k % units] * x[k] + 40 * abs(np.sin(table[1, k % units] * x[k]))
            if first:
                cost += table[3, 0] * max(abs(x[k] - x[k - units]) - 40, 0)
        cost += table[3, 0] * abs(supplied - table[2, first])
    return cost


def rosters(rng, n):
    """Three generators over several hours, each limited in how fast it can change."""
    n = 3 * max(n // 3, 1)
    demand = 300 + 120 * np.sin(np.arange(n) / 7 + 6 * rng.random())
    constants = rng.uniform(2, 4, n), rng.uniform(0.03, 0.08, n), demand, between(rng, 20, 1e3)
    return design(_ramping, [(20, 200)] * n, *constants)


@njit
def _reactor(x, table):
    a, b, step = 1.0, 0.0, table[1, 0] / len(x)
    for temperature in x:
        rate = np.exp(-2500 / temperature)
        made = a - a / (1 + step * 4000 * rate * a)
        a, b = a - made, (b + made) / (1 + step * table[0, 0] * rate * rate)
    return -b


def reactors(rng, n):
    """The yield of a batch reactor under a schedule of temperatures, many of them at a bound."""
    bounds = [(rng.uniform(300, 330), rng.uniform(340, 400))] * n
    return design(_reactor, bounds, between(rng, 2e5, 2e6), between(rng, 0.5, 2))


@njit
def _beam(x, table):
    sag = 0.0
    for k in range(len(x)):
        sag += table[0, k] / x[k] ** 3
    if sag <= 1:
        return x.sum()
    return 1e9 if table[1, 0] == 0 else x.sum() + table[1, 0] * (sag - 1) ** table[2, 0]


def beams(rng, n, whole=(False,)):
    """A stepped beam's volume. Too much sag is penalised, or simply returns 1e9."""
    loads = np.diff(np.arange(n + 1) ** 3) * between(rng, 0.5, 2, n) / n
    penalty = rng.choice([0, 1, 1, 1]) * between(rng, 1e2, 1e5)
    return design(
        _beam, [(0.5, 6 * n ** (2 / 3))] * n, loads, penalty, rng.choice([1, 2]), whole=whole
    )


@njit
def _stock(x, table):
    cost, items = 0.0, len(x) // 2
    for item in range(items):
        stock = x[2 * item]
        for demand in table[item]:
            stock -= demand
            cost += max(stock, 0) + 9 * max(-stock, 0)
            if stock < x[2 * item]:
                stock, cost = stock + x[2 * item + 1], cost + 60
    return cost + 5 * max(x.sum() - 45 * items, 0)


def inventories(rng, n, whole=(False,)):
    """A simulation with thresholds: when to reorder each item, and how much, in a shared store."""
    items = max(n // 2, 1)
    demands = rng.gamma(2, between(rng, 3, 8, (items, 1)), (items, 24))
    return design(_stock, [(0, 100), (1, 200)] * items, *demands, whole=whole)


@njit
def _distances(x, table):
    total = 0.0
    for i in range(table.shape[1]):
        nearest = np.inf
        for k in range(0, len(x), 2):
            nearest = min(nearest, (x[k] - table[0, i]) ** 2 + (x[k + 1] - table[1, i]) ** 2)
        total += np.sqrt(nearest)
    return total


def depots(rng, n, whole=(False,)):
    """Where to put depots, so that the customers' ways to the nearest are short."""
    count = max(n // 2, 1)
    customers = rng.beta(0.7, 0.7, (2, min(8 + 4 * count, 60))) * 100
    return design(_distances, [(0, 100)] * (2 * count), *customers, whole=whole)


@njit
def _network(x, table):
    total = 0.0
    for i in range(table.shape[1]):
        y = x[-1]
        for k in range(0, len(x) - 1, 4):
            z = x[k] * table[0, i] + x[k + 1] * table[1, i] + x[k + 2]
            y += x[k + 3] * z / np.sqrt(1 + z * z)
        total += (y - table[2, i]) ** 2
    return total


def networks(rng, n):
    """The weights of a small neural network."""
    n = 4 * max(n // 4, 1) + 1
    a, b = rng.uniform(-1, 1, (2, min(2 * n + 4, 50)))
    wanted = np.sin(rng.uniform(1, 4) * a + rng.random()) * b + 0.05 * rng.normal(size=len(a))
    return design(_network, [(-between(rng, 5, 20), 10)] * n, a, b, wanted)


@njit
def _residuals(x, table):
    total = largest = 0.0
    for row in table:
        error = row[-2]
        for k in range(len(x)):
            error += row[k] * x[k]
        total, largest = total + abs(error), max(largest, abs(error))
    return largest if table[0, -1] else total


def regressions(rng, n, whole=(False,)):
    """A sum or a maximum of absolute errors, with correlated and unequally scaled inputs."""
    inputs = (rng.normal(size=(n + 12, n)) + rng.normal(size=(n + 12, 1))) * between(rng, 0.1, 3, n)
    data = inputs @ rng.normal(0, 6, n) + rng.standard_t(2, n + 12)
    table = np.c_[inputs, data, np.full(n + 12, rng.random() < 0.4)]
    return design(_residuals, [(-12, 20)] * n, *table, whole=whole)


@njit
def _rounded_valley(x, table):
    total, before = 0.0, 0.0
    for k in range(len(x)):
        z = np.rint(x[k] / table[1, 0]) * table[1, 0] - table[0, k] + 1
        total += (1 - z) ** 2 + (30 * (z - before * before) ** 2 if k else 0.0)
        before = z
    return np.float64(np.float32(total + table[2, 0]))


def rounded_valleys(rng, n):
    """A curved valley whose inputs are written with few decimals, and read in single precision."""
    grid, floor = 10.0 ** -rng.integers(3, 8), rng.choice([0, 1, 50])
    return design(_rounded_valley, [(-6, 5)] * n, rng.uniform(-3, 3, n), grid, floor)


@njit
def _tour(x, table):
    time = cost = 0.0
    for leg in range(0, len(x), 2):
        time += x[leg]
        misaligned = np.sin(table[0, leg] * time + table[1, leg] + 0.5 * x[leg + 1])
        hurry, turn = table[2, leg] / x[leg], x[leg + 1] - table[1, leg + 1] / 6
        cost += np.sqrt(1e-3 + 9 * misaligned**2 + turn * turn) + hurry + 0.5 / hurry
    return cost


def tours(rng, n, whole=(False,)):
    """The legs of a journey between moving stations, where each delay shifts all later windows."""
    n = 2 * max(n // 2, 1)
    constants = between(rng, 0.01, 0.05, n), 6 * rng.random(n), between(rng, 50, 300, n)
    return design(_tour, [(20, 500), (-2, 2)] * (n // 2), *constants, whole=whole)


@njit
def _gears(x, table):
    ratio = size = 0.0
    for k in range(len(x)):
        ratio, size = ratio + (-1) ** k * np.log(x[k]), size + table[0, k] * x[k]
    return (ratio - table[1, 0]) ** 2 + 1e-4 * size / len(x)


def gear_trains(rng, n):
    """Numbers of teeth that give a wanted ratio with little metal."""
    n = 2 * max(n // 2, 1)
    wanted = rng.uniform(0.2, 0.7) * n / 2
    return design(_gears, [(12, 80)] * n, rng.random(n), wanted, whole=[True])


@njit
def _bowl(x, table):
    total = 0.0
    for row in table:
        z = row[-1]
        for k in range(len(x)):
            z += row[k] * x[k]
        total += z * z
    return total


def mixed_bowls(rng, n):
    """A quadratic in switches, counts and real numbers."""
    most, matrix = rng.choice([1, 3, 7, 30, 10], n), np.eye(n) + rng.normal(0, 0.6 / n**0.5, (n, n))
    matrix *= between(rng, 0.3, 10, n) / most
    table = np.c_[matrix, -matrix @ (most * rng.random(n))]
    return design(_bowl, np.c_[0 * most, most], *table, whole=most != 10)


def whole_inventories(rng, n):
    return inventories(rng, n, [True])


def mixed_regressions(rng, n):
    return regressions(rng, n, [True, False])


def mixed_dispatch(rng, n):
    return dispatch(rng, n, [True, True, False])


def mixed_beams(rng, n):
    return beams(rng, n, [True, False])


def whole_depots(rng, n):
    return depots(rng, n, [True])


def mixed_tours(rng, n):
    return tours(rng, n, [True, False])


@njit
def _reflectance(x, table):
    total = 0.0
    for wavelength in table[0]:
        r = (1.38 - 1.52) / (1.38 + 1.52) + 0j
        for k in range(len(x)):
            index, above = (1.38, table[1, 0]) if k % 2 == 0 else (table[1, 0], 1.38)
            above = 1.0 if k == len(x) - 1 else above
            r *= np.exp(4j * np.pi * index * x[k] / wavelength)
            step = (above - index) / (above + index)
            r = (step + r) / (1 + step * r)
        total += r.real**2 + r.imag**2
    return total


def coatings(rng, n):
    """The thicknesses of optical layers that reflect little over a band."""
    band = np.geomspace(400, rng.uniform(700, 1200), min(n + 2, 10))
    return design(_reflectance, [(0, 300)] * n, band, rng.uniform(2, 2.5))


@njit
def _wakes(x, table):
    loss = 0.0
    for a in range(0, len(x), 2):
        for b in range(0, a, 2):
            east, north = x[a] - x[b], x[a + 1] - x[b + 1]
            loss += 10 * max(1 - np.sqrt(east * east + north * north), 0)
            for k in range(table.shape[1]):
                along = abs(east * table[0, k] + north * table[1, k])
                across = abs(east * table[1, k] - north * table[0, k])
                loss += table[2, k] * max(1 - across / (0.5 + 0.3 * along), 0) / (1 + 0.2 * along)
    return loss


def wind_farms(rng, n):
    """Where to put turbines, so that they keep their distance and out of each other's wakes."""
    count, angles = max(n // 2, 3), (np.arange(6) + rng.random(6)) * np.pi / 6
    bounds = [(0, rng.uniform(1.2, 2) * count**0.5)] * (2 * count)
    return design(_wakes, bounds, np.cos(angles), np.sin(angles), rng.dirichlet(np.ones(6)))


@njit
def _tracking(x, table):
    cost = 0.0
    for loop in range(0, len(x), 3):
        first = second = integral = late = 0.0
        for step in range(30):
            error, slope = 1 - second, table[1, loop] * (first - second)
            integral += error
            push = x[loop] * error + x[loop + 1] * integral - x[loop + 2] * slope
            first += table[0, loop] * (late - first)
            second, late = second + slope, min(max(push, -table[2, loop]), table[2, loop])
            cost += step * abs(error) + 0.3 * abs(late - 1)
    return cost


def controllers(rng, n):
    """The gains of PID controllers for lagging plants with saturating inputs."""
    n = 3 * max(n // 3, 1)
    plants = between(rng, 0.1, 0.5, n), between(rng, 0.1, 0.5, n), between(rng, 1.5, 5, n)
    return design(_tracking, [(0, 50), (0, 10), (0, 100)] * (n // 3), *plants)


@njit
def _power(x, table):
    level, income = 50.0, 0.0
    for k in range(len(x)):
        level += table[0, k] - x[k]
        income += table[1, k] * x[k] * np.sqrt(max(level, 1.0)) * (1 - x[k] / 120)
        income -= 100 * (max(level - 80, 0) + max(20 - level, 0))
    return 100 * abs(level - 50) - income


def reservoirs(rng, n):
    """How much water a dam releases in each period, within its levels."""
    prices = 1 + 0.5 * np.sin(np.arange(n) * 0.8 + 6 * rng.random()) + 0.2 * rng.random(n)
    return design(_power, [(0, 40)] * n, rng.uniform(5, 25, n), prices)


@njit
def _chain(x, table):
    energy = east = height = 0.0
    for k in range(0, len(x) + 1, 2):
        to_east, to_height = (x[k], x[k + 1]) if k < len(x) else (table[2, 0], 0.0)
        stretch = np.sqrt((to_east - east) ** 2 + (to_height - height) ** 2) - 1
        energy += table[0, k] * stretch * stretch + table[1, k] * to_height
        east, height = to_east, to_height
    return energy


def chains(rng, n):
    """The resting shape of weights that hang from stiff springs, above a floor."""
    count = max(n // 2, 1)
    bounds = [(-count, 2 * count), (-0.3 * count, count)] * count
    springs, weights = between(rng, 30, 3e3, 2 * count + 1), between(rng, 0.3, 3, 2 * count + 1)
    return design(_chain, bounds, springs, weights, 0.7 * count)


@njit
def _queues(x, table):
    cost = 0.0
    for k in range(0, len(x), 2):
        load = table[0, k] / (x[k] * x[k + 1])
        cost += table[1, k] * x[k] * (1 + x[k + 1] ** 2)
        cost += 5 * load / (1 - load) if load < 0.99 else 1e3 * load
    return cost + 20 * max(x[::2].sum() - 2.5 * len(x), 0)


def workshops(rng, n):
    """How many machines each station of a workshop gets, and how fast they run."""
    count = max(n // 2, 1)
    constants = between(rng, 2, 12, 2 * count), between(rng, 0.5, 3, 2 * count)
    return design(_queues, [(1, 20), (0.2, 4)] * count, *constants, whole=[True, False])


TRAINING = (
    *(clusters, antennas, dispatch, rosters, reactors, beams),
    *(inventories, depots, networks, regressions, rounded_valleys, tours),
)
TRAINING_WITH_INTEGERS = (
    *(gear_trains, mixed_bowls, whole_inventories, mixed_regressions),
    *(mixed_dispatch, mixed_beams, whole_depots, mixed_tours),
)
HELD_OUT = (coatings, wind_farms, controllers, reservoirs, chains)
HELD_OUT_WITH_INTEGERS = (workshops,)
