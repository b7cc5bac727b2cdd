//! The `redis-server` program.

fn main() {}
