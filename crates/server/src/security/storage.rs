//! Users in files: the `user` lines of the configuration, and the ACL file.

use std::io;

use redoubt_acl::Users;
use redoubt_commands::table::Index;
use redoubt_commands::{Args, Error, Outcome};
use redoubt_config::{Config, text};
use tracing::warn;

use super::defaults;
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;

pub(super) const BINDINGS: Bindings = &[("acl|load", load), ("acl|save", save)];

const NO_FILE: Error = Error::Invalid(
    "This Redis instance is not configured to use an ACL file. You may want to specify users via the ACL SETUSER \
     command and then issue a CONFIG REWRITE (assuming you have a Redis configuration file set) in order to store \
     users in the Redis configuration.",
);

impl Server {
    /// Takes the users and the commands' names from the configuration, before any client connects.
    pub fn set_up_security(&mut self) -> io::Result<()> {
        let config = &self.config;
        self.security.users = if !has_file(config) {
            Users::from_declarations(&config.user, defaults(config)).map_err(io::Error::other)?
        } else if config.user.is_empty() {
            read_file(config).map_err(|cause| {
                io::Error::other(format!("Aborting startup because of ACL errors: {cause}"))
            })?
        } else {
            return Err(io::Error::other(
                "Users are declared both by 'user' lines and by an aclfile. Keep them in one place.",
            ));
        };
        let renamings = config.rename_command.iter().map(|names| (&names[0][..], &names[1][..]));
        self.commands.index = Index::renamed(renamings).map_err(io::Error::other)?;
        self.commands.original_index = (!config.rename_command.is_empty()).then(Index::default);
        Ok(())
    }

    /// Makes the configuration's `user` lines give the present users, unless an ACL file does.
    pub fn declare_users(&mut self) {
        if !has_file(&self.config) {
            self.config.user =
                self.security.users.declarations(&self.config.user, defaults(&self.config));
        }
    }
}

fn has_file(config: &Config) -> bool {
    !config.aclfile.as_os_str().is_empty()
}

fn read_file(config: &Config) -> Result<Users, String> {
    let name = config.aclfile.display().to_string();
    let contents = text::read_file(&config.aclfile)
        .map_err(|cause| format!("Error loading ACLs, opening file '{name}': {cause}"))?;
    Users::from_file(&name, text::lines(&contents), defaults(config)).map_err(|faults| {
        format!("{faults} WARNING: ACL errors detected, no change to the previously active ACL rules was performed")
    })
}

fn load(server: &mut Server, caller: Handle, _: Args) -> Outcome {
    if !has_file(&server.config) {
        return Err(NO_FILE);
    }
    server.security.users = read_file(&server.config).map_err(Error::message)?;
    server.follow_users(caller);
    server.reply.ok();
    Ok(())
}

fn save(server: &mut Server, _: Handle, _: Args) -> Outcome {
    if !has_file(&server.config) {
        return Err(NO_FILE);
    }
    let path = &server.config.aclfile;
    if let Err(cause) = text::replace_file(path, &server.security.users.to_file()) {
        warn!("Saving the ACL file '{}': {cause}", path.display());
        return Err(Error::Invalid(
            "There was an error trying to save the ACLs. Please check the server logs for more information",
        ));
    }
    server.reply.ok();
    Ok(())
}
