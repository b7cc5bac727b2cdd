//! The command line: `[redis.conf] [-] [--option value ...] [-]`.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;

use redoubt_protocol::words::quote;

/// The sources of configuration that a command line names, in the order in which they apply.
pub(crate) struct CommandLine {
    pub(crate) file: Option<PathBuf>,
    pub(crate) stdin: bool,
    pub(crate) is_sentinel: bool,
    /// The values of `--initial-config`.
    pub(crate) initial_config: Option<Vec<Vec<u8>>>,
    /// Each flag with its values, as a line of redis.conf.
    pub(crate) lines: Vec<Vec<u8>>,
}

impl CommandLine {
    /// As in Redis, the argument after a flag is its value even if it starts with `--`. The
    /// exceptions are a flag that holds its own value (`"--port 7000"`), and a bare `--save`.
    pub(crate) fn parse(args: impl IntoIterator<Item = OsString>) -> Self {
        let mut args: Vec<_> = args.into_iter().map(OsString::into_vec).collect();
        let is_sentinel = take_sentinel_flag(&mut args);
        let mut stdin = args.pop_if(|last| last == b"-").is_some();
        let mut args = args.into_iter().peekable();
        let file = args.next_if(|first| !first.starts_with(b"-"));
        stdin |= args.next_if(|next| next == b"-").is_some();

        let (mut lines, mut initial_config) = (Vec::new(), None);
        while let Some(flag) = args.next() {
            let mut line = flag.strip_prefix(b"--").unwrap_or(&flag).to_vec();
            let is_value = |arg: &Vec<u8>| !arg.starts_with(b"--");
            let first = if line.eq_ignore_ascii_case(b"save") {
                Some(args.next_if(is_value).unwrap_or_default())
            } else if line.trim_ascii().iter().any(u8::is_ascii_whitespace) {
                None
            } else {
                args.next()
            };
            let values = first.into_iter().chain(std::iter::from_fn(|| args.next_if(is_value)));
            if line == b"initial-config" {
                initial_config = Some(values.collect());
                continue;
            }
            for value in values {
                line.push(b' ');
                line.extend(quote(&value).bytes());
            }
            lines.push(line);
        }
        let file = file.map(|file| OsString::from_vec(file).into());
        Self { file, stdin, is_sentinel, initial_config, lines }
    }
}

/// Tells whether there is a `--sentinel`, and removes each that does not start a `sentinel` line.
fn take_sentinel_flag(args: &mut Vec<Vec<u8>>) -> bool {
    let is_given = args.iter().any(|arg| arg == b"--sentinel");
    for index in (0..args.len()).rev() {
        let values = args[index + 1..].iter().take_while(|arg| !arg.starts_with(b"--"));
        if args[index] == b"--sentinel" && values.take(2).count() < 2 {
            args.remove(index);
        }
    }
    is_given
}
