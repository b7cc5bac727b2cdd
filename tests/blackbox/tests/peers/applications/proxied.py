"""Plain redis-py through the proxy, checking each reply, until a key named `stop` appears.

With `lossy`, a node may be killed: writes may then be in doubt, or be lost with that node.
"""

import sys

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

port, lossy = int(sys.argv[1]), sys.argv[2:] == ["lossy"]
clients = [
    redis.Redis(
        "127.0.0.1", port, protocol=protocol, retry=Retry(NoBackoff(), 0), socket_timeout=120
    )
    for protocol in (2, 3)
]
keys = [f"py:{number}" for number in range(40)]


def check_a_pipeline(client, turn):
    pipeline = client.pipeline(transaction=False)
    for key in keys:
        pipeline.set(key, f"{key} {turn}").append(key, "!").get(key)
    replies = pipeline.execute(raise_on_error=not lossy)
    for at, key in enumerate(keys):
        value = f"{key} {turn}!".encode()
        expected = [True, len(value), value]
        for reply, right in zip(replies[3 * at : 3 * at + 3], expected):
            if isinstance(reply, redis.RedisError):
                assert "may or may not have run" in str(reply) or "did not run" in str(reply), reply
                break
            assert reply == right, (key, turn, reply)


def check_the_rest(client, turn):
    assert client.mset({key: turn for key in keys})
    assert client.mget(keys) == [b"%d" % turn] * len(keys)
    assert client.pipeline().incr("py:0").decr("py:0").execute() == [turn + 1, turn]
    assert client.eval("return redis.call('INCR', KEYS[1])", 1, "py:1") == turn + 1
    assert client.rpush("py:list", turn) == 1
    assert client.blpop("py:list")[1] == b"%d" % turn


turn, is_last = 0, False
while not is_last:
    turn += 1
    client = clients[turn % 2]
    is_last = client.exists("stop")
    check_a_pipeline(client, turn)
    if not lossy or is_last:
        check_the_rest(client, turn)
print("done")
