<?php

// What the PHP scenarios share. scenario.py describes how they are run.

declare(strict_types=1);

const HOUR = 3600;

function port(): int
{
    return (int) $_SERVER['argv'][1];
}

function pageOut(): void
{
    fwrite(STDOUT, "page out\n");
    fgets(STDIN);
}

function expect(mixed $actual, mixed $expected): void
{
    if ($actual !== $expected) {
        throw new Exception(sprintf('expected %s, got %s', json_encode($expected), json_encode($actual)));
    }
}

// Runs the work in each of several processes, while keys are paged out again and again.
function inParallel(int $processes, callable $work): void
{
    pageOut();
    for ($i = 0; $i < $processes; $i++) {
        if (pcntl_fork() === 0) {
            $work();
            exit(0);
        }
    }
    while (($child = pcntl_wait($status, WNOHANG)) >= 0) {
        if ($child > 0) {
            expect($status, 0);
        } else {
            pageOut();
            usleep(5000);
        }
    }
}

// A warning is all that phpredis gives for some failures, so any warning ends the scenario.
function play(array $scenarios): void
{
    ini_set('display_errors', 'stderr');
    ini_set('log_errors', '0');
    set_error_handler(function (int $level, string $message): bool {
        return error_reporting() & $level ? throw new ErrorException($message) : false;
    }, E_WARNING | E_NOTICE);
    $scenarios[$_SERVER['argv'][2]]();
    fwrite(STDOUT, "passed\n");
}
