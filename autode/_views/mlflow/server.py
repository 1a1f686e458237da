"""MLflow's web UI, served on loopback by this process.

`mlflow server` would add two processes, ten seconds of imports, and an assistant that looks for
language models and can run commands. The WSGI application alone has none of these.
"""

import json
import logging
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING

from autode._errors import UsageError
from autode._views.mlflow import names
from autode._views.mlflow.names import unpacked
from autode._views.mlflow.pages import table_route
from autode._views.mlflow.store import Store, offline_mlflow
from autode._views.mlflow.target import Target

if TYPE_CHECKING:
    from flask import Response
    from werkzeug.serving import BaseWSGIServer

HOST = "127.0.0.1"

_USUAL_PORT = 5000
_MOST_PAGES = 100  # a browser stores only a few megabytes
_RUN_PAGE = {
    "autoRefreshEnabled": True,
    "globalLineChartConfig": {"xAxisKey": "step", "lineSmoothness": 0},
}
# The bare address goes to the table, the menus are those for runs, and the assistant's panel, which
# would cover a quarter of the page on a first visit, stays shut. A study's page gets its charts,
# and again only when we change them, so that what the user arranges stays. A run's description,
# which MLflow cuts after four lines, is unfolded, and a long cell of the table takes two lines.
_START_SCRIPT = """<style>
.ag-cell:is([col-id^=tags], [col-id^=params]) .ag-cell-value {{
  white-space: normal; line-height: 14px; overflow-wrap: anywhere;
  display: -webkit-box; -webkit-box-orient: vertical; -webkit-line-clamp: 2;
}}
.ag-cell:is([col-id^=tags], [col-id^=params]) .ag-cell-wrapper {{ height: 100% }}
.ag-header-cell[col-id=runDateAndNestInfo] {{ visibility: hidden }}
</style><script>
if (!location.hash) location.replace({route});
localStorage["mlflow.workflowType_v1"] = '"machine_learning"';
localStorage["mlflow.assistant.fab.autoOpenedOnFirstLoad_v1"] = "true";
for (const [run, state] of Object.entries({charts})) {{
  if (localStorage[`autode-${{run}}`] === state) continue;
  localStorage[`autode-${{run}}`] = state;
  localStorage[`MLflowLocalStorage-1.1-RunPage-${{run}}-model-chartUIState`] = state;
}}
const opened = new WeakSet();
new MutationObserver(() => {{
  const toggle = document.querySelector("[data-testid=show-comment-toggle]");
  if (!toggle || opened.has(toggle)) return;
  opened.add(toggle);
  toggle.click();
}}).observe(document, {{childList: true, subtree: true}});
</script></head>"""


def listen(port: int | None) -> socket.socket:
    """Take `port`; with none given, MLflow's usual one or else any that is free."""
    for candidate in [_USUAL_PORT, 0] if port is None else [port]:
        with suppress(OSError):
            return socket.create_server((HOST, candidate))
    raise UsageError(f"Port {port} is in use or reserved. Give another --port, or leave it out.")


@contextmanager
def web_server(
    target: Target, listener: socket.socket, experiment_id: str
) -> Iterator["BaseWSGIServer"]:
    """A server to call `serve_forever` on. MLflow allows one store in a process's life."""
    with offline_mlflow(logging.ERROR):
        from mlflow import MlflowClient, server
        from mlflow.server import handlers, security
        from werkzeug.serving import make_server

        artifacts = (target.artifacts or target.out).as_uri()
        handlers.initialize_backend_stores(target.uri, target.uri, artifacts)
        if not server.is_running_as_server:
            security.init_security_middleware(server.app)  # keeps other web sites out
        store = Store(MlflowClient(target.uri), target)
        server.app.after_request(partial(_with_start_script, store, experiment_id))
        # The pages ask for this before each download, and do well without it.
        logging.getLogger(handlers.__name__).addFilter(lambda r: "Presigned" not in r.getMessage())
        logging.getLogger("werkzeug").setLevel(logging.WARNING)
        with make_server(HOST, 0, server.app, threaded=True, fd=listener.fileno()) as running:
            yield running


def _with_start_script(store: Store, experiment_id: str, response: "Response") -> "Response":
    from flask import request

    if request.path == "/" and response.status_code == 200:
        charts = {
            run.info.run_id: json.dumps(_RUN_PAGE | unpacked(run.data.tags[names.CHARTS]))
            for run in store.study_runs(experiment_id)[-_MOST_PAGES:]
            if names.CHARTS in run.data.tags
        }
        script = _START_SCRIPT.format(
            route=_literal(table_route(experiment_id)), charts=_literal(charts)
        )
        response.direct_passthrough = False
        response.data = response.data.replace(b"</head>", script.encode(), 1)
        response.headers["Cache-Control"] = "no-store"
    return response


def _literal(value: object) -> str:
    """JavaScript that no text in `value` can break out of."""
    return json.dumps(value).replace("<", r"\u003c")
