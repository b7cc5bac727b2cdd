//! The part of the map that a search covers, and the ranges of scores that hold it.

use std::ops::Range;

use super::{Cell, EARTH_RADIUS_METERS, FINEST, Point};

/// Half the width of the Web Mercator map.
const HALF_MAP_METERS: f64 = 20_037_726.37;

/// A cell and its neighbours, in columns east and rows north. Unsorted results come in this order.
const NEIGHBOURS: [(i32, i32); 9] =
    [(0, 0), (0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)];

/// The outline of an area, in meters.
#[derive(Clone, Copy, Debug)]
pub enum Shape {
    /// A circle of this radius.
    Circle(f64),
    /// A box of this width and height.
    Box(f64, f64),
}

/// A shape around a place.
#[derive(Clone, Copy, Debug)]
pub struct Area {
    /// Its middle.
    pub center: Point,
    /// Its outline.
    pub shape: Shape,
}

impl Area {
    /// The meters from the middle to `point`, if that is inside.
    #[inline]
    pub fn distance_within(&self, point: Point) -> Option<f64> {
        let center = self.center;
        match self.shape {
            Shape::Circle(radius) => Some(center.distance(point)).filter(|&far| far <= radius),
            Shape::Box(width, height) => {
                let corner = Point { longitude: center.longitude, ..point };
                (center.distance(corner) <= height / 2.0 && point.distance(corner) <= width / 2.0)
                    .then(|| center.distance(point))
            }
        }
    }

    /// Up to nine ranges of scores, none overlapping, that hold the places inside.
    pub fn score_ranges(&self) -> Vec<Range<u64>> {
        let (half_width, half_height, reach) = match self.shape {
            Shape::Circle(radius) => (radius, radius, radius),
            Shape::Box(width, height) => (width / 2.0, height / 2.0, width.hypot(height) / 2.0),
        };
        let Point { longitude, latitude } = self.center;
        let tall = (half_height / EARTH_RADIUS_METERS).to_degrees();
        // The area spans the most longitude along its edge nearest a pole.
        let narrowing = (latitude.abs() + tall).to_radians().cos();
        let wide = (half_width / EARTH_RADIUS_METERS / narrowing).to_degrees();
        let (west, east) = (longitude - wide, longitude + wide);
        let (south, north) = (latitude - tall, latitude + tall);

        let mut cell = Cell::around(self.center, level_for(reach, latitude));
        let falls_short = cell.moved(0, 1).latitudes().end < north
            || cell.moved(0, -1).latitudes().start > south
            || cell.moved(1, 0).longitudes().end < east
            || cell.moved(-1, 0).longitudes().start > west;
        if latitude.abs() + tall >= 90.0 {
            // Around a pole lie all longitudes.
            cell = Cell::around(self.center, 1);
        } else if falls_short && cell.level > 1 {
            cell = Cell::around(self.center, cell.level - 1);
        }

        let is_needed = |step: i32, own: Range<f64>, low: f64, high: f64| match step {
            _ if cell.level == 1 => true,
            ..0 => own.start >= low,
            0 => true,
            1.. => own.end <= high,
        };
        let mut ranges = Vec::with_capacity(NEIGHBOURS.len());
        for (columns, rows) in NEIGHBOURS {
            let scores = cell.moved(columns, rows).scores();
            if is_needed(columns, cell.longitudes(), west, east)
                && is_needed(rows, cell.latitudes(), south, north)
                && !ranges.contains(&scores)
            {
                ranges.push(scores);
            }
        }
        ranges
    }
}

/// The grid whose cells are about as wide as `meters`. They narrow towards the poles.
fn level_for(meters: f64, latitude: f64) -> u32 {
    let doublings =
        (0..2 * FINEST).take_while(|&n| meters * ((1u64 << n) as f64) < HALF_MAP_METERS);
    let margin = 1 + u32::from(latitude.abs() > 66.0) + u32::from(latitude.abs() > 80.0);
    (doublings.count() as u32).saturating_sub(margin).clamp(1, FINEST)
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn every_place_inside_is_in_exactly_one_range() {
        let mut rng = SmallRng::seed_from_u64(1);
        let mut inside = 0;
        for _ in 0..20_000 {
            let center =
                Point::new(rng.random_range(-180.0..180.0), rng.random_range(-85.0..85.0)).unwrap();
            let meters = 10f64.powf(rng.random_range(0.5..7.3));
            let boxed = Shape::Box(2.0 * meters, meters * rng.random_range(0.5..3.0));
            let area =
                Area { center, shape: if rng.random() { Shape::Circle(meters) } else { boxed } };
            let ranges = area.score_ranges();
            for _ in 0..10 {
                let mut off = |scale: f64| rng.random_range(-scale..scale) * meters / 111_000.0;
                let east = center.longitude + off(1.5 / center.latitude.to_radians().cos());
                let near = Point::new(
                    (east + 180.0).rem_euclid(360.0) - 180.0,
                    center.latitude + off(1.2),
                );
                let Some(score) = near.map(Point::score) else { continue };
                if area.distance_within(Point::from_score(score as f64)).is_some() {
                    let holding = ranges.iter().filter(|range| range.contains(&score));
                    assert_eq!(holding.count(), 1, "{near:?} in {area:?}");
                    inside += 1;
                }
            }
        }
        assert!(inside > 50_000);
    }
}
