//! RESP2 and RESP3, and the mapping from keys to slots.
//!
//! A server reads with [`RequestParser`] and writes with [`Reply`]. A client writes with
//! [`encode_command`] and reads [`Frame`]s with [`FrameCodec`], or lets [`Client`] do both.

#![forbid(unsafe_code)]

mod client;
mod codec;
mod frame;
mod outline;
mod reply;
mod request;
mod slot;
pub mod words;

pub use client::{Client, ClientError};
pub use codec::{FrameCodec, encode_command};
pub use frame::Frame;
pub use outline::Outline;
pub use reply::{Mark, Reply, Version};
pub use request::{Parsed, ProtocolError, RequestLimits, RequestParser};
pub use slot::Slot;
