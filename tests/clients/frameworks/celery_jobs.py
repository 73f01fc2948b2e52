"""A Celery application and its worker. scenario.py describes how this is run.

It has a process of its own because a result that outlives the server retries without end.
"""

import subprocess
import sys
import unittest

import celery

PORT, ROLE = sys.argv[1:]
URL = f"redis://127.0.0.1:{PORT}"
WORKER = "worker@test"
LONG_ENOUGH = 3600  # scenario.py ends a program that waits for too long

app = celery.Celery("jobs", broker=URL, backend=URL)
check = unittest.TestCase()


@app.task
def length(text):
    return len(text)


@app.task
def total(numbers):
    return sum(numbers)


@app.task(bind=True)
def stumble(task):
    if task.request.retries < 2:
        raise task.retry(countdown=0)
    return f"done after {task.request.retries} retries"


def page_out():
    input("page out\n")


def clear_a_backlog_and_then_wait_for_more():
    sizes = range(0, 5000, 100)
    backlog = celery.chord(length.s("x" * size) for size in sizes)(total.s())
    page_out()

    worker = subprocess.Popen([sys.executable, __file__, PORT, "worker"])
    try:
        check.assertEqual(backlog.get(), sum(sizes))
        page_out()
        check.assertEqual(stumble.delay().get(), "done after 2 retries")
        check.assertRaises(TypeError, length.delay(None).get)

        # Workers are controlled through pub/sub.
        page_out()
        check.assertEqual(app.control.ping([WORKER], LONG_ENOUGH), [{WORKER: {"ok": "pong"}}])
        app.control.shutdown()
        check.assertEqual(worker.wait(), 0)
    finally:
        worker.kill()


if ROLE == "worker":
    app.worker_main(["worker", "--pool=solo", f"--hostname={WORKER}", "--without-mingle"])
else:
    clear_a_backlog_and_then_wait_for_more()
    print("passed")
