//! The scripts that EVAL and SCRIPT LOAD have compiled, by their SHA-1.

use std::cell::Cell;
use std::rc::Rc;

use foldhash::HashMap;

use crate::flags::split_first_line;
use crate::vm::{Kind, Vm};
use crate::{Error, Flags, Program, Remains};

/// How many scripts that only EVAL has brought are kept.
const MAX_EVICTABLE: usize = 500;

/// A SHA-1 in lower-case hexadecimal.
type Sha = [u8; 40];

pub(crate) fn sha1_hex(text: &[u8]) -> Sha {
    let digest = sha1_smol::Sha1::from(text).digest().bytes();
    std::array::from_fn(|at| {
        b"0123456789abcdef"[usize::from(digest[at / 2] >> (4 - at % 2 * 4) & 15)]
    })
}

/// The flags of a script, and its code without the line that declares them.
pub(crate) fn split_script(source: &[u8]) -> Result<(Option<Flags>, &[u8]), Error> {
    let flags = Flags::of_script(source)?;
    Ok((flags, flags.and_then(|_| split_first_line(source)).map_or(source, |(_, code)| code)))
}

pub(crate) fn compile_script(vm: Rc<Vm>, source: &[u8], sha: &Sha) -> Result<Program, Error> {
    let (flags, code) = split_script(source)?;
    let body = vm.compile("@user_script", code).map_err(|message| {
        Error::around("Error compiling script (new function): ", message.as_bytes(), "")
    })?;
    let name = String::from_utf8_lossy(sha).into_owned();
    Ok(Program { vm, body: body.into(), kind: Kind::Script, name, flags, description: None })
}

struct Entry {
    program: Rc<Program>,
    last_use: Cell<u64>,
}

/// The script cache. What SCRIPT LOAD has brought stays until a flush; of the rest, the script that
/// has not run for the longest makes room.
#[derive(Default)]
pub struct Scripts {
    vm: Option<Rc<Vm>>,
    entries: HashMap<Sha, Entry>,
    evictable: Vec<Sha>,
    uses: Cell<u64>,
    /// How many scripts have made room for others.
    pub evicted: u64,
}

impl Scripts {
    /// The script with this SHA-1 in any letter case, without counting that as a use.
    #[inline]
    pub fn peek(&self, sha: &[u8]) -> Option<&Rc<Program>> {
        self.entry(sha).map(|entry| &entry.program)
    }

    /// The same, for running it.
    #[inline]
    pub fn get(&self, sha: &[u8]) -> Option<Rc<Program>> {
        let entry = self.entry(sha)?;
        self.uses.update(|uses| uses + 1);
        entry.last_use.set(self.uses.get());
        Some(entry.program.clone())
    }

    /// The script with this source, compiled if it is new. If `keep`, it is never evicted.
    pub fn load(&mut self, source: &[u8], keep: bool) -> Result<Rc<Program>, Error> {
        let sha = sha1_hex(source);
        if let Some(program) = self.get(&sha) {
            if keep {
                self.evictable.retain(|other| *other != sha);
            }
            return Ok(program);
        }
        let program = Rc::new(compile_script(Vm::in_slot(&mut self.vm)?, source, &sha)?);
        if !keep {
            self.make_room();
            self.evictable.push(sha);
        }
        self.uses.update(|uses| uses + 1);
        self.entries.insert(sha, Entry { program: program.clone(), last_use: self.uses.clone() });
        Ok(program)
    }

    /// Forgets every script, and the Lua state.
    pub fn flush(&mut self) -> Remains {
        let old = std::mem::take(self);
        self.evicted = old.evicted;
        Remains::new(old.vm, old.entries.len(), old.entries.into_values().map(drop))
    }

    /// How many scripts there are.
    pub fn count(&self) -> usize {
        self.entries.len()
    }

    /// The bytes that the Lua state has allocated.
    pub fn vm_memory(&self) -> usize {
        self.vm.as_ref().map_or(0, |vm| vm.lua.used_memory())
    }

    /// The bytes that the cache takes outside the Lua state.
    pub fn memory(&self) -> usize {
        self.entries.capacity() * size_of::<(Sha, Entry)>()
            + self.entries.len() * (size_of::<Program>() + size_of::<Sha>())
            + self.evictable.capacity() * size_of::<Sha>()
    }

    #[inline]
    fn entry(&self, sha: &[u8]) -> Option<&Entry> {
        let mut sha = Sha::try_from(sha).ok()?;
        sha.make_ascii_lowercase();
        self.entries.get(&sha)
    }

    fn make_room(&mut self) {
        if self.evictable.len() < MAX_EVICTABLE {
            return;
        }
        let last_use =
            |&at: &usize| self.entries.get(&self.evictable[at]).map(|entry| entry.last_use.get());
        if let Some(oldest) = (0..self.evictable.len()).min_by_key(last_use) {
            self.entries.remove(&self.evictable.swap_remove(oldest));
            self.evicted += 1;
        }
    }
}
