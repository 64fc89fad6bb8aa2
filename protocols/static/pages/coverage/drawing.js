// Dragging a box and drawing a polygon, with a mouse or a finger.

import { chooseBox, choosePolygon } from "./area.js";
import { digitsOf } from "./map.js";
import { byId, coverage, say } from "./page.js";

const NEAR = 10;  // pixels
const SKETCH = { color: "#ff5a1f", weight: 3, fillOpacity: 0.1, interactive: false };
const hint = byId("hint");

/** Returns a function that says whether a click belongs to a drawing. */
export function offerDrawing(map) {
  const [sketch, usualHint] = [L.layerGroup().addTo(map), hint.textContent];
  let tool = null;

  function stop() {
    tool?.end();
    tool?.button.setAttribute("aria-pressed", false);
    tool = null;
    sketch.clearLayers();
    byId("coverage-map").classList.remove("drawing");
    say(hint, usualHint);
  }

  for (const [button, start] of [[byId("draw-box"), dragBox], [byId("draw-polygon"), drawPolygon]]) {
    button.addEventListener("click", () => {
      if (tool?.button === button) return tool.finish();
      stop();
      map.closePopup();
      tool = { button, ...start(map, sketch, stop, button) };
      button.setAttribute("aria-pressed", true);
      byId("coverage-map").classList.add("drawing");
    });
  }
  document.addEventListener("keydown", ({ key }) => key === "Escape" && stop());
  return () => Boolean(tool);
}

const isOnMap = (event) => !event.target.closest(".leaflet-control");

// The click that ends a drawing, and the double click that it may become, must do nothing else.
function swallowClicks(surface) {
  const done = new AbortController();
  for (const type of ["click", "dblclick"]) {
    surface.addEventListener(type, (event) => event.stopPropagation(), { capture: true, signal: done.signal });
  }
  setTimeout(() => done.abort(), 300);
}

function dragBox(map, sketch, stop) {
  const [surface, listening] = [map.getContainer(), new AbortController()];
  const on = (type, listener) => surface.addEventListener(type, listener, { signal: listening.signal });
  const boxTo = (event) => L.latLngBounds(map.mouseEventToLatLng(first), map.mouseEventToLatLng(event));
  let first = null;
  map.dragging.disable();
  say(hint, "Drag from one corner to the other.");
  on("pointerdown", (event) => {
    first = event.isPrimary && !event.button && isOnMap(event) ? event : null;
    if (first) surface.setPointerCapture(event.pointerId);
  });
  on("pointermove", (event) => first && sketch.clearLayers().addLayer(L.rectangle(boxTo(event), SKETCH)));
  on("pointerup", (event) => {
    if (first && Math.min(Math.abs(event.x - first.x), Math.abs(event.y - first.y)) > 2) {
      const box = boxTo(event);
      const [low, high] = onFirstWorld([box.getSouthWest(), box.getNorthEast()]);
      chooseBox([...low, ...high], digitsOf(map));
      swallowClicks(surface);
      stop();
    }
    first = null;
    sketch.clearLayers();
  });
  return { finish: stop, end() { listening.abort(); map.dragging.enable(); } };
}

function drawPolygon(map, sketch, stop, button) {
  const [corners, label] = [[], button.textContent];
  const isNear = (corner, point) => corner && map.latLngToContainerPoint(corner).distanceTo(point) < NEAR;

  function finish() {
    if (corners.length > 2) choosePolygon(inShortEdges(onFirstWorld(corners)), digitsOf(map));
    stop();
  }

  function show({ latlng }) {
    sketch.clearLayers().addLayer(L.polygon([...corners, latlng], SKETCH));
    for (const corner of corners) L.circleMarker(corner, { ...SKETCH, radius: 4, fillOpacity: 1 }).addTo(sketch);
  }

  function add(event) {
    if (![corners[0], corners.at(-1)].some((corner) => isNear(corner, event.containerPoint))) {
      corners.push(event.latlng);
      if (corners.length > 2) button.textContent = "Finish it";
      show(event);
    } else if (corners.length > 2) {
      swallowClicks(map.getContainer());
      finish();
    }
  }

  const events = { click: add, mousemove: show };
  map.on(events).doubleClickZoom.disable();
  say(hint, "Click each corner, then the first again.");
  return { finish, end() { map.off(events).doubleClickZoom.enable(); button.textContent = label; } };
}

// The map repeats the world sideways.
function onFirstWorld(places) {
  const west = Math.min(...places.map((place) => place.lng));
  const shift = coverage.tiling.isNative ? 0 : 360 * Math.floor((west + 180) / 360);
  return places.map(({ lng, lat }) => [lng - shift, lat]);
}

// The server takes an edge of more than 180° the other way round the globe.
function inShortEdges(points) {
  if (coverage.tiling.isNative && (coverage.tiling.metres || !coverage.tiling.crs)) return points;
  return points.flatMap(([x, y], i) => {
    const [nextX, nextY] = points[(i + 1) % points.length];
    const count = Math.ceil(Math.abs(nextX - x) / 90) || 1;
    return Array.from({ length: count }, (_, n) => [x + ((nextX - x) * n) / count, y + ((nextY - y) * n) / count]);
  });
}
