//! Replies that promise a change to be in `nodes.conf`. They wait for the bus thread to write it.

use redoubt_cluster_bus::Saved;
use redoubt_commands::{Error, Outcome};

use super::enabled;
use crate::client::ReplyMode;
use crate::clients::Handle;
use crate::server::Server;
use crate::waiting::{Cause, Wait};

/// A reply that is held.
pub(super) struct Promise {
    client_id: u64,
    revision: u64,
    status: String,
}

/// The change holds in memory, and no other node hears of it until it can be saved.
fn failure(cause: impl std::fmt::Display) -> Error {
    Error::message(format_args!("error saving the cluster node config: {cause}"))
}

impl Server {
    /// Replies with `status` once the node's present state is on disk. Within a transaction or a
    /// script, where no reply can wait by itself, the whole server does.
    pub(super) fn answer_once_saved(&mut self, handle: Handle, status: String) -> Outcome {
        let (node, client) = (enabled(&mut self.cluster)?, &mut self.clients[handle]);
        let revision = node.view.request_save();
        node.changed.notify_one();
        if self.running.depth == 0
            && client.is_ordinary()
            && client.session.reply_mode == ReplyMode::On
            && self.delivery.is_answering(handle)
        {
            node.promises.push(Promise { client_id: client.id, revision, status });
            client.wait = Some(Wait { cause: Cause::NodesFile, until: None });
        } else {
            node.save().map_err(failure)?;
            self.reply.status(status);
        }
        Ok(())
    }

    /// Sends the replies that have waited for this attempt to save. `self.reply` must be empty.
    pub(super) fn keep_promises(&mut self, saved: &Saved) {
        let Some(node) = &mut self.cluster else { return };
        let due = node.promises.extract_if(.., |promise| promise.revision <= saved.revision);
        for Promise { client_id, status, .. } in due.collect::<Vec<_>>() {
            let Some(handle) = self.clients.find(client_id) else { continue };
            self.end_wait(handle);
            self.reply_to(handle, |server| match &saved.failure {
                None => server.reply.status(status),
                Some(cause) => server.write_error(&failure(cause)),
            });
        }
    }
}
