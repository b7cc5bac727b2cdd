//! Where the snapshot of a full sync ends.

const MARK: usize = 40;

/// A snapshot from a file has its size in front. One that is sent as it is made ends in a mark.
#[derive(Debug, Eq, PartialEq)]
pub enum Payload {
    /// This many bytes are still to come.
    Sized(u64),
    /// It ends in these bytes, after which nothing comes until the replica acknowledges.
    Marked([u8; MARK]),
}

impl Payload {
    /// Reads the line before the snapshot, without its line end.
    pub fn announced_by(line: &[u8]) -> Option<Self> {
        match line.strip_prefix(b"$EOF:") {
            Some(mark) => mark.try_into().ok().map(Self::Marked),
            None => str::from_utf8(line.strip_prefix(b"$")?).ok()?.parse().ok().map(Self::Sized),
        }
    }

    /// Moves the bytes of `input` that are certainly the snapshot's out of it, and tells whether they
    /// are its last.
    pub fn take(&mut self, input: &mut Vec<u8>) -> (Vec<u8>, bool) {
        let (len, is_last) = match self {
            Self::Sized(left) => {
                let len = (*left).min(input.len() as u64);
                *left -= len;
                (len as usize, *left == 0)
            }
            Self::Marked(mark) => (input.len().saturating_sub(MARK), input.ends_with(mark)),
        };
        let rest = input.split_off(len);
        let taken = std::mem::replace(input, rest);
        if is_last && matches!(self, Self::Marked(_)) {
            input.clear();
        }
        (taken, is_last)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_end_is_found_however_the_bytes_arrive() {
        let mark = "m".repeat(39) + "!";
        for (line, wire, rest) in [
            ("$8".to_owned(), "snapshot*".to_owned(), "*"),
            (format!("$EOF:{mark}"), format!("snapshot{mark}"), ""),
        ] {
            for step in 1..50 {
                let mut payload = Payload::announced_by(line.as_bytes()).unwrap();
                let (mut pieces, mut input, mut snapshot) =
                    (wire.as_bytes().chunks(step), Vec::new(), Vec::new());
                loop {
                    input.extend(pieces.next().unwrap());
                    let (bytes, is_last) = payload.take(&mut input);
                    snapshot.extend(bytes);
                    if is_last {
                        break;
                    }
                }
                input.extend(pieces.flatten());
                assert_eq!((&snapshot[..], &input[..]), (&b"snapshot"[..], rest.as_bytes()));
            }
        }
    }
}
