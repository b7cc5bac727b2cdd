//! What a Sentinel remembers, and the `sentinel` lines of sentinel.conf that hold it.

mod options;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

pub use self::options::{GroupOptions, Settings};
use crate::{Address, Epoch, Error, Millis};

/// About 35 years: sums and small multiples of spans cannot overflow.
const MAX_SPAN: Millis = 1 << 40;

/// The words of a line that follow `sentinel`.
type Line = Vec<Vec<u8>>;

/// All that outlives a restart.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Stored {
    /// `None` before the first start.
    pub id: Option<String>,
    /// The highest epoch heard of.
    pub current_epoch: Epoch,
    /// The settings that all primaries share.
    pub settings: Settings,
    /// The primaries.
    pub groups: Vec<StoredGroup>,
}

/// All that is remembered about one primary.
#[derive(Clone, Debug, PartialEq)]
pub struct StoredGroup {
    /// The name that clients ask for.
    pub name: String,
    /// Where the primary is.
    pub primary: Address,
    /// Its options.
    pub options: GroupOptions,
    /// The epoch of the failover that chose it.
    pub config_epoch: Epoch,
    /// The epoch of the latest vote.
    pub leader_epoch: Epoch,
    /// Its replicas.
    pub replicas: Vec<Address>,
    /// The other Sentinels, with their IDs.
    pub sentinels: Vec<(Address, String)>,
}

impl StoredGroup {
    /// From a name, a host, a port and a quorum.
    pub(crate) fn parse(
        [name, host, port, quorum]: [&[u8]; 4],
        settings: &Settings,
    ) -> Result<Self, Error> {
        let quorum = span(quorum).and_then(|it| it.try_into().ok()).filter(|it| *it > 0);
        let quorum = quorum.ok_or_else(|| Error::invalid("Quorum must be 1 or greater."))?;
        // Hellos and events set their fields apart with commas and spaces.
        let is_separator = |c: char| c == ',' || c.is_whitespace() || c.is_control();
        let name =
            str::from_utf8(name).ok().filter(|it| !it.is_empty() && !it.contains(is_separator));
        let name = name.ok_or_else(|| {
            Error::invalid("A master name must be text without spaces or commas.")
        })?;
        Ok(Self {
            name: name.into(),
            primary: address(host, port, settings)?,
            options: GroupOptions::new(quorum),
            config_epoch: 0,
            leader_epoch: 0,
            replicas: Vec::new(),
            sentinels: Vec::new(),
        })
    }

    fn read_line(
        &mut self,
        directive: &str,
        args: &[&[u8]],
        settings: &Settings,
    ) -> Result<(), Error> {
        match (directive, args) {
            ("config-epoch", [value]) => self.config_epoch = epoch(value)?,
            ("leader-epoch", [value]) => self.leader_epoch = epoch(value)?,
            ("known-replica" | "known-slave", [host, port]) => {
                let replica = address(host, port, settings)?;
                if replica != self.primary && !self.replicas.contains(&replica) {
                    self.replicas.push(replica);
                }
            }
            // One without an ID or a port cannot be asked, and is learned again from its hello.
            ("known-sentinel", [_, _] | [_, b"0", _]) => {}
            ("known-sentinel", [host, port, other]) => {
                let new = (address(host, port, settings)?, id(other)?);
                self.sentinels.retain(|known| known.0 != new.0 && known.1 != new.1);
                self.sentinels.push(new);
            }
            _ if GroupOptions::arity(directive) == Some(args.len()) => {
                self.options.set(directive, args).ok_or_else(|| Error::invalid("Invalid value."))?
            }
            _ => return Err(unrecognized()),
        }
        Ok(())
    }

    fn write_lines(&self, lines: &mut Vec<Line>) {
        let mut add = |directive: &str, values: &[&[u8]]| {
            let start = [directive.as_bytes(), self.name.as_bytes()];
            lines.push(start.iter().chain(values).map(|word| word.to_vec()).collect());
        };
        let text = |number: u64| number.to_string().into_bytes();
        let port = |address: &Address| text(address.port().into());
        let quorum = text(self.options.quorum as u64);
        add("monitor", &[self.primary.host().as_bytes(), &port(&self.primary), &quorum]);
        for ((option, value), (_, default)) in
            self.options.values().iter().zip(GroupOptions::new(1).values())
        {
            if *value != default {
                add(option, &[value]);
            }
        }
        self.options.renames.iter().for_each(|(old, new)| add("rename-command", &[old, new]));
        add("config-epoch", &[&text(self.config_epoch)]);
        add("leader-epoch", &[&text(self.leader_epoch)]);
        for replica in &self.replicas {
            add("known-replica", &[replica.host().as_bytes(), &port(replica)]);
        }
        for (other, id) in &self.sentinels {
            add("known-sentinel", &[other.host().as_bytes(), &port(other), id.as_bytes()]);
        }
    }
}

impl Stored {
    /// Reads the words after `sentinel` of each such line. The lines may come in any order, and a
    /// later one overrides an earlier. An error comes with the index of its line.
    pub fn from_lines(lines: &[Line]) -> Result<Self, (usize, Error)> {
        let mut ordered = Vec::new();
        for (index, line) in lines.iter().enumerate() {
            let (directive, args) = line.split_first().ok_or((index, unrecognized()))?;
            let args: Vec<&[u8]> = args.iter().map(Vec::as_slice).collect();
            ordered.push((index, lossy(directive).to_ascii_lowercase(), args));
        }
        // Settings first, since they decide what an address may be; then primaries; then the rest.
        ordered.sort_by_key(|(_, directive, args)| (args.len() > 1, directive != "monitor"));
        let mut stored = Self::default();
        for (index, directive, args) in ordered {
            stored.read_line(&directive, &args).map_err(|error| (index, error))?;
        }
        Ok(stored)
    }

    fn read_line(&mut self, directive: &str, args: &[&[u8]]) -> Result<(), Error> {
        let is_setting =
            || self.settings.stored_values().iter().any(|(name, _)| *name == directive);
        match (directive, args) {
            ("myid", [value]) => self.id = Some(id(value)?),
            ("current-epoch", [value]) => self.current_epoch = epoch(value)?,
            (_, [value]) if is_setting() => {
                self.settings.set(directive, value).map_err(|_| Error::invalid("Invalid value."))?
            }
            ("monitor", &[name, host, port, quorum]) => {
                let group = StoredGroup::parse([name, host, port, quorum], &self.settings)?;
                self.groups.retain(|known| known.name != group.name);
                self.groups.push(group);
            }
            (_, [name, args @ ..]) if !args.is_empty() && directive != "monitor" => {
                let group = self.groups.iter_mut().find(|group| group.name.as_bytes() == *name);
                group.ok_or(Error::NoSuchPrimary)?.read_line(directive, args, &self.settings)?
            }
            _ => return Err(unrecognized()),
        }
        Ok(())
    }

    /// The lines that [`Self::from_lines`] reads back as this state.
    pub fn to_lines(&self) -> Vec<Line> {
        let mut settings = self.settings.clone();
        // A name that is known stays readable, whatever SENTINEL CONFIG SET has said since.
        settings.resolve_hostnames |= self.groups.iter().any(|group| {
            let sentinels = group.sentinels.iter().map(|(address, _)| address);
            sentinels.chain(&group.replicas).chain([&group.primary]).any(Address::is_name)
        });
        let defaults = Settings::default().stored_values();
        let changed = settings.stored_values().into_iter().filter(|it| !defaults.contains(it));
        let mut lines: Vec<Line> = changed.map(|(name, value)| vec![name.into(), value]).collect();
        lines.extend(self.id.iter().map(|id| vec!["myid".into(), id.clone().into()]));
        self.groups.iter().for_each(|group| group.write_lines(&mut lines));
        lines.push(vec!["current-epoch".into(), self.current_epoch.to_string().into()]);
        lines
    }
}

fn unrecognized() -> Error {
    Error::invalid("Unrecognized sentinel configuration statement.")
}

fn address(host: &[u8], port: &[u8], settings: &Settings) -> Result<Address, Error> {
    let port = natural(port).and_then(|port| port.try_into().ok()).filter(|port| *port != 0);
    Address::new(&lossy(host), port.ok_or_else(|| Error::invalid("Invalid port number."))?)
        .filter(|address| settings.resolve_hostnames || !address.is_name())
        .ok_or_else(|| Error::invalid("Invalid IP address or hostname specified"))
}

fn epoch(text: &[u8]) -> Result<Epoch, Error> {
    natural(text).ok_or_else(|| Error::invalid("Invalid epoch."))
}

fn id(text: &[u8]) -> Result<String, Error> {
    Some(lossy(text).into_owned())
        .filter(|id| is_id(id))
        .ok_or_else(|| Error::invalid("Malformed Sentinel id."))
}

pub(crate) fn is_id(text: &str) -> bool {
    text.len() == 40 && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

/// A number from 0 to the largest that RESP carries.
pub(crate) fn natural(text: &[u8]) -> Option<u64> {
    str::from_utf8(text).ok()?.parse::<i64>().ok()?.try_into().ok()
}

/// A length of time. One too long ever to pass is cut to [`MAX_SPAN`].
pub(crate) fn span(text: &[u8]) -> Option<Millis> {
    natural(text).map(|span| span.min(MAX_SPAN))
}

pub(crate) fn lossy(text: &[u8]) -> Cow<'_, str> {
    String::from_utf8_lossy(text)
}
