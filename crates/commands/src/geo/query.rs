//! The arguments of the commands that search an area.

use redoubt_datastructures::geohash::{Area, Point, Shape};
use redoubt_datastructures::number::parse_f64;
use redoubt_keyspace::SortedSet;

use super::places::{meters_in, place_of, read_point};
use crate::table::KeyFlags;
use crate::{Args, Error, Outcome};

/// Which of the search commands it is.
#[derive(Clone, Copy, Eq, PartialEq)]
pub(super) enum Form {
    Radius { by_member: bool, may_store: bool },
    Search,
    SearchStore,
}

#[derive(Clone, Copy)]
enum Center {
    /// A member's place, which is unknown if there is no key.
    Member(Option<Point>),
    Given(Point),
}

#[derive(Default)]
pub(super) struct Query<'a> {
    center: Option<Center>,
    shape: Option<Shape>,
    /// The meters in the unit of distances.
    pub unit: f64,
    pub with_distance: bool,
    pub with_hash: bool,
    pub with_place: bool,
    /// Whether the farthest comes first, if an order is asked for.
    pub is_descending: Option<bool>,
    pub count: Option<usize>,
    /// Whether any `count` members will do, rather than the nearest.
    pub takes_any: bool,
    pub destination: Option<&'a [u8]>,
    pub stores_distance: bool,
}

impl<'a> Query<'a> {
    /// Reads the arguments that follow the key of `set`.
    pub fn read(form: Form, set: Option<&SortedSet>, mut args: Args<'a>) -> Result<Self, Error> {
        let mut query = Self::default();
        match form {
            Form::Radius { by_member: true, .. } if set.is_none() => _ = args.take::<3>()?,
            Form::Radius { by_member, .. } => {
                query.center = Some(match by_member {
                    true => member_center(set, args.bytes()?)?,
                    false => Center::Given(read_point(&mut args)?),
                });
                query.read_circle(&mut args)?;
            }
            Form::Search => {}
            Form::SearchStore => query.destination = Some(args.all()[1]),
        }
        query.read_options(form, set, args)?;
        query.check(form, args.all()[0])?;
        Ok(query)
    }

    /// Where to search, unless there is no key to search in.
    pub fn area(&self) -> Option<Area> {
        let center = match self.center? {
            Center::Member(point) => point?,
            Center::Given(point) => point,
        };
        Some(Area { center, shape: self.shape? })
    }

    /// How many things are told of each member, besides its name.
    pub fn details(&self) -> usize {
        [self.with_distance, self.with_hash, self.with_place].map(usize::from).iter().sum()
    }

    fn read_options(&mut self, form: Form, set: Option<&SortedSet>, mut args: Args<'a>) -> Outcome {
        let is_search = matches!(form, Form::Search | Form::SearchStore);
        let may_store = matches!(form, Form::Radius { may_store: true, .. });
        while let Some(option) = args.keyword() {
            match (&*option, self.center, self.shape) {
                (b"withdist", ..) => self.with_distance = true,
                (b"withhash", ..) => self.with_hash = true,
                (b"withcoord", ..) => self.with_place = true,
                (b"any", ..) => self.takes_any = true,
                (b"asc", ..) => self.is_descending = Some(false),
                (b"desc", ..) => self.is_descending = Some(true),
                (b"count", ..) => match args.integer()? {
                    ..=0 => return Err(Error::Invalid("COUNT must be > 0")),
                    count => self.count = Some(count as usize),
                },
                (word @ (b"store" | b"storedist"), ..) if may_store => {
                    self.destination = Some(args.bytes()?);
                    self.stores_distance = word == b"storedist";
                }
                (b"storedist", ..) if form == Form::SearchStore => self.stores_distance = true,
                _ if !is_search => return Err(Error::Syntax),
                (b"frommember", None | Some(Center::Member(_)), _) => {
                    self.center = Some(member_center(set, args.bytes()?)?);
                }
                (b"fromlonlat", None | Some(Center::Given(_)), _) if args.len() >= 2 => {
                    self.center = Some(Center::Given(read_point(&mut args)?));
                }
                (b"byradius", _, None | Some(Shape::Circle(_))) => self.read_circle(&mut args)?,
                (b"bybox", _, None | Some(Shape::Box(..))) => self.read_box(&mut args)?,
                _ => return Err(Error::Syntax),
            }
        }
        Ok(())
    }

    fn read_circle(&mut self, args: &mut Args) -> Outcome {
        let [radius, unit] = args.take()?;
        let radius = parse_f64(radius).ok_or(Error::Invalid("need numeric radius"))?;
        if radius < 0.0 {
            return Err(Error::Invalid("radius cannot be negative"));
        }
        self.unit = meters_in(unit)?;
        self.shape = Some(Shape::Circle(radius * self.unit));
        Ok(())
    }

    fn read_box(&mut self, args: &mut Args) -> Outcome {
        let [width, height, unit] = args.take()?;
        let width = parse_f64(width).ok_or(Error::Invalid("need numeric width"))?;
        let height = parse_f64(height).ok_or(Error::Invalid("need numeric height"))?;
        if width < 0.0 || height < 0.0 {
            return Err(Error::Invalid("height or width cannot be negative"));
        }
        self.unit = meters_in(unit)?;
        self.shape = Some(Shape::Box(width * self.unit, height * self.unit));
        Ok(())
    }

    fn check(&self, form: Form, name: &[u8]) -> Outcome {
        let is_search = matches!(form, Form::Search | Form::SearchStore);
        let lacks = |what| {
            Error::echoing(&format!("exactly one of {what} can be specified for "), name, "")
        };
        if self.destination.is_some() && self.details() > 0 {
            let what = if is_search { "GEOSEARCHSTORE" } else { "STORE option in GEORADIUS" };
            Err(Error::message(format_args!(
                "{what} is not compatible with WITHDIST, WITHHASH and WITHCOORD options"
            )))
        } else if is_search && self.center.is_none() {
            Err(lacks("FROMMEMBER or FROMLONLAT"))
        } else if is_search && self.shape.is_none() {
            Err(lacks("BYRADIUS and BYBOX"))
        } else if self.takes_any && self.count.is_none() {
            Err(Error::Invalid("the ANY argument requires COUNT argument"))
        } else {
            Ok(())
        }
    }
}

fn member_center(set: Option<&SortedSet>, member: &[u8]) -> Result<Center, Error> {
    match place_of(set, member) {
        None if set.is_some() => Err(Error::Invalid("could not decode requested zset member")),
        point => Ok(Center::Member(point)),
    }
}

/// The source, and the last destination among the options, which start at `OPTIONS`.
pub fn radius_keys<const OPTIONS: usize>(all: &[&[u8]]) -> Vec<(usize, KeyFlags)> {
    let mut keys = vec![(1, KeyFlags::RO | KeyFlags::ACCESS)];
    let mut args = Args::new(all, OPTIONS);
    while let Some(option) = args.keyword() {
        if matches!(&*option, b"store" | b"storedist") && args.optional().is_some() {
            keys.truncate(1);
            keys.push((all.len() - args.len() - 1, KeyFlags::OW | KeyFlags::UPDATE));
        }
    }
    keys
}
