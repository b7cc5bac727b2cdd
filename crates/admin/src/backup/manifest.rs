//! The file that says what a backup holds, and the check of a backup against it.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use jiff::Timestamp;
use redoubt_protocol::Slot;
use serde::{Deserialize, Serialize};

use crate::selection::union;
use crate::transfer::{Census, census};
use crate::{Error, Slots};

pub(super) const FILE_NAME: &str = "manifest.json";
/// It changes when an older program would misread a backup. Fields may be added without that.
pub(super) const VERSION: u64 = 1;

#[derive(Debug, Deserialize, Serialize)]
pub(super) struct Manifest {
    pub version: u64,
    pub created: Timestamp,
    /// The address that `backup` was given.
    pub source: String,
    pub shards: Vec<Shard>,
}

#[derive(Debug, Deserialize, Serialize)]
pub(super) struct Shard {
    pub file: String,
    /// The address of the node that made the snapshot.
    pub node: String,
    pub slots: Slots,
    pub keys: u64,
    pub bytes: u64,
    pub crc32: u32,
}

impl Manifest {
    pub fn read(folder: &Path) -> Result<Self, Error> {
        let path = folder.join(FILE_NAME);
        let text = fs::read(&path).map_err(Error::system(format!("read {path:?}")))?;
        Self::parse(&text).map_err(|why| Error::Damaged(path, why))
    }

    fn parse(text: &[u8]) -> Result<Self, String> {
        let value: serde_json::Value = serde_json::from_slice(text).map_err(|it| it.to_string())?;
        if let Some(version) = value["version"].as_u64().filter(|&version| version != VERSION) {
            return Err(format!(
                "it has version {version}, and this program reads version {VERSION}"
            ));
        }
        let manifest: Self = serde_json::from_value(value).map_err(|it| it.to_string())?;
        let slots = || manifest.shards.iter().map(|shard| &shard.slots.0);
        let is_elsewhere =
            |shard: &Shard| Path::new(&shard.file).file_name() != Some(shard.file.as_ref());
        if manifest.shards.iter().any(is_elsewhere) {
            Err("it names a file in another folder".into())
        } else if [union(slots()).len(), slots().map(|it| it.len()).sum()] != [Slot::COUNT; 2] {
            Err("its shards do not hold every slot once".into())
        } else {
            Ok(manifest)
        }
    }

    pub fn keys(&self) -> u64 {
        self.shards.iter().fold(0, |sum, shard| sum.saturating_add(shard.keys))
    }
}

impl Shard {
    /// Reads its file through, and gives it with what it holds if that is what was written.
    pub fn verify(&self, folder: &Path) -> Result<(File, Census), Error> {
        let path = folder.join(&self.file);
        let check = || {
            let file = File::open(&path)?;
            compare("bytes", file.metadata()?.len(), self.bytes)?;
            compare("as its checksum", checksum(&file)?.into(), self.crc32.into())?;
            let census = census(&file, &self.slots.0)?;
            compare("keys", census.keys, self.keys)?;
            Ok((file, census))
        };
        check().map_err(|error: io::Error| Error::Damaged(path.clone(), error.to_string()))
    }
}

fn compare(what: &str, found: u64, stated: u64) -> io::Result<()> {
    let differs =
        || io::Error::other(format!("it has {found} {what}, and the manifest says {stated}"));
    (found == stated).then_some(()).ok_or_else(differs)
}

/// The CRC-32 of the rest of `file`.
pub(super) fn checksum(file: &File) -> io::Result<u32> {
    let (mut reader, mut sum) = (BufReader::with_capacity(1 << 20, file), crc32fast::Hasher::new());
    while let bytes @ [_, ..] = reader.fill_buf()? {
        sum.update(bytes);
        let len = bytes.len();
        reader.consume(len);
    }
    Ok(sum.finalize())
}

#[cfg(test)]
mod tests {
    use super::*;

    const FIRST_VERSION: &str = r#"{"version": 1, "created": "2026-01-02T03:04:05Z", "source": "a:1",
        "shards": [{"file": "shard-1.rdb", "node": "b:1", "slots": "0-9,10-16383", "keys": 2,
                    "bytes": 99, "crc32": 7, "added later": true}]}"#;

    #[test]
    fn the_first_version_stays_readable_and_what_cannot_be_right_is_refused() {
        assert_eq!(Manifest::parse(FIRST_VERSION.as_bytes()).unwrap().keys(), 2);
        for (old, new, expected) in [
            ("\"version\": 1", "\"version\": 2", "it has version 2"),
            ("shard-1.rdb", "../shard-1.rdb", "in another folder"),
            ("0-9,", "0-8,", "every slot once"),
            ("\"crc32\"", "\"crc\"", "missing field `crc32`"),
            ("]}", "", "EOF"),
        ] {
            let why = Manifest::parse(FIRST_VERSION.replace(old, new).as_bytes()).unwrap_err();
            assert!(why.contains(expected), "{why}");
        }
    }
}
