//! The containers that hold Redoubt's data.
