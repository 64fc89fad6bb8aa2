// Numbers as people read them.

/** A cell's value, in full. A float32 arrives widened, so it gets the fewest digits that mean it. */
export function exact(value) {
  if (Number.isInteger(value)) return String(value);
  for (let digits = 1; digits <= 9 && Math.fround(value) === value; digits++) {
    const short = Number(value.toPrecision(digits));
    if (Math.fround(short) === value) return String(short);
  }
  return String(Number(value.toPrecision(13)));
}

export function rounded(value, digits = 6) {
  if (value === null) return "–";
  const size = Math.abs(value);
  if (size && (size < 1e-5 || size >= 1e15)) return value.toExponential(digits - 1);
  return value.toLocaleString("en", size >= 10 ** digits ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: digits });
}

export function squareMetres(area) {
  if (area === null) return "–";
  return area >= 1e5 ? `${rounded(area / 1e6, 4)} km²` : `${rounded(area, 4)} m²`;
}

export const withUnit = (text, unit) => (unit && unit !== "1" ? `${text} ${unit}` : text);
