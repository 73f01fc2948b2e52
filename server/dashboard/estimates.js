// What another maxmemory, maxdisk or policy would do.
import { axisUpTo, showChart } from './chart.js';
import * as format from './format.js';
import { byId, setText, showBars, showEmpty, showFacts } from './widgets.js';

/**
 * @typedef {import('./stats').Stats} Stats
 * @typedef {[bytes: number, served: number]} CurvePoint a setting, and the share of reads it serves
 */

const PIXELS_PER_LABEL = 75;
const BASELINE_POLICY = 'lru';
// Differences in miss ratio: the least that counts as a lead, that fills a bar, and that fills a chart.
const LEAST_LEAD = 0.0005;
const LEAST_FULL_BAR = 0.02;
const LEAST_AXIS_SPAN = 0.04;

const TOO_FEW_READS = 'Too few recent reads to estimate this.';

/**
 * Whether there are curves, but the server does not yet trust them enough to give advice.
 * @param {Stats} stats
 */
const isWarming = (stats) => stats.estimates.curve === 'ready' && stats.advice_kind === 'too_little_data';

/**
 * The curve's height at a size, on the straight lines that the chart draws between its points.
 * @param {CurvePoint[]} curve
 * @param {number} bytes
 * @param {(bytes: number) => number} position along the axis
 */
function servedAt(curve, bytes, position) {
  const next = curve.findIndex(([size]) => size >= bytes);
  if (next <= 0) return curve[next ? curve.length - 1 : 0][1];
  const [[from, low], [to, high]] = curve.slice(next - 1);
  return low + (high - low) * (position(bytes) - position(from)) / (position(to) - position(from));
}

/**
 * A logarithmic axis that holds the sizes. A size of 0 stands one doubling before the others.
 * @param {number[]} sizes
 * @param {number} width in pixels
 */
function sizeAxis(sizes, width) {
  const [least, to] = [Math.min(...sizes.filter(Boolean)), Math.max(...sizes)].map(Math.log2);
  const from = sizes.includes(0) || least === to ? least - 1 : least;
  const step = Math.ceil((to - from) * PIXELS_PER_LABEL / width);
  /** @type {import('./chart.js').Axis['ticks']} */
  const ticks = [];
  for (let at = Math.ceil(least); at <= to; at += step) ticks.push([at, format.setting(2 ** at)]);
  /** @param {number} bytes */
  const position = (bytes) => (bytes ? Math.log2(bytes) : from);
  return { from, to, ticks, position };
}

/**
 * An axis that ends at 100% and starts below the curve, so that a rise from 95% to 99% can be seen.
 * @param {CurvePoint[]} curve
 * @returns {import('./chart.js').Axis}
 */
function servedAxis(curve) {
  const mostMissed = Math.max(LEAST_AXIS_SPAN, ...curve.map(([, served]) => 1 - served));
  const missed = axisUpTo(mostMissed, (ratio) => `${Number((100 * (1 - ratio)).toFixed(1))}%`);
  return { from: 1 - missed.to, to: 1, ticks: missed.ticks.map(([at, label]) => [1 - at, label]) };
}

/**
 * @param {string} id
 * @param {Stats} stats
 * @param {'maxmemory' | 'maxdisk'} setting
 * @param {number} present the setting's value
 * @param {CurvePoint[]} curve
 */
function showCurve(id, stats, setting, present, curve) {
  const sizes = [{ style: 'here', name: 'You are here', bytes: present }];
  const advised = stats.advised.settings[setting];
  if (advised) sizes.push({ style: 'advised', name: 'Advised', bytes: advised });
  const x = sizeAxis([...curve.map(([bytes]) => bytes), ...sizes.map(({ bytes }) => bytes)],
    byId(id).clientWidth);
  const marks = sizes.map(({ style, name, bytes }) => ({
    style,
    x: x.position(bytes),
    y: servedAt(curve, bytes, x.position),
    label: `${name}: ${format.setting(bytes)}`,
  }));
  showChart(id, {
    description: [`Share of reads served, by ${setting}`, ...marks.map((mark) => mark.label)].join('. '),
    x,
    y: servedAxis(curve),
    lines: [{
      style: setting === 'maxmemory' ? 'ram' : 'disk',
      filled: true,
      points: curve.map(([bytes, served]) => [x.position(bytes), served]),
    }],
    marks,
  });
}

/** @param {Stats} stats */
function showRamCurve(stats) {
  const targets = isWarming(stats) ? [] : stats.memory_needed;
  showFacts('needed', targets.map(({ ram_hit_ratio: ratio, maxmemory }) => [
    `For ${format.percent(ratio, 0)}`,
    maxmemory === null ? 'out of reach' : format.neededSetting(maxmemory),
  ]));
  if (!stats.miss_ratio_curve.length) {
    showEmpty('ram-curve', TOO_FEW_READS);
    return;
  }
  // Several small pools can need the same maxmemory. It gives the largest of them, which comes last.
  const served = new Map(stats.miss_ratio_curve.map((point) => [point.maxmemory, 1 - point.steady_miss_ratio]));
  showCurve('ram-curve', stats, 'maxmemory', stats.memory.limit, [...served]);
}

/** @param {Stats} stats */
function showDiskCurve(stats) {
  if (!stats.disk_curve.length) {
    showEmpty('disk-curve', stats.disk.limit ? TOO_FEW_READS : 'maxdisk is 0, so there is no estimate.');
    return;
  }
  showCurve('disk-curve', stats, 'maxdisk', stats.disk.limit,
    stats.disk_curve.map((point) => [point.maxdisk, 1 - point.miss_ratio]));
}

/**
 * @param {Stats} stats
 * @param {string[]} ranking the policies, from the best
 */
function describeWinner({ shadows, active_policy: active }, ranking) {
  /** @param {string} policy */
  const lead = (policy) => shadows[policy].miss_ratio - shadows[ranking[0]].miss_ratio;
  if (lead(ranking[ranking.length - 1]) < LEAST_LEAD) return 'No policy is ahead.';
  if (active === ranking[0]) return `${active} is winning, and is in use.`;
  return `${ranking[0]} is winning; ${active} is in use.`;
}

/** @param {Stats} stats */
function showPolicies(stats) {
  const { shadows, estimates, active_policy: active } = stats;
  if (estimates.shadows !== 'ready') {
    setText('winner', '');
    showEmpty('policies', estimates.shadows === 'off' ? 'The shadows setting is off.' : TOO_FEW_READS);
    return;
  }
  // Among equals, the policy in use comes first.
  const ranking = Object.keys(shadows).sort((a, b) =>
    shadows[a].miss_ratio - shadows[b].miss_ratio || Number(b === active) - Number(a === active));
  const bars = ranking.map((name, place) => {
    const gain = shadows[BASELINE_POLICY].miss_ratio - shadows[name].miss_ratio;
    return {
      name: name === active ? `${name} (in use)` : name,
      value: Math.max(gain, 0),
      text: format.points(gain),
      style: `${place ? '' : 'winning'} ${name === active ? 'chosen' : ''}`,
    };
  });
  setText('winner', describeWinner(stats, ranking));
  showBars('policies', bars, Math.max(bars[0].value, LEAST_FULL_BAR));
}

/** @param {Stats} stats */
export function showEstimates(stats) {
  byId('panels').classList.toggle('warming', isWarming(stats));
  showRamCurve(stats);
  showDiskCurve(stats);
  showPolicies(stats);
}
