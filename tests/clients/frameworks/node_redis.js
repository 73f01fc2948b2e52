// The client-side cache of node-redis, which CLIENT TRACKING keeps fresh.
'use strict';
const assert = require('node:assert/strict');
const { createClient } = require('redis');
const { HOUR, address, pageOut, play, until } = require('./scenario');

const options = { socket: { ...address, reconnectStrategy: false }, commandOptions: { timeout: HOUR * 1000 } };

play({
  async 'client-side cache'() {
    const reader = await createClient({ ...options, RESP: 3, clientSideCache: {} }).connect();
    const writer = await createClient(options).connect();
    const cache = reader.clientSideCache;
    const priceBecomes = (price) => until(`the price is ${price}`, async () => await reader.get('price') === price);

    await writer.set('price', '10');
    await writer.hSet('stock', 'pears', '3');
    await pageOut();
    assert.deepEqual([await reader.get('price'), await reader.hGet('stock', 'pears')], ['10', '3']);

    // Paging out is no change, so the copies stay. An invalidation would have come before the PONG.
    await pageOut();
    await reader.ping();
    assert.deepEqual([await reader.get('price'), await reader.hGet('stock', 'pears')], ['10', '3']);
    assert.deepEqual([cache.stats().missCount, cache.stats().hitCount], [2, 2]);

    await writer.hIncrBy('stock', 'pears', -1);
    await until('a pear is sold', async () => await reader.hGet('stock', 'pears') === '2');
    await writer.set('price', '11');
    await priceBecomes('11');
    await pageOut();
    await writer.eval("return redis.call('INCR', 'price')");
    await priceBecomes('12');
    await pageOut();
    await writer.pExpire('price', 50);
    await priceBecomes(null);
    await writer.set('price', '13');
    await priceBecomes('13');
    await writer.flushAll();
    await priceBecomes(null);
  },
});
