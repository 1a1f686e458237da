"""Text for a paper: the winner, how it was found, and how it was tested."""

import re
from collections.abc import Iterator, Mapping

from autode._optimizers.config import is_schedule, slices_of
from autode._optimizers.config.names import arms_of, own_params, population_of
from autode._optimizers.config.schedules import by_slice
from autode._record.tuning import START, StoredConfig
from autode._views.findings import Listing, Paragraph, Prose, Section, Table, shown
from autode._views.findings.study import TunedStudy
from autode._views.findings.wording import gain_of, length_of, relation, rival_name, with_interval
from autode._words import counted, listed, spelt

Sources = Mapping[str, str]  # the citation of each operator, by the key that names it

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


def sections(study: TunedStudy) -> Iterator[Section]:
    config, notes = study.summary.config, study.summary.operators
    winner = algorithm(config, {key: each.citation for key, each in notes.items()})
    prose = Prose("methods", [winner, " ".join(_tuning(study)), " ".join(_test(study))])
    yield Section("Methods", [prose, *map(Paragraph, _further_details(study))], folded=True)
    rows: dict[str, dict[str, str]] = {}  # one for each key, with a column for each slice
    for number, own in list(by_slice(config).items())[is_schedule(config) :]:
        heading = f"slice {number}" if number else "value"
        for key, value in own.items():
            rows.setdefault(key, {"key": key})[heading] = str(value)
    caption = f"Every setting of the configuration that was tuned on {study.problems}."
    formulas = {f"{k} = {config[k]}": each.formula for k, each in notes.items() if each.formula}
    settings, symbols = list(rows.values()), Paragraph(notation(" ".join(formulas.values())))
    blocks = Table("configuration", caption, settings), Listing(formulas), symbols
    yield Section("The winner in full", blocks, folded=True)


def notation(formulas: str) -> str:
    """A sentence that defines the symbols in these formulas."""
    used = [
        meaning
        for symbol, meaning in _SYMBOLS.items()
        if re.search(rf"(?<![\w/'-])(?:{symbol})(?![\w'-]|/\d)", formulas)
    ]
    return f"Here {'; '.join(used)}." if used else ""


def cited(citation: str) -> str:
    """Such as " (Storn and Price, 1997)". Credit that is not to a publication is left out."""
    found = re.fullmatch(r"(.+) \((\d{4})\)", citation)
    return f" ({found[1]}, {found[2]})" if found else ""


def citing_bbob(problems: str) -> str:
    return re.sub("^BBOB .*?(?= in dim| at n=)", r"\g<0> (Hansen et al., 2009)", problems)


def algorithm(config: StoredConfig, sources: Sources) -> str:
    """A complete configuration in a few sentences."""
    if not is_schedule(config):
        return f"We used {_optimiser(config, sources)}. {_sdis(config, sources)}"
    slices, by_number = slices_of(config), by_slice(dict(sources))
    sentences = [f"We used a schedule of {counted(len(slices), 'optimiser')} that ran in turn."]
    for number, each in enumerate(slices, 1):
        own, is_last = by_number.get(number, {}), number == len(slices)
        begin = "from the best point so far" if each.begin == "best" else "afresh"
        length = "the rest of the budget" if is_last else length_of(each.evaluations)
        ran = f"ran{' on a logarithmic scale' * (each.warp > 0)} for {length}"
        sentences.append(
            f"Slice {number} started {begin}, and {ran}: {_optimiser(each.config, own)}."
        )
        if is_last or len({each.config["sdis"] for each in slices}) > 1:
            sentences.append(_sdis(each.config, own))
    return " ".join(sentences)


def _named(key: str, config: StoredConfig, sources: Sources, phrase: str = "{}") -> str:
    """The operator of a key with its source, and for a pool, the operators that it chooses from."""
    name, source = config[key], sources.get(key, "")
    if arms := arms_of(config, f"{name}.arm"):
        return f"an adaptive choice{cited(source)} among {listed(arms.values())}"
    is_new = key == "algorithm" or source != sources.get("algorithm")
    return phrase.format(_WORDS.get(name, spelt(name))) + cited(source) * is_new


def _optimiser(config: StoredConfig, sources: Sources) -> str:
    if stages := arms_of(config, "stages.stage"):
        turns = ", then ".join(_named(key, config, sources) for key in stages)
        return f"{turns}, which took turns within one run"
    parts = [
        _named(key, config, sources, f"{{}} {key}")
        for key in ("mutation", "crossover")
        if config.get(key, "none") != "none"
    ]
    if "population_size" in config:
        parts.append(f"a population of {population_of(config)}")
    if config["algorithm"] not in _WORDS and len(params := own_params(config)) <= _MOST_PARAMS:
        parts += params
    clauses = [_named("algorithm", config, sources) + f" with {listed(parts)}" * bool(parts)]
    rates = listed(f"{key} = {shown(config[key], '.3g')}" for key in ("F", "CR") if key in config)
    if config.get("adaptation", "fixed") != "fixed":
        rule = _named("adaptation", config, sources, "the {} rule")
        clauses.append(f"the control parameters followed {rule}" + f", from {rates}" * bool(rates))
    elif rates:
        clauses.append(f"we kept {rates}")
    for key, (phrase, usual) in _SLOTS.items():
        if config.get(key, usual) != usual:
            clauses.append(_named(key, config, sources, phrase))
    return "; ".join(clauses)


def _sdis(config: StoredConfig, sources: Sources) -> str:
    placed = f", applied {config['sdis_placement']} crossover" if "crossover" in config else ""
    strategy = _named("sdis", config, sources, "the {} strategy")
    return f"Solutions outside the box were handled by {strategy}{placed}."


def _tuning(study: TunedStudy) -> Iterator[str]:
    plan, summary, goal = study.plan, study.summary, study.goal
    aim = goal.measure.description + " and the share of infeasible solutions" * goal.with_pois
    yield (
        f"We tuned it with autode on {citing_bbob(study.problems)}. The objective was {aim}. AOCC "
        "is the area over the convergence curve for errors from 1e2 to 1e-8 on a logarithmic scale."
    )
    if plan.no_optimum:
        yield "Where the optimum was unknown, errors are relative to the best of some pilot runs."
    tuner = "an adapted SMAC3 (Lindauer et al., 2022)" if plan.search == "smac" else "random search"
    varied = sum(item["type"] != "constant" for item in plan.space["hyperparameters"].values())
    yield (
        f"The tuner, {tuner}, searched {counted(varied, 'hyperparameter')} in "
        f"{counted(summary.trials, 'trial')} on {study.size_of('training')}, where a trial is one "
        "run on each problem."
    )
    if summary.schedule:
        built = "We also built a schedule of optimisers greedily (Streeter and Golovin, 2008)"
        searched = ", and searched for what would add most to it (Xu et al., 2010)"
        yield f"{built}{searched * bool(summary.schedule.trials)}."
    raced = f", and raced {len(summary.sdis_race)} strategies for infeasible solutions in it"
    yield (
        f"We chose among {counted(len(summary.finalists), 'finalist')} on "
        f"{study.size_of('selection')} reserved for that purpose{raced * bool(summary.sdis_race)}."
    )


def _test(study: TunedStudy) -> Iterator[str]:
    summary, goal = study.summary, study.goal
    is_start = START in summary.test and summary.test[START].config == summary.config
    if scores := summary.winner.scores:
        yield (
            f"On {study.unseen}, the tuned configuration reached a mean AOCC of "
            f"{with_interval(scores.aocc)}, and {scores.pois:.1%} of its candidate solutions were "
            "outside the box."
        )
    against = [
        f"{relation(row.gain, goal)} {rival_name(key)}"
        f"{' (Tanabe and Fukunaga, 2014)' * (key == 'lshade')}, with a gain of {gain_of(row.gain)}"
        for key, row in summary.test.items()
        if row.gain and not (key == START and is_start)
    ]
    if against and not study.got_nowhere:
        yield f"In {goal.measure.gain_unit}, it was {'; '.join(against)}."
    if is_start:
        yield "It is one of the configurations from which the search started."
    yield (
        f"{summary.test_method} Equivalent means shown to be within {goal.margin:g}. On single "
        f"functions we used {study.rank_test} (Wilcoxon, 1945; Holm, 1979)."
    )


def _further_details(study: TunedStudy) -> Iterator[str]:
    """What someone who repeats the study may want, and a paper would leave to its supplement."""
    plan, summary = study.plan, study.summary
    starts = "; ".join(sorted((row.name for row in summary.starts), key=str.lower))
    most = f" at first, and up to {plan.most_in_flight} later" if plan.most_in_flight else ""
    yield (
        f"Further details. Every run's seed derives from the study seed {plan.seed}, and "
        f"{plan.in_flight} trials were under way at a time{most}. {summary.search_method}"
    ) + f" The search began from these, each moved into the space: {starts}." * bool(starts)
    de = "DE/{mutation}/{crossover} with a population of {population_size}, F = {F}, CR = {CR} and "
    classic, lshade = (
        f"{de}the SDIS {{sdis}}".format_map(summary.test[key].config) for key in ("de", "lshade")
    )
    yield f"Classic DE was {classic}. L-SHADE started as {lshade}."
    versions = study.record.folder.versions.items()
    used = [f"{name} {version}" for name, version in versions if version != "not installed"]
    used += [f"{name} (source digest {code})" for name, code in plan.plugins.items()]
    yield f"The experiments used {listed(used)}."
