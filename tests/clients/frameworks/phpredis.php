<?php

// PHP's sessions, stored by the phpredis extension.

declare(strict_types=1);

require __DIR__ . '/scenario.php';

play([
    'locking' => function () {
        ini_set('session.save_handler', 'redis');
        ini_set('session.save_path', 'tcp://127.0.0.1:' . port());
        ini_set('redis.session.locking_enabled', '1');
        ini_set('redis.session.lock_expire', (string) HOUR);
        ini_set('redis.session.lock_retries', '-1');
        ini_set('redis.session.lock_wait_time', '2000');
        $visit = function (): int {
            session_id('visitor');
            session_start();
            $visits = $_SESSION['visits'] = ($_SESSION['visits'] ?? 0) + 1;
            session_write_close();
            return $visits;
        };

        inParallel(8, function () use ($visit) {
            for ($i = 0; $i < 50; $i++) {
                $visit();
            }
        });
        pageOut();
        expect($visit(), 401);

        session_start();
        pageOut();
        expect(session_destroy(), true);
        expect($visit(), 1);
    },
]);
