use crate::check;

#[test]
fn the_system_is_out_of_reach() {
    for name in [
        "io", "dofile", "loadfile", "require", "package", "debug", "print", "getfenv", "setfenv",
        "newproxy",
    ] {
        check(&format!("return {name} => nonexistent global variable '{name}'"));
    }
    check(
        "
        local names = {} for name in pairs(os) do names[#names + 1] = name end return names => *1~$5~clock~
        return loadstring('return io')() => nonexistent global variable 'io'
        return {tostring(loadstring(string.dump(function() end)))} => nil
        local piece = string.dump(function() end) return select(2, load(function() local p = piece piece = nil return p end)) => binary chunk
        \x1bLuaQ => binary chunk
        ",
    );
}

#[test]
fn nothing_shared_can_be_changed() {
    for change in [
        "x = 1",
        "redis = 1",
        "_G.KEYS = 1",
        "redis.call = 1",
        "cjson.encode = 1",
        "rawset(string, 'len', 1)",
        "table.insert(math, 1)",
        "setmetatable(_G, nil)",
        "setmetatable(bit, {})",
        "getmetatable(_G).__index = {}",
        "getmetatable('').__index = {}",
        "getmetatable('').__index.len = 1",
        "select(2, pairs(table)).sort = 1",
        "rawget(_G, 'os').clock = 1",
        "loadstring('x = 1')()",
    ] {
        check(&format!("{change} => Attempt to modify a readonly table"));
    }
    check(
        "
        cjson.encode_number_precision(2) redis.setresp(3) collectgarbage('setpause', 9000) return 1 => :1~
        return {cjson.encode(1.234), collectgarbage('setpause', 200)} => 1.234~:200~
        ",
    );
}

#[test]
fn unpack_refuses_ranges_that_overflow() {
    check(
        "
        return {unpack({1}, 0, 2147483647)} => too many results to unpack
        return {unpack({1}, -2147483648, -1)} => too many results to unpack
        return {unpack({1}, '-2', 2^32 + 2^31 - 1)} => too many results to unpack
        return {unpack({1}, 0/0)} => too many results to unpack
        return {unpack({1, 2, 3}, 2)} => *2~:2~:3~
        ",
    );
}

#[test]
fn no_script_or_collection_runs_during_parsing() {
    check(
        "
        local n = 0 return select(2, load(function() n = n + 1 collectgarbage() return n < 50 and 'local a = (' or nil end)) => (load):1:
        collectgarbage('setpause', 0) collectgarbage('setstepmul', 0) return select(2, loadstring(('f(\"a\") '):rep(99) .. '(', '=name')) => name:1:
        ",
    );
}

#[test]
fn deep_recursion_is_an_error() {
    check(
        "
        return {('a'):rep(300000):find(('a?'):rep(300000))} => pattern too complex
        return #('a'):rep(5000):match(('a?'):rep(5000)) => :5000~
        local function f() return 1 + f() end f() => stack overflow
        local function f() ('a'):gsub('a', f) end f() => stack overflow
        return select(2, loadstring(('('):rep(9999))) => too many syntax levels
        local names = {} for i = 1, 150 do names[i] = 'p' .. i end local f = loadstring('local f f = function(' .. table.concat(names, ',') .. ', ...) local x = ... return 1 + f() end return f')() f() => stack overflow
        ",
    );
}

#[test]
fn huge_requests_are_refused_at_once() {
    check(
        "
        return ('='):rep(2^31) => resulting string too large
        return #(''):rep(2^31 - 1) => :0~
        table.insert({}, -2^31, 1) => position out of bounds
        return cmsgpack.pack(unpack(cjson.decode('[' .. ('{},'):rep(7000) .. '1]'))) => too many arguments
        ",
    );
}
