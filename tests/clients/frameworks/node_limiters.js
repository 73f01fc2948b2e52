// Rate limiters and locks for Node.js, over ioredis.
'use strict';
const assert = require('node:assert/strict');
const { once } = require('node:events');
const Redis = require('ioredis');
const { HOUR, address, inParallel, pageOut, play } = require('./scenario');

const redis = new Redis({ ...address, retryStrategy: null });
const countOf = (wanted, results) => results.filter((result) => result === wanted).length;

play({
  async 'express-rate-limit'() {
    const { rateLimit } = require('express-rate-limit');
    const { RedisStore } = require('rate-limit-redis');
    const store = new RedisStore({ sendCommand: (...words) => redis.call(...words) });
    const limiter = rateLimit({ store, limit: 30, windowMs: HOUR * 1000, keyGenerator: () => 'ada' });
    const site = require('express')().use(limiter, (_, response) => response.end()).listen(0, '127.0.0.1');
    await once(site, 'listening');
    const visit = async () => (await fetch(`http://127.0.0.1:${site.address().port}`, { method: 'HEAD' })).status;

    const statuses = await inParallel(100, visit);
    assert.deepEqual([countOf(200, statuses), countOf(429, statuses)], [30, 70]);

    // The store loads its scripts again when it is told NOSCRIPT.
    await redis.script('FLUSH');
    await pageOut();
    assert.equal((await limiter.getKey('ada')).totalHits, 100);
    assert.equal(await visit(), 429);
    await limiter.resetKey('ada');
    assert.equal(await visit(), 200);
  },

  async 'rate-limiter-flexible'() {
    const { RateLimiterRedis, RateLimiterRes } = require('rate-limiter-flexible');
    const limiter = new RateLimiterRedis({ storeClient: redis, points: 150, duration: HOUR });
    const consume = () => limiter.consume('ada').then(
      () => 'allowed',
      (reason) => reason instanceof RateLimiterRes ? 'refused' : Promise.reject(reason));

    const outcomes = await inParallel(400, consume);
    assert.deepEqual([countOf('allowed', outcomes), countOf('refused', outcomes)], [150, 250]);
    await pageOut();
    assert.equal((await limiter.get('ada')).consumedPoints, 400);
    await limiter.reward('ada', 251);
    await pageOut();
    assert.deepEqual([await consume(), await consume()], ['allowed', 'refused']);
    assert.equal(await limiter.delete('ada'), true);
    assert.equal(await consume(), 'allowed');
  },

  async redlock() {
    const Redlock = require('redlock');
    const impatient = new Redlock([redis], { retryCount: 0 });
    const lock = await impatient.lock(['report', 'printer'], HOUR * 1000);
    await pageOut();
    await assert.rejects(impatient.lock('printer', HOUR * 1000), { name: 'LockError' });
    await lock.extend(3 * HOUR * 1000);
    assert.ok(await redis.ttl('report') > 2 * HOUR);
    await pageOut();
    await lock.unlock();
    assert.deepEqual(await redis.keys('*'), []);

    const patient = new Redlock([redis], { retryCount: -1, retryDelay: 5, retryJitter: 3 });
    await inParallel(200, async () => {
      const held = await patient.lock('counter', HOUR * 1000);
      await redis.set('count', Number(await redis.get('count')) + 1);
      await held.unlock();
    });
    assert.equal(await redis.get('count'), '200');
  },
});
