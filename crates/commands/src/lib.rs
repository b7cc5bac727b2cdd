//! The command table and the data commands.
