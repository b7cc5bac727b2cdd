//! A blocking connection to a server.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpStream, ToSocketAddrs};
use std::os::unix::net::UnixStream;
use std::path::Path;

use redoubt_protocol::{Frame, FrameCodec, encode_command, words};

use crate::PATIENCE;

trait Stream: Read + Write + Send {}
impl<T: Read + Write + Send> Stream for T {}

/// A connection that gives replies as [`Frame`]s.
pub struct Connection {
    stream: Box<dyn Stream>,
    codec: FrameCodec,
    input: Vec<u8>,
    consumed: usize,
    socket: Option<TcpStream>,
}

/// Closing alone may not end a connection: a child that another test is starting has a copy of the
/// socket until it runs its program.
impl Drop for Connection {
    fn drop(&mut self) {
        self.socket.iter().for_each(|socket| _ = socket.shutdown(Shutdown::Both));
    }
}

impl Connection {
    /// Connects over TCP.
    #[track_caller]
    pub fn tcp(address: impl ToSocketAddrs) -> Self {
        let stream = TcpStream::connect(address).expect("a server to connect to");
        stream
            .set_nodelay(true)
            .and(stream.set_read_timeout(Some(PATIENCE)))
            .expect("socket options");
        let mut connection = Self::over(stream.try_clone().expect("a second handle"));
        connection.socket = Some(stream);
        connection
    }

    /// Connects to a unix socket.
    #[track_caller]
    pub fn unix(path: &Path) -> Self {
        let stream = UnixStream::connect(path).expect("a server to connect to");
        stream.set_read_timeout(Some(PATIENCE)).expect("socket options");
        Self::over(stream)
    }

    /// Speaks over any stream.
    pub fn over(stream: impl Read + Write + Send + 'static) -> Self {
        Self {
            stream: Box::new(stream),
            codec: FrameCodec::default(),
            input: Vec::new(),
            consumed: 0,
            socket: None,
        }
    }

    /// Sends bytes as they are, and fails if the server has closed the connection.
    pub fn try_send_raw(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.stream.write_all(bytes)
    }

    /// Sends bytes as they are.
    #[track_caller]
    pub fn send_raw(&mut self, bytes: &[u8]) {
        self.try_send_raw(bytes).expect("an open connection");
    }

    /// Sends a command without waiting for its reply.
    #[track_caller]
    pub fn send_args(&mut self, args: &[impl AsRef<[u8]>]) {
        let mut request = Vec::new();
        encode_command(&mut request, args);
        self.send_raw(&request);
    }

    /// Sends a command, written as it would be typed, without waiting for its reply.
    #[track_caller]
    pub fn send(&mut self, command: &str) {
        self.send_args(&words::split(command.as_bytes()).expect("balanced quotes"));
    }

    /// The next reply, or `None` if the server has closed the connection.
    #[track_caller]
    pub fn try_receive(&mut self) -> Option<Frame> {
        loop {
            if let Some((frame, len)) =
                self.codec.parse(&self.input[self.consumed..]).expect("valid RESP")
            {
                self.consumed += len;
                return Some(frame);
            }
            self.input.drain(..std::mem::take(&mut self.consumed));
            let mut chunk = [0; 16 * 1024];
            match self.stream.read(&mut chunk) {
                Ok(len @ 1..) => self.input.extend_from_slice(&chunk[..len]),
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                    panic!("timed out waiting for a reply")
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Ok(0) | Err(_) => return None,
            }
        }
    }

    /// The next reply.
    #[track_caller]
    pub fn receive(&mut self) -> Frame {
        self.try_receive().expect("a reply, but the server closed the connection")
    }

    /// Sends a command and waits for its reply.
    #[track_caller]
    pub fn call(&mut self, args: &[impl AsRef<[u8]>]) -> Frame {
        self.send_args(args);
        self.receive()
    }

    /// Sends a command, written as it would be typed, and waits for its reply.
    #[track_caller]
    pub fn run(&mut self, command: &str) -> Frame {
        self.send(command);
        self.receive()
    }

    /// Runs a command whose reply is text.
    #[track_caller]
    pub fn text(&mut self, command: &str) -> String {
        let reply = self.run(command);
        reply.as_str().unwrap_or_else(|| panic!("{command} => {reply}")).to_owned()
    }

    /// Runs lines of `COMMAND => reply`, with the reply as [`Frame`] displays it; a final `...`
    /// stands for any ending. A line without a command only receives, and one without `=>` only sends.
    #[track_caller]
    pub fn check(&mut self, transcript: &str) {
        for line in transcript.lines().map(str::trim).filter(|line| !line.is_empty()) {
            let (command, expected) = line
                .split_once("=> ")
                .map_or((line, None), |(command, expected)| (command, Some(expected)));
            if !command.is_empty() {
                self.send(command);
            }
            if let Some(expected) = expected {
                let actual = self.receive().to_string();
                let agrees = expected
                    .strip_suffix("...")
                    .map_or(actual == expected, |start| actual.starts_with(start));
                assert!(agrees, "{line}\nbut got: {actual}");
            }
        }
    }

    /// The value of a field of INFO.
    #[track_caller]
    pub fn info(&mut self, field: &str) -> String {
        let info = self.text("INFO everything");
        let value = info.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':'));
        value.unwrap_or_else(|| panic!("INFO has no {field}:\n{info}")).to_owned()
    }

    /// The value of a numeric field of INFO.
    #[track_caller]
    pub fn info_number(&mut self, field: &str) -> u64 {
        self.info(field).parse().expect("a number")
    }
}
