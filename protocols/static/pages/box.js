// Keeps the box on the picture and the four numbers in the form in step.

const { bounds: [west, south, east, north], cell, isImage } = JSON.parse(document.getElementById("frame").textContent);
const [map, box, form] = ["map", "box", "order"].map((id) => document.getElementById(id));
const [top, bottom] = isImage ? [south, north] : [north, south];  // an image's rows count downwards
const digits = Math.max(0, Math.ceil(-Math.log10(cell)) + (isImage ? 0 : 1));
const inputs = ["west", "east", "south", "north"].map((name) => form.elements[name]);
const limits = [west, east, south, north];
const clamp = (share) => Math.min(Math.max(share, 0), 1);
const ascending = (a, b) => a - b;

inputs.forEach((input, i) => { input.placeholder = +limits[i].toFixed(digits + 1); });

function draw() {
  const [x0, x1, y0, y1] = inputs.map((input, i) => input.value.trim() ? Number(input.value.replace(",", ".")) : limits[i]);
  const across = [x0, x1].map((x) => 100 * clamp((x - west) / (east - west)));
  const down = [y0, y1].map((y) => 100 * clamp((y - top) / (bottom - top))).sort(ascending);
  box.hidden = inputs.every((input) => !input.value) || [...across, ...down].some(Number.isNaN);
  box.style.inset = `${down[0]}% ${100 - across[1]}% ${100 - down[1]}% ${across[0]}%`;
}

function place({ clientX, clientY }) {
  const area = map.getBoundingClientRect();
  return [
    west + clamp((clientX - area.left) / area.width) * (east - west),
    top + clamp((clientY - area.top) / area.height) * (bottom - top),
  ];
}

map.onpointerdown = (first) => {
  const start = place(first);
  map.setPointerCapture(first.pointerId);
  map.onpointermove = (event) => {
    const ends = place(event).flatMap((end, axis) => [start[axis], end].sort(ascending));
    inputs.forEach((input, i) => { input.value = +ends[i].toFixed(digits); });
    form.dispatchEvent(new Event("input"));
  };
};
map.onlostpointercapture = () => { map.onpointermove = null; };
form.addEventListener("input", draw);
form.addEventListener("reset", () => setTimeout(draw));
draw();
