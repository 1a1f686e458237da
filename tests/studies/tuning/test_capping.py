import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from ConfigSpace import ConfigurationSpace
from scipy.stats import spearmanr

from autode._execution import RunSpec, Task
from autode._execution.capping import CHECKPOINTS, Cap, CostBounds
from autode._execution.local import Runner
from autode._record import StudyFolder
from autode._record.measures import Goal
from autode._record.reading import TuningRecord
from autode._record.references import References
from autode._studies.tuning.block_runner import BlockRunner
from autode._studies.tuning.smac_driver.tuner import AskedTrial, Tuner
from tests.studies.tuning.support import BRIEF, lines, small_tune


def block(config, functions=(1, 3, 10)):
    runs = [RunSpec("bbob", each, 1, 3, {"preset": config}, 4000, each) for each in functions]
    return Task(runs, ("hits", "trace"))


@pytest.mark.parametrize("performance", ["aocc", "ert", "error"])
@pytest.mark.parametrize("config", ["bbob-g3", "lshade", "cde"])
def test_stages_change_no_run_and_the_bounds_hold(registry, config, performance):
    runner = Runner(registry)
    whole = runner(block(config))
    staged = runner(replace(block(config), cap=Cap(performance)))
    np.testing.assert_equal(staged.runs, whole.runs)
    (cost,) = Goal.named(performance).costs(whole.runs)
    assert staged.progress
    assert all(each.least <= cost for each in staged.progress)
    if performance != "error":
        assert all(cost <= each.most + 1e-12 for each in staged.progress)

    at_its_cost = runner(replace(block(config), cap=Cap(performance, cost)))
    assert at_its_cost.estimate is None
    limit = staged.progress[len(staged.progress) // 2 - 1].least - 1e-9
    stopped = runner(replace(block(config), cap=Cap(performance, limit)))
    assert stopped.estimate > limit
    assert sum(r.nfev for r in stopped.runs) < sum(r.nfev for r in whole.runs)


def test_the_lower_bound_is_the_area_lost_so_far(registry):
    outcome = Runner(registry)(replace(block("de", [10]), cap=Cap("aocc", 0.1)))
    (record,) = outcome.runs
    # From the targets hit, to within one of the 51.
    lost = np.minimum(record.hits, record.spent).mean() / record.budget
    assert outcome.progress[-1].least == pytest.approx(lost, abs=record.spent / 4000 / 50)
    assert outcome.progress[-2].least <= 0.1 < outcome.progress[-1].least


def test_the_bound_holds_of_a_run_that_beats_the_pilots(registry):
    runner = Runner(registry)
    references = References(runner(block("cga")).runs)
    staged = runner(replace(block("bbob-g3"), cap=Cap("aocc", references=references)))
    (cost,) = Goal.named("aocc").costs(list(map(references.applied, staged.runs)))
    assert cost < 0
    assert all(each.least <= cost for each in staged.progress)


def curve(gap):
    """The bounds at each checkpoint of runs whose level is 1 - gap(share), and their cost."""
    shares = np.linspace(0, 1, 20_001)
    lost = np.cumsum(gap(shares)) / len(shares)
    least = np.interp(CHECKPOINTS, shares, lost)
    pairs = zip(least, CHECKPOINTS, strict=True)
    return [CostBounds(area, area + gap(at) * (1 - at)) for area, at in pairs], lost[-1]


def first_stop(cap, progress):
    estimates = (cap.estimate(progress[: stage + 1]) for stage in range(len(progress)))
    return next(((at, e) for at, e in zip(CHECKPOINTS, estimates, strict=True) if e), None)


def test_an_outlook_stops_the_stagnant_early_and_spares_a_slow_starter():
    """The incumbent reaches a gap of 0.6 at once and stays there."""
    cap = Cap("aocc", 0.6, [1.0] * len(CHECKPOINTS))
    stagnant, cost = curve(lambda share: 0.7 + 0 * share)
    at, estimate = first_stop(cap, stagnant)
    assert at < 0.02
    assert estimate == pytest.approx(cost, abs=1e-3)
    assert first_stop(replace(cap, outlook=()), stagnant)[0] > 0.85

    steady, cost = curve(lambda share: 1 - 0.9 * share)
    assert cost < cap.limit
    assert first_stop(cap, steady) is None
    assert first_stop(replace(cap, limit=0.5), steady)[1] == pytest.approx(cost, abs=1e-3)


def test_a_very_low_limit_still_gives_a_fair_estimate():
    hopeless, cost = curve(lambda share: 0.9 + 0 * share)
    assert first_stop(Cap("aocc", 0.001), hopeless)[1] == pytest.approx(cost, abs=1e-3)


def test_an_estimate_never_makes_an_incumbent():
    tuner = Tuner(ConfigurationSpace({"who": ["first", "stopped"]}), blocks=2, seed=0)
    tuner.tell(AskedTrial(tuner.candidate({"who": "first"}), 0), [0.5])
    tuner.tell(AskedTrial(tuner.candidate({"who": "stopped"}), 0), [0.1], capped=True)
    assert [each["who"] for each in tuner.incumbents] == ["first"]


def test_a_study_saves_evaluations_and_its_estimates_follow_the_true_costs(tmp_path, registry):
    options = BRIEF | {"functions": [1, 2, 10], "budget": 6000}
    result = small_tune(tmp_path, trials=220, in_flight=8, **options)
    folder, runner = StudyFolder.read(result.study_dir), Runner(registry)
    plan = TuningRecord(folder).plan
    task = BlockRunner(plan, folder, None, False).task
    trials = lines(result.study_dir)
    capped = [each for each in trials if each.get("capped")]
    whole = [runner(task(each["config"], "training", each["block"])) for each in capped]
    true = [plan.goal.costs(each.runs)[0] for each in whole]

    spent = sum(each["evaluations"] for each in trials)
    saved = sum(r.nfev for each in whole for r in each.runs)
    saved -= sum(each["evaluations"] for each in capped)
    assert saved > spent / 2  # starts, which are never stopped, take much of so short a search
    assert spearmanr([each["costs"][0] for each in capped], true).statistic > 0.5
    assert np.mean(np.array(true) < result.summary["trajectory"][-1][1]) < 0.05
    assert not any(each["origin"] == "start" or "aocc" in each for each in capped)
    assert result.config not in [each["config"] for each in capped]

    table = pd.read_csv(result.study_dir / "trials.csv")
    assert list(table["cost"].isna()) == [each.get("capped", False) for each in trials]


@pytest.mark.parametrize("options", [{"capping": False}, {"objective": "aocc+pois"}])
def test_nothing_is_capped_on_request_or_for_a_front(tmp_path, options):
    trials = lines(small_tune(tmp_path, trials=60, in_flight=4, **BRIEF, **options).study_dir)
    assert all(math.isfinite(each["aocc"]) for each in trials)
