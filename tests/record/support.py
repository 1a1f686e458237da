"""Runs that are written by hand."""

import numpy as np

from autode._record.measures import MEASURED
from autode._record.runs import RecordedRun


def run(aocc=0.5, hit=np.inf, **changes):
    fields = dict.fromkeys(MEASURED, 0) | {"function": 1, "instance": 1, "dim": 2, "seed": 0}
    fields |= {"budget": 1000, "error": 1.0, "pois": 0.25, "cosine": np.nan, "aocc": aocc}
    return RecordedRun(**fields | {"hits": [hit] * 51, "success": hit < np.inf} | changes)


def traced(*rows, budget=10):
    return run(function="f", budget=budget, trace=[list(map(float, row)) for row in rows])
