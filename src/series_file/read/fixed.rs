//! The formats whose fields are fixed: NGL's tenv, tenv3 and txyz2, PBO's pos, and JPL's series.

use jiff::civil::Date;

use super::cells::number;
use super::dates::{self, ngl_date};
use super::{Axes, Choices, Row, Rows, forgive_dates, pos};
use crate::series_file::lines::{Fault, Line, Problem};

/// Where a format has its values, counted from 0. They are metres.
struct Layout {
    publisher: Publisher,
    fields: std::ops::RangeInclusive<usize>,
    axes: Axes,
    /// North, east and up, or X, Y and Z.
    values: [usize; 3],
    /// Whole metres, which are added to the values.
    whole: Option<[usize; 3]>,
    sigmas: [usize; 3],
}

#[derive(Clone, Copy, PartialEq)]
enum Publisher {
    /// A row begins with the station and `YYMMMDD`. East comes before north.
    Ngl,
    /// A row begins with `YYYYMMDD`, `HHMMSS` and the modified Julian date.
    Pbo,
    /// A row begins with a decimal year, and ends with the date and the time in six fields. East
    /// comes before north.
    Jpl,
}

const TXYZ2: Layout = Layout {
    publisher: Publisher::Ngl,
    fields: 13..=13,
    axes: Axes::EarthCentred,
    values: [3, 4, 5],
    whole: None,
    sigmas: [6, 7, 8],
};
const TENV: Layout = Layout {
    fields: 16..=16,
    axes: Axes::NorthEastUp,
    values: [7, 6, 8],
    sigmas: [11, 10, 12],
    ..TXYZ2
};
/// Since IGS20, with a reference meridian.
const TENV_IGS20: Layout = Layout {
    fields: 17..=17,
    values: [8, 7, 9],
    sigmas: [12, 11, 13],
    ..TENV
};
const TENV3: Layout = Layout {
    fields: 20..=usize::MAX,
    values: [10, 8, 12],
    whole: Some([9, 7, 11]),
    sigmas: [15, 14, 16],
    ..TENV
};
const POS: Layout = Layout {
    publisher: Publisher::Pbo,
    fields: 24..=26,
    values: [15, 16, 17],
    sigmas: [18, 19, 20],
    ..TENV
};

const POS_XYZ: Layout = Layout {
    axes: Axes::EarthCentred,
    values: [3, 4, 5],
    sigmas: [6, 7, 8],
    ..POS
};
const JPL: Layout = Layout {
    publisher: Publisher::Jpl,
    fields: 17..=17,
    values: [2, 1, 3],
    sigmas: [5, 4, 6],
    ..TENV
};

/// `None` if the lines have none of these formats.
pub fn read<'a>(lines: &'a [Line], choices: &Choices) -> Result<Option<Rows<'a>>, Fault> {
    let first_row = |(index, line): (usize, &Line)| Some((index, layout_of(&line.text)?));
    let Some((first, layout)) = lines.iter().enumerate().find_map(first_row) else {
        return Ok(None);
    };
    // JPL's rows are all numbers, so they are a table too, whose columns the user may name.
    if layout.publisher == Publisher::Jpl && !choices.columns.is_empty() {
        return Ok(None);
    }
    let rows = read_as(&layout, &lines[first..])?;
    let as_xyz = (layout.publisher == Publisher::Pbo).then(|| read_as(&POS_XYZ, &lines[first..]));
    Ok(Some(match as_xyz {
        Some(Ok(as_xyz)) => pos::choose(rows, as_xyz),
        _ => rows,
    }))
}

fn read_as<'a>(layout: &Layout, lines: &'a [Line]) -> Result<Rows<'a>, Fault> {
    let (mut rows, mut bad_dates) = (Vec::new(), Vec::new());
    for line in lines {
        let fields = fields_of(&line.text, layout.publisher);
        if !layout.is_heading(&fields) {
            match layout.row(line, &fields) {
                Ok(row) => rows.push(row),
                Err(Problem::Field {
                    expected: dates::EXPECTED,
                    text,
                    ..
                }) => bad_dates.push((line, text)),
                Err(problem) => return Err(problem.at(line)),
            }
        }
    }
    let notes = Vec::from_iter(forgive_dates(&bad_dates, rows.len())?);
    Ok(Rows {
        rows,
        axes: layout.axes,
        notes,
    })
}

/// JPL's have no headings by which they could be read once they are saved as CSV.
fn fields_of(text: &str, publisher: Publisher) -> Vec<&str> {
    match publisher {
        Publisher::Jpl if text.contains([',', ';']) => {
            let separator = if text.contains(';') { ';' } else { ',' };
            text.split(separator).map(str::trim).collect()
        }
        _ => text.split_whitespace().collect(),
    }
}

/// Of a row of JPL's, whose decimal year it must agree with.
fn jpl_date(fields: &[&str]) -> Option<Date> {
    let [year, month, day] = [fields.get(11)?, fields.get(12)?, fields.get(13)?];
    let date = Date::new(year.parse().ok()?, month.parse().ok()?, day.parse().ok()?).ok()?;
    let years = f64::from(date.year()) + f64::from(date.day_of_year()) / 365.25;
    ((number(fields[0])? - years).abs() < 0.01).then_some(date)
}

fn layout_of(text: &str) -> Option<Layout> {
    let as_jpl = fields_of(text, Publisher::Jpl);
    if JPL.fields.contains(&as_jpl.len()) && jpl_date(&as_jpl).is_some() {
        return Some(JPL);
    }
    let fields: Vec<&str> = text.split_whitespace().collect();
    let publisher = match fields[..] {
        [station, date, ..] if !station.starts_with('#') && ngl_date(date).is_some() => {
            Publisher::Ngl
        }
        [date, _, mjd, ..] => {
            let (day, mjd) = (dates::compact_date(date)?, dates::from_mjd(number(mjd)?)?);
            (day.duration_since(mjd.date()).as_hours().abs() <= 24).then_some(Publisher::Pbo)?
        }
        _ => return None,
    };
    let fits =
        |layout: &Layout| layout.publisher == publisher && layout.fields.contains(&fields.len());
    [TXYZ2, TENV, TENV_IGS20, TENV3, POS].into_iter().find(fits)
}

impl Layout {
    /// A file that was joined from several repeats its headings, and a `pos` file its whole header.
    fn is_heading(&self, fields: &[&str]) -> bool {
        let is_text = !fields[0].starts_with(|c: char| c.is_ascii_digit())
            || fields[0].ends_with("-character");
        fields[0].starts_with(['#', '*'])
            || fields[0] == "site"
            || self.publisher == Publisher::Pbo && is_text && !self.fields.contains(&fields.len())
    }

    fn row<'a>(&self, line: &'a Line, fields: &[&str]) -> Result<Row<'a>, Problem> {
        if !self.fields.contains(&fields.len()) {
            return Err(Problem::FieldCount {
                found: fields.len(),
                expected: *self.fields.start(),
            });
        }
        let (station, date, day) = match self.publisher {
            Publisher::Ngl => (Some(fields[0].to_owned()), fields[1], ngl_date(fields[1])),
            Publisher::Pbo => (None, fields[0], dates::compact_date(fields[0])),
            Publisher::Jpl => (None, fields[0], jpl_date(fields)),
        };
        let epoch = day
            .and_then(dates::noon)
            .ok_or_else(|| Problem::field("the date", date, dates::EXPECTED))?;
        let numbers = |what, columns: [usize; 3]| {
            let [a, b, c] = columns.map(|at| {
                number(fields[at]).ok_or_else(|| Problem::field(what, fields[at], "a number"))
            });
            Ok([a?, b?, c?])
        };
        let mut values = numbers("a coordinate", self.values)?;
        if let Some(columns) = self.whole {
            let whole = numbers("a coordinate", columns)?;
            values = std::array::from_fn(|axis| whole[axis] + values[axis]);
        }
        Ok(Row {
            line,
            station,
            epoch,
            values,
            sigmas: Some(numbers("a standard deviation", self.sigmas)?),
        })
    }
}
