"""What the figures share: colours, axes, and the escaping of users' text."""

import html
from dataclasses import dataclass
from typing import Any

from stopwise.evaluation.wording import text_width
from stopwise.model.clock import to_clock

Spec = dict[str, Any]

# Okabe and Ito's colour-blind-safe palette. No figure relies on colour alone.
BLUE, ORANGE, VERMILION, PURPLE = "#0072b2", "#e69f00", "#d55e00", "#cc79a7"
INK, GREY, FAINT = "#1c2733", "#7b8794", "#e3e8ee"

_FONT = (
    "-apple-system, Segoe UI, Liberation Sans, PingFang SC, Microsoft YaHei, Noto Sans CJK SC, "
    "sans-serif"
)
_LABEL_COLUMNS = 30


@dataclass(frozen=True)
class ChartView:
    """One Plotly figure of a chart, with its button's label and whether it appears in print."""

    label: str
    data: list[Spec]
    layout: Spec
    printed: bool = True


@dataclass(frozen=True)
class Chart:
    """One or more views, which buttons switch between. `shown` is the index of the first shown."""

    views: tuple[ChartView, ...]
    shown: int = 0


def single(data: list[Spec], layout: Spec) -> Chart:
    """Return a chart with one view, and so with no buttons."""
    return Chart((ChartView("", data, layout),))


def plain(text: str) -> str:
    """Escape users' text for Plotly, which reads tags in labels and `%{...}` in hover text."""
    return html.escape(text, quote=False).replace("%", "&#37;")


def label(text: str) -> str:
    """Escape a name for an axis, and shorten it if it would leave too little room for the plot."""
    used = 0
    for n, letter in enumerate(text):
        used += text_width(letter)
        if used > _LABEL_COLUMNS:
            return plain(f"{text[: n - 1].rstrip()}…")
    return plain(text)


def layout_of(height: int, **parts: Any) -> Spec:
    """Return the common Plotly layout, `height` pixels high, with `parts` overriding its keys."""
    return {
        "height": height,
        "font": {"family": _FONT, "size": 12, "color": INK},
        "margin": {"l": 10, "r": 16, "t": 34, "b": 30},
        "legend": {
            "orientation": "h",
            "x": 0,
            "y": 1,
            "yref": "container",
            "yanchor": "top",
            "itemclick": False,
            "itemdoubleclick": False,
        },
        "hovermode": "closest",
        "hoverlabel": {
            "bgcolor": "white",
            "bordercolor": GREY,
            "align": "left",
            "font": {"family": _FONT, "size": 12, "color": INK},
        },
        **parts,
    }


def axis(title: str = "", **parts: Any) -> Spec:
    """Return a Plotly axis in the common style, with `parts` overriding its keys."""
    titled = {"title": {"text": title, "standoff": 8}} if title else {}
    return {"gridcolor": FAINT, "zeroline": False, "automargin": True, **titled, **parts}


def named_axis(names: list[str], **parts: Any) -> Spec:
    """Return an axis that shows the names at 0, 1, 2 and so on.

    Plotly's own category axis would merge equal names, and read a name such as `10` as a number.
    """
    return axis(
        tickvals=list(range(len(names))),
        ticktext=[label(name) for name in names],
        ticks="",
        ticklabelstandoff=4,
        fixedrange=True,
        **parts,
    )


def clock_axis(first: int, last: int) -> Spec:
    """Return an axis of clock times that covers the minutes `first` to `last`, even past 24:00."""
    start, end = first // 60 * 60, (last // 60 + 1) * 60
    ticks = list(range(start, end + 1, 60 if end - start > 240 else 15))
    return axis(range=[start, end], tickvals=ticks, ticktext=[to_clock(t) for t in ticks])
