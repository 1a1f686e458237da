"""Making the runs of an experiment equal to the views of study folders.

A folder keeps its runs when it is moved or renamed, and a copy gets runs of its own.
"""

import logging
import socket
from collections.abc import Callable, Iterator, Sequence
from colorsys import hls_to_rgb
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, count, islice
from pathlib import Path
from typing import NamedTuple

import autode
from autode._errors import UsageError
from autode._record import StudyFolder, json_digest, writable_folder
from autode._record.folder import read_status
from autode._views.canvas import ROLE_COLOURS
from autode._views.mlflow import names, pages, runs
from autode._views.mlflow.database import refuse_if_unusable
from autode._views.mlflow.runs import Ledger, RunPlace, was_tagged, write_run
from autode._views.mlflow.store import MlflowRun, Store, connected, is_active, probe
from autode._views.mlflow.target import Target, redacted
from autode._views.mlflow.tuning import TuningFollower, outline_of_published
from autode._views.mlflow.view import Files, Follower, StudyView, TrackedRun, files_in

_log = logging.getLogger(__name__)

_UNPLACED = "999"
_MOST_COPIES = 200
# A winner is blue, as in the report. Further studies take shades that no rival has.
_COLOURS = (ROLE_COLOURS["winner"], "#7B3FB5", "#56B4E9", "#1B2A6B", "#17BECF", "#B39DDB")


class Published(NamedTuple):
    """`studies` has the `STUDY` tag of each, by its folder's name."""

    experiment_id: str
    studies: dict[str, str]


def check_target(target: Target) -> None:
    """Refuse a database that cannot work. The default one never keeps a study from running."""
    if target.database:
        writable_folder(target.database.parent)
        if not target.is_default:
            refuse_if_unusable(target.database, target)


def follow(folder: StudyFolder) -> Follower:
    if folder.kind == "tune":
        return TuningFollower(folder)
    if folder.kind not in ("sweep", "bias"):
        raise UsageError(f"{folder.path} is a {folder.kind!r} study, which is new to this autode.")
    from autode._views.mlflow.sweeps import SweepFollower  # which loads pandas

    return SweepFollower(folder)


def publish(
    target: Target,
    followers: Sequence[Follower],
    *,
    afresh: bool = False,
    on_step: Callable[[], None] = lambda: None,
) -> Published:
    """Bring MLflow up to date with these studies, and with any that were killed outright."""
    with connected(target, on_step) as store:
        mirror, studies = _Mirror(store), {}
        for follower in [*followers, *_killed(store, mirror, followers)]:
            try:
                with store.turn_at(follower.folder.path):
                    studies[follower.folder.name] = mirror.update(follower, afresh=afresh)
            except UsageError as error:  # one damaged folder hides no other
                _log.warning("MLflow cannot show %s: %s", follower.folder.name, error)
        mirror.finish(afresh=afresh)
        return Published(mirror.experiment_id, studies)


def publish_all(target: Target, followers: Sequence[Follower], *, afresh: bool) -> Published:
    """`publish` for a user who has asked for just that, and so gets any fault as an error."""
    try:
        probe(target)
        return publish(target, followers, afresh=afresh)
    except UsageError:
        raise
    except Exception as error:
        raise UsageError(
            f"Could not publish to {target}: {describe(error)}. "
            "Try again once that is mended, or give another --tracking-uri."
        ) from error


def studies_in(target: Target) -> list[Follower]:
    followers = []
    for path in StudyFolder.paths_in(target.out):
        try:
            followers.append(follow(StudyFolder.read(path)))
        except UsageError as error:
            _log.warning("Skipped a study: %s", error)
    return followers


def describe(error: Exception) -> str:
    first_line = str(error).strip().partition("\n")[0]
    return redacted(first_line)[:300].rstrip(".") or type(error).__name__


def _killed(store: Store, mirror: "_Mirror", given: Sequence[Follower]) -> Iterator[Follower]:
    """The other studies that MLflow has as running, and that are not."""
    known = {follower.folder.name for follower in given}
    for run in filter(is_active, mirror.studies):
        if run.info.status != "RUNNING" or run.data.tags.get("study") in known:
            continue
        if folder := _folder_of(run, store.target.out):
            with suppress(UsageError):
                if read_status(folder).state != "running":
                    yield follow(folder)
        elif store.target.is_default or run.data.tags.get(names.HOST) == socket.gethostname():
            store.client.set_terminated(run.info.run_id, "KILLED")


def _study_tag(folder: StudyFolder, studies: Sequence[MlflowRun]) -> str:
    """The `STUDY` tag of the folder's runs. A copy has its original's id, and so gets a number."""
    kin = [(run, mark) for run in studies if (mark := _mark_of(run, folder))]
    homes = [(_folder_of(run, folder.path.parent), mark) for run, mark in kin]
    own = [mark for run, mark in kin if was_tagged(run, "study", folder.name)]
    own += [mark for home, mark in homes if home is None or home.path.samefile(folder.path)]
    return next(chain(own, (mark for mark in _marks(folder) if all(mark != m for _, m in kin))))


def _marks(folder: StudyFolder) -> Iterator[str]:
    """The tags for a folder and for its copies. They are safe in a filter."""
    origin = names.digest(folder.id, 32)
    return (f"{origin}-{n}" if n > 1 else origin for n in count(1))


def _mark_of(run: MlflowRun, folder: StudyFolder) -> str | None:
    """The `STUDY` tag that the run was given, if it is of this folder or of one of its copies."""
    given, marks = Ledger.of(run).tags.get(names.STUDY), islice(_marks(folder), _MOST_COPIES)
    return next((mark for mark in marks if names.digest(mark) == given), None)


def _folder_of(run: MlflowRun, out: Path) -> StudyFolder | None:
    """The folder of a study's run, if it is in `out` or where it was when it was published."""
    stored = run.data.tags
    for path in filter(None, [out / stored.get("study", ""), stored.get(names.FOLDER)]):
        with suppress(UsageError, OSError):
            if _mark_of(run, folder := StudyFolder.read(path)):
                return folder
    return None


class _Mirror:
    """Call `update` for each study, and then `finish`."""

    def __init__(self, store: Store) -> None:
        self._store, self._experiment = store, store.open_experiment()
        self.experiment_id: str = self._experiment.experiment_id
        self.studies = store.study_runs(self.experiment_id)
        self._uploads: list[tuple[MlflowRun, Files, str]] = []

    def update(self, follower: Follower, *, afresh: bool) -> str:
        """Returns the study's `STUDY` tag.

        Runs that the user deleted stay deleted until their results change, unless `afresh`.
        """
        store, folder, stamp = self._store, follower.folder, _stamp(follower.folder)
        study = _study_tag(folder, self.studies)
        own = [run for run in self.studies if was_tagged(run, names.STUDY, study)]
        top = max(own, key=is_active, default=None)
        if top and stamp and not afresh and self._is_whole(top, study, stamp):
            return study
        view = follower.view()
        if top and (afresh or not is_active(top)):
            if not (afresh or view.state == "running" or runs.has_other_results(top, view.run)):
                return study
            for run in self._runs_of(study, top.info.run_id):
                store.restored(run)
            top = store.client.get_run(top.info.run_id)
        for twin in own:
            if top and twin.info.run_id != top.info.run_id:
                runs.retire(store, twin)
        top = store.client.get_run(self._write(folder, study, view, top, afresh=afresh))
        self.studies = [run for run in self.studies if run not in own] + [top]
        if view.state != "running":
            self._uploads.append((top, view.files, stamp))
        return study

    def finish(self, *, afresh: bool) -> None:
        """Save the landing page, and send the files."""
        studies = list(filter(is_active, self.studies))
        for run in studies:
            if names.LEVEL not in run.data.tags:  # and its folder is not here
                self._add_columns(run)
        files = {name for _, own, _ in self._uploads for name in own}
        files |= {name for run in studies for name in runs.sent_to(run)}
        metrics = {key for run in studies for key in run.data.metrics}
        figures = [name for name in files if pages.figures_among([name])]
        self._save_view(pages.view_tag(), pages.landing_view(metrics, figures))
        for run, own, stamp in self._uploads:
            try:
                runs.upload(self._store, run, own, afresh=afresh)
            except Exception as error:
                _log.warning(
                    "MLflow has the metrics, but its artifact store took no files: %s. They are in "
                    "the study's folder, and the next publishing tries again.",
                    describe(error),
                )
                return
            self._store.client.set_tag(run.info.run_id, names.DIGEST, stamp)

    def _write(
        self,
        folder: StudyFolder,
        study: str,
        view: StudyView,
        top: MlflowRun | None,
        *,
        afresh: bool,
    ) -> str:
        """The study's runs and its saved view. Returns the id of its own run."""
        shared = {"study": folder.name, "kind": folder.kind, names.STUDY: study}
        shared["mlflow.source.name"] = f"autode {folder.kind}"
        created, ended = map(names.milliseconds, (folder.created, view.status.since))
        place = RunPlace(self.experiment_id, shared, view.status.state.upper(), created, ended)
        figures, layout = pages.figures_among(view.files), view.layout
        # MLflow keeps the charts of a run's own page in the browser only, so our server sets them.
        own_charts = pages.chart_state(layout.run_charts, _metric_keys(view.run), figures)
        marks = {names.KEY: view.run.key, names.CHARTS: names.packed(own_charts)}
        marks |= {names.HOST: socket.gethostname(), names.FOLDER: str(folder.path.resolve())}
        # MLflow's own choice of a colour is by chance, and often gives two studies much the same.
        taken = [run.data.tags.get(names.COLOUR) for run in self.studies]
        colour = (top and top.data.tags.get(names.COLOUR)) or min(_COLOURS, key=taken.count)
        view.run.tags |= {names.LEVEL: names.TOP, names.ROW: "000", names.COLOUR: colour}
        note = partial(view.description, route=pages.table_route(self.experiment_id, study))
        run_id = write_run(self._store, top, view.run, place.tagged(marks), note, afresh=afresh)
        if view.run.complete:
            self._write_children(view, study, run_id, place.tagged({names.PARENT: run_id}))
        charts = pages.chart_state(layout.charts, _metric_keys(view.run, *view.children), figures)
        saved = pages.study_view(study, folder.name, created, layout.columns, charts)
        self._save_view(pages.view_tag(study), saved)
        return run_id

    def _write_children(self, view: StudyView, study: str, top: str, place: RunPlace) -> None:
        store, place = self._store, place._replace(status="FINISHED")
        tops = {top, *(each.info.run_id for each in self.studies)}
        unclaimed = [run for run in self._runs_of(study, top) if run.info.run_id not in tops]
        unclaimed.sort(key=is_active, reverse=True)
        for row, child in enumerate(view.children, 1):
            key = f"{view.run.key}/{child.key}"
            run = next((each for each in unclaimed if was_tagged(each, names.KEY, key)), None)
            unclaimed = [each for each in unclaimed if each is not run]
            if run and not (is_active(run) or runs.has_other_results(run, child)):
                continue
            # The study's page lists its children by falling start time.
            own = place._replace(started=place.started - row).tagged({names.KEY: key})
            tags = {names.ROW: f"{row:03}", names.COLOUR: _child_colour(row), **child.tags}
            write_run(store, run and store.restored(run), replace(child, tags=tags), own)
        for run in filter(is_active, unclaimed):
            if runs.is_annotated(run):
                name = f"superseded: {run.info.run_name.removeprefix('superseded: ')}"
                tags = {names.ROLE: names.SUPERSEDED, names.ROW: _UNPLACED}
                write_run(store, run, TrackedRun("", name, tags=tags, complete=False), place)
            else:
                runs.retire(store, run)

    def _add_columns(self, run: MlflowRun) -> None:
        info, wanted = run.info, TrackedRun("", run.info.run_name, complete=False)
        if run.data.tags.get("kind") == "tune":
            wanted.metrics, wanted.tags = outline_of_published(run.data.params, run.data.metrics)
        wanted.tags[names.LEVEL] = names.TOP
        place = RunPlace(info.experiment_id, {}, info.status, info.start_time, info.end_time)
        write_run(self._store, run, wanted, place)

    def _runs_of(self, study: str, top: str) -> list[MlflowRun]:
        marks = (f"{pages.tag(names.STUDY)} = '{study}'", f"{pages.tag(names.PARENT)} = '{top}'")
        return self._store.our_runs(self.experiment_id, *marks)

    def _is_whole(self, top: MlflowRun, study: str, stamp: str) -> bool:
        """Whether the study is published as it is now, and still has the tags that we go by."""
        stored = top.data.tags
        return (
            (stored.get(names.DIGEST), stored.get(names.STUDY)) == (stamp, study)
            and was_tagged(top, names.KEY, stored.get(names.KEY, ""))
            and pages.view_tag(study) in self._experiment.tags
        )

    def _save_view(self, key: str, value: str) -> None:
        if self._experiment.tags.get(key) != value:
            self._store.client.set_experiment_tag(self.experiment_id, key, value)


def _metric_keys(*wanted: TrackedRun) -> set[str]:
    return {names.clean_key(k) for run in wanted for k in (*run.metrics, *run.curves, *run.growing)}


def _child_colour(row: int) -> str:
    """Steps of the golden angle keep the hues of any number of rows apart."""
    shade = hls_to_rgb(row * 0.382 % 1, (0.3, 0.45, 0.62)[row % 3], 0.75)
    return "#" + bytes(round(255 * part) for part in shade).hex()


def _stamp(folder: StudyFolder) -> str:
    """Changes with all that a view is made from, and takes no reading. Empty while that runs."""
    if (state := read_status(folder).state) == "running":
        return ""
    stats = {
        k: path.stat() for k, path in files_in(folder.path, "*", "figures/*", "tables/*").items()
    }
    files = [(name, stat.st_size, stat.st_mtime_ns) for name, stat in stats.items()]
    return json_digest([autode.__version__, folder.path.resolve(), state, files])
