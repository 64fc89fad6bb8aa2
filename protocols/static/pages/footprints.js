// A layer of coverages' footprints. They are painted on tiles, so that ten thousand cost little.

const TILE = 256;
const DOT = 4;  // the radius that stands for a footprint too small to see
const CROWD = 500;  // of more than these, the small ones are faint, or they would hide the map
const INK = getComputedStyle(document.documentElement).getPropertyValue("--accent");

export const boundsOf = ([west, south, east, north]) => L.latLngBounds([south, west], [north, east]);

// The least stretch of the globe that holds them all, which may cross the antimeridian.
export function around(boxes) {
  const sorted = boxes.toSorted((one, other) => one[0] - other[0]);
  let [south, north] = [90, -90];
  let reach = sorted.reduce((most, box) => Math.max(most, box[2]), -Infinity) - 360;
  let [widest, west, east] = [0, -180, 180];
  for (const box of sorted) {
    if (box[0] - reach > widest) [widest, west, east] = [box[0] - reach, box[0], reach + 360];
    [reach, south, north] = [Math.max(reach, box[2]), Math.min(south, box[1]), Math.max(north, box[3])];
  }
  return widest < 90 ? [-180, south, 180, north] : [west, south, east, north];
}

export const Footprints = L.GridLayer.extend({
  options: { maxZoom: 30, zIndex: 2, className: "footprints" },

  initialize(boxes) {
    const point = (lon, lat) => L.CRS.EPSG3857.latLngToPoint(L.latLng(lat, lon), 0);
    this.corners = boxes.map(([west, south, east, north]) => [point(west, north), point(east, south)]);
  },

  createTile({ x, y, z }) {
    const canvas = document.createElement("canvas");
    canvas.width = canvas.height = TILE * devicePixelRatio;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { fillStyle: INK, strokeStyle: INK, lineWidth: 1.5 });
    const isCrowded = this.corners.length > CROWD;
    const [tint, dots] = [new Path2D(), new Map()];
    const scale = 2 ** z;
    const near = (value) => Math.min(Math.max(value, -2 * DOT), TILE + 2 * DOT);
    for (const [first, last] of this.corners) {
      const [top, bottom] = [first.y, last.y].map((value) => value * scale - y * TILE);
      if (bottom < -DOT || top > TILE + DOT) continue;
      for (const turn of [-TILE, 0, TILE]) {
        const [left, right] = [first.x, last.x].map((value) => (value + turn) * scale - x * TILE);
        if (right < -DOT || left > TILE + DOT) continue;
        const size = Math.max(right - left, bottom - top);
        if (size < 2 * DOT) {
          const middle = [(left + right) / 2, (top + bottom) / 2].map(Math.round);
          dots.set(String(middle), middle);
          continue;
        }
        const box = [near(left), near(top), near(right) - near(left), near(bottom) - near(top)];
        const isFaint = isCrowded && size < 12 * DOT;
        pen.globalAlpha = isFaint ? 0.25 : 0.9;
        if (last.x - first.x < TILE * 0.99) {
          pen.strokeRect(...box);
          if (!isFaint) tint.rect(...box);
        } else {  // one that goes round the globe has no sides, and would tint everything
          pen.strokeRect(-DOT, box[1], TILE + 2 * DOT, box[3]);
        }
      }
    }
    pen.globalAlpha = 0.14;
    pen.fill(tint);
    pen.globalAlpha = isCrowded ? 0.5 : 0.9;
    for (const middle of dots.values()) {
      pen.beginPath();
      pen.arc(...middle, isCrowded ? DOT / 2 : DOT, 0, 2 * Math.PI);
      pen.fill();
    }
    return canvas;
  },
});
