// Starts the figures, and gets the page ready for paper.

const DRAWN_AT_ONCE = 12; // a long stop plan's further sheets are drawn as they come into view

const charts = [...document.querySelectorAll("figure[data-chart]")].map((figure) =>
  figure.dataset.chart === "diagram" ? new Diagram(figure) : new Chart(figure),
);
charts.slice(0, DRAWN_AT_ONCE).forEach((chart) => chart.start());
for (const chart of charts.slice(DRAWN_AT_ONCE)) {
  chart.plot.style.height = `${chart.source.views[chart.shown].layout.height}px`;
  const watcher = new IntersectionObserver((seen) => {
    if (!seen.some((entry) => entry.isIntersecting)) return;
    watcher.disconnect();
    chart.start();
  }, { rootMargin: "800px" });
  watcher.observe(chart.figure);
}

for (const row of document.querySelectorAll("[data-change]")) {
  row.addEventListener("click", () => dispatchEvent(new CustomEvent("choose", { detail: row.dataset })));
}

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
