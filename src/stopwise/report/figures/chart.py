"""What the figures share: colours, axes, and the escaping of users' text."""

import html
from dataclasses import dataclass
from typing import Any

from stopwise.evaluation.wording import text_width
from stopwise.model.clock import to_clock

Spec = dict[str, Any]

# Okabe and Ito's colours. Shape, sign or position always says the same as the colour.
BLUE, ORANGE, VERMILION, PURPLE = "#0072b2", "#e69f00", "#d55e00", "#cc79a7"
INK, GREY, FAINT = "#1c2733", "#7b8794", "#e3e8ee"

_FONT = (
    "-apple-system, Segoe UI, Liberation Sans, PingFang SC, Microsoft YaHei, Noto Sans CJK SC, "
    "sans-serif"
)
_LABEL_COLUMNS = 30


@dataclass(frozen=True)
class ChartView:
    """One position of a chart's switch."""

    label: str
    data: list[Spec]
    layout: Spec
    printed: bool = True


@dataclass(frozen=True)
class Chart:
    views: tuple[ChartView, ...]
    shown: int = 0


def single(data: list[Spec], layout: Spec) -> Chart:
    return Chart((ChartView("", data, layout),))


def plain(text: str) -> str:
    """Plotly reads tags in every label, and `%{...}` in hover templates."""
    return html.escape(text, quote=False).replace("%", "&#37;")


def label(text: str) -> str:
    """A name for an axis, cut so that it leaves room for the figure. Hovering shows it whole."""
    used = 0
    for n, letter in enumerate(text):
        used += text_width(letter)
        if used > _LABEL_COLUMNS:
            return plain(f"{text[: n - 1].rstrip()}…")
    return plain(text)


def layout_of(height: int, **parts: Any) -> Spec:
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
    titled = {"title": {"text": title, "standoff": 8}} if title else {}
    return {"gridcolor": FAINT, "zeroline": False, "automargin": True, **titled, **parts}


def named_axis(names: list[str], places: list[float] | None = None, **parts: Any) -> Spec:
    """Names at numbered places, so that two alike, or one called `10`, keep their order."""
    return axis(
        tickvals=places or list(range(len(names))),
        ticktext=[label(name) for name in names],
        ticks="",
        ticklabelstandoff=4,
        fixedrange=True,
        **parts,
    )


def clock_axis(first: int, last: int) -> Spec:
    """Minutes shown as times of day, past 24:00 too. The page refines the ticks on zoom."""
    start, end = first // 60 * 60, (last // 60 + 1) * 60
    ticks = list(range(start, end + 1, 60 if end - start > 240 else 15))
    return axis(range=[start, end], tickvals=ticks, ticktext=[to_clock(t) for t in ticks])
