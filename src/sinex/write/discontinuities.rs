//! SOLUTION/DISCONTINUITY, laid out as the IGS's list is.

use super::text::{printable, time};
use crate::geodesy::Interval;
use crate::sinex::Site;

/// What is left of a SINEX line's 80 characters.
const COMMENT_CHARACTERS: usize = 34;

/// The time for which one position, or one velocity, holds.
#[derive(Clone, Debug)]
pub struct Discontinuity {
    pub site: Site,
    pub is_velocity: bool,
    pub number: u32,
    pub span: Interval,
    /// Of the break that ends it.
    pub cause: String,
}

/// Each list has the rows of one station.
pub fn discontinuity_block(stations: &[Vec<Discontinuity>]) -> String {
    let mut text = String::from("+SOLUTION/DISCONTINUITY\n");
    for rows in stations {
        for row in rows {
            let comment = row.cause.chars().take(COMMENT_CHARACTERS);
            text += &format!(
                " {:4} {:>2} {:4} P {} {} {} - {}\n",
                row.site.code,
                row.site.point,
                row.number,
                time(row.span.start),
                time(row.span.end),
                if row.is_velocity { 'V' } else { 'P' },
                String::from_iter(comment.map(printable)),
            );
        }
        text += "*\n";
    }
    text + "-SOLUTION/DISCONTINUITY\n"
}
