//! What rules allow, and how they are written back.

use redoubt_acl::{Defaults, Fault, User, Users};
use redoubt_commands::table::Index;

fn words(text: &str) -> Vec<&[u8]> {
    text.split(' ').map(str::as_bytes).collect()
}

fn user(rules: &str) -> User {
    User::new(b"u", false).with_rules(&words(rules), false).unwrap()
}

fn load(text: &str) -> Result<Users, String> {
    Users::from_file("f", text.lines().map(str::as_bytes), Defaults::default())
}

/// Each line is a request, and after `=>` what it is refused for, or `ok`.
#[track_caller]
fn check(rules: &str, transcript: &str) {
    let (user, index) = (user(rules), Index::default());
    for (request, expected) in
        transcript.lines().map(|line| line.trim().split_once(" => ").unwrap())
    {
        let args = words(request);
        let actual = match user.check(index.resolve(&args).unwrap(), &args) {
            Ok(()) => "ok".into(),
            Err(denial) => format!("{} {}", denial.reason.name(), denial.object.escape_ascii()),
        };
        assert_eq!(actual, expected, "{request}");
    }
}

#[test]
fn later_command_rules_override_earlier_ones() {
    check(
        "~* +@READ -get +config -config|set +select|1 +echo|a -@fast +echo|B",
        "KEYS * => ok
         GET k => command get
         DEL k => command del
         CONFIG GET x => ok
         CONFIG SET x y => command config|set
         SELECT 1 => command select
         ECHO a => command echo
         ECHO b => ok
         AUTH x => ok",
    );
}

#[test]
fn keys_need_the_rights_for_what_is_done_with_them() {
    check(
        "+@all %R~r* %W~w* %R~both %W~both",
        "GET r => ok
         GET w => key w
         SET w v => ok
         SET r v => key r
         SET w v GET => key w
         SET both v GET => ok
         LPOP w => key w
         EXISTS r w x => key x
         COPY r w => ok
         ZUNIONSTORE w 2 r w2 => key w2
         SPUBLISH r m => channel r",
    );
}

#[test]
fn a_pattern_subscription_needs_that_very_pattern() {
    check(
        "+@all &news.*",
        "PUBLISH news.a x => ok
         SUBSCRIBE news.a other => channel other
         SSUBSCRIBE other => channel other
         PSUBSCRIBE news.* => ok
         PSUBSCRIBE news.a* => channel news.a*
         UNSUBSCRIBE other => ok",
    );
}

#[test]
fn one_selector_must_allow_the_whole_request() {
    check(
        "(+mget ~a) (+mget +get ~b ~c)",
        "MGET a => ok
         MGET b c => ok
         MGET a b => key b
         MGET b c a => key a
         GET a => key a
         DEL a => command del",
    );
    let get = Index::default().get(b"get").unwrap();
    assert!(user("(+get %R~*)").may_read_all_keys(get, &words("GET a")));
    assert!(!user("+get ~a (+set ~*)").may_read_all_keys(get, &words("GET a")));
}

#[test]
fn bad_rules_are_refused() {
    for (rules, fault) in [
        ("onn", Fault::Syntax),
        ("%~k", Fault::Syntax),
        ("%RR~k", Fault::Syntax),
        ("~a\nb", Fault::Syntax),
        ("+select|a\nb", Fault::Syntax),
        ("+get|", Fault::Syntax),
        ("(on)", Fault::Syntax),
        ("(~a))", Fault::Syntax),
        ("(+get", Fault::UnclosedSelector),
        ("+@nothing", Fault::UnknownName),
        ("+config|nothing", Fault::UnknownName),
        ("-select|0", Fault::UnknownName),
        ("+config|get|x", Fault::FirstArgOfSubcommand),
        ("allkeys ~a", Fault::AfterAllKeys),
        ("&* &a", Fault::AfterAllChannels),
        ("<x", Fault::NoSuchPassword),
        ("#abc", Fault::BadHash),
    ] {
        let error = User::new(b"u", false).with_rules(&words(rules), false).unwrap_err();
        assert_eq!(error.fault, fault, "{rules}");
    }
}

#[test]
fn a_saved_user_is_read_back_with_the_same_rules() {
    let hash = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";
    for (rules, expected) in [
        (
            "on >abc >abc allchannels allcommands -GET",
            &*format!("on sanitize-payload #{hash} &* +@all -get"),
        ),
        ("+config|get +get -config +get", "off sanitize-payload resetchannels -@all -config +get"),
        ("%R~* %W~* ~a &b", "off sanitize-payload ~* resetchannels &b -@all"),
        (
            "nopass ( %w~a +set )",
            "off nopass sanitize-payload resetchannels -@all (%W~a resetchannels -@all +set)",
        ),
    ] {
        let line = format!("user u {expected}");
        assert_eq!(String::from_utf8(user(rules).line()).unwrap(), line);
        assert_eq!(load(&line).unwrap().get(b"u").unwrap().line(), line.as_bytes());
    }
    let mut users = Users::new(Defaults::default());
    users.insert(User::new(b"", false));
    assert!(load(&String::from_utf8(users.to_file()).unwrap()).unwrap().get(b"").is_some());
}

#[test]
fn every_faulty_line_is_reported_without_its_secrets() {
    assert_eq!(
        load("# note\nuser a secret\nusr b\nuser c +nothing\n\nuser d\nuser d").unwrap_err(),
        "f:2: Syntax error. f:3 should start with user keyword followed by the username. \
         f:4: Error in applying operation '+nothing': Unknown command or category name in ACL. \
         f:7: Duplicate user 'd' found."
    );
}

#[test]
fn a_rule_may_name_any_command_of_redis_and_is_kept() {
    let rules = "+cluster|setslot -cluster|links -module|load";
    let file = load(&format!("user a {rules}")).unwrap().to_file();
    assert!(String::from_utf8(file).unwrap().contains(rules));
    assert!(load("user a +cluster|nothing").is_err());
}
