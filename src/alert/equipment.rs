//! Wrong equipment, and the rejections that it may cause. Either is one alert for as long as it
//! lasts, however many weeks have it.

use std::collections::BTreeMap;

use super::{Kind, Problem};
use crate::combine::diagnostics::WarningKind;
use crate::geodesy::{DAY_S, GpsWeek, NeuMm, StationCode};
use crate::product::Summary;
use crate::select::ProductId;
use crate::stations::{Monument, Rejections, Stations};
use crate::store::ledger::{Cleared, Ledger};
use crate::store::records::{EquipmentCheck, Products, WrongPart};
use crate::store::{Part, Subject, Topic};
use crate::system::count;

/// Past weeks with the fault that lie no farther apart are one alert.
const LONGEST_GAP_WEEKS: u16 = 8;
/// Nothing can be done about a station that has been silent for longer.
const SILENT_S: i64 = 4 * 7 * DAY_S;

const CENTRES_TO_OUTVOTE: usize = 3;

const FOR_EVER: GpsWeek = GpsWeek(u16::MAX);

/// A published week that has the fault.
type Faulty<'a> = (GpsWeek, &'a WrongPart);

#[derive(Clone, Copy)]
pub struct Records<'a> {
    pub products: &'a Products,
    pub stations: &'a Stations,
    pub ledger: &'a Ledger,
}

pub fn of_summary(summary: &Summary) -> EquipmentCheck {
    let found = &summary.diagnostics;
    let mut faults: Vec<WrongPart> = Vec::new();
    for mismatch in found
        .metadata_mismatches
        .iter()
        .filter(|one| one.item != "receiver")
    {
        let mut warnings = found.warnings.iter();
        let warning = warnings.find(|one| {
            one.kind == WarningKind::Equipment && one.stations.contains(&mismatch.station)
        });
        // A code stays the same across a break within the week, and a label does not.
        let code = mismatch.station.split('_').next();
        let Some((warning, station)) = warning.zip(code.and_then(|code| code.parse().ok())) else {
            continue;
        };
        let item = mismatch.item.clone();
        let part = Part { station, item };
        match faults.iter_mut().find(|fault| fault.part == part) {
            Some(fault) => fault.centres.push(mismatch.centre),
            None => faults.push(WrongPart {
                part,
                centres: vec![mismatch.centre],
                text: format!("{}.", warning.text),
            }),
        }
    }
    EquipmentCheck {
        lacks_station_file: found
            .note_kinds
            .iter()
            .any(|kind| kind == "old-station-file"),
        faults,
    }
}

pub fn problems(records: Records<'_>) -> Vec<Problem> {
    let (mut problems, mut explained) = (Vec::new(), Vec::new());
    for (part, weeks) in records.faulty_weeks() {
        let (past, lasting) = weeks.split_at(records.start_of_lasting(part, &weeks));
        let runs = past.chunk_by(|a, b| b.0.0 - a.0.0 <= LONGEST_GAP_WEEKS);
        problems.extend(runs.filter_map(|run| records.past(run)));
        if let Some(&last) = lasting.last()
            && records.mended_in(last, FOR_EVER).is_none()
        {
            let since = records.told_since(part).unwrap_or(lasting[0].0);
            problems.extend(problem(Subject::Equipment(since, part.clone()), lasting));
            explained.push(part.station);
        }
    }
    // Parts of one station that went wrong together are one alert.
    problems.sort_by_key(|problem| {
        (
            problem.title.clone(),
            !records.ledger.has_told(&problem.subject),
        )
    });
    problems.dedup_by(|a, b| a.title == b.title && !records.ledger.has_told(&a.subject));

    let active_since = records.stations.weeks_until();
    let active_since = active_since.map(|until| until.plus_seconds(-SILENT_S));
    for monument in records.stations.monuments() {
        let code = monument.identity.code;
        let last_seen = monument.station.recent_weeks.last().map(|week| week.end());
        let is_news = last_seen >= active_since && !explained.contains(&code);
        for rejections in &monument.station.rejections {
            let subject = Subject::Rejected(rejections.centre, code);
            let last_week = rejections.weeks.last();
            let is_explained = last_week.is_some_and(|&week| records.has_fault(week, code));
            if is_news && !is_explained && rejections.is_persistent()
                || records.ledger.has_told(&subject)
            {
                problems.push(rejected(subject, monument, rejections));
            }
        }
    }
    problems
}

/// Of an alert whose all-clear is about to be sent, the weeks that still have its faults.
pub fn cleared(subject: &Subject, records: Records<'_>) -> Vec<Cleared> {
    let Subject::Equipment(_, told) = subject else {
        return Vec::new();
    };
    let all = records.faulty_weeks();
    let Some(own) = all.get(told) else {
        return Vec::new();
    };
    let Some(&(first, _)) = own.get(records.start_of_lasting(told, own)) else {
        return Vec::new();
    };
    let ended_with_it = |(&part, weeks): (&&Part, &Vec<Faulty<'_>>)| {
        let has_begun_with_it = weeks.iter().any(|(week, _)| *week == first);
        let last = *weeks
            .last()
            .filter(|_| part.station == told.station && has_begun_with_it)?;
        // Weeks before the sound one may be yet to come, or to be revised.
        Some(Cleared {
            part: part.clone(),
            first,
            last: GpsWeek(records.mended_in(last, FOR_EVER)?.0 - 1),
        })
    };
    all.iter().filter_map(ended_with_it).collect()
}

impl<'a> Records<'a> {
    /// In order of time, and without those that have had their all-clear.
    fn faulty_weeks(self) -> BTreeMap<&'a Part, Vec<Faulty<'a>>> {
        let mut all: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (id, record) in self.products.iter().filter(|(id, _)| id.is_weekly()) {
            for fault in record
                .published
                .iter()
                .flat_map(|one| &one.equipment.faults)
            {
                let mut cleared = self
                    .ledger
                    .cleared
                    .iter()
                    .filter(|one| one.part == fault.part);
                if !cleared.any(|one| (one.first..=one.last).contains(&id.week())) {
                    all.entry(&fault.part).or_default().push((id.week(), fault));
                }
            }
        }
        all
    }

    fn has_fault(self, week: GpsWeek, station: StationCode) -> bool {
        let record = self.products.get(&ProductId::weekly(week));
        let published = record.and_then(|record| record.published.as_ref());
        let mut faults = published.iter().flat_map(|one| &one.equipment.faults);
        faults.any(|fault| fault.part.station == station)
    }

    /// The first week of the part's open alert.
    fn told_since(self, part: &Part) -> Option<GpsWeek> {
        self.ledger.told.keys().find_map(|subject| match subject {
            Subject::Equipment(since, told) if told == part => Some(*since),
            _ => None,
        })
    }

    /// The place among `weeks` from which they are one alert that is open, or has just ended.
    fn start_of_lasting(self, part: &Part, weeks: &[Faulty<'_>]) -> usize {
        // Parts of one station that went wrong together were told under the name of one of them.
        let is_told_with = |week: GpsWeek| {
            let mut told = self.ledger.told.keys();
            told.any(|subject| matches!(subject, Subject::Equipment(since, other) if *since == week && other.station == part.station))
        };
        let with_another = || {
            weeks
                .iter()
                .map(|(week, _)| *week)
                .find(|&week| is_told_with(week))
        };
        let since = self
            .told_since(part)
            .or_else(with_another)
            .unwrap_or(FOR_EVER);
        let mut start = weeks.partition_point(|(week, _)| *week < since);
        while let Some(&before) = weeks[..start].last() {
            let next = weeks.get(start).map(|(week, _)| *week);
            if self.mended_in(before, next.unwrap_or(FOR_EVER)).is_some()
                || next.is_some_and(|next| next.0 - before.0.0 > LONGEST_GAP_WEEKS)
            {
                break;
            }
            start -= 1;
        }
        start
    }

    /// The first week between the two that would show the fault if it lasted. One that lacks the station,
    /// the centres, others to compare them with or the station file proves nothing.
    fn mended_in(self, (faulty, fault): Faulty<'_>, before: GpsWeek) -> Option<GpsWeek> {
        let published = |week| {
            self.products
                .get(&ProductId::weekly(week))?
                .published
                .as_ref()
        };
        let lacks_file = |week| published(week).is_none_or(|one| one.equipment.lacks_station_file);
        let is_evidence = |monument: Monument<'_>, week: GpsWeek| {
            let has = |centre| {
                monument.station.last_weeks_of_centres.get(centre) >= Some(&week)
                    && published(week).is_some_and(|one| one.outliers.centres.contains_key(centre))
            };
            let centres = monument.station.last_weeks_of_centres.keys();
            let enough = centres.len().min(CENTRES_TO_OUTVOTE);
            (faulty < week && week < before)
                && centres.filter(|&centre| has(centre)).count() >= enough
                && fault.centres.iter().all(has)
                && (!lacks_file(week) || lacks_file(faulty))
        };
        let monuments = self.stations.monuments();
        let own = monuments.filter(|monument| monument.identity.code == fault.part.station);
        own.filter_map(|one| {
            one.station
                .recent_weeks
                .iter()
                .copied()
                .find(|&week| is_evidence(one, week))
        })
        .min()
    }

    /// Weeks that were followed by sound ones before anybody heard of them, as in an import or
    /// after a resubmission. The alert keeps its name while they are revised one by one.
    fn past(self, run: &[Faulty<'_>]) -> Option<Problem> {
        let ((GpsWeek(first), fault), (GpsWeek(last), _)) = (*run.first()?, *run.last()?);
        let about = |week| {
            let id = ProductId::weekly(GpsWeek(week));
            Subject::Caution(Topic::Equipment, id, fault.part.to_string())
        };
        let mut names = (first.saturating_sub(LONGEST_GAP_WEEKS)..=last).map(about);
        let told = names.rfind(|subject| self.ledger.has_told(subject));
        problem(told.unwrap_or(about(first)), run)
    }
}

fn problem(subject: Subject, weeks: &[Faulty<'_>]) -> Option<Problem> {
    let (&(first, _), &(last, fault)) = weeks.first().zip(weeks.last())?;
    let Part { station, item } = &fault.part;
    let (when, mended) = match subject {
        Subject::Equipment(..) => (format!("since week {first}"), "its newest week".into()),
        _ if first == last => (format!("in week {first}"), format!("week {first}")),
        _ => (
            format!("in weeks {first} to {last}"),
            format!("weeks {first} to {last}"),
        ),
    };
    let problem = Problem::new(
        Kind::Equipment,
        subject,
        format!("Station {station} has wrong equipment {when}"),
        &fault.text,
        format!("Station {station} has no wrong {item} in {mended}: it is mended, or excluded"),
    );
    Some(problem.at([station]).about(ProductId::weekly(last)))
}

fn rejected(subject: Subject, monument: Monument<'_>, rejections: &Rejections) -> Problem {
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
        format!("{centre} agrees again at station {code}, or is no longer used there"),
    );
    problem.station_page = Some(monument.name.page());
    problem
        .at([code])
        .by(Some(*centre))
        .about(ProductId::weekly(last))
}
