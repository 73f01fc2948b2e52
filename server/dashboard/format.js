// Numbers as people read them. A figure without samples is null, and shows as a dash.

const NONE = '–';
const threeDigits = new Intl.NumberFormat('en', { maximumSignificantDigits: 3, useGrouping: false });
const compact = new Intl.NumberFormat('en', { maximumSignificantDigits: 3, notation: 'compact' });

/**
 * In the largest unit that keeps the number at 1 or more.
 * @param {number | null} value
 * @param {[name: string, size: number][]} units from the smallest
 */
function scaled(value, units, space = ' ') {
  if (value === null) return NONE;
  const [name, size] = units.filter((unit) => value >= unit[1]).pop() ?? units[0];
  return `${threeDigits.format(value / size)}${space}${name}`;
}

/** @type {[name: string, size: number][]} as the settings write them */
const SIZE_UNITS = [['b', 1], ['kb', 2 ** 10], ['mb', 2 ** 20], ['gb', 2 ** 30]];

/**
 * A measured size, such as 31.2mb.
 * @param {number} bytes
 */
export const size = (bytes) => (bytes ? scaled(bytes, SIZE_UNITS, '') : '0');

/**
 * The value of a setting, as it would be typed: 1500mb, and not 1.46gb.
 * @param {number} bytes
 */
export function setting(bytes) {
  const whole = SIZE_UNITS.filter(([, unit]) => bytes % unit === 0 && bytes / unit < 1e5).pop();
  return bytes && whole ? `${bytes / whole[1]}${whole[0]}` : size(bytes);
}

/**
 * An estimate of a setting, rounded up to two digits as the server's advice rounds it.
 * @param {number} bytes
 */
export function neededSetting(bytes) {
  const unit = 2 ** (bytes >= 10 * 2 ** 30 ? 30 : bytes >= 2 ** 20 ? 20 : 10);
  let step = unit;
  while (bytes > 100 * step) step *= 10;
  return setting(Math.ceil(bytes / step) * step);
}

/** @param {number | null} value */
export const microseconds = (value) =>
  scaled(value && value * 1000, [['ns', 1], ['µs', 1e3], ['ms', 1e6], ['s', 1e9]]);

/** @param {number | null} value */
export const seconds = (value) =>
  scaled(value && value * 1000, [['ms', 1], ['s', 1e3], ['min', 6e4], ['h', 36e5], ['d', 864e5]]);

/** @param {number | null} value */
export const count = (value) => (value === null ? NONE : compact.format(value));

/** @param {number | null} value */
export const times = (value) => (value === null ? NONE : `${threeDigits.format(value)}×`);

/** @param {number | null} ratio */
export const percent = (ratio, decimals = 1) =>
  (ratio === null ? NONE : `${(100 * ratio).toFixed(decimals)}%`);

/**
 * A difference between two ratios, in percentage points and with its sign.
 * @param {number} difference
 */
export function points(difference) {
  const digits = Math.abs(100 * difference).toFixed(1);
  return Number(digits) ? `${difference > 0 ? '+' : '−'}${digits}` : digits;
}
