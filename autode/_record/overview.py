"""Several finished tuning studies side by side, and which of them run each other's winners."""

import re
from collections.abc import Sequence

from autode._record.folder import StudyFolder
from autode._record.reading import TuningRecord


class LabelledStudy:
    """A finished study, under the shortest of its names that tells it from the others."""

    def __init__(self, label: str, folder: StudyFolder) -> None:
        self.label, self.folder, self.record = label, folder, TuningRecord(folder)
        self.plan, self.summary = self.record.plan, self.record.summary
        plan = self.plan
        # The same for studies that were tuned for the same thing.
        self.task = repr([plan.suite, plan.functions, plan.dims, plan.budget, plan.objective])


def labelled(folders: Sequence[StudyFolder]) -> list[LabelledStudy]:
    spellings = (
        [re.sub(r"-[0-9a-f]{6}$", "", each.name) for each in folders],
        [each.name for each in folders],
        [str(each.path) for each in folders],
    )
    labels = next(each for each in spellings if len(set(each)) == len(folders))
    return list(map(LabelledStudy, labels, folders))


def hosts(studies: Sequence[LabelledStudy]) -> list[tuple[LabelledStudy, list[LabelledStudy]]]:
    """The first study of each task, with the other studies of its suite."""
    first: dict[str, LabelledStudy] = {}
    for each in studies:
        first.setdefault(each.task, each)
    return [
        (host, [s for s in studies if s is not host and s.plan.suite == host.plan.suite])
        for host in first.values()
    ]
