// The chosen area: in the form, and as an outline on the map.

import * as address from "./address.js";
import { estimate } from "./estimate.js";
import { latLng } from "./map.js";
import { byId, choose, control, coverage, onChoice, say } from "./page.js";

const SIDES = ["west", "south", "east", "north"];
const NOTHING = { west: "", south: "", east: "", north: "", cutline: "", cutlineCrs: "", file: "" };
const LARGEST_FILE = 30 * 2 ** 20;
const { tiling, grid, footprint } = coverage;
let shouldFit = false;

const sides = (box, digits) => Object.fromEntries(SIDES.map((side, i) => [side, Number(box[i].toFixed(digits))]));

/** Both take the map's coordinates. */
export function chooseBox(box, digits) {
  const [west, south, east, north] = box;
  // The form's boxes are in degrees or the coverage's CRS.
  if (tiling.units === "map") choosePolygon([[west, south], [east, south], [east, north], [west, north]], digits);
  else choose({ ...NOTHING, ...sides(box, digits), ...(control("units").options && { units: tiling.units }) });
}

export function choosePolygon(points, digits) {
  const ring = [...points, points[0]].map((point) => point.map((each) => Number(each.toFixed(digits))).join(" "));
  choose({ ...NOTHING, cutline: `POLYGON((${ring}))`, cutlineCrs: (tiling.isNative && tiling.crs) || "" });
}

export function showArea(map) {
  const outline = L.featureGroup().addTo(map);
  shouldFit = !address.numbers("view", 3);
  document.addEventListener("estimate", ({ detail }) => {
    draw(outline, detail.area.outline ?? []);
    if (shouldFit && outline.getLayers().length) map.fitBounds(outline.getBounds().pad(0.1), { animate: false });
    shouldFit = false;
  });
  byId("clear-area").addEventListener("click", () => choose(NOTHING));
  byId("open-file").addEventListener("click", () => byId("geojson").click());
  byId("geojson").addEventListener("change", ({ target }) => target.files[0] && open(target));
  control("units").addEventListener("input", convert);
  onChoice(describe);
  describe();
}

function draw(outline, parts) {
  const rings = parts.map((part) => part.map((ring) => ring.map(latLng))).filter((part) => part[0].length);
  const [points, polygons] = [true, false].map((isPoint) => rings.filter((part) => (part[0].length === 1) === isPoint));
  outline.clearLayers();
  // Dark under light shows on any colours.
  for (const line of [{ color: "#10171c", weight: 4.5, opacity: 0.8 }, { color: "#fff", weight: 2 }]) {
    const style = { ...line, fill: false, interactive: false, className: "area" };
    if (polygons.length) L.polygon(polygons, style).addTo(outline);
    for (const [[point]] of points.slice(0, 2000)) L.circleMarker(point, { ...style, radius: 5 }).addTo(outline);
  }
}

// Enough decimals for a tenth of a cell.
function digitsIn(units) {
  const cell = units === "degrees" && grid.metres ? (grid.cell * grid.metres) / 111_000 : grid.cell;
  return Math.min(Math.max(0, Math.ceil(-Math.log10(cell)) + 1), 12);
}

function describe() {
  const [units, hasShape, file] = [control("units").value, Boolean(control("cutline").value), control("file").value];
  const whole = sides(units === "degrees" ? footprint : grid.bounds, digitsIn(units));
  for (const side of SIDES) control(side).placeholder = whole[side];
  const hasBox = SIDES.some((side) => control(side).value);
  byId("sides").hidden = hasShape && !hasBox;
  byId("shape").hidden = !hasShape;
  byId("shape").textContent = file ? `The shapes in ${file}.` : "The polygon on the map.";
  byId("clear-area").hidden = !hasShape && !hasBox;
}

// A box that made sense in the other unit keeps its place. One that did not was typed for this unit.
async function convert() {
  const [units, typed] = [control("units").value, () => `${SIDES.map((side) => control(side).value)}`];
  const before = typed();
  const { area } = await estimate(undefined, { units: units === "degrees" ? "native" : "degrees" }).catch(() => ({}));
  if (area?.otherBox && control("units").value === units && typed() === before) choose(sides(area.otherBox, digitsIn(units)));
}

// GeoJSON should be UTF-8, but PowerShell saves UTF-16, and older programs their own code page.
function decoded(bytes) {
  if (bytes[0] === 0xff || bytes[1] === 0) return new TextDecoder("utf-16le").decode(bytes);
  if (bytes[0] === 0xfe || bytes[0] === 0) return new TextDecoder("utf-16be").decode(bytes);
  try {
    return new TextDecoder("utf-8", { fatal: true }).decode(bytes);
  } catch {
    return new TextDecoder("windows-1252").decode(bytes);
  }
}

async function open(input) {
  const [file] = input.files;
  const text = file.size <= LARGEST_FILE && decoded(new Uint8Array(await file.arrayBuffer())).trim();
  input.value = "";  // so that the same file can be opened again
  if (text === false) return say(byId("hint"), `${file.name} is over 30 MiB. Simplify its shapes first.`, true);
  if (!text.startsWith("{")) return say(byId("hint"), `${file.name} is not GeoJSON. Export it as that from your GIS.`, true);
  say(byId("hint"), `Opened ${file.name}.`);
  shouldFit = true;
  choose({ ...NOTHING, cutline: text, file: file.name });
}
