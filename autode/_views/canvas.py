"""Figures at the size at which a paper prints them, made without pyplot and its global state."""

import atexit
import io
import math
import shutil
import string
import tempfile
import textwrap
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:  # only the report draws, so the other views need not import matplotlib
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure
else:
    Axes = Axis = Figure = Any

Case = TypeVar("Case")
Styles = Mapping[str, dict[str, Any]]  # keywords for `Axes.plot`, by a line's label

# Okabe and Ito's colours, which stay apart for colour-blind readers. Black is for a reference.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
# Each role has one colour, in the report and in MLflow.
ROLE_COLOURS = {"winner": "#0072B2", "start": "#E69F00", "de": "#777777", "lshade": "#009E73"}
ROLE_COLOURS |= {"default": "#D55E00"}
OTHER_RIVALS = ("#CC79A7", "#000000", "#8C564B", "#BCBD22")
# The shapes alone tell the verdicts apart.
VERDICT_MARKS = {
    "best": ("#009E73", "*"),
    "better": ("#009E73", "^"),
    "equivalent": ("#56B4E9", "o"),
    "undecided": ("#777777", "d"),
    "worse": ("#D55E00", "v"),
}
COLUMN_WIDTH = 3.4
PAGE_WIDTH = 7.0
MOST_PANELS = 24
DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (2, 3)), (0, (4, 1, 1, 1, 1, 1)))
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
DPI = 170
_MOST_PANELS_IN_A_COLUMN = 8
_INCHES_A_UNIT = 0.68
_SMALL_FONT, _LARGEST_FONT = 7, 8
_LETTER_WIDTH, _LINE_HEIGHT = 0.056, 0.125  # inches, in the small font
_LEGEND_HANDLE = 0.42
_ROOM_FOR_ROW_LABELS = 0.42  # of the width

_LETTERS = frozenset(string.printable + "⁻⁰¹²³⁴⁵⁶⁷⁸⁹ⁿ±\N{MINUS SIGN}\N{EN DASH}")


def new_figure(
    panels: int = 1,
    *,
    columns: int = 3,
    height: float = 3.4,
    wide: bool = False,
    **options: Any,
) -> tuple[Figure, list[Axes]]:
    """A figure as wide as a paper's column; or as its page, if `wide` or with many panels.

    `height` is that of a row of panels, in units of five lines of text. A column has room for two
    panels side by side, or for those of `width_ratios`. `options` go to `Figure.subplots`.
    """
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    wide = wide or panels > _MOST_PANELS_IN_A_COLUMN
    columns = min(columns, panels, columns if wide or "width_ratios" in options else 2)
    rows = math.ceil(panels / columns)
    size = (PAGE_WIDTH if wide else COLUMN_WIDTH, height * rows * _INCHES_A_UNIT)
    figure = Figure(figsize=size, dpi=DPI, layout="constrained")
    FigureCanvasAgg(figure)
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for spare in axes[panels:]:
        spare.remove()
    for above in axes[max(0, panels - columns) : panels]:
        above.xaxis.set_tick_params(labelbottom=True)
    for panel in axes[:panels]:
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(labelsize=_SMALL_FONT, length=2, pad=2)
        panel.set_prop_cycle(color=COLOURS)
    return figure, axes[:panels]


def draw_panels(
    cases: Mapping[str, Case],
    plot: Callable[[Axes, Case], None],
    *,
    wide: bool = False,
    **options: Any,
) -> Figure:
    """A panel for each case, under its title. They share a legend and the labels of their axes."""
    count = len(cases)
    height, most = (1.7, 4) if count > 9 else (2.2, 5 if wide else 3) if count > 2 else (3.2, 2)
    columns = math.ceil(count / math.ceil(count / most))  # so that the rows are full
    figure, panels = new_figure(count, columns=columns, height=height, wide=wide, **options)
    columns = panels[0].get_gridspec().ncols  # type: ignore[union-attr]
    width = figure.get_figwidth() / columns
    for k, (panel, (title, case)) in enumerate(zip(panels, cases.items(), strict=True)):
        plot(panel, case)
        panel.set_title(wrapped(title, 0.8 * width), fontsize=_SMALL_FONT, pad=3)
        across = wrapped(panel.get_xlabel(), 0.8 * width) * (k >= count - columns)
        upwards = wrapped(panel.get_ylabel(), 0.7 * height * _INCHES_A_UNIT) * (k % columns == 0)
        panel.set(xlabel=across, ylabel=upwards)
    return add_legend(figure)


def styles(labels: Iterable[str], reference: str | None = None) -> Styles:
    """A colour and dashes for each label; the reference stands out."""
    others = [label for label in dict.fromkeys(labels) if label != reference]
    found: dict[str, dict[str, Any]] = {}
    for k, label in enumerate(others):
        dashes, colour = divmod(k, len(COLOURS))
        line = {"color": COLOURS[colour], "linestyle": DASHES[dashes % len(DASHES)]}
        found[label] = line | {"linewidth": 1.0, "label": label}
    if reference is not None:
        bold = {"color": "black", "linestyle": "-", "linewidth": 2.0, "zorder": 1.5}
        found[reference] = bold | {"label": f"{reference} (reference)"}
    return found


def add_legend(figure: Figure) -> Figure:
    """One legend below all panels, with each labelled line once. The figure grows to hold it."""
    lines = {
        str(line.get_label()): line
        for panel in figure.axes
        for line in panel.lines
        if not str(line.get_label()).startswith("_child")
    }
    if not lines:
        return figure
    width = figure.get_figwidth()
    labels = [wrapped(label, width - 2 * _LEGEND_HANDLE) for label in lines]
    longest = max(len(part) for label in labels for part in label.split("\n"))
    columns = max(1, int(width / (longest * _LETTER_WIDTH + _LEGEND_HANDLE)))
    columns = math.ceil(len(labels) / math.ceil(len(labels) / columns))  # so that rows are full
    figure.legend(
        lines.values(),
        labels,
        loc="outside lower center",
        ncols=columns,
        frameon=False,
        fontsize=_SMALL_FONT,
        handlelength=2.6,
        handletextpad=0.5,
        columnspacing=1,
        labelspacing=0.25,
    )
    rows = math.ceil(sum(label.count("\n") + 1 for label in labels) / columns)
    figure.set_figheight(figure.get_figheight() + (rows + 1) * _LINE_HEIGHT)
    return figure


def wrapped(text: str, inches: float) -> str:
    """`text` in lines of the small font that are at most this long."""
    letters = int(inches / _LETTER_WIDTH)
    return "\n".join(
        textwrap.fill(line, letters, break_on_hyphens=False) for line in text.split("\n")
    )


def render(figure: Figure) -> tuple[bytes, bytes]:
    """The figure as PNG and as PDF. It is laid out only once, as that is most of the cost."""
    from matplotlib import rc_context

    lay_out(figure)
    png, pdf = io.BytesIO(), io.BytesIO()
    # Publishers refuse the Type 3 fonts that matplotlib embeds by default.
    with warnings.catch_warnings(), rc_context({"pdf.fonttype": 42, "savefig.bbox": None}):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(png, format="png", dpi=DPI, pil_kwargs={"compress_level": 3})
        figure.savefig(pdf, format="pdf", dpi=300, metadata={"CreationDate": None})
    return png.getvalue(), pdf.getvalue()


def lay_out(figure: Figure) -> None:
    """Fix the figure's size, and the place of everything in it."""
    _prepare(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
        _make_room(figure)


def _prepare(figure: Figure) -> None:
    from matplotlib import ticker
    from matplotlib.text import Text

    longest = 0
    for panel in figure.axes:
        for axis in (panel.xaxis, panel.yaxis):
            if isinstance(axis.get_major_formatter(), ticker.LogFormatter):
                _plain_log_ticks(axis)
        if not isinstance(panel.yaxis.get_major_locator(), ticker.MaxNLocator | ticker.LogLocator):
            longest = max([longest, *(len(text.get_text()) for text in panel.get_yticklabels())])
    width = figure.get_figwidth()
    figure.set_figwidth(width + max(0, longest * _LETTER_WIDTH - _ROOM_FOR_ROW_LABELS * width))
    texts = figure.findobj(Text)
    font = _font_for("".join(text.get_text() for text in texts))
    for text in texts:
        text.get_fontproperties().set_file(font)
        # Mathtext is slow, and would misread a user's name that holds `$`.
        text.set_parse_math(False)
        text.set_fontsize(min(float(text.get_fontsize()), _LARGEST_FONT))


def _make_room(figure: Figure) -> None:
    """Widen the paper under any text that sticks out, which the layout leaves to titles."""
    texts = [*figure.texts, *(t for p in figure.axes for t in (p.title, p.xaxis.label))]
    boxes = [each.get_window_extent() for each in (*texts, *figure.legends) if each.get_visible()]
    width = figure.bbox.width
    margin = max([0, *(max(-box.x0, box.x1 - width) for box in boxes)])
    if margin:
        share = width / (width + 2 * margin + 4)
        figure.set_figwidth(figure.get_figwidth() / share)
        for panel in figure.axes:
            left, bottom, across, up = panel.get_position().bounds
            panel.set_position((0.5 + (left - 0.5) * share, bottom, across * share, up))


def _plain_log_ticks(axis: Axis) -> None:
    from matplotlib import ticker

    low, high = sorted(axis.get_view_interval())
    if high < 100 * low:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 20 * low else (1, 3)))
        axis.set_major_formatter(lambda value, _: f"{value:g}")
    else:
        axis.set_major_formatter(
            lambda value, _: "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)
        )
    axis.set_minor_locator(ticker.NullLocator())


def _font_for(text: str) -> Path:
    from matplotlib import get_data_path

    whole = Path(get_data_path(), "fonts", "ttf", "DejaVuSans.ttf")
    return _small_copy(whole) if _LETTERS.issuperset(text) else whole


@cache
def _small_copy(whole: Path) -> Path:
    """Embedding from the whole font would be half the cost of a report."""
    from fontTools import subset

    options = subset.Options(notdef_outline=True, name_IDs=["*"], hinting=False)
    options.drop_tables += ["FFTM", "GDEF", "GPOS", "GSUB", "MATH", "kern"]
    cutter = subset.Subsetter(options)
    cutter.populate(text="".join(_LETTERS))
    folder = Path(tempfile.mkdtemp(prefix="autode-font-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    with subset.load_font(whole, options) as font:
        cutter.subset(font)
        font.save(folder / whole.name)
    return folder / whole.name
