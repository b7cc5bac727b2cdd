//! What a running program needs from the server.

use redoubt_protocol::Reply;

/// The server, as one running program sees it.
pub trait Host {
    /// Runs a command, and writes exactly one reply in the version that `reply` is set to.
    fn call(&mut self, command: &[&[u8]], reply: &mut Reply);

    /// Writes 1 if the caller has the right to run a command and 0 if not, or an error if it is
    /// no command.
    fn check_access(&mut self, command: &[&[u8]], reply: &mut Reply);

    /// Sets who gets the effects of the commands that follow.
    fn set_audience(&mut self, aof: bool, replicas: bool);

    /// Decides whether the program goes on. It is asked after every command, and every few
    /// thousand Lua instructions.
    fn poll(&mut self) -> Control;

    /// Where the program's result goes.
    fn reply(&mut self) -> &mut Reply;

    /// Notes an error in the result that did not come from [`Self::call`].
    fn count_error(&mut self, text: &[u8]);
}

/// What a running program is to do next.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Control {
    /// Go on.
    Continue,
    /// Return to the caller, who will resume it.
    Pause,
    /// End with an error that it cannot catch.
    Kill,
}

/// How far a program has come.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[must_use]
pub enum Progress {
    /// It must be resumed before anything else runs in its Lua state. If it has stopped for its
    /// debugger, what that has to say has been written.
    Paused,
    /// Its result has been written.
    Done,
    /// Its result has been written, and is or holds an error.
    Failed,
}
