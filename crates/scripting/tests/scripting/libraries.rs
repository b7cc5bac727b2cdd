use crate::check;

#[test]
fn json_is_written_and_read() {
    check(
        r#"
        return cjson.encode({1, 0.1, 1e20, 1e-5, 'a/\n\1', {}, cjson.null, {k = true}}) => [1,0.1,1e+20,1e-05,"a\/\n\u0001",{},null,{"k":true}]
        return cjson.encode({[1] = 1, [3] = 3}) => [1,null,3]
        return cjson.encode({[100] = 1}) => user_script:1: Cannot serialise table: excessively sparse array
        return cjson.encode(0/0) => must not be NaN or Inf
        local a = {} a.a = a cjson.encode_max_depth(1e9) return cjson.encode(a) => excessive nesting (1001)
        return cjson.decode(' {"a": [-1.5e1, "\\u00e9\\ud83d\\ude00\\n", 0x10]} ').a[2] => é😀
        return cjson.decode('[-1.5e1, 0x10]') => *2~:-15~:16~
        return cjson.decode('[1,]') => Expected value but found T_ARR_END at character 4
        return cjson.decode('"\\ud83d"') => invalid unicode escape code at character 2
        return cjson.decode('"a\\') => invalid escape code
        return cjson.decode(('['):rep(1e6)) => Found too many nested data structures (1001) at character 1001
        "#,
    );
}

#[test]
fn message_pack_is_written_and_read() {
    check(
        r"
        return cmsgpack.pack(1, -33, 256, 0.5, 'a', {true}, {k = false}) == '\1\208\223\205\1\0\202\63\0\0\0\161a\145\195\129\161k\194' => :1~
        return {cmsgpack.unpack(cmsgpack.pack(-70000, 2^40, {'a', {2}}))} => *3~:-70000~:1099511627776~*2~$1~a~*1~:2~
        return {cmsgpack.unpack_limit('\1\2\3', 2)} => *3~:2~:1~:2~
        return {cmsgpack.unpack_one('\1\2\3', 2)} => *2~:-1~:3~
        local a = {} a[1] = a return #cmsgpack.pack(a) => :17~
        return cmsgpack.unpack('\221\255\255\255\255') => Missing bytes in input.
        return cmsgpack.unpack('\129\192\1') => table index is nil
        return cmsgpack.unpack(('\145'):rep(1e6)) => nested too deeply
        ",
    );
}

#[test]
fn structures_are_packed_and_unpacked() {
    check(
        r"
        return struct.pack('>hI3<Hs c2', -2, 1, 1, 'a', 'xyz') == '\255\254\0\0\1\1\0a\0xy' => :1~
        return {struct.unpack('>hBc0d', struct.pack('>hBc0d', -2, 2, 'hi', 7))} => *4~:-2~$2~hi~:7~:14~
        return struct.size('!4bi') => :8~
        return struct.pack('I2147483648', 1) => integral size overflow
        return struct.unpack('bc0', '\255') => data string too short
        return struct.unpack('b', 'a', 2^63) => data string too short
        ",
    );
}

#[test]
fn bits_wrap_at_32() {
    check(
        "
        return {bit.tobit(2^32 + 1), bit.band(7, 6, 12), bit.lshift(1, 63), bit.rshift(-1, 28)} => :1~:4~:-2147483648~:15~
        return {bit.tohex(255, -4), bit.tohex(65535, -2147483648)} => 00FF~$8~0000FFFF~
        ",
    );
}

#[test]
fn digests_and_random_numbers_are_those_of_redis() {
    check(
        "
        return redis.sha1hex('') => da39a3ee5e6b4b0d3255bfef95601890afd80709
        math.randomseed(0) return tostring(math.random()) => 0.17082803611217
        return math.random(2, 1) => interval is empty
        ",
    );
}
