//! Each centre's page, and the list of centres.

use std::collections::BTreeMap;

use askama::Template;

use crate::geodesy::{CentreCode, GpsWeek, Helmert};
use crate::series::Neu;
use crate::site::copy;
use crate::site::error::Error;
use crate::site::layout::{Layout, MENU, Mark, MarkedPlots, Section, Site};
use crate::site::rows::{CentreRow, ResidualsRow};
use crate::site::show::Number;
use crate::site::state::{self, State};
use crate::stations::Name;
use crate::stations::series::{Dated, Rows, WeekSpan};
use crate::system::derived;

/// Half a year, over which the list of centres averages.
const RECENT_WEEKS: usize = 26;

#[derive(Template)]
#[template(path = "centre.html")]
struct CentrePage<'a> {
    layout: Layout,
    centre: &'a Centre,
    /// The recent ones, newest first. Each has its row, or why it has none.
    weeks: Vec<(GpsWeek, Result<&'a CentreRow, String>)>,
    /// In those weeks, the most first.
    rejections: Vec<Rejections>,
}

/// Of one station.
struct Rejections {
    station: String,
    page: Option<String>,
    /// Newest first.
    weeks: Vec<GpsWeek>,
    latest_mm: Neu,
}

#[derive(Template)]
#[template(path = "centres.html")]
struct CentreList<'a> {
    layout: Layout,
    centres: &'a [Centre],
}

struct Centre {
    code: CentreCode,
    weeks: usize,
    first: GpsWeek,
    last: GpsWeek,
    /// Oldest first.
    recent: Rows<CentreRow>,
}

impl Centre {
    /// Over the recent weeks that have the value.
    fn mean(&self, value: impl Fn(&CentreRow) -> Option<f64>, decimals: usize) -> String {
        let values: Vec<f64> = self
            .recent
            .iter()
            .filter_map(|dated| value(&dated.row))
            .collect();
        match values.len() {
            0 => "–".into(),
            count => (values.iter().sum::<f64>() / count as f64).fixed(decimals),
        }
    }

    /// In the order of the columns of centres.html.
    fn means(&self) -> [String; 8] {
        let rms = |axis: usize| self.mean(|row| Some(row.rms_mm?[axis]), 1);
        [
            self.mean(|row| Some(row.stations as f64), 0),
            self.mean(|row| Some(row.weight), 2),
            rms(0),
            rms(1),
            rms(2),
            self.mean(|row| Some(row.rejected.len() as f64), 1),
            self.mean(|row| Some(row.large_offsets as f64), 1),
            self.mean(|row| row.delay_days, 1),
        ]
    }
}

fn recent_weeks<'a>(
    site: Site,
    state: &State,
    centre: &'a Centre,
) -> Vec<(GpsWeek, Result<&'a CentreRow, String>)> {
    let code = centre.code;
    let why_absent = |week| {
        let overview = site.overview.week(week);
        let published = state
            .weeks
            .get(&week)
            .and_then(|facts| facts.left_out.get(&code));
        let mut refused = overview.iter().flat_map(|overview| &overview.refused);
        let refused = refused
            .find(|(of, _)| *of == Some(code))
            .map(|(_, why)| why);
        Some(match (published.or(refused), overview) {
            (Some(why), _) => format!("Left out: {why}"),
            (None, Some(week)) if week.missing.contains(&code) => {
                "Missing: no file has come".into()
            }
            (None, Some(week)) if week.delivered.contains(&code) => {
                "Delivered, and not in a published revision yet".into()
            }
            _ => {
                return (week < centre.last)
                    .then(|| "No file has come, and none was expected".into());
            }
        })
    };
    let rows = BTreeMap::from_iter(centre.recent.iter().map(|dated| (dated.week, &dated.row)));
    let entry = |&week: &GpsWeek| match rows.get(&week) {
        Some(&row) => Some((week, Ok(row))),
        None => Some((week, Err(why_absent(week)?))),
    };
    let weeks = state
        .week_pages
        .range(centre.first..)
        .rev()
        .map(|(week, _)| week);
    weeks.filter_map(entry).take(RECENT_WEEKS).collect()
}

fn rejections(site: Site, recent: Rows<ResidualsRow>) -> Vec<Rejections> {
    let mut by_station = BTreeMap::new();
    for Dated { week, row } in recent.into_iter().rev() {
        for (station, mm, _) in row.0.into_iter().filter(|(.., is_rejected)| *is_rejected) {
            let (weeks, _) = by_station.entry(station).or_insert((Vec::new(), mm));
            weeks.push(week);
        }
    }
    let one = |(station, (weeks, latest_mm)): (String, (Vec<_>, Neu))| {
        let name = Name(station.split('_').next().unwrap_or_default().into());
        Rejections {
            page: site.stations.monument(&name).map(|_| name.page()),
            station,
            weeks,
            latest_mm,
        }
    };
    let mut all = Vec::from_iter(by_station.into_iter().map(one));
    all.sort_by_key(|one| std::cmp::Reverse(one.weeks.len()));
    all
}

pub fn write(site: Site, state: &mut State) -> Result<(), Error> {
    let plots = MarkedPlots {
        page: "centre",
        marks: Mark::antenna_models(),
    };
    let mut centres = Vec::new();
    for (&code, own) in &state.centres {
        let Some(WeekSpan { first, last }) = own.series.span else {
            derived::remove(&site.dir.join(state::centre_file(code, "html")))?;
            continue;
        };
        let recent = own.last(site, &state::centre_file(code, "js"), RECENT_WEEKS)?;
        let centre = Centre {
            code,
            weeks: own.series.content.weeks,
            first,
            last,
            recent,
        };
        let table = state::centre_file(code, "csv");
        let residuals = state
            .residuals
            .get(&code)
            .map(|own| own.last(site, &table, RECENT_WEEKS));
        let address = copy::address(&own.series, &format!("{code}.js"));
        let layout = site
            .layout(Section::Centres, code)
            .with_plots(&plots, [address]);
        site.put(
            &state::centre_file(code, "html"),
            &CentrePage {
                layout,
                centre: &centre,
                weeks: recent_weeks(site, state, &centre),
                rejections: rejections(site, residuals.transpose()?.unwrap_or_default()),
            },
        )?;
        centres.push(centre);
    }
    state.centres.retain(|_, own| !own.series.is_empty());
    let layout = site.layout(Section::Centres, "Centres");
    site.put(
        "centres/index.html",
        &CentreList {
            layout,
            centres: &centres,
        },
    )
}
