//! A plain table or CSV, with or without headings, as programs write it and spreadsheets save it.

use super::cells::{Separator, is_missing, number};
use super::columns::{self, Columns, When};
use super::dates::{self, DateForm};
use super::{Axes, Choices, Note, Row, Rows, Unit, degrees, forgive_dates, units};
use crate::geodesy::{DAY_S, Epoch};
use crate::series_file::lines::{Fault, Line, Problem};

/// Rows from the start of a table by which its layout is judged.
const SAMPLE_ROWS: usize = 200;
/// Units and a rule may stand between the headings and the rows.
const HEADING_LINES: usize = 3;
/// A date and three values.
const FEWEST_COLUMNS: usize = 4;
/// From 1990 to 2079.
const PLAUSIBLE_WEEKS: std::ops::Range<f64> = 521.0..5218.0;
/// Of headings that a message quotes.
const MOST_QUOTED_CHARS: usize = 120;

struct Record<'a> {
    line: &'a Line,
    cells: Vec<String>,
}

/// `is_tenu` says that the file's name ends as those of NGL's short format do.
pub fn read<'a>(lines: &'a [Line], choices: &Choices, is_tenu: bool) -> Result<Rows<'a>, Fault> {
    let heads = lines.iter().take(SAMPLE_ROWS).map(|line| &line.text);
    let has_weeks = heads
        .chain(&choices.columns)
        .any(|text| columns::names_weeks(text));
    let separator = separator(lines, has_weeks)?;
    let whole = lines
        .iter()
        .position(|line| is_row(line, separator, has_weeks))
        .ok_or(Problem::NoRows)?;
    let row = separator.split(&lines[whole].text);
    // Rows that lack a number may come first. They must not pass for a title.
    let damaged = lines[..whole]
        .iter()
        .rev()
        .take_while(|line| is_like(line, separator, &row));
    let first = whole - damaged.count();
    let split = |line: &'a Line| Record {
        line,
        cells: separator.split(&line.text),
    };
    let mut records: Vec<Record> = lines[first..]
        .iter()
        .filter(|line| !is_comment(line))
        .map(split)
        .collect();
    records.retain(|record| !record.cells.is_empty());

    let mut notes = Vec::new();
    let preamble = &lines[..first];
    let headings = headings(preamble, separator, &row);
    let columns = match (&choices.columns[..], &headings) {
        ([], Some(headings)) => Columns::from_headings(headings, &row),
        ([], None) => guess_columns(preamble, separator, &records, row.len(), &mut notes)?,
        (given, _) => Columns::from_headings(given, &row),
    };
    let mut columns = columns.ok_or(Problem::Columns)?;
    // NGL's tenu has a station, a decimal year and east first. Only its name tells it from a table.
    let is_like_tenu = (columns.station, columns.when) == (Some(0), When::Date(1))
        && number(&row[1]).is_some_and(|year| (1980.0..2080.0).contains(&year));
    let has_title = || {
        preamble
            .iter()
            .any(|line| columns::agrees_with_north_east_up(&line.text))
    };
    if is_like_tenu && notes.contains(&Note::AssumedOrder) && !has_title() {
        if !is_tenu {
            return Err(Problem::Columns.into());
        }
        notes.retain(|note| *note != Note::AssumedOrder);
        columns.values.swap(0, 1);
        columns
            .sigmas
            .iter_mut()
            .for_each(|sigmas| sigmas.swap(0, 1));
    }
    // A table that was joined from several repeats its headings.
    records.retain(|record| {
        preamble
            .iter()
            .rev()
            .take(2)
            .all(|line| line.text != record.line.text)
    });

    let form = date_form(&records, columns.when, choices.dates)?;
    let mut rows = rows(&records, &columns, form, &mut notes)?;
    if columns.is_geodetic {
        let named = headings
            .as_ref()
            .and_then(|names| unit_in(names.get(columns.values[2]).map(String::as_str)));
        degrees::to_earth_centred(&mut rows, choices.unit.or(named).unwrap_or(Unit::M))?;
    } else if degrees::are_angles(&rows) {
        return Err(Problem::Degrees.into());
    }
    let unit = match choices.unit {
        _ if columns.is_geodetic => [Unit::M; 3],
        Some(unit) => [unit; 3],
        None => unit(preamble, headings.as_deref(), &columns, &rows, &mut notes)?,
    };
    Ok(Rows {
        rows: in_metres(rows, unit),
        axes: columns.axes,
        notes,
    })
}

fn is_comment(line: &Line) -> bool {
    line.text.trim_start().starts_with(['#', '%', '*', '!'])
}

/// Whether it has a time and at least three numbers.
fn is_row(line: &Line, separator: Separator, has_weeks: bool) -> bool {
    let cells = separator.split(&line.text);
    let is_year = |cell: &String| {
        cell.parse()
            .is_ok_and(|year: u16| (1980..2080).contains(&year))
    };
    let is_week = |cell: &String| {
        has_weeks && number(cell).is_some_and(|week| PLAUSIBLE_WEEKS.contains(&week))
    };
    let Some(time) = cells
        .iter()
        .position(|cell| dates::is_date(cell) || is_year(cell) || is_week(cell))
    else {
        return false;
    };
    let numbers = cells
        .iter()
        .enumerate()
        .filter(|&(at, cell)| at != time && number(cell).is_some())
        .count();
    // A sentence above the table may have a date and numbers too, but then begins with words.
    let words_before = cells[..time]
        .iter()
        .filter(|cell| cell.contains(char::is_alphabetic))
        .count();
    numbers >= 3 && !is_comment(line) && (separator != Separator::Blanks || words_before <= 1)
}

/// Whether a line has a date where a row has its first, and is no wider. Between blanks it must be
/// as wide, since there an empty cell shifts the rest.
fn is_like(line: &Line, separator: Separator, row: &[String]) -> bool {
    let cells = separator.split(&line.text);
    let date_in = |cells: &[String]| cells.iter().position(|cell| dates::is_date(cell));
    let narrowest = if separator == Separator::Blanks {
        row.len()
    } else {
        2
    };
    !is_comment(line)
        && (narrowest..=row.len()).contains(&cells.len())
        && date_in(&cells).is_some_and(|column| date_in(row) == Some(column))
}

/// The first of those that make most of the last lines into rows.
fn separator(lines: &[Line], has_weeks: bool) -> Result<Separator, Problem> {
    let sample = &lines[lines.len().saturating_sub(SAMPLE_ROWS)..];
    let rows_by = |separator| {
        sample
            .iter()
            .filter(|line| is_row(line, separator, has_weeks))
            .count()
    };
    let best = Separator::ALL
        .into_iter()
        .rev()
        .max_by_key(|&separator| rows_by(separator));
    match best.filter(|&separator| rows_by(separator) > 0) {
        Some(separator) => Ok(separator),
        None if lines
            .iter()
            .any(|line| line.text.starts_with("# sampling period")) =>
        {
            Err(Problem::OneComponent)
        }
        None => Err(Problem::NoRows),
    }
}

fn heading_cells(line: &Line, separator: Separator) -> Vec<String> {
    separator.split(line.text.trim_start_matches(['#', '%', '*', '!']))
}

/// The last line above the rows that names their columns.
fn headings(preamble: &[Line], separator: Separator, row: &[String]) -> Option<Vec<String>> {
    // Between blanks, only the count shows that each name stands over its own column.
    let fits = |names: &Vec<String>| separator != Separator::Blanks || names.len() == row.len();
    let mut lines = preamble
        .iter()
        .rev()
        .map(|line| heading_cells(line, separator));
    lines.find(|names| fits(names) && Columns::from_headings(names, row).is_some())
}

/// Whether a line above the rows seems to name their columns, in whatever language.
fn looks_like_headings(line: &Line, separator: Separator, width: usize) -> bool {
    let cells = heading_cells(line, separator);
    let is_name = |cell: &&String| {
        let is_word = |word: &String| Unit::named(word).is_none();
        number(cell).is_none() && columns::words(cell).iter().any(is_word)
    };
    let names = cells.iter().filter(is_name).count();
    let is_sentence = separator == Separator::Blanks
        && (line.text.contains(": ")
            || (is_comment(line) && ![FEWEST_COLUMNS, width].contains(&names)));
    // The date's column may have no heading.
    cells.len() >= FEWEST_COLUMNS && names >= FEWEST_COLUMNS - 1 && !is_sentence
}

fn guess_columns(
    preamble: &[Line],
    separator: Separator,
    records: &[Record],
    width: usize,
    notes: &mut Vec<Note>,
) -> Result<Option<Columns>, Fault> {
    let is_whole = |cells: &&Vec<String>| {
        cells.len() == width
            && !cells
                .iter()
                .any(|cell| !cell.is_empty() && is_missing(cell))
    };
    let sample = records
        .iter()
        .take(SAMPLE_ROWS)
        .filter(|record| is_row(record.line, separator, false));
    let columns = Columns::from_contents(&Vec::from_iter(
        sample.map(|record| &record.cells).filter(is_whole),
    ));
    if columns
        .as_ref()
        .is_some_and(|columns| columns.axes == Axes::EarthCentred)
    {
        return Ok(columns);
    }
    for line in preamble.iter().rev().take(HEADING_LINES) {
        if columns::agrees_with_north_east_up(&line.text) {
            break;
        }
        if looks_like_headings(line, separator, width) {
            let quoted = line.text.trim().chars().take(MOST_QUOTED_CHARS).collect();
            return Err(Problem::Headings(quoted).at(line));
        }
    }
    // A title must at least not contradict the guess.
    if preamble
        .last()
        .is_some_and(|line| columns::puts_east_first(&line.text))
    {
        return Ok(None);
    }
    notes.push(Note::AssumedOrder);
    Ok(columns)
}

fn cell<'a>(record: &'a Record, column: usize) -> &'a str {
    record.cells.get(column).map_or("", String::as_str)
}

fn date_form(records: &[Record], when: When, chosen: Option<DateForm>) -> Result<DateForm, Fault> {
    let column = match (when, chosen) {
        (When::Mjd(_), _) => return Ok(DateForm::Mjd),
        (When::YearMonthDay(_) | When::YearAndDay(_) | When::Week(..), _) => {
            return Ok(DateForm::Ymd);
        }
        (When::Date(_), Some(form)) => return Ok(form),
        (When::Date(column), None) => column,
    };
    let forms = dates::likely_forms(&Vec::from_iter(
        records.iter().map(|record| cell(record, column)),
    ));
    for record in records {
        let text = cell(record, column);
        if forms
            .iter()
            .any(|&form| dates::parse(text, form) != dates::parse(text, forms[0]))
        {
            return Err(Problem::Dates(text.to_owned()).at(record.line));
        }
    }
    Ok(forms[0])
}

/// The text of a row's time, and what it means.
fn time(record: &Record, when: When, form: DateForm) -> (String, Option<Epoch>) {
    let text = match when {
        When::Date(column) | When::Mjd(column) | When::Week(column, _) => {
            cell(record, column).to_owned()
        }
        When::YearMonthDay(columns) => columns.map(|column| cell(record, column)).join(" "),
        When::YearAndDay(columns) => columns.map(|column| cell(record, column)).join(" "),
    };
    let epoch = match when {
        When::YearAndDay([year, day]) => cell(record, day)
            .parse::<i64>()
            .ok()
            .filter(|day| (1..=366).contains(day))
            .and_then(|day| {
                let january = dates::parse(&format!("{}-01-01", cell(record, year)), form)?;
                Some(january.plus_seconds((day - 1) * DAY_S))
            }),
        When::Week(_, day) => dates::from_gps_week(&text, day.map(|day| cell(record, day))),
        _ => dates::parse(&text, form),
    };
    (text, epoch)
}

fn rows<'a>(
    records: &[Record<'a>],
    columns: &Columns,
    form: DateForm,
    notes: &mut Vec<Note>,
) -> Result<Vec<Row<'a>>, Fault> {
    let (mut rows, mut incomplete, mut bad_dates) = (Vec::new(), Vec::new(), Vec::new());
    let last_dated = records
        .iter()
        .rposition(|record| time(record, columns.when, form).1.is_some());
    for (index, record) in records.iter().enumerate() {
        let (date, epoch) = time(record, columns.when, form);
        let texts = columns.values.map(|column| cell(record, column));
        // Totals and remarks may follow the table.
        let is_footer = Some(index) > last_dated && !date.starts_with(|c: char| c.is_ascii_digit());
        if is_footer || is_missing(date.trim()) || texts.into_iter().any(is_missing) {
            incomplete.push(record.line.number);
            continue;
        }

        let Some(epoch) = epoch else {
            bad_dates.push((record.line, date));
            continue;
        };
        let wrong = |what, text, expected| Problem::field(what, text, expected).at(record.line);
        let coordinate = |text| number(text).ok_or_else(|| wrong("a coordinate", text, "a number"));
        let [a, b, c] = [0, 1, 2].map(|axis| {
            let whole = columns
                .whole
                .map(|whole| coordinate(cell(record, whole[axis])));
            Ok::<_, Fault>(whole.unwrap_or(Ok(0.0))? + coordinate(texts[axis])?)
        });
        let sigmas = columns.sigmas.and_then(|columns| {
            let [a, b, c] = columns.map(|column| number(cell(record, column)));
            Some([a?, b?, c?])
        });
        // Some sheets name the station only where it changes.
        let station = columns
            .station
            .map(|column| cell(record, column).to_owned())
            .filter(|name| !name.is_empty());
        let station = station.or_else(|| rows.last().and_then(|row: &Row| row.station.clone()));
        rows.push(Row {
            line: record.line,
            station,
            epoch,
            values: [a?, b?, if columns.is_down { -c? } else { c? }],
            sigmas,
        });
    }
    notes.extend(incomplete.first().map(|&first_line| Note::IncompleteRows {
        count: incomplete.len(),
        first_line,
    }));
    notes.extend(forgive_dates(&bad_dates, rows.len())?);
    if rows.is_empty() {
        Err(Problem::NoRows.into())
    } else {
        Ok(rows)
    }
}

/// The one unit that a text names.
fn unit_in<'a>(texts: impl IntoIterator<Item = &'a str>) -> Option<Unit> {
    let words = texts.into_iter().flat_map(columns::words);
    let units: Vec<Unit> = words.filter_map(|word| Unit::named(&word)).collect();
    units
        .first()
        .copied()
        .filter(|first| units.iter().all(|unit| unit == first))
}

/// Of each of the three values.
fn unit(
    preamble: &[Line],
    headings: Option<&[String]>,
    columns: &Columns,
    rows: &[Row],
    notes: &mut Vec<Note>,
) -> Result<[Unit; 3], Problem> {
    let in_heading = |column: usize| unit_in(headings?.get(column).map(String::as_str));
    if let [Some(a), Some(b), Some(c)] = columns.values.map(in_heading) {
        return Ok([a, b, c]);
    }
    if columns.axes == Axes::EarthCentred {
        return Ok([Unit::M; 3]);
    }
    // A unit above the table may be that of something else, such as the antenna's height.
    let mentioned = unit_in(preamble.iter().map(|line| line.text.as_str()));
    match (mentioned, units::infer(rows)) {
        (Some(mentioned), Some(inferred)) if mentioned == inferred => Ok([mentioned; 3]),
        (Some(mentioned @ (Unit::Cm | Unit::Mm)), None) => Ok([mentioned; 3]),
        (None, Some(inferred)) => {
            notes.push(Note::InferredUnit(inferred));
            Ok([inferred; 3])
        }
        _ => Err(Problem::Unit),
    }
}

fn in_metres(mut rows: Vec<Row>, units: [Unit; 3]) -> Vec<Row> {
    let convert = |values: [f64; 3]| {
        std::array::from_fn(|axis| values[axis] * (units[axis].in_mm() / Unit::M.in_mm()))
    };
    for row in &mut rows {
        (row.values, row.sigmas) = (convert(row.values), row.sigmas.map(convert));
    }
    rows
}
