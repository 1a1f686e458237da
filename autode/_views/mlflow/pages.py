"""How MLflow's pages are arranged: the columns and charts of its saved views, and their links."""

import json
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import PurePosixPath
from typing import NamedTuple
from urllib.parse import urlencode

from autode._views.mlflow import names

Chart = Mapping[str, object]
Charts = Mapping[str, Sequence[Chart]]  # by the title of their section

RUN_NAME = "attributes.`Run Name`"
metric, param, tag = "metrics.`{}`".format, "params.`{}`".format, "tags.`{}`".format

_GRID = {"columns": 2, "cardHeight": 360}
_IMAGE_GRID = {"columns": 3, "cardHeight": 600}  # MLflow puts each image in a square
_MOST_IMAGES = 12
_CREATED = "runDateAndNestInfo"  # a column that cannot be hidden. Made narrow, it shows the state
_SAVED_VIEW = "mlflow.sharedViewState."


class PageLayout(NamedTuple):
    """`columns` has each one's width. `run_charts` are for the page of the study's own run."""

    columns: Mapping[str, int]
    charts: Charts
    run_charts: Charts


def line(title: str, *metrics: str, scale: str = "linear") -> Chart:
    """Only a run's own page shows the title. Elsewhere the section's 60 letters must do."""
    return {
        "type": "LINE",
        "displayName": title,
        "metricKey": metrics[0],
        "selectedMetricKeys": metrics,
        "scaleType": scale,
        "xAxisScaleType": scale,
        "xAxisKey": "step",
        "yAxisKey": "metric",
        "lineSmoothness": 0,
        "displayPoints": False,
    }


def bars(key: str) -> Chart:
    return {"type": "BAR", "metricKey": key}


def scatter(x: str, y: str) -> Chart:
    across, upwards = ({"key": key, "type": "METRIC"} for key in (x, y))
    return {"type": "SCATTER", "xaxis": across, "yaxis": upwards}


def parallel(params: Sequence[str], metrics: Sequence[str]) -> Chart:
    """Of the runs that have all of these."""
    return {"type": "PARALLEL", "selectedParams": params, "selectedMetrics": metrics}


def image(figure: str) -> Chart:
    return {"type": "IMAGE", "imageKeys": [image_key(figure)], "step": 0, "showRunParams": False}


def image_key(figure: str) -> str:
    return "figures/" + re.sub(r"[^A-Za-z0-9_.-]", "-", PurePosixPath(figure).stem)


def figures_among(files: Iterable[str]) -> list[str]:
    return [name for name in files if re.fullmatch(r"figures/.*\.png", name)][:_MOST_IMAGES]


_STUDY_COLUMNS = {
    # Those down to "use it" fit a screen of 1440 pixels.
    RUN_NAME: 165,
    tag(names.OPERATORS): 245,
    param("sdis"): 100,
    metric(names.HELD_OUT_AOCC): 115,
    metric(names.HELD_OUT_POIS): 110,
    tag(names.ANSWER): 170,
    tag(names.USE): 162,
    metric(names.GAINS["start"]): 125,
    metric(names.GAINS["lshade"]): 150,
    tag(names.GROUP): 140,
    tag(names.DIM): 55,
    tag(names.RESULT): 900,
}
_STUDY_CHARTS = {
    "Tuning curves, and the winners' convergence": [
        line("Training AOCC", names.INCUMBENT_AOCC),
        line("Held-out error", names.CONVERGENCE, scale="log"),
    ],
    "The winners (choose a study at the top right for its own)": [
        scatter(names.HELD_OUT_POIS, names.HELD_OUT_AOCC),
        parallel(["mutation", "crossover", "adaptation", "sdis"], [names.HELD_OUT_AOCC]),
    ],
    "Each winner beside its baselines, and with every SDIS": [
        image(name) for name in ("convergence", "sdis-swap", "infeasibility")
    ],
    "The latest trials or runs": [line("POIS", names.RECENT_POIS), line("AOCC", names.RECENT_AOCC)],
}


def chart_state(charts: Charts, metrics: Collection[str], figures: Collection[str]) -> Chart:
    """MLflow adds a chart for each metric and image, unless it finds one that was deleted."""
    shown = [
        {**chart, "uuid": f"{name}-{number}", "metricSectionId": name, "runsCountToCompare": 100}
        for name, own in charts.items()
        for number, chart in enumerate(own)
    ]
    unwanted = [*map(bars, sorted(metrics)), *map(image, sorted(figures))]
    deleted = [{**c, "uuid": f"deleted-{n}", "deleted": True} for n, c in enumerate(unwanted)]
    sections = [
        {"uuid": name, "name": name, "display": True, "isReordered": True}
        | (_IMAGE_GRID if own[0]["type"] == "IMAGE" else _GRID)
        for name, own in charts.items()
        if own
    ]
    state = {"compareRunCharts": shown + deleted, "compareRunSections": sections}
    return state | {"isAccordionReordered": True}


def landing_view(metrics: Collection[str], figures: Collection[str]) -> str:
    """The saved view with a row for each study, given what their runs hold.

    It filters rather than folds: MLflow loads 100 runs at a time, children included, and unfolds
    them all as soon as one sorts by a score.
    """
    rows = {"searchFilter": f"tags.{names.LEVEL} = '{names.TOP}'"}
    order = {"orderByKey": "attributes.start_time", "orderByAsc": False}
    state = {**rows, **order, **chart_state(_STUDY_CHARTS, metrics, figures)}
    return _saved_view("All studies", 0, _STUDY_COLUMNS, state)


def study_view(
    study: str, name: str, created: int, columns: Mapping[str, int], charts: Chart
) -> str:
    """The saved view of one study, whose `STUDY` tag is `study`. `charts` is a chart state."""
    rows = f"{tag(names.STUDY)} = '{study}' and tags.{names.ROLE} != '{names.SUPERSEDED}'"
    state = {"searchFilter": rows, "orderByKey": tag(names.ROW), "orderByAsc": True, **charts}
    return _saved_view(name, created, columns, state)


def _saved_view(name: str, created: int, columns: Mapping[str, int], state: Chart) -> str:
    widths = {RUN_NAME: 0, _CREATED: 42, **columns}
    table = {"selectedColumns": [*columns], "columnOrder": [*widths], "columnWidths": widths}
    packed = names.packed({**state, **table, "runsHiddenMode": "SHOW_ALL"})
    return json.dumps({"name": name, "createdAt": created, "state": packed})


def view_tag(study: str = "autode") -> str:
    """The experiment's tag that holds a study's saved view, or else that of the landing page."""
    origin, dash, copy = study.partition("-")
    return _SAVED_VIEW + origin[:12] + dash + copy


def table_route(experiment_id: str, study: str = "autode") -> str:
    """What follows the server's address in a link to that view."""
    key = view_tag(study).removeprefix(_SAVED_VIEW)
    query = urlencode({"workflowType": "machine_learning", "viewStateShareKey": key})
    return f"#/experiments/{experiment_id}/runs?{query}"
