"""What a chart can show. A layer with a label gets an entry in the legend.

Each layer gives its `extent`, the x and the y values that the axes must hold, and can `draw` itself as SVG.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import groupby, pairwise
from typing import Any, Literal

from markupsafe import escape

from .scales import Scale

# Okabe and Ito's palette, which the colour-blind can tell apart.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
INK, GREY = "#1c2733", "#8a949e"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY)

Style = Literal["solid", "dashed", "dotted", "steps", "marked", "points"]
Values = Any
"""Numbers or dates, in a list, an array or a series. None leaves a gap."""

Extent = tuple[list[Any], list[Any]]
Point = tuple[float, float]

_DASHES = {"dashed": ' stroke-dasharray="6 3"', "dotted": ' stroke-dasharray="2 3"'}
_SIDES = {"above": ("middle", 0, -0.6), "below": ("middle", 0, 1.4), "right": ("start", 0.4, 0.35)}


def nth(index: int) -> dict[str, Any]:
    """The colour and style of the `index`-th line of many: `Line(x, y, label, **nth(i))`."""
    turn, place = divmod(index, len(PALETTE))
    return {"colour": PALETTE[place], "style": ("solid", "dashed", "dotted")[turn % 3]}


@dataclass(frozen=True)
class Line:
    x: Values
    y: Values
    label: str = ""
    _: KW_ONLY
    colour: str = BLUE
    style: Style = "solid"
    width: float = 1.6

    def extent(self) -> Extent:
        return list(self.x), list(self.y)

    def draw(self, x: Scale, y: Scale) -> str:
        runs, drawn = _runs(x, y, self.x, self.y), ""
        if self.style != "points":
            path = "".join(_path(_stepped(run) if self.style == "steps" else run) for run in runs)
            drawn = _stretched(path, f'fill="none" {_stroke(self.colour, self.width, self.style)}')
        if self.style in ("marked", "points"):
            inside = (point for run in runs for point in run if 0 <= min(point) <= max(point) <= 100)
            dots = "".join(f'<circle cx="{across}%" cy="{down}%" r=".25em"/>' for across, down in inside)
            drawn += f'<g fill="{self.colour}">{dots}</g>'
        return drawn


@dataclass(frozen=True)
class Band:
    x: Values
    low: Values
    high: Values
    label: str = ""
    _: KW_ONLY
    colour: str = SKY
    style = "band"

    def extent(self) -> Extent:
        return list(self.x), [*self.low, *self.high]

    def draw(self, x: Scale, y: Scale) -> str:
        lower, upper = ([point for run in _runs(x, y, self.x, edge) for point in run] for edge in (self.low, self.high))
        return _stretched(_path([*lower, *upper[::-1]]), f'fill="{self.colour}" opacity=".3"')


@dataclass(frozen=True)
class Whiskers:
    """An interval at each x."""

    x: Values
    low: Values
    high: Values
    label: str = ""
    _: KW_ONLY
    colour: str = GREY
    style = "solid"

    def extent(self) -> Extent:
        return list(self.x), [*self.low, *self.high]

    def draw(self, x: Scale, y: Scale) -> str:
        spans = zip(self.x, self.low, self.high, strict=True)
        path = "".join(_path(run) for at, *ends in spans for run in _runs(x, y, [at, at], ends))
        return _stretched(path, _stroke(self.colour, 1.4))


@dataclass(frozen=True)
class Bars:
    at: Values
    length: Values
    label: str = ""
    _: KW_ONLY
    colour: str = BLUE
    start: Values = 0
    width: float = 0.7
    horizontal: bool = False
    texts: Sequence[str] = ()
    """Written beyond each bar's higher end."""
    style = "bar"

    def extent(self) -> Extent:
        boxes = list(self._boxes())
        return [each for across, _ in boxes for each in across], [each for _, up in boxes for each in up]

    def draw(self, x: Scale, y: Scale) -> str:
        corners = (([left, right, right, left], [low, low, high, high]) for (left, right), (low, high) in self._boxes())
        return _stretched("".join(_path(run) for box in corners for run in _runs(x, y, *box)), f'fill="{self.colour}"')

    def notes(self) -> list["Note"]:
        return [
            Note(max(across), sum(up) / 2, words, side="right")
            if self.horizontal
            else Note(sum(across) / 2, max(up), words)
            for (across, up), words in zip(self._boxes(), self.texts, strict=False)
        ]

    def _boxes(self) -> Iterator[tuple[Point, Point]]:
        """Each bar's two x values and its two y values."""
        starts = self.start if isinstance(self.start, Iterable) else [self.start] * len(self.at)
        for at, start, length in zip(self.at, starts, self.length, strict=True):
            if length is not None:
                side, span = (at - self.width / 2, at + self.width / 2), (start, start + length)
                yield (span, side) if self.horizontal else (side, span)


@dataclass(frozen=True)
class Rule:
    """A level across the whole chart, such as a hurdle."""

    at: Any
    label: str = ""
    _: KW_ONLY
    colour: str = VERMILION
    style: Style = "dashed"
    vertical: bool = False

    def extent(self) -> Extent:
        return ([self.at], []) if self.vertical else ([], [self.at])

    def draw(self, x: Scale, y: Scale) -> str:
        place = (x if self.vertical else y).place(self.at)
        return "" if place is None else across_the_plot(place, self.vertical, self.colour, 1.2, self.style)


@dataclass(frozen=True)
class Note:
    """A few words beside a point."""

    x: Any
    y: float
    text: str
    _: KW_ONLY
    colour: str = INK
    side: Literal["above", "below", "right"] = "above"
    label = ""
    style = ""

    def extent(self) -> Extent:
        return [], []

    def draw(self, x: Scale, y: Scale) -> str:
        anchor, right, down = _SIDES[self.side]
        points = (point for run in _runs(x, y, [self.x], [self.y]) for point in run)
        return "".join(text(self.text, point, (right, down), anchor, self.colour) for point in points)


Layer = Line | Band | Whiskers | Bars | Rule | Note


def text(words: str, at: Point, shift: Point, anchor: str, colour: str) -> str:
    """`at` is in percent of the plot, and `shift` in ems. XML allows no control characters."""
    safe = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "\ufffd", str(escape(words)))
    place = f'x="{at[0]}%" y="{at[1]}%" dx="{shift[0]}em" dy="{shift[1]}em"'
    return f'<text {place} text-anchor="{anchor}" fill="{colour}">{safe}</text>'


def across_the_plot(place: float, vertical: bool, colour: str, width: float = 0.8, style: Style = "solid") -> str:
    same, other = "xy" if vertical else "yx"
    return f'<line {same}1="{place}%" {same}2="{place}%" {other}2="100%" {_stroke(colour, width, style)}/>'


def _runs(x: Scale, y: Scale, xs: Values, ys: Values) -> list[list[Point]]:
    """The stretches between gaps, without points that fall on the one before."""
    runs: list[list[Point]] = [[]]
    for (across, down), _ in groupby(zip(map(x.place, xs), map(y.place, ys), strict=True)):
        if across is None or down is None:
            runs.append([])
        else:
            runs[-1].append((across, down))
    return [run for run in runs if run]


def _stepped(run: list[Point]) -> list[Point]:
    return [run[0], *(point for before, after in pairwise(run) for point in ((after[0], before[1]), after))]


def _path(points: list[Point]) -> str:
    return "M" * bool(points) + " ".join(f"{across:g},{down:g}" for across, down in points)


def _stroke(colour: str, width: float, style: Style = "solid") -> str:
    return f'stroke="{colour}" stroke-width="{1.2 * width:.1f}"{_DASHES.get(style, "")}'


def _stretched(path: str, look: str) -> str:
    """A path takes no percentages, so it gets a frame of 100 by 100 that stretches with the plot, and clips it."""
    shape = f'<path d="{path}" {look} vector-effect="non-scaling-stroke"/>'
    return f'<svg viewBox="0 0 100 100" preserveAspectRatio="none">{shape}</svg>'
