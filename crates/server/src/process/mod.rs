//! The server as a process of the operating system.

mod advice;
mod daemon;
mod oom_score;
mod resources;
mod syslog;

pub(crate) use advice::advise_at_start;
pub(crate) use daemon::{detach_if_asked, notify_supervisor, pid_file, supervisor, write_pid_file};
pub(crate) use oom_score::OomScore;
pub(crate) use resources::{
    CpuTime, make_room_for_clients, resident_bytes, swapped_bytes, system_memory,
};
pub(crate) use syslog::Syslog;
