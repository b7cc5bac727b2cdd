//! Crashes and full disks lose no write that was acknowledged.

use std::path::Path;
use std::process::Command;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::{env, fs, thread};

use redoubt_harness::{Connection, Frame, Server, Signal, eventually};

use super::{launch, path, wait_for_rewrite};

const REFUSAL: &str = "-MISCONF Errors writing to the AOF file: ...";

/// Sends `request` again and again, and notes the last reply to each, until the server is gone.
fn keep_sending(mut client: Connection, request: &str, replies: usize, acknowledged: &AtomicU64) {
    while client.try_send_raw(request.as_bytes()).is_ok() {
        for _ in 0..replies {
            match client.try_receive() {
                Some(Frame::Integer(count)) => acknowledged.store(count as u64, Relaxed),
                Some(Frame::Array(counts)) => {
                    acknowledged.store(counts[0].to_string().parse().unwrap(), Relaxed)
                }
                Some(_) => {}
                None => return,
            }
        }
    }
}

fn number(client: &mut Connection, command: &str) -> u64 {
    client.run(command).to_string().trim_matches('"').parse().unwrap_or(0)
}

/// `REDOUBT_KILLS` sets the number of rounds.
#[test]
fn kills_at_random_moments_lose_no_acknowledged_write() {
    let rounds = env::var("REDOUBT_KILLS").map_or(6, |rounds| rounds.parse().unwrap());
    let work = [
        ("INCR counter\r\n".repeat(8), 8, "GET counter"),
        ("RPUSH list element\r\n".to_owned(), 1, "LLEN list"),
        ("MULTI\r\nINCR left\r\nINCR right\r\nEXEC\r\n".to_owned(), 4, "GET left"),
    ];
    let acknowledged: [AtomicU64; 3] = Default::default();
    let mut server = launch(&["--appendfsync", "always"]).start();
    for round in 0..rounds {
        let choose = |bit: u32| if round >> bit & 1 == 0 { "yes" } else { "no" };
        server.connect().run(&format!(
            "CONFIG SET aof-use-rdb-preamble {} aof-checksums {}",
            choose(0),
            choose(1)
        ));
        let total = || acknowledged.iter().map(|count| count.load(Relaxed)).sum::<u64>();
        let (goal, mut rewriter) = (total() + rand::random_range(1..400), server.connect());
        thread::scope(|scope| {
            for ((request, replies, _), acknowledged) in work.iter().zip(&acknowledged) {
                let client = server.connect();
                scope.spawn(move || keep_sending(client, request, *replies, acknowledged));
            }
            eventually("enough has been written", || {
                rewriter.run("BGREWRITEAOF");
                total() >= goal
            });
            thread::sleep(std::time::Duration::from_micros(rand::random_range(0..5000)));
            server.signal(Signal::KILL);
        });
        server = server.kill().start();
        let mut client = server.connect();
        for ((_, in_flight, query), acknowledged) in work.iter().zip(&acknowledged) {
            let (found, promised) = (number(&mut client, query), acknowledged.load(Relaxed));
            let allowed = promised..=promised + *in_flight as u64;
            assert!(allowed.contains(&found), "round {round}: {query} is {found}, not {allowed:?}");
            acknowledged.store(found, Relaxed);
        }
        assert_eq!(client.run("GET left"), client.run("GET right"), "round {round}");
    }
}

/// Takes the log's room away with `fill` and gives it back with `free`.
fn check_lack_of_room(server: Server, fill: impl Fn(&Server), free: impl Fn(&Server)) -> Server {
    let (mut writer, mut other, big) = (server.connect(), server.connect(), "v".repeat(100_000));
    writer.check("SET old v => OK");
    fill(&server);
    writer.send_args(&["SET", "new", &big]);
    eventually("writing fails", || other.info("aof_last_write_status") == "err");
    other.check(&format!(
        "GET old => \"v\"\nSET third v => {REFUSAL}\nGET new => {REFUSAL}\nDBSIZE => {REFUSAL}"
    ));
    free(&server);
    writer.check("=> OK\nSET third v => OK");

    // A shutdown must not let the reply out either.
    fill(&server);
    writer.send_args(&["SET", "lost", &big]);
    eventually("writing fails", || other.info("aof_last_write_status") == "err");
    let server = server.stop().start();
    assert_eq!(writer.try_receive(), None);
    server.connect().check("STRLEN new => 100000\nEXISTS old third lost => 2");
    server
}

#[cfg(target_os = "linux")]
#[test]
fn writes_stop_at_a_file_size_limit_and_resume_without_it() {
    use rustix::process::{Resource, Rlimit, prlimit};
    let limit = |server: &Server, current| {
        prlimit(Some(server.pid()), Resource::Fsize, Rlimit { current, maximum: None }).unwrap();
    };
    for policy in ["always", "everysec"] {
        let fill = |server: &Server| {
            limit(server, Some(server.connect().info_number("aof_current_size") + 50_000))
        };
        check_lack_of_room(launch(&["--appendfsync", policy]).start(), fill, |server| {
            limit(server, None)
        });
    }
}

struct Tmpfs<'a>(&'a Path);

impl<'a> Tmpfs<'a> {
    fn mount(path: &'a Path) -> Self {
        fs::create_dir(path).unwrap();
        let status = Command::new("mount")
            .args(["-t", "tmpfs", "-o", "size=1m", "tmpfs"])
            .arg(path)
            .status();
        assert!(status.unwrap().success(), "mounting needs root");
        Self(path)
    }
}

impl Drop for Tmpfs<'_> {
    fn drop(&mut self) {
        let _ = Command::new("umount").arg("--lazy").arg(self.0).status();
    }
}

#[test]
#[ignore = "needs root, to mount a tmpfs"]
fn a_full_disk_stops_writes_and_rewrites_until_there_is_room() {
    for policy in ["always", "everysec", "no"] {
        let launch = launch(&["--appendfsync", policy]);
        let (folder, ballast) = (path(&launch, ""), path(&launch, "ballast"));
        let disk = Tmpfs::mount(&folder);
        let fill = |_: &Server| drop(fs::write(&ballast, vec![0; 1 << 20]).unwrap_err());
        let server =
            check_lack_of_room(launch.start(), fill, |_| fs::remove_file(&ballast).unwrap());

        let mut client = server.connect();
        client.run("BGREWRITEAOF");
        wait_for_rewrite(&mut client);
        assert_eq!(client.info("aof_last_bgrewrite_status"), "err");
        let server = server.kill().start();
        server.connect().check("DBSIZE => 3");
        drop(disk);
    }
}
