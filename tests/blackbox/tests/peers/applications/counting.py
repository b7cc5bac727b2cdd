"""Counts in a cluster through one client library, and prints how each round went.

The arguments are the library and the port of a node. It ends when its output is closed.
"""

import sys

library, port = sys.argv[1], int(sys.argv[2])
if library == "redis-py":
    from redis.cluster import RedisCluster

    client = RedisCluster("127.0.0.1", port, socket_timeout=60)
else:
    from glide_sync import (
        GlideClusterClient,
        GlideClusterClientConfiguration,
        NodeAddress,
    )

    nodes = [NodeAddress("127.0.0.1", port)]
    client = GlideClusterClient.create(GlideClusterClientConfiguration(nodes, request_timeout=60_000))

counts = dict.fromkeys((f"{library}:{number}" for number in range(50)), 0)
while True:
    verdict = "exact"
    for key, before in counts.items():
        try:
            counts[key] = client.incr(key)
        except Exception as error:  # noqa: BLE001
            verdict = f"{key}: {error!r}"
            break
        if counts[key] != before + 1:
            verdict = f"{key}: {before}, then {counts[key]}"
    print("round", verdict, flush=True)
