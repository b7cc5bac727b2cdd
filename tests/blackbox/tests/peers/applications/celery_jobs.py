"""Lets a Celery worker run tasks, with the server as broker and result store.

The argument is the server's port.
"""

import sys

import celery
from celery.contrib.testing.worker import start_worker

URL = f"redis://127.0.0.1:{sys.argv[1]}"
app = celery.Celery(broker=f"{URL}/0", backend=f"{URL}/1")


@app.task
def square(number):
    return number * number


@app.task
def total(numbers):
    return sum(numbers)


with start_worker(app, perform_ping_check=False, shutdown_timeout=60):
    assert square.delay(7).get(timeout=60) == 49
    assert celery.chord(square.s(number) for number in range(5))(total.s()).get(timeout=60) == 30
print("done")
