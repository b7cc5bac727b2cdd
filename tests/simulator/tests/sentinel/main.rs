//! Real Sentinel state machines watching model servers in the simulator.

mod actor;
mod chaos;
mod checker;
mod deployment;
mod server;
mod stories;
mod watcher;
