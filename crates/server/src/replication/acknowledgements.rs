//! What replicas have acknowledged, and the clients that wait for that.

use redoubt_commands::{Args, Error, Outcome, timeout_in_millis};
use redoubt_protocol::Reply;
use redoubt_replication::Offset;

use super::replicas::{Replica, Stage};
use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::server::Server;
use crate::waiting::{Cause, Wait};

pub(super) const BINDINGS: Bindings = &[("wait", wait), ("waitaof", waitaof)];

const GETACK: &[u8] = b"*3\r\n$8\r\nREPLCONF\r\n$6\r\nGETACK\r\n$1\r\n*\r\n";

const NO_LOG: Error =
    Error::Invalid("WAITAOF cannot be used when numlocal is set but appendonly is disabled.");

/// What a client in WAIT or WAITAOF waits for.
#[derive(Clone, Copy)]
pub(crate) struct AckWait {
    offset: Offset,
    replicas: usize,
    /// For WAITAOF.
    disk: Option<DiskWait>,
}

#[derive(Clone, Copy)]
struct DiskWait {
    /// The position in this server's log, and whether that has to be on disk too.
    position: u64,
    is_needed: bool,
}

impl Server {
    pub(super) fn note_ack(&mut self, handle: Handle, applied: Offset, synced: Option<Offset>) {
        let Some(replica) = self.clients[handle].replica_mut() else { return };
        (replica.acked, replica.acked_synced) =
            (replica.acked.max(applied), replica.acked_synced.max(synced));
        (replica.has_acked, replica.last_heard) = (true, self.clock.now());
        if replica.stage == Stage::Confirming {
            replica.stage = Stage::Online;
        }
        self.release_ack_waiters();
        if !self.pauses.is_empty() {
            self.background.notify_one();
        }
    }

    /// Has every replica asked how far it is, once for all who want to know in this round of the loop.
    pub fn request_acks(&mut self) {
        self.replication.wants_acks = true;
        self.background.notify_one();
    }

    pub(super) fn ask_for_acks(&mut self) {
        if std::mem::take(&mut self.replication.wants_acks)
            && !self.replication.replicas.is_empty()
            && !self.replication.is_replica()
        {
            self.stream_bytes(GETACK);
        }
    }

    fn count_acks(&self, wait: AckWait) -> usize {
        let has_it = |replica: &Replica| match wait.disk {
            None => replica.has_acked && replica.acked >= wait.offset,
            Some(_) => replica.acked_synced >= Some(wait.offset),
        };
        self.replicas().filter(|(_, replica)| replica.is_online() && has_it(replica)).count()
    }

    /// How many replicas have applied the stream up to `offset`.
    pub fn count_replicas_with(&self, offset: Offset) -> usize {
        self.count_acks(AckWait { offset, replicas: 0, disk: None })
    }

    /// How many bytes of the stream the slowest of the replicas that are online has yet to be sent.
    pub fn unsent_to_online_replicas(&self) -> usize {
        let online = self.replicas().filter(|(_, replica)| replica.is_online());
        let slowest = online.filter_map(|(_, replica)| replica.position).min();
        slowest.map_or(0, |position| self.replication.offset().saturating_sub(position) as usize)
    }

    fn is_on_disk(&self, wait: DiskWait) -> bool {
        self.aof_synced() >= Some(wait.position)
    }

    fn is_acknowledged(&self, wait: AckWait) -> bool {
        self.count_acks(wait) >= wait.replicas
            && wait.disk.is_none_or(|disk| !disk.is_needed || self.is_on_disk(disk))
    }

    /// What a waiting client is told, whether it has got what it wanted or not.
    pub fn ack_reply(&self, wait: AckWait) -> impl FnOnce(&mut Reply) + use<> {
        let (replicas, is_on_disk) =
            (self.count_acks(wait), wait.disk.map(|disk| self.is_on_disk(disk)));
        move |reply| {
            if let Some(is_on_disk) = is_on_disk {
                reply.array(2);
                reply.count(is_on_disk.into());
            }
            reply.count(replicas);
        }
    }

    /// Ends the waits for this server's disk once there is no log to wait for.
    pub(super) fn fail_waits_for_no_log(&mut self) {
        if self.config.appendonly {
            return;
        }
        let needs_log = |&handle: &Handle| {
            matches!(
                self.clients[handle].wait,
                Some(Wait {
                    cause: Cause::Acks(AckWait {
                        disk: Some(DiskWait { is_needed: true, .. }),
                        ..
                    }),
                    ..
                })
            )
        };
        let failed: Vec<Handle> =
            self.replication.waiting.iter().copied().filter(needs_log).collect();
        failed.into_iter().for_each(|handle| self.give_up_waiting(handle, Some(&NO_LOG)));
    }

    /// The place in the stream after a client's last write. A full sync since may have moved the end back.
    fn written_offset(&self, client: Handle) -> Offset {
        self.clients[client].written_offset.min(self.replication.offset())
    }

    pub fn release_ack_waiters(&mut self) {
        let is_satisfied = |&handle: &Handle| matches!(self.clients[handle].wait, Some(Wait { cause: Cause::Acks(wait), .. }) if self.is_acknowledged(wait));
        let satisfied: Vec<Handle> =
            self.replication.waiting.iter().copied().filter(is_satisfied).collect();
        satisfied.into_iter().for_each(|handle| self.give_up_waiting(handle, None));
    }

    pub fn stop_waiting_for_acks(&mut self, handle: Handle) {
        self.replication.waiting.retain(|&other| other != handle);
    }

    fn wait_for_acks(&mut self, client: Handle, wait: AckWait, timeout: &[u8]) -> Outcome {
        let deadline = timeout_in_millis(timeout, self.clock.unix_ms())?;
        if self.running.depth > 0 || self.is_acknowledged(wait) {
            self.ack_reply(wait)(&mut self.reply);
            return Ok(());
        }
        self.clients[client].wait = Some(Wait {
            cause: Cause::Acks(wait),
            until: deadline.and_then(|deadline| self.instant_of(deadline)),
        });
        self.replication.waiting.push(client);
        self.request_acks();
        Ok(())
    }
}

fn wait(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    if server.replication.is_replica() {
        return Err(Error::Invalid(
            "WAIT cannot be used with replica instances. Please also note that since Redis 4.0 if a replica is configured to be \
             writable (which is not the default) writes to replicas are just local and are not propagated.",
        ));
    }
    let wait = AckWait {
        offset: server.written_offset(client),
        replicas: args.integer()?.max(0) as usize,
        disk: None,
    };
    server.wait_for_acks(client, wait, args.bytes()?)
}

fn waitaof(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    let is_needed = args.integer_in(0..=1)? == 1;
    let replicas = usize::try_from(args.integer()?)
        .map_err(|_| Error::Invalid("value is out of range, must be positive"))?;
    if server.replication.is_replica() {
        return Err(Error::Invalid(
            "WAITAOF cannot be used with replica instances. Please also note that writes to replicas are just local and are not propagated.",
        ));
    }
    if is_needed && !server.config.appendonly {
        return Err(NO_LOG);
    }
    let disk = Some(DiskWait { position: server.clients[client].written_position, is_needed });
    let wait = AckWait { offset: server.written_offset(client), replicas, disk };
    server.wait_for_acks(client, wait, args.bytes()?)
}
