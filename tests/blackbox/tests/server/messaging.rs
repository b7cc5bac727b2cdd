use redoubt_harness::{Server, eventually};

#[test]
fn messages_reach_channels_patterns_and_shard_channels() {
    let server = Server::start(&[]);
    let (mut subscriber, mut publisher) = (server.connect(), server.connect());
    subscriber.check(
        r#"
        SUBSCRIBE news => ["subscribe", "news", 1]
        PSUBSCRIBE n* => ["psubscribe", "n*", 2]
        SSUBSCRIBE news => ["ssubscribe", "news", 1]
        GET k => -ERR Can't execute 'get': only ...
        PING => ["pong", ""]
    "#,
    );
    publisher
        .check("PUBLISH news a => 2\nSPUBLISH news b => 1\nPUBSUB NUMSUB news => [\"news\", 1]");
    subscriber.check(
        r#"
        => ["message", "news", "a"]
        => ["pmessage", "n*", "news", "a"]
        => ["smessage", "news", "b"]
        UNSUBSCRIBE => ["unsubscribe", "news", 1]
    "#,
    );
    drop(subscriber);
    eventually("its subscriptions are gone", || publisher.info("pubsub_clients") == "0");
}

#[test]
fn a_message_to_the_sender_follows_its_whole_reply() {
    Server::start(&[]).connect().check(
        r#"
        HELLO 3 => {...
        SUBSCRIBE c => push["subscribe", "c", 1]
        MULTI => OK
        PUBLISH c m => QUEUED
        PING => QUEUED
        EXEC => [1, PONG]
        => push["message", "c", "m"]
    "#,
    );
}

#[test]
fn changes_and_expiry_are_announced() {
    let server = Server::start(&["--notify-keyspace-events", "K$x"]);
    let mut subscriber = server.connect();
    subscriber.run("SUBSCRIBE __keyspace@0__:k");
    server.connect().check("SET k v PX 1 => OK");
    subscriber.check("=> [\"message\", \"__keyspace@0__:k\", \"set\"]\n=> [\"message\", \"__keyspace@0__:k\", \"expired\"]");
}

#[test]
fn a_subscriber_that_does_not_read_is_dropped() {
    let server = Server::start(&["--client-output-buffer-limit", "pubsub 1mb 0 0"]);
    let (mut subscriber, mut publisher) = (server.connect(), server.connect());
    subscriber.run("SUBSCRIBE c");
    let message = "x".repeat(500_000);
    eventually("it is dropped", || {
        publisher.call(&["PUBLISH", "c", &message]).as_integer() == Some(0)
    });
}

#[test]
fn a_tracked_client_hears_once_of_each_key_that_it_read() {
    let server = Server::start(&[]);
    let (mut reader, mut writer) = (server.connect(), server.connect());
    reader.check("HELLO 3 => {...\nCLIENT TRACKING on NOLOOP => OK\nMGET a own => [nil, nil]\nSET own 1 => OK");
    writer.check("SET unread 1 => OK\nSET a 1 => OK\nSET a 2 => OK\nFLUSHALL => OK");
    reader.check("=> push[\"invalidate\", [\"a\"]]\n=> push[\"invalidate\", nil]\nPING => PONG");
}

#[test]
fn prefixes_are_broadcast_to_a_resp2_subscriber() {
    let server = Server::start(&[]);
    let (mut listener, mut client) = (server.connect(), server.connect());
    let id = listener.run("CLIENT ID");
    listener.run("SUBSCRIBE __redis__:invalidate");
    client.check(&format!(
        "CLIENT TRACKING on BCAST PREFIX u: REDIRECT {id} => OK\nMSET u:1 a other b u:2 c => OK"
    ));
    listener.check(r#"=> ["message", "__redis__:invalidate", ["u:1", "u:2"]]"#);
}

#[test]
fn opting_in_covers_only_the_next_command() {
    let server = Server::start(&[]);
    let mut reader = server.connect();
    reader.check("HELLO 3 => {...\nCLIENT TRACKING on OPTIN => OK\nCLIENT CACHING yes => OK\nGET a => nil\nGET b => nil");
    reader.check("MSET b 1 a 1 => OK\n=> push[\"invalidate\", [\"a\"]]\nPING => PONG");
}
