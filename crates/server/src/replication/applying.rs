//! Applying the primary's stream, and telling the primary how far that has got.

use std::time::Duration;

use redoubt_commands::Error;
use redoubt_commands::table::Command;
use redoubt_config::PropagationErrorBehavior;
use redoubt_protocol::encode_command;
use tracing::{info, warn};

use super::Role;
use crate::client::Origin;
use crate::clients::Handle;
use crate::server::Server;

const ACK_PERIOD: Duration = Duration::from_secs(1);

impl Server {
    /// Makes a connection that has been brought up to date the source of the stream.
    pub(super) fn adopt_primary(&mut self, origin: Origin) -> Handle {
        self.update_time();
        let handle = self.add_client(origin);
        let client = &mut self.clients[handle];
        (client.role, client.has_backlog) = (Role::Primary, true);
        if let Some(upstream) = &mut self.replication.upstream {
            client.session.db = upstream.db;
            (upstream.link, upstream.has_refused_sync) = (Some(handle), false);
        }
        self.send_ack();
        handle
    }

    pub(super) fn lose_primary(&mut self, handle: Handle) {
        info!("Connection with master lost.");
        // Its task may not run for a while, and until then the primary would count this replica.
        crate::net::hang_up(self.clients[handle].origin.fd);
        if let Some(upstream) = &mut self.replication.upstream {
            let client = &self.clients[handle];
            (upstream.link, upstream.db, upstream.unapplied) =
                (None, client.session.db, Vec::new());
            upstream.last_contact = Some((client.last_active, self.clock.now()));
        }
    }

    /// Passes on the bytes of one of the primary's requests, which has run or been queued. A
    /// transaction counts only when it is whole, so that a broken link resumes before its MULTI.
    pub fn pass_on_stream(&mut self, handle: Handle, request: &[u8]) {
        let Some(upstream) =
            self.replication.upstream.as_mut().filter(|upstream| upstream.link == Some(handle))
        else {
            return;
        };
        self.stats.replication.input_bytes += request.len() as u64;
        if self.clients[handle].transaction.is_some() {
            return upstream.unapplied.extend_from_slice(request);
        }
        let earlier = std::mem::take(&mut upstream.unapplied);
        let owes_ack = std::mem::take(&mut upstream.owes_ack);
        if !earlier.is_empty() {
            self.stream_bytes(&earlier);
        }
        self.stream_bytes(request);
        if owes_ack {
            self.send_ack();
        }
    }

    /// Answers GETACK. The answer covers the question too, so that a primary which waits for the
    /// whole stream to be acknowledged need not wait for the next periodic one.
    pub(super) fn ack_after_request(&mut self, asker: Handle) {
        match &mut self.replication.upstream {
            Some(upstream) if upstream.link == Some(asker) => upstream.owes_ack = true,
            _ => self.send_ack(),
        }
    }

    /// A command of the primary's has failed here, so the two may no longer have the same data.
    #[cold]
    pub fn note_divergence(&mut self, command: Option<&Command>, error: &Error) {
        self.stats.replication.unexpected_errors += 1;
        let (name, error) = (command.map_or("<unknown>", |command| command.name), error.text());
        // An error can quote its command's arguments, and its code alone never does.
        let code = error.split(|&byte| byte == b' ').next().unwrap_or_default();
        let error = if self.config.hide_user_data_from_log { code } else { &error };
        warn!(
            "== CRITICAL == This replica is sending an error to its master: '{}' after processing the command '{name}'",
            String::from_utf8_lossy(error)
        );
        // On a writable replica, its own clients may rightly be the cause.
        let must_stop = self.config.replica_read_only
            && self.config.propagation_error_behavior != PropagationErrorBehavior::Ignore;
        if must_stop {
            warn!("Exiting, as propagation-error-behavior asks.");
            std::process::exit(1);
        }
    }

    /// Tells the primary how far this replica has got, if the link is up.
    pub fn send_ack(&mut self) {
        let Some(upstream) = &mut self.replication.upstream else { return };
        upstream.last_ack = self.clock.now();
        let Some(link) = upstream.link else { return };
        let applied = self.replication.offset().to_string();
        let mut ack = Vec::new();
        match self.offset_on_disk() {
            Some(synced) => encode_command(
                &mut ack,
                &["REPLCONF", "ACK", &applied, "FACK", &synced.to_string()],
            ),
            None => encode_command(&mut ack, &["REPLCONF", "ACK", &applied]),
        }
        self.deliver(link, &ack);
    }

    /// How long the primary has been silent, if the link to it is up.
    pub fn silence_of_primary(&self) -> Option<Duration> {
        let link = self.replication.upstream.as_ref()?.link?;
        Some(self.clock.since(self.clients[link].last_active))
    }

    pub(super) fn check_primary(&mut self) {
        self.note_sentinels();
        let Some((link, last_ack)) = self
            .replication
            .upstream
            .as_ref()
            .and_then(|upstream| Some((upstream.link?, upstream.last_ack)))
        else {
            return;
        };
        let client = &self.clients[link];
        if client.wait.is_none()
            && self.clock.since(client.last_active).as_secs() > self.config.repl_timeout
        {
            warn!("MASTER timeout: no data nor PING received...");
            self.disconnect(link);
        } else if self.clock.since(last_ack) >= ACK_PERIOD {
            self.send_ack();
        }
    }
}
