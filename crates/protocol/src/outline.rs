//! Where the requests in some input lie, so that one thread can parse them for another.

use std::ops::Range;

use crate::{Parsed, RequestLimits, RequestParser};

/// The whole arrays at the start of some input. Places count from its end, so they hold however much
/// of its start has been used up.
#[derive(Default)]
pub struct Outline {
    requests: Vec<Request>,
    args: Vec<Place>,
}

struct Request {
    place: Place,
    args: Range<u32>,
}

#[derive(Clone, Copy)]
struct Place {
    from_end: u32,
    len: u32,
}

impl Outline {
    /// Parses `input` as for a client that has authenticated. It also gives the start of a request
    /// that is left at the end, unless an inline command or an error has come first.
    pub fn of(input: &[u8]) -> (Self, &[u8]) {
        let limits = RequestLimits { max_bulk_len: u32::MAX as usize, authenticated: true };
        let (mut outline, mut args, mut rest) = (Self::default(), Vec::new(), input);
        let place = |part: &[u8]| Place {
            from_end: (input.as_ptr_range().end.addr() - part.as_ptr().addr()) as u32,
            len: part.len() as u32,
        };
        while rest.first() == Some(&b'*') && u32::try_from(rest.len()).is_ok() {
            let len = match RequestParser::default().parse(rest, limits, &mut args) {
                Ok(Parsed::Array { len }) => len,
                Ok(Parsed::Incomplete) => return (outline, rest),
                _ => break,
            };
            let first = outline.args.len() as u32;
            outline.args.extend(args.drain(..).map(place));
            let args = first..outline.args.len() as u32;
            outline.requests.push(Request { place: place(&rest[..len]), args });
            rest = &rest[len..];
        }
        (outline, &[])
    }

    /// The size and the arguments of each request in `rest`, which is an end of the input. There is
    /// none unless `rest` starts with one.
    #[inline]
    pub fn requests_in<'a>(
        &self,
        rest: &'a [u8],
    ) -> impl ExactSizeIterator<Item = (usize, impl Iterator<Item = &'a [u8]>)> {
        let first = self.requests.binary_search_by(|it| rest.len().cmp(&(it.place.from_end as _)));
        let bytes = move |it: &Place| &rest[rest.len() - it.from_end as usize..][..it.len as usize];
        self.requests[first.unwrap_or(self.requests.len())..].iter().map(move |request| {
            let args = &self.args[request.args.start as usize..request.args.end as usize];
            (request.place.len as usize, args.iter().map(bytes))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[track_caller]
    fn check(input: &str, used: usize, requests: &[&[&str]], unfinished: &str) {
        let (outline, rest) = Outline::of(input.as_bytes());
        let found = outline.requests_in(&input.as_bytes()[used..]);
        let text = |arg| str::from_utf8(arg).unwrap();
        let found: Vec<Vec<_>> = found.map(|(_, args)| args.map(text).collect()).collect();
        assert_eq!(found, requests);
        assert_eq!(text(rest), unfinished);
    }

    #[test]
    fn requests_are_found_from_the_start_of_any_of_them() {
        let input = "*2\r\n$1\r\na\r\n$0\r\n\r\n*0\r\n*1\r\n$1\r\nb\r\n*1\r\n$";
        check(input, 0, &[&["a", ""], &[], &["b"]], "*1\r\n$");
        check(input, 21, &[&["b"]], "*1\r\n$");
        check(input, 4, &[], "*1\r\n$");
    }

    #[test]
    fn an_inline_command_or_an_error_ends_it() {
        check("*1\r\n$1\r\na\r\nPING\r\n*1\r\n$1\r\nb\r\n", 0, &[&["a"]], "");
        check("*1\r\n$1\r\na\r\n*x\r\n", 0, &[&["a"]], "");
    }
}
