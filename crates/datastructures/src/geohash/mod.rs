//! Places on Earth as scores of a sorted set.
//!
//! The map is a grid of 2^26 columns and rows. A place's score interleaves the bits of its column
//! and row, so each cell of every coarser grid is one range of scores.

mod area;

use std::ops::Range;

pub use area::{Area, Shape};

/// The bits of a column or row in the finest grid.
const FINEST: u32 = 26;
const MAX_LONGITUDE: f64 = 180.0;
/// Where the Web Mercator map ends.
const MAX_LATITUDE: f64 = 85.051_128_78;
const EARTH_RADIUS_METERS: f64 = 6_372_797.560_856;

/// A place, in degrees.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    /// East of Greenwich.
    pub longitude: f64,
    /// North of the equator.
    pub latitude: f64,
}

impl Point {
    /// The place, if it is on the map.
    pub fn new(longitude: f64, latitude: f64) -> Option<Self> {
        (longitude.abs() <= MAX_LONGITUDE && latitude.abs() <= MAX_LATITUDE)
            .then_some(Self { longitude, latitude })
    }

    /// The middle of the cell that `score` stands for. Any score gives a place on the map.
    #[inline]
    pub fn from_score(score: f64) -> Self {
        let bits = score as u64;
        let cell = Cell { column: gather(bits >> 1), row: gather(bits), level: FINEST };
        let middle = |span: Range<f64>, max: f64| ((span.start + span.end) / 2.0).clamp(-max, max);
        Self {
            longitude: middle(cell.longitudes(), MAX_LONGITUDE),
            latitude: middle(cell.latitudes(), MAX_LATITUDE),
        }
    }

    /// The score that stands for this place.
    pub fn score(self) -> u64 {
        Cell::around(self, FINEST).bits()
    }

    /// The standard geohash, whose grid reaches the poles. A score has no bits for the last digit.
    pub fn geohash(self) -> [u8; 11] {
        const DIGITS: &[u8; 32] = b"0123456789bcdefghjkmnpqrstuvwxyz";
        let row = division(self.latitude, 90.0, FINEST);
        let bits = Cell { row, ..Cell::around(self, FINEST) }.bits();
        let mut text = [b'0'; 11];
        for (at, digit) in text[..10].iter_mut().enumerate() {
            *digit = DIGITS[(bits >> (47 - 5 * at)) as usize % 32];
        }
        text
    }

    /// The meters to `other` along a great circle, by the haversine formula.
    #[inline]
    pub fn distance(self, other: Self) -> f64 {
        let (from, to) = (self.latitude.to_radians(), other.latitude.to_radians());
        let across = ((other.longitude.to_radians() - self.longitude.to_radians()) / 2.0).sin();
        if across == 0.0 {
            return EARTH_RADIUS_METERS * (to - from).abs();
        }
        let along = ((to - from) / 2.0).sin();
        let haversine = along * along + from.cos() * to.cos() * across * across;
        2.0 * EARTH_RADIUS_METERS * haversine.sqrt().min(1.0).asin()
    }
}

/// A cell of the grid with `2^level` columns and rows.
#[derive(Clone, Copy)]
struct Cell {
    column: u32,
    row: u32,
    level: u32,
}

impl Cell {
    fn around(point: Point, level: u32) -> Self {
        let column = division(point.longitude, MAX_LONGITUDE, level);
        Self { column, row: division(point.latitude, MAX_LATITUDE, level), level }
    }

    /// The cell so many columns east and rows north. The grid wraps around.
    fn moved(self, east: i32, north: i32) -> Self {
        let step = |from: u32, by| match by {
            0 => from,
            _ => from.wrapping_add_signed(by) % (1 << self.level),
        };
        Self { column: step(self.column, east), row: step(self.row, north), ..self }
    }

    fn bits(self) -> u64 {
        spread(self.column) << 1 | spread(self.row)
    }

    fn scores(self) -> Range<u64> {
        let shift = 2 * (FINEST - self.level);
        self.bits() << shift..(self.bits() + 1) << shift
    }

    #[inline]
    fn longitudes(self) -> Range<f64> {
        span(self.column, MAX_LONGITUDE, self.level)
    }

    #[inline]
    fn latitudes(self) -> Range<f64> {
        span(self.row, MAX_LATITUDE, self.level)
    }
}

/// Which of `2^level` divisions of `-max..max` holds `degrees`.
fn division(degrees: f64, max: f64, level: u32) -> u32 {
    ((degrees + max) / (2.0 * max) * f64::from(1 << level)) as u32
}

/// The degrees in one such division.
#[inline]
fn span(division: u32, max: f64, level: u32) -> Range<f64> {
    let edge = |at: f64| at / f64::from(1 << level) * (2.0 * max) - max;
    edge(division.into())..edge(f64::from(division) + 1.0)
}

/// Entry `n` keeps the lower half of each group of `2^(n+1)` bits.
const HALVES: [u64; 6] = [
    0x5555_5555_5555_5555,
    0x3333_3333_3333_3333,
    0x0f0f_0f0f_0f0f_0f0f,
    0x00ff_00ff_00ff_00ff,
    0x0000_ffff_0000_ffff,
    0x0000_0000_ffff_ffff,
];

/// Moves bit `n` to bit `2n`.
fn spread(bits: u32) -> u64 {
    (0..5).rfold(bits.into(), |bits: u64, n| (bits | bits << (1 << n)) & HALVES[n])
}

/// Moves bit `2n` to bit `n`.
#[inline]
fn gather(bits: u64) -> u32 {
    (0..5).fold(bits & HALVES[0], |bits, n| (bits | bits >> (1 << n)) & HALVES[n + 1]) as u32
}
