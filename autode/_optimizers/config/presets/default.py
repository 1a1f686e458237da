"""The preset `default`: a schedule for each class of problem, chosen by what is known beforehand.

`built.json` is the output of the command that it names. docs/reference/default.md has the method.
"""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from autode._optimizers.config.keys import population_for

Keys = dict[str, Any]  # of a configuration, where a schedule may list its `slices`

BUILT = json.loads(Path(__file__).with_name("built.json").read_text(encoding="utf-8"))

# Beyond this, the local searches' batches of n or 2n points take hundreds of megabytes.
_MOST_VARIABLES = 1500
_LEAST_BATCH = 4  # fewer workers are nearly as busy without batches, and get the serial result
_LEAST_ROUNDS = 4  # a slice with fewer batches than this could do nothing
_FOR_INTEGERS = {"cma-es.integer_step": 0.2, "line-search.integers": "whole"}


class Facts(NamedTuple):
    """What is known of a problem before its first evaluation."""

    dim: int
    budget: int
    integers: bool = False
    noisy: bool = False
    batch_size: int = 1


GENERAL = Facts(dim=10, budget=20_000)  # where `default` is asked for without a problem


def default_for(facts: Facts) -> Keys:
    """The keys of `default` for such a problem."""
    if facts.batch_size < _LEAST_BATCH:
        facts = facts._replace(batch_size=1)
    if facts.dim > _MOST_VARIABLES:
        whole: Keys = {
            "preset": "ipop-cma-es",
            "population_size": "1(4+3ln(n))",
            "evaluations": 1.0,
        }
        return fitted([whole], facts)
    kinds = {
        "noisy": facts.noisy,
        "integers": facts.integers,
        "batched": facts.batch_size > 1,
        "plain": True,
    }
    slices = next(
        each["slices"]
        for kind in filter(kinds.get, kinds)
        for each in BUILT["classes"]
        if each["kind"] == kind
        and facts.dim <= (each["most_dim"] or math.inf)
        and facts.budget / facts.dim <= (each["most_budget"] or math.inf)
    )
    named = [BUILT["candidates"][each["run"]] | each for each in slices]
    return fitted([{k: v for k, v in each.items() if k != "run"} for each in named], facts)


def fitted(slices: Sequence[Keys], facts: Facts) -> Keys:
    """The schedule of these complete configurations, in whole batches and whole numbers.

    Each slice's `evaluations` is a share of the budget. One that would be too short is left out.
    """
    # A slice with `starts` mostly ends early, and leaves its share to the others.
    lasting = [each["evaluations"] for each in slices if "starts" not in each]
    batch, kept = facts.batch_size, []
    for each in slices:
        length = math.ceil(min(each["evaluations"] / sum(lasting), 1) * facts.budget)
        if length >= _LEAST_ROUNDS * batch or each["evaluations"] == max(lasting):
            changes: Keys = {"evaluations": f"{each['evaluations']:%}"}
            changes |= _in_batches(each, facts, length) if batch > 1 else {}
            changes |= {k: v for k, v in _FOR_INTEGERS.items() if facts.integers and k in each}
            kept.append(each | changes)
    return {"slices": kept}


def _in_batches(config: Keys, facts: Facts, length: int) -> Keys:
    """Every size of a batch or a population, as a multiple of the batch size."""
    batch, changes = facts.batch_size, {}
    for key, value in config.items():
        if key.endswith(".batch"):
            changes[key] = batch
        elif key.endswith("population_size"):
            size = population_for(value, facts.dim, budget=length)
            changes[key] = batch * max(round(size / batch), math.ceil(min(size, 6) / batch))
    return changes
