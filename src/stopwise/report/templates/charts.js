// Draws each <figure data-chart> from the JSON inside it, and works its switch.
"use strict";

const PRINT_WIDTH = 1000; // fits A4 and Letter, landscape
const PRINT_HEIGHT = 600;
const SHEET_MINUTES = 360; // of the diagram on one printed page
const NUMBERED_SPAN = 420; // train numbers fit when no more minutes than this are shown
const CONFIG = {
  displaylogo: false,
  responsive: true,
  showTips: false,
  doubleClick: false,
  // Listed one by one, so that no button which talks to a server can appear.
  modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "toImage"]],
};

const two = (n) => String(n).padStart(2, "0");
const clock = (minutes) => `${two(Math.floor(minutes / 60))}:${two(minutes % 60)}`;

function clockTicks([from, to]) {
  const step = [1, 2, 5, 10, 15, 30, 60, 120].find((s) => (to - from) / s <= 21) ?? 240;
  const tickvals = [];
  for (let t = Math.max(0, Math.ceil(from / step) * step); t <= to; t += step) tickvals.push(t);
  return { range: [from, to], tickvals, ticktext: tickvals.map(clock) };
}

function trainNumber({ x, y, meta }) {
  return {
    x: x[0], y: y[0], text: meta.label, textangle: -90, yanchor: "bottom", yshift: 2,
    showarrow: false, borderpad: 0, bgcolor: "rgba(255,255,255,0.8)", font: { size: 9 },
  };
}

// Close up, there is room for each train's number and a dot at each stop.
function addDetail(data, layout, [from, to]) {
  const trains = data.filter(({ x }) => x[0] <= to && x.at(-1) >= from);
  trains.forEach((train) => (train.mode = "lines+markers"));
  layout.annotations = trains.filter(({ x }) => x[0] >= from).map(trainNumber);
}

// A view as Plotly takes it, showing the minutes in `span` if its x axis is a clock.
function specOf(view, span) {
  const { data, layout } = structuredClone(view);
  if (span) Object.assign(layout.xaxis, clockTicks(span));
  if (data[0].meta && span[1] - span[0] <= NUMBERED_SPAN) addDetail(data, layout, span);
  return { data, layout };
}

class Chart {
  constructor(figure) {
    const { views, shown } = JSON.parse(figure.querySelector("script").textContent);
    Object.assign(this, { figure, views, shown, plot: figure.querySelector(".plot") });
    this.day = "clock" in figure.dataset ? views[0].layout.xaxis.range : null;
    this.span = this.day;
    this.train = "";
    this.buttons = [...figure.querySelectorAll(".switch button")];
    this.buttons.forEach((button, n) => button.addEventListener("click", () => this.show(n)));
    figure.querySelector(".whole-day")?.addEventListener("click", () => this.zoom(this.day));
    figure.querySelector("select")?.addEventListener("change", (e) => this.find(e.target.value));
    this.draw();
    if (this.day) this.followPointer();
  }

  followPointer() {
    this.plot.on("plotly_relayout", (change) => {
      if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) {
        this.zoom([...this.plot.layout.xaxis.range]);
      }
    });
    this.plot.on("plotly_doubleclick", () => this.zoom(this.day));
    this.plot.on("plotly_hover", ({ points }) => this.light(points[0].data.meta?.train));
    this.plot.on("plotly_unhover", () => this.light(this.train));
  }

  draw() {
    const { data, layout } = specOf(this.views[this.shown], this.span);
    layout.dragmode = this.plot.layout?.dragmode ?? "zoom";
    const config = { ...CONFIG, displayModeBar: this.day ? "hover" : false };
    Plotly.react(this.plot, data, layout, config).then(() => this.light(this.train));
  }

  show(n) {
    this.shown = n;
    this.buttons.forEach((button, k) => button.setAttribute("aria-pressed", k === n));
    this.draw();
  }

  zoom(span) {
    this.span = span;
    this.draw();
  }

  find(train) {
    this.train = train;
    const times = this.views[this.shown].data.find((trace) => trace.meta.train === train)?.x;
    this.zoom(times ? [times[0] - 30, times.at(-1) + 30] : this.day);
  }

  // Styling the lines directly is instant; restyling hundreds of traces is not.
  light(train) {
    if (!this.plot.data[0].meta) return;
    this.plot.classList.toggle("picked", Boolean(train));
    this.plot.querySelectorAll(".scatterlayer .trace").forEach((line, n) => {
      line.classList.toggle("lit", this.plot.data[n].meta.train === train);
    });
  }

  // Paper has no switch and no zoom, so it gets each view, and a busy diagram in enlarged parts.
  sheets() {
    const sheets = this.views.filter((v) => v.printed).map((v) => [v.label, v, this.day]);
    const last = this.views.at(-1);
    const minutes = this.day ? this.day[1] - this.day[0] : 0;
    if (last.data[0].meta && minutes > NUMBERED_SPAN) {
      const step = Math.ceil(minutes / Math.ceil(minutes / SHEET_MINUTES) / 30) * 30;
      for (let from = this.day[0]; from < this.day[1]; from += step) {
        const title = `${last.label}, ${clock(from)} to ${clock(from + step)}`;
        sheets.push([title, last, [from, from + step]]);
      }
    }
    return sheets;
  }

  drawForPaper() {
    const paper = this.figure.querySelector(".paper");
    if (paper.childElementCount) return;
    for (const [title, view, span] of this.sheets()) {
      const sheet = paper.appendChild(document.createElement("div"));
      if (title) sheet.appendChild(document.createElement("h4")).textContent = title;
      const { data, layout } = specOf(view, span);
      layout.width = PRINT_WIDTH * Number(this.figure.dataset.share ?? 1);
      if (layout.height > PRINT_HEIGHT) {
        const rows = layout.yaxis.tickvals.length;
        layout.font.size = Math.max(5, Math.min(layout.font.size, (0.65 * PRINT_HEIGHT) / rows));
        layout.height = PRINT_HEIGHT;
      }
      const plot = sheet.appendChild(document.createElement("div"));
      Plotly.newPlot(plot, data, layout, { staticPlot: true });
    }
  }
}

const charts = [...document.querySelectorAll("figure[data-chart]")].map((f) => new Chart(f));

let folded = [];
function beforePrint() {
  charts.forEach((chart) => chart.drawForPaper());
  folded.push(...document.querySelectorAll("details:not([open], .screen-only)"));
  folded.forEach((details) => (details.open = true));
}
addEventListener("beforeprint", beforePrint);
matchMedia("print").addEventListener("change", ({ matches }) => matches && beforePrint());
addEventListener("afterprint", () => {
  folded.forEach((details) => (details.open = false));
  folded = [];
});
