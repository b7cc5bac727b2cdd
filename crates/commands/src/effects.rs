//! What a command did, as commands that do the same wherever and whenever they are replayed.

use redoubt_protocol::encode_command;

/// The effects of the commands run since the last [`Self::clear`], encoded as RESP.
///
/// A command that changes the data is its own effect, unless it records others. One must do so
/// when its result depends on the clock, on chance or on floating-point arithmetic.
#[derive(Debug, Default)]
pub struct Effects {
    enabled: bool,
    encoded: Vec<u8>,
}

impl Effects {
    /// Starts or stops recording.
    pub fn set_enabled(&mut self, enabled: bool) {
        self.enabled = enabled;
    }

    /// Whether effects are recorded. Ask before doing any work to describe one.
    #[inline]
    pub fn is_enabled(&self) -> bool {
        self.enabled
    }

    /// Records one effect of the running command.
    #[inline]
    pub fn record(&mut self, command: &[impl AsRef<[u8]>]) {
        if self.enabled {
            encode_command(&mut self.encoded, command);
        }
    }

    /// The effects so far.
    #[inline]
    pub fn encoded(&self) -> &[u8] {
        &self.encoded
    }

    /// Forgets the effects so far.
    pub fn clear(&mut self) {
        self.encoded.clear();
    }
}
