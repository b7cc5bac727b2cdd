//! The CLIENT subcommands with which a connection describes and tunes itself.

use redoubt_commands::{Args, Error, Outcome};

use super::Bindings;
use crate::client::ReplyMode;
use crate::clients::Handle;
use crate::server::Server;

pub(super) const BINDINGS: Bindings = &[
    ("client|id", id),
    ("client|getname", getname),
    ("client|setname", setname),
    ("client|setinfo", setinfo),
    ("client|reply", reply),
    ("client|no-evict", no_evict),
    ("client|no-touch", no_touch),
];

const NOT_A_WORD: &str = " cannot contain spaces, newlines or special characters.";

fn id(server: &mut Server, client: Handle, _: Args) -> Outcome {
    server.reply.count(server.clients[client].id as usize);
    Ok(())
}

fn getname(server: &mut Server, client: Handle, _: Args) -> Outcome {
    let name = server.clients[client].session.name.as_bytes();
    server.reply.element_or_null((!name.is_empty()).then_some(name.into()));
    Ok(())
}

fn setname(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    server.clients[client].session.name = checked_name(args.bytes()?)?;
    server.reply.ok();
    Ok(())
}

pub(super) fn checked_name(name: &[u8]) -> Result<String, Error> {
    printable_word(name).ok_or_else(|| Error::message(format_args!("Client names{NOT_A_WORD}")))
}

/// Only such text keeps CLIENT LIST one line of words for each client.
fn printable_word(text: &[u8]) -> Option<String> {
    text.iter().all(u8::is_ascii_graphic).then(|| String::from_utf8_lossy(text).into_owned())
}

fn setinfo(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    let [attribute, value] = args.take()?;
    let client = &mut server.clients[client];
    let field = match attribute.to_ascii_lowercase().as_slice() {
        b"lib-name" => &mut client.lib_name,
        b"lib-ver" => &mut client.lib_version,
        _ => return Err(Error::echoing("Unrecognized option '", attribute, "'")),
    };
    *field = printable_word(value).ok_or_else(|| Error::echoing("", attribute, NOT_A_WORD))?;
    server.reply.ok();
    Ok(())
}

fn reply(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    let mode = &mut server.clients[client].session.reply_mode;
    *mode = match args.keyword().as_deref() {
        Some(b"on") => ReplyMode::On,
        Some(b"skip") if *mode != ReplyMode::Off => ReplyMode::SkipNext,
        Some(b"off" | b"skip") => ReplyMode::Off,
        _ => return Err(Error::Syntax),
    };
    server.reply.ok();
    Ok(())
}

fn no_evict(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    server.clients[client].session.no_evict = on_or_off(&mut args)?;
    server.reply.ok();
    Ok(())
}

fn no_touch(server: &mut Server, client: Handle, mut args: Args) -> Outcome {
    server.clients[client].session.no_touch = on_or_off(&mut args)?;
    server.reply.ok();
    Ok(())
}

pub(crate) fn on_or_off(args: &mut Args) -> Result<bool, Error> {
    match args.keyword().as_deref() {
        Some(b"on") => Ok(true),
        Some(b"off") => Ok(false),
        _ => Err(Error::Syntax),
    }
}
