//! Values, databases and expiry.

pub mod collections;
