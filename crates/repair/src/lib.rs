//! What `redis-check-aof` and `redis-check-rdb` do. Their verdicts are worded as scripts that run
//! Redis's tools expect them.

#![forbid(unsafe_code)]

pub mod aof;
pub mod rdb;
