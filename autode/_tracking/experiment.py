"""The one MLflow experiment that holds autode's studies, and the table that shows it."""

import json
from typing import Any
from urllib.parse import urlencode

from autode._tracking.database import MOVABLE_TAG
from autode._tracking.target import Target

NAME = "autode"

_VIEW = "autode"
_COLUMNS = [
    "params.`sdis`",
    "metrics.`aocc`",
    "metrics.`pois`",
    "metrics.`success_rate`",
    "metrics.`error`",
    "params.`mutation`",
    "params.`crossover`",
    "params.`adaptation`",
    "tags.`study`",
]
# MLflow folds child runs away when it sorts by date. Sorted by anything else, it lists them all.
_TABLE = {
    "selectedColumns": _COLUMNS,
    "columnOrder": ["attributes.`Run Name`", *_COLUMNS],
    "orderByKey": "metrics.`aocc`",
    "orderByAsc": False,
}
_TAGS = {
    "mlflow.experimentKind": "custom_model_development",  # else the UI opens on traces
    f"mlflow.sharedViewState.{_VIEW}": json.dumps(_TABLE),
}


def open_experiment(client: Any, target: Target) -> str:
    """The experiment's id, after creating or restoring it if need be."""
    from mlflow.exceptions import MlflowException

    experiment = client.get_experiment_by_name(NAME)
    if experiment is None:
        location = target.artifacts.as_uri() if target.artifacts else None
        tags = {**_TAGS, MOVABLE_TAG: "true"} if target.database else _TAGS
        try:
            return str(client.create_experiment(NAME, location, tags))
        except MlflowException:
            if (experiment := client.get_experiment_by_name(NAME)) is None:
                raise  # it was not that another process came first
    if experiment.lifecycle_stage != "active":
        client.restore_experiment(experiment.experiment_id)
    for key in _TAGS.keys() - experiment.tags.keys():
        client.set_experiment_tag(experiment.experiment_id, key, _TAGS[key])
    return str(experiment.experiment_id)


def table_url(server: str, experiment_id: str) -> str:
    query = urlencode({"workflowType": "machine_learning", "viewStateShareKey": _VIEW})
    return f"{server.rstrip('/')}/#/experiments/{experiment_id}/runs?{query}"
