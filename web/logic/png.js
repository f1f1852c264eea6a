// Tells a PNG how large it is on paper.

/** The signature and the header chunk, which come first. */
const HEADER_BYTES = 33;

/** @param {Uint8Array} bytes */
function crc32(bytes) {
  let crc = ~0;
  for (const byte of bytes) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit += 1) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc >>> 0;
}

/**
 * The parts of the image with a `pHYs` chunk, without which LaTeX and Word take a dot for a point or a screen's pixel.
 * @param {Uint8Array<ArrayBuffer>} png As a canvas gives it.
 * @param {number} dotsPerMm
 */
export function withResolution(png, dotsPerMm) {
  const chunk = new Uint8Array(21);
  const fields = new DataView(chunk.buffer);
  fields.setUint32(0, 9);
  chunk.set(new TextEncoder().encode("pHYs"), 4);
  for (const at of [8, 12]) fields.setUint32(at, Math.round(dotsPerMm * 1000));
  // The unit is the metre.
  chunk[16] = 1;
  fields.setUint32(17, crc32(chunk.subarray(4, 17)));
  return [png.subarray(0, HEADER_BYTES), chunk, png.subarray(HEADER_BYTES)];
}
