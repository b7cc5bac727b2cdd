//! Reaching the containers from outside. Only an address that one of them has now is ever dialled.

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::net::{IpAddr, TcpStream};
use std::sync::RwLock;
use std::time::Duration;

use redoubt_protocol::{Frame, FrameCodec, encode_command};

use crate::Result;

/// How long a client waits for a connection or a reply.
const TIMEOUT: Duration = Duration::from_secs(1);

/// What a client inside the network would get from DNS, and the password.
pub struct Network {
    pub addresses: RwLock<BTreeMap<String, IpAddr>>,
    pub password: String,
}

impl Network {
    pub fn address(&self, name: &str) -> Result<IpAddr> {
        let address = self.addresses.read().unwrap().get(name).copied();
        Ok(address.ok_or_else(|| format!("{name} is not running"))?)
    }

    pub fn connect(&self, name: &str) -> Result<Link> {
        let port = if name.starts_with("sentinel") { 26379 } else { 6379 };
        let stream = TcpStream::connect_timeout(&(self.address(name)?, port).into(), TIMEOUT);
        let stream = stream.map_err(|error| format!("{name}: {error}"))?;
        stream.set_read_timeout(Some(TIMEOUT))?;
        stream.set_nodelay(true)?;
        let mut link = Link { name: name.into(), stream };
        link.call(&["AUTH", &self.password])?;
        Ok(link)
    }
}

/// A connection to one node. After an error it must not be used again.
pub struct Link {
    pub name: String,
    stream: TcpStream,
}

impl Link {
    pub fn call(&mut self, args: &[&str]) -> Result<Frame> {
        match self.exchange(args) {
            Ok(Frame::Error(error)) => Err(format!("{}: {error}", self.name).into()),
            Err(error) => Err(format!("{}: {error}", self.name).into()),
            reply => reply,
        }
    }

    pub fn text(&mut self, args: &[&str]) -> Result<String> {
        Ok(self.call(args)?.as_str().ok_or("the reply is not text")?.to_owned())
    }

    /// The reply, also if it is an error.
    pub fn exchange(&mut self, args: &[&str]) -> Result<Frame> {
        let (mut bytes, mut codec, mut chunk) = (Vec::new(), FrameCodec::default(), [0; 16 * 1024]);
        encode_command(&mut bytes, args);
        self.stream.write_all(&std::mem::take(&mut bytes))?;
        loop {
            match self.stream.read(&mut chunk)? {
                0 => return Err("the connection was closed".into()),
                len => bytes.extend_from_slice(&chunk[..len]),
            }
            if let Some((frame, _)) = codec.parse(&bytes)? {
                return Ok(frame);
            }
        }
    }
}
