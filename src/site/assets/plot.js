// Plots against GPS weeks, on uPlot. All plots of a page share one zoom and one cursor.
"use strict";

const GPS_START_MS = Date.UTC(1980, 0, 6);
const WEEK_MS = 7 * 86400e3;
const WEEKS_PER_YEAR = 365.25 / 7;
const VALUE_STEPS = Array.from({ length: 42 }, (_, k) => +`${[1, 2, 5][k % 3]}e${Math.floor(k / 3) - 4}`);
const MARKS = {
  antenna: ["Equipment", "#1d9a6c"],
  eccentricity: ["Equipment", "#1d9a6c"],
  receiver: ["Receiver", "#9aa7b4"],
  discontinuity: ["Discontinuity", "#c8402f"],
  "new-velocity": ["Discontinuity", "#c8402f"],
  renumbered: ["Discontinuity", "#c8402f"],
  break: ["Operator's break", "#33404d"],
  excursion: ["Excursion", "#2bb3c9"],
  "rate-change": ["Change of velocity", "#b5428e"],
  datum: ["Datum", "#9aa7b4"],
  jump: ["Jump", "#e0801f"],
  "antenna-models": ["Antenna models", "#8e5bb5"],
  frame: ["Frame", "#5a6877"],
  "unknown-frame": ["Frame", "#5a6877"],
};

/** The Wednesday of a week, which is the epoch of its solution. */
const dateOf = (week) => new Date(GPS_START_MS + (week + 0.5) * WEEK_MS).toISOString().slice(0, 10);
const weekOfNewYear = (year) => (Date.UTC(year, 0, 1) - GPS_START_MS) / WEEK_MS - 0.5;

function keyEntry(label, colour, style = "") {
  const entry = element("span", `entry ${style}`, label);
  entry.style.setProperty("--colour", colour);
  return entry;
}

const traceEntry = (trace, text = trace.label) => keyEntry(text, trace.colour, trace.style);

/** New Years when years are in view, else whole weeks. */
function timeTicks(min, max, widthPx) {
  const room = Math.max(2, widthPx / 85);
  const multiples = (from, to, steps) => {
    const step = steps.find((step) => (to - from) / step <= room) ?? steps.at(-1);
    const first = Math.ceil(from / step);
    return Array.from({ length: Math.floor(to / step) - first + 1 }, (_, k) => (first + k) * step);
  };
  if (max - min < 3 * WEEKS_PER_YEAR) return multiples(min, max, [1, 2, 5, 10, 20, 50, 100]);
  const year = (week) => 1980 + (week + 1.2) / WEEKS_PER_YEAR;
  return multiples(year(min), year(max), [1, 2, 5, 10, 20]).map(weekOfNewYear);
}

function tickLabel(week, weeksInView) {
  const date = weeksInView < 3 * WEEKS_PER_YEAR ? dateOf(week) : dateOf(week + 1).slice(0, 4);
  return `${date}\nweek ${Math.round(week)}`;
}

/**
 * A panel is { title, unit, decimals, fromZero, traces }.
 * A trace is { label, colour, style, values, sigmas }, with one value and sigma, or null, for each
 * week. Its style is nothing for dots, "big" for large ones, "line", or "cross". Crosses are
 * outliers: they do not widen the axis, and those beyond it are drawn at its edge.
 */
class Timeline {
  /**
   * Each row is an object with a week. Weeks between them are plotted as gaps. The `week` of each
   * of the days has a fraction, but for a Wednesday.
   */
  constructor(rows, marks, weekAddress, days = []) {
    const given = rows.map((row) => row.week);
    const first = Math.min(...given);
    const whole = Array.from({ length: Math.max(...given) - first + 1 }, (_, k) => first + k);
    this.days = new Set(days.map((day) => day.week));
    this.weeks = [...new Set([...whole, ...this.days])].sort((a, b) => a - b);
    this.places = new Map(this.weeks.map((week, k) => [week, k]));
    // A mark's line lies half a week before its number. The operator's may lie a little beyond the data.
    const end = this.weeks.at(-1);
    this.marks = marks.filter(({ week, kind }) => week > first && week - 0.5 <= end + (kind == "break" ? 8 : 0));
    const last = Math.max(end, ...this.marks.map(({ week }) => week - 0.5));
    this.weekAddress = weekAddress;
    const margin = Math.max(0.5, (last - first) / 100);
    this.view = this.whole = { min: first - margin, max: last + margin };
    this.groups = new Map();
  }

  /** One value for each week, from rows that may lack some. */
  column(rows, valueOf) {
    const values = this.weeks.map(() => null);
    for (const row of rows) {
      if (this.places.has(row.week)) values[this.places.get(row.week)] = valueOf(row) ?? null;
    }
    return values;
  }

  /** Fills an element with panels, in place of any that it had. */
  draw(id, panels, { pairs = false, height = 190, key = [] } = {}) {
    const container = document.getElementById(id);
    for (const plot of this.groups.get(id) ?? []) plot.destroy();
    const boxes = panels.map(({ title, unit, traces }) => {
      const own = key.length || traces.length < 2 ? [] : traces.map((trace) => traceEntry(trace));
      const heading = element("span", "", title, " ", element("small", "", unit ?? ""));
      return element("div", "plot", element("h3", "", heading, ...own));
    });
    container.classList.toggle("pairs", pairs);
    container.replaceChildren(this.tools(key), ...boxes);
    this.groups.set(id, panels.map((panel, k) => this.plot(boxes[k], panel, height)));
  }

  tools(key) {
    const button = (label, min, max = this.whole.max) => {
      const made = element("button", "", label);
      made.onclick = () => this.zoom({ min, max });
      return made;
    };
    const recent = [1, 5, 10]
      .filter((years) => years * WEEKS_PER_YEAR < this.weeks.at(-1) - this.weeks[0] + 1)
      .map((years) => button(`${years} y`, this.whole.max - years * WEEKS_PER_YEAR));
    if (this.days.size) {
      const last = this.weeks.at(-1);
      recent.unshift(button("3 months", last - WEEKS_PER_YEAR / 4, last + 0.3));
    }
    const marks = new Map(this.marks.map(({ kind }) => MARKS[kind]));
    return element("div", "tools",
      ...key.map((trace) => traceEntry(trace)),
      ...[...marks].map(([label, colour]) => keyEntry(label, colour, "mark")),
      element("span", "hint", "Drag to zoom; click to open a week"),
      element("span", "ranges", ...recent, button("All", this.whole.min)));
  }

  zoom(view) {
    this.view = view;
    for (const plot of [...this.groups.values()].flat()) plot.setScale("x", view);
  }

  plot(box, panel, height) {
    const axis = {
      stroke: "#5a6877",
      font: `11px ${getComputedStyle(box).fontFamily}`,
      grid: { stroke: "#e9edf1", width: 1 },
      ticks: { show: false },
    };
    const readout = Object.assign(element("div", "readout"), { hidden: true });
    const plot = new uPlot({
      width: box.clientWidth,
      height,
      padding: [8, 32, 0, 0],
      legend: { show: false },
      cursor: {
        y: false,
        points: { show: false },
        sync: { key: "page" },
        drag: { setScale: false, dist: 4 },
        bind: { dblclick: () => null },
      },
      scales: {
        x: { time: false, ...this.view, range: () => [this.view.min, this.view.max] },
        y: { range: () => this.valueRange(panel) },
      },
      axes: [
        {
          ...axis,
          size: 38,
          lineGap: 1.25,
          splits: (_plot, _axis, min, max) => timeTicks(min, max, box.clientWidth - 70),
          values: (_plot, ticks) => ticks.map((week) => tickLabel(week, this.view.max - this.view.min)),
        },
        {
          ...axis,
          size: 46,
          space: 26,
          incrs: VALUE_STEPS.filter((step) => panel.decimals !== 0 || step >= 1),
          values: (_plot, ticks) => ticks.map((tick) => +tick.toPrecision(10)),
        },
      ],
      series: [{}, ...panel.traces.map((trace) => seriesOptions(trace))],
      hooks: {
        drawAxes: [(plot) => this.drawBehind(plot, panel)],
        setCursor: [(plot) => this.showValues(plot, panel, readout)],
      },
    }, [this.weeks, ...panel.traces.map((trace) => trace.values)], box);
    plot.over.append(readout);
    this.followMouse(plot);
    const resize = new ResizeObserver(() => {
      if (box.isConnected && box.clientWidth != plot.width) plot.setSize({ width: box.clientWidth, height });
    });
    resize.observe(box);
    return plot;
  }

  /** A drag zooms, and a click opens the week. */
  followMouse(plot) {
    plot.over.addEventListener("pointerdown", (press) => {
      if (press.button != 0) return;
      const weekAt = ({ clientX }) => {
        const { left, width } = plot.over.getBoundingClientRect();
        return plot.posToVal(Math.min(Math.max(clientX - left, 0), width), "x");
      };
      const onRelease = (release) => {
        const [min, max] = [weekAt(press), weekAt(release)].sort((a, b) => a - b);
        if (Math.abs(release.clientX - press.clientX) > 4) {
          const short = Math.max(0, 3 - (max - min)) / 2;
          this.zoom({ min: min - short, max: max + short });
        } else if (press.pointerType == "mouse") {
          const address = this.weekAddress(Math.round(min));
          if (address) location.assign(address);
        }
      };
      const finished = new AbortController();
      const until = { signal: finished.signal };
      addEventListener("pointerup", (release) => { finished.abort(); onRelease(release); }, until);
      addEventListener("pointercancel", () => finished.abort(), until);
    });
    plot.over.style.touchAction = "pan-y pinch-zoom";
    plot.hooks.setSelect = [() => plot.setSelect({ left: 0, width: 0 }, false)];
  }

  /** What is in view, with error bars as far as they are not much longer than the rest. */
  valueRange({ traces, fromZero }) {
    let [low, high, bar] = [fromZero ? 0 : Infinity, -Infinity, Infinity];
    for (const { values, sigmas } of traces.filter(({ style }) => style != "cross")) {
      this.weeks.forEach((week, k) => {
        if (values[k] == null || week < this.view.min || week > this.view.max) return;
        [low, high] = [Math.min(low, values[k]), Math.max(high, values[k])];
        bar = Math.min(bar, sigmas?.[k] ?? Infinity);
      });
    }
    if (low > high) return [0, 1];
    const margin = ((high - low) * 0.07 || 0.5) + (bar < Infinity ? 1.2 * bar : 0);
    return [fromZero ? 0 : low - margin, high + margin];
  }

  /** Error bars, and the marks of events. */
  drawBehind(plot, { traces }) {
    const { ctx, bbox } = plot;
    const [x, y] = ["x", "y"].map((scale) => (value) => plot.valToPos(value, scale, true));
    const stroke = (colour, segments) => {
      ctx.strokeStyle = colour;
      ctx.beginPath();
      for (const [at, from, to] of segments) { ctx.moveTo(at, from); ctx.lineTo(at, to); }
      ctx.stroke();
    };
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
    ctx.clip();
    ctx.lineWidth = devicePixelRatio;
    for (const { values, sigmas, colour } of traces.filter((trace) => trace.sigmas)) {
      stroke(`${colour}50`, this.weeks.flatMap((week, k) =>
        values[k] == null ? [] : [[x(week), y(values[k] - sigmas[k]), y(values[k] + sigmas[k])]]));
    }
    // Marks of one week take turns along the same dashed line.
    ctx.lineWidth = 1.5 * devicePixelRatio;
    for (const mark of this.marks) {
      const together = this.marks.filter(({ week }) => week == mark.week);
      const dash = 9 * devicePixelRatio;
      ctx.setLineDash([0.65 * dash, (together.length - 0.65) * dash]);
      ctx.lineDashOffset = together.indexOf(mark) * dash;
      stroke(MARKS[mark.kind][1], [[x(mark.week - 0.5), bbox.top, bbox.top + bbox.height]]);
    }
    ctx.restore();
  }

  showValues(plot, { traces, unit = "", decimals = 1 }, readout) {
    const { idx, left } = plot.cursor;
    readout.hidden = idx == null || !plot.over.matches(":hover");
    if (readout.hidden) return;
    const week = this.weeks[idx];
    const values = traces.filter((trace) => trace.values[idx] != null).map((trace) => {
      const error = trace.sigmas ? ` ± ${trace.sigmas[idx].toFixed(decimals)}` : "";
      return traceEntry(trace, `${trace.label} ${trace.values[idx].toFixed(decimals)}${error} ${unit}`);
    });
    const marks = this.marks
      .filter((mark) => mark.week == week || Math.abs(plot.valToPos(mark.week - 0.5, "x") - left) < 5)
      .map(({ text, kind }) => keyEntry(text, MARKS[kind][1], "mark"));
    const lines = [element("b", "", `Week ${Math.round(week)}, ${dateOf(week)}`), ...values, ...marks];
    readout.replaceChildren(...lines.map((line) => element("div", "", line)));
    const fitsRight = left + 12 + readout.offsetWidth < plot.over.clientWidth;
    readout.style.left = `${Math.max(0, fitsRight ? left + 12 : left - 12 - readout.offsetWidth)}px`;
  }
}

function seriesOptions(trace) {
  const points = { show: (plot, _series, first, last) => drawPoints(plot, trace, first, last) };
  return { stroke: trace.colour, width: 1.5, points, ...(trace.style != "line" && { paths: () => null }) };
}

/**
 * Dots shrink as more of them come into view. A line gets one where it has a single value between
 * gaps. Returns false, which tells uPlot to draw no points of its own.
 */
function drawPoints(plot, { values, colour, style }, first, last) {
  const { ctx, bbox } = plot;
  const isShown = (k) => values[k] != null && (style != "line" || (values[k - 1] ?? values[k + 1]) == null);
  const shown = Array.from({ length: last - first + 1 }, (_, k) => first + k).filter(isShown);
  const roomPx = bbox.width / devicePixelRatio / shown.length;
  const radius = devicePixelRatio * (style == "big" || style == "cross" ? 3.5 : Math.min(3, 1.2 + roomPx / 6));
  ctx.save();
  ctx.beginPath();
  for (const k of shown) {
    const x = plot.valToPos(plot.data[0][k], "x", true);
    const y = Math.min(Math.max(plot.valToPos(values[k], "y", true), bbox.top), bbox.top + bbox.height);
    if (x < bbox.left || x > bbox.left + bbox.width) continue;
    if (style == "cross") {
      for (const slope of [radius, -radius]) { ctx.moveTo(x - radius, y - slope); ctx.lineTo(x + radius, y + slope); }
    } else {
      ctx.moveTo(x + radius, y);
      ctx.arc(x, y, radius, 0, 2 * Math.PI);
    }
  }
  ctx.fillStyle = ctx.strokeStyle = colour;
  ctx.lineWidth = 1.3 * devicePixelRatio;
  if (style == "cross") ctx.stroke(); else ctx.fill();
  ctx.restore();
  return false;
}
