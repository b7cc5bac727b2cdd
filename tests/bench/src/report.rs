//! Turns the rounds' figures into Markdown tables of medians and ratios.

use crate::experiments::{Better, Column, Experiment};

/// One server's figures for one workload: in each round, one for each column.
#[derive(Clone, Default)]
pub struct Series {
    pub server: String,
    pub rounds: Vec<Vec<f64>>,
}

/// One workload's results. The first server is ours, and the others are its peers.
pub struct Measured {
    pub title: &'static str,
    pub items: u64,
    pub servers: Vec<Series>,
}

impl Series {
    pub fn median(&self, column: usize) -> f64 {
        let mut figures: Vec<_> = self.rounds.iter().map(|round| round[column]).collect();
        figures.sort_by(f64::total_cmp);
        figures[(figures.len() - 1) / 2].midpoint(figures[figures.len() / 2])
    }
}

impl Measured {
    /// Our figure divided by the best of the peers'.
    fn ratio(&self, column: usize, better: Better) -> Option<f64> {
        let peers = self.servers[1..].iter().map(|peer| peer.median(column));
        let peers = peers.filter(|figure| !figure.is_nan());
        let best = match better {
            Better::Higher => peers.reduce(f64::max),
            Better::Lower => peers.reduce(f64::min),
            Better::Neither => None,
        };
        Some(self.servers[0].median(column) / best?)
    }
}

/// A heading and a table, with a line for each server under each workload.
pub fn table(experiment: &Experiment, workloads: &[Measured]) -> String {
    let line = |labels: [&str; 3], cell: &dyn Fn(usize, &Column) -> String| {
        let cells = experiment.columns.iter().enumerate().map(|(at, column)| cell(at, column));
        let cells: Vec<_> = labels.map(str::to_owned).into_iter().chain(cells).collect();
        format!("| {} |\n", cells.join(" | "))
    };
    let times =
        |ratio: Option<f64>| ratio.map_or(String::new(), |ratio| format!("**{ratio:.2}x**"));
    let has_peers = workloads.iter().any(|workload| workload.servers.len() > 1);
    let ratio_label = "ratio to the better peer";

    let mut text = format!("## {}\n\n", experiment.heading);
    text += &line(["workload", "items", "server"], &|_, column| column.0.to_owned());
    text += &line(["---", "---:", "---"], &|_, _| "---:".to_owned());
    for workload in workloads {
        let mut labels = Some((workload.title, number(workload.items as f64, 0)));
        for series in &workload.servers {
            let (title, items) = labels.take().unwrap_or_default();
            let median = |at, column: &Column| number(series.median(at), column.1);
            text += &line([title, &items, &series.server], &median);
        }
        if has_peers {
            text += &line(["", "", ratio_label], &|at, column| times(workload.ratio(at, column.2)));
        }
    }
    if has_peers && workloads.len() > 1 {
        text += &line(["geometric mean", "", ratio_label], &|at, column| {
            let product: Option<f64> =
                workloads.iter().map(|row| row.ratio(at, column.2)).product();
            times(product.map(|product| product.powf(1.0 / workloads.len() as f64)))
        });
    }
    text
}

/// With commas between the thousands. What a server cannot do has no number.
pub fn number(value: f64, decimals: usize) -> String {
    if value.is_nan() {
        return "n/a".into();
    }
    let mut text = format!("{value:.decimals$}");
    let whole_digits = text.find('.').unwrap_or(text.len());
    for at in (1..whole_digits).rev().skip(2).step_by(3) {
        text.insert(at, ',');
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_has_medians_and_ratios_to_the_better_peer() {
        let experiment = Experiment {
            columns: &[Column("speed", 0, Better::Higher), Column("wait", 1, Better::Lower)],
            ..crate::experiments::THROUGHPUT
        };
        let series = |server: &str, rounds: &[[f64; 2]]| Series {
            server: server.to_owned(),
            rounds: rounds.iter().map(Vec::from).collect(),
        };
        let first = vec![
            series("us", &[[9e6, 1.0], [1.0, 1.0], [8000.0, 1.0]]),
            series("a", &[[1000.0, 3.0], [3000.0, 5.0]]),
            series("b", &[[100.0, 8.0]]),
        ];
        let second = vec![series("us", &[[5.0, 1.0]]), series("a", &[[5.0, 1.0]])];
        let workloads = [
            Measured { title: "first", items: 1_000_000, servers: first },
            Measured { title: "second", items: 100, servers: second },
        ];
        let expected = "\
## Throughput

| workload | items | server | speed | wait |
| --- | ---: | --- | ---: | ---: |
| first | 1,000,000 | us | 8,000 | 1.0 |
|  |  | a | 2,000 | 4.0 |
|  |  | b | 100 | 8.0 |
|  |  | ratio to the better peer | **4.00x** | **0.25x** |
| second | 100 | us | 5 | 1.0 |
|  |  | a | 5 | 1.0 |
|  |  | ratio to the better peer | **1.00x** | **1.00x** |
| geometric mean |  | ratio to the better peer | **2.00x** | **0.50x** |
";
        assert_eq!(table(&experiment, &workloads), expected);
    }
}
