//! SORT: the elements of a collection in order, weighed by and joined with other keys.

mod options;
mod pattern;

use std::cmp::Ordering;
use std::ops::Range;

use redoubt_datastructures::element::Element;
use redoubt_datastructures::number::parse_f64;
use redoubt_datastructures::quicklist::End;
use redoubt_keyspace::{Event, List, ValueRef};

use self::options::Options;
use crate::table::rows::*;
use crate::table::{Begin, Extent};
use crate::{Args, Context, Error, Outcome};

#[rustfmt::skip]
pub(crate) fn rows() -> Vec<Command> {
    let fetch = K::RO | K::ACCESS;
    let categories = Categories::SET | Categories::SORTED_SET | Categories::LIST | Categories::DANGEROUS;
    let unknown = |flags| KeySpec { flags, begin: Begin::Unknown, extent: Extent::Unknown };
    vec![
        row("sort", -2, |cx, args| sort(cx, args, true)).flags(F::WRITE | F::DENYOOM).categories(categories)
            .key(fetch).keys(unknown(fetch)).keys(unknown(K::OW | K::UPDATE)).key_finder(options::keys)
            .docs("1.0.0", "key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] [ASC | DESC] [ALPHA] [STORE destination]",
                "Sort the elements of a list, set or sorted set, and return or store them."),
        row("sort_ro", -2, |cx, args| sort(cx, args, false)).flags(F::READONLY).categories(categories).key(fetch).keys(unknown(fetch))
            .docs("7.0.0", "key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] [ASC | DESC] [ALPHA]",
                "Sort the elements of a list, set or sorted set."),
    ]
}

/// Copies of strings in one buffer. Looking up other keys may change the keyspace.
#[derive(Default)]
struct Texts(Vec<u8>);

impl Texts {
    fn keep(&mut self, element: Element) -> Range<usize> {
        let start = self.0.len();
        element.with_bytes(|bytes| self.0.extend_from_slice(bytes));
        start..self.0.len()
    }

    fn get(&self, text: &Range<usize>) -> &[u8] {
        &self.0[text.clone()]
    }
}

fn sort(cx: &mut Context, mut args: Args, may_store: bool) -> Outcome {
    let key = args.bytes()?;
    let mut options = Options::read(cx, key, args, may_store)?;
    let value = cx.db.get(key).map(|entry| entry.value());
    let is_set = matches!(value, Some(ValueRef::Set(_)));
    if is_set && options.keeps_order && (options.destination.is_some() || cx.is_scripted) {
        // A set has no order to keep, and these results must be the same on every server.
        options = Options { keeps_order: false, is_alphabetic: true, weights: None, ..options };
    }

    let mut texts = Texts::default();
    let mut elements = value.map_or(Ok(Vec::new()), |value| copy(value, &options, &mut texts))?;
    if !options.keeps_order {
        if is_set && options.is_alphabetic && options.weights.is_some() {
            // Elements of equal weight stay in the order that they come in.
            elements.sort_unstable_by_key(|element| texts.get(element));
        }
        elements = in_order(cx, &options, elements, &texts)?;
    }

    let elements = elements.iter().map(|element| texts.get(element));
    let (limits, mut name, mut list) = (cx.db.limits(), Vec::new(), List::default());
    let len = elements.len() * options.columns.len();
    if options.destination.is_none() {
        cx.reply.array(len);
    }
    for element in elements {
        for column in &options.columns {
            let found = column.look_up(&mut cx.db, element, &mut name);
            if options.destination.is_some() {
                let found = found.unwrap_or(Element::Bytes(b""));
                found.with_bytes(|bytes| list.push(End::Back, bytes, &limits));
            } else if cx.reply.exceeds_limit() {
                return Ok(());
            } else {
                cx.reply.element_or_null(found);
            }
        }
    }
    if let Some(destination) = options.destination {
        cx.reply.count(len);
        cx.db.place(destination).set_or_remove(list, Event::SortStore);
    }
    Ok(())
}

/// The elements to sort or, if their order is kept, just those of the result.
fn copy(value: ValueRef, options: &Options, texts: &mut Texts) -> Result<Vec<Range<usize>>, Error> {
    let is_reversed = options.keeps_order && options.is_descending;
    let window = |len| if options.keeps_order { options.window(len) } else { 0..len };
    let ranks = |len| match window(len) {
        window if is_reversed => len - window.end..len - window.start,
        window => window,
    };
    let keep = |element| texts.keep(element);
    let mut elements: Vec<_> = match value {
        ValueRef::List(list) => list.range(ranks(list.len())).map(keep).collect(),
        ValueRef::SortedSet(set) => {
            set.range(ranks(set.len()), false).map(|(member, _)| member).map(keep).collect()
        }
        ValueRef::Set(set) => {
            let window = window(set.len());
            return Ok(set.iter().take(window.end).skip(window.start).map(keep).collect());
        }
        _ => return Err(Error::WrongType),
    };
    if is_reversed {
        elements.reverse();
    }
    Ok(elements)
}

/// The elements of the result.
fn in_order(
    cx: &mut Context,
    options: &Options,
    elements: Vec<Range<usize>>,
    texts: &Texts,
) -> Result<Vec<Range<usize>>, Error> {
    let by = options.weights.as_ref().unwrap_or(&pattern::Pattern::Element);
    let mut name = Vec::new();
    let order = if options.is_alphabetic {
        let mut kept = Texts::default();
        let weights = elements.iter().map(|element| {
            by.look_up(&mut cx.db, texts.get(element), &mut name).map(|weight| kept.keep(weight))
        });
        let weights: Vec<_> = weights.collect();
        let weights = weights.iter().map(|weight| weight.as_ref().map(|weight| kept.get(weight)));
        arrange(options, weights.zip(0..).collect(), |a, b| a.0.cmp(&b.0))
    } else {
        let weights = elements.iter().zip(0..).map(|(element, at)| {
            let weight = by.look_up(&mut cx.db, texts.get(element), &mut name);
            Some((weight.map_or(Some(0.0), as_number)?, at))
        });
        let weights = weights
            .collect::<Option<_>>()
            .ok_or(Error::Invalid("One or more scores can't be converted into double"))?;
        let text = |at: usize| texts.get(&elements[at]);
        arrange(options, weights, |a, b| a.0.total_cmp(&b.0).then_with(|| text(a.1).cmp(text(b.1))))
    };
    Ok(order.into_iter().map(|at| elements[at].clone()).collect())
}

/// The positions of the items that LIMIT selects, in order. Only those are fully sorted.
fn arrange<W>(
    options: &Options,
    mut items: Vec<(W, usize)>,
    compare: impl Fn(&(W, usize), &(W, usize)) -> Ordering,
) -> Vec<usize> {
    let order = |a: &(W, usize), b: &(W, usize)| {
        if options.is_descending { compare(b, a) } else { compare(a, b) }.then(a.1.cmp(&b.1))
    };
    let window = options.window(items.len());
    if window.end < items.len() {
        items.select_nth_unstable_by(window.end, order);
        items.truncate(window.end);
    }
    if (1..items.len()).contains(&window.start) {
        items.select_nth_unstable_by(window.start, order);
    }
    items[window.clone()].sort_unstable_by(order);
    items[window].iter().map(|&(_, at)| at).collect()
}

/// A weight is read as C reads a number: after any spaces, up to a NUL, and zero if it is empty.
fn as_number(weight: Element) -> Option<f64> {
    match weight {
        Element::Int(number) => Some(number as f64),
        Element::Bytes(bytes) => match bytes.split(|&byte| byte == 0).next()? {
            [] => Some(0.0),
            // Adding zero makes -0 equal to 0 in the total order.
            text => parse_f64(text.trim_ascii_start()).map(|number| number + 0.0),
        },
    }
}
