//! Real cluster state machines, around model servers, in the simulator.

mod chaos;
mod checker;
mod data;
mod deployment;
mod failovers;
mod handovers;
mod large;
mod membership;
mod node;
mod publishing;
mod slots;
