//! What a replica says to its primary before the data flows.

use std::collections::VecDeque;

use crate::{Guard, Offset, ReplId};

/// The capability by which a replica that states a version of Valkey says that it also reads the
/// snapshots of Redis 7.4. Other servers pass over capabilities that they do not know.
pub const READS_RDB_12: &str = "rdb12";
/// The newest Valkey whose snapshots are read here. Unless it is told, Valkey keeps to a format that
/// has no deadlines for fields, and fails the sync if it holds any.
const VALKEY_FORMAT: &str = "9.0.0";

/// What the replica has to say.
#[derive(Clone, Debug, Default)]
pub struct Greeting {
    /// The arguments of AUTH; none if it needs no password.
    pub credentials: Vec<Vec<u8>>,
    /// The port on which it serves.
    pub port: u16,
    /// The address at which it serves, if not the one that it connects from.
    pub address: Option<String>,
    /// Where its data stands, if it comes from any stream.
    pub position: Option<(ReplId, Offset)>,
    /// Whether it is a primary that is handing over to the other.
    pub is_failover: bool,
    /// What protects its data, if anything does.
    pub guard: Option<Guard>,
}

/// What to do next.
#[derive(Debug, Eq, PartialEq)]
pub enum Step {
    /// Send this command, and pass its reply to [`Handshake::handle_reply`].
    Send(Vec<Vec<u8>>),
    /// The stream goes on from the replica's position, under this name if one is given.
    Continue(Option<ReplId>),
    /// A snapshot follows, and then the stream from this place.
    FullSync(ReplId, Offset),
}

/// Why this attempt is over.
#[derive(Debug, Eq, PartialEq, thiserror::Error)]
pub enum HandshakeError {
    /// The primary is not well.
    #[error("Error reply to PING from master: '{0}'")]
    Ping(String),
    /// The credentials were refused.
    #[error("Unable to AUTH to MASTER: {0}")]
    Auth(String),
    /// The primary is loading, or has lost its own primary.
    #[error("Master is currently unable to PSYNC but should be in the future: {0}")]
    NotReady(String),
    /// PSYNC was refused.
    #[error("Unexpected reply to PSYNC from master: {0}")]
    Psync(String),
    /// See [`Guard`].
    #[error(
        "The primary has restarted without its data, so this replica refuses to sync and keeps its own. Promote a replica, or \
         send this one REPLICAOF with the primary's address to let its data go"
    )]
    PrimaryLostData,
}

#[derive(Clone, Copy, Debug, Eq, PartialEq)]
enum Asking {
    Ping,
    Auth,
    /// A REPLCONF, which an old primary may refuse.
    Option,
    Info,
    Psync,
}

/// The questions that are yet to be answered, in order.
pub struct Handshake {
    questions: VecDeque<(Asking, Vec<Vec<u8>>)>,
    guard: Option<Guard>,
    has_position: bool,
}

impl Handshake {
    /// A handshake and its first step.
    pub fn start(greeting: Greeting) -> (Self, Step) {
        let words =
            |words: &[&str]| words.iter().map(|word| word.as_bytes().to_vec()).collect::<Vec<_>>();
        let (id, next) = greeting.position.map_or(("?".into(), "-1".into()), |(id, offset)| {
            (id.to_string(), (offset + 1).to_string())
        });
        let psync = ["PSYNC", &id, &next, "FAILOVER"];
        let questions = [
            Some((Asking::Ping, words(&["PING"]))),
            (!greeting.credentials.is_empty())
                .then(|| (Asking::Auth, [words(&["AUTH"]), greeting.credentials].concat())),
            Some((
                Asking::Option,
                words(&["REPLCONF", "listening-port", &greeting.port.to_string()]),
            )),
            greeting
                .address
                .map(|address| (Asking::Option, words(&["REPLCONF", "ip-address", &address]))),
            Some((
                Asking::Option,
                words(&["REPLCONF", "capa", "eof", "capa", "psync2", "capa", READS_RDB_12]),
            )),
            Some((Asking::Option, words(&["REPLCONF", "version", VALKEY_FORMAT]))),
            greeting.guard.map(|_| (Asking::Info, words(&["INFO"]))),
            Some((Asking::Psync, words(&psync[..if greeting.is_failover { 4 } else { 3 }]))),
        ];
        let handshake = Self {
            questions: questions.into_iter().flatten().collect(),
            guard: greeting.guard,
            has_position: greeting.position.is_some(),
        };
        let step = handshake.ask();
        (handshake, step)
    }

    /// Takes the text of a reply, or of an error reply.
    pub fn handle_reply(&mut self, reply: Result<&str, &str>) -> Result<Step, HandshakeError> {
        let has_code =
            |error: &str, codes: &[&str]| codes.iter().any(|code| error.starts_with(code));
        match (self.questions.pop_front().map_or(Asking::Psync, |(asking, _)| asking), reply) {
            (Asking::Ping, Err(error)) if !has_code(error, &["NOAUTH", "NOPERM"]) => {
                Err(HandshakeError::Ping(format!("-{error}")))
            }
            (Asking::Auth, Err(error)) => Err(HandshakeError::Auth(format!("-{error}"))),
            // Until its load is over, a primary cannot say whether it has data.
            (Asking::Info, Ok(info)) if info.lines().any(|line| line == "loading:1") => {
                Err(HandshakeError::NotReady("it is loading".into()))
            }
            (Asking::Info, Ok(info))
                if self.guard.is_some_and(|guard| guard.forbids_sync(info)) =>
            {
                Err(HandshakeError::PrimaryLostData)
            }
            (Asking::Psync, Ok(answer)) => {
                self.read_answer(answer).ok_or_else(|| HandshakeError::Psync(answer.into()))
            }
            (Asking::Psync, Err(error)) if has_code(error, &["NOMASTERLINK", "LOADING"]) => {
                Err(HandshakeError::NotReady(format!("-{error}")))
            }
            (Asking::Psync, Err(error)) => Err(HandshakeError::Psync(format!("-{error}"))),
            _ => Ok(self.ask()),
        }
    }

    fn ask(&self) -> Step {
        Step::Send(self.questions.front().map(|(_, command)| command.clone()).unwrap_or_default())
    }

    fn read_answer(&self, answer: &str) -> Option<Step> {
        match answer.split(' ').collect::<Vec<_>>()[..] {
            ["CONTINUE"] if self.has_position => Some(Step::Continue(None)),
            ["CONTINUE", id] if self.has_position => {
                Some(Step::Continue(Some(ReplId::parse(id.as_bytes())?)))
            }
            ["FULLRESYNC", id, offset] => Some(Step::FullSync(
                ReplId::parse(id.as_bytes())?,
                offset.parse::<i64>().ok()?.try_into().ok()?,
            )),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The commands that were sent, and how the handshake ended.
    fn run(
        greeting: Greeting,
        replies: &[Result<&str, &str>],
    ) -> (Vec<String>, Result<Step, HandshakeError>) {
        let (mut handshake, first) = Handshake::start(greeting);
        let (mut sent, mut outcome, mut replies) = (Vec::new(), Ok(first), replies.iter());
        while let Ok(Step::Send(command)) = &outcome {
            sent.push(String::from_utf8(command.join(&b' ')).unwrap());
            outcome = handshake.handle_reply(*replies.next().unwrap());
        }
        (sent, outcome)
    }

    #[test]
    fn a_replica_logs_in_and_asks_for_the_byte_after_its_own() {
        let id = ReplId::NONE;
        let greeting = Greeting {
            credentials: vec![b"secret".into()],
            port: 7,
            position: Some((id, 41)),
            ..Greeting::default()
        };
        let (sent, outcome) = run(
            greeting,
            &[Err("NOAUTH no"), Ok("OK"), Ok("OK"), Ok("OK"), Err("ERR unknown"), Ok("CONTINUE")],
        );
        assert_eq!(
            [&sent[1][..], &sent[2], &sent[5]],
            ["AUTH secret", "REPLCONF listening-port 7", &format!("PSYNC {id} 42")]
        );
        assert_eq!(outcome, Ok(Step::Continue(None)));
    }

    #[test]
    fn a_primary_that_is_still_loading_is_not_judged() {
        let guard = Some(Guard { id: ReplId::NONE, silence: None });
        let outcome = |loading| {
            let info = format!("role:master\r\nloading:{loading}\r\nmaster_started_empty:1\r\n");
            let replies = [Err("NOAUTH no"), Ok("OK"), Ok("OK"), Ok("OK"), Ok(&*info)];
            run(Greeting { guard, ..Greeting::default() }, &replies).1
        };
        assert!(matches!(outcome(1), Err(HandshakeError::NotReady(_))));
        assert_eq!(outcome(0), Err(HandshakeError::PrimaryLostData));
    }

    #[test]
    fn an_answer_that_makes_no_sense_ends_the_attempt() {
        for answer in ["CONTINUE", "FULLRESYNC short 0", &format!("FULLRESYNC {} -1", ReplId::NONE)]
        {
            let (_, outcome) =
                run(Greeting::default(), &[Ok("PONG"), Ok("OK"), Ok("OK"), Ok("OK"), Ok(answer)]);
            assert_eq!(outcome, Err(HandshakeError::Psync(answer.into())));
        }
    }
}
