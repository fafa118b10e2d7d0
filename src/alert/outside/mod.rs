//! The words of the mail that goes outside: to the announcement list, and to each centre.
//!
//! They are made only of what is public. So they hold no local path and no operator's alert.

pub mod announcement;
pub mod feedback;

use url::Url;

use super::letter::Text;
use crate::geodesy::{CentreCode, GpsWeek};
use crate::product::Summary;

/// Of one kind in one mail, the newest so many are told in full. The others share a paragraph.
pub const MOST_IN_FULL: usize = 4;
/// Of one list.
const MOST_LINES: usize = 20;
const MOST_RUNS_NAMED: usize = 12;

/// Who writes, and where its site is.
#[derive(Clone, Copy)]
pub struct Sender<'a> {
    pub agency: CentreCode,
    pub url: Option<&'a Url>,
}

impl Sender<'_> {
    /// Each is a label and a page. Without a web address there are none.
    fn links(self, pages: &[(&str, String)]) -> Vec<String> {
        let Some(url) = self.url.filter(|url| url.has_host()) else {
            return Vec::new();
        };
        let top = url.as_str().trim_end_matches('/');
        let link =
            |(label, page): &(&str, String)| [format!("{label}:"), format!("  {top}/{page}")];
        let blank = std::iter::once(String::new());
        blank.chain(pages.iter().flat_map(link)).collect()
    }
}

/// All that one address is to hear of at one time, as one mail.
pub fn merged(parts: &[&Text]) -> Option<Text> {
    let (first, others) = parts.split_first()?;
    let mut text = Text {
        subject: first.subject.clone(),
        lines: first.lines.clone(),
    };
    if !others.is_empty() {
        text.subject += &format!(" (and {} more)", others.len());
    }
    for part in others {
        text.lines
            .extend([String::new(), "-".repeat(40), String::new()]);
        text.lines.extend(part.lines.iter().cloned());
    }
    Some(text)
}

/// A heading over an indented list, after a blank line. Nothing if the list is empty.
fn section(heading: &str, mut items: Vec<String>) -> Vec<String> {
    if items.len() > MOST_LINES {
        let more = items.drain(MOST_LINES - 1..).count();
        items.push(format!("And {more} more."));
    }
    let start = [String::new(), heading.into()]
        .into_iter()
        .filter(|_| !items.is_empty());
    start
        .chain(items.iter().map(|item| format!("  {item}")))
        .collect()
}

/// Such as "weeks 2290-2297, 2299". They must be in rising order.
fn weeks_in_words(weeks: &[GpsWeek]) -> String {
    let runs = Vec::from_iter(weeks.chunk_by(|a, b| a.0 + 1 >= b.0));
    let words = |run: &&[GpsWeek]| match (run[0], run[run.len() - 1]) {
        (first, last) if first == last => first.to_string(),
        (first, last) => format!("{first}-{last}"),
    };
    match (weeks, runs.len()) {
        ([first, .., last], count) if count > MOST_RUNS_NAMED => {
            format!("{} weeks from {first} to {last}", weeks.len())
        }
        ([week], _) => format!("week {week}"),
        _ => format!("weeks {}", crate::system::list(runs.iter().map(words))),
    }
}

fn week_with_dates(week: GpsWeek) -> String {
    let last = week.end().plus_seconds(-1);
    format!(
        "GPS week {week} ({} to {})",
        week.start().date(),
        last.date()
    )
}

/// What a reader must not miss.
fn caveats(summary: &Summary) -> impl Iterator<Item = String> {
    let simulated = summary.simulated.then(|| SIMULATED.into());
    let suspect = summary
        .suspicion()
        .map(|why| format!("The week is marked as suspect: {why}."));
    simulated.into_iter().chain(suspect)
}

const SIMULATED: &str = "The data are simulated: these are not real positions.";
