// Rates over time. The server has only counters, so the page keeps what it has seen of them.

/**
 * @typedef {import('./stats').Stats} Stats
 * @typedef {ReturnType<typeof countersOf>} Counters
 * @typedef {object} Rates between two answers
 * @property {number} time of the later answer, in seconds
 * @property {Counters | null} perSecond null if the two cannot be compared
 */

export const KEPT_SECONDS = 600;

/** @param {Stats} stats */
const countersOf = ({ clients: { commands }, references: { hits, faults, misses }, keys }) =>
  ({ commands, hits, faults, misses, evicted: keys.evicted, expired: keys.expired });

export class RateHistory {
  /** @type {Rates[]} */
  rates = [];

  /** @type {{time: number, counters: Counters} | null} */
  #previous = null;

  /**
   * @param {Stats} stats
   * @param {number} time in seconds
   */
  add(stats, time) {
    this.rates = this.rates.filter((old) => time - old.time <= KEPT_SECONDS);
    const counters = countersOf(stats);
    this.rates.push({ time, perSecond: this.#perSecond(counters, time) });
    this.#previous = { time, counters };
  }

  /** Leaves a gap: the next answer may come from a server that has restarted. */
  interrupt() {
    this.#previous = null;
  }

  /**
   * @param {Counters} counters
   * @param {number} time
   */
  #perSecond(counters, time) {
    if (!this.#previous) return null;
    const rates = { ...counters };
    for (const name of /** @type {(keyof Counters)[]} */ (Object.keys(counters))) {
      rates[name] = (counters[name] - this.#previous.counters[name]) / (time - this.#previous.time);
      if (rates[name] < 0) return null; // CONFIG RESETSTAT
    }
    return rates;
  }
}
