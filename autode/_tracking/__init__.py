"""MLflow as a view of study folders. Importing this package does not import MLflow."""

from autode._tracking.view import TrackedRun, store_view

__all__ = ["TrackedRun", "store_view"]
