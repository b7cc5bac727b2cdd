//! Prometheus metrics and health checks over HTTP.
//!
//! An [`Endpoint`] serves `/metrics`, `/healthz` and `/readyz` on a thread of its own, so it answers
//! however busy its program is. It keeps no figures. For each request it puts a [`Question`] to the
//! program, which copies the numbers that it has anyway into a [`Scrape`]; the text is made on the
//! endpoint's thread. Between scrapes the program pays nothing.

#![forbid(unsafe_code)]

mod endpoint;
mod question;
mod routes;
mod scrape;

pub use endpoint::{Endpoint, MAX_CONNECTIONS};
pub use question::{Asker, Question, Questions, Readiness, Subject, channel};
pub use scrape::{Distribution, Labels, Number, Scrape, labelled};
