//! Tells the stations what is published and what is known from outside, once in each cycle.

use std::collections::BTreeSet;

use super::setup::Setup;
use crate::stations::{Knowledge, Published, Stations};
use crate::store::ledger::Ledger;
use crate::store::records::Products;
use crate::system::{contain, describe};

pub struct Follower {
    pub stations: Stations,
    /// As the last update found it.
    pub published: Option<Published>,
    fault: Option<String>,
    /// Named by a `[[break]]`, and warned of.
    unknown_stations: BTreeSet<String>,
}

impl Follower {
    pub fn new(setup: &Setup) -> Self {
        Self {
            stations: Stations::open(&setup.state.stations(), &setup.state.site_cache()),
            published: None,
            fault: None,
            unknown_stations: BTreeSet::new(),
        }
    }

    /// Why the stations are behind the published products, if they are.
    pub fn storage_fault(&self) -> Option<String> {
        self.fault.clone()
    }

    /// `is_incomplete` says that more weeks are on their way.
    pub fn update(
        &mut self,
        setup: &Setup,
        products: &Products,
        ledger: &Ledger,
        is_incomplete: bool,
    ) {
        let published = products
            .iter()
            .filter(|(_, record)| record.published.is_some());
        let (weeks, days): (Vec<_>, Vec<_>) =
            published.map(|(id, _)| *id).partition(|id| id.is_weekly());
        let frame = weeks
            .last()
            .and_then(|id| setup.frame_of_history(id.week()).ok());
        let frame_digest = match frame {
            Some((_, true)) => format!("{} before the hold", setup.context),
            _ => setup.context.clone(),
        };
        let knowledge = Knowledge {
            breaks: &setup.settings.breaks,
            frame: frame.map(|(frame, _)| frame),
            frame_digest: &frame_digest,
            limits: setup.settings.alerts.station_limits(),
            days,
            told: ledger.events.iter().map(|told| told.id.clone()).collect(),
            is_incomplete,
        };
        self.published = None;
        let update = || {
            let published =
                Published::list(&setup.settings.publish.dir).map_err(|error| describe(&error))?;
            let updated = self
                .stations
                .update(self.published.insert(published), &knowledge);
            updated.map_err(|error| describe(&error))
        };
        self.fault = contain(update).flatten().err();
        match &self.fault {
            Some(fault) => tracing::error!("{fault}"),
            None if !is_incomplete => self.warn_of_idle_breaks(setup),
            None => {}
        }
        setup.monitor.beat();
    }

    fn warn_of_idle_breaks(&mut self, setup: &Setup) {
        let names = Vec::from_iter(self.stations.monuments().map(|one| one.identity.known_as()));
        let named = setup.settings.breaks.iter().map(|setting| setting.station);
        let unknown = named.filter(|station| !names.iter().any(|known| station.means(known)));
        let unknown = BTreeSet::from_iter(unknown.map(|station| station.to_string()));
        for station in unknown.difference(&self.unknown_stations) {
            tracing::warn!(
                "the [[break]] of {station} does nothing: no station of that name has a series"
            );
        }
        self.unknown_stations = unknown;
    }
}
