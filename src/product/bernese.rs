//! The lines of the Bernese GNSS Software's CRD and VEL files.

use std::io::{self, Write};

use jiff::Timestamp;

use crate::geodesy::Epoch;

/// A VEL file has no epoch.
pub fn heading(
    out: &mut impl Write,
    title: &str,
    created: Epoch,
    datum: &str,
    epoch: Option<Epoch>,
) -> io::Result<()> {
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
    writeln!(out, "\n\nNUM  STATION NAME           {columns}\n")
}

/// The flag is W for a reference station and A for another.
pub fn row(
    out: &mut impl Write,
    number: usize,
    name: &str,
    [x, y, z]: [f64; 3],
    is_reference: bool,
) -> io::Result<()> {
    let flag = if is_reference { 'W' } else { 'A' };
    // The number has three columns, and Bernese goes by the name.
    writeln!(
        out,
        "{:3}  {name:16}{x:15.5}{y:15.5}{z:15.5}    {flag}",
        number % 1000
    )
}
