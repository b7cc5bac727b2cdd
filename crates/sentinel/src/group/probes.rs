//! Keeping links open, and sending PING, INFO and hellos when they are due.
//!
//! At most one of each is ever unanswered on a link, so a stalled server is sent no backlog.

use super::{Group, Who};
use crate::context::Context;
use crate::hello::{HELLO_CHANNEL, Hello};
use crate::link::Expect;
use crate::{Address, Millis};

/// The time between two INFOs to a replica that a failover is waiting for.
const URGENT_PERIOD: Millis = 5;

impl Group {
    pub(super) fn probe(&mut self, cx: &mut Context) {
        for who in self.members() {
            self.keep_links(cx, who);
            if !self[who].commands.is_open() {
                continue;
            }
            if !matches!(who, Who::Sentinel(_)) {
                self.ask_for_info(cx, who);
            }
            self.ping(cx, who);
            self.say_hello(cx, who);
        }
    }

    /// A hung primary is noticed at most a tenth later than `down-after-milliseconds` says.
    fn ping_period(&self, cx: &Context, who: Who) -> Millis {
        let share = if who == Who::Primary { 10 } else { 2 };
        (self.options.down_after / share).max(10).min(cx.timing.ping_period)
    }

    fn keep_links(&mut self, cx: &mut Context, who: Who) {
        let (key, patience) = (self.key, self.options.down_after / 2);
        let period = self.ping_period(cx, Who::Primary);
        let (instance, min_age) = (&mut self[who], cx.timing.min_link_reconnect_period);

        // A connection can die without a word, so one that stays silent is replaced.
        if let Some(since) = instance.health.silent_since
            && instance.commands.is_open()
            && cx.is_due((since + patience).max(instance.commands.dialed_at() + min_age))
        {
            instance.commands.close(cx);
        }
        instance.commands.keep_open(cx, key, &instance.address, period);
        if !instance.commands.is_open() {
            instance.health.silent_since.get_or_insert(cx.now);
        }
        if !matches!(who, Who::Sentinel(_)) {
            let stale_at = instance.health.last_message + 3 * cx.timing.publish_period;
            if instance.hellos.is_open()
                && cx.is_due(stale_at.max(instance.hellos.dialed_at() + min_age))
            {
                instance.hellos.close(cx);
            }
            if instance.commands.is_open() {
                instance.hellos.keep_open(cx, key, &instance.address, period);
            }
        }
    }

    fn ping(&mut self, cx: &mut Context, who: Who) {
        let (period, instance) = (self.ping_period(cx, who), &mut self[who]);
        if !instance.commands.awaits(|expect| *expect == Expect::Ping)
            && cx.is_due_again(instance.sent.ping, period)
        {
            instance.sent.ping = Some(cx.now);
            instance.health.silent_since.get_or_insert(cx.now);
            self.send(cx, who, Expect::Ping, &["PING"]);
        }
    }

    fn ask_for_info(&mut self, cx: &mut Context, who: Who) {
        let (period, instance) = (self.info_period(cx, who), &mut self[who]);
        if !instance.commands.awaits(|expect| matches!(expect, Expect::Info(_)))
            && cx.is_due_again(instance.sent.info, period)
        {
            instance.sent.info = Some(cx.now);
            self.send(cx, who, Expect::Info(cx.now), &["INFO"]);
        }
    }

    /// Servers are asked often just after something has changed, and less and less as it ages.
    fn info_period(&self, cx: &Context, who: Who) -> Millis {
        let instance = &self[who];
        let age_at_last = |since: Millis| instance.sent.info.unwrap_or(0).saturating_sub(since);
        let (mut changed, mut longest) = (instance.server.role_since, cx.timing.info_period);
        changed = changed.max(self.primary.commands.dialed_at());
        if who != Who::Primary {
            if let Some(failover) = &self.failover
                && failover.waits_for(&instance.address)
            {
                return (age_at_last(failover.since) / 8).clamp(URGENT_PERIOD, 1000);
            }
            let is_unsettled = self.failover.is_some()
                || self.primary.is_down()
                || !instance.server.report.is_link_up;
            if is_unsettled {
                longest = longest.min(1000);
            }
        }
        age_at_last(changed).max(250).min(longest)
    }

    fn say_hello(&mut self, cx: &mut Context, who: Who) {
        // PUBLISH would wait out a pause, and hold up the commands that end it.
        let is_paused = who == Who::Primary && self.is_pausing_writes();
        let instance = &mut self[who];
        if is_paused
            || !cx.is_saved()
            || instance.commands.awaits(|expect| *expect == Expect::Hello)
            || !cx.is_due_again(instance.sent.hello, cx.timing.publish_period)
        {
            return;
        }
        instance.sent.hello = Some(cx.now);
        let host = match (cx.settings.announce_ip.as_str(), instance.commands.local_ip()) {
            ("", Some(ip)) => ip.to_string(),
            (announced, _) => announced.into(),
        };
        let port = Some(cx.settings.announce_port).filter(|port| *port != 0).unwrap_or(cx.port);
        let Some(sender) = Address::new(&host, port) else { return };
        let hello = Hello {
            sender,
            id: &cx.id,
            current_epoch: cx.epoch,
            name: &self.name,
            primary: cx.announced(&self.primary.address),
            config_epoch: self.config_epoch,
        };
        let text = hello.to_string();
        self.send(cx, who, Expect::Hello, &["PUBLISH", HELLO_CHANNEL, &text]);
    }

    /// The first commands on a link that has just opened.
    pub(super) fn introduce(&mut self, cx: &mut Context, who: Who, is_subscription: bool) {
        let (user, password) = match who {
            Who::Sentinel(_) if cx.settings.password.is_empty() => (&[][..], &cx.own_password),
            Who::Sentinel(_) => (&cx.settings.user[..], &cx.settings.password),
            _ => (&self.options.auth_user[..], &self.options.auth_pass),
        };
        let mut commands = Vec::new();
        if !password.is_empty() {
            let mut auth = self.command(who, &["AUTH"]);
            auth.extend(
                [user, password].iter().filter(|word| !word.is_empty()).map(|w| w.to_vec()),
            );
            commands.push(auth);
        }
        let purpose = if is_subscription { "pubsub" } else { "cmd" };
        let name = format!("sentinel-{}-{purpose}", &cx.id[..8]);
        commands.push(self.command(who, &["CLIENT", "SETNAME", &name]));
        let subscribe = is_subscription.then(|| self.command(who, &["SUBSCRIBE", HELLO_CHANNEL]));
        let instance = &mut self[who];
        let link = if is_subscription { &mut instance.hellos } else { &mut instance.commands };
        commands.into_iter().for_each(|command| link.send(cx, Expect::Nothing, command));
        subscribe.into_iter().for_each(|command| link.send(cx, Expect::Subscription, command));
    }
}
