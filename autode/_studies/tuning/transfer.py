"""Running every study's winner on the test blocks of the others, for their overview."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import cache

from autode._errors import UsageError
from autode._execution import Executor
from autode._optimizers.config import operators_of, resolve
from autode._plugins.registry import current
from autode._record import StudyFolder
from autode._record.overview import LabelledStudy, hosts
from autode._record.tuning import TRANSFER_JOURNAL
from autode._studies.suite_key import SuiteKey
from autode._studies.tuning.block_runner import BlockRunner, OutOfTimeError
from autode._studies.tuning.forecast import announce_transfer
from autode._studies.workplace import Workplace

_log = logging.getLogger(__name__)


def run_on_each_other(
    studies: Sequence[LabelledStudy], place: Workplace, executor: Executor | None, deadline: float
) -> None:
    """Make the runs that are missing. Without an executor, workers start only if there are any."""
    with ExitStack() as stack:
        workers = cache(lambda: executor or stack.enter_context(place.executor()))
        for host, guests in hosts(studies):
            blocks = host.summary.blocks["test"]
            winners = [each.summary.winner for each in guests]
            kept = host.record.samples(TRANSFER_JOURNAL, winners, blocks)
            absent = [g for g, s in zip(guests, kept, strict=True) if not (s.runs or s.crash)]
            try:
                if absent := [each for each in absent if _can_run(each)]:
                    _check_same_suite(host)
                    _visit(host, absent, place, workers(), deadline)
            except UsageError as error:
                _log.warning("The other winners were not run on %s: %s", host.label, error)
            except OutOfTimeError:
                _log.warning("The time was up before every winner had run on every group.")
                break


def _visit(
    host: LabelledStudy,
    guests: Sequence[LabelledStudy],
    place: Workplace,
    executor: Executor,
    deadline: float,
) -> None:
    stored, blocks = host.folder, host.summary.blocks["test"]
    plan, path = host.plan, stored.path.resolve()
    announce_transfer(plan, len(guests) * blocks, place)
    with StudyFolder.open(path.parent, path.name, stored.kind, stored.identity) as folder:
        runner = BlockRunner(plan, folder, executor, place.progress, deadline)
        configs = [each.summary.config for each in guests]
        keys = [each.summary.winner.key for each in guests]
        with runner.stage(f"Winners on {host.label}", len(guests) * blocks):
            runner.sample(configs, "test", blocks, TRANSFER_JOURNAL, keys=keys)


def _can_run(guest: LabelledStudy) -> bool:
    try:
        used = operators_of(resolve(guest.summary.config))
        names, now = [f"{each.kind}:{each.name}" for each in used], current().fingerprints()
        _check_unchanged(guest, {name: now.get(name) for name in names})
    except UsageError as error:
        _log.warning("The winner of %s was not run on other groups: %s", guest.label, error)
        return False
    return True


def _check_same_suite(study: LabelledStudy) -> None:
    identity = study.folder.identity
    if key := SuiteKey.of(current(), identity["suite"], identity["functions"]):
        _check_unchanged(study, key.among_plugins(study.folder))


def _check_unchanged(study: LabelledStudy, now: Mapping[str, str | None]) -> None:
    then = study.folder.identity["plugins"]
    for name in now:
        if name in then and now[name] != then[name]:
            raise UsageError(f"The plugin {name} is missing or has changed. See --plugin-dir.")
