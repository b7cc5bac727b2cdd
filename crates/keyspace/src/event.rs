//! What can happen to a key, under the names that keyspace notifications use.

/// The group by which `notify-keyspace-events` selects an event.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
#[expect(missing_docs, reason = "each is named for what it selects")]
pub enum EventClass {
    Generic,
    String,
    List,
    Set,
    Hash,
    SortedSet,
    Stream,
    /// Changes to Bloom filters, which Redis has in a module.
    Module,
    Expired,
    Evicted,
    KeyMiss,
    New,
    /// Changes that no subscriber hears of.
    Unannounced,
}

macro_rules! events {
    ($($class:ident: $($event:ident $name:literal),+;)*) => {
        /// Something that happened to a key.
        #[derive(Clone, Copy, Debug, Eq, PartialEq)]
        pub enum Event {
            $($(#[doc = concat!("`", $name, "`")] $event,)+)*
        }

        impl Event {
            /// The name that subscribers see.
            pub fn name(self) -> &'static str {
                match self {
                    $($(Self::$event => $name,)+)*
                }
            }

            /// The group that it belongs to.
            pub fn class(self) -> EventClass {
                match self {
                    $($(Self::$event)|+ => EventClass::$class,)*
                }
            }
        }
    };
}

events! {
    Generic: Del "del", Expire "expire", Persist "persist", RenameFrom "rename_from", RenameTo "rename_to",
        MoveFrom "move_from", MoveTo "move_to", CopyTo "copy_to", Restore "restore";
    String: Set "set", SetRange "setrange", Append "append", IncrBy "incrby", IncrByFloat "incrbyfloat",
        SetBit "setbit", PfAdd "pfadd";
    List: LPush "lpush", RPush "rpush", LPop "lpop", RPop "rpop", LInsert "linsert", LSet "lset",
        LRem "lrem", LTrim "ltrim", SortStore "sortstore";
    Set: SAdd "sadd", SRem "srem", SPop "spop", SInterStore "sinterstore", SUnionStore "sunionstore",
        SDiffStore "sdiffstore";
    Hash: HSet "hset", HDel "hdel", HIncrBy "hincrby", HIncrByFloat "hincrbyfloat",
        HExpire "hexpire", HPersist "hpersist", HExpired "hexpired";
    SortedSet: ZAdd "zadd", ZIncr "zincr", ZRem "zrem", ZPopMin "zpopmin", ZPopMax "zpopmax",
        ZRemRangeByScore "zremrangebyscore", ZRemRangeByRank "zremrangebyrank",
        ZRemRangeByLex "zremrangebylex", ZInterStore "zinterstore", ZUnionStore "zunionstore",
        ZDiffStore "zdiffstore", ZRangeStore "zrangestore", GeoRadiusStore "georadiusstore",
        GeoSearchStore "geosearchstore";
    Stream: XAdd "xadd", XTrim "xtrim", XDel "xdel", XSetId "xsetid", XGroupCreate "xgroup-create",
        XGroupSetId "xgroup-setid", XGroupDestroy "xgroup-destroy",
        XGroupCreateConsumer "xgroup-createconsumer", XGroupDelConsumer "xgroup-delconsumer";
    Module: BfReserve "bf.reserve", BfAdd "bf.add", BfLoadChunk "bf.loadchunk";
    Expired: Expired "expired";
    Evicted: Evicted "evicted";
    KeyMiss: KeyMiss "keymiss";
    New: New "new";
    Unannounced: StreamMade "stream-made", GroupProgress "group-progress",
        LeaseVoided "lease-voided", Unannounced "unannounced";
}

impl Event {
    /// Whether the key differs afterwards, to those who watch or cache it.
    pub fn is_modification(self) -> bool {
        match self.class() {
            EventClass::KeyMiss | EventClass::New => false,
            EventClass::Stream => matches!(self, Self::XAdd | Self::XTrim | Self::XDel),
            _ => !matches!(self, Self::GroupProgress | Self::LeaseVoided),
        }
    }
}
