//! What one read has brought, with its requests parsed.

use redoubt_protocol::Outline;

/// The longest start of a request that is carried into the next parcel. The data thread parses a
/// longer request itself, and whatever follows it up to a read that starts with a request.
const MAX_CARRIED: usize = 32 * 1024;

/// Bytes from a socket.
#[derive(Default)]
pub struct Parcel {
    /// The bytes. If none is new, the peer has closed its sending half.
    pub bytes: Vec<u8>,
    /// How many of them repeat the end of the last parcel.
    pub carried: usize,
    /// The requests in them, if the first byte is the start of one.
    pub outline: Outline,
}

/// Makes a connection's parcels.
#[derive(Default)]
pub(crate) struct Packer {
    carried: Vec<u8>,
}

impl Packer {
    pub fn pack(&mut self, received: &[u8]) -> Parcel {
        let carried = std::mem::take(&mut self.carried);
        let bytes = [&carried, received].concat();
        let (outline, unfinished) = Outline::of(&bytes);
        if unfinished.len() <= MAX_CARRIED {
            self.carried = unfinished.to_vec();
        }
        Parcel { bytes, carried: carried.len(), outline }
    }
}
