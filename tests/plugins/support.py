import os
import subprocess
import sys
from pathlib import Path
from textwrap import dedent, indent

ROOT = Path(__file__).parents[2]
KINDS = ["algorithm", "mutation", "crossover", "sdis", "adaptation", "initial_sampler"]
KINDS += ["selection", "reduction", "restart", "solver"]
CLIP = "g.candidates[rows] = np.minimum(np.maximum(g.candidates[rows], g.lower), g.upper)"
DECLARED_AT, BODY_AT = 4, 6  # lines of a file from `write_plugin`


def write_plugin(folder, name="mine", body=CLIP, kind="sdis", options="compiled=False", file=None):
    path = Path(folder, file or f"{name}.py")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        f"import numpy as np\nfrom autode.plugins import *\n\n@{kind}({name!r}, {options})\n"
        f"def operator(g, rows, rng):\n{indent(dedent(body).strip(), '    ')}\n"
    )
    return path


def python(*arguments, cwd, path=()):
    """A new process, which can also import from `path`."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [*path, ROOT]))}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done
