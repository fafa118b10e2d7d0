//! Weeks that differ from the official solution. Those that are found together are one alert, and
//! the weeks that follow them and differ too bring no more mail.

use std::collections::BTreeMap;

use super::{Kind, Problem, Settings};
use crate::geodesy::{GpsWeek, NeuMm};
use crate::product::change::Moved;
use crate::review::Opinion;
use crate::select::ProductId;
use crate::store::Subject;
use crate::store::ledger::Ledger;
use crate::store::records::Products;
use crate::system::list;

const WEEKS_NAMED: usize = 12;
/// A run of weeks that differ ends with one that has fallen to this share of their difference, so
/// that one which hovers about the limits is told once.
const ENDING_SHARE: f64 = 0.6;

/// Each week that differs, with the week that its alert goes by.
pub fn differing(
    products: &Products,
    ledger: &Ledger,
    settings: &Settings,
) -> BTreeMap<GpsWeek, GpsWeek> {
    let (mut all, mut untold) = (BTreeMap::new(), Vec::new());
    // The alert of the last week that differed, if it has one, and that week's size.
    let (mut before, mut last_size) = (None, 0.0);
    for (id, record) in products {
        let Some(opinion) = &record.opinion else {
            continue;
        };
        let (week, NeuMm { north, east, up }) = (id.week(), opinion.rms_mm);
        let size = (north.max(east) / settings.official_horizontal_mm)
            .max(up / settings.official_vertical_mm);
        if size <= 1.0 {
            before = before.filter(|_| size > ENDING_SHARE * last_size);
            continue;
        }
        (before, last_size) = (ledger.differing.get(&week).copied().or(before), size);
        match before {
            Some(alert) => drop(all.insert(week, alert)),
            None => untold.push(week),
        }
    }
    all.extend(untold.iter().map(|&week| (week, untold[untold.len() - 1])));
    all
}

pub fn problems(products: &Products, ledger: &Ledger, settings: &Settings) -> Vec<Problem> {
    let mut by_alert = BTreeMap::<_, Vec<_>>::new();
    for (week, alert) in differing(products, ledger, settings) {
        let opinion = &products[&ProductId::weekly(week)].opinion;
        let own = opinion.iter().map(|opinion| (week, opinion));
        by_alert.entry(alert).or_default().extend(own);
    }
    let one = |(alert, weeks): (GpsWeek, Vec<_>)| problem(alert, &weeks, settings);
    by_alert.into_iter().filter_map(one).collect()
}

fn problem(alert: GpsWeek, weeks: &[(GpsWeek, &Opinion)], settings: &Settings) -> Option<Problem> {
    let size_mm = |(_, opinion): &&(GpsWeek, &Opinion)| opinion.rms_mm.length_mm();
    let (worst, opinion) = weeks
        .iter()
        .max_by(|a, b| size_mm(a).total_cmp(&size_mm(b)))?;
    let (first, last) = (weeks.first()?.0, weeks.last()?.0);
    let NeuMm { north, east, up } = opinion.rms_mm;
    let (horizontal_mm, vertical_mm) = (
        settings.official_horizontal_mm,
        settings.official_vertical_mm,
    );
    let mut details = vec![format!(
        "In week {worst}, {} stations differ by {north:.1} / {east:.1} / {up:.1} mm RMS north / east / up \
         after a Helmert fit. The limits are {horizontal_mm} / {horizontal_mm} / {vertical_mm} mm.",
        opinion.stations
    )];
    let farthest = opinion.farthest.iter();
    details.extend(
        farthest
            .map(|Moved { station, move_mm }| format!("{station}, ours minus theirs: {move_mm}")),
    );
    let title = match weeks.len() {
        1 => format!("Week {last} differs from the official solution"),
        count => {
            let newest = weeks.iter().rev().take(WEEKS_NAMED).map(|(week, _)| week);
            details.push(format!(
                "The newest are {}. The site's frame page plots all.",
                list(newest)
            ));
            format!("{count} weeks from {first} to {last} differ from the official solution")
        }
    };
    let all_clear = format!(
        "Week {alert}, and any that were told with it, now agree with the official solution"
    );
    let subject = Subject::OfficialDiffers(alert);
    Some(Problem {
        details,
        ..Problem::new(Kind::OfficialDiffers, subject, title, "", all_clear)
            .about(ProductId::weekly(last))
    })
}
