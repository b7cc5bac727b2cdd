//! The `vars` line of `nodes.conf`. Redis skips the names in it that it does not know.

use std::fmt;

use crate::{Epoch, MoveId, NodeId, Offer, SlotRange, SlotSet};

#[derive(Clone, Debug, Default, Eq, PartialEq)]
pub(crate) struct Variables {
    pub current_epoch: Epoch,
    pub last_vote_epoch: Epoch,
    /// The slots whose owners have stopped claiming them.
    pub unclaimed: SlotSet,
    /// The slots in which keys are copies, unless this node's shard owns them.
    pub copies: SlotSet,
    /// The open offer of this node or, if it is a replica, of its primary.
    pub offer: Option<Offer>,
}

impl Variables {
    /// Reads the words that follow `vars`.
    pub fn parse<'a>(mut words: impl Iterator<Item = &'a str>) -> Result<Self, String> {
        let (mut variables, mut current, mut vote) = (Self::default(), None, None);
        while let Some(name) = words.next() {
            let value = words.next().unwrap_or_default();
            let epoch = || Epoch::parse(value).ok_or(format!("{name} is not a valid epoch"));
            let slots = || parse_slots(value).ok_or(format!("{name} is not a list of slots"));
            match name {
                "currentEpoch" => current = Some(epoch()?),
                "lastVoteEpoch" => vote = Some(epoch()?),
                "unclaimed" => variables.unclaimed = slots()?,
                "copies" => variables.copies = slots()?,
                "offer" => variables.offer = Some(parse_offer(value).ok_or("offer is not valid")?),
                _ => {}
            }
        }
        (variables.current_epoch, variables.last_vote_epoch) =
            current.zip(vote).ok_or("currentEpoch or lastVoteEpoch is missing")?;
        Ok(variables)
    }
}

impl fmt::Display for Variables {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (current, vote) = (self.current_epoch, self.last_vote_epoch);
        write!(f, "vars currentEpoch {current} lastVoteEpoch {vote}")?;
        let one_word = |slots: &SlotSet| slots.to_string().replace(' ', ",");
        for (name, slots) in [("unclaimed", &self.unclaimed), ("copies", &self.copies)] {
            if !slots.is_empty() {
                write!(f, " {name} {}", one_word(slots))?;
            }
        }
        if let Some(Offer { id, target, epoch, slots }) = &self.offer {
            write!(f, " offer {id}:{target}:{epoch}:{}", one_word(slots))?;
        }
        Ok(())
    }
}

fn parse_slots(word: &str) -> Option<SlotSet> {
    word.split(',').map(SlotRange::parse).collect()
}

fn parse_offer(word: &str) -> Option<Offer> {
    let [id, target, epoch, slots] = word.split(':').collect::<Vec<_>>()[..] else { return None };
    Some(Offer {
        id: MoveId::parse(id)?,
        target: NodeId::parse(target)?,
        epoch: Epoch::parse(epoch)?,
        slots: parse_slots(slots)?,
    })
}
