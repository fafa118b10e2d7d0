//! The Bernese GNSS Software's CRD and VEL files.

use std::io::{self, Write};

use jiff::Timestamp;

use crate::frame::ASSUMED_FLAG;
use crate::geodesy::Epoch;

pub struct Heading<'a> {
    pub title: &'a str,
    pub created: Epoch,
    pub datum: &'a str,
    /// A VEL file has none.
    pub epoch: Option<Epoch>,
}

pub struct Row {
    pub name: String,
    pub values: [f64; 3],
    pub flag: Flag,
}

#[derive(Clone, Copy, Default)]
pub struct Flag {
    pub is_reference: bool,
    /// Whether its velocity is.
    pub is_assumed: bool,
    /// Whether terms have to be added to it.
    pub is_post_seismic: bool,
}

impl Flag {
    /// The format has five columns for it.
    fn text(self) -> String {
        match (self.is_assumed, self.is_post_seismic) {
            (true, true) => format!("{ASSUMED_FLAG}+P"),
            (true, false) => ASSUMED_FLAG.into(),
            (false, true) => "PSD".into(),
            (false, false) if self.is_reference => "W".into(),
            (false, false) => "A".into(),
        }
    }
}

pub fn write(out: &mut impl Write, heading: Heading, rows: &[Row]) -> io::Result<()> {
    let Heading {
        title,
        created,
        datum,
        epoch,
    } = heading;
    let created = Timestamp::from(created).strftime("%d-%^b-%y %H:%M");
    writeln!(out, "{title:64} {created}\n{}", "-".repeat(80))?;
    write!(out, "LOCAL GEODETIC DATUM: {datum:16.16}")?;
    let columns = match epoch {
        Some(epoch) => {
            write!(
                out,
                "  EPOCH: {}",
                Timestamp::from(epoch).strftime("%Y-%m-%d %H:%M:%S")
            )?;
            "X (M)          Y (M)          Z (M)     FLAG"
        }
        None => "VX (M/Y)       VY (M/Y)       VZ (M/Y)  FLAG   PLATE",
    };
    // The format has no comments, but readers pass over the columns' titles.
    write!(out, "\n\nNUM  STATION NAME           {columns}")?;
    if rows.iter().any(|row| row.flag.is_assumed) {
        write!(out, "   {ASSUMED_FLAG}: the velocity is assumed.")?;
    }
    if rows.iter().any(|row| row.flag.is_post_seismic) {
        write!(
            out,
            "   PSD, +P: add the post-seismic terms of the PSD file."
        )?;
    }
    writeln!(out, "\n")?;
    for (
        number,
        Row {
            name,
            values: [x, y, z],
            flag,
        },
    ) in (1..).zip(rows)
    {
        // The number has three columns, and Bernese goes by the name.
        writeln!(
            out,
            "{:3}  {name:16}{x:15.5}{y:15.5}{z:15.5}    {}",
            number % 1000,
            flag.text()
        )?;
    }
    Ok(())
}
