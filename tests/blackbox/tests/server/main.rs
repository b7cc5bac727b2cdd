//! One server, through its sockets, files and signals.
