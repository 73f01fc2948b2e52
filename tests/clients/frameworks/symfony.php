<?php

// Symfony's Cache and Lock components, over phpredis.

declare(strict_types=1);

use Psr\Log\AbstractLogger;
use Symfony\Component\Cache\Adapter\RedisAdapter;
use Symfony\Component\Cache\Adapter\RedisTagAwareAdapter;
use Symfony\Component\Lock\LockFactory;
use Symfony\Component\Lock\Store\RedisStore;

require __DIR__ . '/scenario.php';
require 'Symfony/Component/Cache/autoload.php';
require 'Symfony/Component/Lock/autoload.php';

$connect = fn () => RedisAdapter::createConnection('redis://127.0.0.1:' . port());

play([
    'tags' => function () use ($connect) {
        $redis = $connect();
        $cache = new RedisTagAwareAdapter($redis, 'app');
        // The cache reports a server's errors only to its logger.
        $cache->setLogger(new class extends AbstractLogger {
            public function log($level, $message, array $context = []): void
            {
                throw new Error($message);
            }
        });
        $hits = fn ($keys) => count(array_filter([...$cache->getItems($keys)], fn ($item) => $item->isHit()));

        // The script that invalidates a tag scans 5,000 of its keys at a time.
        $posts = array_map(fn ($i) => "post$i", range(1, 6000));
        foreach ($cache->getItems($posts) as $post => $item) {
            $cache->saveDeferred($item->set(str_pad($post, 500))->tag(['site', 'posts']));
        }
        foreach ($cache->getItems(['ada', 'bob']) as $user => $item) {
            $cache->saveDeferred($item->set($user)->tag(['site', 'users'])->expiresAfter(HOUR));
        }
        expect($cache->commit(), true);
        pageOut();
        expect($cache->getItem('post7')->get(), str_pad('post7', 500));
        expect($hits($posts), 6000);

        pageOut();
        expect($cache->invalidateTags(['posts']), true);
        expect($hits($posts), 0);
        expect($hits(['ada', 'bob']), 2);

        // Deleting an item reads its tags out of the value, in a script.
        pageOut();
        expect($cache->deleteItem('bob'), true);
        expect($redis->sMembers("app:\0tags\0users"), ['app:ada']);

        pageOut();
        expect($cache->clear(), true);
        expect($redis->dbSize(), 0);
    },

    'lock' => function () use ($connect) {
        $redis = $connect();
        $locks = new LockFactory(new RedisStore($redis));
        [$mine, $theirs] = [$locks->createLock('report', HOUR), $locks->createLock('report', HOUR)];
        expect($mine->acquire(), true);
        pageOut();
        expect([$theirs->acquire(), $theirs->acquireRead()], [false, false]);
        pageOut();
        $mine->refresh(3 * HOUR);
        expect($redis->ttl('report') > 2 * HOUR, true);
        pageOut();
        expect([$mine->isAcquired(), $theirs->isAcquired()], [true, false]);
        $mine->release();

        expect([$mine->acquireRead(), $theirs->acquireRead()], [true, true]);
        pageOut();
        expect($mine->acquire(), false);
        $theirs->release();
        expect($mine->acquire(), true);
        $mine->release();
        expect($redis->exists('report'), 0);

        inParallel(8, function () use ($connect) {
            $redis = $connect();
            $lock = (new LockFactory(new RedisStore($redis)))->createLock('counter', HOUR);
            for ($i = 0; $i < 50; $i++) {
                while (!$lock->acquire()) {
                    usleep(2000);
                }
                $redis->set('count', (int) $redis->get('count') + 1);
                $lock->release();
            }
        });
        expect($redis->get('count'), '400');
    },
]);
