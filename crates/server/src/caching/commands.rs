//! The CLIENT subcommands that set up client-side caching.

use redoubt_commands::{Args, Error, Outcome};

use super::{Mode, Tracker};
use crate::clients::Handle;
use crate::hosted::{Bindings, on_or_off};
use crate::server::Server;

pub(crate) const BINDINGS: Bindings = &[
    ("client|tracking", tracking),
    ("client|caching", caching),
    ("client|getredir", getredir),
    ("client|trackinginfo", trackinginfo),
];

#[derive(Default)]
struct Options<'a> {
    redirect: Option<u64>,
    prefixes: Vec<&'a [u8]>,
    broadcast: bool,
    opt_in: bool,
    opt_out: bool,
    no_loop: bool,
}

impl<'a> Options<'a> {
    fn parse(server: &Server, mut args: Args<'a>) -> Result<Self, Error> {
        let mut options = Self::default();
        while let Some(option) = args.keyword() {
            match &*option {
                b"redirect" if options.redirect.is_some() && !args.is_empty() => {
                    return Err(Error::Invalid(
                        "A client can only redirect to a single other client",
                    ));
                }
                b"redirect" => {
                    let id = args.integer()? as u64;
                    server.clients.find(id).ok_or(Error::Invalid(
                        "The client ID you want redirect to does not exist",
                    ))?;
                    options.redirect = Some(id);
                }
                b"prefix" => options.prefixes.push(args.bytes()?),
                b"bcast" => options.broadcast = true,
                b"optin" => options.opt_in = true,
                b"optout" => options.opt_out = true,
                b"noloop" => options.no_loop = true,
                _ => return Err(Error::Syntax),
            }
        }
        Ok(options)
    }

    /// The mode that these options ask for, if a client that is in mode `current` can have it.
    fn mode(&self, current: Option<Mode>) -> Result<Mode, Error> {
        let refusal = if !self.broadcast && !self.prefixes.is_empty() {
            "PREFIX option requires BCAST mode to be enabled"
        } else if current.is_some_and(|mode| (mode == Mode::Broadcast) != self.broadcast) {
            "You can't switch BCAST mode on/off before disabling tracking for this client, and then re-enabling it with a different mode."
        } else if self.broadcast && (self.opt_in || self.opt_out) {
            "OPTIN and OPTOUT are not compatible with BCAST"
        } else if self.opt_in && self.opt_out {
            "You can't use both OPTIN and OPTOUT"
        } else if (self.opt_in && current == Some(Mode::OptOut))
            || (self.opt_out && current == Some(Mode::OptIn))
        {
            "You can't switch OPTIN/OPTOUT mode before disabling tracking for this client, and then re-enabling it with a different mode."
        } else {
            let modes = [
                (self.broadcast, Mode::Broadcast),
                (self.opt_in, Mode::OptIn),
                (self.opt_out, Mode::OptOut),
            ];
            return Ok(modes
                .into_iter()
                .find(|(is_asked, _)| *is_asked)
                .map_or(Mode::AllReads, |(_, mode)| mode));
        };
        Err(Error::Invalid(refusal))
    }

    fn check_prefixes(&self, current: Option<&Tracker>) -> Outcome {
        let existing = current
            .iter()
            .flat_map(|tracker| &tracker.prefixes)
            .map(|prefix| (&prefix[..], "an existing"));
        for (index, prefix) in self.prefixes.iter().enumerate() {
            let mut others = existing
                .clone()
                .chain(self.prefixes[index + 1..].iter().map(|&other| (other, "another provided")));
            if let Some((other, which)) =
                others.find(|(other, _)| other.starts_with(prefix) || prefix.starts_with(other))
            {
                let (prefix, other) =
                    (String::from_utf8_lossy(prefix), String::from_utf8_lossy(other));
                return Err(Error::message(format_args!(
                    "Prefix '{prefix}' overlaps with {which} prefix '{other}'. Prefixes for a single client must not overlap."
                )));
            }
        }
        Ok(())
    }
}

fn tracking(server: &mut Server, handle: Handle, mut args: Args) -> Outcome {
    let (is_on, mut options) = (on_or_off(&mut args), Options::parse(server, args)?);
    if is_on? {
        let client = &mut server.clients[handle];
        let mode = options.mode(client.tracker.as_ref().map(|tracker| tracker.mode))?;
        options.check_prefixes(client.tracker.as_deref())?;
        if options.broadcast && options.prefixes.is_empty() {
            options.prefixes.push(b"");
        }
        let mut prefixes = client.tracker.take().unwrap_or_default().prefixes;
        for prefix in options.prefixes {
            server.tracking.table.add_prefix(prefix, client.id);
            prefixes.insert(prefix.to_vec());
        }
        let bytes = prefixes.iter().map(|prefix| 2 * (prefix.len() + size_of_val(prefix))).sum();
        let Options { redirect, no_loop, .. } = options;
        client.tracker = Some(Box::new(Tracker {
            mode,
            redirect,
            no_loop,
            prefixes,
            bytes,
            ..Tracker::default()
        }));
        server.tracking.clients.insert(handle);
        server.update_followers();
    } else {
        server.stop_tracking(handle);
    }
    server.reply.ok();
    Ok(())
}

fn caching(server: &mut Server, handle: Handle, mut args: Args) -> Outcome {
    let tracker = server.clients[handle].tracker.as_mut().ok_or(Error::Invalid(
        "CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled",
    ))?;
    match (args.keyword().as_deref(), tracker.mode) {
        (Some(b"yes"), Mode::OptIn) | (Some(b"no"), Mode::OptOut) => tracker.has_exception = true,
        (Some(b"yes"), _) => {
            return Err(Error::Invalid(
                "CLIENT CACHING YES is only valid when tracking is enabled in OPTIN mode.",
            ));
        }
        (Some(b"no"), _) => {
            return Err(Error::Invalid(
                "CLIENT CACHING NO is only valid when tracking is enabled in OPTOUT mode.",
            ));
        }
        _ => return Err(Error::Syntax),
    }
    server.reply.ok();
    Ok(())
}

fn getredir(server: &mut Server, handle: Handle, _: Args) -> Outcome {
    server.reply.integer(server.clients[handle].redirect_number());
    Ok(())
}

fn trackinginfo(server: &mut Server, handle: Handle, _: Args) -> Outcome {
    let (client, reply, off) = (&server.clients[handle], &mut server.reply, Tracker::default());
    let tracker = client.tracker.as_deref().unwrap_or(&off);
    let flags = [
        (true, if client.tracker.is_some() { "on" } else { "off" }),
        (tracker.mode == Mode::Broadcast, "bcast"),
        (tracker.mode == Mode::OptIn, "optin"),
        (tracker.mode == Mode::OptOut, "optout"),
        (
            tracker.has_exception,
            if tracker.mode == Mode::OptIn { "caching-yes" } else { "caching-no" },
        ),
        (tracker.no_loop, "noloop"),
        (tracker.is_redirect_broken, "broken_redirect"),
    ];
    let flags = flags.iter().filter(|(is_set, _)| *is_set);
    reply.map(3);
    reply.bulk("flags");
    reply.set(flags.clone().count());
    flags.for_each(|(_, name)| reply.bulk(name));
    reply.bulk("redirect");
    reply.integer(client.redirect_number());
    reply.bulk("prefixes");
    reply.bulks(&tracker.prefixes);
    Ok(())
}
