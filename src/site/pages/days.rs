//! The list of the recent final and rapid days, with their files.

use askama::Template;

use super::week::short_name;
use crate::select::{ProductId, ProductKind};
use crate::site::error::Error;
use crate::site::layout::{DAYS_PAGE, Layout, MENU, Section, Site};
use crate::site::overview::DayOverview;
use crate::system::derived;
use crate::system::disk::names_in;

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
    files: Vec<String>,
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
            let mut files = names_in(&site.dir.join(id.folder()))?;
            files.sort_by_key(|name| (!name.ends_with(".gz"), name.to_lowercase()));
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
