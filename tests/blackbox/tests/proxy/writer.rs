//! A client whose every reply shows whether its commands ran once and in order.

use redoubt_harness::{Connection, Frame, Server};

const KEYS: usize = 24;
const DEPTH: usize = 8;

pub struct Writer {
    connection: Connection,
    /// For each counter, the least and the most that it may hold.
    bounds: [(i64, i64); KEYS],
    pub errors: Vec<String>,
}

impl Writer {
    pub fn new(proxy: &Server) -> Self {
        Self { connection: proxy.connect(), bounds: [(0, 0); KEYS], errors: Vec::new() }
    }

    /// Sends one pipeline that raises each counter several times. Three counters share each slot.
    pub fn round(&mut self) {
        let name = |key: usize| format!("{{{}}}{key}", key / 3);
        let keys = || (0..DEPTH).flat_map(|_| 0..KEYS);
        let request = |key| format!("INCR {0}\r\nMGET {0} {1}\r\n", name(key), name(key / 3 * 3));
        self.connection.send_raw(keys().map(request).collect::<String>().as_bytes());
        for key in keys() {
            let (least, most) = &mut self.bounds[key];
            match self.connection.receive() {
                Frame::Integer(value) => {
                    assert!((*least + 1..=*most + 1).contains(&value), "{value} after {least}");
                    (*least, *most) = (value, value);
                }
                error => {
                    *most += i64::from(error.to_string().starts_with("-INDOUBT"));
                    self.errors.push(error.to_string());
                }
            }
            match self.connection.receive() {
                Frame::Array(values) => {
                    let value = values[0].as_str().map_or(0, |text| text.parse().unwrap());
                    assert!((*least..=*most).contains(&value), "read {value} after {least}");
                }
                error => self.errors.push(error.to_string()),
            }
        }
    }

    /// Goes on for as long as `work` takes, and a round more.
    pub fn during(&mut self, work: impl FnOnce() + Send) {
        std::thread::scope(|scope| {
            let work = scope.spawn(work);
            while !work.is_finished() {
                self.round();
            }
        });
        self.round();
    }
}
