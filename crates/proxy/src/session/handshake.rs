//! AUTH, HELLO, and the other commands about the connection itself.

use std::future::poll_fn;
use std::rc::Rc;
use std::task::Poll;

use redoubt_commands::Error;
use redoubt_commands::table::Command;
use redoubt_protocol::{Frame, Reply, Version};

use super::requests::{DONE, LATER, Outcome, start, unsupported};
use super::{Job, Seat, Session};
use crate::login::{self, Login, Verdict};
use crate::merge::decode;
use crate::pipeline::{Delivery, Errand, Identity, Pipeline};
use crate::topology::Target;

const NO_AUTH: &[u8] = b"-NOAUTH Authentication required.\r\n";
const PROTECTED: &[u8] =
    b"-NOAUTH Authentication required. The proxy is in protected mode, in which \
    clients on other machines need a password: set one on the nodes, or start the proxy with \
    --protected-mode no.\r\n";

/// An attempt to take on a login. If it fails, the client stays who it was.
pub struct Handshake {
    login: Login,
    name: Option<Vec<u8>>,
    occasion: Occasion,
}

enum Occasion {
    Auth,
    Hello,
    /// The client has sent some other command first.
    Implied,
}

impl Handshake {
    pub(super) async fn run(self, session: &mut Session, seat: &Seat) {
        let login = if session.is_guarded { self.login.protected() } else { Some(self.login) };
        let outcome = match login {
            Some(login) => take_on(login, session.is_guarded, seat).await,
            None => Err(PROTECTED.to_vec()),
        };
        let mut pipeline = seat.pipeline();
        let greeting = match (outcome, &self.occasion) {
            (Ok(greeting), _) => greeting,
            (Err(error), Occasion::Implied) => return session.rebuff = Some(error),
            (Err(error), _) => return pipeline.output.buffer().extend(error),
        };
        session.is_authenticated = true;
        session.connections.clear();
        if let Some(name) = self.name {
            session.set_name(name);
        }
        match self.occasion {
            Occasion::Auth => pipeline.output.ok(),
            Occasion::Hello => greet(pipeline.id, &greeting, &mut pipeline.output),
            Occasion::Implied => {}
        }
    }
}

/// Has a node answer HELLO under `login`, and gives that answer or the error for the client.
async fn take_on(login: Login, is_guarded: bool, seat: &Seat) -> Result<Frame, Vec<u8>> {
    let (is_anonymous, mut hello) = (login.is_anonymous(), Vec::new());
    login.hello(&mut hello);
    let former = seat.pipeline().assume(Identity { login: Rc::new(login), passes: Vec::new() });
    seat.proxy.borrow_mut().submit(seat.key, Errand::query(Target::Any), &hello, Delivery::Kept);
    seat.proxy.borrow_mut().resume(seat.key);
    // The front listens to the pipeline's bell while a job runs.
    let reply = poll_fn(|_| seat.pipeline().kept.take().map_or(Poll::Pending, Poll::Ready)).await;
    if let Some(greeting) = decode(&reply).filter(|it| !matches!(it, Frame::Error(_))) {
        return Ok(greeting);
    }
    seat.pipeline().assume(former);
    Err(match Verdict::of(&reply) {
        Verdict::Denied if is_anonymous => NO_AUTH.to_vec(),
        Verdict::Denied if is_guarded && reply.starts_with(b"-ERR") => PROTECTED.to_vec(),
        _ => reply,
    })
}

fn greet(id: u64, theirs: &Frame, reply: &mut Reply) {
    let field = |name| theirs.field(name).and_then(Frame::as_str).unwrap_or_default();
    let text = |reply: &mut Reply, words: &[&str]| words.iter().for_each(|word| reply.bulk(word));
    reply.map(7);
    text(reply, &["server", field("server"), "version", field("version"), "proto"]);
    reply.integer(if reply.is_resp3() { 3 } else { 2 });
    reply.bulk("id");
    reply.count(id as usize);
    text(reply, &["mode", "standalone", "role", "master", "modules"]);
    reply.array(0);
}

impl Session {
    /// Finds out whether a client that has not logged in needs to.
    pub(super) fn try_default_user(pipeline: &Pipeline) -> Outcome {
        let handshake =
            Handshake { login: Login::default(), name: None, occasion: Occasion::Implied };
        Outcome::Deferred(pipeline.is_idle().then_some(Job::Handshake(handshake)))
    }

    pub(super) fn handle_connection_command(
        &mut self,
        pipeline: &mut Pipeline,
        command: &Command,
        args: &[&[u8]],
    ) -> Result<Outcome, Error> {
        match command.name {
            "auth" | "hello" if self.subscriptions.is_active() => {
                return Err(unsupported(command, "the connection has subscriptions"));
            }
            "auth" if args.len() > 3 => return Err(Error::Syntax),
            "auth" => {
                let login = credentials(&args[1..])?.speaking(pipeline.output.version());
                let handshake = Handshake { login, name: None, occasion: Occasion::Auth };
                return Ok(start(pipeline, || Job::Handshake(handshake)));
            }
            "hello" => {
                let handshake = parse_hello(&pipeline.identity.login, &args[1..])?;
                return Ok(start(pipeline, || Job::Handshake(handshake)));
            }
            "reset" if !pipeline.is_idle() => return Ok(LATER),
            "reset" => {
                *self = Self { is_guarded: self.is_guarded, ..Self::default() };
                pipeline.assume(Identity::default());
                pipeline.answer(|reply| reply.status("RESET"));
            }
            "quit" => {
                pipeline.is_closing = true;
                pipeline.answer(Reply::ok);
            }
            "select" if args[1] == b"0" => pipeline.answer(Reply::ok),
            "select" => return Err(Error::Invalid("SELECT is not allowed in cluster mode")),
            "client|id" => {
                let id = pipeline.id as usize;
                pipeline.answer(|reply| reply.count(id));
            }
            "client|getname" => pipeline.answer(|reply| match &self.name {
                Some(name) => reply.bulk(name),
                None => reply.null(),
            }),
            "client|setname" => {
                self.set_name(checked_name(args[2])?);
                pipeline.answer(Reply::ok);
            }
            // Libraries send it unasked, and nothing here would show it.
            "client|setinfo" => pipeline.answer(Reply::ok),
            _ => return Err(unsupported(command, "it concerns a single node")),
        }
        Ok(DONE)
    }

    fn set_name(&mut self, name: Vec<u8>) {
        self.name = Some(name).filter(|name| !name.is_empty());
    }
}

fn credentials(words: &[&[u8]]) -> Result<Login, Error> {
    if words.iter().any(|word| word.len() > login::MAX_WORD) {
        return Err(Error::coded("WRONGPASS invalid username-password pair or user is disabled."));
    }
    Ok(Login::new(words))
}

fn checked_name(name: &[u8]) -> Result<Vec<u8>, Error> {
    let unfit =
        Error::Invalid("Client names cannot contain spaces, newlines or special characters.");
    name.iter().all(u8::is_ascii_graphic).then(|| name.to_vec()).ok_or(unfit)
}

fn parse_hello(current: &Login, args: &[&[u8]]) -> Result<Handshake, Error> {
    let version = match args.first().map(|text| String::from_utf8_lossy(text).parse::<i64>()) {
        None => current.version(),
        Some(Ok(2)) => Version::Resp2,
        Some(Ok(3)) => Version::Resp3,
        Some(Ok(_)) => return Err(Error::coded("NOPROTO unsupported protocol version")),
        Some(Err(_)) => {
            return Err(Error::Invalid("Protocol version is not an integer or out of range"));
        }
    };
    let (mut login, mut name, mut rest) =
        (current.clone(), None, args.get(1..).unwrap_or_default());
    loop {
        match rest {
            [] => {
                return Ok(Handshake {
                    login: login.speaking(version),
                    name,
                    occasion: Occasion::Hello,
                });
            }
            [option, user, password, more @ ..] if option.eq_ignore_ascii_case(b"auth") => {
                (login, rest) = (credentials(&[user, password])?, more);
            }
            [option, new, more @ ..] if option.eq_ignore_ascii_case(b"setname") => {
                (name, rest) = (Some(checked_name(new)?), more);
            }
            [option, ..] => {
                return Err(Error::echoing("Syntax error in HELLO option '", option, "'"));
            }
        }
    }
}
