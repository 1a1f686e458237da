"""MLflow's settings, which it takes from the environment. The user's own values win."""

import gc
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

_DEFAULTS = {
    # Nothing goes to any host but the tracking server.
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    # By default a dead server is retried for minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "1",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "10",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_DISABLE_AGENT_HINT": "true",
    # These serve language-model features, and cost several processes.
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    "MLFLOW_ENABLE_AI_GATEWAY": "false",
}


def server_environment() -> dict[str, str]:
    return {**_DEFAULTS, "MLFLOW_LOGGING_LEVEL": "WARNING", **os.environ}


@contextmanager
def quiet_mlflow() -> Iterator[None]:
    """Import MLflow, and keep it offline and silent for the block. We report its errors."""
    added = {name: value for name, value in _DEFAULTS.items() if name not in os.environ}
    os.environ.update(added)
    collecting = gc.isenabled()
    gc.disable()  # its thousands of classes set off collections that find nothing
    logger = logging.getLogger("mlflow")
    try:
        import mlflow  # noqa: F401

        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            yield
        finally:
            logger.setLevel(level)
    finally:
        if collecting:
            gc.enable()
        for name in added:
            os.environ.pop(name, None)
