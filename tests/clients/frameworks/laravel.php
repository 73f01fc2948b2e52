<?php

// Laravel's cache and Redis components, over phpredis.

declare(strict_types=1);

use Illuminate\Cache\RateLimiter;
use Illuminate\Cache\RedisStore;
use Illuminate\Cache\Repository;
use Illuminate\Redis\RedisManager;

require __DIR__ . '/scenario.php';
require 'Illuminate/Cache/autoload.php';
require 'Illuminate/Redis/autoload.php';

$connect = fn () => new RedisManager(null, 'phpredis', ['default' => ['host' => '127.0.0.1', 'port' => port()]]);
$newCache = fn () => new Repository(new RedisStore($connect(), 'app'));

play([
    'add' => function () use ($newCache) {
        $cache = $newCache();
        expect($cache->add('user', ['name' => 'Ada'], HOUR), true);
        pageOut();
        expect($cache->add('user', ['name' => 'Bob'], HOUR), false);
        expect($cache->get('user'), ['name' => 'Ada']);

        inParallel(8, function () use ($newCache) {
            $cache = $newCache();
            for ($i = 0; $i < 50; $i++) {
                if ($cache->add("prize $i", 'taken', HOUR)) {
                    $cache->increment('winners');
                }
            }
        });
        expect($cache->get('winners'), '50');
    },

    'locks' => function () use ($newCache) {
        $cache = $newCache();
        [$mine, $theirs] = [$cache->lock('report', HOUR), $cache->lock('report', HOUR)];
        expect($mine->get(), true);
        pageOut();
        expect($theirs->get(), false);
        expect($theirs->release(), false);
        pageOut();
        expect($mine->release(), true);
        expect($theirs->get(), true);

        inParallel(8, function () use ($newCache) {
            $cache = $newCache();
            $lock = $cache->lock('counter', HOUR);
            for ($i = 0; $i < 50; $i++) {
                while (!$lock->get()) {
                    usleep(2000);
                }
                $cache->forever('count', $cache->get('count', 0) + 1);
                expect($lock->release(), true);
            }
        });
        expect($cache->get('count'), '400');
    },

    'rate limiter' => function () use ($newCache) {
        $limiter = new RateLimiter($newCache());
        foreach (['sent', 'sent', 'sent', false, false] as $outcome) {
            expect($limiter->attempt('mail', 3, fn () => 'sent', HOUR), $outcome);
            pageOut();
        }
        expect($limiter->remaining('mail', 3), 0);
        expect($limiter->availableIn('mail') > 0, true);
        $limiter->clear('mail');
        expect($limiter->remaining('mail', 3), 3);

        // Laravel itself can lose hits that race with the first of a window, on any server.
        expect($limiter->hit('api', HOUR), 1);
        inParallel(8, function () use ($newCache) {
            $limiter = new RateLimiter($newCache());
            for ($i = 0; $i < 50; $i++) {
                $limiter->hit('api', HOUR);
            }
        });
        expect($limiter->attempts('api'), '401');
    },

    'throttle' => function () use ($connect) {
        $redis = $connect();
        $throttle = $redis->throttle('mail')->allow(3)->every(HOUR)->block(0);
        foreach (['sent', 'sent', 'sent', 'refused', 'refused'] as $outcome) {
            expect($throttle->then(fn () => 'sent', fn () => 'refused'), $outcome);
            pageOut();
        }

        // Each job starts another while it holds a slot, until there is none left.
        $funnel = $redis->funnel('export')->limit(3)->releaseAfter(HOUR)->block(0);
        $countSlots = function () use ($funnel, &$countSlots) {
            pageOut();
            return $funnel->then(fn () => 1 + $countSlots(), fn () => 0);
        };
        expect($countSlots(), 3);
        expect($countSlots(), 3);
    },

    'tags' => function () use ($newCache) {
        $cache = $newCache();
        $posts = array_map(fn ($i) => "post $i", range(1, 1200));
        foreach ($posts as $post) {
            $cache->tags(['site', 'posts'])->put($post, str_pad($post, 2000), HOUR);
        }
        $cache->tags(['site', 'users'])->forever('ada', 'Ada');
        pageOut();
        expect($cache->tags(['site', 'posts'])->get('post 7'), str_pad('post 7', 2000));

        $cache->tags('posts')->flush();
        pageOut();
        expect($cache->tags(['site', 'posts'])->get('post 7'), null);
        expect($cache->connection()->keys('*:post *'), []);
        expect($cache->tags(['site', 'users'])->get('ada'), 'Ada');
    },
]);
