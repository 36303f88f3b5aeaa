"""Charts as inline SVG, for the `figure` macro. Titles and legends are HTML, so that long names wrap.

Everything is placed in percent of the plot, so a chart takes any width and its text keeps its size.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from markupsafe import Markup, escape

from .marks import GREY, INK, Bars, Layer, Note, across_the_plot, text
from .scales import Axis, Scale, short

__all__ = ["Axis", "Chart", "Size", "side_by_side"]

Size = Literal["quarter", "third", "half", "full"]
"""A chart's share of the page's width."""

_SOFT, _GRID = "#55616d", "#e4e8ec"
_HEIGHTS = {"quarter": 10.0, "third": 10.0, "half": 12.5, "full": 13.5}
_LETTER, _ROW = 0.6, 1.7
"""These sizes are in ems."""


@dataclass(frozen=True)
class Chart:
    title: str
    layers: Sequence[Layer]
    x: Axis
    y: Axis
    note: str = ""
    size: Size = "half"

    @property
    def legend(self) -> list[Layer]:
        return list({layer.label: layer for layer in self.layers if layer.label}.values())

    def svg(self) -> Markup:
        x, y = self._scales()
        top, bottom = 2.0 if self.y.label else 0.8, 3.2 if self.x.label else 1.8
        left = 0.8 + _LETTER * max((len(label) for _, label in y.ticks()), default=0)
        right = max(1.2, _LETTER * max((len(note.text) for note in self._bar_notes()), default=0))
        height = top + bottom + (_ROW * len(self.y.names) or _HEIGHTS[self.size])
        style = f"height:{height:.1f}em;padding:{top}em {right:.1f}em {bottom}em {left:.1f}em"
        return Markup(f'<svg role="img" aria-label="{escape(self.title)}" style="{style}">{self._plot(x, y)}</svg>')

    def _bar_notes(self) -> list[Note]:
        return [note for layer in self.layers if isinstance(layer, Bars) for note in layer.notes()]

    def _scales(self) -> tuple[Scale, Scale]:
        extents = [layer.extent() for layer in self.layers]
        x = Scale(self.x, (value for across, _ in extents for value in across))
        return x, Scale(self.y, (value for _, up in extents for value in up), vertical=True)

    def _plot(self, x: Scale, y: Scale) -> str:
        sideways = bool(self.y.names)
        parts = [
            *(across_the_plot(place, sideways, _GRID) for place, _ in (x if sideways else y).ticks()),
            across_the_plot(100, False, GREY),
            *(text(label, (place, 100), (0, 1.3), "middle", _SOFT) for place, label in x.ticks()),
            *(text(label, (0, place), (-0.5, 0.35), "end", _SOFT) for place, label in y.ticks()),
            text(self.x.label, (50, 100), (0, 2.7), "middle", _SOFT) if self.x.label else "",
            text(self.y.label, (0, 0), (0, -0.8), "start", _SOFT) if self.y.label else "",
            *(layer.draw(x, y) for layer in self.layers),
            *(note.draw(x, y) for note in self._bar_notes()),
        ]
        return "".join(parts)


def side_by_side(charts: Sequence[Chart], caption: str) -> str:
    """One SVG document that needs no page: it holds the titles, and `caption` stands in for the legend."""
    plots = "".join(
        f'<svg x="{50 + 300 * place}" y="75" width="230" height="150" overflow="visible">'
        f"{text(short(chart.title, 36), (0, 0), (0, -2.4), 'start', INK)}{chart._plot(*chart._scales())}</svg>"
        for place, chart in enumerate(charts)
    )
    width = 300 * max(len(charts), 2)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="270" viewBox="0 0 {width} 270" '
        'font-family="sans-serif" font-size="12"><rect width="100%" height="100%" fill="#fff"/>'
        f"{text(caption, (1, 0), (0, 1.5), 'start', INK)}{plots}</svg>"
    )
