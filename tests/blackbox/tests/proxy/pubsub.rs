//! Subscriptions through the proxy.

use redoubt_harness::cluster::formed;
use redoubt_harness::proxy;

#[test]
fn subscribers_get_messages_in_both_protocols_until_their_node_drops_them() {
    let nodes = formed(&[]);
    let proxy = proxy::start(&nodes[0], &[]);
    let (mut old, mut new, mut publisher) = (proxy.connect(), proxy.connect(), proxy.connect());
    old.check(
        r#"UNSUBSCRIBE => ["unsubscribe", nil, 0]
        SUBSCRIBE x y => ["subscribe", "x", 1]
        => ["subscribe", "y", 2]
        PSUBSCRIBE z* => ["psubscribe", "z*", 3]
        GET a => -ERR Can't execute 'get'...
        PING => ["pong", ""]"#,
    );
    new.check(
        r#"HELLO 3 => {...
        SSUBSCRIBE a => push["ssubscribe", "a", 1]
        SSUBSCRIBE b => push["ssubscribe", "b", 2]
        GET a => nil"#,
    );
    publisher.check(
        r#"PUBLISH x 1 => 1
        PUBLISH zz 2 => 1
        SPUBLISH a 3 => 1
        PUBSUB NUMSUB x w => ["x", 1, "w", 0]
        PUBSUB SHARDCHANNELS => ["b", "a"]"#,
    );
    old.check(
        r#"=> ["message", "x", "1"]
        => ["pmessage", "z*", "zz", "2"]
        UNSUBSCRIBE => ["unsubscribe", "x", 2]
        => ["unsubscribe", "y", 1]
        PUNSUBSCRIBE => ["punsubscribe", "z*", 0]
        GET a => nil"#,
    );
    new.check(r#"=> push["smessage", "a", "3"]"#);
    nodes[2].connect().check("CLIENT KILL TYPE pubsub => 1");
    assert_eq!(new.try_receive(), None);
}
