"""MLflow as a view of study folders. Importing this package does not import MLflow."""

from autode._tracking.publishing import check, publish
from autode._tracking.target import ui_command
from autode._tracking.view import TrackedRun, store_view

__all__ = ["TrackedRun", "check", "publish", "store_view", "ui_command"]
