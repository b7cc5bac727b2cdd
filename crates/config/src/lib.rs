//! The redis.conf grammar and the table of options.
