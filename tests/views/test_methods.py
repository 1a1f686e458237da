import pytest

from autode._optimizers.config import resolve
from autode._optimizers.config.keys import OPERATOR_KINDS, settings
from autode._studies.tuning.study import operator_notes
from autode._views.findings.methods import algorithm, notation


def described(config):
    complete = resolve(config)
    return algorithm(complete, {k: note.citation for k, note in operator_notes(complete).items()})


def test_operators_are_cited_and_no_formula_is_pasted():
    assert described("de") == (
        "We used differential evolution (Storn and Price, 1997) with rand/1 mutation, binomial "
        "crossover and a population of 10n; we kept F = 0.5 and CR = 0.9. Solutions outside the "
        "box were handled by the saturation strategy (Boks et al., 2021), applied after crossover."
    )
    pooled = described({"preset": "lshade", "sdis": "adaptive", "restart": "growing"})
    for phrase in (
        "the L-SHADE rule (Tanabe and Fukunaga, 2014)",
        "shrank by the linear rule",
        "the growing rule (Auger and Hansen, 2005)",
        "an adaptive choice (Thierens, 2005) among saturation, midpoint-target, mirror and uniform",
    ):
        assert phrase in pooled


def test_a_schedule_is_told_slice_by_slice():
    first = {"preset": "cma-es", "evaluations": "200n", "sdis": "mirror"}
    text = described({"slices": [first, {"preset": "de", "begin": "best"}]})
    assert "Slice 1 started afresh, and ran for 200n evaluations: CMA-ES (Hansen, 2016)" in text
    assert "Slice 2 started from the best point so far, and ran for the rest of the budget" in text
    assert text.index("mirror") < text.index("Slice 2") < text.index("saturation")


def test_only_the_symbols_in_use_are_explained():
    notes = operator_notes(resolve("de")).values()
    classic = notation(" ".join(each.formula for each in notes))
    assert "B is the violated bound" in classic
    assert "r1, r2, ... are random members" in classic
    assert not any(word in classic for word in ("x_best", "mutant's base"))


def test_a_formula_brings_those_that_it_names():
    tuned = resolve({"preset": "lshade", "sdis": "toroidal", "restart": "growing"})
    formulas = " ".join(each.formula for each in operator_notes(tuned).values())
    for phrase in (
        "shade means (as jade",
        "jade means (F = Cauchy",
        "restart_growth times the last",
        "z is the candidate",
        "w is the box's width",
    ):
        assert phrase in formulas + notation(formulas)


@pytest.mark.parametrize("key", OPERATOR_KINDS)
def test_each_choice_has_words_of_its_own(key):
    choices = settings()[key].parameter.choices
    assert len({described({"preset": "shade", key: choice}) for choice in choices}) == len(choices)
