// Line charts in SVG. They are drawn at their size in pixels, so that text stays legible on a phone.
import { byId } from './widgets.js';

/**
 * @typedef {[x: number, y: number | null]} Point null breaks the line
 * @typedef {{from: number, to: number, ticks: [at: number, label: string][]}} Axis
 * @typedef {{style: string, x: number, y: number, label: string}} Mark a labelled point
 */

const MARGIN = { left: 44, right: 18, top: 10, bottom: 22 };
const MARK_HEADROOM = 20;
const LABEL_GAP = 12;

/**
 * @param {Element} parent
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 */
function draw(parent, tag, attributes, text = '') {
  const shape = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, String(value));
  shape.textContent = text;
  return parent.appendChild(shape);
}

/**
 * An axis from 0 to a round number that is at least `most`.
 * @param {number} most above 0
 * @param {(value: number) => string} label
 * @returns {Axis}
 */
export function axisUpTo(most, label) {
  const power = 10 ** Math.floor(Math.log10(most / 4));
  const step = power * ([1, 2, 2.5, 5].find((factor) => 4 * factor * power >= most) ?? 10);
  const steps = Math.ceil(most / step);
  return {
    from: 0,
    to: steps * step,
    ticks: Array.from({ length: steps + 1 }, (_, i) => [i * step, label(i * step)]),
  };
}

/**
 * The unbroken stretches of a line.
 * @param {Point[]} points
 */
function stretches(points) {
  /** @type {[number, number][][]} */
  const found = [[]];
  for (const [x, y] of points) {
    if (y === null) found.push([]);
    else found[found.length - 1].push([x, y]);
  }
  return found.filter((stretch) => stretch.length);
}

/**
 * Moves labels that are centred on their marks until they are apart, and within the chart.
 * @param {SVGTextElement[]} labels from left to right
 * @param {number} width of the chart
 */
function spread(labels, width) {
  const boxes = labels.map((label) => label.getBBox());
  let edge = 0;
  const starts = boxes.map((box) => {
    const start = Math.max(box.x, edge);
    edge = start + box.width + LABEL_GAP;
    return start;
  });
  edge = width;
  for (let i = labels.length - 1; i >= 0; i--) {
    const start = Math.min(starts[i], edge - boxes[i].width);
    labels[i].setAttribute('x', String(start + boxes[i].width / 2));
    edge = start - LABEL_GAP;
  }
}

/**
 * @param {string} id
 * @param {object} chart
 * @param {string} chart.description for those who cannot see it
 * @param {Axis} chart.x
 * @param {Axis} chart.y
 * @param {{style: string, points: Point[], filled?: boolean}[]} chart.lines the last is on top
 * @param {Mark[]} [chart.marks]
 */
export function showChart(id, { description, x, y, lines, marks = [] }) {
  const box = byId(id);
  const [width, height] = [box.clientWidth, box.clientHeight];
  const [left, right] = [MARGIN.left, width - MARGIN.right];
  const [top, bottom] = [MARGIN.top + (marks.length ? MARK_HEADROOM : 0), height - MARGIN.bottom];
  /** @param {number} value */
  const across = (value) => left + (right - left) * (value - x.from) / (x.to - x.from);
  /** @param {number} value */
  const up = (value) => bottom - (bottom - top) * (value - y.from) / (y.to - y.from);

  box.replaceChildren();
  const svg = draw(box, 'svg', { width, height, role: 'img', 'aria-label': description });
  for (const [at, label] of y.ticks) {
    draw(svg, 'line', { class: 'grid', x1: left, x2: right, y1: up(at), y2: up(at) });
    draw(svg, 'text', { x: left - 6, y: up(at) + 4, 'text-anchor': 'end' }, label);
  }
  for (const [at, label] of x.ticks) {
    draw(svg, 'line', { class: 'grid', x1: across(at), x2: across(at), y1: bottom, y2: bottom + 5 });
    draw(svg, 'text', { x: across(at), y: height - 3, 'text-anchor': 'middle' }, label);
  }
  for (const { style, points, filled } of lines) {
    for (const stretch of stretches(points)) {
      // The empty step at the end makes a lone point show as a dot.
      const d = `M${stretch.map(([a, b]) => `${across(a)},${up(b)}`).join('L')}h0`;
      const floor = `V${bottom}H${across(stretch[0][0])}Z`;
      if (filled) draw(svg, 'path', { class: `area ${style}`, d: d + floor });
      draw(svg, 'path', { class: `line ${style}`, d });
    }
  }
  const labels = [...marks].sort((a, b) => a.x - b.x).map((mark) => {
    const [group, at] = [draw(svg, 'g', { class: `mark ${mark.style}` }), across(mark.x)];
    draw(group, 'line', { x1: at, x2: at, y1: top - 10, y2: bottom });
    draw(group, 'circle', { cx: at, cy: up(mark.y), r: 6 });
    return draw(group, 'text', { x: at, y: top - 15, 'text-anchor': 'middle' }, mark.label);
  });
  spread(/** @type {SVGTextElement[]} */ (labels), width);
}
