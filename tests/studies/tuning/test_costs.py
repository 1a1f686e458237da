"""What tuning costs on a user's objective: told first, and bounded."""

import re
import time

import pytest

import autode
from autode.plugins import Objective, Suite
from tests.studies.tuning.support import lines

OPTIONS = {"budget": 20, "trials": 12, "workers": 1, "tracking_uri": "off", "name": "costly"}


class Meter:
    """Counts calls, and is a clock on which each takes a minute."""

    calls = 0

    @classmethod
    def seconds(cls):
        return 60.0 * cls.calls


def bowl(x):
    Meter.calls += 1
    return x @ x + 1


@pytest.fixture
def suite(monkeypatch):
    monkeypatch.setattr(Meter, "calls", 0)
    for clock in ("monotonic", "perf_counter"):
        monkeypatch.setattr(time, clock, Meter.seconds)
    return Suite("mine", [Objective(bowl, [(-1, 2)] * 2)])


@pytest.mark.parametrize("small", [{}, {"test_blocks": 3, "pilots": 1, "skip": "sdis,ablation"}])
def test_the_calls_and_the_time_are_told_first(suite, tmp_path, capsys, small):
    autode.tune(suite, out=tmp_path, **OPTIONS, **small)
    calls, duration, study, *_ = capsys.readouterr().err.splitlines()
    told = int(re.search(r"about ([\d,]+) times", calls)[1].replace(",", ""))
    assert 0.6 * told <= Meter.calls <= 1.1 * told
    number, unit = re.search(r"about (\d+) (days|hours)", duration).groups()
    assert int(number) == pytest.approx(told / {"days": 1440, "hours": 60}[unit], abs=1)
    assert study.startswith("Study ")
    assert (told < 1500) == bool(small)
    assert len(lines(tmp_path / "costly", "pilot")) == (3 if small else 15)


@pytest.mark.parametrize(("hours", "skipped"), [(40, ["ablation", "sdis"]), (260, ["ablation"])])
def test_the_whole_command_keeps_to_its_time(suite, tmp_path, hours, skipped):
    options = OPTIONS | {"trials": None, "total_time": f"{hours}h", "progress": False}
    summary = autode.tune(suite, out=tmp_path, **options).summary
    assert 0.6 * hours <= Meter.calls / 60 <= hours
    assert (summary["stop"], summary["skipped"]) == ("time", skipped)
    assert summary["test"]["lshade"]["verdict"] == "undecided"


def test_a_time_that_allows_no_result_loses_no_run(suite, tmp_path):
    options = OPTIONS | {"progress": False, "test_blocks": 3, "skip": "sdis,ablation"}
    with pytest.raises(autode.UsageError, match="total time was up"):
        autode.tune(suite, out=tmp_path, total_time="2h", **options)
    assert Meter.calls <= 120 + OPTIONS["budget"]
    kept = lines(tmp_path / "costly", "pilot")
    assert autode.tune(suite, out=tmp_path, **options).trials == 12
    assert lines(tmp_path / "costly", "pilot")[: len(kept)] == kept
