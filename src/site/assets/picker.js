// The multi-year page's choice of reference stations, and their coordinates.
// The formulas are those of ../../position/mod.rs. A fit station has no post-seismic terms.
"use strict";

const YEAR_MS = 365.25 * 86400e3;
const RAD_PER_DEG = Math.PI / 180, RAD_PER_MAS = RAD_PER_DEG / 3600e3;
const EARTH_RADIUS_KM = 6371;
const COLUMNS = "station,domes,date,frame,epoch,solution_number,x_m,y_m,z_m,sigma_north_mm,sigma_east_mm,sigma_up_mm";

/** The first and the last day on which each solution of a row holds, and its place in the list. */
const spansOf = ({ dataset }) => dataset.spans.split(" ").filter(Boolean).map((span) => span.split("/"));
const spanOver = (row, from, to) => spansOf(row).find(([start, end]) => start <= from && to <= end);

/** Why a row is no reference from one day to another, or "fit". */
function verdictOf(row, from, to) {
  if (row.dataset.class == "C") return "class C";
  if (spanOver(row, from, to)) return "fit";
  return spanOver(row, from, from) && spanOver(row, to, to) ? "a break" : "no data";
}

/** Latitude and longitude in degrees, from two numbers or from a station's name. */
function placeNamed(text, rows) {
  const name = text.trim().toLowerCase();
  const station = rows.find((row) => row.dataset.words.split(" ").includes(name));
  if (name && station) return station.dataset.place.split(" ").map(Number);
  const part = String.raw`([+-]?\d+(?:[.,]\d+)?)\s*°?\s*`;
  const found = name.replaceAll("−", "-").match(new RegExp(`^${part}([ns]?)[\\s,;]+${part}([ew]?)$`));
  if (!found) return;
  const degrees = (number, side) => number.replace(",", ".") * (side == "s" || side == "w" ? -1 : 1);
  const place = [degrees(found[1], found[2]), degrees(found[3], found[4])];
  return Math.abs(place[0]) <= 90 && Math.abs(place[1]) <= 360 ? place : undefined;
}

function distanceKm(...places) {
  const [[latA, lonA], [latB, lonB]] = places.map((place) => place.map((degrees) => degrees * RAD_PER_DEG));
  const haversine = Math.sin((latB - latA) / 2) ** 2 + Math.cos(latA) * Math.cos(latB) * Math.sin((lonB - lonA) / 2) ** 2;
  return 2 * EARTH_RADIUS_KM * Math.asin(Math.sqrt(Math.min(haversine, 1)));
}

/** The position of a solution so many years after the release's epoch, in one of its frames. */
function positionM({ xyz_m, velocity_m_per_y }, years, { helmert, yearly }) {
  const [x, y, z] = xyz_m.map((metres, axis) => metres + velocity_m_per_y[axis] * years);
  const [tx, ty, tz, scale, ...angles] = helmert.map((value, k) => value + yearly[k] * years);
  const [rx, ry, rz] = angles.map((mas) => mas * RAD_PER_MAS);
  const factor = 1 + scale * 1e-9;
  return [
    tx / 1000 + factor * x + ry * z - rz * y,
    ty / 1000 + factor * y + rz * x - rx * z,
    tz / 1000 + factor * z + rx * y - ry * x,
  ];
}

/** One line for each row and each date, at its noon. */
function coordinatesCsv(rows, dates, frame, epoch) {
  const lines = rows.flatMap((row) => [...new Set(dates)].map((date) => {
    const solution = JSON.parse(row.dataset.solutions)[spanOver(row, ...dates)[2]];
    const noon = `${date}T12:00:00Z`;
    const years = (Date.parse(noon) - Date.parse(epoch)) / YEAR_MS;
    const sigmaMm = ([position, both, velocity]) => Math.sqrt(position + 2 * both * years + velocity * years ** 2);
    return [
      row.cells[0].textContent, row.dataset.domes, date, frame.name, noon, solution.number,
      ...positionM(solution, years, frame).map((metres) => metres.toFixed(6)),
      ...solution.variances_mm2.map((variances) => sigmaMm(variances).toFixed(3)),
    ].join(",");
  }));
  return [COLUMNS, ...lines, ""].join("\n");
}

function makePicker(form) {
  const [table, { from, to, place, frame }] = [document.getElementById("classes"), form.elements];
  const rows = [...table.tBodies[0].rows];
  const pins = new Map([...document.querySelectorAll(".map svg a")].map((pin) => [pin.getAttribute("href"), pin]));
  const dates = () => [from.value, to.value].sort();
  const shownAndFit = () => [...table.tBodies[0].rows].filter((row) => !row.hidden && row.dataset.verdict == "fit");
  form.hidden = false;
  form.onsubmit = () => false;
  form.oninput = () => {
    const [[first, last], near] = [dates(), placeNamed(place.value, rows)];
    const rank = new Map();
    for (const row of rows) {
      const verdict = row.dataset.verdict = first ? verdictOf(row, first, last) : "–";
      const km = near && distanceKm(near, row.dataset.place.split(" ").map(Number));
      row.querySelector(".verdict").textContent = verdict;
      row.querySelector(".distance").textContent = near ? km.toFixed(0) : "–";
      pins.get(row.querySelector("a").getAttribute("href"))?.classList.toggle("unfit", Boolean(first) && verdict != "fit");
      rank.set(row, near ? [Number(verdict != "fit"), km] : [0, 0]);
    }
    table.tBodies[0].append(...rows.toSorted((a, b) => rank.get(a)[0] - rank.get(b)[0] || rank.get(a)[1] - rank.get(b)[1]));
    for (const head of table.tHead.lastElementChild.cells) head.ariaSort = null;
    const fit = rows.filter((row) => row.dataset.verdict == "fit").length;
    const ofPlace = place.value.trim() && !near ? " Give the place as latitude and longitude in degrees, or as a station." : "";
    form.querySelector("output").value = (first ? `${fit} of ${rows.length} stations are fit.` : "Give two dates.") + ofPlace;
    form.elements.download.disabled = !fit;
    document.querySelector("[data-searches=classes]").oninput?.();
  };
  form.elements.download.onclick = () => {
    const chosen = JSON.parse(form.dataset.frames)[frame.selectedIndex];
    const rowsInFrame = shownAndFit().filter((row) => !chosen.name.startsWith("ETRF") || "etrs89" in row.dataset);
    const file = new Blob([coordinatesCsv(rowsInFrame, dates(), chosen, form.dataset.epoch)], { type: "text/csv" });
    const name = `${[form.dataset.release, chosen.name, ...new Set(dates())].join("_")}.csv`;
    Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download: name }).click();
  };
  form.oninput();
}

addEventListener("DOMContentLoaded", () => document.querySelectorAll("#dates").forEach(makePicker));
