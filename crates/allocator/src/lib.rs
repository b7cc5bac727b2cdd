//! The server's memory allocator.
