//! Each centre's page, and the list of centres.

use askama::Template;

use crate::geodesy::{CentreCode, GpsWeek, Helmert};
use crate::site::copy;
use crate::site::error::Error;
use crate::site::layout::{Layout, MENU, Mark, MarkedPlots, Section, Site};
use crate::site::rows::CentreRow;
use crate::site::show::Number;
use crate::site::state::{self, State};
use crate::stations::series::{Dated, Rows, WeekSpan};
use crate::system::derived;

/// Half a year, over which the list of centres averages.
const RECENT_WEEKS: usize = 26;

#[derive(Template)]
#[template(path = "centre.html")]
struct CentrePage<'a> {
    layout: Layout,
    centre: &'a Centre,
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
        let address = copy::address(&own.series, &format!("{code}.js"));
        let layout = site
            .layout(Section::Centres, code)
            .with_plots(&plots, [address]);
        site.put(
            &state::centre_file(code, "html"),
            &CentrePage {
                layout,
                centre: &centre,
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
