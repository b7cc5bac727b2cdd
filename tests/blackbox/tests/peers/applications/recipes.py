"""Runs the code of docs/recipes.md. The arguments are that page and the ports of three servers."""

import re
import sys
import types
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from redis import Redis

page, *ports = sys.argv[1:]
recipes = types.ModuleType("recipes")
blocks = re.findall(r"```python\n(.*?)```", Path(page).read_text(), re.DOTALL)
exec("\n".join(blocks), vars(recipes))  # noqa: S102
servers = [Redis("127.0.0.1", int(port), decode_responses=True) for port in ports]
r = servers[0]
loads = []


def load():
    loads.append(1)
    return "row"


def load_while_it_changes():
    r.delete("raced")
    return "stale"


lives = {recipes.spread(600) for _ in range(200)}
assert len(lives) > 50 and 480 <= min(lives) and max(lives) <= 720

with ThreadPoolExecutor(20) as pool:
    assert set(pool.map(lambda _: recipes.cached(r, "hot", load), range(20))) == {"row"}
assert len(loads) == 1 and r.ttl("hot") > 400
assert recipes.cached(r, "raced", load_while_it_changes) == "stale" and not r.exists("raced")

recipes.register(r, "known")
assert recipes.find(r, "known", load) == "row" and recipes.find(r, "unknown", load) is None
assert len(loads) == 2
info = r.bf().info("users")
assert (info.capacity, info.insertedNum, info.expansionRate) == (1_000_000, 1, 2)

token = recipes.lock(r, "lock", 600_000)
assert token and not recipes.lock(r, "lock", 600_000)
assert not recipes.unlock(r, "lock", "other") and recipes.unlock(r, "lock", token)

assert recipes.lock(servers[2], "shared", 600_000)
token, left = recipes.redlock(servers, "shared", 600_000)
assert 0 < left < 600 and recipes.unlock(r, "shared", token)
assert recipes.redlock(servers, "shared", 600_000) is None and not r.exists("shared")

recipes.schedule(r, "later", 600)
recipes.schedule(r, "now", -1)
assert recipes.take_due(r) == ["now"] and recipes.take_due(r) == []

recipes.open_queue(r)
recipes.open_queue(r)
r.xadd("jobs", {"task": "mail"})
try:
    recipes.work(r, "first", lambda fields: fields["missing"])
except KeyError:
    assert r.xpending("jobs", "workers")["pending"] == 1
handled = []
recipes.work(r, "second", handled.append, stale_ms=0)
assert handled == [{"task": "mail"}] and r.xlen("jobs") == 0

r.sadd("big", *(f"member:{number}" for number in range(20_000)))
assert sorted(recipes.big_keys(r, 100_000)) == ["big", "users"]
assert recipes.remove_big_keys(r, 100_000) == 2 and r.exists("big", "hot") == 1
print("done")
