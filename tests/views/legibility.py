"""Checks that a figure can be read: no text overlaps another or leaves the paper."""

from itertools import combinations
from unittest.mock import patch

from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.transforms import Affine2D

from autode._views.canvas import lay_out
from autode._views.findings import Picture

LEAST_PANEL = 0.2  # inches
LEAST_FONT = 5.5


def without_pixels(monkeypatch, *, checked=False):
    """Reports build their figures, and write them empty. Returns the faults of `checked` ones."""
    faults = []

    def render(figure):
        faults.extend(faults_of(figure) if checked else ())
        return b"", b""

    monkeypatch.setattr("autode._views.report.render", render)
    return faults


def assert_legible(findings):
    """Every picture of these findings. Returns their names."""
    pictures = [
        each for each in (findings.picture, *findings.blocks()) if isinstance(each, Picture)
    ]
    faults = {each.name: faults_of(each.draw()) for each in pictures}
    assert {name: own for name, own in faults.items() if own} == {}
    return list(faults)


def faults_of(figure):
    """A sentence on each fault of the figure, as the report would lay it out."""
    lay_out(figure)
    texts = []
    with patch.object(Text, "draw", lambda text, renderer: texts.append(text)):
        figure.draw_without_rendering()
    texts = [
        each for each in dict.fromkeys(texts) if each.get_visible() and each.get_text().strip()
    ]
    outlines = {each: _outline(each) for each in texts}
    paper = figure.bbox.padded(1)
    faults = [
        f"{text.get_text()!r} is clipped"
        for text, outline in outlines.items()
        if not all(paper.contains(*corner) for corner in outline.vertices)
    ]
    faults += [f"{t.get_text()!r} is too small" for t in texts if t.get_fontsize() < LEAST_FONT]
    faults += [
        f"{a.get_text()!r} overlaps {b.get_text()!r}"
        for a, b in combinations(texts, 2)
        if outlines[a].intersects_path(outlines[b], filled=True)
    ]
    for panel in figure.axes:
        box = panel.get_window_extent()
        if panel.get_label() != "<colorbar>" and min(box.size) < LEAST_PANEL * figure.dpi:
            faults.append(f"a panel has collapsed to {box.size / figure.dpi} inches")
        if any(legend.get_window_extent().overlaps(box) for legend in figure.legends):
            faults.append("the legend covers a panel")
    return faults


def _outline(text):
    """The rectangle around the text, turned with it, and a pixel smaller on each side."""
    box, angle = text.get_window_extent(), text.get_rotation()
    text.set_rotation(0)
    width, height = text.get_window_extent().size - 2
    text.set_rotation(angle)
    move = Affine2D().translate(-0.5, -0.5).scale(width, height).rotate_deg(angle)
    return move.translate(*(box.min + box.max) / 2).transform_path(Path.unit_rectangle())
