//! What a command did, as commands that do the same wherever and whenever they are replayed.

use redoubt_protocol::encode_command;

/// The most bytes of the buffer that outlast a command.
const KEPT_BYTES: usize = 1 << 20;

/// The effects of the commands run since the last [`Self::clear`], encoded as RESP.
///
/// A command that changes the data is its own effect, unless it records others. One must do so
/// when its result depends on the clock, on chance or on floating-point arithmetic.
#[derive(Debug, Default)]
pub struct Effects {
    enabled: bool,
    encoded: Vec<u8>,
    count: usize,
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
            self.count += 1;
        }
    }

    /// The effects so far.
    #[inline]
    pub fn encoded(&self) -> &[u8] {
        &self.encoded
    }

    /// How many effects there are.
    #[inline]
    pub fn count(&self) -> usize {
        self.count
    }

    /// Forgets the effects so far.
    pub fn clear(&mut self) {
        self.encoded.clear();
        self.encoded.shrink_to(KEPT_BYTES);
        self.count = 0;
    }
}
