// dashboard.js '{"chromium", "screenshots", "pid", "port", "url", "settings", "load", "bareUrl"}'
// Takes the dashboard of a new server through each of its states, and ends by killing the server.
// The server at bareUrl has been read from, and has no disk and no shadows.
'use strict';
/* global document */
const assert = require('node:assert/strict');
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { setTimeout: sleep } = require('node:timers/promises');
const { chromium } = require('playwright-core');
const Redis = require('ioredis');

const setup = JSON.parse(process.argv[2]);
const { url } = setup;
const PASSWORD = 'open: sésame';
const DESKTOP = { width: 1200, height: 900 };
const PHONE = { width: 360, height: 740 };
const PATIENCE_MS = 60000;
const UNITS = { kb: 2 ** 10, mb: 2 ** 20, gb: 2 ** 30 };
const problems = [];
let answersFrozen = 0;

async function open(browser, address, options = {}) {
  const page = await browser.newPage({ viewport: DESKTOP, ...options });
  page.setDefaultTimeout(PATIENCE_MS);
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('request', (request) => request.url().startsWith(address) || problems.push(request.url()));
  page.on('response', (response) => response.status() === 404 && problems.push(response.url()));
  // What the Content-Security-Policy blocks is reported here. Tests cause failed requests.
  page.on('console', (message) =>
    message.text().startsWith('Failed to load resource') || problems.push(message.text()));
  const response = await page.goto(address);
  assert.match(response.headers()['content-security-policy'], /^default-src 'none'/);
  await reach(page, 'live');
  return page;
}

const reach = (page, state) => page.waitForSelector(`body[data-state=${state}]`);
const shows = (page, selector, text) => page.locator(selector, { hasText: text }).first().waitFor();

const texts = (page, selector) => page.locator(selector).allTextContents();
const bytesOf = (setting) => parseFloat(setting) * UNITS[setting.slice(-2)];
const fetchStats = async () => (await fetch(`${url}stats`)).json();

// Asks the server until its answer passes the test.
async function statsWhen(test) {
  for (const deadline = Date.now() + PATIENCE_MS; ;) {
    const stats = await fetchStats();
    if (test(stats)) return stats;
    assert.ok(Date.now() < deadline, `the advice is still: ${stats.advice}`);
    await sleep(200);
  }
}

// Gives the page this answer from now on, so that what it shows can be compared with it.
async function freeze(page, stats) {
  const version = `answer ${++answersFrozen}`;
  await page.route('**/stats', (route) => route.fulfill({ json: { ...stats, version } }));
  await shows(page, '#identity', version);
}

const thaw = (page) => page.unroute('**/stats');

// Runs in the page. Text that leaves its box, or that is drawn over other text in a chart.
function findUnreadable() {
  const overflowing = [...document.querySelectorAll('html, section, dl, dl div')]
    .filter((box) => box.scrollWidth > box.clientWidth).map((box) => box.textContent);
  const colliding = [...document.querySelectorAll('.chart')].flatMap((chart) => {
    const card = chart.closest('section').getBoundingClientRect();
    const labels = [...chart.querySelectorAll('text')];
    const boxes = labels.map((label) => label.getBoundingClientRect());
    const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
    return labels.filter((_, i) => boxes[i].left < card.left || boxes[i].right > card.right ||
      boxes.slice(0, i).some((other) => overlap(boxes[i], other))).map((label) => label.textContent);
  });
  return [...overflowing, ...colliding];
}

// Checks the page at both widths, and saves a picture of each.
async function inspect(page, name) {
  for (const [device, size] of Object.entries({ phone: PHONE, desktop: DESKTOP })) {
    await page.setViewportSize(size);
    await page.waitForFunction(() => [...document.querySelectorAll('.chart svg')]
      .every((svg) => svg.clientWidth === svg.parentElement.clientWidth));
    assert.doesNotMatch(await page.content(), /NaN|undefined|null|Infinity/);
    assert.deepEqual(await page.evaluate(findUnreadable), [], `${name}, on a ${device}`);
    await page.screenshot({ path: `${setup.screenshots}/${name}-${device}.png`, fullPage: true });
  }
}

async function checkEmpty(page) {
  assert.equal(await page.textContent('#ratio'), '–');
  assert.equal(await page.textContent('#advice'), (await fetchStats()).advice);
  for (const estimate of ['#ram-curve', '#disk-curve', '#policies']) {
    await shows(page, estimate, 'Too few recent reads');
  }
  await inspect(page, 'empty');
}

async function checkOneHitRatio(page, { references }) {
  const hit = 100 * references.hit_ratio_last_minute;
  const ram = 100 * references.ram_hit_ratio_last_minute;
  // Every percentage on the page, apart from the advice, the axes and the targets of 90% and up.
  const shown = await page.$eval('main', (main) => {
    const rest = main.cloneNode(true);
    rest.querySelectorAll('#advice, svg > text, #needed dt').forEach((part) => part.remove());
    return rest.textContent.match(/[\d.]+%/g).map(parseFloat);
  });
  assert.equal(shown.length, 4, `percentages: ${shown}`);
  [hit, ram, hit - ram, 100 - hit].forEach((expected, i) =>
    assert.ok(Math.abs(shown[i] - expected) <= 0.1, `${shown[i]}% is shown for ${expected}%`));
  assert.equal((shown[1] + shown[2] + shown[3]).toFixed(1), '100.0');
  assert.deepEqual(await texts(page, '#split dt'), ['RAM', 'Disk', 'Missed']);
}

// A mark must stand where the axis's own labels say that its size is.
async function checkMark(page, curve, mark, label, setting) {
  assert.equal(await page.textContent(`${curve} ${mark} text`), `${label}: ${setting}`);
  const ticks = await page.$$eval(`${curve} svg > text[text-anchor=middle]`, (labels) =>
    labels.map((tick) => ({ text: tick.textContent, x: Number(tick.getAttribute('x')) })));
  const doublings = (size) => Math.log2(bytesOf(size) / bytesOf(ticks[0].text));
  const expected = ticks[0].x + (ticks[1].x - ticks[0].x) * doublings(setting) / doublings(ticks[1].text);
  const x = Number(await page.getAttribute(`${curve} ${mark} circle`, 'cx'));
  assert.ok(Math.abs(x - expected) < 1, `${setting} is drawn at ${x}, and belongs at ${expected}`);
}

async function checkCurves(page, stats, present) {
  assert.match(stats.advice, /(maxmemory|maxdisk) to /);
  for (const [setting, curve] of Object.entries({ maxmemory: '#ram-curve', maxdisk: '#disk-curve' })) {
    await checkMark(page, curve, '.here', 'You are here', present[setting]);
    const advised = stats.advice.match(new RegExp(`${setting} to (\\w+)`))?.[1];
    assert.equal(await page.locator(`${curve} .advised`).count(), advised ? 1 : 0);
    if (advised) await checkMark(page, curve, '.advised', 'Advised', advised);
  }
  assert.doesNotMatch(await page.textContent('main'), /[KMG]i?B/);
}

async function checkWinner(page, { shadows, active_policy: active }) {
  const ranking = (await texts(page, '#policies .bar > :first-child')).map((name) => name.split(' ')[0]);
  const missRatios = Object.values(shadows).map((shadow) => shadow.miss_ratio);
  assert.deepEqual(ranking.map((name) => shadows[name].miss_ratio), missRatios.sort((a, b) => a - b));
  assert.match(await page.textContent('#winner'), new RegExp(`^${ranking[0]} is winning`));
  assert.deepEqual(await texts(page, '#policies .chosen > :first-child'), [`${active} (in use)`]);
}

async function checkTrends(page, redis) {
  await Promise.all(Array.from({ length: 500 }, (_, i) => redis.set(`brief:${i}`, 'value', 'PX', 50)));
  for (const line of ['#removals .evicted', '#removals .expired', '#reads .ram', '#reads .disk',
    '#reads .missed', '#throughput .plain']) {
    // The area under a line has a height once a rate is above 0.
    await page.waitForFunction((area) => document.querySelector(area)?.getBBox().height > 0, `${line}.area`);
  }
  await shows(page, '#removed', /Evicted so far[1-9].*Expired so far[1-9]/);
}

async function checkDark(page) {
  const background = () => page.$eval('body', (body) =>
    document.defaultView.getComputedStyle(body).backgroundColor);
  const light = await background();
  await page.emulateMedia({ colorScheme: 'dark' });
  assert.notEqual(await background(), light);
  await inspect(page, 'dark');
  await page.emulateMedia({ colorScheme: 'light' });
}

async function checkLoaded(page, redis) {
  await checkTrends(page, redis);
  const stats = await statsWhen(({ advised: { settings }, estimates }) =>
    (settings.maxmemory || settings.maxdisk) && estimates.shadows === 'ready');
  await freeze(page, stats);
  await checkOneHitRatio(page, stats);
  await checkCurves(page, stats, setup.settings);
  await checkWinner(page, stats);
  assert.equal(await page.locator('#working-set .threshold').count(), 6);
  await inspect(page, 'loaded');
  await checkDark(page);
  await thaw(page);
  return stats;
}

// The advice that traffic brings is not the test's to choose, so these answers are made up.
async function checkOtherAdvice(page, stats) {
  const both = {
    ...stats, advice: 'Raise maxdisk to 12gb and maxmemory to 1100mb.',
    memory_needed: stats.memory_needed.map((target) => ({ ...target, maxmemory: null })),
    advised: { settings: { maxdisk: bytesOf('12gb'), maxmemory: bytesOf('1100mb') } },
  };
  await freeze(page, both);
  await checkCurves(page, both, setup.settings);
  assert.equal(await page.locator('.provisional:visible').count(), 0);
  await inspect(page, 'beyond-the-curves');

  await freeze(page, { ...stats, advice_kind: 'too_little_data', advised: { settings: {} } });
  assert.deepEqual(await texts(page, '.provisional:visible'), ['still warming', 'still warming']);
  assert.equal(await page.textContent('#needed'), '');
  await inspect(page, 'warming');
  await thaw(page);
}

// No real server sends markup, so this answer is made up.
async function checkMarkupStaysText(page, stats) {
  const markup = '<b>bold</b>';
  await freeze(page, {
    ...stats, advice: markup, shadows: { ...stats.shadows, [markup]: { miss_ratio: 0 } },
    thrashing: true, databases: { 0: { thrashing: false }, 3: { thrashing: true } },
  });
  for (const place of ['#advice', '#winner', '#policies']) await shows(page, place, markup);
  await shows(page, '#thrashing', 'Thrashing in database 3:');
  await thaw(page);
}

async function checkBare(browser) {
  const page = await open(browser, setup.bareUrl);
  for (const place of ['#disk', '#disk-curve']) await shows(page, place, 'maxdisk is 0');
  await shows(page, '#policies', 'The shadows setting is off');
  await checkMark(page, '#ram-curve', '.here', 'You are here', setup.settings.maxmemory);
  assert.equal((await texts(page, '#split dd'))[1], '0.0%');
  await inspect(page, 'bare');
  await page.close();
}

async function checkRecovery(page) {
  process.kill(setup.pid, 'SIGSTOP');
  await reach(page, 'disconnected');
  process.kill(setup.pid, 'SIGCONT');
  await reach(page, 'live');
}

// Returns a page that has the password.
async function checkPassword(browser, page, redis) {
  await redis.config('SET', 'requirepass', PASSWORD);
  await redis.quit();
  await reach(page, 'locked');
  assert.ok(await page.isVisible('#sign-in'));
  await inspect(page, 'locked');
  return open(browser, url, { httpCredentials: { username: 'anyone', password: PASSWORD } });
}

async function checkDisconnected(page) {
  process.kill(setup.pid, 'SIGKILL');
  await reach(page, 'disconnected');
  await shows(page, '#trouble', /not answering.*These figures are from/);
  await inspect(page, 'disconnected');
}

async function main() {
  const browser = await chromium.launch({
    executablePath: setup.chromium,
    // Chromium would otherwise look up its vendor's hosts.
    args: ['--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
  const redis = new Redis({ host: '127.0.0.1', port: setup.port, retryStrategy: null, lazyConnect: true });
  let load;
  try {
    // A browser that has credentials, but wrong ones, does what one does when its user cancels.
    const page = await open(browser, url, { httpCredentials: { username: 'anyone', password: 'wrong' } });
    await checkEmpty(page);
    load = spawn(setup.load[0], [...setup.load.slice(1), '--rate', '40000', '--duration', '120'],
      { stdio: 'ignore' });
    const stats = await checkLoaded(page, redis);
    load.kill();
    await once(load, 'exit');
    await checkOtherAdvice(page, stats);
    await checkMarkupStaysText(page, stats);
    await checkBare(browser);
    await checkRecovery(page);
    await checkDisconnected(await checkPassword(browser, page, redis));
    assert.deepEqual(problems, []);
  } finally {
    load?.kill();
    redis.disconnect();
    await browser.close();
  }
}

main().then(
  () => console.log('passed'),
  (error) => {
    console.error(error, problems);
    process.exit(1);
  });
