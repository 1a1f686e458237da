"""How well a tuning study fills a Dask cluster: python benchmarks/cluster.py [cpu] [busy]

`cpu` compares the coordinator's CPU time for a trial with local workers and with Dask workers.
`busy` records a real search, and then repeats it on stand-in workers. These only wait as long as
each trial took and give its outcome, so that one machine can play many of them.
The scheduler is in the coordinator's process, as under dask-jobqueue. Run this on an idle machine.
"""

import argparse
import asyncio
import multiprocessing
import tempfile
import time
from concurrent.futures import wait
from contextlib import suppress
from statistics import fmean
from typing import NamedTuple
from unittest.mock import patch

import dask
from distributed import LocalCluster, Worker

import autode
from autode._execution import Executor

WARM_UP = 1200  # trials, during which the workers start and the trials in flight grow to 256
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
# Each worker's chores cost little on a core of its own, but the stand-ins share one.
FEW_CHORES = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "2s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.memory.monitor-interval": "5s",
}


class Enough(BaseException):
    """Ends a study after its search."""


class Measured(NamedTuple):
    cpu: float  # the coordinator's seconds for a trial
    rate: float  # trials a second
    seconds: float  # a worker's time for a trial
    outcomes: dict  # of all tasks, by their runs


def search(trials, **options):
    """Tune on BBOB's third group, and measure the trials that follow the warm-up."""
    submit, clocks, futures, searching = Executor.submit, [], [], []

    def counting(executor, task):
        if task.cap is not None and len(searching) in (WARM_UP, WARM_UP + trials):
            clocks.append((time.process_time(), time.monotonic()))
        if len(clocks) == 2:
            wait(searching)
            raise Enough
        futures.append((task, future := submit(executor, task)))
        if task.cap is not None:
            searching.append(future)
        return future

    options |= {"trials": WARM_UP + trials + 1, "progress": False, "tracking_uri": "off"}
    with (
        tempfile.TemporaryDirectory() as out,
        patch.object(Executor, "submit", counting),
        suppress(Enough),
    ):
        autode.tune(group=3, out=out, **options)
    cpu, wall = (end - start for start, end in zip(*clocks, strict=True))
    seconds = fmean(each.result().seconds for each in searching[WARM_UP:])
    outcomes = {repr(task.runs): each.result() for task, each in futures}
    return Measured(cpu / trials, trials / wall, seconds, outcomes)


def compare_cpu(trials, workers):
    local = search(trials, workers=workers)
    with LocalCluster(
        n_workers=workers, threads_per_worker=1, worker_dashboard_address="127.0.0.1:0", **LOOPBACK
    ) as cluster:
        remote = search(trials, scheduler=cluster)
        started = time.process_time()
        time.sleep(5)
        idle = (time.process_time() - started) / 5
    for name, found in (("local", local), ("Dask", remote)):
        print(f"{workers} {name} workers: {found.cpu * 1e3:.2f} ms, {found.rate:.0f} trials/s")
    print(f"The coordinator needs {remote.cpu / local.cpu:.2f} times the CPU for a trial on Dask.")
    print(f"Of that, Dask's idle {idle:.1%} of a core makes {idle / remote.rate * 1e3:.2f} ms.")


def host_stand_ins(address, count, outcomes, stretch):
    class StandIn:
        def __init__(self, *arguments):
            pass

        def __call__(self, task):
            outcome = outcomes[repr(task.runs)]
            time.sleep(outcome.seconds * stretch)
            return outcome

        def close(self):
            pass

    async def serve():
        options = {"nthreads": 1, "memory_limit": 0, "silence_logs": "CRITICAL", **LOOPBACK}
        workers = [await Worker(address, **options) for _ in range(count)]
        await asyncio.gather(*(worker.finished() for worker in workers))

    with (
        dask.config.set(FEW_CHORES),
        patch("autode._execution.local.OneAtATime", StandIn),
        patch("autode._execution.cluster.unpack"),
    ):
        asyncio.run(serve())


def fill(dim, options):
    count, stretch = options.stand_ins, options.stretch
    study = {"dim": dim, "in_flight": options.in_flight}
    real = search(options.trials, **study)
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        arguments = (cluster.scheduler_address, count, real.outcomes, stretch)
        host = multiprocessing.get_context("spawn").Process(target=host_stand_ins, args=arguments)
        host.start()
        try:
            cluster.wait_for_workers(count)
            found = search(options.trials, scheduler=cluster, **study)
        finally:
            host.kill()
            host.join()
    assert found.outcomes.keys() == real.outcomes.keys(), "the workers changed the trials"
    busy = found.rate * found.seconds * stretch
    print(
        f"n={dim}: a trial takes {found.seconds * 1e3:.0f} ms, and "
        f"the coordinator {found.cpu * 1e3:.2f} ms ({real.cpu * 1e3:.2f} with local workers). "
        f"{found.rate:.0f} trials/s keep {busy:.1f} of {count} workers busy ({busy / count:.0%})."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="cpu, busy, or by default both")
    parser.add_argument("--trials", type=int, default=1500, help="how many are measured")
    parser.add_argument("--workers", type=int, default=2, help="real ones, for cpu")
    parser.add_argument("--stand-ins", type=int, default=64)
    parser.add_argument("--dims", type=int, nargs="+", default=[20, 5])
    parser.add_argument("--in-flight", type=int, help="by default the study's own")
    parser.add_argument("--stretch", type=float, default=1, help="a factor on the waiting times")
    options = parser.parse_args()
    parts = options.parts or ["cpu", "busy"]
    if "cpu" in parts:
        compare_cpu(options.trials, options.workers)
    for dim in options.dims if "busy" in parts else ():
        fill(dim, options)


if __name__ == "__main__":
    main()
