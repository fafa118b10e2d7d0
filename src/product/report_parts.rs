//! What the text reports of a week and of a stack have in common.

use std::io::{self, Write};

use crate::geodesy::{Helmert, NeuMm};

pub fn section(
    out: &mut impl Write,
    title: &str,
    legend: &str,
    lines: impl Iterator<Item = String>,
) -> io::Result<()> {
    writeln!(out, "\n{title}\n{}", "-".repeat(title.len()))?;
    let mut lines = lines.peekable();
    match lines.peek() {
        None => return writeln!(out, "None."),
        Some(_) if !legend.is_empty() => writeln!(out, "{legend}")?,
        Some(_) => {}
    }
    lines.try_for_each(|line| writeln!(out, "{}", line.trim_end().replace(char::is_control, " ")))
}

pub fn components(value: Option<NeuMm>) -> String {
    value.map_or_else(
        || format!("{:>8}", "-").repeat(3),
        |value| value.to_array().map(|mm| format!(" {mm:7.2}")).concat(),
    )
}

pub fn parameters(helmert: Helmert) -> String {
    helmert
        .to_array()
        .map(|value| format!(" {value:9.3}"))
        .concat()
}

pub fn parameter_legend() -> String {
    format!(
        "{:6}{}",
        "",
        Helmert::LABELS
            .map(|(name, unit)| format!("{:>10}", format!("{name} {unit}")))
            .concat()
    )
}
