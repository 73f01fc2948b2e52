// The panels that show the present: the advice, the hit ratio, and what RAM and the disk hold.
import * as format from './format.js';
import { byId, setText, showBars, showEmpty, showFacts, showStack } from './widgets.js';

/**
 * @typedef {import('./stats').Stats} Stats
 * @typedef {import('./history.js').Rates} Rates
 */

/** @param {Stats} stats */
function showHeadlines(stats) {
  const { policy, active_policy: active } = stats;
  setText('identity', [
    stats.version,
    `policy ${policy === active ? policy : `${policy}, now ${active}`}`,
    `up ${format.seconds(Math.max(stats.uptime_seconds, 1))}`,
  ].join(' · '));
  const thrashing = Object.keys(stats.databases).filter((name) => stats.databases[name].thrashing);
  byId('thrashing').hidden = !stats.thrashing;
  setText('thrashing', `Thrashing in database ${thrashing.join(' and ')}: ` +
    'most reads fault, and push out objects that will be wanted again.');
  setText('advice', stats.advice);
  byId('advice').dataset.kind = stats.advice_kind;
}

/**
 * The page's only current hit ratio. Estimates are shown as curves or as differences, so that none
 * can be mistaken for a second one.
 * @param {Stats} stats
 * @param {Rates[]} rates
 */
function showHitRatio({ references }, rates) {
  const now = rates[rates.length - 1].time;
  // The server gives 0 both when every read missed and when there was none.
  const wasRead = references.hit_ratio_last_minute > 0 ||
    rates.some(({ time, perSecond }) => now - time < 60 && perSecond?.misses);
  // Rounded before they are subtracted, so that the figures on the page add up.
  const [hit, ram] = [references.hit_ratio_last_minute, references.ram_hit_ratio_last_minute]
    .map((ratio) => Math.round(1000 * ratio) / 1000);
  const parts = [
    { name: 'RAM', style: 'ram', share: ram },
    { name: 'Disk', style: 'disk', share: hit - ram },
    { name: 'Missed', style: 'missed', share: 1 - hit },
  ];
  setText('ratio-note', wasRead ? 'Of the reads in the last minute' : 'No reads in the last minute');
  setText('ratio', format.percent(wasRead ? hit : null));
  showStack('split-bar', wasRead ? parts : []);
  showFacts('split', parts.map(({ name, share }) => [name, format.percent(wasRead ? share : null)]));
}

/**
 * @param {Stats} stats
 * @param {Rates} now
 */
function showTiles({ clients, keys, memory, disk, latency }, { perSecond }) {
  showFacts('tiles', [
    ['Memory', format.size(memory.used), `maxmemory ${format.setting(memory.limit)}`],
    ['Disk', disk.limit ? format.size(disk.used_bytes) : 'Off', `maxdisk ${format.setting(disk.limit)}`],
    ['Keys', format.count(keys.total), `${format.count(keys.resident)} in RAM`],
    ['Commands/s', format.count(perSecond && Math.round(perSecond.commands)),
      `from ${clients.connected} ${clients.connected === 1 ? 'client' : 'clients'}`],
    ['Latency, p99', format.microseconds(latency.command_us.p99),
      `median ${format.microseconds(latency.command_us.p50)}`],
    ['Disk read, p99', format.microseconds(latency.fault_us.p99),
      `median ${format.microseconds(latency.fault_us.p50)}`],
  ]);
}

/** @param {Stats} stats */
function showWorkingSet(stats) {
  const pool = stats.frames.total * stats.frames.size;
  const bars = [
    ...stats.working_set.map(({ window_seconds: seconds, bytes }) => ({
      name: `Last ${format.seconds(seconds)}`,
      value: bytes,
      text: format.size(bytes),
      style: bytes > pool ? 'disk' : 'ram',
    })),
    { name: 'Pool', value: pool, text: format.size(pool) },
  ];
  showBars('working-set', bars, Math.max(...bars.map((bar) => bar.value)), pool);
}

/** @param {Stats} stats */
function showTemperature({ temperature: { hot, warm, cold }, victim_age_seconds: age, latency }) {
  const bars = Object.entries({ 'Within 2 min': hot, '2 to 10 min': warm, Colder: cold })
    .map(([name, { bytes }]) => ({ name, value: bytes, text: format.size(bytes), style: 'plain' }));
  showBars('temperature', bars, hot.bytes + warm.bytes + cold.bytes);
  showFacts('paging', [
    ['Median victim age', format.seconds(age.p50)],
    ['Effective access time', format.microseconds(latency.effective_access_us)],
  ]);
}

/** @param {Stats} stats */
function showDisk({ disk }) {
  if (!disk.limit) {
    setText('disk-note', '');
    showEmpty('disk', 'maxdisk is 0, so what does not fit in RAM is evicted.');
    showFacts('disk-facts', []);
    return;
  }
  setText('disk-note', `${disk.direct ? 'Direct' : 'Buffered'} I/O through ${disk.io}`);
  showBars('disk', [
    { name: 'Live', value: disk.live_bytes, text: format.size(disk.live_bytes), style: 'disk' },
    { name: 'Used', value: disk.used_bytes, text: format.size(disk.used_bytes), style: 'disk' },
    { name: 'maxdisk', value: disk.limit, text: format.setting(disk.limit) },
  ], disk.limit);
  showFacts('disk-facts', [
    ['Write amplification', format.times(disk.write_amplification)],
    ['Errors', format.count(disk.errors)],
  ]);
}

/**
 * @param {Stats} stats
 * @param {Rates[]} rates up to and including those of `stats`
 */
export function showPanels(stats, rates) {
  showHeadlines(stats);
  showHitRatio(stats, rates);
  showTiles(stats, rates[rates.length - 1]);
  showWorkingSet(stats);
  showTemperature(stats);
  showDisk(stats);
}
