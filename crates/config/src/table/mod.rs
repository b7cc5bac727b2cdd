//! The table of options. Each topic's file holds its rows, and `table!` joins them into [`Config`]
//! and the list of their [`Spec`]s. A row reads:
//!
//! ```text
//! /// The description, for the field and for the reference page.
//! field_name | "old-name": Type = "default", Syntax, TRAITS, SUPPORT;
//! ```
//!
//! The option's name is the field's, with hyphens. The default is written as CONFIG GET gives it.
//! When a feature arrives, its rows' last word becomes `EFFECTIVE`.

mod cluster;
mod data;
mod network;
mod persistence;
mod process;
mod replication;
mod security;

use std::fmt;
use std::net::IpAddr;
use std::path::PathBuf;
use std::sync::LazyLock;

use crate::spec::Support::{self, NoEffect};
use crate::spec::{FILE_ONLY, Field, HIDDEN, IMMUTABLE, MUTABLE, PROTECTED, SENSITIVE, Spec};
use crate::syntax::*;
use crate::values::*;

// The bounds of the C types in which Redis keeps its numbers.
const INT_MIN: i128 = i32::MIN as i128;
const INT: i128 = i32::MAX as i128;
const UINT: i128 = u32::MAX as i128;
const LONG: i128 = i64::MAX as i128;
const ULONG: i128 = u64::MAX as i128;

const PORT: Int = Int(0, 65535);

const EFFECTIVE: Support = Support::Effective;
const RESTRICTED: Support = Support::Restricted;
const INTERNAL: Support = NoEffect("It tunes Redis's own implementation.");
const COSMETIC: Support = NoEffect("There is no logo, and the process keeps its title.");
const ALWAYS_CHECKED: Support = NoEffect("Serialised values are always checked in full.");
const ALWAYS_READING: Support = NoEffect("I/O threads always read as well as write.");
const BYTEWISE: Support = NoEffect("Text is always compared byte by byte.");
const NO_DH: Support = NoEffect("TLS keys are always exchanged on elliptic curves.");
const NO_FORK: Support = NoEffect("The server never forks to save.");
const NO_LIST_LZF: Support = NoEffect("Lists are not compressed in memory.");
const NO_MODULES: Support = NoEffect("Modules cannot be loaded.");
const NO_PINNING: Support = NoEffect("No thread is pinned to a CPU.");

/// Directives of one argument that a file may hold, and that are dropped: those that Redis has
/// retired, and the tuning that Valkey's stock file adds.
pub(crate) const IGNORED: [&str; 11] = [
    "list-max-ziplist-entries",
    "list-max-ziplist-value",
    "lua-replicate-commands",
    "commandlog-execution-slower-than",
    "commandlog-large-reply-max-len",
    "commandlog-large-request-max-len",
    "commandlog-reply-larger-than",
    "commandlog-request-larger-than",
    "commandlog-slow-execution-max-len",
    "dual-channel-replication-enabled",
    "rdb-version-check",
];

pub(crate) struct Topic {
    pub(crate) title: &'static str,
    pub(crate) options: Vec<Spec>,
}

pub(crate) fn options() -> impl Iterator<Item = &'static Spec> {
    TOPICS.iter().flat_map(|topic| &topic.options)
}

/// While modules are left in the brackets, asks the next one to add its rows and call back. With
/// all rows at hand, defines the items.
macro_rules! table {
    ([$next:ident $($later:ident)*] $($rows:tt)*) => {
        $next::rows! { [$($later)*] $($rows)* }
    };
    ([] $($title:literal {$(
        $(#[doc = $doc:literal])+
        $field:ident $(| $old_name:literal)?: $type:ty = $default:literal,
        $syntax:expr, $traits:expr, $support:expr;
    )+})+) => {
        /// The value of every option. An empty string or path means that the option is not set.
        #[derive(Clone, PartialEq)]
        pub struct Config {
            $($($(#[doc = $doc])+ pub $field: $type,)+)+
        }

        static DEFAULT: LazyLock<Config> = LazyLock::new(|| Config {
            $($($field: $syntax.parse($default.as_bytes()).expect("a default is valid"),)+)+
        });

        pub(crate) static TOPICS: LazyLock<Vec<Topic>> = LazyLock::new(|| vec![$(Topic {
            title: $title,
            options: vec![$(Spec {
                name: stringify!($field).replace('_', "-"),
                old_name: [$($old_name)?].first().copied(),
                description: concat!($($doc),+).trim(),
                default: $default,
                traits: $traits,
                support: $support,
                field: Box::new(Field {
                    syntax: $syntax,
                    get: |config| &config.$field,
                    get_mut: |config| &mut config.$field,
                }),
            }),+],
        }),+]);
    };
}

table! { [network process security data persistence replication cluster] }

impl Default for Config {
    fn default() -> Self {
        DEFAULT.clone()
    }
}

/// Shows the options that differ from their defaults, and no secret.
impl fmt::Debug for Config {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Config");
        for spec in options().filter(|spec| !spec.agrees(self, &DEFAULT)) {
            if spec.traits.contains(SENSITIVE) {
                fields.field(&spec.name, &"(redacted)");
            } else {
                fields.field(&spec.name, &String::from_utf8_lossy(&spec.field.format(self)));
            }
        }
        fields.finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn every_default_is_written_as_config_get_gives_it() {
        for spec in options() {
            assert_eq!(spec.field.format(&DEFAULT), spec.default.as_bytes(), "{}", spec.name);
        }
    }

    #[test]
    fn no_name_is_used_twice() {
        let mut seen = HashSet::new();
        for name in options().flat_map(Spec::names).chain(IGNORED) {
            assert!(seen.insert(name), "{name}");
        }
    }
}
