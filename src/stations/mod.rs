//! Each monument's history: the register, its series, what is known of its breaks, its fit and its
//! events. All of it is kept in the state folder.
//!
//! | Step of an update | In |
//! |---|---|
//! | Changed weeks become rows of the series | `index` |
//! | A station is fitted, with its known breaks | `station`, `history` |
//! | The rapid days, the newest weeks and the fit show steps | `watch`, `weeks`, `sighting` |
//! | The steps open, confirm and end events, and breaks settle them | `judge`, `settle` |
//! | The datum and the seasons explain some steps | `common_mode`, `season` |
//! | Drifts and changes of velocity are events too | `slow` |
//! | Steps with one cause become one event | `together` |

mod case;
mod common_mode;
mod days;
mod error;
mod event;
mod folder;
mod follow;
mod history;
mod identity;
mod index;
mod judge;
mod knowledge;
mod limits;
mod published;
mod register;
mod rejections;
pub mod rows;
mod season;
pub mod series;
mod settle;
pub mod sighting;
mod site_blocks;
mod slow;
mod station;
mod together;
mod track;
mod watch;
mod weeks;

use std::path::Path;
use std::sync::OnceLock;

pub use self::days::{DayRow, Days};
pub use self::error::Error;
pub use self::event::{Event, EventId, Group, Kind, Reach, SettledBy, State};
use self::folder::Folder;
use self::follow::{Events, Surroundings};
pub use self::history::History;
pub use self::identity::{Identity, Name};
pub use self::index::Basis;
use self::index::Index;
pub use self::knowledge::Knowledge;
pub use self::limits::Limits;
pub use self::published::Published;
use self::register::Register;
pub use self::rejections::Rejections;
pub use self::sighting::Absence;
pub use self::station::{Files, Station};
use crate::geodesy::{Epoch, GpsWeek, Interval};
use crate::product::Summary;
use crate::select::ProductId;
use crate::series::{Break, Occupation};
use crate::system::{derived, disk};

pub struct Stations {
    folder: Folder,
    register: Register,
    events: Events,
    index: Index,
    /// Whether the last update came to its end, so that the series are as the index says.
    is_whole: bool,
    /// The days that count, a checksum of their stamps, and their rows once those are asked for.
    day_ids: Vec<ProductId>,
    days_stamp: u32,
    days: OnceLock<Days>,
}

/// A station that has weeks of ours.
#[derive(Clone, Copy)]
pub struct Monument<'a> {
    pub name: &'a Name,
    pub station: &'a Station,
    pub identity: &'a Identity,
    pub history: &'a History,
    /// In order of time.
    pub events: &'a [Event],
}

impl Monument<'_> {
    /// When it moved for good or may have, by the operator's word or by its events.
    pub fn lasting_steps(self) -> impl Iterator<Item = Epoch> {
        let listed = self
            .station
            .listed
            .iter()
            .filter(|known| known.is_certain());
        let lasts = |event: &&Event| {
            let is_overruled = event
                .settlement
                .as_ref()
                .is_some_and(|one| one.by == SettledBy::Overruled);
            event.id.kind == Kind::Step
                && event.end().is_none()
                && event.state() != State::Withdrawn
                && !is_overruled
        };
        let events = self.events.iter().filter(lasts).map(Event::start);
        listed.map(|known| known.epoch).chain(events)
    }

    /// When it is known or suspected not to be where it belongs, in the order of the starts.
    pub fn times_off(self) -> Vec<Interval> {
        let listed = self.station.listed.iter().filter_map(Break::excursion);
        let mut times =
            Vec::from_iter(listed.chain(self.events.iter().filter_map(Event::time_off)));
        let fitted = self
            .history
            .trajectory
            .iter()
            .flat_map(|fit| &fit.excursions);
        times.extend(
            fitted
                .filter(|one| one.is_large())
                .map(|one| Interval::between(one.first.week().start(), one.end())),
        );
        times.sort_by_key(|time| time.start);
        times
    }
}

impl Stations {
    /// What is lost or damaged is made again at the first update.
    pub fn open(dir: &Path, site_cache: &Path) -> Self {
        let folder = Folder::new(dir, site_cache);
        Self {
            register: folder.read_register(),
            events: folder.read_events(),
            index: folder.read_index(),
            folder,
            is_whole: false,
            day_ids: Vec::new(),
            days_stamp: 0,
            days: OnceLock::new(),
        }
    }

    /// Follows the published weeks and days. After an error the events stay as they were.
    pub fn update(&mut self, published: &Published, knowledge: &Knowledge) -> Result<(), Error> {
        let (was_whole, basis) = (self.is_whole, self.index.newest_basis(published));
        self.is_whole = false;
        if self.index.basis != basis || !self.index.is_intact(&self.folder.series()) {
            self.start_anew(basis)?;
        }
        let has_changed = match self.follow(published, knowledge) {
            Err(error @ Error::Damaged(_)) => {
                tracing::warn!("{error}");
                self.start_anew(basis)?;
                self.follow(published, knowledge)?
            }
            outcome => outcome?,
        };
        if has_changed || !was_whole {
            self.folder
                .write(&self.register, &self.events, &self.index)?;
        }
        self.is_whole = true;
        Ok(())
    }

    /// Has the next update make all series again, since one of them is damaged.
    pub fn distrust_series(&mut self) {
        (self.index, self.is_whole) = (Index::default(), false);
    }

    fn start_anew(&mut self, basis: Basis) -> Result<(), Error> {
        self.index = Index::new(basis);
        Ok(disk::remove_tree(&self.folder.series())?)
    }

    /// Returns whether anything may have changed.
    fn follow(&mut self, published: &Published, knowledge: &Knowledge) -> Result<bool, Error> {
        let series_dir = self.folder.series();
        self.index
            .take_in(published, &mut self.register, &series_dir)?;
        self.day_ids = days::wanted(&knowledge.days, self.index.weeks_until());
        let stamps = self
            .day_ids
            .iter()
            .map(|&id| (id.key(), published.stamp(id)));
        self.days_stamp = derived::checksum_of(&(Vec::from_iter(stamps), self.index.weeks_until()));
        self.forget_days();

        let Knowledge {
            breaks,
            frame,
            frame_digest,
            limits,
            ..
        } = knowledge;
        let is_remembered = |id: &&EventId| {
            self.events_of(&id.station)
                .iter()
                .any(|event| event.id == **id)
        };
        let lost = knowledge
            .told
            .iter()
            .filter(|id| !is_remembered(id))
            .count();
        let outside = format!(
            "{breaks:?} {} {frame_digest} {limits:?} {lost}",
            frame.is_some()
        );
        let grounds = derived::checksum_of(&(outside, self.days_stamp));
        if self.index.judged == Some(grounds) {
            return Ok(false);
        }

        let no_days = Days::default();
        let mut around = Surroundings {
            knowledge,
            published,
            days: &no_days,
            series_dir: &series_dir,
        };
        if knowledge.is_incomplete {
            follow::fit_newcomers(&mut self.index, &self.events, &around)?;
            return Ok(true);
        }
        let read = || {
            Days::read(
                &self.day_ids,
                published,
                &self.register,
                self.index.basis.itrf,
            )
        };
        around.days = self.days.get_or_init(read);
        self.events = follow::judge_all(&mut self.index, &self.events, &around)?;
        self.index.judged = Some(grounds);
        Ok(true)
    }

    /// Frees the memory of the days, which an idle daemon has no use for.
    pub fn forget_days(&mut self) {
        self.days = OnceLock::new();
    }

    pub fn is_whole(&self) -> bool {
        self.is_whole
    }

    pub fn basis(&self) -> Basis {
        self.index.basis
    }

    /// The end of the final weeks.
    pub fn weeks_until(&self) -> Option<Epoch> {
        self.index.weeks_until()
    }

    /// Whether its stations are in the register and the series.
    pub fn has_week(&self, week: GpsWeek) -> bool {
        self.index.has_week(week)
    }

    /// The noon of the newest rapid day.
    pub fn newest_day(&self) -> Option<Epoch> {
        self.index.newest_day
    }

    /// By station, and then in order of time.
    pub fn events(&self) -> impl Iterator<Item = &Event> {
        self.events.values().flatten()
    }

    fn events_of(&self, name: &Name) -> &[Event] {
        self.events.get(name).map_or(&[], Vec::as_slice)
    }

    /// With those that only the official solution has.
    pub fn all(&self) -> impl Iterator<Item = (&Name, &Station)> {
        self.index.stations.iter()
    }

    /// In the order of their names.
    pub fn monuments(&self) -> impl Iterator<Item = Monument<'_>> {
        self.all().filter_map(|(name, _)| self.monument(name))
    }

    pub fn monument(&self, name: &Name) -> Option<Monument<'_>> {
        let (name, station) = self.index.stations.get_key_value(name)?;
        Some(Monument {
            name,
            station,
            identity: station.identity.as_ref()?,
            history: station.history.as_ref()?,
            events: self.events_of(name),
        })
    }

    pub fn files(&self, name: &Name) -> Files {
        Files::new(&self.folder.series(), name)
    }

    /// The series that each of a product's stations belongs to.
    pub fn names_in(&self, summary: &Summary) -> Vec<Option<Name>> {
        self.register.look_up(summary)
    }

    /// Changes with the days that continue the series.
    pub fn days_stamp(&self) -> Option<u32> {
        Some(self.days_stamp).filter(|_| !self.day_ids.is_empty())
    }

    /// Each station's days after the final weeks. Call it before any work is shared out among threads.
    pub fn days(&self, published: &Published) -> &Days {
        let read = || {
            Days::read(
                &self.day_ids,
                published,
                &self.register,
                self.index.basis.itrf,
            )
        };
        self.days.get_or_init(read)
    }

    /// What the events tell the stack, beside the breaks that it shares with the stations' own fits.
    pub fn breaks_of_events(&self) -> Vec<(Occupation, Break)> {
        let mut all = Vec::new();
        for Monument {
            station,
            identity,
            history,
            ..
        } in self.monuments()
        {
            let monument = Occupation::new(
                identity.code,
                identity.domes,
                history.origin_m,
                history.first.middle(),
            );
            all.extend(
                station
                    .of_events
                    .iter()
                    .map(|known| (monument, known.clone())),
            );
        }
        all
    }
}
