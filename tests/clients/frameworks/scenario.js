// What the Node.js scenarios share. scenario.py describes how they are run.
'use strict';
const { once } = require('node:events');
const { setTimeout: sleep } = require('node:timers/promises');

const HOUR = 3600;
const address = { host: '127.0.0.1', port: Number(process.argv[2]), connectTimeout: HOUR * 1000 };

async function pageOut() {
  console.log('page out');
  await once(process.stdin, 'data');
}

// Eight workers share the calls, while keys are paged out again and again.
async function inParallel(times, action) {
  const results = [];
  let left = times;
  const work = async () => {
    while (left-- > 0) results.push(await action());
  };
  const keepPaging = async () => {
    while (results.length < times) await Promise.all([pageOut(), sleep(5)]);
  };
  await pageOut();
  await Promise.all([keepPaging(), ...Array.from({ length: 8 }, work)]);
  return results;
}

// scenario.py ends a program that waits for too long.
async function until(what, condition) {
  console.log(`waiting until ${what}`);
  while (!await condition()) await sleep(5);
}

function play(scenarios) {
  scenarios[process.argv[3]]().then(
    () => process.stdout.write('passed\n', () => process.exit(0)),
    (error) => {
      console.error(error);
      process.exit(1);
    });
}

module.exports = { HOUR, address, inParallel, pageOut, play, until };
