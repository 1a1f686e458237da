"""The key under which studies know a suite that is not built in."""

import logging
import os
from collections.abc import Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from copy import copy
from dataclasses import dataclass
from functools import partial
from typing import Self

from autode._errors import UsageError
from autode._execution.tasks import pack, unpack
from autode._plugins.registry import BUILT_IN, Registry
from autode._pool import ONE_THREAD_ENVIRONMENT, one_blas_thread
from autode._problems import own_suite
from autode._problems.compat import version_1_key
from autode._problems.fingerprint import Fingerprint, fingerprint
from autode._problems.suite import BaseSuite, FunctionId
from autode._record import StudyFolder, json_digest
from autode._record.compat import tuning as compat
from autode._record.tuning import usual_instances

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SuiteKey:
    label: str  # its name among a study's plugins
    current: str
    earlier: list[str]  # what older releases called it

    @classmethod
    def of(
        cls, registry: Registry, name: str, functions: Sequence[FunctionId] | None = None
    ) -> Self | None:
        """None for a built-in suite. This calls the objectives of `functions`, or of all."""
        suite, owner = registry.get("suite", name), registry.owner("suite", name)
        if owner == BUILT_IN:
            return None
        source = registry.files[owner].digest if owner in registry.files else None
        # First, as calls would change the objectives' counters.
        first = None if suite.families else version_1_key(suite, source)
        found = _fingerprint(registry, name, functions or suite.functions)
        if found.unseen:
            _log.warning(
                "New data in the suite %s may go unnoticed: its values are noisy or constant, and "
                "these cannot be read or are also written to: %s. Give its objectives a "
                "version=..., and change that whenever those data change.",
                *(name, ", ".join(found.unseen)),
            )
        if found.noisy:
            _log.warning(
                "These objectives gave two different values at one point: %s. Runs are then scored "
                "by their luckiest value. Write Objective(..., noisy=True).",
                ", ".join(found.noisy),
            )
        current, second = (json_digest([source, key]) for key in (found.key, found.former))
        return cls(f"suite:{suite.name}", current, [second, *filter(None, [first])])

    def as_known_in(self, folder: StudyFolder | None) -> str:
        """An older release's study keeps its key for as long as the suite stays the same."""
        return compat.stored_key(folder, self.label, self.current, self.earlier)

    def among_plugins(self, folder: StudyFolder | None = None) -> dict[str, str]:
        return {self.label: self.as_known_in(folder)}

    def adopt(self, folder: StudyFolder) -> None:
        compat.adopt_key(folder, self.label, self.current, self.as_known_in(folder))


def _fingerprint(registry: Registry, name: str, functions: Sequence[FunctionId]) -> Fingerprint:
    suite = registry.get("suite", name)
    if not registry.is_by_hand("suite", name):  # then it may crash only a process of its own
        from autode._pool import Pool

        try:
            setup = partial(_Prober, pack(registry), name)
            with closing(Pool(1, lambda: setup, ONE_THREAD_ENVIRONMENT)) as pool:
                return pool.submit(functions).result()
        except BrokenProcessPool:
            return _of_instances(suite, functions, call=False)
        except UsageError:  # it cannot travel
            pass
    with one_blas_thread():
        return _of_instances(suite, functions)


def _of_instances(
    suite: BaseSuite, functions: Sequence[FunctionId], call: bool = True
) -> Fingerprint:
    """A family counts by its instances, each in its place, whatever made them."""
    if not isinstance(suite, own_suite.Suite) or not suite.families.keys() & functions:
        return fingerprint(suite, functions, call=call)
    objectives = [
        copy(suite.objective(function, instance))
        for function in functions
        for instance in usual_instances(suite.families.get(function, 1))
    ]
    for place, objective in enumerate(objectives):
        objective.name, objective.group = str(place), None
    flat = own_suite.Suite(suite.name, objectives)
    found = fingerprint(flat, flat.functions, call=call)
    return found._replace(noisy=[f"{len(found.noisy)} of {suite.name}"] if found.noisy else [])


class _Prober:
    def __init__(self, shipment: bytes, name: str) -> None:
        os.dup2(2, 1)  # stdout is for the command's result
        self._suite = unpack(shipment).get("suite", name)

    def __call__(self, functions: Sequence[FunctionId]) -> Fingerprint:
        return _of_instances(self._suite, functions)
