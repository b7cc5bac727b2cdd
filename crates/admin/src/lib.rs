//! Cluster plans and their execution.
