//! Users and their rights, the files that hold them, and renamed commands.

use std::fs;

use redoubt_harness::{Launch, Server, eventually};

#[test]
fn refusals_are_explained_counted_and_logged() {
    let server = Server::start(&[]);
    let (mut admin, mut app) = (server.connect(), server.connect());
    admin.check("ACL SETUSER app on >pw ~app:* +get +publish +acl|whoami +reset => OK");
    app.check(
        "AUTH app wrong => -WRONGPASS ...
         AUTH app pw => OK
         SET app:a v => -NOPERM User app has no permissions to run the 'set' command
         PUBLISH c m => -NOPERM No permissions to access a channel
         GET other => -NOPERM No permissions to access a key
         GET other => -NOPERM No permissions to access a key",
    );
    assert_eq!(app.text("ACL WHOAMI"), "app");
    assert!(admin.text("CLIENT LIST").contains(" user=app "));
    for (kind, count) in [("auth", 1), ("cmd", 1), ("key", 2), ("channel", 1)] {
        assert_eq!(admin.info_number(&format!("acl_access_denied_{kind}")), count);
    }
    let latest = admin.run("ACL LOG 1").to_string().replace(['"', ','], "");
    assert!(
        latest.contains("count 2 reason key context toplevel object other username app"),
        "{latest}"
    );
    assert_eq!(
        admin.text("ACL DRYRUN app GET x"),
        "User app has no permissions to access the 'x' key"
    );

    admin.check("ACL SETUSER app +set nonsense => -ERR Error in ACL SETUSER modifier 'nonsense': Syntax error");
    app.check("SET app:a v => -NOPERM ...\nRESET => RESET\nSET app:a v => OK\nAUTH app pw => OK");
    admin.check("CLIENT KILL USER app => 1");
    assert!(app.try_receive().is_none());
}

#[test]
fn queued_and_blocked_commands_are_checked_again() {
    let server = Server::start(&["--user", "app", "on", "nopass", "~*", "+@all"]);
    let (mut admin, mut queued, mut blocked) =
        (server.connect(), server.connect(), server.connect());
    queued.check("AUTH app x => OK\nMULTI => OK\nSET k v => QUEUED");
    blocked.check("AUTH app x => OK\nBLPOP list 0");
    eventually("the client is blocked", || admin.info_number("blocked_clients") == 1);
    admin.check("ACL SETUSER app resetkeys => OK\nRPUSH list a => 1");
    blocked.check("=> -NOPERM No permissions to access a key");
    assert!(queued.run("EXEC").to_string().ends_with("no permission to touch the specified keys]"));
    admin.check("EXISTS k => 0\nLLEN list => 1");
}

#[test]
fn clients_go_with_their_user_or_their_channel() {
    let server = Server::start(&["--user", "app", "on", "nopass", "&a", "&b", "+@all"]);
    let [mut on_a, mut on_b, mut idle] = [(); 3].map(|()| server.connect());
    on_a.check("AUTH app x => OK\nSUBSCRIBE a => [...");
    on_b.check("AUTH app x => OK\nSUBSCRIBE b => [...");
    idle.check("AUTH app x => OK\nACL SETUSER app resetchannels &a => OK\nPUBLISH a m => 1");
    assert!(on_b.try_receive().is_none());
    on_a.receive();
    idle.check("ACL DELUSER app nobody => 1");
    assert!(on_a.try_receive().is_none() && idle.try_receive().is_none());
}

#[test]
fn switching_the_default_user_off_locks_out_only_new_connections() {
    let server = Server::start(&[]);
    server.connect().check("ACL SETUSER default off => OK\nPING => PONG");
    server.connect().check("PING => -NOAUTH ...\nAUTH default x => -WRONGPASS ...");
}

#[test]
fn an_acl_file_is_loaded_whole_or_not_at_all() {
    let launch = Launch::ours().args(&["--aclfile", "users.acl", "--requirepass", "root"]);
    let path = launch.dir().join("users.acl");
    let text = "\u{feff}# staff\r\nuser ann on >pä +ping\r\nuser bob on nopass +ping\r\n";
    fs::write(&path, text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap();
    let server = launch.start();
    let [mut admin, mut ann, mut bob] = [(); 3].map(|()| server.connect());
    admin.check("PING => -NOAUTH ...\nAUTH root => OK");
    ann.check("AUTH ann pä => OK");
    bob.check("AUTH bob x => OK");

    fs::write(&path, "user ann on\nuser bob of\n").unwrap();
    admin.check("ACL LOAD => -ERR users.acl:2: Syntax error. WARNING: ...");
    ann.check("PING => PONG");
    fs::write(&path, "user ann on\n").unwrap();
    admin.check("ACL LOAD => OK\nACL SETUSER cy on >x (+get ~a) => OK\nACL SAVE => OK");
    ann.check("PING => -NOPERM ...");
    assert!(bob.try_receive().is_none());

    let before = admin.run("ACL LIST");
    let server = server.stop().start();
    let mut admin = server.connect();
    admin.check("AUTH root => OK");
    assert_eq!(admin.run("ACL LIST"), before);
}

#[test]
fn rewriting_the_configuration_keeps_users_and_declares_none_twice() {
    let launch = Launch::ours()
        .config_file("save \"\"\ninclude more.conf\nuser kept on +ping\nuser gone on\n");
    fs::write(launch.dir().join("more.conf"), "user included on\n").unwrap();
    let server = launch.start();
    let mut admin = server.connect();
    admin.check(
        "ACL DELUSER gone => 1\nACL SETUSER new on >pw '~\"' (+get ~a) => OK\nCONFIG REWRITE => OK",
    );
    let text = fs::read_to_string(server.dir().join("redis.conf")).unwrap();
    assert!(text.contains("user kept on +ping\n") && !text.contains("user default"), "{text}");
    let before = admin.run("ACL LIST");
    admin.check("ACL DELUSER included => 1\nCONFIG REWRITE => -ERR Rewriting config file: user 'included' ...");
    assert_eq!(server.stop().start().connect().run("ACL LIST"), before);
}

#[test]
fn faulty_security_options_stop_the_start() {
    for (config, message) in [
        ("user a\nuser a", "Error in user declaration 'a': Duplicate user found"),
        ("user a +nothing", "Unknown command or category name"),
        ("user a\naclfile x", "Keep them in one place"),
        ("aclfile missing", "opening file 'missing'"),
        ("rename-command nothing x", "No such command in rename-command"),
        ("rename-command get set", "Target command name already exists"),
    ] {
        let (log, _) = Launch::ours().config_file(config).fail();
        assert!(log.contains(message), "{log}");
    }
}

#[test]
fn a_renamed_command_answers_only_to_its_new_name() {
    let config =
        "rename-command CONFIG Secret\nrename-command flushall \"\"\nrename-command set put";
    let server = Launch::ours().config_file(config).start();
    let mut client = server.connect();
    client.check(
        "CONFIG GET port => -ERR unknown command ...
         FLUSHALL => -ERR unknown command ...
         secret SET hz 20 => OK
         PUT k v => OK
         COMMAND LIST FILTERBY PATTERN flushall => []
         ACL SETUSER default -set -flushall => OK
         PUT k v => -NOPERM ...",
    );
}

#[test]
fn a_replica_follows_whatever_its_own_names_and_users_are() {
    let primary =
        Server::start(&["--rename-command", "INCR", "BUMP", "--repl-diskless-sync-delay", "0"]);
    let config = format!(
        "save \"\"\nreplicaof 127.0.0.1 {}\nrename-command INCR \"\"\nuser default on nopass ~* +get +info",
        primary.port()
    );
    let replica = Launch::ours().config_file(config).start();
    let mut reader = replica.connect();
    eventually("the link is up", || reader.info("master_link_status") == "up");
    primary.connect().check("BUMP k => 1");
    eventually("the write has arrived", || reader.run("GET k").as_str() == Some("1"));
    reader.check("INCR k => -ERR unknown command ...");
}

#[test]
fn sort_looks_up_other_keys_only_for_a_user_who_may_read_all() {
    Server::start(&[]).connect().check(
        "RPUSH list 1 => 1
         ACL SETUSER default resetkeys ~list => OK
         SORT list GET secret:* => -ERR GET option of SORT denied ...
         ACL SETUSER default %R~* => OK
         SORT list GET secret:* => [...",
    );
}

#[test]
fn the_right_to_read_is_no_right_to_run_scripts() {
    Server::start(&[]).connect().check(
        r#"
        ACL SETUSER reader on nopass ~* +@read => OK
        AUTH reader any => OK
        EVAL_RO "return 1" 0 => -NOPERM ...
    "#,
    );
}
