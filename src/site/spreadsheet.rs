//! CSV that is safe to open in a spreadsheet, with one line for each record.

/// A field of text from outside. A spreadsheet runs a cell that starts like a formula, even a
/// quoted one, and in some locales it starts a new cell at each semicolon.
pub fn text(raw: &str) -> String {
    let plain = raw.replace(char::is_control, " ").replace(';', ",");
    let plain = plain.trim();
    let guard = if plain.starts_with(['=', '+', '-', '@']) {
        "'"
    } else {
        ""
    };
    match plain.contains([',', '"']) {
        true => format!("\"{guard}{}\"", plain.replace('"', "\"\"")),
        false => format!("{guard}{plain}"),
    }
}

/// Each field is a number, a checked code or comes from [`text`].
pub fn line(fields: &[String]) -> String {
    fields.join(",") + "\n"
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_field_is_read_back_as_a_formula_or_as_two_fields() {
        for (raw, read_back) in [
            ("Bad Koetzting", "Bad Koetzting"),
            ("=1+1", "'=1+1"),
            ("\t @SUM(A1)", "'@SUM(A1)"),
            ("-2,\"x\"\r\n+3", "'-2,\"x\"  +3"),
            ("a;=1+1", "a,=1+1"),
        ] {
            let line = line(&[text(raw), "1".into()]);
            let mut reader = csv::ReaderBuilder::new()
                .has_headers(false)
                .from_reader(line.as_bytes());
            let records: Vec<_> = reader.records().map(Result::unwrap).collect();
            assert_eq!(records, [vec![read_back, "1"]]);
        }
    }
}
