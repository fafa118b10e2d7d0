//! An outlier in an operator's terms.

use crate::geodesy::{CentreCode, NeuMm};

/// Such as "BKG is 23 mm above the other three centres at WTZR".
pub fn explain(
    centre: CentreCode,
    station: &str,
    offset_mm: NeuMm,
    others: &[CentreCode],
    among_them: bool,
) -> String {
    const DIRECTIONS: [[&str; 2]; 3] = [
        ["north of", "south of"],
        ["east of", "west of"],
        ["above", "below"],
    ];
    const NUMBERS: [&str; 8] = [
        "two", "three", "four", "five", "six", "seven", "eight", "nine",
    ];
    let mut components = Vec::from_iter(offset_mm.to_array().into_iter().zip(DIRECTIONS));
    components.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
    let largest_mm = components[0].0.abs();
    let phrases = components
        .iter()
        .filter(|(mm, _)| mm.abs() >= largest_mm / 2.0)
        .map(|&(mm, words)| {
            format!(
                "{:.1$} mm {2}",
                mm.abs(),
                usize::from(largest_mm < 10.0),
                words[usize::from(mm < 0.0)]
            )
        });
    let whom = match others {
        _ if among_them || others.is_empty() => "the combination".into(),
        [only] => only.to_string(),
        _ => format!(
            "the other {} centres",
            NUMBERS
                .get(others.len() - 2)
                .map_or(others.len().to_string(), |&word| word.into())
        ),
    };
    format!(
        "{centre} is {} {whom} at {station}",
        Vec::from_iter(phrases).join(" and ")
    )
}
