//! Memory going back to the system after deletions.

use redoubt_harness::{Connection, Server, eventually};

const FILL: &str = "
    for n = 1, 1500 do
      local big = {}
      for m = 1, 40 do big[m] = string.rep('x', 70) .. m end
      redis.call('SET', 'text:' .. n, string.rep('x', 900), 'EX', 1000 + n)
      redis.call('SET', 'buffer:' .. n, string.rep('x', 3000))
      redis.call('HSET', 'small-hash:' .. n, 'field', n)
      redis.call('HSET', 'hash:' .. n, unpack(big))
      if n % 20 == 0 then redis.call('HEXPIRE', 'hash:' .. n, 1000, 'FIELDS', 1, big[1]) end
      redis.call('SADD', 'numbers:' .. n, 1, n)
      redis.call('SADD', 'set:' .. n, unpack(big))
      redis.call('RPUSH', 'list:' .. n, unpack(big))
      redis.call('XADD', 'stream:' .. n, '1-1', 'field', big[1])
      redis.call('BF.ADD', 'filter:' .. n, n)
      for m = 1, 3 do redis.call('ZADD', 'zset:' .. n, m, big[m]) end
      redis.call('ZADD', 'shared', n % 7, big[1] .. n)
    end";

const THIN_OUT: &str = "
    for _, key in ipairs(redis.call('KEYS', '*:*')) do
      if key:sub(-1) ~= '0' then redis.call('DEL', key) end
    end
    redis.call('ZREMRANGEBYSCORE', 'shared', 1, 4)";

fn thinned_out(args: &[&str]) -> (Server, Connection) {
    let server = Server::start(&[&["--enable-debug-command", "yes"], args].concat());
    let mut client = server.connect();
    client.check("CONFIG SET activedefrag no active-defrag-ignore-bytes 4mb => OK");
    for script in [FILL, THIN_OUT] {
        assert_eq!(client.call(&["EVAL", script, "0"]).to_string(), "nil");
    }
    (server, client)
}

#[test]
fn the_pages_of_deleted_keys_go_back_and_the_other_keys_stay_as_they_were() {
    let (_server, mut client) = thinned_out(&[]);
    let contents = |client: &mut Connection| {
        ["DEBUG DIGEST", "SCAN 0 COUNT 9999", "SSCAN set:10 0 COUNT 99", "ZRANGE shared 0 -1 REV"]
            .map(|command| client.run(command))
    };
    let (before, resident) = (contents(&mut client), client.info_number("used_memory_rss"));
    client.check("CONFIG SET activedefrag yes => OK");
    eventually("memory has gone back", || {
        client.info_number("used_memory_rss") < resident - 10_000_000
            && client.info("active_defrag_running") == "0"
    });
    assert!(contents(&mut client) == before);

    // The index of expiring keys has followed them.
    client.check("CONFIG SET maxmemory-policy volatile-ttl maxmemory 1 => OK");
    eventually("the keys with deadlines are evicted", || client.info("evicted_keys") == "150");
}

#[test]
fn nothing_moves_during_a_snapshot() {
    let (_server, mut client) = thinned_out(&["--rdb-key-save-delay", "1000000"]);
    client.check("BGSAVE => ...\nCONFIG SET activedefrag yes => OK");
    eventually("a pass is due", || client.info("active_defrag_running") != "0");
    assert_eq!(client.info("active_defrag_cpu_milliseconds"), "0");
    client.check("CONFIG SET rdb-key-save-delay 0 => OK");
    eventually("the pass is over", || client.info("active_defrag_running") == "0");
    assert_eq!(client.info("rdb_last_bgsave_status"), "ok");
}
