"""Compiling in several processes, and bundles. Each needs a fresh process with one thread."""

import os
import subprocess
import sys

import pytest

HEADER = """
import os, time, zlib
from pathlib import Path
from numba import int64
from autode._compiled import Kernel, cache, kernel

def adding(amount):
    return Kernel(lambda x: x + amount, int64(int64), from_python=True)

os.sched_getaffinity = lambda _: {0, 1}
kernels, steps = [adding(amount) for amount in range(8)], []
"""
DYING = "kernel._Queue._help = lambda queue: (queue._taken.write(b'x' * 8), os._exit(1))\n"
NO_FORK = "del os.fork\n"
AT_ONCE = """
kernel._PATIENCE = 0.1
kernel.compile_all(kernels, [], steps.append)
print(all(each.is_ready for each in kernels), sum(steps), sum(each(100) for each in kernels))
"""
BESIDE = """
kernel.compile_all(kernels[:1], kernels[1:], steps.append)
deadline = time.monotonic() + 100
while not all(each.is_ready for each in kernels) and time.monotonic() < deadline:
    time.sleep(0.05)
print(all(each.is_ready for each in kernels), sum(steps), kernels[-1](100))
"""
# One thread holds numba's lock, as compile_all does, while another asks for a kernel.
TWO_THREADS = """
import faulthandler, threading
faulthandler.dump_traceback_later(100, exit=True)
with kernel.global_compiler_lock:
    (other := threading.Thread(target=lambda: kernels[0].address)).start()
    time.sleep(0.2)
    kernels[1].address
other.join()
print(kernels[0](100), kernels[1](100))
"""
# The bundle holds the code of another kernel, which shows whether it is what gets loaded.
BUNDLED = """
cache.BUNDLES, cache.PROCESSORS = Path("bundles"), {"future": "no-such-feature", "any": ""}
for processor, source in zip(cache.PROCESSORS, kernels[6:]):
    source(0)
    (folder := cache.BUNDLES / cache.bundle_name(processor)).mkdir(parents=True)
    code = zlib.compress(source._dispatcher._cache.on_disk.data_path.read_bytes())
    (folder / kernels[1]._dispatcher._cache.name_in_bundle).write_bytes(code)
    (folder / kernels[2]._dispatcher._cache.name_in_bundle).write_bytes(b"damaged")
cache._bundle.cache_clear()
print(adding(1).is_ready, adding(3).is_ready, *(adding(amount)(100) for amount in (1, 2, 3)))
"""


def printed_by(text, folder):
    (folder / "script.py").write_text(HEADER + text)
    settings = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    command = [sys.executable, "script.py"]
    return subprocess.check_output(command, env=settings, cwd=folder, text=True).split()


@pytest.mark.parametrize("helper", ["", DYING, NO_FORK], ids=["works", "dies", "no fork"])
def test_every_kernel_is_compiled_even_if_a_helper_dies_or_cannot_be_forked(tmp_path, helper):
    assert printed_by(helper + AT_ONCE, tmp_path) == ["True", "8", str(8 * 100 + sum(range(8)))]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has helpers")
def test_later_kernels_compile_while_the_process_does_something_else(tmp_path):
    assert printed_by(BESIDE, tmp_path) == ["True", "1", "107"]


def test_two_threads_that_compile_do_not_wait_for_each_other_for_ever(tmp_path):
    assert printed_by(TWO_THREADS, tmp_path) == ["100", "101"]


def test_a_bundle_serves_what_it_holds_for_this_processor_and_the_rest_is_compiled(tmp_path):
    assert printed_by(BUNDLED, tmp_path) == ["True", "False", "107", "102", "103"]
