// Searching and sorting of tables, and what each kind of page plots.
// Text from the data only ever becomes a text node.
"use strict";

const OURS = "#1f66b0", OFFICIAL = "#e0801f", RED = "#c8402f", GREEN = "#1d9a6c", GREY = "#33404d", PURPLE = "#8e5bb5";
const CENTRE_COLOURS = [OURS, OFFICIAL, GREEN, PURPLE, RED, "#2bb3c9", "#8c6d31", "#d96bb0", "#8a9a1b", GREY];
const AXES = ["North", "East", "Up"];
/** Title, unit, and place in a row's array. In two columns, each translation stands beside a rotation. */
const HELMERT = [
  ["Translation X", "mm", 0], ["Rotation X", "mas", 4],
  ["Translation Y", "mm", 1], ["Rotation Y", "mas", 5],
  ["Translation Z", "mm", 2], ["Rotation Z", "mas", 6],
];
const SCALE = ["Scale", "ppb", 3];

const series = { ours: [], official: [], centre: [] };
/** The page's plots, if it has any. */
let timeline;

function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** The series' files are made of calls to this. */
function addRow(kind, week, row) {
  series[kind].push({ week, ...row });
}

/** Starts the page's plots over the weeks of these rows, each of which has a page. */
function startTimeline(rows, marks = [], days = []) {
  const [root, weeks] = [document.querySelector("main").dataset.root, new Set(rows.map((row) => row.week))];
  const address = (week) => weeks.has(week) && `${root}weeks/${String(week).padStart(4, "0")}.html`;
  timeline = new Timeline(rows, marks, address, days);
}

function trace(label, colour, rows, valueOf, { style, sigmaOf } = {}) {
  const sigmas = sigmaOf && timeline.column(rows, sigmaOf);
  return { label, colour, style, sigmas, values: timeline.column(rows, valueOf) };
}

const rmsTraces = (rows) =>
  AXES.map((axis, k) => trace(axis, [OURS, GREEN, RED][k], rows, (row) => row.rms_mm?.[k]));

/** `solutions` holds a label, a colour and rows for each. Scale comes first, across both columns. */
function drawHelmert(solutions) {
  const panels = [SCALE, ...HELMERT].map(([title, unit, k]) => ({
    title, unit, decimals: 2,
    traces: solutions.map(([label, colour, rows]) =>
      trace(label, colour, rows, (row) => row.helmert[k], { sigmaOf: (row) => row.sigma[k] })),
  }));
  timeline.draw("helmert", panels, { pairs: true, key: solutions.length > 1 ? panels[0].traces : [] });
}

/** A daemon that has stopped cannot say so itself, so the page looks at the time. */
function watchHealth(notice) {
  const [headline, colour] = [notice.querySelector("b"), notice.className];
  const drawn = Date.parse(notice.querySelector("time").dateTime);
  const isStale = () => Date.now() > Date.parse(notice.dataset.staleAfter);
  const show = () => {
    const isHealthy = !isStale() && "faultless" in notice.dataset;
    headline.hidden = false;
    headline.textContent = isStale() ? "No sign of life: the service may have stopped." : isHealthy ? "Healthy." : "Not healthy.";
    notice.className = isStale() ? "notice bad" : isHealthy ? "notice good" : colour;
  };
  show();
  setInterval(show, 1000);
  // A tab that was left open may only be old.
  setInterval(async () => {
    if (!isStale() || location.protocol == "file:") return;
    const status = await fetch("status.json", { cache: "no-store" }).then((answer) => answer.json()).catch(() => ({}));
    if (Date.parse(status.updated) > drawn) location.reload();
  }, 20e3);
}

function frontPage({ weeks }) {
  if (!weeks.length) return;
  startTimeline(weeks);
  const panel = (title, key) => ({
    title, decimals: 0, fromZero: true,
    traces: [
      trace("Threshold", RED, weeks, (week) => week[key][1], { style: "line" }),
      trace("Solutions", OURS, weeks, (week) => (week.suspect ? null : week[key][0])),
      trace("In a suspect week", OFFICIAL, weeks, (week) => (week.suspect ? week[key][0] : null), { style: "big" }),
    ],
  });
  const panels = [panel("Large offsets", "large"), panel("Rejected", "rejected")];
  timeline.draw("outliers", panels, { pairs: true, height: 220, key: panels[0].traces });
}

/** What one term of ../../series/model.rs multiplies its size by, in the middle of a week. */
function termValue({ term, from, at, cycles_per_y, decay, relaxation_y }, week) {
  const since = (time) => (week + 0.5 - (Date.parse(time) - GPS_START_MS) / WEEK_MS) / WEEKS_PER_YEAR;
  const angle = (2 * Math.PI * cycles_per_y * (week + 0.5)) / WEEKS_PER_YEAR;
  switch (term) {
    case "position": return 1;
    case "velocity": return since(from);
    case "cosine": return Math.cos(angle);
    case "sine": return Math.sin(angle);
    case "step": return since(at) >= 0 ? 1 : 0;
    case "velocity-change": return Math.max(since(at), 0);
    case "initial-decay": return Math.log1p(Math.max(since(from), 0) / relaxation_y);
    case "post-seismic": {
      const elapsed = Math.max(since(at), 0) / decay.relaxation_y;
      return decay.form == "logarithmic" ? Math.log1p(elapsed) : -Math.expm1(-elapsed);
    }
  }
}

/** The fitted trajectory, for one of north, east and up. */
function motion({ trajectory }, axis) {
  const sumOf = (terms) => (week) => terms.reduce((sum, term) => sum + term.size[axis] * termValue(term, week), 0);
  const terms = trajectory?.model ?? [];
  return {
    nothing: () => 0,
    trend: sumOf(terms.filter(({ term }) => term == "position" || term == "velocity")),
    model: sumOf(terms),
  };
}

function stationPage({ history, marks, days: dayRows }) {
  const { ours, official } = series;
  const days = dayRows.map((row) => ({ ...row, week: row.week + (row.day - 3) / 7 }));
  const [finalDays, rapidDays] = [false, true].map((rapid) => days.filter((row) => row.rapid == rapid));
  startTimeline(ours, marks, days);
  const local = (row, axis) =>
    1000 * history.axes[axis].reduce((sum, part, k) => sum + part * (row.xyz_m[k] - history.origin_m[k]), 0);
  const panels = (tracesOf) => AXES.map((title, axis) => ({ title, unit: "mm", traces: tracesOf(axis) }));

  const form = document.getElementById("view");
  form.hidden = !history.trajectory && !official.length;
  form.querySelector(".choice").hidden = !history.trajectory;
  form.onchange = () => {
    const position = panels((axis) => {
      const { model, [form.elements.removed.value]: removed } = motion(history, axis);
      const shown = (row) => local(row, axis) - removed(row.week);
      const sigmaOf = (row) => row.sigma_mm[axis];
      return [
        form.elements.official?.checked && trace("Official", OFFICIAL, official, shown),
        trace("Ours", OURS, ours, shown, { sigmaOf }),
        finalDays.length && trace("Final day", GREEN, finalDays, shown, { sigmaOf }),
        rapidDays.length && trace("Rapid day", PURPLE, rapidDays, shown, { sigmaOf }),
        history.trajectory && trace("Model", GREY, [...ours, ...days], ({ week }) => model(week) - removed(week), { style: "line" }),
      ].filter(Boolean);
    });
    timeline.draw("position", position, { key: position[0].traces });
  };
  form.onchange();

  if (official.length) {
    const theirs = new Map(official.map((row) => [row.week, row]));
    const both = ours.filter((row) => theirs.has(row.week));
    const difference = (axis) => (row) => local(row, axis) - local(theirs.get(row.week), axis);
    timeline.draw("differences", panels((axis) => [trace("Difference", OURS, both, difference(axis))]), { height: 150 });
  }
  drawResiduals(panels);
}

function drawResiduals(panels) {
  const codes = [...new Set(series.ours.flatMap((row) => row.centres.map(([code]) => code)))].sort();
  const traces = (axis, rejected) => codes.map((code, k) => {
    const residual = (row) => row.centres.find((found) => found[0] == code && found[2] == rejected)?.[1][axis];
    const [label, style] = rejected ? [`${code}, rejected,`, "cross"] : [code];
    return trace(label, CENTRE_COLOURS[k % CENTRE_COLOURS.length], series.ours, residual, { style });
  });
  const key = [...traces(0, false), { label: "rejected (at the edge if beyond it)", style: "cross" }];
  timeline.draw("residuals", panels((axis) => [...traces(axis, false), ...traces(axis, true)]), { height: 170, key });
}

function centrePage({ marks }) {
  const rows = series.centre;
  startTimeline(rows, marks);
  const single = (title, unit, decimals, valueOf) =>
    ({ title, unit, decimals, fromZero: true, traces: [trace(title, OURS, rows, valueOf)] });
  const outliers = [
    trace("Rejected", OURS, rows, (row) => row.rejected.length),
    trace("Large offsets", OFFICIAL, rows, (row) => row.large_offsets),
  ];
  timeline.draw("quality", [
    { title: "RMS to the combination", unit: "mm", fromZero: true, traces: rmsTraces(rows) },
    single("Weight", "", 2, (row) => row.weight),
    { title: "Outliers", decimals: 0, fromZero: true, traces: outliers },
    single("Delivery delay", "days", 1, (row) => row.delay_days),
    single("Stations", "", 0, (row) => row.stations),
  ], { pairs: true });
  drawHelmert([["Free solution", OURS, rows]]);
}

function framePage({ marks }) {
  const { ours, official } = series;
  if (!ours.length) return;
  startTimeline(ours, marks);
  drawHelmert([["Official", OFFICIAL, official], ["Ours", OURS, ours]].filter(([, , rows]) => rows.length));
  if (official.length) {
    const traces = rmsTraces(official.map((row) => ({ week: row.week, rms_mm: row.from_ours_mm })));
    timeline.draw("opinion", [{ title: "RMS after the fit", unit: "mm", fromZero: true, traces }], { height: 220 });
  }
  const counts = [["All", OURS, "stations"], ["In the frame", GREEN, "in_frame"], ["In the fit", OFFICIAL, "used"]]
    .map(([label, colour, key]) => trace(label, colour, ours, (row) => row[key], { style: ours.length > 20 ? "line" : "" }));
  timeline.draw("stations", [
    { title: "Stations", decimals: 0, fromZero: true, traces: counts },
    { title: "RMS to the frame", unit: "mm", fromZero: true, traces: rmsTraces(ours) },
  ], { pairs: true, height: 220 });
}

/** Keeps the rows that hold every word. Enter opens the first. */
function makeSearch(input) {
  const table = document.getElementById(input.dataset.searches);
  const rows = () => [...table.tBodies[0].rows];
  const nothing = element("p", "note below nothing-found", "Nothing was found.");
  table.parentNode.after(nothing);
  [input.hidden, nothing.hidden] = [false, true];
  input.oninput = () => {
    // In a table of classes, "A" or "class A" means that class, and not any word with the letter.
    const ofClass = rows()[0]?.dataset.class && input.value.match(/\bclass\s+([abc])\b|^\s*([abc])\s*$/i);
    const words = input.value.replace(ofClass?.[0] ?? "", "").toLowerCase().split(/\s+/);
    for (const row of rows()) {
      const text = [row.dataset.words, ...[...row.cells].map((cell) => cell.textContent.toLowerCase())].join(" ");
      const isOfClass = !ofClass || row.dataset.class == (ofClass[1] ?? ofClass[2]).toUpperCase();
      row.hidden = !isOfClass || !words.every((word) => text.includes(word));
    }
    nothing.hidden = !input.value || rows().some((row) => !row.hidden);
  };
  input.onkeydown = ({ key }) => {
    if (key == "Enter") rows().find((row) => !row.hidden)?.querySelector("a")?.click();
  };
}

/** Sorts rows, or whole bodies where a record takes several rows. Empty cells go last. */
function makeSortable(table) {
  const heads = [...table.tHead.lastElementChild.cells];
  heads.forEach((head, column) => {
    head.dataset.sorts = head.tabIndex = 0;
    head.onkeydown = ({ key }) => key == "Enter" && head.click();
    head.onclick = () => {
      const sign = head.ariaSort == "ascending" ? -1 : 1;
      for (const other of heads) other.ariaSort = null;
      head.ariaSort = sign > 0 ? "ascending" : "descending";
      const records = [...(table.querySelector(".explanation") ? table.tBodies : table.tBodies[0].rows)];
      const text = (record) => (record.rows?.[0] ?? record).cells[column].textContent;
      const order = (a, b) => (a == "–") - (b == "–") || sign * (isNaN(a - b) ? a.localeCompare(b) : a - b);
      records.sort((a, b) => order(text(a), text(b)));
      records[0]?.parentNode.append(...records);
    };
  });
}

addEventListener("DOMContentLoaded", () => {
  document.querySelectorAll("#health").forEach(watchHealth);
  document.querySelectorAll("[data-searches]").forEach(makeSearch);
  document.querySelectorAll("table.sortable").forEach(makeSortable);
  const plots = JSON.parse(document.querySelector("main").dataset.plots ?? "null");
  const pages = { front: frontPage, station: stationPage, centre: centrePage, frame: framePage };
  if (plots) pages[plots.page](plots);
});

// After Back, a browser fills the controls in again and tells no script of it.
addEventListener("pageshow", () => setTimeout(() => {
  document.querySelectorAll("#dates, [data-searches]").forEach((control) => control.oninput());
  const view = document.getElementById("view");
  if ([...view?.elements ?? []].some((input) => input.checked != input.defaultChecked)) view.onchange();
}));
