//! The message by which Sentinels find each other and spread the latest configuration.

use std::fmt;

use crate::conf::{is_id, natural};
use crate::{Address, Epoch};

/// The channel that hellos are published on.
pub const HELLO_CHANNEL: &str = "__sentinel__:hello";

#[derive(Debug, PartialEq)]
pub(crate) struct Hello<'a> {
    pub sender: Address,
    pub id: &'a str,
    pub current_epoch: Epoch,
    pub name: &'a str,
    pub primary: Address,
    pub config_epoch: Epoch,
}

impl<'a> Hello<'a> {
    pub fn parse(text: &'a str) -> Option<Self> {
        let fields: Vec<_> = text.splitn(9, ',').collect();
        let [host, port, id, current_epoch, name, primary_host, primary_port, config_epoch] =
            fields[..]
        else {
            return None;
        };
        Some(Self {
            sender: Address::parse(host, port)?,
            id: is_id(id).then_some(id)?,
            current_epoch: natural(current_epoch.as_bytes())?,
            name,
            primary: Address::parse(primary_host, primary_port)?,
            config_epoch: natural(config_epoch.as_bytes())?,
        })
    }
}

impl fmt::Display for Hello<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { sender, id, current_epoch, name, primary, config_epoch } = self;
        write!(f, "{},{},{id},{current_epoch},", sender.host(), sender.port())?;
        write!(f, "{name},{},{},{config_epoch}", primary.host(), primary.port())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hello_reads_back_and_a_damaged_one_is_dropped() {
        let text = format!("::1,26379,{},7,cache,db.example,6379,5", "a".repeat(40));
        assert_eq!(Hello::parse(&text).unwrap().to_string(), text);
        for (good, bad) in
            [(",5", ""), (",5", ",5,6"), (",7", ",-7"), ("26379", "0"), ("db.", "d ")]
        {
            assert_eq!(Hello::parse(&text.replace(good, bad)), None, "{bad}");
        }
    }
}
