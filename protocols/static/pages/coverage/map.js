// The map itself: of the world, or of the coverage's own grid. On both, a LatLng is y and x.

import { COLOURS, worldMap } from "../basemap.js";
import { LAND } from "../land.js";
import * as address from "./address.js";
import { addLocator } from "./locator.js";
import { byId, coverage, element } from "./page.js";

const { tiling, footprint, baseMap } = coverage;
const LAST_COAST_ZOOM = 4;  // any closer, their roughness would show against the cells
const OPTIONS = { maxZoom: tiling.maxZoom, fadeAnimation: false };

export const latLng = ([x, y]) => L.latLng(y, x);

/** Where the coverage lies on the map. */
export function extent() {
  const [west, south, east, north] = tiling.isNative ? tiling.bounds : footprint;
  return L.latLngBounds([south, west], [north, east]);
}

/** The decimals that tell one pixel from the next. */
export function digitsOf(map) {
  const pixel = (tiling.isNative ? tiling.span : 360 * Math.cos(map.getCenter().lat * Math.PI / 180)) / 256 / 2 ** map.getZoom();
  return Math.max(0, Math.ceil(-Math.log10(pixel)));
}

export function makeMap() {
  const map = tiling.isNative ? gridMap() : worldMap(byId("coverage-map"), { ...baseMap, ...OPTIONS });
  new (tiling.crs ? L.Control.Scale : CellScale)({ imperial: false, maxWidth: 130 }).addTo(map);
  addHomeButton(map);
  if (footprint && (tiling.isNative || !baseMap.baseMap)) locate(map);
  const view = address.numbers("view", 3);
  if (view) map.setView(latLng(view), view[2]);
  else showWhole(map);
  // Leaflet can draw lines only on a map that has a view.
  if (!tiling.isNative) traceCoasts(map);
  const lines = coverage.lines.filter((line) => line.length).map((line) => line.map(latLng));
  if (lines.length) L.polyline(lines, { color: "#7d8a96", weight: 1, opacity: 0.8, interactive: false }).addTo(map);
  // The first view is left out of the address, so that a plain link stays plain.
  map.on("moveend", () => {
    const { lng, lat } = map.getCenter();
    address.keep("view", [...[lng, lat].map((each) => Number(each.toFixed(digitsOf(map)))), map.getZoom()]);
  });
  return map;
}

function showWhole(map) {
  const whole = extent();
  // To fit the poles, a Mercator map would have to be tiny.
  const isGlobal = !tiling.isNative && whole.getSouth() < -60 && whole.getNorth() > 70;
  if (isGlobal) map.setView([15, whole.getCenter().lng], 1, { animate: false });
  else map.fitBounds(whole, { animate: false });
}

function gridMap() {
  const [[left, top], scale, down] = [tiling.origin, 256 / tiling.span, tiling.yRunsDown ? 1 : -1];
  const isAngular = tiling.crs && !tiling.metres;
  const crs = L.extend({}, L.CRS.Simple, {
    transformation: L.transformation(scale, -left * scale, down * scale, -down * top * scale),
    distance: (a, b) => (isAngular ? L.CRS.Earth.distance(a, b) : L.CRS.Simple.distance(a, b) * (tiling.metres ?? 1)),
  });
  const map = L.map(byId("coverage-map"), { crs, attributionControl: false, ...OPTIONS });
  byId("coverage-map").style.background = COLOURS.blank;
  return map;
}

// A wide coverage hides all that lies under it.
function traceCoasts(map) {
  const lines = [-360, 0, 360].flatMap((turn) => LAND.map((ring) => ring.map(([lon, lat]) => [lat, lon + turn])));
  const coasts = L.polygon(lines.map((line) => [line]), { color: "#10171c", weight: 0.8, opacity: 0.55, fill: false, interactive: false });
  const follow = () => (map.getZoom() <= LAST_COAST_ZOOM ? coasts.addTo(map).bringToBack() : coasts.remove());
  map.on("zoomend", follow);
  follow();
}

const CellScale = L.Control.Scale.extend({
  _updateMetric(most) {
    const cells = this._getRoundNum(most);
    this._updateScale(this._mScale, `${cells} ${cells === 1 ? "cell" : "cells"}`, cells / most);
  },
});

function addHomeButton(map) {
  const title = "Show the whole coverage";
  const link = element("a", { href: "#", title, ariaLabel: title, role: "button", className: "whole" });
  L.DomEvent.on(link, "click", (event) => { L.DomEvent.stop(event); showWhole(map); });
  L.DomEvent.disableClickPropagation(link);
  map.zoomControl.getContainer().append(link);
}

function locate(map) {
  const mark = addLocator(map);
  if (tiling.isNative) return mark(footprint);
  map.on("moveend", () => mark(map.getBounds().toBBoxString().split(",").map(Number)));
}
