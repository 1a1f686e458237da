"""The life of a local worker process."""

import os
import queue
import signal
import sys
import threading
import traceback
from multiprocessing.connection import Connection
from typing import Any

from autode._execution.shipping import unpack


def serve(connection: Connection) -> None:
    """Take the registry, answer None or why that failed, then answer each task in order."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the coordinator to handle
    os.dup2(2, 1)  # what a plugin prints must not mix with the command's own output
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(connection, inbox), daemon=True).start()
    try:
        runner = unpack(inbox.get())
    except Exception:
        connection.send(traceback.format_exc())
        return
    try:
        connection.send(None)
        while True:
            outcome = runner(inbox.get())
            sys.stdout.flush()
            connection.send(outcome)
    except OSError:
        return


def _listen(connection: Connection, inbox: queue.SimpleQueue[Any]) -> None:
    """The pipe closes however the coordinator ends, and the worker then ends, even mid-run."""
    try:
        while True:
            inbox.put(connection.recv())
    finally:
        os._exit(0)
