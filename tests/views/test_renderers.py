import re
import shutil
import string
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from rich.text import Text

from autode._views.canvas import add_legend, new_figure, render, styles
from autode._views.findings import (
    Bold,
    Code,
    Findings,
    Line,
    Listing,
    Paragraph,
    Picture,
    Prose,
    Section,
    Table,
)
from autode._views.latex import escaped
from autode._views.plots import plot_convergence, plot_ecdf, plot_heatmap
from autode._views.report import write_findings
from autode._views.terminal import print_table
from tests.views.legibility import faults_of

MARKUP = '"><script>alert(1)</script>{{ 7 * 7 }}'
BAD_MATH = r"_$\frac{$ 漢"


class Parsed(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.texts, self.addresses = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_text_stays_text_and_the_page_stands_alone(tmp_path):
    blocks = [Paragraph(MARKUP), Code(MARKUP), Listing({MARKUP: MARKUP})]
    blocks += [Table("../up", MARKUP, [{MARKUP: MARKUP}])]
    blocks += [Picture("../up", MARKUP, lambda: new_figure()[0])]
    opening = {"warnings": [MARKUP], "opening": [Line(MARKUP, MARKUP)]}
    findings = Findings(MARKUP, MARKUP, **opening, sections=[Section(MARKUP, blocks)])
    html, table, image, _ = write_findings(findings, tmp_path)
    parsed = Parsed((tmp_path / html).read_text(encoding="utf-8"))
    assert "script" not in parsed.tags
    assert [text.strip() for text in parsed.texts].count(MARKUP) == 15
    assert [address[:5] for address in parsed.addresses] == ["data:"]
    assert (tmp_path / table).resolve().parent == tmp_path / "tables"
    assert (tmp_path / image).resolve().parent == tmp_path / "figures"


def written(folder, *blocks):
    return write_findings(Findings("", sections=[Section("", blocks)]), folder)


def test_a_long_table_is_cut_and_says_so(tmp_path):
    written(tmp_path, Table("long", "", [{"k": k} for k in range(5000)]))
    html = (tmp_path / "report.html").read_text()
    assert Parsed(html).tags.count("td") == 400
    assert "400 of 5,000 rows" in html


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([np.True_, False], ["yes", "no"]),
        ([np.nan, None], ["\N{EN DASH}"] * 2),
        ([2**53], ["9007199254740992"]),
        ([12345.6, np.inf], ["12346", "\N{INFINITY}"]),
        ([1, Bold(0.88), 0.09639], ["1.000", "0.880", "0.096"]),
        ([3e-9, 0.0], ["3.0e-09", "0.0e+00"]),
    ],
)
def test_a_column_has_one_precision(values, texts):
    (column,) = Table("", "", [{"x": value} for value in values]).columns()
    assert column.cells == texts


@pytest.mark.filterwarnings("error")
def test_names_are_never_mathtext_and_never_hidden():
    figure, panels = new_figure(4)
    plot_ecdf(panels[0], {BAD_MATH: [[1, 5, np.inf]]}, 10, styles([BAD_MATH]))
    plot_convergence(panels[1], {BAD_MATH: [[[1, 9], [4, 0]]] * 2}, 1000, styles([BAD_MATH]))
    panels[2].set(title=BAD_MATH, xlabel=BAD_MATH)
    plot_heatmap(panels[3], pd.DataFrame({BAD_MATH: [0.5]}, [BAD_MATH]), 0, 1)
    add_legend(figure)
    assert render(figure)[0].startswith(b"\x89PNG")
    assert [text.get_text() for text in figure.legends[0].texts] == [BAD_MATH]
    assert panels[0].lines[0].get_ydata()[-1] == 2 / 3
    assert panels[1].lines[0].get_ydata()[[0, -1]].tolist() == [9, 1e-8]
    assert "10⁻⁸" in [text.get_text() for text in panels[1].get_yticklabels()]


def test_drawing_leaves_pyplot_and_its_settings_alone():
    script = (
        "import sys, matplotlib; before = [*dict.items(matplotlib.rcParams)]\n"
        "from autode._views.canvas import new_figure, render; render(new_figure()[0])\n"
        "assert 'matplotlib.pyplot' not in sys.modules\n"
        "assert [*dict.items(matplotlib.rcParams)] == before"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_a_figure_of_24_lines_fits_a_column_with_every_name(tmp_path):
    names = [f"projection-midpoint-{k}" for k in range(23)] + ["a-very-long-name-" * 6]
    figure, (panel,) = new_figure()
    style = styles(names, reference=names[0])
    plot_ecdf(panel, {name: [[k + 1]] for k, name in enumerate(names)}, 100, style)
    add_legend(figure)
    _, pdf = render(figure)
    assert re.search(rb"/MediaBox \[ 0 0 244.8 ", pdf)  # 3.4 inches
    assert b"/Type3" not in pdf
    assert len({(str(s["color"]), str(s["linestyle"])) for s in style.values()}) == 24
    legend = figure.legends[0]
    assert len(legend.texts) == 24
    assert not legend.get_window_extent().overlaps(panel.get_tightbbox())
    assert faults_of(figure) == []


@pytest.mark.parametrize("long", ["title", "row"])
def test_a_long_name_is_not_cut_off(long):
    name = "W" + "my-own-repair-" * 7
    figure, (panel,) = new_figure()
    panel.set_yticks([0], [name if long == "row" else "a"])
    panel.set_title(name if long == "title" else "")
    assert faults_of(figure) == []


def test_the_check_of_legibility_finds_each_fault():
    figure, (panel,) = new_figure()
    panel.set_xticks([0.5, 0.51], ["first", "second"])
    panel.set_yticks([0.3, 0.4], ["slanted, but", "not touching"], rotation=45, ha="right")
    figure.text(0.5, 0.995, "high")
    assert faults_of(figure) == ["'high' is clipped", "'first' overlaps 'second'"]


def test_only_our_own_former_files_are_removed(tmp_path):
    table = Table("former", "", [{"a": 1}])
    written(tmp_path, table, Prose("methods", ["Text."]))
    (tmp_path / "tables/mine.tex").touch()
    written(tmp_path, Table("new", "", [{"a": 1}]))
    assert sorted(path.name for path in tmp_path.rglob("*.tex")) == ["mine.tex", "new.tex"]
    (tmp_path / "report-files.json").unlink()  # then the report itself tells
    written(tmp_path, table)
    assert sorted(path.name for path in tmp_path.rglob("*.tex")) == ["former.tex", "mine.tex"]


def test_known_sources_become_citations_and_others_stay_text(tmp_path):
    text = "DE_1 (Storn and Price, 1997; Me, 2030) and x (Baudiš and Pošík, 2015), (Hansen, 1900)."
    written(tmp_path, Prose("m", [text]))
    assert (tmp_path / "m.tex").read_text() == (
        r"DE\_1 (Me, 2030)~\cite{storn-price-1997} and x~\cite{baudis-posik-2015}, (Hansen, 1900)."
        "\n"
    )
    keys = re.findall(r"@\w+\{(.*),", (tmp_path / "m.bib").read_text())
    assert keys == ["baudis-posik-2015", "storn-price-1997"]


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("50%_of&#$", r"50\%\_of\&\#\$"),
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("a--b [-0.1, 2]", "a-{}-b [$-$0.1, 2]"),
        ("Bäck λ 漢", r"B\"{a}ck $\lambda$ [U+6F22]"),
    ],
)
def test_names_stay_text_in_latex(text, latex):
    assert escaped(text) == latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("layout", ["onecolumn", "twocolumn"])
def test_wide_long_and_odd_tables_compile_and_fit_the_page(tmp_path, layout):
    odd = ["[x]", "*", "^^5cbye", "a\n\nb", string.punctuation, "ðßéΩς漢±−", "long_name" * 12]  # noqa: RUF001
    rows = [{name: name for name in odd}, dict.fromkeys(odd, "[")]
    big = pd.DataFrame(np.random.default_rng(0).normal(size=(600, 30))).reset_index()
    tables = Table("t", " ".join(odd), rows, marked=[0]), Table("t", "Big", big.to_dict("records"))
    inputs = "".join(rf"\input{{{name}}}" for name in written(tmp_path, *tables)[1:])
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass[{layout}]{{article}}\usepackage{{booktabs}}"
        rf"\begin{{document}}{inputs}\end{{document}}"
    )
    command = ["pdflatex", "-interaction=nonstopmode", "-draftmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-2000:]
    assert not re.search(r"Overfull .*\n \[\]|too large", done.stdout), done.stdout[-2000:]


def test_a_narrow_terminal_breaks_no_number(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    numbers = [k * 1.001e-5 for k in range(1, 9)]
    print_table("", ["function", *"abcdefgh"], [["f1", *numbers]])
    shown = Text.from_ansi(capsys.readouterr().out).plain
    assert max(map(len, shown.splitlines())) <= 40
    assert {f"{number:.4g}" for number in numbers} <= set(shown.split())


def test_no_word_breaks_at_80_columns(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    row = ["ranking-target-to-pbest/1 eigenvector full-reinitialisation", *["some words " * 9] * 3]
    print_table("", ["configuration", *"abc"], [row])
    printed = capsys.readouterr().out
    assert max(map(len, printed.splitlines())) <= 80
    assert set(" ".join(row).split()) < set(printed.split())
    assert printed.split().count("words") == 27
