// The charts over time.
import { axisUpTo, showChart } from './chart.js';
import * as format from './format.js';
import { KEPT_SECONDS } from './history.js';
import { showFacts } from './widgets.js';

/** @typedef {import('./history.js').Rates} Rates */

const SPANS = [30, 60, 180, 360, KEPT_SECONDS];
// Keeps the labels of an idle chart whole numbers.
const LEAST_TOP = 4;

/**
 * @param {number} seconds how far back the chart must reach
 * @returns {import('./chart.js').Axis}
 */
function timeAxis(seconds) {
  const span = SPANS.find((candidate) => candidate >= seconds) ?? KEPT_SECONDS;
  const parts = span === KEPT_SECONDS ? 2 : 3; // so that each label is a round time
  return {
    from: -span,
    to: 0,
    ticks: Array.from({ length: parts + 1 }, (_, i) =>
      [-i * span / parts, i ? `−${format.seconds(i * span / parts)}` : 'now']),
  };
}

/**
 * @param {string} id
 * @param {string} description
 * @param {Rates[]} rates
 * @param {[counter: keyof import('./history.js').Counters, style: string][]} series the last is on top
 */
function showRates(id, description, rates, series) {
  const now = rates[rates.length - 1].time;
  const lines = series.map(([counter, style]) => ({
    style,
    filled: true,
    points: rates.map(({ time, perSecond }) =>
      /** @type {import('./chart.js').Point} */ ([time - now, perSecond && perSecond[counter]])),
  }));
  const most = Math.max(LEAST_TOP, ...lines.flatMap((line) => line.points.map(([, rate]) => rate ?? 0)));
  showChart(id, { description, x: timeAxis(now - rates[0].time), y: axisUpTo(most, format.count), lines });
}

/**
 * @param {import('./stats').Stats} stats
 * @param {Rates[]} rates up to and including those of `stats`
 */
export function showTrends({ keys }, rates) {
  showFacts('removed', [
    ['Evicted so far', format.count(keys.evicted)],
    ['Expired so far', format.count(keys.expired)],
  ]);
  showRates('removals', 'Keys evicted and keys expired, a second', rates,
    [['expired', 'expired'], ['evicted', 'evicted']]);
  showRates('reads', 'Reads a second: from RAM, from the disk, and missed', rates,
    [['misses', 'missed'], ['faults', 'disk'], ['hits', 'ram']]);
  showRates('throughput', 'Commands a second', rates, [['commands', 'plain']]);
}
