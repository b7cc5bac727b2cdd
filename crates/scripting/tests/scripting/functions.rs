use std::time::Duration;

use redoubt_scripting::{Functions, Policy};

use crate::run;

fn load(functions: &mut Functions, name: &str, code: &str, policy: Policy) -> String {
    let source = format!("#!lua name={name}\n{code}");
    let limit = Duration::from_secs(if code.starts_with("while") { 0 } else { 60 });
    match functions.load(&[source], policy, limit) {
        Ok(names) => names.concat(),
        Err(error) => String::from_utf8(error.0).unwrap(),
    }
}

#[test]
fn a_failed_load_changes_nothing() {
    let mut functions = Functions::default();
    let good = "redis.register_function('Pick', function(keys, args) return {keys[1], math.abs(-#args)} end)";
    assert_eq!(load(&mut functions, "a", good, Policy::Append), "a");
    for (name, code, policy, error) in [
        ("a", good, Policy::Append, "Library 'a' already exists"),
        ("b", good, Policy::Replace, "Function Pick already exists"),
        ("a", "local x", Policy::Flush, "No functions registered"),
        ("a", "redis.call('ping')", Policy::Replace, "nonexistent global variable 'call'"),
        ("a", "math.random()", Policy::Replace, "nonexistent global variable 'math'"),
        ("a", "redis.register_function('f', 1)", Policy::Replace, "must be a function"),
        ("a", "while true do end", Policy::Replace, "FUNCTION LOAD timeout"),
        ("a-", good, Policy::Replace, "Library names can only contain"),
    ] {
        let outcome = load(&mut functions, name, code, policy);
        assert!(outcome.contains(error), "{code}: {outcome}");
        assert_eq!(run(functions.get(b"PICK").unwrap()), "*2~$3~key~:2~");
    }
    assert_eq!(load(&mut functions, "a", good, Policy::Replace), "a");
    assert_eq!(load(&mut functions, "b", good, Policy::Flush), "b");
    assert_eq!(load(&mut functions, "b", &good.replace("Pick", "other"), Policy::Replace), "b");
    assert!(functions.get(b"pick").is_none());
    assert!(functions.delete(b"b"));
    assert_eq!((functions.count(), functions.libraries().len()), (0, 0));
}

#[test]
fn there_can_be_more_functions_than_rust_can_hold_lua_values() {
    let mut functions = Functions::default();
    let code = "for i = 1, 8100 do redis.register_function('f' .. i, function() return i end) end";
    assert_eq!(load(&mut functions, "many", code, Policy::Append), "many");
    assert_eq!(run(functions.get(b"f8100").unwrap()), ":8100~");
}
