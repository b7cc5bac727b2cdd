//! `cluster-admin`, on real processes.

mod backup;
mod create;
mod import;
mod inspect;
mod local;
mod stories;
