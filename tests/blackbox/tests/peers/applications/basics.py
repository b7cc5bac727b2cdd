"""Drives redis-py on both protocols. The argument is the server's port."""

import sys
import threading

import redis

PORT = int(sys.argv[1])


def types_and_pipelines(client):
    client.flushall()
    assert client.set("text", b"\x00\xff", ex=100) and client.get("text") == b"\x00\xff"
    assert client.hset("hash", mapping={"a": 1}) == 1 and client.hgetall("hash") == {b"a": b"1"}
    assert client.zadd("ranks", {"a": 1.5}) == 1 and client.zscore("ranks", "a") == 1.5
    assert client.pipeline().rpush("list", 1, 2).lpop("list").execute() == [2, b"1"]
    assert sorted(client.scan_iter()) == [b"hash", b"list", b"ranks", b"text"]
    assert client.info()["db0"]["keys"] == 4
    assert client.client_info()["lib-name"].startswith("redis-py")


def lock_excludes(client):
    def add():
        for _ in range(25):
            with client.lock("lock", timeout=60, sleep=0.001):
                client.set("total", int(client.get("total") or 0) + 1)

    threads = [threading.Thread(target=add) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert client.get("total") == b"100"


for protocol in (2, 3):
    connection = redis.Redis(host="127.0.0.1", port=PORT, protocol=protocol)
    types_and_pipelines(connection)
    lock_excludes(connection)
print("done")
