//! Who each client is, and what it may do.
//!
//! A client holds the user that it is logged in as. Users are replaced rather than changed, and
//! [`Server::follow_users`] then brings every client up to date before another command runs.

mod commands;
mod rights;
mod storage;

use std::rc::Rc;

use redoubt_acl::{DEFAULT_USER, Defaults, Incident, Log, Reason, User, Users};
use redoubt_cluster_bus::Access;
use redoubt_commands::{Error, Outcome};
use redoubt_config::{Config, PubsubDefault};
use redoubt_pubsub::Kind;

use crate::client::{Phase, Session};
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;

pub(crate) const BINDINGS: [Bindings; 2] = [commands::BINDINGS, storage::BINDINGS];

pub(crate) struct Security {
    pub users: Users,
    log: Log,
}

impl Security {
    /// Has only the default user, until [`Server::set_up_security`].
    pub fn new(config: &Config) -> Self {
        Self { users: Users::new(defaults(config)), log: Log::default() }
    }
}

fn defaults(config: &Config) -> Defaults<'_> {
    Defaults {
        password: &config.requirepass,
        all_channels: config.acl_pubsub_default == PubsubDefault::AllChannels,
    }
}

impl Session {
    fn become_user(&mut self, user: Rc<User>, authenticated: bool) {
        self.may_do_everything = authenticated && user.may_do_everything();
        (self.user, self.authenticated) = (Some(user), authenticated);
    }

    /// Its user, unless nothing can be refused to it.
    #[inline]
    pub fn restricted_user(&self) -> Option<&User> {
        self.user.as_deref().filter(|_| !self.may_do_everything)
    }

    pub fn user_name(&self) -> &[u8] {
        self.user.as_deref().map_or(b"(superuser)", User::name)
    }
}

impl Server {
    /// Whether only this machine is served.
    pub fn is_protected(&self) -> bool {
        self.config.protected_mode && self.security.users.default_user().takes_any_password()
    }

    #[inline]
    pub fn needs_auth(&self, client: Handle) -> bool {
        !self.clients[client].session.authenticated && !self.security.users.default_user().is_open()
    }

    /// Makes a client the default user, as a new connection is.
    pub fn log_out(&mut self, client: Handle) {
        let user = self.security.users.default_user();
        self.clients[client].session.become_user(user.clone(), user.is_open());
    }

    /// `command` is the name under which the attempt is logged if it fails.
    pub fn log_in(
        &mut self,
        client: Handle,
        command: &[u8],
        name: &[u8],
        password: &[u8],
    ) -> Outcome {
        let Some(user) = self.security.users.authenticate(name, password) else {
            let incident = Incident::new(Reason::Auth, self.context_of(client), command, name);
            self.record_refusal(client, incident);
            return Err(Error::WrongPassword);
        };
        self.clients[client].session.become_user(user.clone(), true);
        Ok(())
    }

    /// Makes `requirepass` the default user's only password.
    pub fn apply_requirepass(&mut self, caller: Handle) {
        let user = User::clone(self.security.users.default_user());
        self.security.users.insert(user.with_only_password(&self.config.requirepass));
        self.follow_users(caller);
    }

    /// Gives each client the present version of its user. It is closed if there is none, or if it
    /// is subscribed to something that it may no longer hear. `caller` first gets its reply.
    fn follow_users(&mut self, caller: Handle) {
        let users = &self.security.users;
        let outdated = self.clients.iter().filter_map(|(handle, client)| {
            let old = client.session.user.as_ref()?;
            let new = users.get(old.name());
            (!new.is_some_and(|new| Rc::ptr_eq(old, new))).then(|| (handle, new.cloned()))
        });
        for (handle, user) in outdated.collect::<Vec<_>>() {
            let may_stay = user.as_ref().is_some_and(|user| self.may_keep_listening(handle, user));
            // The rest of the caller's transaction still runs, so it needs a user even if it goes.
            let user = user.unwrap_or_else(|| User::new(DEFAULT_USER, false).into());
            let session = &mut self.clients[handle].session;
            session.become_user(user, session.authenticated);
            if may_stay {
                continue;
            } else if handle == caller {
                self.unsubscribe_from_all(handle);
                self.clients[handle].phase = Phase::Draining;
            } else {
                self.disconnect(handle);
            }
        }
        self.protect_cluster_bus();
    }

    fn may_keep_listening(&self, client: Handle, user: &User) -> bool {
        Kind::ALL.into_iter().all(|kind| {
            let mut names = self.subscriptions.of_client(client, kind);
            names.all(|name| user.may_listen_to(name, kind == Kind::Pattern))
        })
    }

    /// What another node needs to use the cluster bus. The passwords that the nodes of a Redis
    /// cluster have in common stand in for `cluster-secret`, so that its files need no change.
    pub fn bus_access(&self) -> Access {
        let (config, tls) = (&self.config, &self.tls);
        let secrets = [&config.cluster_secret, &config.masterauth, &config.requirepass];
        let secret = secrets.into_iter().find(|secret| !secret.is_empty());
        let tls = tls.bus_acceptor.clone().zip(tls.connector.clone());
        Access {
            loopback_only: config.protected_mode && secret.is_none() && tls.is_none(),
            secret: secret.cloned().unwrap_or_default(),
            tls,
        }
    }

    /// Puts [`Self::bus_access`] into effect.
    pub fn protect_cluster_bus(&self) {
        if let Some(node) = &self.cluster {
            node.set_access(self.bus_access());
        }
    }
}
