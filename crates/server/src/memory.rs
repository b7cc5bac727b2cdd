//! Where the memory goes, for INFO and MEMORY.

use redoubt_commands::{Args, Outcome};
use redoubt_protocol::Reply;

use crate::clients::Handle;
use crate::hosted::Bindings;
use crate::process;
use crate::server::Server;

pub(crate) const BINDINGS: Bindings = &[
    ("memory|stats", stats),
    ("memory|doctor", doctor),
    ("memory|purge", purge),
    ("memory|malloc-stats", malloc_stats),
];

/// Less waste than this is not worth an operator's attention.
const NOTABLE_BYTES: usize = 32 << 20;

/// The memory at one moment, in bytes.
#[derive(Default)]
pub(crate) struct Breakdown {
    pub used: usize,
    pub peak: usize,
    pub startup: usize,
    pub clients: usize,
    pub backlog: usize,
    pub aof: usize,
    /// The tables of keys, and the indexes of those that expire.
    pub tables: usize,
    /// The pages that hold an allocation.
    pub active: usize,
    pub resident: Option<usize>,
}

pub(crate) fn ratio(part: usize, whole: usize) -> f64 {
    part as f64 / whole.max(1) as f64
}

impl Breakdown {
    /// All that is not keys and values.
    pub fn overhead(&self) -> usize {
        self.startup + self.clients + self.backlog + self.aof + self.tables
    }

    pub fn dataset(&self) -> usize {
        self.used.saturating_sub(self.overhead())
    }

    /// All that has been allocated since the start.
    pub fn growth(&self) -> usize {
        self.used.saturating_sub(self.startup)
    }

    /// A paragraph for each thing that looks wasteful.
    fn findings(&self) -> Vec<String> {
        let exceeds = |bytes: usize, base: usize| bytes > base + (base / 2).max(NOTABLE_BYTES);
        let checks = [
            (
                exceeds(self.peak, self.used),
                self.peak,
                "were in use at the peak. The machine needs room for that much if the same load returns.",
            ),
            (
                exceeds(self.active, self.used),
                self.active,
                "are in pages that hold an allocation. Deletions have left gaps, which new values of like size will fill.",
            ),
            (
                exceeds(self.resident.unwrap_or(0), self.active),
                self.resident.unwrap_or(0),
                "are resident, much of it in free pages. MEMORY PURGE returns what it can to the system.",
            ),
            (
                self.clients > NOTABLE_BYTES.max(self.used / 4),
                self.clients,
                "are in the buffers of clients. CLIENT LIST shows whose, and maxmemory-clients limits them.",
            ),
        ];
        let found = checks.into_iter().filter(|&(is_so, ..)| is_so);
        found.map(|(_, bytes, text)| format!("* {} MiB {text}\n", bytes >> 20)).collect()
    }
}

impl Server {
    pub fn memory_breakdown(&mut self) -> Breakdown {
        let tables = self.keyspace.databases().iter().map(|database| database.overhead_bytes());
        Breakdown {
            used: self.stats.measure_memory(),
            peak: self.stats.peak_memory,
            startup: self.stats.startup_memory,
            clients: self.clients.iter().map(|(handle, _)| self.client_memory(handle)).sum(),
            aof: self.aof.buffer_bytes(),
            backlog: self.backlog_bytes(),
            tables: tables.map(|(keys, deadlines)| keys + deadlines).sum(),
            active: redoubt_allocator::active_bytes(),
            resident: process::resident_bytes(),
        }
    }
}

fn stats(server: &mut Server, _: Handle, _: Args) -> Outcome {
    let memory = server.memory_breakdown();
    let databases = server.keyspace.databases();
    let keys = databases.iter().map(|database| database.len()).sum();
    let excess = |bytes: usize| bytes as i64 - memory.used as i64;
    let mut numbers = vec![
        ("peak.allocated", memory.peak as i64),
        ("total.allocated", memory.used as i64),
        ("startup.allocated", memory.startup as i64),
        ("replication.backlog", memory.backlog as i64),
        ("clients.normal", memory.clients as i64),
        ("aof.buffer", memory.aof as i64),
        ("overhead.db.hashtable.lut", memory.tables as i64),
        ("overhead.total", memory.overhead() as i64),
        ("keys.count", keys as i64),
        ("keys.bytes-per-key", memory.growth().checked_div(keys).unwrap_or(0) as i64),
        ("dataset.bytes", memory.dataset() as i64),
        ("allocator.allocated", memory.used as i64),
        ("allocator.active", memory.active as i64),
        ("allocator-fragmentation.bytes", excess(memory.active)),
    ];
    let mut ratios = vec![
        ("dataset.percentage", 100.0 * ratio(memory.dataset(), memory.growth())),
        ("peak.percentage", 100.0 * ratio(memory.used, memory.peak)),
        ("allocator-fragmentation.ratio", ratio(memory.active, memory.used)),
    ];
    if let Some(resident) = memory.resident {
        numbers.push(("fragmentation.bytes", excess(resident)));
        ratios.push(("fragmentation", ratio(resident, memory.used)));
    }
    let in_use =
        databases.iter().enumerate().filter(|(_, database)| database.overhead_bytes() != (0, 0));

    let reply = &mut server.reply;
    let number = |reply: &mut Reply, name, value| {
        reply.bulk(name);
        reply.integer(value);
    };
    reply.map(numbers.len() + ratios.len() + in_use.clone().count());
    numbers.into_iter().for_each(|(name, value)| number(reply, name, value));
    for (name, value) in ratios {
        reply.bulk(name);
        reply.double(value);
    }
    for (index, database) in in_use {
        let (keys, deadlines) = database.overhead_bytes();
        reply.bulk(format!("db.{index}"));
        reply.map(2);
        number(reply, "overhead.hashtable.main", keys as i64);
        number(reply, "overhead.hashtable.expires", deadlines as i64);
    }
    Ok(())
}

fn doctor(server: &mut Server, _: Handle, _: Args) -> Outcome {
    let memory = server.memory_breakdown();
    let findings = memory.findings().concat();
    let verdict = if findings.is_empty() { ", and nothing looks wasteful." } else { ", but:" };
    server.reply.text(format!("{} MiB are in use{verdict}\n{findings}", memory.used >> 20));
    Ok(())
}

fn purge(server: &mut Server, _: Handle, _: Args) -> Outcome {
    redoubt_allocator::purge();
    server.reply.ok();
    Ok(())
}

fn malloc_stats(server: &mut Server, _: Handle, _: Args) -> Outcome {
    server.reply.text(redoubt_allocator::report());
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_doctor_speaks_only_of_waste_that_is_large_in_both_senses() {
        let findings = |used: usize, active: usize| {
            Breakdown { used: used << 20, active: active << 20, ..Breakdown::default() }.findings()
        };
        assert!(findings(1, 10).is_empty() && findings(1000, 1200).is_empty());
        assert!(findings(100, 200).concat().starts_with("* 200 MiB are in pages"));
    }
}
