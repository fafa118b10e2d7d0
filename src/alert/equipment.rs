//! Wrong equipment, and the rejections that it may cause. Either is one alert for as long as it
//! lasts, however many weeks have it.

use std::collections::BTreeMap;

use super::{Kind, Problem};
use crate::geodesy::{CentreCode, DAY_S, GpsWeek, NeuMm, StationCode};
use crate::select::ProductId;
use crate::stations::{Monument, Rejections, Stations};
use crate::store::ledger::{Cleared, Ledger};
use crate::store::records::{Caution, Products};
use crate::store::{Subject, Topic};
use crate::system::count;

/// Past weeks with the fault that lie no farther apart are one alert.
const LONGEST_GAP_WEEKS: u16 = 8;
/// Nothing can be done about a station that has been silent for longer.
const SILENT_S: i64 = 4 * 7 * DAY_S;

/// A published week that has the fault.
type Faulty<'a> = (GpsWeek, &'a Caution);

#[derive(Clone, Copy)]
pub struct Records<'a> {
    pub products: &'a Products,
    pub stations: &'a Stations,
    pub ledger: &'a Ledger,
}

pub fn problems(records: Records<'_>, link: impl Fn(&str) -> String) -> Vec<Problem> {
    let (mut problems, mut explained) = (Vec::new(), Vec::new());
    for (station, weeks) in faulty_weeks(records.products, records.ledger) {
        let (past, lasting) = weeks.split_at(records.start_of_lasting(station, &weeks));
        let runs = past.chunk_by(|a, b| b.0.0 - a.0.0 <= LONGEST_GAP_WEEKS);
        problems.extend(runs.filter_map(|run| records.past(station, run)));
        if let Some(&last) = lasting.last()
            && !records.is_mended_after(station, last, GpsWeek(u16::MAX))
        {
            let since = told_since(station, records.ledger).unwrap_or(lasting[0].0);
            problems.extend(problem(
                Subject::Equipment(since, station),
                station,
                lasting,
            ));
            explained.push(station);
        }
    }

    let active_since = records.stations.weeks_until();
    let active_since = active_since.map(|until| until.plus_seconds(-SILENT_S));
    for monument in records.stations.monuments() {
        let code = monument.identity.code;
        let last_seen = monument.station.recent_weeks.last().map(|week| week.end());
        let is_news = last_seen >= active_since && !explained.contains(&code);
        for rejections in &monument.station.rejections {
            let subject = Subject::Rejected(rejections.centre, code);
            if is_news && rejections.is_persistent() || records.ledger.has_told(&subject) {
                problems.push(rejected(subject, monument, rejections, &link));
            }
        }
    }
    problems
}

/// Of an alert whose all-clear is about to be sent, the weeks that still have the fault.
pub fn cleared(subject: &Subject, records: Records<'_>) -> Option<Cleared> {
    let &Subject::Equipment(_, station) = subject else {
        return None;
    };
    let weeks = faulty_weeks(records.products, records.ledger).remove(&station)?;
    let lasting = &weeks[records.start_of_lasting(station, &weeks)..];
    Some(Cleared {
        station,
        first: lasting.first()?.0,
        last: lasting.last()?.0,
    })
}

/// In order of time, and without those that have had their all-clear.
fn faulty_weeks<'a>(
    products: &'a Products,
    ledger: &Ledger,
) -> BTreeMap<StationCode, Vec<Faulty<'a>>> {
    let mut all: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for (id, record) in products.iter().filter(|(id, _)| id.is_weekly()) {
        let cautions = record.published.iter().flat_map(|one| &one.cautions);
        for caution in cautions.filter(|caution| caution.topic == Topic::Equipment) {
            let is_new = |station: &StationCode| {
                let mut cleared = ledger.cleared.iter().filter(|one| one.station == *station);
                !cleared.any(|one| (one.first..=one.last).contains(&id.week()))
            };
            if let Some(station) = caution.subject.parse().ok().filter(is_new) {
                all.entry(station).or_default().push((id.week(), caution));
            }
        }
    }
    all
}

/// The first week of the station's open alert.
fn told_since(station: StationCode, ledger: &Ledger) -> Option<GpsWeek> {
    ledger.told.keys().find_map(|subject| match subject {
        Subject::Equipment(since, code) if *code == station => Some(*since),
        _ => None,
    })
}

impl Records<'_> {
    /// The place among `weeks` from which they are one alert that is open, or has just ended.
    fn start_of_lasting(self, station: StationCode, weeks: &[Faulty<'_>]) -> usize {
        let mut start = match told_since(station, self.ledger) {
            Some(since) => weeks.partition_point(|(week, _)| *week < since),
            None => weeks.len(),
        };
        while let Some(&before) = weeks[..start].last() {
            let next = weeks.get(start).map(|(week, _)| *week);
            if self.is_mended_after(station, before, next.unwrap_or(GpsWeek(u16::MAX)))
                || next.is_some_and(|next| next.0 - before.0.0 > LONGEST_GAP_WEEKS)
            {
                break;
            }
            start -= 1;
        }
        start
    }

    /// Whether a week between the two has the station and the centres. One that lacks either proves
    /// nothing.
    fn is_mended_after(self, station: StationCode, faulty: Faulty<'_>, before: GpsWeek) -> bool {
        let has_centres = |week: &GpsWeek| {
            let record = self.products.get(&ProductId::weekly(*week));
            let published = record.and_then(|record| record.published.as_ref());
            published.is_some_and(|published| {
                let is_in = |centre: &CentreCode| published.outliers.centres.contains_key(centre);
                faulty.1.centres.iter().all(is_in)
            })
        };
        let monuments = self.stations.monuments();
        let own = monuments.filter(|monument| monument.identity.code == station);
        own.flat_map(|monument| &monument.station.recent_weeks)
            .any(|week| faulty.0 < *week && *week < before && has_centres(week))
    }

    /// Weeks that were followed by sound ones before anybody heard of them, as in an import or
    /// after a resubmission. The alert keeps its name while they are revised one by one.
    fn past(self, station: StationCode, run: &[Faulty<'_>]) -> Option<Problem> {
        let about = |week| {
            let id = ProductId::weekly(GpsWeek(week));
            Subject::Caution(Topic::Equipment, id, station.to_string())
        };
        let (first, last) = (run.first()?.0.0, run.last()?.0.0);
        let mut names = (first.saturating_sub(LONGEST_GAP_WEEKS)..=last).map(about);
        let told = names.rfind(|subject| self.ledger.has_told(subject));
        problem(told.unwrap_or(about(first)), station, run)
    }
}

fn problem(subject: Subject, station: StationCode, weeks: &[Faulty<'_>]) -> Option<Problem> {
    let (&(first, _), &(last, caution)) = weeks.first().zip(weeks.last())?;
    let (when, all_clear) = match subject {
        Subject::Equipment(..) => (
            format!("since week {first}"),
            format!("Station {station} has the right equipment in its newest week"),
        ),
        _ => (
            match first == last {
                true => format!("in week {first}"),
                false => format!("in weeks {first} to {last}"),
            },
            format!("Station {station} no longer has wrong equipment in week {first}"),
        ),
    };
    let title = format!("Station {station} has wrong equipment {when}");
    let problem = Problem::new(Kind::Equipment, subject, title, &caution.text, all_clear);
    Some(problem.about(ProductId::weekly(last)))
}

fn rejected(
    subject: Subject,
    monument: Monument<'_>,
    rejections: &Rejections,
    link: impl Fn(&str) -> String,
) -> Problem {
    let (code, Rejections { centre, weeks, .. }) = (monument.identity.code, rejections);
    let (offset, last) = (NeuMm::from(rejections.offset_mm), weeks[weeks.len() - 1]);
    let cause = match offset.up.abs() > offset.north.hypot(offset.east) {
        true => "antenna height, antenna model or radome",
        false => "eccentricity, antenna orientation or marker",
    };
    let mut problem = Problem::new(
        Kind::CentreRejected,
        subject,
        format!("Station {code}: {centre} is rejected week after week"),
        &format!(
            "In {} up to {last}, {centre} lies {offset} from the other centres. The likely cause is \
             a wrong {cause} in its processing.",
            count(weeks.len(), "week"),
        ),
        format!("Station {code}: {centre} is no longer rejected"),
    );
    problem.details.push(link(&monument.name.page()));
    problem.about(ProductId::weekly(last))
}
