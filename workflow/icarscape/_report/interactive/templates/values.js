// Unpacking what payload.py wrote, and putting values in colours and words.
// These scripts have no backticks, which the report's templates would turn into HTML.

const UNKNOWN = "#b8b8b8", METRES_IN_DEGREE = 111195;

function inflated(text) {
  const letters = atob(text), bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

async function unpacked(text) {
  const planes = new Uint8Array(await inflated(text).arrayBuffer());
  const bytes = new Uint8Array(planes.length), count = planes.length / 4;
  for (let plane = 0; plane < 4; plane++) {
    for (let i = 0; i < count; i++) bytes[4 * i + plane] = planes[plane * count + i];
  }
  return new Float32Array(bytes.buffer);
}

// An index into the surface's colours. The one after the last is for what the data do not tell.
function shadeOf(surface, bands, index) {
  const value = bands.values[index], count = surface.colours.length;
  if (Number.isNaN(value) || bands.known?.[index] === 0) return count;
  if (surface.kind === "classes") return value;
  const along = Math.min(Math.max((value - surface.low) / (surface.high - surface.low), 0), 1);
  return Math.round(along ** surface.power * (count - 1));
}

function rounded(value, digits) {
  const size = Math.abs(value), notation = size && (size < 1e-5 || size >= 1e12) ? "scientific" : "standard";
  return (value + 0).toLocaleString("en", { maximumSignificantDigits: digits, notation }).replaceAll("-", "−");
}

function valueInWords({ kind, classes, digits }, value) {
  if (kind === "classes") return classes[value];
  if (kind === "probability" || kind === "share") return rounded(100 * value, digits) + "%";
  if (kind !== "factor" && kind !== "error") return rounded(value, digits);
  const size = rounded(Math.exp(Math.abs(value)), digits);
  return (value < 0 && size !== "1" ? "÷" : "×") + size;
}

function readingInWords(surface, bands, index) {
  if (index < 0 || Number.isNaN(bands.values[index])) return "No data";
  const inWords = (band) => valueInWords(surface, band[index]);
  let words = inWords(bands.values) + (surface.units ? " " + surface.units : "");
  if (bands.lower && !Number.isNaN(bands.lower[index]) && !Number.isNaN(bands.upper[index])) {
    words += " (95% interval " + inWords(bands.lower) + " to " + inWords(bands.upper) + ")";
  }
  return words + (bands.known?.[index] === 0 ? ", but the data say little here" : "");
}

function degrees(angle, sides, decimals) {
  return Math.abs(angle).toFixed(decimals) + "°" + sides[angle < 0 ? 1 : 0];
}

// Longitude and latitude, between those of a square lattice of points in space; or nothing.
function onGlobe(lattice, [west, east, south, north], x, y) {
  const side = Math.sqrt(lattice.length / 3), sum = [0, 0, 0];
  const across = ((side - 1) * (x - west)) / (east - west), down = ((side - 1) * (north - y)) / (north - south);
  if (Math.min(across, down) < 0 || Math.max(across, down) >= side - 1) return null;
  for (const row of [Math.floor(down), Math.floor(down) + 1]) {
    for (const column of [Math.floor(across), Math.floor(across) + 1]) {
      const weight = (1 - Math.abs(down - row)) * (1 - Math.abs(across - column));
      for (const axis of [0, 1, 2]) sum[axis] += weight * lattice[3 * (row * side + column) + axis];
    }
  }
  const angles = [Math.atan2(sum[1], sum[0]), Math.atan2(sum[2], Math.hypot(sum[0], sum[1]))];
  return angles.some(Number.isNaN) ? null : angles.map((angle) => (angle * 180) / Math.PI);
}

function placeInWords({ geographic, step, metres, extent, lattice }, x, y) {
  const decimalsFor = (cell) => Math.max(Math.ceil(1 - Math.log10(cell)), 0), decimals = decimalsFor(step);
  const inDegrees = ([east, north], places) =>
    degrees(north, "NS", places) + ", " + degrees(east - 360 * Math.round(east / 360), "EW", places);
  if (geographic) return inDegrees([x, y], decimals);
  const plain = ("x " + x.toFixed(decimals) + ", y " + y.toFixed(decimals)).replaceAll("-", "−");
  const angles = lattice && onGlobe(lattice, extent, x, y);
  if (!angles) return plain;
  return plain + " (" + inDegrees(angles, Math.min(decimalsFor((step * metres[0]) / METRES_IN_DEGREE), 5)) + ")";
}
