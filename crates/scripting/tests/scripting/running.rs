use redoubt_scripting::{Control, Flags, Progress, Scripts};

use crate::{Echo, check, run};

#[test]
fn values_become_replies() {
    check(
        "
        return {KEYS[1], ARGV[2], 3.9, true, false, {}, nil, 1} => *6~$3~key~$3~two~:3~:1~$-1~*0~
        return redis.status_reply('FINE') => +FINE~
        return redis.error_reply('word') => -ERR word~
        return {err = 'MY own\\r\\n+OK'} => -MY own  +OK~
        return {{double = 1.5}, {map = {a = 1}}, {set = {b = true}}} => *3~$3~1.5~*2~$1~a~:1~*1~$1~b~
        local a = {} a[1], a[2] = a, a return a => -ERR reached lua stack limit~
        ",
    );
}

#[test]
fn replies_become_values() {
    check(
        "
        return redis.call('list', 1, 2.5, 1e15) => *4~$4~list~$1~1~$3~2.5~$16~1000000000000000~
        return tostring(redis.call('raw', '$-1~')) => false
        return tostring(redis.call('raw', '_~')) => nil
        return redis.call('raw', '%1~+a~,2.5~').map[1] == nil => :1~
        return redis.call('raw', '|1~:1~:2~=6~txt:hi~').verbatim_string.string => $2~hi~
        return redis.pcall('raw', '-BAD thing~').err => BAD thing
        return #redis.call(unpack(cjson.decode('[' .. ('\"a\",'):rep(7900) .. '1]'))) => :7901~
        return redis.acl_check_cmd('raw') and not redis.acl_check_cmd('other') => :1~
        ",
    );
}

#[test]
fn errors_name_their_script_and_line() {
    check(
        "
        return redis.call('raw', '-BAD thing~') => -BAD thing script:
        return redis.call('raw', '-BAD thing~') => , on @user_script:1.~
        error('oops') => -ERR user_script:1: oops script:
        error({}) => -ERR unknown error script:
        redis.call('a', {}) => -ERR Lua redis lib command arguments must be strings or integers script:
        return select(2, pcall(redis.call, 'raw', '-BAD thing~')) => $9~BAD thing~
        return select(2, xpcall(function() redis.call() end, type)) => table
        for _ in pairs(nil) do end => -ERR user_script:1: bad argument #1 to 'pairs' (table expected, got nil)
        return ( => ERR Error compiling script (new function): user_script:1: unexpected symbol near '<eof>'
        ",
    );
}

#[test]
fn a_paused_program_goes_on_where_it_was() {
    let script = Scripts::default().load(b"return redis.call('raw', ':4~') + 1", false).unwrap();
    let mut host = Echo { controls: vec![Control::Pause], ..Echo::default() };
    assert_eq!(script.start(&[], &[], &mut host), Progress::Paused);
    assert_eq!(script.resume(&mut host), Progress::Done);
    assert_eq!(host.text(), ":5~");
    host.controls.push(Control::Pause);
    assert_eq!(script.start(&[], &[], &mut host), Progress::Paused, "and can be dropped so");
}

#[test]
fn no_program_outlives_a_kill() {
    let mut scripts = Scripts::default();
    for catcher in [
        "spin()",
        "pcall(spin)",
        "xpcall(spin, spin)",
        "xpcall(error, spin)",
        "coroutine.resume(coroutine.create(spin))",
    ] {
        let source =
            format!("local function spin() while true do end end while true do {catcher} end");
        let script = scripts.load(source.as_bytes(), false).unwrap();
        let mut host = Echo { controls: vec![Control::Kill], ..Echo::default() };
        assert_eq!(script.start(&[], &[], &mut host), Progress::Failed);
        assert!(
            host.text().starts_with("-ERR Script killed by user"),
            "{catcher}: {}",
            host.text()
        );
    }
    assert_eq!(run(&scripts.load(b"return (pcall(type, 1))", false).unwrap()), ":1~");
}

#[test]
fn only_evaluated_scripts_are_evicted_and_the_least_used_first() {
    let mut scripts = Scripts::default();
    let mut load =
        |number: usize, keep| scripts.load(format!("return {number}").as_bytes(), keep).unwrap();
    let first = [load(0, true), load(1, false), load(2, false)];
    for number in (3..=500).chain([1, 501]) {
        load(number, false);
    }
    assert_eq!(
        first.map(|script| scripts.peek(script.name.as_bytes()).is_some()),
        [true, true, false]
    );
    assert_eq!((scripts.count(), scripts.evicted), (501, 1));
}

#[test]
fn the_first_line_declares_flags() {
    let flags = |source: &str| Flags::of_script(source.as_bytes()).map_err(|error| error.0);
    assert_eq!(flags("return 1"), Ok(None));
    assert_eq!(flags("#!lua flags=\n"), Ok(Some(Flags::empty())));
    assert_eq!(
        flags("#!lua flags=no-writes,allow-oom\n"),
        Ok(Some(Flags::NO_WRITES | Flags::ALLOW_OOM))
    );
    assert_eq!(flags("#!lua flags=x\n"), Err(b"ERR Unexpected flag in script shebang: x".into()));
}

#[test]
fn runs_leave_no_memory_behind() {
    let mut scripts = Scripts::default();
    let script = scripts.load(b"return redis.call('echo', KEYS[1])", false).unwrap();
    for _ in 0..5000 {
        crate::run(&script);
        assert!(scripts.vm_memory() < 200 << 10, "{}", scripts.vm_memory());
    }
}
