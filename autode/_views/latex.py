"""Tables and prose as LaTeX that needs only booktabs, fits a page and keeps text as text."""

import math
import re
import textwrap
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from copy import copy
from pathlib import Path

from autode._views.findings import Column, Prose, Table

# In points, for \footnotesize in the article class.
_TEXT_WIDTH = 345
_HALF_WIDTH = 229  # of its option twocolumn
_LETTER_WIDTH = 4.25
_BOLD = 1.15
_PADDING = 3
_NARROWEST_TEXT = 75  # longer cells may be folded to this
_LINES_A_PAGE = 46
_MOST_KEY_COLUMNS = 3

_SYMBOLS = {symbol: "\\" + symbol for symbol in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "\N{EN DASH}": r"\textendash{}",
    "\N{EM DASH}": r"\textemdash{}",
    "\N{MINUS SIGN}": "$-$",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
    "±": r"$\pm$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "≈": r"$\approx$",
    "→": r"$\rightarrow$",
    "∞": r"$\infty$",
    "·": r"$\cdot$",
    "²": "$^2$",
    "³": "$^3$",
}
_LETTERS = dict(zip("ßøØæÆœŒłŁ", ("ss", "o", "O", "ae", "AE", "oe", "OE", "l", "L"), strict=True))
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_MINUS = re.compile(r"(?<![^\s\[(])-(?=\d|$)")
_LONG_WORD = re.compile(r"\S{20}(?=\S{4})")
_WIDE = re.compile(r"[A-Zmw#%&@+=<>±≈∞\N{MINUS SIGN}]|-(?=\d)")
_NARROW = re.compile(r"[ .,:;()\[\]fijlrt]")
_SOURCES = re.compile(r"( \([^()]*, \d{4}\))")
_BREAK = "\N{ZERO WIDTH SPACE}"


def escaped(text: str) -> str:
    """`text` in ASCII. A character that pdfLaTeX lacks is shown as its code point."""
    plain = _MINUS.sub("\N{MINUS SIGN}", " ".join(unicodedata.normalize("NFC", text).split()))
    return re.sub("-(?=-)", "-{}", "".join(map(_character, plain)))


def _character(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if " " <= character <= "~":
        return character
    if character == _BREAK:
        return r"\allowbreak{}"
    if character in _LETTERS:
        return rf"{{\{_LETTERS[character]}}}"
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.title() if character.isupper() else name}$"
    parts = unicodedata.normalize("NFD", character)
    letter, mark = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and mark in _ACCENTS:
        return f"\\{_ACCENTS[mark]}{{{letter}}}"
    return f"[U+{ord(character):04X}]"


def prose_to_latex(prose: Prose) -> tuple[str, str]:
    """The paragraphs with their citations, and the BibTeX entries that those need."""
    entries = Path(__file__).with_name("references.bib").read_text(encoding="utf-8").split("\n\n")
    known = {re.split("[{,]", entry)[1]: entry.strip() for entry in entries}
    cited = set()

    def converted(piece: str) -> str:
        sources = piece[2:-1].split("; ") if _SOURCES.fullmatch(piece) else []
        if not (keys := [key for key in map(_citation_key, sources) if key in known]):
            # The stars keep the spaces at its ends.
            return escaped(f"*{piece}*")[1:-1]
        cited.update(keys)
        others = "; ".join(each for each in sources if _citation_key(each) not in known)
        return f" ({escaped(others)})" * bool(others) + rf"~\cite{{{','.join(keys)}}}"

    paragraphs = ["".join(map(converted, _SOURCES.split(each))) for each in prose.paragraphs]
    return "\n\n".join(paragraphs) + "\n", "\n\n".join(known[key] for key in sorted(cited)) + "\n"


def _citation_key(source: str) -> str:
    """Such as storn-price-1997 for "Storn and Price, 1997", and boks-etal-2021."""
    source = re.sub(r", .* and .*,", " et al.,", source)  # three or more authors
    plain = unicodedata.normalize("NFD", source).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall(r"\w+", plain.replace(" and ", " ").replace("et al", "etal")))


def to_latex(table: Table, label: str) -> str:
    """One float, or several if the table is too wide or too long for a page.

    To fit, long text is folded, and so are headings. A marked row has its first cell in italics.
    """
    columns = [_SetColumn(each) for each in table.columns()]
    columns[0].italic = table.marked
    if _needed(max(each.natural, each.width) for each in columns) > _TEXT_WIDTH:
        for each in columns:
            each.fold_heading()
    floats = [(run, rows) for run in _column_runs(columns) for rows in _row_runs(run)]
    lines = [r"% Needs \usepackage{booktabs}."]
    for number, (run, rows) in enumerate(floats):
        caption = rf"\caption{{{escaped(table.caption)}}}\label{{tab:{label}}}"
        kind = "table*" if _needed(each.width for each in run) > _HALF_WIDTH else "table"
        lines += [
            rf"\begin{{{kind}}}[htbp]",
            rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{_PADDING}pt}}",
            rf"\caption{{Table~\ref{{tab:{label}}}, continued.}}" if number else caption,
            rf"\smallskip\begin{{tabular}}{{{''.join(each.side for each in run)}}}\toprule",
            _line(each.head() for each in run) + r" \midrule",
            *(_line(each.cell(row) for each in run) for row in rows),
            rf"\bottomrule\end{{tabular}}\end{{{kind}}}",
        ]
        # LaTeX can hold only so many floats that wait for a page.
        lines += [r"\clearpage"] * (number % 10 == 9)
    return "\n".join(lines) + "\n"


class _SetColumn:
    """A column as it is typeset. It is `natural` points wide unfolded, and gets `width`."""

    italic: Collection[int] = ()

    def __init__(self, column: Column) -> None:
        self.heading, self.cells, self._bold = [column.heading], column.cells, column.bold
        self.side = "r" if column.is_numeric else "l"
        self.natural = max(map(_width, column.cells)) * (_BOLD if column.bold else 1)
        self.width = max(min(self.natural, _NARROWEST_TEXT), _width(column.heading))

    def fold_heading(self) -> None:
        """Into lines about as wide as the cells. Only a very long word is broken."""
        (text,), least = self.heading, min(self.natural, _NARROWEST_TEXT)
        longest = min(max(map(len, text.split()), default=1), 18)
        self.heading = textwrap.wrap(
            text, max(int(least / _LETTER_WIDTH), longest, len(text) // 3 + 1)
        )
        self.width = max([least, *map(_width, self.heading)])

    def head(self) -> str:
        text = r"\\{}".join(map(escaped, self.heading))
        stacked = rf"\begin{{tabular}}[b]{{@{{}}{self.side}@{{}}}}{text}\end{{tabular}}"
        return stacked if self.heading[1:] else text

    def cell(self, row: int) -> str:
        text = escaped(_LONG_WORD.sub(rf"\g<0>{_BREAK}", self.cells[row]))
        text = rf"\textbf{{{text}}}" if row in self._bold else text
        text = rf"\textit{{{text}}}" if row in self.italic else text
        folded = rf"\parbox[t]{{{self.width:.0f}pt}}{{\raggedright {text}\strut}}"
        return folded if self.natural > self.width else text


def _line(cells: Iterable[str]) -> str:
    line = " & ".join(cells)
    # The \\ or rule before it would take these for its options.
    return "{}" * line.startswith(("[", "*", "(")) + line + r" \\"


def _width(text: str) -> float:
    """In points, roughly."""
    code_points = 0 if text.isascii() else escaped(text).count("[U+")
    digits = len(text) + 0.6 * len(_WIDE.findall(text)) - 0.3 * len(_NARROW.findall(text))
    return (digits + 8 * code_points) * _LETTER_WIDTH


def _needed(widths: Iterable[float]) -> float:
    return sum(width + 2 * _PADDING for width in widths)


def _column_runs(columns: Sequence[_SetColumn]) -> Iterator[list[_SetColumn]]:
    """Runs of columns that fit the page. Each repeats the columns that tell the rows apart."""
    keys = [columns[0]]
    for each in columns[1:_MOST_KEY_COLUMNS]:
        are_apart = len({*zip(*(key.cells for key in keys), strict=True)}) == len(each.cells)
        if are_apart or _needed(key.width for key in (*keys, each)) >= _TEXT_WIDTH / 2:
            break
        keys.append(each)
    runs = [list(keys)]
    for each in columns[len(keys) :]:
        if runs[-1] != keys and _needed(own.width for own in (*runs[-1], each)) > _TEXT_WIDTH:
            runs.append(list(keys))
        runs[-1].append(each)
    for run in ([copy(each) for each in own] for own in runs):
        # The spare room goes first to the columns that need little of it to unfold.
        for each in sorted(run, key=lambda each: each.natural - each.width):
            spare = _TEXT_WIDTH - _needed(own.width for own in run)
            each.width = max(each.width, min(each.natural, each.width + spare))
        yield run


def _row_runs(columns: Sequence[_SetColumn]) -> list[range]:
    count = len(columns[0].cells)
    lines_a_row = max(math.ceil(each.natural / max(each.width, 1)) for each in columns)
    parts = math.ceil(count / max(1, _LINES_A_PAGE // max(lines_a_row, 1)))
    return [range(k * count // parts, (k + 1) * count // parts) for k in range(parts)]
