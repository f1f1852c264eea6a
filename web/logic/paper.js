// The size of a figure on paper.

const MM_PER_INCH = 25.4;
const POINTS_PER_INCH = 72;

/** @typedef {{width_mm: number, height_mm: number | null, type_pt: number}} Size Without a height, the chart has its own. */

/** @type {Record<string, Size & {name: string}>} */
export const SIZES = {
  column: { name: "One column", width_mm: 85, height_mm: null, type_pt: 8 },
  page: { name: "Two columns", width_mm: 178, height_mm: null, type_pt: 8 },
  slide: { name: "Slide", width_mm: 300, height_mm: 150, type_pt: 14 },
};

/**
 * Charts are laid out with type of one size and then scaled, so that margins, marks and lines keep in step with it.
 * @param {Size} size
 * @param {number} type_px The size that they are laid out with.
 */
export const pixelsPerMm = ({ type_pt }, type_px) => (type_px / type_pt) * (POINTS_PER_INCH / MM_PER_INCH);

/** 600 dots an inch, as journals ask of line art, and half of that past a page's width. @param {Size} size */
export const dotsPerMm = ({ width_mm }) => (width_mm <= 210 ? 600 : 300) / MM_PER_INCH;
