"""The study folder: the one record of a study, of which everything else is a view."""

from autode._study.folder import StudyFolder
from autode._study.journal import Journal

__all__ = ["Journal", "StudyFolder"]
