//! One value on its own, as DUMP gives it and RESTORE takes it: the value's tag and encoding, two
//! bytes of format version, and the CRC-64 of all that.

use redoubt_keyspace::{Limits, Value, ValueRef};

use super::decode::{Decoded, Decoder};
use super::encode;
use super::format::{NEWEST_REDIS_VERSION, VALKEY_VERSION, crc64, opcode};
use super::input::Input;
use super::output::Output;
use super::save::write_libraries;

/// The oldest version of the format that has every tag up to [`LAST_TAG_OF_VERSION`]. A payload
/// claims a newer one only if it must, so that more servers take it.
const VERSION: u16 = 11;
const LAST_TAG_OF_VERSION: u8 = 21;

/// Why a payload was refused.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub enum Refusal {
    /// Its version is unknown, or its checksum is wrong.
    Footer,
    /// It holds no value that a key can have.
    Contents,
}

/// The payload of `value`.
pub fn dump(value: ValueRef<'_>, compress: bool) -> Vec<u8> {
    let tag = encode::tag(value);
    let version = if tag > LAST_TAG_OF_VERSION { NEWEST_REDIS_VERSION as u16 } else { VERSION };
    with_footer(version, compress, |output| {
        output.byte(tag).and_then(|()| encode::value(output, value))
    })
}

/// The payload of FUNCTION DUMP, for libraries with these sources.
pub fn dump_libraries(sources: &[Vec<u8>], compress: bool) -> Vec<u8> {
    with_footer(VERSION, compress, |output| write_libraries(output, sources))
}

/// The sources in a payload of FUNCTION DUMP.
pub fn restore_libraries(payload: &[u8]) -> Result<Vec<Vec<u8>>, Refusal> {
    let (mut body, _) = without_footer(payload).ok_or(Refusal::Footer)?;
    let size = body.len() as u64;
    let (mut input, mut sources) = (Input::new(&mut body, size), Vec::new());
    while input.remaining() > 0 {
        let mut source = Vec::new();
        if input.byte().ok() != Some(opcode::FUNCTION) || input.string(&mut source).is_err() {
            return Err(Refusal::Contents);
        }
        sources.push(source);
    }
    Ok(sources)
}

fn with_footer(
    version: u16,
    compress: bool,
    write: impl FnOnce(&mut Output<'_>) -> std::io::Result<()>,
) -> Vec<u8> {
    let mut payload = Vec::new();
    let mut output = Output::new(&mut payload, compress);
    write(&mut output)
        .and_then(|()| output.bytes(&version.to_le_bytes()))
        .and_then(|()| output.bytes(&output.checksum().to_le_bytes()))
        .and_then(|()| output.flush())
        .expect("writing to memory cannot fail");
    payload
}

/// The value in `payload`, checked in full. A short string is kept in `text`.
pub fn restore<'a>(
    payload: &[u8],
    limits: Limits,
    text: &'a mut Vec<u8>,
) -> Result<Value<'a>, Refusal> {
    let (mut body, version) = without_footer(payload).ok_or(Refusal::Footer)?;
    let size = body.len() as u64;
    let mut input = Input::new(&mut body, size);
    let mut decoder = Decoder::new(limits);
    decoder.is_valkey = version == VALKEY_VERSION;
    match input.byte().and_then(|tag| decoder.value(&mut input, tag, text)) {
        Ok(Decoded::Text) => Ok(Value::string(text)),
        Ok(Decoded::Owned(value)) => Ok(value),
        Ok(Decoded::Empty) | Err(_) => Err(Refusal::Contents),
    }
}

fn without_footer(payload: &[u8]) -> Option<(&[u8], u32)> {
    let (summed, stored) = payload.split_last_chunk()?;
    let (body, version) = summed.split_last_chunk()?;
    let version = u32::from(u16::from_le_bytes(*version));
    let mut sum = crc64();
    sum.update(summed);
    let is_known = version <= NEWEST_REDIS_VERSION || version == VALKEY_VERSION;
    (is_known && sum.finalize() == u64::from_le_bytes(*stored)).then_some((body, version))
}
