//! The reference page, `docs/configuration.md`, made from the table.

use crate::spec::{FILE_ONLY, IMMUTABLE, PROTECTED, Spec, Support};
use crate::table::{IGNORED, TOPICS, options};

/// The reference page, in Markdown.
pub fn manual() -> String {
    let ignored = IGNORED.map(|name| format!("`{name}`")).join(", ");
    include_str!("manual.md")
        .replace("{effective}", &effective())
        .replace("{restricted}", &restricted())
        .replace("{no_effect}", &no_effect())
        .replace("{ignored}", &ignored)
}

fn effective() -> String {
    let sections = TOPICS.iter().filter_map(|topic| {
        let specs = topic.options.iter().filter(|spec| matches!(spec.support, Support::Effective));
        section(topic.title, &specs.collect::<Vec<_>>())
    });
    sections.collect::<Vec<_>>().join("\n\n")
}

fn restricted() -> String {
    let specs = options().filter(|spec| matches!(spec.support, Support::Restricted));
    let rows = specs
        .map(|spec| format!("\n| {} | {} | {} |", names(spec), default(spec), spec.description));
    format!(
        "| option | accepted value | meaning in Redis |\n| --- | --- | --- |{}",
        rows.collect::<String>()
    )
}

fn no_effect() -> String {
    let mut groups: Vec<(&str, Vec<&Spec>)> = Vec::new();
    for spec in options() {
        let Support::NoEffect(reason) = spec.support else { continue };
        match groups.iter_mut().find(|(known, _)| *known == reason) {
            Some((_, specs)) => specs.push(spec),
            None => groups.push((reason, vec![spec])),
        }
    }
    let sections =
        groups.iter().filter_map(|(reason, specs)| section(reason.trim_end_matches('.'), specs));
    sections.collect::<Vec<_>>().join("\n\n")
}

fn section(title: &str, specs: &[&Spec]) -> Option<String> {
    const HEAD: &str =
        "| option | default | values | CONFIG SET | meaning |\n| --- | --- | --- | --- | --- |";
    let rows = specs.iter().map(|spec| {
        let settable = match spec.traits {
            traits if traits.intersects(IMMUTABLE | FILE_ONLY) => "no",
            traits if traits.contains(PROTECTED) => "protected",
            _ => "yes",
        };
        let cells =
            [&names(spec), &default(spec), &spec.field.describe(), settable, spec.description];
        format!("\n| {} |", cells.join(" | "))
    });
    (!specs.is_empty()).then(|| format!("### {title}\n\n{HEAD}{}", rows.collect::<String>()))
}

fn names(spec: &Spec) -> String {
    spec.names().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}

fn default(spec: &Spec) -> String {
    if spec.default.is_empty() { "unset".into() } else { format!("`{}`", spec.default) }
}
