//! Joins the inputs into one list of stations, and one solution for each centre at one epoch.

mod breaks;
mod daily;
mod equipment;
mod identity;
mod reference;
mod site_blocks;

use std::collections::{BTreeMap, BTreeSet};

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::diagnostics::{DailyReport, Excluded, MetadataMismatch};
use super::finding::{Cause, Finding};
use super::free::{Counts, FreeSolution, FreeStation};
use super::note::{CentreNote, Note};
use super::settings::HelmertModel;
use super::{Context, Error, Input, LeftOut, fit, linalg};
use crate::frame::Reference;
use crate::geodesy::{
    CentreCode, DAY_S, Domes, Epoch, Interval, KnownAs, LongName, MM_PER_M, Span, Xyz,
    eurasia_velocity_m_per_y, on_eurasian_plate,
};
use crate::sinex::{PhaseCentre, Site};
pub use equipment::History;
pub use site_blocks::metadata;

/// A monument, or one side of its break within the week.
#[derive(Clone, Debug)]
pub struct Station {
    pub label: String,
    pub site: Site,
    pub domes: Option<Domes>,
    pub long_name: Option<LongName>,
    pub part: u32,
    /// In the numbering of the frame and its discontinuity list.
    pub solution_number: u32,
    pub description: String,
    pub data: Interval,
    /// What every offset of this station is measured from.
    pub approximate_m: Xyz,
    pub in_frame: Option<Reference>,
    /// False where the settings say `not-reference`.
    pub may_be_reference: bool,
    pub velocity_m_per_y: Option<Xyz>,
    pub equipment: History,
}

impl Station {
    /// The frame's position as an offset, and its variances.
    pub fn frame_offset(&self) -> Option<(Xyz, Xyz)> {
        self.in_frame.map(|frame| {
            (frame.position_m - self.approximate_m, frame.sigma_m.map(|sigma| sigma * sigma))
        })
    }

    /// The same, if the station may define the datum.
    pub fn reference_offset(&self) -> Option<(Xyz, Xyz)> {
        self.frame_offset().filter(|_| self.may_be_reference)
    }
}

pub struct Network {
    pub epoch: Epoch,
    pub data: Interval,
    pub stations: Vec<Station>,
    pub phase_centres: Vec<PhaseCentre>,
    pub excluded: Vec<Excluded>,
    pub mismatches: Vec<MetadataMismatch>,
    pub notes: Vec<Note>,
    pub findings: Vec<Finding>,
}

/// Free positions of some of the network's stations, at its epoch.
pub struct Solution {
    pub stations: Vec<usize>,
    pub offsets_m: Vec<Xyz>,
    pub normal: DMatrix<f64>,
}

/// What is known of a centre's solution beside its numbers.
#[derive(Clone, Debug)]
pub struct Origin {
    pub code: CentreCode,
    pub counts: Counts,
    pub repaired: bool,
    pub dailies: Option<DailyReport>,
    pub notes: Vec<CentreNote>,
    pub findings: Vec<Finding>,
    /// Whether its own matrix was distrusted, and replaced.
    pub has_ordinary_matrix: bool,
    /// Stations that only this centre has far from the frame, and is not aligned on.
    pub not_reference: Vec<usize>,
}

/// One station of one input.
#[derive(Clone, Copy)]
struct Entry<'a> {
    input: &'a Input,
    input_index: usize,
    place: usize,
    station: &'a FreeStation,
}

/// All the entries that are one monument, and what it is called in the product.
struct Monument<'a> {
    label: String,
    site: Site,
    domes: Option<Domes>,
    long_name: Option<LongName>,
    /// Our code for it, and every long name that an input or the frame gives it.
    known_as: KnownAs,
    entries: Vec<Entry<'a>>,
}

/// `inputs` are in the order of their centres and days.
pub fn assemble(
    inputs: &[Input],
    context: Context<'_>,
    left_out: &mut Vec<LeftOut>,
) -> Result<(Network, Vec<(Origin, Solution)>), Error> {
    let data = span_of(inputs.iter().map(|input| input.solution.data));
    let mut network = Network {
        epoch: product_epoch(data, context.span).ok_or(Error::NothingLeft)?,
        data,
        stations: Vec::new(),
        phase_centres: inputs
            .iter()
            .flat_map(|input| input.solution.metadata.phase_centres.clone())
            .collect(),
        excluded: Vec::new(),
        mismatches: Vec::new(),
        notes: Vec::new(),
        findings: Vec::new(),
    };
    // For each input, the network's station at each of its places that is kept.
    let mut members: Vec<Vec<(usize, usize)>> = vec![Vec::new(); inputs.len()];
    let monuments = identity::monuments(inputs, context, &mut network.notes);
    let counting = breaks::centres_that_count_days(&monuments, &mut network.notes);
    for mut monument in monuments {
        network.exclude_station(&mut monument, context);
        equipment::drop_contradicted_changes(&mut monument, context, &mut network);
        for (part, mut entries) in
            (1..).zip(breaks::split(&monument, &counting, context, &mut network))
        {
            let label = if part == 1 {
                monument.label.clone()
            } else {
                format!("{}_{part}", monument.label)
            };
            let equipment =
                equipment::check(&monument, &label, &mut entries, context, &mut network);
            if let Some(station) =
                network.station(&monument, (label, part), &entries, equipment, context)
            {
                entries.iter().for_each(|entry| {
                    members[entry.input_index].push((network.stations.len(), entry.place))
                });
                network.stations.push(station);
            }
        }
    }
    let mut by_centre: BTreeMap<CentreCode, Vec<_>> = BTreeMap::new();
    inputs
        .iter()
        .zip(members)
        .for_each(|pair| by_centre.entry(pair.0.centre).or_default().push(pair));
    let outcomes: Vec<_> = by_centre
        .into_par_iter()
        .map(|(code, inputs)| (code, network.centre(code, inputs, context)))
        .collect();
    let solutions = outcomes
        .into_iter()
        .filter_map(|(code, outcome)| outcome.map_err(|why| left_out.push((code, why))).ok());
    Ok((network, solutions.collect()))
}

/// One finding for all of a centre's files from which hidden constraints were removed.
fn released<'a>(
    centre: CentreCode,
    solutions: impl Iterator<Item = &'a FreeSolution>,
) -> Option<Finding> {
    let released: Vec<_> = solutions.filter_map(|solution| solution.released.as_ref()).collect();
    let sigma_mm = linalg::median(released.iter().map(|held| held.sigma_m * MM_PER_M))?;
    let stations = BTreeSet::from_iter(released.iter().flat_map(|held| &held.stations));
    let stations = stations.into_iter().map(ToString::to_string).collect();
    Some(Finding::of_centre(centre, stations, Cause::HiddenConstraints { sigma_mm }))
}

fn span_of(spans: impl Iterator<Item = Interval> + Clone) -> Interval {
    Interval {
        start: spans.clone().filter_map(|span| span.start).min(),
        end: spans.filter_map(|span| span.end).max(),
    }
}

/// The part of a span in which a break means that it has real data on both sides.
fn core_of(data: Interval) -> Option<(Epoch, Epoch)> {
    /// A solution with more of its span than this on each side of a break averages across it.
    const STRADDLE_SHARE: f64 = 0.1;
    let (start, end) = data.start.zip(data.end)?;
    let margin_s = (STRADDLE_SHARE * end.seconds_since(start) as f64) as i64;
    Some((start.plus_seconds(margin_s), end.plus_seconds(-margin_s)))
}

/// The middle of the span's days that have data: Wednesday noon for a whole week.
fn product_epoch(data: Interval, span: Span) -> Option<Epoch> {
    let start = data.start?.nearest_midnight().max(span.start());
    let end = data.end?.nearest_midnight().min(span.end());
    if start < end && data.end?.seconds_since(data.start?) > DAY_S / 2 {
        Interval::between(start, end).middle()
    } else {
        data.middle()
    }
}

impl Network {
    pub fn positions_m(&self, stations: &[usize]) -> Vec<Xyz> {
        stations.iter().map(|&station| self.stations[station].approximate_m).collect()
    }

    pub fn all_positions_m(&self) -> Vec<Xyz> {
        self.stations.iter().map(|station| station.approximate_m).collect()
    }

    /// Says so if a fit on `references` is barely checked, or reaches far beyond them to `stations`.
    /// The stated errors are free of the datum, and show neither.
    pub fn weak_datum(
        &self,
        of: String,
        references: &[usize],
        stations: &[usize],
        model: HelmertModel,
    ) -> Option<Finding> {
        const CHECKED_FROM: usize = 5;
        /// Inside a network the factor is below 1.
        const MOST_MAGNIFIED: f64 = 4.0;
        let (place, factor) =
            fit::magnification(&self.positions_m(references), &self.positions_m(stations), model)?;
        let (count, label) = (references.len(), &self.stations[stations[place]].label);
        (count < CHECKED_FROM || factor > MOST_MAGNIFIED).then(|| Finding {
            centre: None,
            stations: vec![label.clone()],
            cause: Cause::WeakDatum { of, references: count, magnification: factor },
        })
    }

    pub fn exclude(&mut self, centre: CentreCode, station: &str, reason: String) {
        let excluded = Excluded { centre, station: Some(station.into()), reason };
        if !self.excluded.contains(&excluded) {
            self.excluded.push(excluded);
        }
    }

    /// An operator may know the station by the centre's code for it or by ours.
    fn exclude_station(&mut self, monument: &mut Monument<'_>, context: Context<'_>) {
        monument.entries.retain(|entry| {
            let (centre, mut known_as) = (entry.input.centre, monument.known_as.clone());
            known_as.codes.push(entry.station.site.code);
            let order = context
                .exclusions
                .iter()
                .find(|order| order.covers(context.span.week(), centre, &known_as));
            order
                .inspect(|order| self.exclude(centre, &monument.label, order.reason.clone()))
                .is_none()
        });
    }

    fn station(
        &mut self,
        monument: &Monument<'_>,
        (label, part): (String, u32),
        entries: &[Entry<'_>],
        equipment: History,
        context: Context<'_>,
    ) -> Option<Station> {
        let first = entries.first()?;
        let approximate_m = linalg::median_vector(&Vec::from_iter(
            entries.iter().map(|entry| entry.station.estimate_m),
        ));
        let data = span_of(entries.iter().map(|entry| entry.station.data));
        // A station with data on only one side of the epoch belongs to the segment of its data.
        let valid_at = if data.contains(self.epoch) && entries.len() == monument.entries.len() {
            self.epoch
        } else {
            data.middle().unwrap_or(self.epoch)
        };
        let found = reference::look_up(
            monument,
            &label,
            &approximate_m,
            data,
            (valid_at, self.epoch),
            context,
        );
        let earlier_parts =
            self.stations.iter().rev().take_while(|other| other.site == monument.site);
        let taken = Vec::from_iter(earlier_parts.map(|other| other.solution_number));
        let solution_number =
            context.frame.solution_number(monument.site, found.monument, valid_at, &taken);
        self.notes.extend(found.caution);
        let plate_motion =
            on_eurasian_plate(&approximate_m).then(|| eurasia_velocity_m_per_y(&approximate_m));
        let described =
            entries.iter().find(|entry| !entry.station.description.is_empty()).unwrap_or(first);
        Some(Station {
            label,
            site: monument.site,
            domes: monument.domes,
            long_name: monument.long_name,
            part,
            solution_number,
            description: described.station.description.clone(),
            data,
            approximate_m,
            in_frame: found.position,
            may_be_reference: found.may_be_reference,
            velocity_m_per_y: found
                .position
                .and_then(|frame| frame.velocity_m_per_y)
                .or(plate_motion),
            equipment,
        })
    }

    /// One centre's inputs as one solution, or why they cannot be.
    fn centre(
        &self,
        code: CentreCode,
        inputs: Vec<(&Input, Vec<(usize, usize)>)>,
        context: Context<'_>,
    ) -> Result<(Origin, Solution), String> {
        let mut origin = Origin {
            code,
            counts: Counts::default(),
            repaired: false,
            dailies: None,
            notes: Vec::new(),
            findings: Vec::new(),
            has_ordinary_matrix: inputs.iter().any(|(input, _)| input.solution.has_ordinary_matrix),
            not_reference: Vec::new(),
        };
        origin.findings.extend(released(code, inputs.iter().map(|(input, _)| &input.solution)));
        let (mut solutions, mut unmoved) = (Vec::new(), BTreeSet::new());
        for (input, members) in inputs {
            let (free, day) = (&input.solution, input.day);
            origin.counts = origin.counts.plus(free.counts);
            origin.repaired |= free.repaired;
            origin
                .notes
                .extend(free.notes.iter().cloned().map(|note| CentreNote::OfFile { day, note }));
            let offsets_m = members.iter().map(|&(station, place)| {
                let (ours, theirs) = (&self.stations[station], &free.stations[place]);
                if ours.velocity_m_per_y.is_none()
                    && input.day.is_none()
                    && self.epoch.seconds_since(theirs.epoch).abs() > DAY_S
                {
                    unmoved.insert(ours.label.as_str());
                }
                let motion_m = ours.velocity_m_per_y.unwrap_or_default()
                    * self.epoch.years_since(theirs.epoch);
                theirs.estimate_m - ours.approximate_m + free.offsets_m[place] + motion_m
            });
            let offsets_m = offsets_m.collect();
            let (stations, places): (Vec<_>, Vec<_>) = members.into_iter().unzip();
            let normal = match places.iter().copied().eq(0..free.stations.len()) {
                true => free.normal.clone(),
                false => linalg::eliminate(&free.normal, &linalg::rows_of(&places))
                    .map_err(|_| "its matrix is singular")?,
            };
            solutions.push((input.day, Solution { stations, offsets_m, normal }));
        }
        if !unmoved.is_empty() {
            let stations = unmoved.into_iter().map(String::from).collect();
            origin.notes.push(CentreNote::NoVelocity { stations });
        }
        let (solution, dailies) = daily::stack(solutions, self, context.settings)?;
        let dropped = dailies.iter().flat_map(|dailies| &dailies.dropped).map(|bad| &bad.station);
        let is_lost =
            |label: &&String| solution.stations.iter().all(|&k| self.stations[k].label != **label);
        for label in BTreeSet::from_iter(dropped).into_iter().filter(is_lost) {
            origin.notes.push(CentreNote::DaysDisagree { station: label.clone() });
        }
        origin.dailies = dailies;
        match solution.stations.len() {
            count @ 0..3 => {
                Err(format!("only {count} of its stations are left, and three are needed"))
            }
            _ => Ok((origin, solution)),
        }
    }

    /// Drops the stations that no centre has any more, and renumbers the rest.
    pub fn keep_observed(&mut self, mut of_centres: Vec<&mut Vec<usize>>) {
        let observed = Vec::from_iter(BTreeSet::from_iter(
            of_centres.iter().flat_map(|stations| stations.iter().copied()),
        ));
        for station in of_centres.iter_mut().flat_map(|stations| stations.iter_mut()) {
            *station = observed.partition_point(|earlier| earlier < station);
        }
        let mut numbers = 0..;
        self.stations.retain(|_| {
            numbers.next().is_some_and(|number| observed.binary_search(&number).is_ok())
        });
    }
}
