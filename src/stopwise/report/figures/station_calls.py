"""Each station's calls through the day: published above, optimised below."""

from stopwise.analysis.wording import number
from stopwise.model.clock import to_clock
from stopwise.model.run_record import RunRecord
from stopwise.report.calls import longest_wait, visits
from stopwise.report.figures import chart
from stopwise.report.figures.chart import Chart, Spec, plain

_OFFSET = 0.19  # of a row from its station's middle


def station_calls(record: RunRecord, service: list[Spec]) -> Chart:
    """`service` holds the run's rows of results.station_service."""
    names = [station.name for station in record.problem.stations]
    count = len(names)
    row_height = 34 if count < 20 else 26
    sides = (
        ("Published", record.published, -_OFFSET, chart.GREY),
        ("Optimised", record.solution.timetable, _OFFSET, chart.BLUE),
    )
    ticks: list[Spec] = []
    waits: list[tuple[int, int, float]] = []
    for name, timetable, offset, colour in sides:
        calls = visits(record, timetable)
        points = [(time, m, train) for m, here in enumerate(calls) for time, train, _ in here]
        ticks.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": f"{name} ({'upper' if offset < 0 else 'lower'} row)",
                "x": [time for time, _, _ in points],
                "y": [m + offset for _, m, _ in points],
                "text": [plain(f"{train} at {names[m]}, {to_clock(t)}") for t, m, train in points],
                "marker": {
                    "symbol": "line-ns",
                    "size": row_height / 4.4,
                    "line": {"color": colour, "width": 1.5},
                },
                "hovertemplate": f"<b>{name}</b>: %{{text}}<extra></extra>",
            }
        )
        waits += [(*gap, m + offset) for m, gap in enumerate(map(longest_wait, calls)) if gap]
    longest = {
        "type": "scatter",
        "mode": "lines",
        "name": "Longest wait",
        "x": [x for start, end, _ in waits for x in (start, end, None)],
        "y": [y for _, _, row in waits for y in (row, row, None)],
        "line": {"color": chart.ORANGE, "width": 2},
        "hoverinfo": "skip",
        "legendrank": 2000,
    }
    times = [time for trace in ticks for time in trace["x"]]
    layout = chart.layout_of(
        count * row_height + 70,
        margin={"l": 10, "r": 170, "t": 40, "b": 30},
        xaxis=chart.clock_axis(min(times), max(times)),
        yaxis=chart.named_axis(names, range=[count - 0.5, -0.5], showgrid=False),
        shapes=[_stripe(m) for m in range(0, count, 2)],
        annotations=[
            *_column("Trains", service, "trains", 42),
            *_column("Wait, min", service, "longest_wait_min", 122),
        ],
    )
    return chart.single([longest, *ticks], layout)


def _stripe(m: int) -> Spec:
    return {
        "type": "rect",
        "layer": "below",
        "xref": "paper",
        "x0": 0,
        "x1": 1,
        "y0": m - 0.5,
        "y1": m + 0.5,
        "fillcolor": "#f1f4f8",
        "line": {"width": 0},
    }


def _column(title: str, service: list[Spec], figure: str, shift: int) -> list[Spec]:
    """Before → after, in the right margin."""
    place = {"xref": "paper", "x": 1, "xanchor": "center", "xshift": shift, "showarrow": False}
    heading = {**place, "yref": "paper", "y": 1, "yanchor": "bottom", "text": f"<b>{title}</b>"}
    cells = [
        f"{number(before)} → {number(after)}" if before or after else "–"
        for before, after in ((r[f"published_{figure}"], r[f"optimised_{figure}"]) for r in service)
    ]
    return [heading, *({**place, "y": m, "text": cell} for m, cell in enumerate(cells))]
