"""What a study found, worded once. The terminal, the report, LaTeX and MLflow only render it.

This module has the types. The others turn a study's record into them. All text is plain: each
renderer escapes it in its own way.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from numbers import Integral, Real
from typing import NamedTuple

from autode._views.canvas import Figure

MISSING = "\N{EN DASH}"

_TERMS = {
    "SDIS": "what is done with a point outside the box",
    "POIS": "the share of points that fall outside the box",
    "AOCC": "a score from 0 to 1 (best) for how quickly and how closely a run nears the optimum",
    "ERT": "the expected number of evaluations to reach the optimum",
}


@dataclass(frozen=True)
class Bold:
    """A cell that stands out, such as the best of its row."""

    value: str | float


class Line(NamedTuple):
    """One of the labelled lines with which every view opens. Code is never folded."""

    label: str
    text: str
    is_code: bool = False


@dataclass(frozen=True)
class Paragraph:
    """A `brief` one is a conclusion, which the terminal and MLflow show too."""

    text: str
    brief: bool = False


@dataclass(frozen=True)
class Code:
    """Text to paste elsewhere, such as a command or a traceback."""

    text: str


@dataclass(frozen=True)
class Listing:
    """Names and their values, such as the keys of a configuration."""

    values: Mapping[str, object]


class Column(NamedTuple):
    """A table's column as text. `bold` has the positions of the cells that stand out."""

    heading: str
    cells: list[str]
    is_numeric: bool
    bold: set[int]


@dataclass(frozen=True)
class Table:
    """It is also written as `tables/NAME.tex`, so its caption must stand alone.

    Each row maps headings to cells: text, numbers, truth values, `Bold`, or None for what is
    missing. The numbers of a column share one format, which `formats` can give, such as
    `{"error": ".1e"}`. `marked` are the positions of the rows to highlight. With a short heading as
    `brief`, the terminal prints the table too.
    """

    name: str
    caption: str
    rows: Sequence[Mapping[str, object]]
    _: KW_ONLY
    formats: Mapping[str, str] = field(default_factory=dict)
    marked: Collection[int] = ()
    brief: str = ""

    def columns(self) -> list[Column]:
        found = []
        for heading in dict.fromkeys(heading for row in self.rows for heading in row):
            cells = [row.get(heading) for row in self.rows]
            values = [cell.value if isinstance(cell, Bold) else cell for cell in cells]
            numbers = [v for v in values if isinstance(v, Real) and not isinstance(v, bool)]
            style = self.formats.get(heading) or _format_for(numbers)
            bold = {k for k, cell in enumerate(cells) if isinstance(cell, Bold)}
            texts = [shown(value, style) for value in values]
            found.append(Column(str(heading), texts, bool(numbers), bold))
        return found


@dataclass(frozen=True)
class Picture:
    """It is also written as `figures/NAME.pdf` and `.png`. Only the report calls `draw`."""

    name: str
    caption: str
    draw: Callable[[], Figure]


@dataclass(frozen=True)
class Prose:
    """Paragraphs for a paper, which are also written as `NAME.tex` with `NAME.bib`.

    They cite as in "(Storn and Price, 1997; Boks et al., 2021)". A source that references.bib has
    becomes a \\cite, and any other stays as text.
    """

    name: str
    paragraphs: Sequence[str]


Block = Paragraph | Code | Listing | Table | Picture | Prose


@dataclass(frozen=True)
class Section:
    """A `folded` section holds details, which the report shows on a click."""

    title: str
    blocks: Sequence[Block]
    folded: bool = False
    prefix: str = ""  # says what its brief blocks are about, where they are shown without it


@dataclass(frozen=True)
class Findings:
    """Every view shows the warnings first, then the opening lines, and then the sections."""

    title: str
    subtitle: str = ""
    warnings: Sequence[str] = ()
    opening: Sequence[Line] = ()
    picture: Picture | None = None  # the main figure, which the report puts beside the opening
    sections: Sequence[Section] = ()

    def glossary(self) -> str:
        """A sentence on each abbreviation in the opening lines."""
        text = " ".join(f"{line.label} {line.text}" for line in self.opening if not line.is_code)
        return " ".join(f"{term}: {meaning}." for term, meaning in _TERMS.items() if term in text)

    def blocks(self) -> Iterator[Block]:
        return (block for section in self.sections for block in section.blocks)

    def brief_blocks(self) -> list[Paragraph | Table]:
        return [
            replace(block, text=section.prefix + block.text)
            if isinstance(block, Paragraph)
            else replace(block, brief=section.prefix + block.brief)
            for section in self.sections
            for block in section.blocks
            if isinstance(block, Paragraph | Table) and block.brief
        ]

    def conclusions(self) -> list[str]:
        return [each.text for each in self.brief_blocks() if isinstance(each, Paragraph)]


def shown(value: object, style: str = ".4g") -> str:
    """A value as text, with a dash for what is missing. `style` is the format of a number."""
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return MISSING
    if str(value) in ("True", "False") and not isinstance(value, str):  # NumPy's too
        return "yes" if value else "no"
    if not isinstance(value, Real):
        return str(value)
    if isinstance(value, Integral) and style == ".4g":
        return str(value)
    return format(value, style).replace("inf", "\N{INFINITY}")


def _format_for(numbers: Sequence[Real]) -> str:
    """The format that gives the largest of these numbers about three digits."""
    if all(isinstance(number, Integral) for number in numbers):
        return ".4g"
    largest = max((abs(float(n)) for n in numbers if math.isfinite(n)), default=0.0)
    if largest >= 1e7 or 0 < largest < 1e-3:
        return ".1e"
    return "z.0f" if largest >= 100 else "z.1f" if largest >= 10 else "z.3f"
