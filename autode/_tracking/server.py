"""MLflow's web server on loopback, for as long as a block lasts."""

import http.client
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import IO

import psutil

from autode._errors import UsageError
from autode._tracking.environment import server_environment
from autode._tracking.target import Target, redacted

HOST = "127.0.0.1"

_USUAL_PORT = 5000
_START_SECONDS = 180
_STOP_SECONDS = 5


def choose_port(port: int | None) -> int:
    """`port` if it is free. With none given, MLflow's usual one or else any."""
    for candidate in [_USUAL_PORT, 0] if port is None else [port]:
        with suppress(OSError), socket.create_server((HOST, candidate)) as listener:
            return int(listener.getsockname()[1])
    raise UsageError(f"Port {port} is in use or reserved. Give another --port, or leave it out.")


@contextmanager
def serving(target: Target, port: int) -> Iterator[subprocess.Popen[bytes]]:
    """Start the server and wait until it answers. Afterwards stop it and all that it started."""
    command = [sys.executable, "-m", "mlflow", "server", "--host", HOST, "--port", str(port)]
    command += ["--workers", "1", "--no-serve-artifacts"]
    command += ["--default-artifact-root", (target.artifacts or target.out).as_uri()]
    # In the environment, where other users cannot read a database password.
    environment = {**server_environment(), "MLFLOW_BACKEND_STORE_URI": target.uri}
    with tempfile.TemporaryFile() as log, tempfile.TemporaryDirectory() as empty:
        server = subprocess.Popen(
            command, env=environment, cwd=empty, stdin=subprocess.DEVNULL, stdout=log, stderr=log
        )
        family = [psutil.Process(server.pid)]
        try:
            _await_answer(server, port, log)
            family += family[0].children(recursive=True)
            yield server
            if server.poll():
                raise UsageError(f"The MLflow server stopped:\n{_tail(log)}")
        finally:
            _stop(family)
            server.wait()


def _await_answer(server: subprocess.Popen[bytes], port: int, log: IO[bytes]) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(OSError), closing(http.client.HTTPConnection(HOST, port, 2)) as connection:
            connection.request("GET", "/health")
            if connection.getresponse().status == 200:
                return
        time.sleep(0.2)
    raise UsageError(f"The MLflow server did not start:\n{_tail(log)}")


def _tail(log: IO[bytes]) -> str:
    log.seek(max(0, log.seek(0, os.SEEK_END) - 1500))
    return redacted(log.read().decode(errors="replace"))


def _stop(family: list[psutil.Process]) -> None:
    with suppress(psutil.Error):
        family = list({*family, *family[0].children(recursive=True)})
    for process in family:
        with suppress(psutil.Error):
            process.terminate()
    for process in psutil.wait_procs(family, _STOP_SECONDS)[1]:
        with suppress(psutil.Error):
            process.kill()
