//! The flags, categories and groups that describe a command.

use bitflags::bitflags;

macro_rules! named_flags {
    ($(#[$doc:meta])* $type:ident in $module:ident { $($flag:ident $name:literal,)* }) => {
        #[expect(non_camel_case_types, clippy::upper_case_acronyms, reason = "one variant per flag numbers the bits")]
        enum $module { $($flag,)* }

        bitflags! {
            $(#[$doc])*
            #[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
            pub struct $type: u32 {
                $(#[doc = concat!("`", $name, "`")] const $flag = 1 << $module::$flag as u32;)*
            }
        }

        impl $type {
            /// Each flag that is set, with the name that clients know it by.
            pub fn named(self) -> impl Iterator<Item = (Self, &'static str)> + Clone {
                [$((Self::$flag, $name)),*].into_iter().filter(move |(flag, _)| self.contains(*flag))
            }
        }
    };
}

named_flags! {
    /// How a command behaves, and when it may run.
    Flags in FlagBit {
        WRITE "write",
        READONLY "readonly",
        DENYOOM "denyoom",
        ADMIN "admin",
        PUBSUB "pubsub",
        NOSCRIPT "noscript",
        BLOCKING "blocking",
        LOADING "loading",
        STALE "stale",
        SKIP_MONITOR "skip_monitor",
        SKIP_SLOWLOG "skip_slowlog",
        ASKING "asking",
        FAST "fast",
        NO_AUTH "no_auth",
        MAY_REPLICATE "may_replicate",
        NO_MANDATORY_KEYS "no_mandatory_keys",
        NO_ASYNC_LOADING "no_async_loading",
        NO_MULTI "no_multi",
        MOVABLE_KEYS "movablekeys",
        ALLOW_BUSY "allow_busy",
    }
}

named_flags! {
    /// The ACL categories of a command.
    Categories in CategoryBit {
        KEYSPACE "keyspace",
        READ "read",
        WRITE "write",
        SET "set",
        SORTED_SET "sortedset",
        LIST "list",
        HASH "hash",
        STRING "string",
        BITMAP "bitmap",
        HYPERLOGLOG "hyperloglog",
        GEO "geo",
        STREAM "stream",
        PUBSUB "pubsub",
        ADMIN "admin",
        FAST "fast",
        SLOW "slow",
        BLOCKING "blocking",
        DANGEROUS "dangerous",
        CONNECTION "connection",
        TRANSACTION "transaction",
        SCRIPTING "scripting",
        BLOOM "bloom",
    }
}

named_flags! {
    /// What a command does with a key.
    KeyFlags in KeyFlagBit {
        RO "RO",
        RW "RW",
        OW "OW",
        RM "RM",
        ACCESS "access",
        UPDATE "update",
        INSERT "insert",
        DELETE "delete",
        NOT_KEY "not_key",
        INCOMPLETE "incomplete",
        VARIABLE_FLAGS "variable_flags",
    }
}

impl Flags {
    /// The categories that follow from these flags.
    pub(super) fn implied_categories(self) -> Categories {
        let mut categories =
            if self.contains(Self::FAST) { Categories::FAST } else { Categories::SLOW };
        for (flag, implied) in [
            (Self::WRITE, Categories::WRITE),
            (Self::READONLY, Categories::READ),
            (Self::ADMIN, Categories::ADMIN | Categories::DANGEROUS),
            (Self::PUBSUB, Categories::PUBSUB),
            (Self::BLOCKING, Categories::BLOCKING),
        ] {
            if self.contains(flag) {
                categories |= implied;
            }
        }
        categories
    }
}

macro_rules! groups {
    ($($group:ident $name:literal [$($category:ident)?],)*) => {
        /// The chapter of the manual that a command is in.
        #[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
        pub enum Group {
            $(#[doc = concat!("`", $name, "`")] $group,)*
        }

        impl Group {
            /// The name that COMMAND DOCS reports.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$group => $name,)*
                }
            }

            /// The category that all commands of the group have, if any.
            pub(super) fn implied_categories(self) -> Categories {
                match self {
                    $(Self::$group => Categories::empty() $(| Categories::$category)?,)*
                }
            }
        }
    };
}

groups! {
    String "string" [STRING],
    List "list" [LIST],
    Hash "hash" [HASH],
    Stream "stream" [STREAM],
    Set "set" [SET],
    SortedSet "sorted-set" [SORTED_SET],
    Bitmap "bitmap" [BITMAP],
    HyperLogLog "hyperloglog" [HYPERLOGLOG],
    Geo "geo" [GEO],
    Bloom "bf" [BLOOM],
    Generic "generic" [KEYSPACE],
    PubSub "pubsub" [],
    Transactions "transactions" [TRANSACTION],
    Scripting "scripting" [SCRIPTING],
    Connection "connection" [CONNECTION],
    Server "server" [],
    Cluster "cluster" [],
    Sentinel "sentinel" [],
}
