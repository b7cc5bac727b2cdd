//! What the debugger has to say, gathered until the script next stops.

use redoubt_protocol::Reply;

use super::show::MAX_LINE;

/// The most memory that the lines of one reply take. Further lines are dropped.
const MAX_BYTES: usize = 4 << 20;

pub(super) struct Log {
    lines: Vec<Vec<u8>>,
    bytes: usize,
    /// Where values and replies are cut, or 0.
    pub max_len: usize,
    has_hinted: bool,
}

impl Log {
    pub fn new() -> Self {
        Self { lines: Vec::new(), bytes: 0, max_len: 256, has_hinted: false }
    }

    pub fn say(&mut self, line: impl AsRef<[u8]>) {
        if self.bytes <= MAX_BYTES {
            self.say_always(line.as_ref());
            if self.bytes > MAX_BYTES {
                self.say_always(b"<hint> There was too much output, and the rest is dropped.");
            }
        }
    }

    /// Adds a line that the client must get even if the log is full.
    pub fn say_always(&mut self, line: &[u8]) {
        let plain = |&byte: &u8| if b"\r\n".contains(&byte) { b' ' } else { byte };
        self.lines.push(line.iter().take(MAX_LINE).map(plain).collect());
        self.bytes += line.len().min(MAX_LINE) + size_of::<Vec<u8>>();
    }

    /// Adds a line, cut to `maxlen`.
    pub fn say_briefly(&mut self, line: &[u8]) {
        if self.max_len == 0 || line.len() <= self.max_len {
            return self.say(line);
        }
        self.say([&line[..self.max_len], b" ..."].concat());
        if !std::mem::replace(&mut self.has_hinted, true) {
            self.say("<hint> That line was cut short. 'maxlen 0' shows lines in full.");
        }
    }

    /// Writes the lines as one reply, and forgets them.
    pub fn write(&mut self, reply: &mut Reply) {
        reply.array(self.lines.len());
        self.lines.drain(..).for_each(|line| reply.status(&line[..]));
        self.bytes = 0;
    }
}
