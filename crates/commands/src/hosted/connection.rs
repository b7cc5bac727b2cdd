//! Commands about connections.

use crate::databases;
use crate::table::rows::*;

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let anytime = F::LOADING | F::STALE;
    let own = anytime | F::NOSCRIPT;
    let handshake = own | F::FAST | F::NO_AUTH | F::ALLOW_BUSY;
    vec![
        hosted("ping", -1).flags(F::FAST).tips(&[ALL_SHARDS, ALL_SUCCEEDED])
            .docs("1.0.0", "[message]", "Check that the server answers."),
        hosted("echo", 2).flags(anytime | F::FAST)
            .docs("1.0.0", "message", "Return the message."),
        row("select", 2, databases::select).flags(anytime | F::FAST)
            .docs("1.0.0", "index", "Turn to another database."),
        hosted("auth", -2).flags(handshake)
            .docs("1.0.0", "[username] password", "Log in."),
        hosted("hello", -1).flags(handshake)
            .docs("6.0.0", "[protover [AUTH username password] [SETNAME clientname]]", "Choose the protocol, log in, and learn about the server."),
        hosted("reset", 1).flags(handshake)
            .docs("6.2.0", "", "Return the connection to the state of a new one."),
        hosted("quit", -1).flags(handshake)
            .docs("1.0.0", "", "Close the connection once its replies are sent."),

        container("client").docs("2.4.0", "", "Look at and control connections."),
        hosted("client|id", 2).flags(own)
            .docs("5.0.0", "", "Tell this connection's number."),
        hosted("client|info", 2).flags(own).tips(&[RANDOM])
            .docs("6.2.0", "", "Describe this connection."),
        hosted("client|list", -2).flags(own | F::ADMIN).tips(&[RANDOM])
            .docs("2.4.0", "[TYPE <NORMAL | MASTER | REPLICA | PUBSUB>] [ID client-id [client-id ...]]", "Describe connections, one a line."),
        hosted("client|kill", -3).flags(own | F::ADMIN)
            .docs("2.4.0", "[ip:port] [ID client-id] [TYPE <NORMAL | MASTER | REPLICA | PUBSUB>] [USER username] [ADDR ip:port] [LADDR ip:port] [SKIPME <YES | NO>] [MAXAGE seconds]",
                "Close the connections that match every filter."),
        hosted("client|getname", 2).flags(own)
            .docs("2.6.9", "", "Tell this connection's name."),
        hosted("client|setname", 3).flags(own).tips(&[ALL_NODES, ALL_SUCCEEDED])
            .docs("2.6.9", "connection-name", "Name this connection."),
        hosted("client|setinfo", 4).flags(own).tips(&[ALL_NODES, ALL_SUCCEEDED])
            .docs("7.2.0", "<LIB-NAME libname | LIB-VER libver>", "Say which library is behind this connection."),
        hosted("client|reply", 3).flags(own)
            .docs("3.2.0", "<ON | OFF | SKIP>", "Switch this connection's replies on or off, or drop the next one."),
        hosted("client|no-evict", 3).flags(own | F::ADMIN)
            .docs("7.0.0", "<ON | OFF>", "Spare this connection when clients use too much memory."),
        hosted("client|no-touch", 3).flags(own)
            .docs("7.2.0", "<ON | OFF>", "Keep this connection's commands from marking keys as used."),
        hosted("client|unblock", -3).flags(own | F::ADMIN)
            .docs("5.0.0", "client-id [TIMEOUT | ERROR]", "End another connection's blocking command."),
        hosted("client|pause", -3).flags(own | F::ADMIN)
            .docs("3.0.0", "timeout [WRITE | ALL]", "Hold back writes, or all commands, for some milliseconds."),
        hosted("client|unpause", 2).flags(own | F::ADMIN)
            .docs("6.2.0", "", "End a pause early."),
        hosted("client|tracking", -3).flags(own)
            .docs("6.0.0", "<ON | OFF> [REDIRECT client-id] [PREFIX prefix [PREFIX prefix ...]] [BCAST] [OPTIN] [OPTOUT] [NOLOOP]",
                "Be told when keys change that this connection may have cached."),
        hosted("client|caching", 3).flags(own)
            .docs("6.0.0", "<YES | NO>", "Say whether the next command's keys are tracked."),
        hosted("client|getredir", 2).flags(own)
            .docs("6.0.0", "", "Tell which connection gets this one's invalidations."),
        hosted("client|trackinginfo", 2).flags(own)
            .docs("6.2.0", "", "Describe how this connection is tracked."),
        help("client|help", "5.0.0"),
    ]
}
