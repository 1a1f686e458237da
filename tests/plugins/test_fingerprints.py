import sys

PLUGIN = """
import numpy as np
from autode.plugins import sdis
from own_rules import inwards

@sdis("inwards", compiled=False)
def rule(g, rows, rng):
    g.candidates[rows] = inwards(np.asarray(g.targets[rows]))
"""


def test_a_fingerprint_covers_the_authors_other_modules(registry, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "plugin.py").write_text(PLUGIN)
    (tmp_path / "own_rules.py").write_text("def inwards(x): return x")
    registry.load(tmp_path)
    monkeypatch.setitem(sys.modules, "own_rules", sys.modules.pop("own_rules"))
    before = registry.fingerprints()["sdis:inwards"]
    assert registry.fingerprints()["sdis:inwards"] == before
    (tmp_path / "own_rules.py").write_text("def inwards(x): return x / 2")
    assert registry.fingerprints()["sdis:inwards"] != before
