//! Cluster membership and slot ownership, and the bus that spreads them.
