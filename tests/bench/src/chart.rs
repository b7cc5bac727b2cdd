//! Draws the main column of a table as bars, with a group of them for each workload.

use std::path::Path;

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::Result;
use crate::experiments::{Better, Column, Experiment};
use crate::report::{Measured, number};

const WIDTH: u32 = 820;
const TOP: i32 = 64;
/// Where the bars start, and how long the longest of each group is.
const BARS_START: i32 = 400;
const BARS_LENGTH: f64 = 330.0;
const BAR: i32 = 13;
const GAP: i32 = 10;
/// Ours first.
const COLOURS: [RGBColor; 4] = [
    RGBColor(0, 114, 178),
    RGBColor(130, 130, 130),
    RGBColor(195, 195, 195),
    RGBColor(230, 159, 0),
];

/// Writes a file that is named after the table's heading.
pub fn draw(folder: &Path, experiment: &Experiment, workloads: &[Measured]) -> Result {
    let name = experiment.heading.to_lowercase().replace(' ', "-").replace('/', "");
    let path = folder.join(name).with_extension("svg");
    let (column, servers) = (experiment.headline, &workloads[0].servers);
    let Column(unit, decimals, better) = experiment.columns[column];
    let group_height = BAR * servers.len() as i32 + GAP;
    let height = TOP + group_height * workloads.len() as i32;
    let area = SVGBackend::new(&path, (WIDTH, height as u32)).into_drawing_area();
    let write = |text: &str, size: u32, side, at| {
        let style = TextStyle::from(("sans-serif", size)).pos(Pos::new(side, VPos::Center));
        area.draw_text(text, &style, at)
    };
    let bar = |server: usize, (x, y), length| {
        let colour = COLOURS[server % COLOURS.len()];
        area.draw(&Rectangle::new([(x, y), (x + length, y + BAR - 1)], colour.filled()))
    };

    area.fill(&WHITE)?;
    let direction = if matches!(better, Better::Higher) { "more" } else { "less" };
    let title = format!("{}: {unit}, {direction} is better", experiment.heading);
    write(&title, 20, HPos::Left, (GAP, 18))?;
    for (server, series) in servers.iter().enumerate() {
        let x = GAP + 150 * server as i32;
        bar(server, (x, 38), BAR)?;
        write(&series.server, 15, HPos::Left, (x + BAR + 5, 38 + BAR / 2))?;
    }
    for (top, workload) in (TOP..).step_by(group_height as usize).zip(workloads) {
        write(workload.title, 15, HPos::Right, (BARS_START - GAP, top + (group_height - GAP) / 2))?;
        let figures = workload.servers.iter().map(|series| series.median(column));
        let longest = figures.clone().fold(f64::MIN_POSITIVE, f64::max);
        for (server, figure) in figures.enumerate() {
            let (y, length) = (top + BAR * server as i32, (figure / longest * BARS_LENGTH) as i32);
            bar(server, (BARS_START, y), length)?;
            write(
                &number(figure, decimals),
                13,
                HPos::Left,
                (BARS_START + length + 5, y + BAR / 2),
            )?;
        }
    }
    Ok(area.present()?)
}
