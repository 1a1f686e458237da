import json
import re
from pathlib import Path

import ConfigSpace as cs
import pytest

from autode import UsageError

SHIPPED = Path(__file__).parents[3] / "spaces"
FILE = """\
hyperparameters:
  - {type: categorical, name: sdis, choices: [mirror, saturation, resampling]}
  - {type: uniform_float, name: F, lower: 1e-1, upper: 1, log: true}
  - {type: uniform_int, name: resampling.attempts, lower: 1, upper: 1e1}
  - {type: ordinal, name: population_size, sequence: [4n, 8n, 16n]}
conditions:
  - {type: EQ, child: resampling.attempts, parent: sdis, value: resampling}
forbiddens:
  - type: AND
    clauses:
      - {type: EQUALS, name: sdis, value: saturation}
      - {type: IN, name: population_size, values: [16n]}
"""


@pytest.fixture
def load(cli):
    """The space as the command prints it, and as ConfigSpace reads that."""

    def read(text, *fixes, encoding="utf-8", suffix=".yaml"):
        path = Path(f"mon espace é{suffix}")
        path.write_bytes(text.encode(encoding))
        outcome = cli("space", path, *(f"--fix={each}" for each in fixes), "--json")
        if outcome.code == 2:
            raise UsageError(" ".join(outcome.err.split()))
        return cs.ConfigurationSpace.from_serialized_dict(outcome.json)

    return read


def samples(space):
    space.seed(0)
    return list(map(dict, space.sample_configuration(300)))


def test_conditions_and_forbidden_clauses_hold(load):
    drawn = samples(load(FILE))
    assert all(("resampling.attempts" in e) == (e["sdis"] == "resampling") for e in drawn)
    pairs = {(each["sdis"], each["population_size"]) for each in drawn}
    assert len(pairs) == 8
    assert ("saturation", "16n") not in pairs


def test_fixing_one_side_of_a_forbidden_pair_removes_the_other(load):
    drawn = samples(load(FILE, "sdis=saturation"))
    assert {each["population_size"] for each in drawn} == {"4n", "8n"}
    with pytest.raises(UsageError, match="forbids the fixed values"):
        load(FILE, "sdis=saturation", "population_size=16n")


def test_encoding_case_and_aliases_do_not_matter(load):
    shouted = FILE.upper().replace("MIRROR", "Reflection").replace("\n", "\r\n")
    assert load(shouted, encoding="utf-16") == load(FILE)


def test_numbers_may_stand_in_quotes(load):
    plain = FILE.replace("resampling]}", "resampling], weights: [2, 1, 1]}") + "format_version: 0.4"
    assert load(re.sub(r"(?<=[ \[])(\d[\de.-]*)(?=[,\]}]|$)", r'"\1"', plain)) == load(plain)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("conditions:", "condition:", "Did you mean 'conditions'"),
        ("lower: 1e-1", "lowr: 1e-1", "Did you mean 'lower'"),
        ("lower: 1e-1, ", "", "missing key 'lower'"),
        ("lower: 1e-1", "lower: 2", "lower < upper"),
        ("lower: 1e-1", "lower: -1", "F must be a number"),
        ("name: F,", "name: FF,", "Unknown hyperparameter 'FF'"),
        ("[mirror,", "[mirrr,", "Did you mean 'mirror'"),
        ("[mirror,", "[mirror, reflection,", "twice"),
        ("type: uniform_int", "type: uniform_float", "whole number"),
        ("type: ordinal", "type: ordnal", "Did you mean 'ordinal'"),
        ("parent: sdis", "parent: mutation", "Unknown hyperparameter in conditions"),
        ("value: resampling", "value: cotn", "Unknown value of sdis"),
        ("conditions:", "format_version: 9\nconditions:", "Upgrade autode"),
    ],
)
def test_a_mistake_names_the_file_and_the_cause(load, right, wrong, message):
    with pytest.raises(UsageError, match=f"mon espace é.yaml.*{message}"):
        load(FILE.replace(right, wrong))


@pytest.mark.parametrize("name", ["classic", "boks", "compact"])
def test_configspace_itself_reads_the_shipped_files(name):
    assert "sdis" in cs.ConfigurationSpace.from_yaml(SHIPPED / f"{name}.yaml")


@pytest.mark.parametrize("file", ["mine.yaml", "mine.json"])
def test_an_export_is_the_same_space_and_is_not_overwritten(cli, file):
    assert cli("space", "--export", file).code == 0
    again = cli("space", file, "--json").json
    assert again | {"name": "default"} == cli("space", "--json").json
    assert cli("space", "--export", file).code == 2


def test_the_table_shows_ranges_and_conditions(cli):
    text = cli("space", "compact").out
    assert "10 to 1000, log scale" in text
    assert "algorithm is cpso" in text


OLD_JSON = {
    "hyperparameters": [
        {"name": "sdis", "type": "categorical", "choices": ["mirror", "cotn"], "default": "cotn"}
        | {"probabilities": [0.9, 0.1]},
        {"name": "F", "type": "uniform_float", "lower": 0.1, "upper": 1, "default": 0.9, "q": None},
        {"name": "CR", "type": "uniform_float", "lower": 0, "upper": 1, "default": 0.2, "q": 0.1},
    ],
    "conditions": [],
    "forbiddens": [
        {
            "name": "sdis",
            "type": "AND",
            "clauses": [
                {"name": "sdis", "type": "EQUALS", "value": "mirror"},
                {"left": "F", "right": "CR", "type": "RELATION", "lambda": "LT"},
            ],
        }
    ],
    "python_module_version": "0.6.1",
    "json_format_version": 0.4,
}


@pytest.mark.filterwarnings("ignore:The field")
def test_what_configspace_0_6_wrote_means_what_configspace_reads(load, caplog):
    theirs = cs.ConfigurationSpace.from_serialized_dict(json.loads(json.dumps(OLD_JSON)))
    ours = load(json.dumps(OLD_JSON))
    assert dict(ours.get_default_configuration()) == dict(theirs.get_default_configuration())
    assert ours["sdis"].weights == (0.9, 0.1)
    drawn = samples(load(json.dumps(OLD_JSON)))
    assert {each["sdis"] for each in drawn if each["F"] < each["CR"]} == {"cotn"}
    assert "step q of CR is ignored" in caplog.text


NEW_PCS = """\
sdis categorical {mirror, saturation, resampling} [mirror]  # a comment
F real [0.1, 1.0] [0.5] log
resampling.attempts integer [1, 10] [3]
population_size categorical {20, 8n} [20]

Conditionals:
resampling.attempts | sdis in {resampling}
{sdis=saturation, population_size=20}
"""
OLD_PCS = (
    re.sub(" (categorical|real|integer)", "", NEW_PCS).replace(" log", "l").replace("3]", "3]i")
)


@pytest.mark.parametrize("text", [NEW_PCS, OLD_PCS])
def test_both_dialects_of_pcs_are_read(load, text):
    space = load(text, encoding="utf-16", suffix=".pcs")
    assert space["F"].log
    drawn = samples(space)
    assert {each.get("resampling.attempts") for each in drawn} == {None, *range(1, 11)}
    assert all(("resampling.attempts" in e) == (e["sdis"] == "resampling") for e in drawn)
    assert {e["population_size"] for e in drawn if e["sdis"] == "saturation"} == {"8n"}


@pytest.mark.parametrize("file", ["parameters.txt", "parameters.pcs", "parameters"])
def test_an_irace_file_is_told_which_formats_work(cli, file):
    Path(file).write_text('F "--F " r (0.1, 1)\nsdis "--sdis " c (mirror, cotn) | F > 0.5\n')
    outcome = cli("space", file)
    assert outcome.code == 2
    assert "formats that work" in " ".join(outcome.err.split())


def test_a_users_space_named_all_keeps_its_name(cli):
    assert len(cli("space", "all", "--json").json["hyperparameters"]) > 40
    Path("spaces").mkdir()
    Path("spaces/all.yaml").write_text(FILE)
    assert len(cli("space", "all", "--json").json["hyperparameters"]) == 4


PCS_HEAD = "adaptation {fixed, jde} [fixed]\nmutation {rand/1, best/1} [rand/1]\nF [0.1, 1] [0.5]\n"


@pytest.mark.parametrize(
    ("lines", "is_active"),
    [
        ("F | adaptation in {fixed} && mutation in {rand/1}", lambda fixed, rand: fixed and rand),
        ("F | adaptation in {fixed}\nF | mutation == rand/1", lambda fixed, rand: fixed and rand),
        ("F | adaptation == fixed || mutation != best/1", lambda fixed, rand: fixed or rand),
        (
            "F | (adaptation==fixed) && mutation==rand/1 || adaptation==jde && mutation==best/1",
            lambda fixed, rand: fixed == rand,
        ),
    ],
)
def test_a_pcs_condition_is_read_to_its_end(load, lines, is_active):
    for each in samples(load(PCS_HEAD + lines, suffix=".pcs")):
        assert ("F" in each) == is_active(
            each["adaptation"] == "fixed", each["mutation"] == "rand/1"
        )


def test_a_forbidden_pcs_clause_may_compare(load):
    drawn = samples(load(PCS_HEAD + "{ (mutation != rand/1) && (F <= 0.7) }", suffix=".pcs"))
    assert min(each["F"] for each in drawn if each["mutation"] == "best/1") > 0.7
    assert min(each["F"] for each in drawn) < 0.3


@pytest.mark.parametrize(
    "end", ["[10,200] [50] i l", "[10,200][50]li", "integer [10, 2e2] [50] log"]
)
def test_the_flags_of_a_pcs_range_are_read(load, end):
    item = load(f"population_size {end}", suffix=".pcs")["population_size"]
    assert (type(item), item.log, item.upper) == (cs.UniformIntegerHyperparameter, True, 200)


@pytest.mark.parametrize(
    "line",
    [
        "CR [0, 1] [0.5] logarithmic",
        "CR [0, 1] [0.5] [0.6]",
        "ties {trial, parent} [trial] CR [0, 1] [0.5]",
        "F | adaptation in {fixed} and mutation in {rand/1}",
        "F | adaptation == fixed mutation == rand/1",
        "F | (adaptation == fixed || adaptation == jde) && mutation == rand/1",
        "{adaptation=jde, mutation=best/1} {F=0.3}",
    ],
)
def test_a_pcs_line_with_an_unread_rest_is_refused(load, line):
    with pytest.raises(UsageError, match="line 4"):
        load(PCS_HEAD + line, suffix=".pcs")
