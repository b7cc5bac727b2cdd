//! Taking in what happens on a group's links.

use std::net::IpAddr;

use redoubt_protocol::Frame;

use super::{Group, MAX_MEMBERS, Who};
use crate::context::Context;
use crate::instance::{Instance, Sent};
use crate::link::Expect;
use crate::{Address, Answer, Level, LinkId, Millis};

impl Group {
    /// Whose link this is, and whether it is the subscription.
    fn owner(&self, link: LinkId) -> Option<(Who, bool)> {
        self.members().find_map(|who| {
            let is_subscription = self[who].hellos.is(link);
            (is_subscription || self[who].commands.is(link)).then_some((who, is_subscription))
        })
    }

    pub fn link_opened(&mut self, cx: &mut Context, link: LinkId, local_ip: IpAddr) {
        let Some((who, is_subscription)) = self.owner(link) else { return };
        let instance = &mut self[who];
        if is_subscription {
            instance.hellos.opened(local_ip);
        } else {
            instance.commands.opened(local_ip);
            instance.sent = Sent::default();
        }
        self.introduce(cx, who, is_subscription);
    }

    pub fn link_closed(&mut self, cx: &mut Context, link: LinkId) {
        match self.owner(link) {
            Some((who, true)) => self[who].hellos.close(cx),
            Some((who, false)) => self[who].commands.close(cx),
            None => {}
        }
    }

    /// Takes a frame in. A hello is handed back, since it may be about any group.
    pub fn receive<'a>(
        &mut self,
        cx: &mut Context,
        link: LinkId,
        frame: &'a Frame,
    ) -> Option<&'a [u8]> {
        let (who, is_subscription) = self.owner(link)?;
        if is_subscription {
            let instance = &mut self[who];
            match (instance.hellos.take_expected(), frame.as_array()) {
                (Some(Expect::Subscription), None) => instance.hellos.close(cx),
                // Whoever is new to this hello answers it, and can now be heard.
                (Some(Expect::Subscription), Some(_)) => instance.sent.hello = None,
                _ => {}
            }
            let [kind, _, message] = frame.as_array()? else { return None };
            self[who].health.last_message = cx.now;
            return message.as_bytes().filter(|_| kind.as_bytes() == Some(b"message"));
        }
        match self[who].commands.take_expected() {
            Some(Expect::Ping) => self.take_pong(cx, who, frame),
            Some(Expect::Info(sent_at)) => self.take_info(cx, who, frame, sent_at),
            Some(Expect::Answer(epoch)) => self.take_answer(cx, who, Answer::parse(frame), epoch),
            Some(Expect::Pause) => self.take_pause_reply(cx, frame),
            Some(Expect::Offset(round)) => self.take_offset(round, frame),
            Some(Expect::Demotion) => self.take_demotion_reply(cx, who, frame),
            Some(Expect::Hello | Expect::Subscription | Expect::Nothing) => {}
            None => self[who].commands.close(cx),
        }
        None
    }

    fn take_pong(&mut self, cx: &mut Context, who: Who, frame: &Frame) {
        let code = match frame {
            Frame::Status(text) | Frame::Error(text) => text.split(' ').next(),
            _ => None,
        };
        let Instance { health, server, .. } = &mut self[who];
        health.last_reply = cx.now;
        match code {
            Some("PONG" | "LOADING" | "MASTERDOWN") => {
                (health.silent_since, health.last_good_reply) = (None, cx.now);
                server.rebooted_at.take_if(|_| code == Some("PONG"));
            }
            Some("BUSY") if health.down_since.is_some() && !health.was_told_to_kill_script => {
                health.was_told_to_kill_script = true;
                self.send(cx, who, Expect::Nothing, &["SCRIPT", "KILL"]);
            }
            _ => {}
        }
    }

    fn take_info(&mut self, cx: &mut Context, who: Who, frame: &Frame, sent_at: Millis) {
        let Some(text) = frame.as_bytes().map(String::from_utf8_lossy) else { return };
        let server = &mut self[who].server;
        let new = server.report.followed_by(&text);
        let old = std::mem::replace(&mut server.report, new);
        (server.info, server.reported_at) = (Some(text.into_owned()), Some(sent_at));

        let new = &server.report;
        let has_rebooted = !old.run_id.is_empty() && old.run_id != new.run_id;
        let (is_primary, role) = (new.is_primary, new.role());
        server.has_followed = !is_primary || (server.has_followed && !has_rebooted);
        if is_primary != old.is_primary || new.upstream != old.upstream {
            server.role_since = cx.now;
        }
        if let Some(upstream) = &new.upstream {
            cx.can_place(upstream);
        }
        if has_rebooted {
            server.rebooted_at = Some(cx.now);
            self.notice(cx, "+reboot", who);
            self.refresh_replicas();
        }
        if is_primary != old.is_primary {
            let is_expected = is_primary == (who == Who::Primary);
            let event = if is_expected { "+role-change" } else { "-role-change" };
            let text = format!("{} new reported role is {role}", self.label(cx, who));
            cx.notify(Level::Verbose, event, text);
        }
        if who == Who::Primary && is_primary {
            for address in self.primary.server.report.replicas.clone() {
                self.discover_replica(cx, address);
            }
        }
    }

    pub(super) fn refresh_replicas(&mut self) {
        self.replicas.iter_mut().for_each(|replica| replica.sent.info = None);
    }

    fn discover_replica(&mut self, cx: &mut Context, address: Address) {
        if cx.can_place(&address)
            && self.replica_at(cx, &address).is_none()
            && !cx.names.same(&address, &self.primary.address)
            && self.replicas.len() < MAX_MEMBERS
        {
            self.replicas.push(Instance::server(address, false, cx.now));
            self.notice(cx, "+slave", Who::Replica(self.replicas.len() - 1));
            cx.must_save();
        }
    }
}
