//! Values of several words.

use redoubt_datastructures::number::{parse_f64, parse_i64};

use super::number::parse_size;
use super::{Outcome, Syntax, WRONG_ARITY, not_one_of, utf8};
use crate::text;
use crate::values::{Arguments, OutputLimit, OutputLimits, Primary, SaveRule, ShutdownFlags};

/// The written form of a value of several words. [`Words`] makes it a [`Syntax`].
pub(crate) trait WordList {
    type Value: Default;

    /// The valid values, in Markdown.
    const DESCRIPTION: &str;
    /// Whether a line adds to the lines before it, unless it is empty.
    const ACCUMULATES: bool = false;
    /// How many words a rewritten line holds.
    const WORDS_PER_LINE: usize = usize::MAX;

    fn apply(value: &mut Self::Value, words: &[&[u8]]) -> Outcome;

    fn words(value: &Self::Value) -> Vec<String>;
}

/// Words are separate arguments of a line, or one argument with spaces between them.
pub(crate) struct Words<L>(pub(crate) L);

fn split(text: &[u8]) -> Vec<&[u8]> {
    if text.is_empty() { Vec::new() } else { text.split(|byte| *byte == b' ').collect() }
}

impl<L: WordList> Syntax<L::Value> for Words<L> {
    fn describe(&self) -> String {
        L::DESCRIPTION.into()
    }

    fn parse(&self, text: &[u8]) -> Outcome<L::Value> {
        let mut value = L::Value::default();
        L::apply(&mut value, &split(text))?;
        Ok(value)
    }

    fn format(&self, value: &L::Value) -> Vec<u8> {
        L::words(value).join(" ").into_bytes()
    }

    fn set(&self, value: &mut L::Value, text: &[u8]) -> Outcome {
        if L::ACCUMULATES {
            *value = L::Value::default();
        }
        L::apply(value, &split(text))
    }

    fn read_line(&self, value: &mut L::Value, args: &[Vec<u8>], is_first: bool) -> Outcome {
        if args.iter().any(|arg| arg.starts_with(b"#")) {
            return Err(WRONG_ARITY.into());
        }
        let words = args.iter().flat_map(|arg| arg.split(u8::is_ascii_whitespace));
        let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
        if L::ACCUMULATES && (is_first || words.is_empty()) {
            *value = L::Value::default();
        }
        L::apply(value, &words)
    }

    fn lines(&self, value: &L::Value) -> Vec<String> {
        let words: Vec<_> =
            L::words(value).iter().map(|word| text::word(word.as_bytes())).collect();
        if words.is_empty() {
            return vec![text::word(b"")];
        }
        words.chunks(L::WORDS_PER_LINE).map(|line| line.join(" ")).collect()
    }

    fn overriding_lines(&self, value: &L::Value) -> Vec<String> {
        let reset = L::ACCUMULATES.then(|| text::word(b""));
        reset.into_iter().chain(self.lines(value)).collect()
    }
}

fn parse_count(word: &[u8]) -> Option<u64> {
    parse_i64(word)?.try_into().ok()
}

pub(crate) struct Addresses;

impl WordList for Addresses {
    type Value = Vec<String>;
    const DESCRIPTION: &str = "up to 16 addresses";

    fn apply(value: &mut Vec<String>, words: &[&[u8]]) -> Outcome {
        if words.len() > 16 {
            return Err("Too many bind addresses specified.".into());
        }
        let is_address =
            |word: &&[u8]| word.iter().all(|byte| byte.is_ascii_graphic() && *byte != b'#');
        if !words.iter().all(is_address) {
            return Err("arguments must be IP addresses or host names".into());
        }
        let words = words.iter().filter(|word| !word.is_empty());
        *value = words.map(|word| utf8(word)).collect::<Outcome<_>>()?;
        Ok(())
    }

    fn words(value: &Vec<String>) -> Vec<String> {
        value.clone()
    }
}

pub(crate) struct SaveRules;

impl WordList for SaveRules {
    type Value = Vec<SaveRule>;
    const DESCRIPTION: &str = "pairs of seconds and changes";
    const ACCUMULATES: bool = true;
    const WORDS_PER_LINE: usize = 2;

    fn apply(value: &mut Vec<SaveRule>, words: &[&[u8]]) -> Outcome {
        for pair in words.chunks(2) {
            let (Some(seconds @ 1..), Some(changes)) =
                (parse_count(pair[0]), pair.get(1).and_then(|word| parse_count(word)))
            else {
                return Err("Invalid save parameters".into());
            };
            value.push(SaveRule { seconds, changes });
        }
        Ok(())
    }

    fn words(value: &Vec<SaveRule>) -> Vec<String> {
        value.iter().flat_map(|rule| [rule.seconds, rule.changes]).map(|n| n.to_string()).collect()
    }
}

/// Classes that are not named keep their limits.
pub(crate) struct BufferLimits;

impl WordList for BufferLimits {
    type Value = OutputLimits;
    const DESCRIPTION: &str = "`normal`, `replica` or `pubsub`, then hard size, soft size, seconds";
    const WORDS_PER_LINE: usize = 4;

    fn apply(value: &mut OutputLimits, words: &[&[u8]]) -> Outcome {
        let (groups, []) = words.as_chunks() else {
            return Err("Wrong number of arguments in buffer limit configuration.".into());
        };
        let size = |word| usize::try_from(parse_size(word)?).ok();
        for [class, hard, soft, seconds] in groups {
            let limit = match &class.to_ascii_lowercase()[..] {
                b"normal" => &mut value.normal,
                b"replica" | b"slave" => &mut value.replica,
                b"pubsub" => &mut value.pubsub,
                _ => {
                    return Err(
                        "Invalid client class specified in buffer limit configuration.".into()
                    );
                }
            };
            let ((hard, soft), soft_seconds) = (size(hard)
                .zip(size(soft))
                .zip(parse_count(seconds)))
            .ok_or("Error in hard, soft or soft_seconds setting in buffer limit configuration.")?;
            *limit = OutputLimit { hard, soft, soft_seconds };
        }
        Ok(())
    }

    fn words(value: &OutputLimits) -> Vec<String> {
        [("normal", value.normal), ("slave", value.replica), ("pubsub", value.pubsub)]
            .into_iter()
            .flat_map(|(class, OutputLimit { hard, soft, soft_seconds })| {
                [class.into(), hard.to_string(), soft.to_string(), soft_seconds.to_string()]
            })
            .collect()
    }
}

pub(crate) struct Shutdown;

const SHUTDOWN_WORDS: [(&str, ShutdownFlags); 6] = [
    ("default", ShutdownFlags::empty()),
    ("save", ShutdownFlags::SAVE),
    ("nosave", ShutdownFlags::NOSAVE),
    ("now", ShutdownFlags::NOW),
    ("force", ShutdownFlags::FORCE),
    ("failover", ShutdownFlags::FAILOVER),
];

impl WordList for Shutdown {
    type Value = ShutdownFlags;
    const DESCRIPTION: &str = "`default`, or any of `save` or `nosave`, `now`, `force`, `failover`";

    fn apply(value: &mut ShutdownFlags, words: &[&[u8]]) -> Outcome {
        let flag = |word: &&[u8]| {
            let is_word = |name: &str| word.eq_ignore_ascii_case(name.as_bytes());
            SHUTDOWN_WORDS.iter().find(|(name, _)| is_word(name)).map(|(_, flag)| *flag)
        };
        let flags: ShutdownFlags = (words.iter().map(flag).collect::<Option<_>>())
            .filter(|_| !words.is_empty())
            .ok_or_else(|| not_one_of(SHUTDOWN_WORDS.iter().map(|(name, _)| *name)))?;
        if flags.contains(ShutdownFlags::SAVE | ShutdownFlags::NOSAVE) {
            return Err("shutdown options SAVE and NOSAVE can't be used simultaneously".into());
        }
        *value = flags;
        Ok(())
    }

    fn words(value: &ShutdownFlags) -> Vec<String> {
        let set =
            SHUTDOWN_WORDS.iter().filter(|(_, flag)| value.intersects(*flag) || value == flag);
        set.map(|(name, _)| name.to_string()).collect()
    }
}

pub(crate) struct HostAndPort;

impl WordList for HostAndPort {
    type Value = Option<Primary>;
    const DESCRIPTION: &str = "host and port, or `no one`";

    fn apply(value: &mut Option<Primary>, words: &[&[u8]]) -> Outcome {
        *value = match words {
            [] => None,
            [no, one] if no.eq_ignore_ascii_case(b"no") && one.eq_ignore_ascii_case(b"one") => None,
            [host, port] => {
                let port = parse_count(port).and_then(|port| port.try_into().ok());
                Some(Primary { host: utf8(host)?, port: port.ok_or("Invalid master port")? })
            }
            _ => return Err(WRONG_ARITY.into()),
        };
        Ok(())
    }

    fn words(value: &Option<Primary>) -> Vec<String> {
        value.iter().flat_map(|Primary { host, port }| [host.clone(), port.to_string()]).collect()
    }
}

pub(crate) struct OomScores;

impl WordList for OomScores {
    type Value = [i64; 3];
    const DESCRIPTION: &str = "three of -2000 to 2000";

    fn apply(value: &mut [i64; 3], words: &[&[u8]]) -> Outcome {
        if words.len() != value.len() {
            return Err(WRONG_ARITY.into());
        }
        for (score, word) in value.iter_mut().zip(words) {
            *score = (parse_i64(word).filter(|score| (-2000..=2000).contains(score)))
                .ok_or("Invalid oom-score-adj-values, elements must be between -2000 and 2000.")?;
        }
        Ok(())
    }

    fn words(value: &[i64; 3]) -> Vec<String> {
        value.iter().map(i64::to_string).collect()
    }
}

pub(crate) struct Percentiles;

impl WordList for Percentiles {
    type Value = Vec<f64>;
    const DESCRIPTION: &str = "numbers from 0 to 100";

    fn apply(value: &mut Vec<f64>, words: &[&[u8]]) -> Outcome {
        const NAME: &str = "latency-tracking-info-percentiles";
        let percentile = |word: &&[u8]| match parse_f64(word) {
            Some(percentile @ 0.0..=100.0) => Ok(percentile),
            Some(_) => Err(format!("{NAME} parameters should sit between [0.0,100.0]")),
            None => Err(format!("Invalid {NAME} parameters")),
        };
        *value = words.iter().map(percentile).collect::<Outcome<_>>()?;
        Ok(())
    }

    fn words(value: &Vec<f64>) -> Vec<String> {
        let trim = |text: String| text.trim_end_matches('0').trim_end_matches('.').to_owned();
        value.iter().map(|percentile| trim(format!("{percentile:.6}"))).collect()
    }
}

/// A directive of which every line counts, with bounds on the number of its arguments.
pub(crate) struct Repeated(pub(crate) usize, pub(crate) usize);

impl Syntax<Vec<Arguments>> for Repeated {
    fn describe(&self) -> String {
        "a line for each".into()
    }

    fn parse(&self, text: &[u8]) -> Outcome<Vec<Arguments>> {
        text::lines(text).map(|line| text::words(line).map_err(|error| error.to_string())).collect()
    }

    fn format(&self, value: &Vec<Arguments>) -> Vec<u8> {
        self.lines(value).join("\n").into_bytes()
    }

    fn read_line(&self, value: &mut Vec<Arguments>, args: &[Vec<u8>], _is_first: bool) -> Outcome {
        if !(self.0..=self.1).contains(&args.len()) {
            return Err(WRONG_ARITY.into());
        }
        value.push(args.to_vec());
        Ok(())
    }

    fn lines(&self, value: &Vec<Arguments>) -> Vec<String> {
        let line = |args: &Arguments| args.iter().map(|arg| text::word(arg)).collect::<Vec<_>>();
        value.iter().map(|args| line(args).join(" ")).collect()
    }
}
