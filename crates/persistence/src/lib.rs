//! Reading and writing RDB files.
