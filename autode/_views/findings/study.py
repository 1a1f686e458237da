"""A finished tuning study, with what its findings need again and again."""

from contextlib import suppress
from functools import cached_property
from itertools import cycle

from autode._errors import UsageError
from autode._record.reading import TuningRecord
from autode._record.runs import FunctionId, RecordedRun, function_name
from autode._record.scores import by_problem
from autode._record.tuning import Split, places_in
from autode._views.canvas import OTHER_RIVALS, ROLE_COLOURS
from autode._views.findings.wording import problems_of
from autode._words import counted


class TunedStudy:
    def __init__(self, record: TuningRecord) -> None:
        self.record, self.plan, self.summary = record, record.plan, record.summary
        self.goal, self.problems = self.plan.goal, problems_of(self.plan)
        self.unseen = self.size_of("test", "unseen ")  # such as "30 unseen instances"
        self.setting = f"Tested on {self.unseen} of {self.problems}."  # completes a caption
        spare = cycle(OTHER_RIVALS)
        self.colours = {key: ROLE_COLOURS.get(key) or next(spare) for key in self.summary.test}
        kind = "signed-rank" if self.plan.families else "rank-sum"  # instances pair the runs
        self.rank_test = f"Wilcoxon's {kind} test with Holm's correction"

    @cached_property
    def runs(self) -> dict[str, list[RecordedRun]]:
        """The test runs, keyed as the summary's `test` is. Empty if the folder has lost some."""
        with suppress(UsageError):
            return {key: sample.runs for key, sample in self.record.tested().items()}
        return {}

    @cached_property
    def got_nowhere(self) -> bool:
        """Whether every test run had the worst score, so that the test compares nothing."""
        runs = [run for own in self.runs.values() for run in own]
        return bool(runs) and self.goal.is_at_worst(runs)

    def by_problem(self, key: str) -> dict[str, list[RecordedRun]]:
        """A configuration's test runs, by the label of their problem."""
        problems = by_problem(self.runs[key], self.goal).items()
        return {self.problem_label(*problem): runs for problem, runs in problems}

    def problem_label(self, function: FunctionId, dim: int | None) -> str:
        return function_name(function) + f", n={dim}" * (len(self.plan.dims) > 1 and bool(dim))

    def size_of(self, split: Split, adjective: str = "") -> str:
        if self.plan.held_out == "seeds":
            return counted(self.summary.blocks[split], f"{adjective}seed")
        return counted(len(self.summary.instances[split]), f"{adjective}instance")

    def how_to_get(self, blocks: int) -> str:
        """So many test blocks as the subject of a sentence. A list may be too short for them."""
        for name, count in self.plan.families.items():
            if count and blocks > (tested := len(places_in(count)["test"])):
                longer = round(blocks * count / tested, -1)
                return f"About {longer:,.0f} instances in {name}, with --test-blocks {blocks},"
        return f"About {blocks:,} test blocks (--test-blocks)"
