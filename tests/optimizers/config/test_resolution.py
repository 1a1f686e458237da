import json
import math

import numpy as np
import pytest

import autode
from autode import UsageError, plugins
from tests.optimizers.support import completed


def test_keys_left_out_mean_classic_de():
    classic = {
        "algorithm": "de",
        "mutation": "rand/1",
        "crossover": "bin",
        "sdis": "saturation",
        "sdis_placement": "after",
        "adaptation": "fixed",
        "F": 0.5,
        "CR": 0.9,
        "reduction": "none",
        "restart": "none",
    }
    assert classic.items() <= completed({}).items()


def test_a_complete_configuration_is_its_own_resolution(cli):
    for preset in cli("operators", "preset", "--json").json["preset"]:
        complete = completed(preset["name"])
        slices = {key.partition(".")[0] + "." for key in complete if key.startswith("slice")}
        for prefix in slices or [""]:
            assert {f"{prefix}sdis", f"{prefix}sdis_placement"} <= complete.keys()
        assert completed(json.loads(json.dumps(complete))) == complete


def test_spelling_and_numpy_types_do_not_matter():
    loose = {"SDIS": np.str_("HVB"), "Population-Size": np.int64(20), "f": "7e-1", "restart": False}
    plain = {"sdis": "midpoint-target", "population_size": 20, "F": 0.7}
    assert json.dumps(completed(loose)) == json.dumps(completed(plain))


def test_keys_that_do_not_apply_are_dropped_or_forced():
    complete = completed(
        {"preset": "lshade", "mutation": "current-to-rand/1", "sdis": "death_penalty"}
    )
    assert not {"p_best", "archive", "archive_rate"} & complete.keys()
    assert (complete["crossover"], complete["sdis_placement"]) == ("none", "after")


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"mutaton": "rand/1"}, "Did you mean 'mutation'"),
        ({"sdis": "miror"}, "Did you mean 'mirror'.*toroidal"),
        ("lshad", "Did you mean 'lshade'"),
        ({"mutation": "rand/2", "population_size": 5}, "rand/2 needs at least 6"),
        ({"population_size": 10**9}, "1 to 100000"),
        ({"population_size": 10.5}, "whole number"),
        ({"CR": 1.5}, "CR must be a number from 0 to 1"),
        ({"F": math.nan}, "F must be a number"),
        ({"F": True}, "F must be a number"),
        ({"F": 0.5, "f": 0.6}, "twice"),
        (3, "a preset's name, a path or a mapping"),
        ("missing.json", "missing.json"),
    ],
)
def test_a_mistake_names_its_cause(config, message):
    with pytest.raises(UsageError, match=message):
        completed(config)


def test_a_newer_best_json_is_refused(tmp_path):
    (tmp_path / "best.json").write_text('{"format_version": 99, "config": {}}')
    with pytest.raises(UsageError, match=r"version 99.*Upgrade"):
        completed(tmp_path)


def test_multiples_of_the_dimension():
    def run(dim, config=None, budget=1000):
        return autode.run(autode.problem("bbob", function=1, dim=dim), config or {}, budget=budget)

    budgets = [run(5, budget=b).budget for b in (None, "100n", "1e4", 1e4, "2e3*n")]
    assert budgets == [50000, 500, 10000, 10000, 10000]
    jso = run(10, {"population_size": "25sqrt(n)ln(n)"})
    assert jso.history["population_size"][0] == 182  # Brest et al. (2017)
    assert (
        run(2, {"population_size": "1n", "mutation": "rand/2"}).history["population_size"][0] == 6
    )
    for bad in (0, -1, 2.5, "many", "1e99", True):
        with pytest.raises(UsageError, match="budget"):
            run(5, budget=bad)


def test_two_kinds_cannot_share_a_parameters_key(registry):
    declare = plugins.crossover("centroid", params={"copies": plugins.Real(0, 1, default=0)})
    with pytest.raises(UsageError, match=r"'centroid\.copies' belongs to both"):
        plugins.register(declare(lambda g, rows, rng, copies: None))


def test_a_mapping_or_file_that_was_edited_is_read_again(tmp_path):
    given, path = {"F": 0.3}, tmp_path / "config.json"
    for F in 0.3, 0.4:
        given["F"] = F
        assert completed(given)["F"] == F
    for F in 0.3, 0.4:
        path.write_text(f'{{"F": {F}}}')
        assert completed(str(path))["F"] == F
