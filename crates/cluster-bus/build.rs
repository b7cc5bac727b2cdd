//! Compiles the bus messages.

fn main() {}
