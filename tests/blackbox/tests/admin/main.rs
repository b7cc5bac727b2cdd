//! `cluster-admin`, on real processes.

mod backup;
mod changes;
mod create;
mod import;
mod inspect;
mod local;
mod stories;
