"""Charts as inline SVG, for the `figure` macro. Titles and legends are HTML, so that long names wrap."""

import io
import re
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Literal

from markupsafe import Markup, escape

from .marks import GREY, INK, Layer

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SIZES = {"third": (3.3, 2.35), "half": (5.0, 2.7), "full": (10.2, 2.9)}
"""Inches, by the share of the page's width."""

# Matplotlib's settings and font cache belong to the whole process.
_LOCK = threading.Lock()
_SETTINGS: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "downturn",
    "text.parse_math": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "axes.titley": 1.0,
    "axes.labelcolor": "#55616d",
    "grid.color": "#e4e8ec",
    "xtick.color": "#55616d",
    "ytick.color": "#55616d",
    "xtick.major.size": 0,
    "ytick.major.size": 0,
}
_INCHES_PER_LETTER = 0.072


@dataclass(frozen=True)
class Axis:
    label: str = ""
    """What it measures, with the unit."""
    kind: Literal["number", "percent", "whole", "date"] = "number"
    _: KW_ONLY
    log: bool = False
    limits: tuple[float | None, float | None] = (None, None)
    names: Sequence[str] = ()
    """Categories, at 0, 1, 2 and so on. On the y axis they read downwards, and the chart grows to hold them."""


@dataclass(frozen=True)
class Chart:
    title: str
    layers: Sequence[Layer]
    x: Axis
    y: Axis
    note: str = ""
    size: Literal["third", "half", "full"] = "half"

    @property
    def legend(self) -> list[Layer]:
        return list({layer.label: layer for layer in self.layers if layer.label}.values())

    def svg(self) -> Markup:
        width, height = SIZES[self.size]
        if self.y.names:
            height = 0.65 + 0.24 * len(self.y.names)
        with _figure(width, height) as figure:
            self._draw(figure, 0, width, 0.12)
            drawing = _svg(figure)
        return Markup(drawing.replace("<svg ", f'<svg role="img" aria-label="{escape(self.title)}" ', 1))

    def _draw(self, figure: "Figure", offset: float, width: float, top: float) -> "Axes":
        # Margins are set by hand: matplotlib's layout engines draw everything twice.
        letters = max((len(_short(name)) for name in self.y.names), default=6)
        left = 0.12 + _INCHES_PER_LETTER * letters + (0.18 if self.y.label else 0)
        bottom = 0.46 if self.x.label else 0.28
        across, up = figure.get_size_inches()
        axes = figure.add_axes(
            ((offset + left) / across, bottom / up, (width - left - 0.2) / across, 1 - (bottom + top) / up)
        )
        for layer in self.layers:
            layer.draw(axes)
        for name, axis in (("x", self.x), ("y", self.y)):
            _scale(axes, name, axis)
        axes.grid(axis="x" if self.y.names else "y")
        # A fixed position spares the measuring of every tick label.
        axes.xaxis.set_label_coords(0.5, -0.26 / (up - bottom - top))
        axes.yaxis.set_label_coords(-(left - 0.18) / (width - left - 0.2), 0.5)
        return axes


def side_by_side(charts: Sequence[Chart], caption: str) -> str:
    """One SVG document that needs no page: it holds the titles, and `caption` stands in for the legend."""
    width, height = SIZES["third"]
    with _figure(width * max(len(charts), 2), height + 0.6) as figure:
        figure.text(0.01, 0.97, caption, va="top", color=INK)
        for place, chart in enumerate(charts):
            chart._draw(figure, place * width, width, 0.7).set_title(_short(chart.title, 40), fontsize=10)
        return _svg(figure)


@contextmanager
def _figure(width: float, height: float) -> Iterator["Figure"]:
    import matplotlib
    from matplotlib.figure import Figure

    with _LOCK, matplotlib.rc_context(), warnings.catch_warnings():
        # A user's matplotlibrc must not change the page. The browser draws the text, and has its own fonts.
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield Figure(figsize=(width, height))


def _svg(figure: "Figure") -> str:
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    svg = text.getvalue()
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    svg = re.sub(r"<defs>\s*<style.*?</style>\s*</defs>", "", svg, count=1, flags=re.DOTALL)
    svg = re.sub(r"<[^<>]*>", lambda tag: _compact(tag[0]), re.sub(r">\s*\n\s*<", "><", svg))
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "\ufffd", svg)


def _compact(tag: str) -> str:
    tag = re.sub(r"font-family: [^;\"]*", "font-family: sans-serif", " ".join(tag.split()))
    return re.sub(r"(\.\d\d)\d+", r"\1", tag)


def _short(name: str, most: int = 28) -> str:
    return name if len(name) <= most else f"{name[: most - 1]}…"


def _scale(axes: "Axes", name: str, axis: Axis) -> None:
    from matplotlib import dates, ticker

    side = getattr(axes, f"{name}axis")
    axes.set(**{f"{name}label": axis.label})
    if axis.names:
        side.set_ticks(range(len(axis.names)), [_short(each) for each in axis.names])
        ends = (-0.6, len(axis.names) - 0.4)
        axes.set(**{f"{name}lim": ends if name == "x" else ends[::-1]})
        return
    if axis.log:
        axes.set(**{f"{name}scale": "log"})
        side.set_minor_locator(ticker.NullLocator())
    if axis.limits != (None, None):
        axes.set(**{f"{name}lim": axis.limits})
    low, high = side.get_view_interval()
    if axis.kind == "date":
        months = (high - low) / 30.4
        step = next((step for step in (1, 2, 3, 6) if months / step <= 4), None)
        yearly = dates.YearLocator(next((step for step in (1, 2, 5, 10) if months / step <= 72), 25))
        side.set_major_locator(dates.MonthLocator(range(1, 13, step)) if step else yearly)
        side.set_major_formatter(dates.DateFormatter("%Y-%m" if step else "%Y"))
        return
    if not axis.log:
        side.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10], integer=axis.kind == "whole"))
    else:
        side.set_major_locator(ticker.LogLocator(subs=(1,) if high > 200 * low else (1, 2, 5), numticks=7))
    side.set_major_formatter(ticker.FuncFormatter(_tick(axis.kind)))


def _tick(kind: str) -> Callable[[float, int], str]:
    def text(value: float, _: int) -> str:
        value = round(float(value), 12) + 0.0
        if kind == "percent":
            return f"{100 * value:g}%".replace("-", "−")
        units = (("tn", 1e12), ("bn", 1e9), ("m", 1e6), ("k", 1e3))
        suffix, unit = next((each for each in units if abs(value) >= max(each[1], 1e4)), ("", 1))
        return f"{value / unit:g}{suffix}".replace("-", "−")

    return text
