//! Commands about users and their rights.

use crate::table::rows::*;

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let anyone = F::NOSCRIPT | F::LOADING | F::STALE;
    let admin = anyone | F::ADMIN;
    vec![
        container("acl").docs("6.0.0", "", "Look at and change who may do what."),
        hosted("acl|cat", -2).flags(anyone)
            .docs("6.0.0", "[category]", "List the categories, or the commands in one."),
        hosted("acl|deluser", -3).flags(admin).tips(&[ALL_NODES, ALL_SUCCEEDED])
            .docs("6.0.0", "username [username ...]", "Remove users and close their connections."),
        hosted("acl|dryrun", -4).flags(admin)
            .docs("7.0.0", "username command [arg [arg ...]]", "Tell whether a user could run a command, without running it."),
        hosted("acl|genpass", -2).flags(anyone)
            .docs("6.0.0", "[bits]", "Make a random password, of 256 bits unless told otherwise."),
        hosted("acl|getuser", 3).flags(admin)
            .docs("6.0.0", "username", "Describe a user."),
        hosted("acl|list", 2).flags(admin)
            .docs("6.0.0", "", "Give every user as a line of an ACL file."),
        hosted("acl|load", 2).flags(admin)
            .docs("6.0.0", "", "Replace all users with those of the ACL file."),
        hosted("acl|log", -2).flags(admin)
            .docs("6.0.0", "[<count | RESET>]", "List the latest refusals, or forget them."),
        hosted("acl|save", 2).flags(admin).tips(&[ALL_NODES, ALL_SUCCEEDED])
            .docs("6.0.0", "", "Write all users to the ACL file."),
        hosted("acl|setuser", -3).flags(admin).tips(&[ALL_NODES, ALL_SUCCEEDED])
            .docs("6.0.0", "username [rule [rule ...]]", "Apply rules to a user, who is created if need be."),
        hosted("acl|users", 2).flags(admin)
            .docs("6.0.0", "", "List the names of the users."),
        hosted("acl|whoami", 2).flags(anyone)
            .docs("6.0.0", "", "Tell which user this connection is."),
        help("acl|help", "6.0.0"),
    ]
}
