//! The rules of every command, a file for each family.

mod bitmaps;
mod blocking;
mod geo;
mod hashes;
mod hyperloglogs;
mod keys;
mod lists;
mod sets;
mod sort;
mod sorted_sets;
mod streams;
mod strings;

use crate::rule::Rule;

/// The rules that every seed uses.
pub fn generic() -> Vec<Rule> {
    keys::rules()
}

/// The rules of each family that a seed may dwell on.
pub fn typed() -> Vec<Vec<Rule>> {
    vec![
        strings::rules(),
        lists::rules(),
        hashes::rules(),
        sets::rules(),
        sorted_sets::rules(),
        blocking::rules(),
        bitmaps::rules(),
        hyperloglogs::rules(),
        geo::rules(),
        sort::rules(),
        streams::rules(),
    ]
}

#[cfg(test)]
mod tests {
    use redoubt_commands::table::{self, Handler};

    /// How the data commands begin that have no rule, and why.
    const EXEMPT: &[(&str, &str)] = &[
        ("bf.", "Redis has them in a module, which its build among the peers lacks"),
        ("lease.", "no other server has them"),
        ("delex", "Redis 8.2 does not have it, so a test of its own asks Valkey"),
        ("delifeq", "Redis 8.2 does not have it, so a test of its own asks Valkey"),
        ("lolwut", "it names the server"),
        ("memory|usage", "it measures each server's own structures"),
        ("pfselftest", "it takes Redis seconds, and touches no data"),
    ];

    #[test]
    fn every_data_command_has_a_rule_or_a_reason_not_to() {
        let rules: Vec<_> = super::typed().into_iter().flatten().chain(super::generic()).collect();
        let has_rule = |name: &str| {
            let start = format!("{} ", name.replace('|', " ").to_uppercase());
            rules.iter().any(|rule| format!("{} ", rule.text).starts_with(&start))
        };
        let is_exempt = |name: &str| EXEMPT.iter().any(|(exempt, _)| name.starts_with(exempt));
        let data = table::all()
            .iter()
            .filter(|command| matches!(command.handler, Handler::Data(_) | Handler::Blocking(_)));
        let wrong: Vec<_> = data
            .map(|command| command.name)
            .filter(|name| has_rule(name) == is_exempt(name))
            .collect();
        assert!(wrong.is_empty(), "each of {wrong:?} needs either a rule or an exemption");
    }
}
