"""How the schedule that `tune --space all` builds does on new instances of a family.

Beside it are the best configuration of the search, the untuned default and the study's winner.

    python -m benchmarks.schedules reservoirs spectra+coatings

A name is a family of `training/`, at 6 variables if it has a choice. With `+` their instances
alternate. Run this from the project's folder.
"""

import argparse
import tempfile
from statistics import fmean, median_high

from autode._execution import open_executor
from autode._optimizers.config import slices_of
from autode._plugins.registry import plugins_in_scope
from autode._record import StudyFolder
from autode._record.tuning import TUNING
from autode._studies.tuning.block_runner import BlockRunner
from autode._studies.tuning.request import TuneOptions, plan_studies, read_effort
from autode._studies.tuning.study import TuningStudy
from autode.plugins import Family
from training.suite import objective

HELD_OUT = "impedance wind_farms absorption+coatings"
TEST_BLOCKS = 60


def row(name: str, **asked: object) -> str:
    kinds = name.split("+")
    family = Family(name, lambda number: objective(kinds[number % len(kinds)], number, 6))
    with (
        tempfile.TemporaryDirectory() as out,
        plugins_in_scope(None, family),
        open_executor(1) as executor,
        StudyFolder.open(out, "study", TUNING, {}) as folder,
    ):
        options = TuneOptions(family, space="all", skip="sdis,ablation", out=out, **asked)
        (study,) = plan_studies(options)
        runner = BlockRunner(study.plan, folder, executor, False)
        dim = median_high(each.dim for each in study.problems)
        summary = TuningStudy(runner, read_effort(options), 1.0).run(dim)
        searched = next(each.config for each in summary.finalists if each.training_blocks)
        configs = [runner.untuned, searched, summary.schedule.config, summary.config]
        runner.run_pilots(TEST_BLOCKS)
        samples = runner.sample(configs, "test", TEST_BLOCKS, "benchmark")
    scores = [f"{fmean(run.aocc for run in each.runs):.2f}" for each in samples]
    slices = [str(len(slices_of(each))) for each in configs[2:]]
    return f"| {' | '.join([name, *scores, ', '.join(slices)])} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("families", nargs="*", default=HELD_OUT.split())
    parser.add_argument("--budget", default="300n")
    parser.add_argument("--trials", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    options = vars(parser.parse_args())
    print("| Family | Default | The search's best | Schedule | Winner | Slices of those two |")
    print("|---" * 6 + "|")
    for name in options.pop("families"):
        print(row(name, **options), flush=True)


if __name__ == "__main__":
    main()
