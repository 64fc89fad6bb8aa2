// The coverage's tiles on the map, their legend, and their address for QGIS.

import { lookQuery, showRelevantControls } from "./look.js";
import { extent } from "./map.js";
import { byId, control, coverage, onChoice } from "./page.js";
import { ask, latest, pause } from "./requests.js";

const { urls, tiling } = coverage;
const TILES = "tiles/{z}/{x}/{y}.png";
const [legend, problem, ends] = [byId("map-legend"), byId("map-problem"), ["low", "high"].map(control)];

const complain = (text) => Object.assign(problem, { textContent: text, hidden: !text });
const typedEnds = () => ends.map((input) => input.value.trim().replace("−", "-").replace(",", "."));
const readable = (query) => `${query}`.replaceAll("%2C", ",").replaceAll("%3A", ":").replaceAll("+", "%20");

export function showCoverage(map) {
  const layers = L.layerGroup().addTo(map);
  const update = latest(async (signal, query, range) => {
    if (layers.getLayers().length) await pause(60);  // a slider passes many steps
    // A tile's default range needs every file, but the legend's makes do with those that are left.
    if (range.some(Boolean) || byId("missing")) {
      if (!range.every(Boolean)) await showLegend(query, signal);
      const whole = range.map((end, i) => end || ends[i].placeholder);
      if (whole.every(Boolean)) query.set("range", whole);
      else if (range.some(Boolean)) throw new Error("Give both the lowest and the highest value.");
    }
    signal.throwIfAborted();
    draw(layers, query);
    showAddress(query);
    await showLegend(query, signal);
  }, (error) => {
    legend.replaceChildren();
    complain(error.message);
  });

  let shown;
  function follow() {
    showRelevantControls();
    const [query, range] = [lookQuery(), typedEnds()];
    if (shown !== (shown = `${query} ${range}`)) update(query, range);
  }
  // A range suits one field, and would make another look flat.
  control("show").addEventListener("input", () => ends.forEach((input) => { input.value = ""; }));
  byId("look").addEventListener("keydown", (event) => event.key === "Enter" && event.target.matches("input") && event.preventDefault());
  onChoice(follow);
  document.addEventListener("estimate", follow);
  if (!control("expression").value) follow();
}

async function showLegend(query, signal) {
  legend.innerHTML = await (await ask(`${urls.page}legend/?${query}`, { signal })).text();
  const { low = "", high = "" } = legend.querySelector("[data-low]")?.dataset ?? {};
  [ends[0].placeholder, ends[1].placeholder] = [low, high];
}

function showAddress(query) {
  // QGIS sends a password only when it is challenged.
  if (byId("tiles")) byId("tiles").textContent = `${urls.publicPage}${TILES}?${readable(query)}${coverage.isPublic ? "" : "&login=true"}`;
}

// The old tiles stay until the new ones have come, so that a slider does not flicker.
function draw(layers, query) {
  const address = `${urls.page}${TILES}?${query}${tiling.isNative ? "&grid=native" : ""}`;
  const layer = L.tileLayer(address, { bounds: reach(), maxZoom: tiling.maxZoom, className: "cells", zIndex: 2, updateWhenZooming: false });
  const older = layers.getLayers();
  for (const each of older) each.isLoading() && each !== older[0] ? layers.removeLayer(each) : each.off("loading tileerror");
  const dropOlder = () => older.forEach((each) => layers.removeLayer(each));
  let hasFailed = false;
  layer.on("loading load", () => byId("coverage-map").classList.toggle("waiting", layers.getLayers().at(-1).isLoading()));
  layer.on("load", dropOlder);
  layer.on("loading", () => { hasFailed = false; complain(""); });
  layer.on("tileerror", async ({ tile }) => {
    if (hasFailed) return;
    hasFailed = true;
    const cause = await ask(tile.src).then(() => "Move the map to try again.", (error) => error.message);
    if (hasFailed && layers.hasLayer(layer)) complain(`Part of the map could not be drawn. ${cause}`);
  });
  layers.addLayer(layer);
  if (!layer.isLoading()) dropOlder();
}

// Where tiles are worth asking for.
function reach() {
  if (tiling.isNative) return extent().pad(-1e-9);  // there are no tiles beyond its square
  const near = extent().pad(0.02);
  return near.getWest() < -180 || near.getEast() > 180 ? [[near.getSouth(), -180], [near.getNorth(), 180]] : near;
}
