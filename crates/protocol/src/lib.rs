//! RESP2 and RESP3, and the mapping from keys to slots.
