//! Starts real server processes for tests and talks to them.
