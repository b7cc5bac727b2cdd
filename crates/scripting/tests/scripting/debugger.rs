use redoubt_scripting::{Program, Progress, Scripts};

use crate::{Echo, run};

/// Gives a script the commands in lines of `command => part of the answer`, the first being empty.
#[track_caller]
fn debug(source: &str, transcript: &str) {
    let script = Program::for_debugging(source.as_bytes()).unwrap();
    for line in transcript.lines() {
        let (command, expected) = line.split_once("=> ").unwrap();
        let words: Vec<_> = command.split_whitespace().map(str::as_bytes).collect();
        let mut host = Echo::default();
        let progress = if words.is_empty() {
            script.start(&[b"key"], &[b"one", b"two"], &mut host)
        } else {
            script.debugger().unwrap().give(&words);
            script.resume(&mut host)
        };
        assert!(host.text().contains(expected), "{line}\nbut got: {:.500}", host.text());
        assert_eq!(progress == Progress::Paused, !host.text().contains("<endsession>"));
    }
}

const SCRIPT: &str = r#"local t = {1, {a = true}, "x\n"}
local function f(x)
  local y = x + #t / 2
  redis.debug(y, nil, "s")
  return y
end
redis.call('raw', '*2~$1~v~$-1~')
f(2)
redis.breakpoint()
return ARGV[1]"#;

#[test]
fn a_script_is_stepped_through_and_looked_into() {
    debug(
        SCRIPT,
        r#"=> *2~+* Stopped at 1, stop reason = step over~+-> 1   local t =
        print => +No local variables
        s => Stopped at 2,
        p => *1~+<value> t = {1; {["a"]=true}; "x\n"}~
        p KEYS => <value> {"key"}
        p f => No such variable.
        b 4 => *3~+   3     local y = x + #t / 2~+  #4 
        b 6 99 x -3 => on line 6.~+Wrong line number.~+Invalid argument:'x'~+No breakpoint in
        next => Stopped at 7,
        step => +<reply> ["v",NULL]~+* Stopped at 8,
        c => stop reason = break point~+->#4 
        t => *4~+In f:~+->#4     redis.debug(y, nil, "s")~+From top level:~+   8   f(2)~
        p => *2~+<value> x = 2~+<value> y = 3.5~
        p t => <value> {1;
        l 2 1 => *3~+   1 
        w => *10~
        b => 1 breakpoints set:
        b -4 => Breakpoint removed.
        e #ARGV + 1 => <retval> 3
        e local a = 'x' return a => <retval> "x"
        e io => <error> ldb_eval:1: Script attempted to access nonexistent global variable 'io'
        e f( => <error> ldb_eval:1: unexpected symbol
        r echo hi => +<redis> echo hi~+<reply> ["echo","hi"]~
        m 10 => truncated at 60 bytes
        e ('x'):rep(99) => xx ...~+<hint>
        help => *13~
        redis => <error> Unknown
        c => +<debug> line 4: 3.5, nil, "s"~+* Stopped at 10, stop reason = redis.breakpoint() called
        s => *1~+<endsession>~$3~one~"#,
    );
}

#[test]
fn a_loop_stops_on_each_round_and_an_abort_cannot_be_caught() {
    debug(
        "#!lua\r\nlocal i = 'outer' pcall(function()\r\nfor i = 1, 9 do\r\nlocal a = i local b = i end end)\r\nreturn 1",
        "=> Stopped at 2,
        b 4 => #4
        c => Stopped at 4,
        c => Stopped at 4,
        p i => <value> 2~
        abort => +<endsession>~-ERR script aborted for user request",
    );
}

#[test]
fn a_coroutine_is_stopped_in_and_an_error_keeps_its_line() {
    debug(
        "coroutine.wrap(function(v)\nreturn v end)(7)\nerror('x')",
        "=> Stopped at 1,
        s => Stopped at 2,
        p => v = 7
        c => -ERR user_script:3: x",
    );
}

#[test]
fn endless_values_and_output_are_cut() {
    debug(
        "local t = {} t[1] = t t[2] = t t[3] = ('x'):rep(999)\nfor i = 1, 5 do redis.debug(('x'):rep(2e6)) end",
        "=> Stopped at 1,
        s => Stopped at 2,
        p t => <value> {{{{
        c => the rest is dropped.~+<endsession>~",
    );
}

#[test]
fn debugging_changes_no_result() {
    let many: String = (0..199).map(|n| format!("local v{n} = {n} ")).collect();
    for source in [
        "-- end\nlocal s = [==[ ]] end ]==] --[[ if\n]] local q = 'a\\'end' .. \"--\" return s .. q",
        "local a, b = 1e-1, .5 a, b = b, a; if a > b then a = -a elseif b then b = 0 else b = 1 end return a * 10;",
        "local n = 0 repeat local m = n n = n + 1 until m >= 2 while true do break end do n = n .. '' end return n",
        "local o = {f = function(...) return select('#', ...) end} function o:g(x) return self.f(x, x) end return o:g'x' + o.f{1}",
        "local t = {} for k, v in pairs{a = 1} do t[#t + 1] = k end (function() t[2] = not nil end)() return t",
        "local function f(n) if n == 0 then return end return f(n - 1) end return f(30000)",
        &format!("{many} return v198"),
    ] {
        let plain = run(&Scripts::default().load(source.as_bytes(), false).unwrap());
        debug(source, &format!("=> Stopped at\nc => <endsession>~{plain}"));
    }
}
