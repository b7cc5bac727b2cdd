//! The DEBUG subcommands that disturb the bus, for tests.

use std::time::Instant;

use redoubt_cluster_bus::Event;
use redoubt_commands::{Args, Error, Outcome};

use super::enabled;
use crate::clients::Handle;
use crate::server::Server;

/// The kinds of message, in the order in which Redis numbers them.
const KINDS: [&str; 9] =
    ["ping", "pong", "meet", "fail", "publish", "auth-req", "auth-ack", "update", "mfstart"];

/// Which of the messages that arrive are ignored.
#[derive(Default)]
pub(super) enum PacketFilter {
    #[default]
    None,
    Kind(&'static str),
    All,
}

impl PacketFilter {
    pub fn drops(&self, event: &Event) -> bool {
        match (self, event) {
            (Self::All, Event::Received(..)) => true,
            (Self::Kind(kind), Event::Received(.., message)) => message.body.name() == *kind,
            _ => false,
        }
    }
}

pub(crate) fn drop_packets(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    enabled(&mut server.cluster)?.packet_filter =
        match args.integer_in(-2..=KINDS.len() as i64 - 1)? {
            -2 => PacketFilter::All,
            -1 => PacketFilter::None,
            number => PacketFilter::Kind(KINDS[number as usize]),
        };
    server.reply.ok();
    Ok(())
}

pub(crate) fn kill_links(server: &mut Server, _: Handle, mut args: Args) -> Outcome {
    let node = enabled(&mut server.cluster)?;
    let (outbound, inbound) = match args.eat("kill").then(|| args.keyword()).flatten().as_deref() {
        Some(b"to") => (true, false),
        Some(b"from") => (false, true),
        Some(b"all") => (true, true),
        _ => return Err(Error::Syntax),
    };
    let peers: Vec<_> = match args.eat("all") {
        true => node.view.members().map(|member| member.id).collect(),
        false => vec![node.member_named(args.bytes()?)?.id],
    };
    peers.into_iter().for_each(|id| node.view.cut_links(id, outbound, inbound, Instant::now()));
    node.changed.notify_one();
    server.reply.ok();
    Ok(())
}
