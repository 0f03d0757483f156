// Draws each <figure data-chart> from the JSON inside it, and runs the buttons that switch its view.

const PRINT_WIDTH = 1000; // fits A4 and Letter, landscape
const PRINT_HEIGHT = 600;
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

function element(parent, tag, properties = {}) {
  return Object.assign(parent.appendChild(document.createElement(tag)), properties);
}

class Chart {
  constructor(figure) {
    this.figure = figure;
    this.source = JSON.parse(figure.querySelector("script").textContent);
    this.plot = figure.querySelector(".plot");
    this.buttons = [...figure.querySelectorAll(".switch button")];
    this.shown = Math.max(0, this.buttons.findIndex((b) => b.getAttribute("aria-pressed") === "true"));
    // On a clock axis, `day` is the whole range of minutes and `span` is the part in view.
    const { xaxis } = (this.source.views?.[0] ?? this.source).layout;
    this.span = this.day = figure.dataset.zoom === "clock" ? xaxis.range : null;
  }

  start() {
    this.buttons.forEach((button, n) => button.addEventListener("click", () => this.show(n)));
    this.figure.querySelector(".zoom-out")?.addEventListener("click", () => this.zoom(this.day));
    this.draw();
    this.plot.on("plotly_doubleclick", () => this.zoom(this.day));
    this.plot.on("plotly_relayout", (change) => {
      if (this.day && ("xaxis.range[0]" in change || "xaxis.range[1]" in change)) {
        this.zoom([...this.plot.layout.xaxis.range]);
      }
    });
    // A point may stand for a change or a corridor, which the diagram then shows.
    this.plot.on("plotly_click", ({ points: [{ customdata }] }) => {
      if (customdata instanceof Object) dispatchEvent(new CustomEvent("choose", { detail: customdata }));
    });
  }

  // Returns view n as Plotly's data and layout, with a clock axis limited to `span`.
  spec(n, span) {
    const { data, layout } = structuredClone(this.source.views[n]);
    if (span) Object.assign(layout.xaxis, clockTicks(span));
    return { data, layout };
  }

  draw() {
    const { data, layout } = this.spec(this.shown, this.span);
    layout.dragmode = this.plot.layout?.dragmode ?? "zoom";
    this.plot.style.height = `${layout.height}px`;
    const displayModeBar = this.figure.dataset.zoom ? "hover" : false;
    Plotly.react(this.plot, data, layout, { ...CONFIG, displayModeBar });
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

  // Returns [title, view number, time span] for each printed sheet, since paper has no buttons.
  sheets() {
    return this.source.views.flatMap((view, n) => (view.printed ? [[view.label, n, this.day]] : []));
  }

  drawForPaper() {
    const paper = this.figure.querySelector(".paper");
    paper.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
    paper.replaceChildren();
    for (const [title, n, span] of this.sheets()) {
      const sheet = element(paper, "div");
      if (title) element(sheet, "h4", { textContent: title });
      const { data, layout } = this.spec(n, span);
      layout.width = PRINT_WIDTH * Number(this.figure.dataset.share ?? 1);
      if (layout.height > PRINT_HEIGHT) {
        const rows = layout.yaxis.tickvals?.length ?? 1;
        layout.font.size = Math.max(5, Math.min(layout.font.size, (0.65 * PRINT_HEIGHT) / rows));
        layout.height = PRINT_HEIGHT;
      }
      Plotly.newPlot(element(sheet, "div"), data, layout, { staticPlot: true });
    }
  }
}
