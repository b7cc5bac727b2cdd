//! A failover that somebody has asked for.
//!
//! The replica asks its primary to stop writing, waits until it has applied the last write, and then
//! stands for election, so nothing is lost. The primary's pause is twice as long as the replica's
//! attempt and begins later, so the primary never writes again while the replica can still win.

use std::time::{Duration, Instant};

use rand::RngExt;
use tracing::{info, warn};

use super::{Cluster, Objection};
use crate::{Body, LinkId, NodeId};

const TIMEOUT: Duration = Duration::from_secs(5);

/// What a manual failover waits for.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum FailoverMode {
    /// The primary's last write, and a majority's votes.
    Plain,
    /// Only the votes.
    Force,
    /// Nothing.
    Takeover,
}

/// The replica's side.
#[derive(Debug)]
pub(super) struct ManualFailover {
    ends_at: Instant,
    stage: Stage,
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
enum Stage {
    /// It has asked for the pause, under this number.
    Asking(u64),
    /// The primary has stopped at this offset.
    CatchingUp(u64),
    Ready,
}

/// The primary's side.
#[derive(Debug)]
pub(super) struct WritePause {
    ends_at: Instant,
    /// The request that is answered once writes have stopped.
    unanswered: Option<(LinkId, u64)>,
}

impl Cluster {
    /// Starts to make this replica the primary of its shard.
    pub fn fail_over(&mut self, mode: FailoverMode, now: Instant) -> Result<(), Objection> {
        let primary = self.primary_peer().ok_or(Objection::FailoverOnPrimary)?;
        let stage = match mode {
            FailoverMode::Plain if primary.has_failed() || !primary.link.is_open() => {
                return Err(Objection::PrimaryDown);
            }
            FailoverMode::Plain => {
                info!("Manual failover user request accepted.");
                let (id, attempt) = (primary.member.id, self.rng.random());
                self.tell(id, Body::Pause(attempt));
                Stage::Asking(attempt)
            }
            FailoverMode::Force => {
                info!("Forced failover user request accepted.");
                Stage::Ready
            }
            FailoverMode::Takeover => {
                info!("Taking over the master (user request).");
                self.become_primary(self.successor_epoch().unwrap_or(self.current_epoch), now);
                return Ok(());
            }
        };
        self.election = None;
        self.manual_failover = Some(ManualFailover { ends_at: now + TIMEOUT, stage });
        self.tick_at(now);
        Ok(())
    }

    /// Asks the best replica of this primary to take over, and tells whether there is one.
    pub fn step_down(&mut self) -> bool {
        let able = self.replica_peers(self.myself.id).filter(|peer| {
            peer.is_reachable()
                && peer.link.is_open()
                && peer.standing.has_synced
                && peer.standing.may_stand(false)
        });
        let best = able.max_by_key(|peer| peer.standing.offset).map(|peer| peer.member.id);
        let Some(best) = best.filter(|_| self.is_owner(self.myself.id)) else { return false };
        info!("Asking replica {best} to take over");
        self.tell(best, Body::StepUp);
        true
    }

    /// Whether writes have to stop, because a replica is about to take over.
    pub fn wants_pause(&self) -> bool {
        self.write_pause.is_some()
    }

    pub(super) fn hear_step_up(&mut self, sender: NodeId, now: Instant) {
        if self.myself.primary == Some(sender)
            && let Err(objection) = self.fail_over(FailoverMode::Plain, now)
        {
            warn!("Cannot take over from a master that is shutting down: {objection}");
        }
    }

    pub(super) fn hear_pause(&mut self, link: LinkId, sender: NodeId, attempt: u64, now: Instant) {
        let is_own_replica =
            self.member(sender).is_some_and(|it| it.primary == Some(self.myself.id));
        if is_own_replica && self.myself.primary.is_none() {
            info!("Manual failover requested by replica {sender}.");
            let unanswered = Some((link, attempt));
            self.write_pause = Some(WritePause { ends_at: now + 2 * TIMEOUT, unanswered });
        }
    }

    /// The replica must take over exactly this node's slots. So it is told of those that a move has
    /// just brought, and not before it is clear whether a move takes some away.
    pub(super) fn confirm_pause(&mut self) {
        if self.data.set.is_paused
            && self.offer.is_none()
            && let Some(pause) = &mut self.write_pause
            && let Some((link, attempt)) = pause.unanswered.take()
        {
            self.send_updates(link, &[self.myself.id].into());
            self.send(link, Body::Paused { attempt, offset: self.data.set.offset });
        }
    }

    pub(super) fn hear_paused(&mut self, sender: NodeId, attempt: u64, offset: u64, now: Instant) {
        if let Some(failover) = &mut self.manual_failover
            && failover.stage == Stage::Asking(attempt)
            && self.myself.primary == Some(sender)
        {
            info!("Received replication offset for paused master manual failover: {offset}");
            failover.stage = Stage::CatchingUp(offset);
            self.tick_at(now);
        }
    }

    pub(super) fn advance_manual_failover(&mut self, now: Instant) {
        let has_lapsed = self.manual_failover.take_if(|it| it.ends_at <= now).is_some();
        if has_lapsed || self.write_pause.take_if(|it| it.ends_at <= now).is_some() {
            warn!("Manual failover timed out.");
        }
        let Some(ManualFailover { stage, .. }) = &mut self.manual_failover else { return };
        let Stage::CatchingUp(offset) = *stage else { return };
        if self.data.set.link_silence.is_some() && self.data.set.offset >= offset {
            info!("All master replication stream processed, manual failover can start.");
            *stage = Stage::Ready;
        } else {
            self.tick_soon(now);
        }
    }

    pub(super) fn is_ready_for_manual_failover(&self) -> bool {
        self.manual_failover.as_ref().is_some_and(|it| it.stage == Stage::Ready)
    }

    pub(super) fn has_manual_failover_lapsed(&self, now: Instant) -> bool {
        self.manual_failover.as_ref().is_some_and(|it| it.ends_at <= now)
    }
}
