//! Reads the solutions of a stack: first their positions, and later their matrices.
//!
//! All weeks' positions are needed before any week can be added, and all matrices would not fit in
//! memory. A file that says it is unconstrained is first read only as far as its matrix. What it
//! said is checked when the matrix is read.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use crate::adjust::linalg;
use crate::combine::{self, FreeSolution, FreeStation};
use crate::geodesy::{CentreCode, Epoch, Interval, KnownAs, StationCode, Xyz};
use crate::product::summary::Refusal;
use crate::product::{InputFile, Processing, coverage};
use crate::sinex::{
    self, Document, Header, Matrices, Metadata, PhaseCentre, Site, SiteRecord, Text,
};
use crate::stack::{Equipment, FreeMatrix, Position, Solution};

/// Freeing a solution that was taken to be free may bend it by no more.
const LARGEST_BEND_M: f64 = 0.0005;

pub struct Reader<'a> {
    processing: &'a Processing,
    /// Each set that any week has had, so that it is held only once.
    equipment: Mutex<HashMap<Site, Vec<Arc<Equipment>>>>,
}

/// What is known of an input beside its positions.
pub struct Source<'a> {
    pub file: &'a InputFile,
    pub header: Header,
    pub simulated: bool,
    /// Whether its positions come of freeing it, and not of its word.
    pub is_freed: bool,
    /// Its stations that the operator has taken out.
    pub excluded: Vec<StationCode>,
}

impl Source<'_> {
    pub fn centre(&self) -> Option<CentreCode> {
        let named = self.file.named.map(|name| name.centre);
        named.or(self.header.agency)
    }
}

impl<'a> Reader<'a> {
    pub fn new(processing: &'a Processing) -> Self {
        Self {
            processing,
            equipment: Mutex::default(),
        }
    }

    pub fn positions<'f>(&self, file: &'f InputFile) -> Result<(Solution, Source<'f>), Refusal> {
        let head = sinex::read_head(&mut self.open(file)?).ok();
        let quickly = head.and_then(|head| {
            let (stations, data) = combine::loose_stations(&head)?;
            let offsets_m = vec![Xyz::zeros(); stations.len()];
            let (frame, mut source) = describe(file, &head, false);
            let (solution, _) = self
                .solution(&mut source, &stations, &offsets_m, data, &head.metadata)
                .ok()?;
            Some((Solution { frame, ..solution }, source))
        });
        match quickly {
            Some(found) => Ok(found),
            None => self
                .whole(file)
                .map(|(solution, source, _)| (solution, source)),
        }
    }

    pub fn whole<'f>(
        &self,
        file: &'f InputFile,
    ) -> Result<(Solution, Source<'f>, FreeMatrix), Refusal> {
        let document = sinex::read(&mut self.open(file)?, Matrices::OfSolutions)
            .map_err(|fault| file.refusal(fault))?;
        if document.is_frame() {
            return Err(file.refusal(
                "it is a frame or a multi-year solution, and not that of a week or a day",
            ));
        }
        let (frame, mut source) = describe(file, &document, true);
        let free = combine::unconstrain(document, &self.processing.combination)
            .map_err(|fault| file.refusal(fault))?;
        let FreeSolution {
            stations,
            offsets_m,
            mut normal,
            data,
            metadata,
            ..
        } = free;
        let (solution, kept) =
            self.solution(&mut source, &stations, &offsets_m, data, &metadata)?;
        if kept.len() < stations.len() {
            normal = linalg::eliminate(&normal, &linalg::rows_of(&kept)).map_err(|_| {
                file.refusal("its matrix is singular without the excluded stations")
            })?;
        }
        let free_m = solution
            .positions
            .iter()
            .map(|position| position.free_m)
            .collect();
        Ok((
            Solution { frame, ..solution },
            source,
            FreeMatrix { free_m, normal },
        ))
    }

    fn open(&self, file: &InputFile) -> Result<Text<'static>, Refusal> {
        if file.is_rapid {
            return Err(file.refusal("it is a rapid solution, and only final ones are stacked"));
        }
        Text::open(&file.path, &self.processing.limits).map_err(|error| file.refusal(error.fault))
    }

    /// With the places of the stations that are not excluded.
    fn solution(
        &self,
        source: &mut Source<'_>,
        stations: &[FreeStation],
        offsets_m: &[Xyz],
        data: Interval,
        metadata: &Metadata,
    ) -> Result<(Solution, Vec<usize>), Refusal> {
        let file = source.file;
        let span =
            coverage::of_stations(data, stations).map_err(|misdated| file.refusal(misdated))?;
        if let Some(name) = file.named {
            coverage::check_name(&name, span, data).map_err(|misdated| file.refusal(misdated))?;
        }
        let receivers = SiteRecord::latest(&metadata.receivers, data);
        let antennas = SiteRecord::latest(&metadata.antennas, data);
        let eccentricities = SiteRecord::latest(&metadata.eccentricities, data);

        let (mut positions, mut kept) = (Vec::with_capacity(stations.len()), Vec::new());
        let mut orders = Vec::from_iter(&self.processing.exclusions);
        orders.retain(|order| order.touches(span.week(), source.centre()));
        if let Some(order) = orders.iter().find(|order| order.station.is_none()) {
            let why = format!("its centre is excluded in the settings: {}", order.reason);
            return Err(file.refusal(why.trim_end_matches([':', ' '])));
        }
        for (place, (station, offset_m)) in stations.iter().zip(offsets_m).enumerate() {
            let site = station.site;
            let known_as = || KnownAs {
                long_names: Vec::from_iter(station.long_name()),
                ..site.code.into()
            };
            let mut names = orders.iter().filter_map(|order| order.station);
            if names.any(|name| name.means(&known_as())) {
                source.excluded.push(site.code);
                continue;
            }
            kept.push(place);
            let (antenna, eccentricity) = (antennas.get(&site), eccentricities.get(&site));
            let equipment = Equipment {
                description: station.description.clone(),
                receiver: receivers.get(&site).map(|record| record.value.clone()),
                antenna: antenna.map(|record| record.value.clone()),
                phase_centre: antenna
                    .and_then(|record| PhaseCentre::of(&record.value, &metadata.phase_centres))
                    .cloned(),
                eccentricity: eccentricity.map(|record| record.value),
            };
            let equipped: Option<Epoch> = Option::max(
                antenna.and_then(|record| record.span.start),
                eccentricity.and_then(|record| record.span.start),
            );
            positions.push(Position {
                site,
                number: station.solution,
                domes: station.domes,
                epoch: station.epoch,
                data: station.data,
                published_m: station.estimate_m,
                free_m: station.estimate_m + offset_m,
                equipment: self.shared(site, equipment),
                equipped,
            });
        }
        if kept.len() < combine::FEWEST_STATIONS {
            return Err(file.refusal("under three of its stations are not excluded"));
        }
        let solution = Solution {
            name: file.name.clone(),
            span,
            frame: None,
            positions,
        };
        Ok((solution, kept))
    }

    fn shared(&self, site: Site, equipment: Equipment) -> Arc<Equipment> {
        let mut all = self
            .equipment
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        let known = all.entry(site).or_default();
        if let Some(same) = known.iter().rfind(|other| ***other == equipment) {
            return Arc::clone(same);
        }
        let new = Arc::new(equipment);
        known.push(Arc::clone(&new));
        new
    }
}

/// The frame that it states, and the rest.
fn describe<'f>(
    file: &'f InputFile,
    document: &Document,
    is_freed: bool,
) -> (Option<String>, Source<'f>) {
    let source = Source {
        file,
        header: document.header.clone(),
        simulated: document.says_simulated(),
        is_freed,
        excluded: Vec::new(),
    };
    (document.stated_frame().map(String::from), source)
}

/// Whether the whole file bears out what was taken from its head.
pub fn agrees(head: &Solution, whole: &Solution) -> bool {
    let pairs = || head.positions.iter().zip(&whole.positions);
    let is_same = |(a, b): (&Position, &Position)| {
        (a.site, a.number, a.domes, a.epoch, a.data) == (b.site, b.number, b.domes, b.epoch, b.data)
            && Arc::ptr_eq(&a.equipment, &b.equipment)
    };
    if head.span != whole.span
        || head.positions.len() != whole.positions.len()
        || !pairs().all(is_same)
    {
        return false;
    }
    let positions_m = Vec::from_iter(head.positions.iter().map(|position| position.free_m));
    let moves_m = Vec::from_iter(pairs().map(|(a, b)| b.free_m - a.free_m));
    combine::largest_bend_m(&positions_m, &moves_m) <= LARGEST_BEND_M
}
