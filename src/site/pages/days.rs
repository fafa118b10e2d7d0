//! The list of the recent final and rapid days, with their files.

use askama::Template;

use crate::select::{ProductId, ProductKind};
use crate::site::error::Error;
use crate::site::layout::{DAYS_PAGE, Layout, MENU, Section, Site};
use crate::site::overview::DayOverview;
use crate::system::derived;
use crate::system::disk::names_in;

/// The ending of a file's name, and what its link says.
const FILES: [(&str, &str); 4] = [
    (".SNX.gz", "SINEX"),
    (".SUM", "report"),
    ("coordinates.csv", "CSV"),
    ("summary.json", "JSON"),
];

#[derive(Template)]
#[template(path = "days.html")]
struct DaysPage<'a> {
    layout: Layout,
    lists: Vec<List<'a>>,
}

struct List<'a> {
    kind: ProductKind,
    /// Newest first.
    days: Vec<Day<'a>>,
}

struct Day<'a> {
    id: ProductId,
    overview: &'a DayOverview,
    /// Each name with the text of its link.
    files: Vec<(String, &'static str)>,
}

pub fn write(site: Site) -> Result<(), Error> {
    let overview = site.overview;
    if !overview.has_days() {
        return Ok(derived::remove(&site.dir.join(DAYS_PAGE))?);
    }
    let mut lists = Vec::new();
    for (kind, is_on) in [
        (ProductKind::Rapid, overview.rapid.is_some()),
        (ProductKind::Final, overview.daily.is_some()),
    ] {
        let mut days = Vec::new();
        for (id, overview) in overview.days(kind).rev() {
            let names = names_in(&site.dir.join(id.folder()))?;
            let link = |&(ending, text): &(&str, &'static str)| {
                let name = names.iter().find(|name| name.ends_with(ending))?;
                Some((name.clone(), text))
            };
            let files = FILES.iter().filter_map(link).collect();
            days.push(Day {
                id,
                overview,
                files,
            });
        }
        lists.extend(is_on.then_some(List { kind, days }));
    }
    let layout = site.layout(Section::Days, "Days");
    site.put(DAYS_PAGE, &DaysPage { layout, lists })
}
