//! CONFIG GET and CONFIG SET.

use std::collections::HashSet;

use redoubt_datastructures::glob;

use crate::error::SetError;
use crate::spec::{self, FILE_ONLY, HIDDEN, IMMUTABLE, PROTECTED, SENSITIVE, Spec};
use crate::table::{Config, options};
use crate::text::printable;

/// Whether `name` is an option whose value must stay out of logs.
pub fn is_sensitive(name: &[u8]) -> bool {
    spec::find(name).is_some_and(|spec| spec.traits.contains(SENSITIVE))
}

fn find_visible(name: &[u8]) -> Option<&'static Spec> {
    spec::find(name).filter(|spec| !spec.traits.contains(FILE_ONLY))
}

impl Config {
    /// The name and value of each option that one of the glob `patterns` matches, once each. Old
    /// names count as options of their own, and a name without wildcards comes back as spelled.
    pub fn get(&self, patterns: &[&[u8]]) -> Vec<(String, Vec<u8>)> {
        let mut found = Vec::new();
        let mut seen = HashSet::new();
        let mut add = |name: &str, spec: &Spec| {
            if seen.insert(name.to_ascii_lowercase()) {
                found.push((name.to_owned(), spec.field.format(self)));
            }
        };
        for pattern in patterns {
            if let Some(spec) = find_visible(pattern) {
                add(&String::from_utf8_lossy(pattern), spec);
                continue;
            }
            for spec in options().filter(|spec| !spec.traits.intersects(HIDDEN | FILE_ONLY)) {
                spec.names()
                    .filter(|name| glob::matches_ignore_case(pattern, name.as_bytes()))
                    .for_each(|name| add(name, spec));
            }
        }
        found
    }

    /// A copy with every `(name, value)` pair applied, or the first fault. `allow_protected` says
    /// whether `enable-protected-configs` admits this client.
    pub fn with_changes(
        &self,
        pairs: &[(&[u8], &[u8])],
        allow_protected: bool,
    ) -> Result<Config, SetError> {
        let mut specs = Vec::new();
        for (index, (name, _)) in pairs.iter().enumerate() {
            let spec = find_visible(name).ok_or_else(|| SetError::Unknown(printable(name)))?;
            if spec.traits.contains(IMMUTABLE) {
                return Err(SetError::failed(name, "can't set immutable config"));
            }
            if spec.traits.contains(PROTECTED) && !allow_protected {
                return Err(SetError::failed(name, "can't set protected config"));
            }
            if pairs[..index].iter().any(|(earlier, _)| earlier.eq_ignore_ascii_case(name)) {
                return Err(SetError::failed(name, "duplicate parameter"));
            }
            specs.push(spec);
        }
        let mut changed = self.clone();
        for (spec, (name, value)) in specs.into_iter().zip(pairs) {
            spec.field
                .set(&mut changed, value)
                .and_then(|()| spec.settle(&mut changed))
                .map_err(|cause| SetError::failed(&name.to_ascii_lowercase(), cause))?;
        }
        Ok(changed)
    }
}
