"""MLflow's web UI, served on loopback by this process.

`mlflow server` would add two processes, ten seconds of imports, and an assistant that looks for
language models and can run commands. The WSGI application alone has none of these.
"""

import logging
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from autode._errors import UsageError
from autode._tracking.environment import offline_mlflow
from autode._tracking.target import Target

HOST = "127.0.0.1"

_USUAL_PORT = 5000
# On a first visit the assistant's panel opens over a quarter of the table, unless this is set.
_NO_ASSISTANT_PANEL = (
    b'<script>localStorage["mlflow.assistant.fab.autoOpenedOnFirstLoad_v1"]="true"</script>'
)


def listen(port: int | None) -> socket.socket:
    """Take `port`; with none given, MLflow's usual one or else any that is free."""
    for candidate in [_USUAL_PORT, 0] if port is None else [port]:
        with suppress(OSError):
            return socket.create_server((HOST, candidate))
    raise UsageError(f"Port {port} is in use or reserved. Give another --port, or leave it out.")


@contextmanager
def web_server(target: Target, listener: socket.socket) -> Iterator[Any]:
    """A server to call `serve_forever` on. MLflow allows one store in a process's life."""
    with offline_mlflow(logging.ERROR):
        from mlflow import server
        from mlflow.server import handlers, security
        from werkzeug.serving import make_server

        artifacts = (target.artifacts or target.out).as_uri()
        handlers.initialize_backend_stores(target.uri, target.uri, artifacts)
        if not server.is_running_as_server:
            security.init_security_middleware(server.app)  # keeps other web sites out
        server.app.after_request(_without_assistant_panel)
        logging.getLogger("werkzeug").setLevel(logging.WARNING)
        with make_server(HOST, 0, server.app, threaded=True, fd=listener.fileno()) as running:
            yield running


def _without_assistant_panel(response: Any) -> Any:
    from flask import request

    if request.path == "/" and response.status_code == 200:
        response.direct_passthrough = False
        response.data = response.data.replace(b"</head>", _NO_ASSISTANT_PANEL + b"</head>", 1)
    return response
