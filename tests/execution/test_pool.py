"""A worker that runs out of time ends with all that it started, and costs only its own item."""

import subprocess
import time
from contextlib import closing
from functools import partial

import cloudpickle
import psutil
import pytest

from autode._pool import Pool, TimedOut
from tests.execution.support import until


def pool_of_one():
    def handle(item):
        if isinstance(item, float):
            time.sleep(item)
            return item
        sleepers = [subprocess.Popen(["sleep", "120"], start_new_session=s) for s in (False, True)]
        item.write_text(" ".join(str(each.pid) for each in sleepers))
        return sleepers[0].wait()

    setup = partial(cloudpickle.loads, cloudpickle.dumps(handle))
    return closing(Pool(1, lambda: setup, {}))


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("ending", ["timeout", "close"])
def test_a_stuck_worker_ends_with_its_processes(tmp_path, ending):
    pids = tmp_path / "pids"
    with pool_of_one() as pool:
        stuck = pool.submit(pids, timeout=2 if ending == "timeout" else None)
        until(lambda: pids.exists() and pids.read_text())
        if ending == "timeout":
            assert pool.submit(0.0).result(timeout=120) == 0
            assert isinstance(stuck.exception(), TimedOut)
    assert until(lambda: all(has_ended(int(pid)) for pid in pids.read_text().split()))


def test_starting_and_queueing_do_not_count_as_time():
    with pool_of_one() as pool:
        items = [(0.0, 0.5), (0.8, None), (0.0, 0.5), (0.0, float("inf"))]
        futures = [pool.submit(item, timeout) for item, timeout in items]
        assert [future.result(timeout=120) for future in futures] == [0, 0.8, 0, 0]
