"""What a chart can show. A layer with a label gets an entry in the legend."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which the colour-blind can tell apart.
BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
INK, GREY = "#1c2733", "#8a949e"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PURPLE, SKY)

Style = Literal["solid", "dashed", "dotted", "steps", "marked", "points"]
Values = Any
"""Numbers or dates, in a list, an array or a series. None leaves a gap."""

_STYLES: dict[Style, dict[str, Any]] = {
    "solid": {},
    "dashed": {"linestyle": (0, (4, 2))},
    "dotted": {"linestyle": (0, (1, 1.5))},
    "steps": {"drawstyle": "steps-post"},
    "marked": {"marker": "o", "markersize": 4},
    "points": {"marker": "o", "markersize": 4, "linestyle": "none"},
}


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

    def draw(self, axes: "Axes") -> None:
        axes.plot(list(self.x), list(self.y), color=self.colour, linewidth=self.width, **_STYLES[self.style])


@dataclass(frozen=True)
class Band:
    x: Values
    low: Values
    high: Values
    label: str = ""
    _: KW_ONLY
    colour: str = SKY
    style = "band"

    def draw(self, axes: "Axes") -> None:
        axes.fill_between(list(self.x), list(self.low), list(self.high), color=self.colour, alpha=0.3, linewidth=0)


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

    def draw(self, axes: "Axes") -> None:
        axes.vlines(list(self.x), list(self.low), list(self.high), color=self.colour, linewidth=1.4)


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

    def draw(self, axes: "Axes") -> None:
        bars = (axes.barh if self.horizontal else axes.bar)(
            list(self.at), list(self.length), self.width, self.start, color=self.colour
        )
        for bar, text in zip(bars, self.texts, strict=False):
            box = bar.get_bbox()
            if self.horizontal:
                Note(box.xmax, (box.y0 + box.y1) / 2, text, side="right").draw(axes)
            else:
                Note((box.x0 + box.x1) / 2, box.ymax, text).draw(axes)


@dataclass(frozen=True)
class Rule:
    """A level across the whole chart, such as a hurdle."""

    at: Any
    label: str = ""
    _: KW_ONLY
    colour: str = VERMILION
    style: Style = "dashed"
    vertical: bool = False

    def draw(self, axes: "Axes") -> None:
        line = axes.axvline if self.vertical else axes.axhline
        line(self.at, color=self.colour, linewidth=1.2, **_STYLES[self.style])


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

    def draw(self, axes: "Axes") -> None:
        offset, across, up = {
            "above": ((0, 4), "center", "bottom"),
            "below": ((0, -6), "center", "top"),
            "right": ((4, 0), "left", "center"),
        }[self.side]
        axes.annotate(self.text, (self.x, self.y), offset, textcoords="offset points", ha=across, va=up, c=self.colour)


Layer = Line | Band | Whiskers | Bars | Rule | Note
