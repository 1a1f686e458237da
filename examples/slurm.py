"""Tune on a SLURM cluster. Run this on a node that may submit jobs, from a shared file system.

    python slurm.py --interface ib0 --queue compute --jobs 4 --cores 16 --group 3 --dim 20

It keeps that many jobs in the queue until the study ends, and then cancels them. If you are
interrupted, run the same command again. For a sweep, import `slurm_cluster` into your own script.
"""

import argparse
import getpass
import logging
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

from dask_jobqueue import SLURMCluster

import autode

# Dask always serves HTTP, and does so on every interface unless it is told otherwise.
HTTP_ADDRESS = "127.0.0.1:0"

log = logging.getLogger("slurm")


@contextmanager
def slurm_cluster(*, interface, jobs, cores, folder="slurm-jobs", check_every=30, **job_options):
    """A Dask cluster of `jobs` jobs with a worker on each core. Jobs that end are replaced.

    `folder` gets the jobs' logs and, while the cluster runs, its keys. `job_options` go to
    dask-jobqueue's `SLURMCluster`, for example `queue`, `account`, `memory` and `walltime`.
    """
    folder = Path(folder).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    with SLURMCluster(
        cores=cores,
        processes=cores,
        interface=interface,
        security=True,  # without TLS, whoever can reach the ports could run code as you
        shared_temp_directory=str(folder),
        log_directory=str(folder),
        scheduler_options={"dashboard": False, "dashboard_address": HTTP_ADDRESS},
        worker_extra_args=["--no-dashboard", "--dashboard-address", HTTP_ADDRESS],
        **job_options,
    ) as cluster:
        trial = slurm("sbatch", "--test-only", given=cluster.job_script())
        if trial.returncode:
            raise autode.UsageError(f"SLURM refuses the job. {trial.stderr.strip()}")
        cluster.scale(jobs=jobs)
        ended = threading.Event()

        def watch():
            while not ended.wait(check_every):
                replace_ended_jobs(cluster, jobs)

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield cluster
        finally:
            ended.set()
            watcher.join()


def replace_ended_jobs(cluster, jobs):
    """dask-jobqueue does not notice when a job runs out of time, fails or is cancelled."""
    submitted = {name: job.job_id for name, job in dict(cluster.workers).items()}
    queue = slurm("squeue", "--noheader", "--format=%i", "--all", f"--user={getpass.getuser()}")
    if queue.returncode:  # a busy controller is no reason to give jobs up
        return
    for name, job_id in submitted.items():
        if job_id not in queue.stdout.split():
            log.warning("SLURM job %s has ended. Submitting another.", job_id)
            cluster.sync(cluster.scale_down, [name])
    cluster.scale(jobs=jobs)


def slurm(*command, given=""):
    return subprocess.run(command, input=given, capture_output=True, text=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    jobs = parser.add_argument_group("the jobs")
    jobs.add_argument("--interface", required=True, help="of the nodes' own network, such as ib0")
    jobs.add_argument("--queue", help="the partition")
    jobs.add_argument("--account")
    jobs.add_argument("--jobs", type=int, default=4)
    jobs.add_argument("--cores", type=int, default=16, help="of each job")
    jobs.add_argument("--memory", help="of each job; by default 1 GB for each core")
    jobs.add_argument("--walltime", default="02:00:00")
    jobs.add_argument("--check-every", type=float, default=30, help="seconds between squeue calls")
    study = parser.add_argument_group("the study, as in autode tune")
    for flag in ("--suite", "--group", "--functions", "--dim", "--budget", "--space", "--skip"):
        study.add_argument(flag)
    for flag in ("--name", "--out", "--plugin-dir", "--tracking-uri"):
        study.add_argument(flag)
    for flag in ("--trials", "--test-blocks", "--seed", "--in-flight"):
        study.add_argument(flag, type=int)
    study.add_argument("--worker-timeout", type=float, default=4 * 3600, help="in seconds")
    given = {key: value for key, value in vars(parser.parse_args()).items() if value is not None}

    of_jobs = "interface queue account jobs cores memory walltime check_every"
    cluster_options = {key: given.pop(key) for key in of_jobs.split() if key in given}
    cluster_options.setdefault("memory", f"{cluster_options['cores']}GB")
    if Path("plugins").is_dir():
        given.setdefault("plugin_dir", "plugins")

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the jobs are cancelled
    try:
        with slurm_cluster(**cluster_options) as cluster:
            result = autode.tune(scheduler=cluster, **given)
    except autode.UsageError as error:
        sys.exit(str(error))
    except KeyboardInterrupt:
        sys.exit("Interrupted. Run the same command to resume.")
    print(f"The report is {result.report_path}")


if __name__ == "__main__":
    main()
