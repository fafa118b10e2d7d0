//! Compares what the centres, and the station file, say is installed at a station.

use super::{Entry, Matched, Network, core_of, hull};
use crate::combine::diagnostics::{Equipment, MetadataMismatch};
use crate::combine::{Context, Settings};
use crate::geodesy::{Agreement, CentreCode, Epoch, Interval, MonumentName, NeuMm, Xyz};
use crate::sinex::{
    Antenna, AntennaName, Eccentricity, Metadata, Receiver, Site, SiteId, SiteRecord,
};

/// One source's records of one station.
#[derive(Clone, Debug, Default)]
pub struct History {
    pub receivers: Vec<SiteRecord<Receiver>>,
    pub antennas: Vec<SiteRecord<Antenna>>,
    pub eccentricities: Vec<SiteRecord<Eccentricity>>,
}

/// Adds a site's records, cut to `data`. One that continues the last is joined to it.
fn extend<T: Clone + PartialEq>(
    history: &mut Vec<SiteRecord<T>>,
    records: &[SiteRecord<T>],
    site: Site,
    data: Interval,
) {
    for record in records.iter().filter(|record| record.site == site) {
        let span = Interval {
            start: record.span.start.max(data.start),
            end: record.span.end.into_iter().chain(data.end).min(),
        };
        match history.last_mut() {
            _ if span
                .start
                .zip(span.end)
                .is_some_and(|(start, end)| start >= end) => {}
            Some(last) if last.value == record.value => last.span.end = last.span.end.max(span.end),
            _ => history.push(SiteRecord {
                span,
                ..record.clone()
            }),
        }
    }
}

/// The last record that has begun, or else the first.
fn current<T>(records: &[SiteRecord<T>], epoch: Epoch) -> Option<&T> {
    let begun = records
        .iter()
        .filter(|record| record.span.start <= Some(epoch));
    begun
        .max_by_key(|record| record.span.start)
        .or(records.first())
        .map(|record| &record.value)
}

impl History {
    pub(super) fn of(entries: &[Entry<'_>]) -> Self {
        let mut history = Self::default();
        for entry in entries {
            history.add(
                &entry.input.solution.metadata,
                entry.station.site,
                entry.station.data,
            );
        }
        history
    }

    fn add(&mut self, metadata: &Metadata, site: Site, data: Interval) {
        extend(&mut self.receivers, &metadata.receivers, site, data);
        extend(&mut self.antennas, &metadata.antennas, site, data);
        extend(
            &mut self.eccentricities,
            &metadata.eccentricities,
            site,
            data,
        );
    }

    pub fn at(&self, epoch: Epoch, position_m: &Xyz) -> Equipment {
        let known = |name: &String| (!name.is_empty()).then(|| name.clone());
        let antenna = current(&self.antennas, epoch);
        Equipment {
            receiver: current(&self.receivers, epoch).and_then(|receiver| known(&receiver.model)),
            antenna: antenna.and_then(|antenna| known(&antenna.model)),
            radome: antenna.and_then(|antenna| known(&antenna.radome)),
            eccentricity_mm: current(&self.eccentricities, epoch).map(|eccentricity| {
                match *eccentricity {
                    Eccentricity::UpNorthEastM([up, north, east]) => {
                        NeuMm::from_local_m(&Xyz::new(north, east, up))
                    }
                    Eccentricity::XyzM(offset_m) => {
                        NeuMm::from_offset(&offset_m.into(), position_m)
                    }
                }
            }),
        }
    }

    /// What was installed at `epoch`, then what was at each change.
    fn states(&self, epoch: Epoch, position_m: &Xyz) -> Vec<Equipment> {
        let starts = (self.receivers.iter().map(|record| record.span.start))
            .chain(self.antennas.iter().map(|record| record.span.start))
            .chain(self.eccentricities.iter().map(|record| record.span.start));
        let mut states: Vec<_> = std::iter::once(epoch)
            .chain(starts.flatten())
            .map(|time| self.at(time, position_m))
            .collect();
        states.dedup();
        states
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Item {
    Receiver,
    Antenna,
    Radome,
    Eccentricity,
}

impl Item {
    pub const ALL: [(Self, &str); 4] = [
        (Self::Receiver, "receiver"),
        (Self::Antenna, "antenna"),
        (Self::Radome, "radome"),
        (Self::Eccentricity, "eccentricity"),
    ];

    pub fn moves_position(self) -> bool {
        self != Self::Receiver
    }

    pub fn text(self, equipment: &Equipment) -> Option<String> {
        match self {
            Self::Receiver => equipment.receiver.clone(),
            Self::Antenna => equipment.antenna.clone(),
            Self::Radome => equipment.radome.clone(),
            Self::Eccentricity => equipment.eccentricity_mm.map(|offset| offset.to_string()),
        }
    }

    /// `None` if either does not state it.
    fn agrees(self, a: &Equipment, b: &Equipment, settings: &Settings) -> Option<bool> {
        let [antenna, other] = [a, b].map(|equipment| {
            let [model, radome] = [&equipment.antenna, &equipment.radome].map(Option::as_deref);
            AntennaName::new(model.unwrap_or_default(), radome.unwrap_or_default())
        });
        match self {
            Self::Receiver => Some(a.receiver.as_ref()? == b.receiver.as_ref()?),
            Self::Antenna => antenna.has_model_of(other),
            Self::Radome => antenna.has_radome_of(other),
            Self::Eccentricity => {
                let mut pairs = a
                    .eccentricity_mm?
                    .to_array()
                    .into_iter()
                    .zip(b.eccentricity_mm?.to_array());
                Some(pairs.all(|(a, b)| (a - b).abs() <= settings.eccentricity_tolerance_mm))
            }
        }
    }

    /// In a week with a change, sources may state the old, the new or both.
    fn overlaps(self, a: &[Equipment], b: &[Equipment], settings: &Settings) -> Option<bool> {
        a.iter()
            .flat_map(|a| b.iter().filter_map(|b| self.agrees(a, b, settings)))
            .max()
    }
}

pub(super) fn antenna_differs(a: &Equipment, b: &Equipment, settings: &Settings) -> bool {
    [Item::Antenna, Item::Eccentricity]
        .iter()
        .any(|item| item.agrees(a, b, settings) == Some(false))
}

pub(super) fn agree_on_all_that_moves(a: &Equipment, b: &Equipment, settings: &Settings) -> bool {
    !antenna_differs(a, b, settings) && Item::Radome.agrees(a, b, settings) != Some(false)
}

/// A change of antenna between daily files is a break, and costs the station to every centre that
/// averages across it. Where it is outvoted, it costs the station to the centres that state it.
pub(super) fn drop_contradicted_changes(
    monument: &mut Matched<'_>,
    context: Context<'_>,
    network: &mut Network,
) {
    if monument
        .entries
        .iter()
        .all(|entry| entry.input.day.is_none())
    {
        return;
    }
    let position_m = monument.entries[0].station.estimate_m;
    let data = hull(monument.entries.iter().map(|entry| entry.station.data));
    // `None` if it names no antenna.
    let changes = |history: &History| {
        let states = history.states(network.epoch, &position_m);
        states[0].antenna.as_ref()?;
        Some(
            states
                .iter()
                .any(|state| antenna_differs(&states[0], state, context.settings)),
        )
    };
    let (mut stating, mut denying, mut between_days) = (0, Vec::new(), Vec::new());
    for entries in monument
        .entries
        .chunk_by(|a, b| a.input.centre == b.input.centre)
    {
        let own = hull(entries.iter().map(|entry| entry.station.data));
        let saw_it_all =
            core_of(data).is_some_and(|(from, to)| own.contains(from) && own.contains(to));
        match changes(&History::of(entries)) {
            Some(true) => {
                stating += 1;
                between_days.extend(entries[0].input.day.map(|_| entries[0].input.centre));
            }
            Some(false) if saw_it_all => denying.push(entries[0].input.centre.as_str()),
            _ => {}
        }
    }
    if between_days.is_empty() || denying.is_empty() {
        return;
    }
    match context
        .station_file
        .and_then(|file| changes(&logged(file, monument, data)?))
    {
        Some(false) => denying.push("the station file"),
        None if denying.len() > stating => {}
        _ => return,
    }
    let reason = format!(
        "its days state a change of antenna or eccentricity, and these state none: {}",
        denying.join(", ")
    );
    for &centre in &between_days {
        network.exclude(centre, &monument.label, reason.clone());
    }
    monument
        .entries
        .retain(|entry| !between_days.contains(&entry.input.centre));
}

/// What one centre says is installed.
struct Statement {
    centre: CentreCode,
    history: History,
    states: Vec<Equipment>,
    faults: usize,
}

/// Reports each centre that differs, removes it if the settings say so, and returns each centre's
/// records, those that are most in line first.
pub(super) fn check(
    monument: &Matched<'_>,
    label: &str,
    entries: &mut Vec<Entry<'_>>,
    context: Context<'_>,
    network: &mut Network,
) -> Vec<(CentreCode, History)> {
    let (settings, data) = (
        context.settings,
        hull(entries.iter().map(|entry| entry.station.data)),
    );
    let (epoch, position_m) = (
        data.middle().unwrap_or(network.epoch),
        entries[0].station.estimate_m,
    );
    let statement = |entries: &[Entry<'_>]| {
        let history = History::of(entries);
        Statement {
            centre: entries[0].input.centre,
            states: history.states(epoch, &position_m),
            history,
            faults: 0,
        }
    };
    let mut statements: Vec<_> = entries
        .chunk_by(|a, b| a.input.centre == b.input.centre)
        .map(statement)
        .collect();
    let logged = context
        .station_file
        .and_then(|file| logged(file, monument, data))
        .map(|history| history.states(epoch, &position_m));

    for (item, name) in Item::ALL {
        for k in 0..statements.len() {
            let Some((expected, according_to, certain)) = verdict(
                item,
                &statements[k],
                &statements,
                logged.as_deref(),
                settings,
            ) else {
                continue;
            };
            let (centre, found) = (
                statements[k].centre,
                item.text(&statements[k].states[0]).unwrap_or_default(),
            );
            statements[k].faults += 1;
            if certain
                && settings.reject_metadata_mismatch
                && matches!(item, Item::Antenna | Item::Eccentricity)
            {
                entries.retain(|entry| entry.input.centre != centre);
                network.exclude(
                    centre,
                    label,
                    format!("its {name} is {found}, not {expected}"),
                );
            }
            network.mismatches.push(MetadataMismatch {
                centre,
                station: label.into(),
                item: name.into(),
                found,
                expected,
                according_to,
            });
        }
    }
    let unstated = |statement: &Statement| {
        Item::ALL
            .iter()
            .filter(|(item, _)| item.text(&statement.states[0]).is_none())
            .count()
    };
    statements.sort_by_cached_key(|statement| (statement.faults, unstated(statement)));
    let stated = statements.into_iter();
    stated.map(|one| (one.centre, one.history)).collect()
}

/// If `suspect` differs: what is expected, who says so, and whether they outweigh it.
fn verdict(
    item: Item,
    suspect: &Statement,
    all: &[Statement],
    logged: Option<&[Equipment]>,
    settings: &Settings,
) -> Option<(String, String, bool)> {
    if let Some(logged) = logged
        && let Some(agrees) = item.overlaps(&suspect.states, logged, settings)
    {
        return (!agrees).then(|| {
            (
                item.text(&logged[0]).unwrap_or_default(),
                MetadataMismatch::STATION_FILE.into(),
                true,
            )
        });
    }
    let relation = |a: &Statement, b: &Statement| item.overlaps(&a.states, &b.states, settings);
    let party = |leader: &Statement| {
        Vec::from_iter(
            all.iter()
                .filter(|other| relation(leader, other) == Some(true))
                .map(|other| other.centre.as_str()),
        )
    };
    let opposed = all
        .iter()
        .filter(|other| relation(suspect, other) == Some(false))
        .max_by_key(|opposed| party(opposed).len())?;
    let (ours, theirs) = (party(suspect).len(), party(opposed));
    (theirs.len() >= ours).then(|| {
        (
            item.text(&opposed.states[0]).unwrap_or_default(),
            theirs.join(" "),
            theirs.len() > ours,
        )
    })
}

fn logged(file: &Metadata, monument: &Matched<'_>, data: Interval) -> Option<History> {
    // A station file has no positions, so only names that nothing contradicts will do.
    let ours = MonumentName {
        code: monument.site.code,
        domes: monument.domes,
    };
    let is_it = |id: &&SiteId| match ours.agreement(MonumentName {
        code: id.site.code,
        domes: id.domes,
    }) {
        Some(Agreement::CodeAndDomes) => true,
        Some(Agreement::Code) => id.site.point == monument.site.point,
        _ => false,
    };
    let id = file.sites.iter().find(is_it)?;
    let mut history = History::default();
    history.add(file, id.site, data);
    Some(history)
}
