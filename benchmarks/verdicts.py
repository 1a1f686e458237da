"""How often verdicts are wrong, and how often they find a difference, where the truth is known.

Each shape is a way to draw runs. The real ones draw from a pool of BBOB runs of one preset, so
that its copies are identical operators with seeds of their own.

    python benchmarks/verdicts.py --studies 300
"""

import argparse
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import autode
from autode._statistics.verdicts import Comparison, Tournament, compare, compare_by_function

MARGIN = 0.01
RULES = {"margin": MARGIN, "failure": 0.0}  # as for AOCC
SDIS = 27
FIRST_LOOK, MOST_BLOCKS = 30, 480

rng = np.random.default_rng(0)


class Shape(NamedTuple):
    draw: Callable[[int, int], np.ndarray]  # so many blocks and problems
    means: np.ndarray  # of the problems, which repeat
    deviations: np.ndarray

    def mean(self, problems: int) -> float:
        return float(np.resize(self.means, problems).mean())


def shape(draw: Callable[[tuple[int, int]], np.ndarray]) -> Shape:
    many = draw((2_000_000, 1))
    return Shape(lambda *size: draw(size), many.mean(axis=0), many.std(axis=0))


def failing(share: float) -> Shape:
    return shape(lambda size: rng.normal(0.9, 0.02, size) - 0.7 * (rng.random(size) < share))


def real(preset: str, functions: range, instances: int = 300) -> Shape:
    def aocc(function: int, instance: int) -> float:
        problem = autode.problem("bbob", function=function, instance=instance, dim=5)
        return autode.run(problem, preset, budget=5000, seed=100 * instance + function).aocc

    pool = np.array([[aocc(f, 101 + k) for f in functions] for k in range(instances)])

    def draw(blocks: int, problems: int) -> np.ndarray:
        columns = np.arange(problems) % len(functions)
        return pool[rng.integers(instances, size=(blocks, problems)), columns]

    return Shape(draw, pool.mean(axis=0), pool.std(axis=0))


def differs(found: list[Comparison]) -> bool:
    return any(each.verdict in ("worse", "better", "best") for each in found)


def pair(each: Shape, blocks: int, problems: int) -> tuple[bool, bool]:
    """Whether one is called worse: as it is, and after losing half a deviation in every run."""
    ours, theirs = each.draw(blocks, problems), each.draw(blocks, problems)
    loss = 0.5 * np.resize(each.deviations, problems)
    equal, behind = (compare(own, theirs, **RULES) for own in (ours, ours - loss))
    return equal.verdict == "worse", behind.verdict == "worse"


def against_steady(each: Shape, blocks: int, problems: int) -> tuple[bool, bool]:
    """The rival never fails and leads by 1.5 margins, which is the hardest case."""
    rival = rng.normal(each.mean(problems) + 1.5 * MARGIN, 0.02, (blocks, problems))
    found = compare(each.draw(blocks, problems), rival, **RULES)
    return found.low <= -1.5 * MARGIN <= found.high, found.verdict == "equivalent"


def steady_equal(each: Shape, blocks: int, problems: int) -> tuple[bool, bool]:
    """The rival has the same mean and never fails. Whether it is called worse, and better."""
    rival = rng.normal(each.mean(problems), 0.02, (blocks, problems))
    found = compare(rival, each.draw(blocks, problems), **RULES)
    return found.verdict == "worse", found.verdict == "better"


def many(each: Shape, blocks: int, problems: int) -> tuple[bool, bool]:
    """The first SDIS loses 0.3 in AOCC on one function, and the others are equal."""
    tables = [each.draw(blocks, problems) for _ in range(SDIS)]
    tables[0][:, 0] -= 0.3
    loser, *equals = Tournament(tables, **RULES).verdicts()
    return differs(equals), loser.verdict == "worse"


def with_further_runs(each: Shape, loss: float) -> tuple[list[Comparison], int]:
    """The verdicts, and the mean number of blocks that they took."""
    tables = [each.draw(MOST_BLOCKS, 5) - loss * (k == 0) for k in range(SDIS)]
    made, wanted = [], [FIRST_LOOK] * SDIS
    while wanted != made:
        made = wanted
        seen = [table[:count] for table, count in zip(tables, made, strict=True)]
        tournament = Tournament(seen, **RULES, first_look=FIRST_LOOK)
        wanted = tournament.next_look(MOST_BLOCKS)
    return tournament.verdicts(), round(np.mean(made))


def signs(each: Shape, runs: int, cells: int) -> tuple[bool, bool]:
    """In the first cell of the table ours loses two standard deviations, and in no other."""
    ours, theirs = each.draw(runs, cells), each.draw(runs, cells)
    ours[:, 0] -= 2 * each.deviations[0]
    loser, *equals = compare_by_function(list(zip(ours.T, theirs.T, strict=True)), margin=MARGIN)
    return differs(equals), loser.verdict == "worse"


def show(
    title: str,
    trial: Callable[[Shape, int, int], tuple[bool, bool]],
    sizes: list[tuple[int, int]],
    count: int,
    shapes: dict[str, Shape],
) -> None:
    print(f"\n{title}, % of {count}\n| |", *(f"{a} x {b} |" for a, b in sizes))
    for name, each in shapes.items():
        shares = [100 * np.mean([trial(each, *size) for _ in range(count)], 0) for size in sizes]
        print(f"| {name} |", *(f"{a:.0f} / {b:.0f} |" for a, b in shares), flush=True)


def two_configurations(shapes: dict[str, Shape], studies: int) -> None:
    sizes = [(3, 5), (20, 1), (60, 1), (20, 5), (30, 5), (60, 5), (15, 24)]
    show("False worse / half a deviation found", pair, sizes, studies, shapes)
    show("A steady equal called worse / better", steady_equal, sizes, studies, shapes)
    show("Coverage / false equivalent", against_steady, sizes, studies, shapes)


def many_configurations(shapes: dict[str, Shape], studies: int) -> None:
    show("Any false worse / loser found", many, [(5, 5), (20, 1), (30, 5)], studies // 5, shapes)


def further_runs(shapes: dict[str, Shape], studies: int) -> None:
    count = studies // 10
    print(f"\nFurther runs, in {count} studies where one SDIS loses 0.02")
    print("| | % false worse | % found | % called equivalent | undecided | blocks |")
    for name, each in shapes.items():
        rows = []
        for _ in range(count):
            (loser, *equals), blocks = with_further_runs(each, 2 * MARGIN)
            events = differs(equals), loser.verdict == "worse", loser.verdict == "equivalent"
            undecided = sum(other.verdict == "undecided" for other in [loser, *equals])
            rows.append([*(100 * event for event in events), undecided, blocks])
        print(f"| {name} |", *(f"{mean:.1f} |" for mean in np.mean(rows, axis=0)), flush=True)


def by_function(shapes: dict[str, Shape], studies: int) -> None:
    sizes = [(5, 5), (15, 72), (30, 15)]  # runs and cells
    show("Any false sign / two deviations found", signs, sizes, studies // 2, shapes)


def main() -> None:
    parts = {
        f.__name__: f for f in (two_configurations, many_configurations, further_runs, by_function)
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--studies", type=int, default=300, help="large studies get fewer")
    parser.add_argument("--part", choices=parts, help="only this one")
    options = parser.parse_args()
    shapes = {
        "Normal": shape(lambda size: rng.normal(0.6, 0.05, size)),
        "Skewed": shape(lambda size: 0.95 - 0.02 * rng.lognormal(0, 1, size)),
        "Two peaks": failing(0.3),
        "10% fail": failing(0.1),
        "5% fail": failing(0.05),
        "2% fail": failing(0.02),
        "Real, f1-f5": real("lshade", range(1, 6)),
        "Real, f20-f24": real("lshade", range(20, 25)),
    }
    for name, part in parts.items():
        if options.part in (None, name):
            part(shapes, options.studies)


if __name__ == "__main__":
    main()
