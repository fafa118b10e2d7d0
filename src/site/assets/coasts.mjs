// Draws the bases of the site's maps, from Natural Earth's 1:50m countries:
//   npm install world-atlas@2.0.2
//   node coasts.mjs node_modules/world-atlas/countries-50m.json europe > europe.svg
//   node coasts.mjs node_modules/world-atlas/countries-50m.json world > world.svg
// The projections and the extents are those of ../map/view.rs.
import { readFileSync } from "node:fs";

const RAD = Math.PI / 180, CENTRE = [13 * RAD, 53 * RAD], RADIUS = 6371 / 2;
const UNITS_PER_DEGREE = 25;
const isWorld = process.argv[3] == "world";
const [LEFT, TOP, WIDTH, HEIGHT] = isWorld
  ? [-180, -90, 360, 180].map((degrees) => degrees * UNITS_PER_DEGREE)
  : [-2000, -2100, 3900, 3700];
const TOLERANCE = isWorld ? 1 : 1.5;

function project([longitude, latitude]) {
  if (isWorld) return [longitude * UNITS_PER_DEGREE, -latitude * UNITS_PER_DEGREE];
  const [east, north] = [longitude * RAD - CENTRE[0], latitude * RAD];
  const [sin0, cos0] = [Math.sin(CENTRE[1]), Math.cos(CENTRE[1])];
  const [sin, cos] = [Math.sin(north), Math.cos(north)];
  const k = RADIUS * Math.sqrt(2 / (1 + sin0 * sin + cos0 * cos * Math.cos(east)));
  return [k * cos * Math.sin(east), -k * (cos0 * sin - sin0 * cos * Math.cos(east))];
}

// A ring across the date line is drawn on both sides. One round the South Pole is closed there.
function unwrap(ring) {
  const points = [ring[0]];
  for (const [x, y] of ring.slice(1)) points.push([x + WIDTH * Math.round((points.at(-1)[0] - x) / WIDTH), y]);
  const [first, last] = [points[0][0], points.at(-1)[0]];
  if (Math.abs(last - first) > WIDTH / 2) points.push([last, TOP + HEIGHT], [first, TOP + HEIGHT]);
  return [-WIDTH, 0, WIDTH].map((shift) => points.map(([x, y]) => [x + shift, y]));
}

// Douglas and Peucker's. Whole arcs are thinned, so that neighbours keep a common border.
function thin(points) {
  const [a, b] = [points[0], points.at(-1)];
  const length = Math.hypot(b[0] - a[0], b[1] - a[1]);
  const away = ([x, y]) => length
    ? Math.abs((b[0] - a[0]) * (y - a[1]) - (b[1] - a[1]) * (x - a[0])) / length
    : Math.hypot(x - a[0], y - a[1]);
  const far = points.reduce((best, point, k) => (away(point) > away(points[best]) ? k : best), 0);
  if (away(points[far]) < TOLERANCE) return [a, b];
  return [...thin(points.slice(0, far + 1)).slice(0, -1), ...thin(points.slice(far))];
}

const inside = ([x, y]) => x > LEFT && x < LEFT + WIDTH && y > TOP && y < TOP + HEIGHT;
const clamp = (value, low, size) => Math.round(Math.min(Math.max(value, low - 9), low + size + 9));

function path(points) {
  const at = points.map(([x, y]) => [clamp(x, LEFT, WIDTH), clamp(y, TOP, HEIGHT)]);
  const steps = at.slice(1).map(([x, y], k) => `${x - at[k][0]} ${y - at[k][1]}`);
  return `M${at[0].join(" ")}l${steps.filter((step) => step != "0 0").join(" ") || "0 0"}`
    .replaceAll(" -", "-");
}

const atlas = JSON.parse(readFileSync(process.argv[2]));
const { scale, translate } = atlas.transform;
const arcs = atlas.arcs.map((arc) => {
  let [x, y] = [0, 0];
  const degrees = ([dx, dy]) => [(x += dx) * scale[0] + translate[0], (y += dy) * scale[1] + translate[1]];
  return thin(arc.map(degrees).map(project));
});
const land = atlas.objects.countries.geometries
  .flatMap((country) => (country.type == "Polygon" ? country.arcs : country.arcs.flat()))
  .map((ring) => ring.flatMap((k) => (k < 0 ? [...arcs[~k]].reverse() : arcs[k])))
  .flatMap((ring) => (isWorld ? unwrap(ring) : [ring]))
  .filter((ring) => ring.length > 3 && ring.some(inside));

const range = (from, to, step) => Array.from({ length: (to - from) / step + 1 }, (_, k) => from + k * step);
const graticule = isWorld ? [
  ...range(-180, 180, 10).map((east) => [project([east, -90]), project([east, 90])]),
  ...range(-80, 80, 10).map((north) => [project([-180, north]), project([180, north])]),
] : [
  ...range(-80, 100, 10).map((east) => range(10, 80, 2).map((north) => project([east, north]))),
  ...range(20, 80, 10).map((north) => range(-80, 100, 2).map((east) => project([east, north]))),
];

const line = 'stroke-width=".6" stroke-linejoin="round" vector-effect="non-scaling-stroke"';
console.log(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="${LEFT} ${TOP} ${WIDTH} ${HEIGHT}"${isWorld ? ' preserveAspectRatio="none"' : ""}>
<path fill="none" stroke="#d3dfe9" ${line} d="${graticule.map(path).join("")}"/>
<path fill="#fbfaf6" stroke="#b9c2c9" ${line} d="${land.map((ring) => path(ring) + "z").join("")}"/>
</svg>`);
