// The time–distance diagram: one corridor at a time, drawn from the trains' paths.

const CALLS_LISTED = 30; // a taller hover label would not fit the figure
const NUMBERED_SPAN = 420; // train numbers fit when no more minutes than this are shown
const MOST_NUMBERED = 120;
const MOST_IN_A_DAY = 400; // trains; a busier corridor opens on part of the day
const BUSY_SPAN = 180;
const MOST_TABLES = 12; // at most this many of a change's trains get a table
const SHEET_MINUTES = 360; // on one printed page
const SIDES = ["published", "optimised"];
const BEFORE = { color: "#1c2733", width: 1.6, dash: "4px,3px" };
const AFTER = { color: "#d55e00", width: 2.6 };

// Plotly reads tags in every label.
const plain = (text) => text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);
const callAt = ({ times }, k) => [...new Set(times.slice(2 * k, 2 * k + 2))].map(clock).join("–");

class Diagram extends Chart {
  start() {
    const { corridors, minutes } = this.source;
    this.corridors = corridors.map((stations) => new Corridor(stations, minutes));
    this.corridor = this.corridors[0];
    this.picked = [];
    this.span = this.firstSpan();
    this.selects = Object.fromEntries([...this.figure.querySelectorAll("select")].map((s) => [s.name, s]));
    for (const [name, select] of Object.entries(this.selects)) {
      select.addEventListener("change", () => this.choose({ [name]: select.value }));
    }
    addEventListener("choose", ({ detail }) => {
      this.choose(detail);
      this.figure.scrollIntoView();
    });
    super.start();
    this.plot.on("plotly_hover", ({ points }) => this.light(points[0].customdata));
    this.plot.on("plotly_unhover", () => this.light());
  }

  // Returns the time span shown first: the whole day, or the busiest hours of a crowded corridor.
  firstSpan() {
    const starts = this.source.trains.flatMap((t) => this.corridor.stretches(t, "published").map((s) => s[0][0]));
    if (starts.length <= MOST_IN_A_DAY) return this.day;
    const within = (from) => starts.filter((time) => time >= from && time < from + BUSY_SPAN).length;
    let best = this.day[0];
    for (let from = best; from < this.day[1]; from += 60) if (within(from) > within(best)) best = from;
    return [best, best + BUSY_SPAN];
  }

  // Shows a corridor (by number), a train (by id) or a change (by rank). Give one of the three.
  choose({ corridor, train, change }) {
    if (corridor === undefined) {
      this.rank = Number(change) || null;
      this.picked = this.source.trains
        .filter((each) => (this.rank ? each.rank === this.rank : each.id === train))
        .sort((a, b) => a.published.times[0] - b.published.times[0]);
      this.selects.train.value = train ?? "";
      if (this.selects.change) this.selects.change.value = this.rank ?? "";
      this.span = this.spanOfPicked();
      this.explain();
    }
    if (corridor !== undefined) this.corridor = this.corridors[corridor];
    else if (this.picked.length) this.corridor = this.corridorOf(this.picked[0]);
    if (this.selects.corridor) {
      const n = this.corridors.indexOf(this.corridor);
      this.selects.corridor.value = n < 0 ? "route" : n;
    }
    this.draw();
  }

  // Returns a corridor that holds the train's whole route, or else makes one from that route.
  corridorOf(train) {
    const holds = (corridor) => corridor.sectionsRun(train) === train.route.length - 1;
    return this.corridors.find(holds) ?? new Corridor(train.route, this.source.minutes);
  }

  // Returns the time span of the picked trains, or of the first if many are spread over the day.
  spanOfPicked() {
    const [first] = this.picked;
    if (!first) return this.day;
    const near = this.picked.filter((t) => t.published.times[0] - first.published.times[0] <= NUMBERED_SPAN);
    const shown = near.length < this.picked.length && near.length > 3 ? [first] : this.picked;
    const times = shown.flatMap((train) => SIDES.flatMap((side) => pathOf(train, side).times));
    return [Math.min(...times) - 20, Math.max(...times) + 20];
  }

  // Shows the chosen change in words, and its trains' calls before and after.
  explain() {
    const [words, tables] = [".chosen", ".calls"].map((part) => this.figure.querySelector(part));
    words.textContent = this.rank ? `${this.rank}. ${this.source.changes[this.rank - 1]}.` : "";
    tables.replaceChildren();
    for (const train of this.picked.slice(0, MOST_TABLES)) {
      const table = element(tables, "table");
      const addRow = (tag, cells, className = "") => {
        const row = element(table, "tr", { className });
        cells.forEach((textContent) => element(row, tag, { textContent, className: "text" }));
      };
      addRow("th", [train.id, "Published", "Optimised"]);
      train.route.forEach((m, k) => {
        const paths = SIDES.map((side) => pathOf(train, side));
        const calls = paths.map((path) => (path.stops[k] === "1" ? callAt(path, k) : "passes"));
        const restopped = paths[0].stops[k] !== paths[1].stops[k];
        if (calls.some((call) => call !== "passes")) {
          addRow("td", [this.source.stations[m], ...calls], restopped ? "restopped" : "");
        }
      });
    }
    const more = this.picked.length - MOST_TABLES;
    if (more > 0) element(tables, "p", { textContent: `And ${more} more; pick one under “Find a train”.` });
  }

  hover(train, side) {
    const path = pathOf(train, side);
    const calls = train.route.flatMap((m, k) =>
      path.stops[k] === "1" ? `${callAt(path, k)}  ${plain(this.source.stations[m])}` : [],
    );
    const perRow = Math.ceil(calls.length / CALLS_LISTED);
    const rows = [`<b>${plain(train.id)}</b>, ${train.pen ? side : "fixed"}${train.rank ? `, change ${train.rank}` : ""}`];
    for (let k = 0; k < calls.length; k += perRow) rows.push(calls.slice(k, k + perRow).join("  ·  "));
    return rows.join("<br>");
  }

  // Returns many trains as one trace, since a trace for each takes seconds on a busy corridor.
  trace(trains, side, [from, to], style) {
    const trace = { type: "scatter", mode: "lines", x: [], y: [], hovertext: [], customdata: [], meta: [] };
    const sizes = [];
    for (const train of trains) {
      const stretches = this.corridor.stretches(train, side).filter((s) => s[0][0] <= to && s.at(-1)[0] >= from);
      const text = stretches.length && this.hover(train, side);
      for (const stretch of stretches) {
        if (stretch[0][0] >= from) trace.meta.push([train.label, stretch[0], stretch.at(-1)]);
        for (const [time, place, stops] of [...stretch, [null, null, false]]) {
          trace.x.push(time), trace.y.push(place), sizes.push(4 * stops);
          trace.hovertext.push(text), trace.customdata.push(`${side} ${train.id}`);
        }
      }
    }
    const line = { ...style.line, simplify: false };
    // A stop with no dwell has no flat part, so it gets a dot where there is room.
    const marker = { size: sizes, color: line.color, opacity: 1, line: { width: 0 } };
    return { ...trace, hoverinfo: "text", ...style, line, marker };
  }

  spec(n, span) {
    const { trains, pens, labels, single } = this.source;
    const { stations, places } = this.corridor;
    const [side, isClose] = [SIDES[n], span[1] - span[0] <= NUMBERED_SPAN];
    const others = trains.filter((train) => !this.picked.includes(train));
    const opacity = this.picked.length ? 0.35 : 1;
    const all = pens.map((pen, k) => this.trace(others.filter((t) => t.pen === k), side, span, { ...pen, opacity }));
    const moved = this.picked.filter((train) => train.optimised);
    const picked = [
      this.trace(moved, "published", span, { name: "Before", line: BEFORE }),
      this.trace(this.picked, "optimised", span, { name: moved.length ? "After" : "Chosen", line: AFTER }),
    ];
    const fewEnough = sum(all.map((trace) => trace.meta.length)) <= MOST_NUMBERED;
    const dotted = this.picked.length ? picked : isClose && fewEnough ? all : [];
    dotted.forEach((trace) => (trace.mode = "lines+markers"));
    const data = [...all, ...picked].filter((trace) => trace.x.length);

    const layout = structuredClone(this.source.layout);
    Object.assign(layout.xaxis, clockTicks(span));
    const ticktext = stations.map((m) => labels[m]);
    Object.assign(layout.yaxis, { tickvals: places, ticktext, range: [places.at(-1) + 38, -38] });
    layout.height = places.at(-1) + 140;
    layout.showlegend = data.length > 1;
    layout.annotations = (this.picked.length ? [picked[1]] : dotted).flatMap(({ meta }) => meta.map(trainNumber));
    layout.shapes = sectionsOf(stations).flatMap((section, k) =>
      single.includes(section) ? [singleTrack(places[k], places[k + 1])] : [],
    );
    return { data, layout };
  }

  // Highlights a train by drawing over the plot, which is much faster than restyling its traces.
  light(which) {
    this.plot.querySelector(".lit")?.remove();
    if (!which) return;
    const [side, id] = which.split(/ (.*)/s);
    const area = this.plot.querySelector(".nsewdrag");
    const [x, y, width, height] = ["x", "y", "width", "height"].map((key) => Number(area.getAttribute(key)));
    const [[from, to], [bottom, top]] = [this.plot.layout.xaxis.range, this.plot.layout.yaxis.range];
    const svg = (parent, tag, attributes) => {
      const made = parent.appendChild(document.createElementNS(area.namespaceURI, tag));
      Object.entries(attributes).forEach(([key, value]) => made.setAttribute(key, value));
      return made;
    };
    const viewBox = `${from} ${top} ${to - from} ${bottom - top}`;
    const frame = svg(area.ownerSVGElement, "svg", { class: "lit", x, y, width, height, viewBox, preserveAspectRatio: "none" });
    for (const stretch of this.corridor.stretches(this.source.trains.find((train) => train.id === id), side)) {
      svg(frame, "polyline", { points: stretch.map(([time, place]) => `${time},${place}`).join(" ") });
    }
  }

  // Returns the printed sheets: both timetables, and a busy one again in enlarged parts.
  sheets() {
    const sheets = [["Published", 0, this.day], ["Optimised", 1, this.day]];
    const minutes = this.day[1] - this.day[0];
    const step = Math.ceil(minutes / Math.ceil(minutes / SHEET_MINUTES) / 30) * 30;
    for (let from = this.day[0]; minutes > NUMBERED_SPAN && from < this.day[1]; from += step) {
      sheets.push([`Optimised, ${clock(from)} to ${clock(from + step)}`, 1, [from, from + step]]);
    }
    return sheets;
  }
}

function trainNumber([text, [x, y], last]) {
  const runsDown = last[1] > y;
  return {
    x, y, text, textangle: -90, yanchor: runsDown ? "bottom" : "top", yshift: runsDown ? 2 : -2,
    showarrow: false, borderpad: 0, bgcolor: "rgba(255,255,255,0.8)", font: { size: 9 },
  };
}

function singleTrack(y0, y1) {
  return { type: "rect", layer: "below", xref: "paper", x0: 0, x1: 1, y0, y1, fillcolor: "#fdf6e7", line: { width: 0 } };
}
