"""Lets an RQ worker run jobs, one of which depends on another. The argument is the server's port."""

import sys

import redis
import rq

connection = redis.Redis(host="127.0.0.1", port=int(sys.argv[1]))
queue = rq.Queue(connection=connection)
first = queue.enqueue("operator.add", 2, 3)
second = queue.enqueue("operator.mul", 4, 5, depends_on=first)
failing = queue.enqueue("operator.truediv", 1, 0)
rq.Worker([queue], connection=connection).work(burst=True, logging_level="CRITICAL")

assert (first.return_value(), second.return_value()) == (5, 20)
assert queue.failed_job_registry.get_job_ids() == [failing.id]
print("done")
