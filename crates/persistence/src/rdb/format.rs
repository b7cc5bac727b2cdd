//! The numbers that RDB gives to things.

use crc_fast::{CrcAlgorithm, Digest};

/// What is written: version 11, which Redis 7.2 and later and Valkey all read.
pub(super) const HEADER: &[u8; 9] = b"REDIS0011";
/// What is written on request: version 10, of Redis 7.0.
pub(super) const HEADER_FOR_REDIS_7_0: &[u8; 9] = b"REDIS0010";
/// What is written if a field of a hash has a deadline: version 12, of Redis 7.4.
pub(super) const HEADER_FOR_FIELD_DEADLINES: &[u8; 9] = b"REDIS0012";
/// What is written in that case for Valkey 9, which does not read version 12.
pub(super) const HEADER_FOR_VALKEY: &[u8; 9] = b"VALKEY080";
pub(super) const NEWEST_REDIS_VERSION: u32 = 12;
/// Valkey 9 numbers its own versions from here.
pub(super) const VALKEY_VERSION: u32 = 80;
pub(super) const FIRST_VERSION_WITH_CHECKSUM: u32 = 5;

pub(super) fn crc64() -> Digest {
    Digest::new(CrcAlgorithm::Crc64Redis)
}

/// The first byte of a record that is not a key.
pub(super) mod opcode {
    pub const SLOT_INFO: u8 = 244;
    pub const FUNCTION: u8 = 245;
    pub const FUNCTION_PRERELEASE: u8 = 246;
    pub const MODULE_AUX: u8 = 247;
    pub const IDLE: u8 = 248;
    pub const FREQUENCY: u8 = 249;
    pub const AUX: u8 = 250;
    pub const RESIZE_DB: u8 = 251;
    pub const DEADLINE_MS: u8 = 252;
    pub const DEADLINE_SECONDS: u8 = 253;
    pub const SELECT_DB: u8 = 254;
    pub const END: u8 = 255;
}

/// The first byte of a key's record: the type and encoding of its value.
pub(super) mod tag {
    pub const STRING: u8 = 0;
    pub const LIST: u8 = 1;
    pub const SET: u8 = 2;
    pub const ZSET_TEXT_SCORES: u8 = 3;
    pub const HASH: u8 = 4;
    pub const ZSET: u8 = 5;
    pub const MODULE_PRERELEASE: u8 = 6;
    pub const MODULE: u8 = 7;
    pub const HASH_ZIPMAP: u8 = 9;
    pub const LIST_ZIPLIST: u8 = 10;
    pub const SET_INTSET: u8 = 11;
    pub const ZSET_ZIPLIST: u8 = 12;
    pub const HASH_ZIPLIST: u8 = 13;
    pub const LIST_ZIPLIST_NODES: u8 = 14;
    pub const HASH_LISTPACK: u8 = 16;
    pub const ZSET_LISTPACK: u8 = 17;
    pub const LIST_NODES: u8 = 18;
    pub const SET_LISTPACK: u8 = 20;
    pub const STREAM_PLAIN: u8 = 15;
    pub const STREAM_WITH_COUNTERS: u8 = 19;
    pub const STREAM: u8 = 21;
    pub const TIMED_HASH_PRERELEASE: u8 = 22;
    pub const TIMED_HASH_LISTPACK_PRERELEASE: u8 = 23;
    pub const TIMED_HASH: u8 = 24;
    pub const TIMED_HASH_LISTPACK: u8 = 25;
    /// Valkey's own numbers start here.
    pub const VALKEY_TIMED_HASH: u8 = 22;
}

/// What a node of a list holds.
pub(super) mod node {
    pub const PLAIN: u64 = 1;
    pub const PACKED: u64 = 2;
}

/// The first byte of a length or a string. Below `LENGTH_14` it is the length itself.
pub(super) mod prefix {
    pub const LENGTH_14: u8 = 0x40;
    pub const LENGTH_32: u8 = 0x80;
    pub const LENGTH_64: u8 = 0x81;
    pub const INT_8: u8 = 0xc0;
    pub const INT_16: u8 = 0xc1;
    pub const INT_32: u8 = 0xc2;
    pub const LZF: u8 = 0xc3;
}
