// The pieces that panels are made of. Text only ever enters the page through textContent.

/** @param {string} id */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

/**
 * Leaves equal text alone, so that a selection survives and a screen reader does not repeat it.
 * @param {string} id
 * @param {string} text
 */
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** @param {string} tag */
function element(tag, className = '', text = '') {
  const made = document.createElement(tag);
  made.className = className;
  made.textContent = text;
  return made;
}

/**
 * @param {string} id
 * @param {string} reason why there is nothing to show
 */
export function showEmpty(id, reason) {
  byId(id).replaceChildren(element('p', 'empty', reason));
}

/**
 * @param {string} id of a <dl>
 * @param {string[][]} facts each a name, a value, and perhaps a remark
 */
export function showFacts(id, facts) {
  byId(id).replaceChildren(...facts.map(([name, ...values]) => {
    const fact = element('div');
    fact.append(element('dt', '', name), ...values.map((value) => element('dd', '', value)));
    return fact;
  }));
}

/**
 * One bar, divided into parts.
 * @param {string} id
 * @param {{style: string, share: number}[]} parts
 */
export function showStack(id, parts) {
  byId(id).replaceChildren(...parts.map(({ style, share }) => {
    const part = element('div', style);
    part.style.width = `${100 * share}%`;
    return part;
  }));
}

/**
 * @param {string} id
 * @param {{name: string, value: number, text: string, style?: string}[]} bars
 * @param {number} full the value of a bar that fills its track
 * @param {number} [threshold] a value to mark on every track
 */
export function showBars(id, bars, full, threshold) {
  /** @param {number} value */
  const width = (value) => `${full ? Math.min(100, 100 * value / full) : 0}%`;
  byId(id).replaceChildren(...bars.map(({ name, value, text, style = '' }) => {
    const track = element('div', 'track');
    track.appendChild(element('div', 'fill')).style.width = width(value);
    if (threshold) track.appendChild(element('div', 'threshold')).style.left = width(threshold);
    const bar = element('div', `bar ${style}`);
    bar.append(element('span', '', name), track, element('span', '', text));
    return bar;
  }));
}
