"""Text for a paper: the winner, how it was found, and how it was tested."""

import re
from collections.abc import Iterator, Mapping

from autode._optimizers.config import is_schedule, slices_of
from autode._optimizers.config.names import own_params, population_of
from autode._optimizers.config.schedules import by_slice
from autode._record.tuning import START, OperatorNote, Split, StoredConfig
from autode._views.findings import Block, Listing, Paragraph, Prose, Section, Table, shown
from autode._views.findings.wording import (
    TunedStudy,
    length_of,
    problems_of,
    relation,
    rival_name,
    with_interval,
)
from autode._words import counted, listed, spelt

Notes = Mapping[str, OperatorNote]

_MOST_PARAMS = 4
_WORDS = {
    "de": "differential evolution",
    "bin": "binomial",
    "exp": "exponential",
    "pso": "particle swarm optimisation",
    "ga": "a genetic algorithm",
    "quasi-newton": "a quasi-Newton search",
    "line-search": "line searches along the coordinates",
}
# What a paper says of each slot, and the choice that goes without saying.
_SLOTS = {
    "initial_sampler": ("the first points came from the {} sampler", "uniform"),
    "selection": ("survivors were chosen by {} selection", "one-to-one"),
    "reduction": ("the population shrank by the {} rule", "none"),
    "restart": ("the search restarted when it stalled, by the {} rule", "none"),
}
_SYMBOLS = {
    r"x_i": "x_i is the target",
    r"x_best": "x_best is the best point",
    r"(x_)?r\d": "r1, r2, ... are random members, distinct from each other and from the target",
    r"v": "v is the mutant",
    r"b": "b is the mutant's base vector",
    r"z": "z is the candidate under repair",
    r"B": "B is the violated bound",
    r"[lu]": "[l, u] is the box",
    r"w(?! [F=])": "w is the box's width",
    r"N": "N is the population size",
    r"U": "U is a fresh uniform draw from [0, 1)",
    r"t": "t is the share of the budget that is spent",
}


def sections(study: TunedStudy) -> list[Section]:
    config, notes = study.summary.config, study.summary.operators
    paragraphs = [algorithm(config, notes), _tuning(study), _test(study)]
    methods: list[Block] = [Prose("methods", paragraphs), *map(Paragraph, _further_details(study))]
    settings = Table(
        "configuration",
        f"Every setting of the configuration that was tuned on {problems_of(study.plan)}.",
        _settings(config),
    )
    formulas = {
        f"{key} = {config[key]}": each.formula for key, each in notes.items() if each.formula
    }
    in_full: list[Block] = [
        settings,
        Listing(formulas),
        Paragraph(notation(" ".join(formulas.values()))),
    ]
    return [Section("Methods", methods, True), Section("The winner in full", in_full, True)]


def _settings(config: StoredConfig) -> list[dict[str, str]]:
    """A row for each key. A schedule has a column for each slice."""
    rows: dict[str, dict[str, str]] = {}
    for number, own in list(by_slice(config).items())[is_schedule(config) :]:
        for key, value in own.items():
            rows.setdefault(key, {"key": key})[f"slice {number}" if number else "value"] = str(
                value
            )
    return list(rows.values())


def notation(formulas: str) -> str:
    """A sentence that defines the symbols in these formulas."""
    used = [
        meaning
        for symbol, meaning in _SYMBOLS.items()
        if re.search(rf"(?<![\w/'-])(?:{symbol})(?![\w'-]|/\d)", formulas)
    ]
    return f"Here {'; '.join(used)}." if used else ""


# The algorithm.


def algorithm(config: StoredConfig, notes: Notes) -> str:
    """A complete configuration in a few sentences. `notes` are on its operators, by their keys."""
    if not is_schedule(config):
        return " ".join([f"We used {_optimiser(config, notes)}.", *_sdis(config, notes)])
    slices, own_notes = slices_of(config), by_slice(dict(notes))
    sentences = [f"We used a schedule of {counted(len(slices), 'optimiser')} that ran in turn."]
    for number, each in enumerate(slices, 1):
        begin = "from the best point so far" if each.begin == "best" else "afresh"
        length = "the rest of the budget" if number == len(slices) else length_of(each.evaluations)
        scale = " on a logarithmic scale" * (each.warp > 0)
        optimiser = _optimiser(each.config, own_notes.get(number, {}))
        sentences += [f"Slice {number} started {begin}, and ran{scale} for {length}: {optimiser}."]
        if len({each.config["sdis"] for each in slices}) > 1 or number == len(slices):
            sentences += _sdis(each.config, own_notes.get(number, {}))
    return " ".join(sentences)


def _cited(key: str, notes: Notes) -> str:
    """Such as " (Storn and Price, 1997)". Credit that is not to a publication is left out."""
    found = re.fullmatch(r"(.+) \((\d{4})\)", notes[key].citation if key in notes else "")
    return f" ({found[1]}, {found[2]})" if found else ""


def _named(key: str, config: StoredConfig, notes: Notes, phrase: str = "{}") -> str:
    """The operator of a key with its source, and for a pool, the operators that it chooses from."""
    name = config[key]
    arms = [v for k, v in config.items() if k.startswith(f"{name}.arm") and v != "unused"]
    if arms:
        return f"an adaptive choice{_cited(key, notes)} among {listed(arms)}"
    cited = _cited(key, notes)
    return phrase.format(_WORDS.get(name, spelt(name))) + cited * (
        key == "algorithm" or cited != _cited("algorithm", notes)
    )


def _optimiser(config: StoredConfig, notes: Notes) -> str:
    name = config["algorithm"]
    if stages := {
        k: v for k, v in config.items() if k.startswith("stages.stage") and v != "unused"
    }:
        turns = [_WORDS.get(v, spelt(v)) + _cited(k, notes) for k, v in stages.items()]
        return f"{', then '.join(turns)}, which took turns within one run"
    parts = [
        _named(key, config, notes, f"{{}} {key}")
        for key in ("mutation", "crossover")
        if config.get(key, "none") != "none"
    ]
    if "population_size" in config:
        parts.append(f"a population of {population_of(config)}")
    parts += own if len(own := own_params(config)) <= _MOST_PARAMS and name not in _WORDS else []
    text = _WORDS.get(name, spelt(name)) + _cited("algorithm", notes)
    clauses = [text + f" with {listed(parts)}" * bool(parts)]
    rates = listed([f"{key} = {shown(config[key], '.3g')}" for key in ("F", "CR") if key in config])
    if config.get("adaptation", "fixed") != "fixed":
        rule = _named("adaptation", config, notes, "the {} rule")
        clauses.append(f"the control parameters followed {rule}" + f", from {rates}" * bool(rates))
    elif rates:
        clauses.append(f"we kept {rates}")
    clauses += [
        _named(key, config, notes, phrase)
        for key, (phrase, usual) in _SLOTS.items()
        if config.get(key, usual) != usual
    ]
    return "; ".join(clauses)


def _sdis(config: StoredConfig, notes: Notes) -> list[str]:
    placed = f", applied {config['sdis_placement']} crossover" if "crossover" in config else ""
    strategy = _named("sdis", config, notes, "the {} strategy")
    return [f"Solutions outside the box were handled by {strategy}{placed}."]


# The tuning and the test.


def _blocks(study: TunedStudy, split: Split) -> str:
    if study.plan.held_out == "seeds":
        return counted(study.summary.blocks[split], "seed")
    return counted(len(study.summary.instances[split]), "instance")


def _tuning(study: TunedStudy) -> str:
    plan, summary, goal = study.plan, study.summary, study.goal
    tuner = "an adapted SMAC3 (Lindauer et al., 2022)" if plan.search == "smac" else "random search"
    aim = goal.measure.description + " and the share of infeasible solutions" * goal.with_pois
    varied = sum(item["type"] != "constant" for item in plan.space["hyperparameters"].values())
    problems = re.sub("^BBOB .*?(?= in dim)", r"\g<0> (Hansen et al., 2009)", problems_of(plan))
    raced = f", and raced {len(summary.sdis_race)} strategies for infeasible solutions in it"
    built = " We also built a schedule of optimisers greedily (Streeter and Golovin, 2008)"
    if summary.schedule and summary.schedule.trials:
        built += ", and searched for what would add most to it (Xu et al., 2010)"
    relative = " Where the optimum was unknown, errors are relative to the best of some pilot runs."
    return (
        f"We tuned it with autode on {problems}. The objective was {aim}. AOCC is the area over "
        "the convergence curve for errors from 1e2 to 1e-8 on a logarithmic scale."
        f"{relative * bool(plan.no_optimum)} The tuner, {tuner}, searched "
        f"{counted(varied, 'hyperparameter')} in {counted(summary.trials, 'trial')} on "
        f"{_blocks(study, 'training')}, where a trial is one run on each problem."
        f"{f'{built}.' * bool(summary.schedule)} We chose among "
        f"{counted(len(summary.finalists), 'finalist')} on {_blocks(study, 'selection')} reserved "
        f"for that purpose{raced * bool(summary.sdis_race)}."
    )


def _test(study: TunedStudy) -> str:
    summary, goal, sentences = study.summary, study.goal, []
    if scores := summary.winner.scores:
        sentences.append(
            f"On {study.unseen}, the tuned configuration reached a mean AOCC of "
            f"{with_interval(scores.aocc)}, and {scores.pois:.1%} of its candidate solutions were "
            "outside the box."
        )
    against = [
        f"{relation(row.gain, goal)} {rival_name(key)}"
        + " (Tanabe and Fukunaga, 2014)" * (key == "lshade")
        + f", with a gain of {with_interval(row.gain.interval, '+')}"
        for key, row in summary.test.items()
        if row.gain and not (key == START and row.config == summary.config)
    ]
    if against and not study.got_nowhere:
        sentences.append(f"In {goal.measure.gain_unit}, it was {'; '.join(against)}.")
    if START in summary.test and summary.test[START].config == summary.config:
        sentences.append("It is one of the configurations from which the search started.")
    sentences += [
        summary.test_method,
        f"Equivalent means shown to be within {goal.margin:g}. On single functions we used "
        f"{study.rank_test} (Wilcoxon, 1945; Holm, 1979).",
    ]
    return " ".join(sentences)


def _further_details(study: TunedStudy) -> Iterator[str]:
    """What someone who repeats the study may want, and a paper would leave to its supplement."""
    plan, summary = study.plan, study.summary
    starts = "; ".join(sorted((row.name for row in summary.starts), key=str.lower))
    yield (
        f"Further details. Every run's seed derives from the study seed {plan.seed}, and "
        f"{plan.in_flight} trials were under way at a time. {summary.search_method}"
    ) + f" The search began from these, each moved into the space: {starts}." * bool(starts)
    yield " ".join(
        f"{opening} DE/{config['mutation']}/{config['crossover']} with a population of "
        f"{config['population_size']}, F = {config['F']}, CR = {config['CR']} and the SDIS "
        f"{config['sdis']}."
        for key, opening in (("de", "Classic DE was"), ("lshade", "L-SHADE started as"))
        for config in [summary.test[key].config]
    )
    versions = study.record.folder.versions.items()
    used = [f"{name} {version}" for name, version in versions if version != "not installed"]
    used += [f"{name} (source digest {code})" for name, code in plan.plugins.items()]
    yield f"The experiments used {listed(used)}."
