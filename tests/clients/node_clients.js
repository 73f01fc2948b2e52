// node_clients.js node-redis|ioredis PORT PASSWORD
'use strict';
const assert = require('node:assert/strict');

const [library, port, password] = process.argv.slice(2);
const binary = Buffer.from([0, 255, 13, 10, 36]);

async function nodeRedis(RESP) {
  const client = require('redis').createClient({
    socket: { host: '127.0.0.1', port: Number(port), reconnectStrategy: false },
    password, RESP, database: 3, name: 'node-redis',
  });
  await client.connect();
  await client.flushDb();
  assert.equal(await client.set('a', '1', { EX: 100, NX: true }), 'OK');
  assert.equal(await client.sendCommand(['PAGE', 'OUT', 'a']), 1);
  assert.deepEqual(await client.multi().incrBy('a', 4).get('a').ttl('none').exec(), [5, '5', -2]);
  assert.deepEqual(await client.mGet(['a', 'none']), ['5', null]);
  assert.equal(await client.clientGetName(), 'node-redis');
  assert.equal((await client.clientInfo()).db, 3);
  assert.equal((await client.configGet('databases')).databases, '16');

  await Promise.all(Array.from({ length: 2000 }, (_, i) => client.set(`item:${i}`, 'x'.repeat(2000))));
  const found = new Set();
  for await (const keys of client.scanIterator({ MATCH: 'item:*', COUNT: 100 })) {
    [keys].flat().forEach((key) => found.add(key));
  }
  assert.equal(found.size, 2000);
  assert.equal(await client.hSet('h', 'f', 'v'), 1);
  assert.deepEqual({ ...await client.hGetAll('h') }, { f: 'v' });
  assert.equal(await client.zAdd('z', { score: 1.5, value: 'm' }), 1);
  assert.deepEqual(await client.zRangeWithScores('z', 0, -1), [{ score: 1.5, value: 'm' }]);
  assert.equal(await client.del(['h', 'z']), 2);
  await assert.rejects(client.xLen('stream'), /unknown command/);
  await client.quit();
}

async function ioredis() {
  const Redis = require('ioredis');
  const options = { host: '127.0.0.1', port: Number(port), password, db: 2, retryStrategy: null };
  const [client, rival] = [new Redis(options), new Redis(options)];
  assert.equal(await client.set('b', binary, 'PX', 100000), 'OK');
  assert.equal(await client.call('PAGE', 'OUT', 'b'), 1);
  assert.deepEqual(await client.getBuffer('b'), binary);
  assert.deepEqual(await client.pipeline().incr('n').incrbyfloat('n', 0.5).exec(),
    [[null, 1], [null, '1.5']]);

  await client.watch('n');
  await rival.append('n', '0');
  assert.equal(await client.multi().del('n').exec(), null);

  const keys = [];
  for await (const some of client.scanStream()) keys.push(...some);
  assert.deepEqual(keys.sort(), ['b', 'n']);
  await Promise.all([client.quit(), rival.quit()]);
}

(library === 'ioredis' ? ioredis() : nodeRedis(2).then(() => nodeRedis(3))).then(
  () => console.log('passed'),
  (error) => {
    console.error(error);
    process.exit(1);
  });
