//! How long a client waits while every key expires at one instant.

use std::io::{BufRead, BufReader, Write};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use super::{Experiment, GROWTH, Trial};
use crate::Result;
use crate::load::Answer;

/// One client asks for DBSIZE over and over, which touches no key, until the answer is zero.
pub const EXPIRY: Experiment = Experiment { measure, ..GROWTH };

/// The client is already asking this long before the keys expire.
const LEAD: Duration = Duration::from_millis(50);
const TIME_LIMIT: Duration = Duration::from_secs(600);

fn measure(trial: &Trial<'_>) -> Result<Vec<f64>> {
    let start = Instant::now();
    trial.for_each_item(trial.workload.fill)?;
    // Setting the deadlines takes about as long as storing the keys did.
    let delay = start.elapsed() * 3 + Duration::from_secs(1);
    let deadline = Instant::now() + delay;
    let unix_time = (SystemTime::now() + delay).duration_since(UNIX_EPOCH)?.as_millis();
    trial.for_each_item((&format!("PEXPIREAT key:############ {unix_time}"), Answer::One))?;

    let mut client = BufReader::new(trial.subject.connect()?);
    let spare_time = (deadline - LEAD).checked_duration_since(Instant::now());
    std::thread::sleep(spare_time.ok_or("the deadline came before every key had it")?);
    let (mut longest, mut reply) = (Duration::ZERO, String::new());
    while reply != ":0\r\n" {
        reply.clear();
        let sent = Instant::now();
        client.get_mut().write_all(b"*1\r\n$6\r\nDBSIZE\r\n")?;
        client.read_line(&mut reply)?;
        longest = longest.max(sent.elapsed());
        if !reply.starts_with(':') || sent > deadline + TIME_LIMIT {
            return Err(format!("the keys did not expire: DBSIZE gave {reply:?}").into());
        }
    }
    Ok(vec![longest.as_secs_f64() * 1e3, deadline.elapsed().as_secs_f64()])
}
