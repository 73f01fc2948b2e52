// Polls /stats, and says so when that fails.
import { showEstimates } from './estimates.js';
import { RateHistory } from './history.js';
import { showPanels } from './panels.js';
import { showTrends } from './trends.js';
import { byId, setText } from './widgets.js';

/** @typedef {import('./stats').Stats} Stats */

const POLL_MS = 1000;
const LATE_MS = 3000;
// Long, because the request also waits while the browser asks for a password.
const GIVE_UP_MS = 60000;
// Relative, to work behind a proxy's prefix; and without any user:password@, which fetch() refuses.
const STATS_URL = new URL('stats', location.origin + location.pathname);

const STATES = {
  live: ['Live', ''],
  disconnected: ['Disconnected', 'The server is not answering. Trying again.'],
  locked: ['Locked', 'The server needs its password.'],
  refused: ['Refused', 'The server is in protected mode, and answers only on its own machine.'],
};

const past = new RateHistory();
/** @type {{stats: Stats, at: Date} | null} */
let latest = null;

/** @param {keyof typeof STATES} state */
function showState(state) {
  const [name, trouble] = STATES[state];
  const age = trouble && latest ? ` These figures are from ${latest.at.toLocaleTimeString()}.` : '';
  document.body.dataset.state = state;
  setText('state', name);
  setText('trouble-text', trouble + age);
  byId('trouble').hidden = !trouble;
  byId('sign-in').hidden = state !== 'locked';
}

function redraw() {
  if (!latest) return;
  byId('panels').hidden = false;
  showPanels(latest.stats, past.rates);
  showEstimates(latest.stats);
  showTrends(latest.stats, past.rates);
}

/** @returns {Promise<Stats | keyof typeof STATES>} the figures, or why there are none */
async function fetchStats() {
  const late = setTimeout(() => showState('disconnected'), LATE_MS);
  try {
    const response = await fetch(STATS_URL, { signal: AbortSignal.timeout(GIVE_UP_MS) });
    if (response.status === 401) return 'locked';
    if (response.status === 403) return 'refused';
    return response.ok ? await response.json() : 'disconnected';
  } catch {
    return 'disconnected';
  } finally {
    clearTimeout(late);
  }
}

async function poll() {
  const answer = await fetchStats();
  // Asking again without the password would make the browser prompt for it every second.
  if (answer !== 'locked') setTimeout(poll, POLL_MS);
  if (typeof answer === 'string') {
    past.interrupt();
    showState(answer);
    return;
  }
  latest = { stats: answer, at: new Date() };
  past.add(answer, performance.now() / 1000);
  showState('live');
  redraw();
}

addEventListener('resize', redraw);
poll();
