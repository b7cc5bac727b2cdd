//! Commands that send and receive messages.

use crate::table::rows::*;

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let anytime = F::PUBSUB | F::LOADING | F::STALE;
    let (listen, send) = (anytime | F::NOSCRIPT, anytime | F::FAST | F::MAY_REPLICATE);
    vec![
        hosted("publish", 3).flags(send)
            .docs("2.0.0", "channel message", "Send a message to a channel's subscribers."),
        hosted("subscribe", -2).flags(listen)
            .docs("2.0.0", "channel [channel ...]", "Receive the messages of channels."),
        hosted("unsubscribe", -1).flags(listen)
            .docs("2.0.0", "[channel [channel ...]]", "Leave these channels, or all."),
        hosted("psubscribe", -2).flags(listen)
            .docs("2.0.0", "pattern [pattern ...]", "Receive the messages of every channel that matches a pattern."),
        hosted("punsubscribe", -1).flags(listen)
            .docs("2.0.0", "[pattern [pattern ...]]", "Drop these patterns, or all."),
        hosted("spublish", 3).flags(send).key(K::NOT_KEY)
            .docs("7.0.0", "shardchannel message", "Send a message to the subscribers of a channel that belongs to a slot."),
        hosted("ssubscribe", -2).flags(listen).keys(KeySpec::from(1, K::NOT_KEY))
            .docs("7.0.0", "shardchannel [shardchannel ...]", "Receive the messages of channels that belong to a slot."),
        hosted("sunsubscribe", -1).flags(listen).keys(KeySpec::from(1, K::NOT_KEY))
            .docs("7.0.0", "[shardchannel [shardchannel ...]]", "Leave these shard channels, or all."),

        container("pubsub").docs("2.8.0", "", "Look at subscriptions."),
        hosted("pubsub|channels", -2).flags(anytime)
            .docs("2.8.0", "[pattern]", "List the channels that have subscribers."),
        hosted("pubsub|numsub", -2).flags(anytime)
            .docs("2.8.0", "[channel [channel ...]]", "Count the subscribers of channels."),
        hosted("pubsub|numpat", 2).flags(anytime)
            .docs("2.8.0", "", "Count the patterns that have subscribers."),
        hosted("pubsub|shardchannels", -2).flags(anytime)
            .docs("7.0.0", "[pattern]", "List the shard channels that have subscribers."),
        hosted("pubsub|shardnumsub", -2).flags(anytime)
            .docs("7.0.0", "[shardchannel [shardchannel ...]]", "Count the subscribers of shard channels."),
        help("pubsub|help", "6.2.0"),
    ]
}
