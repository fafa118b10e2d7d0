//! From the inputs' stations to the network's: match them, apply the exclusions, split them at
//! their breaks, compare their equipment, and find them in the frame.

use rayon::prelude::*;

use super::solution::{self, CentreSolution, Contribution};
use super::{
    Entry, History, Matched, Network, Station, breaks, equipment, hull, identity, reference,
};
use crate::adjust::robust;
use crate::combine::error::LeftOut;
use crate::combine::index::ByStation;
use crate::combine::{Context, Error, Input};
use crate::geodesy::{CentreCode, DAY_S, Epoch, Interval, Span, Xyz, assumed_velocity_m_per_y};

/// One side of a monument's breaks. Most monuments have one part.
struct Part<'a> {
    label: String,
    /// From 1.
    number: u32,
    entries: Vec<Entry<'a>>,
    equipment: Vec<(CentreCode, History)>,
}

/// `inputs` are in the order of their centres and days, and so are the solutions.
pub fn assemble(
    inputs: &[Input],
    context: Context<'_>,
) -> Result<(Network, Vec<Result<CentreSolution, LeftOut>>), Error> {
    let mut network = empty_network(inputs, context.span).ok_or(Error::NothingLeft)?;
    let mut contributions: Vec<Contribution<'_>> = inputs.iter().map(Contribution::empty).collect();
    let monuments = identity::monuments(inputs, context, &mut network.notes);
    let counting = breaks::centres_that_count_days(&monuments, &mut network.notes);

    for mut monument in monuments {
        apply_exclusions(&mut monument, context, &mut network);
        equipment::drop_contradicted_changes(&mut monument, context, &mut network);
        for (number, mut entries) in
            (1..).zip(breaks::split(&monument, &counting, context, &mut network))
        {
            let label = match number {
                1 => monument.label.clone(),
                _ => format!("{}_{number}", monument.label),
            };
            let equipment =
                equipment::check(&monument, &label, &mut entries, context, &mut network);
            if entries.is_empty() {
                continue;
            }
            for entry in &entries {
                contributions[entry.input_index].keep(entry.row, network.stations.next_key());
            }
            add_station(
                &mut network,
                &monument,
                Part {
                    label,
                    number,
                    entries,
                    equipment,
                },
                context,
            );
        }
    }

    let by_centre: Vec<_> = contributions
        .chunk_by(|a, b| a.input.centre == b.input.centre)
        .collect();
    let join = |own| solution::of_centre(own, &network, context.settings);
    let solutions = by_centre.into_par_iter().map(join).collect();
    Ok((network, solutions))
}

fn empty_network(inputs: &[Input], span: Span) -> Option<Network> {
    let data = hull(inputs.iter().map(|input| input.solution.data));
    let phase_centres = inputs
        .iter()
        .flat_map(|input| &input.solution.metadata.phase_centres);
    Some(Network {
        epoch: product_epoch(data, span)?,
        data,
        stations: ByStation::new(),
        phase_centres: phase_centres.cloned().collect(),
        excluded: Vec::new(),
        mismatches: Vec::new(),
        notes: Vec::new(),
        findings: Vec::new(),
    })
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

/// An operator may know the station by the centre's code for it or by ours.
fn apply_exclusions(monument: &mut Matched<'_>, context: Context<'_>, network: &mut Network) {
    for entry in std::mem::take(&mut monument.entries) {
        let (centre, mut known_as) = (entry.input.centre, monument.known_as.clone());
        known_as.codes.push(entry.station.site.code);
        let mut orders = context.exclusions.iter();
        match orders.find(|order| order.covers(context.span.week(), centre, &known_as)) {
            Some(order) => network.exclude(centre, &monument.label, order.reason.clone()),
            None => monument.entries.push(entry),
        }
    }
}

fn add_station(
    network: &mut Network,
    monument: &Matched<'_>,
    part: Part<'_>,
    context: Context<'_>,
) {
    let Part {
        label,
        number,
        entries,
        equipment,
    } = part;
    let estimates_m: Vec<Xyz> = entries
        .iter()
        .map(|entry| entry.station.estimate_m)
        .collect();
    let approximate_m = robust::median_vector(&estimates_m);
    let data = hull(entries.iter().map(|entry| entry.station.data));

    // A station with data on only one side of the epoch belongs to the segment of its data.
    let is_whole = data.contains(network.epoch) && entries.len() == monument.entries.len();
    let valid_at = data.middle().filter(|_| !is_whole).unwrap_or(network.epoch);
    let found = reference::look_up(monument, &label, &approximate_m, data, context);
    let in_frame = found
        .monument
        .and_then(|monument| monument.at(valid_at, network.epoch));
    network.notes.extend(found.caution);

    let earlier_parts = network
        .stations
        .iter()
        .rev()
        .take_while(|other| other.site == monument.site);
    let taken: Vec<u32> = earlier_parts.map(|other| other.solution_number).collect();
    let plate_motion = assumed_velocity_m_per_y(context.frame.plate, &approximate_m);
    let mut descriptions = entries.iter().map(|entry| &entry.station.description);
    network.stations.push(Station {
        label,
        site: monument.site,
        domes: monument.domes,
        long_name: monument.long_name,
        part: number,
        solution_number: context.frame.solution_number(
            monument.site,
            found.monument,
            valid_at,
            &taken,
        ),
        description: descriptions
            .find(|text| !text.is_empty())
            .cloned()
            .unwrap_or_default(),
        data,
        approximate_m,
        in_frame,
        may_be_reference: found.may_be_reference,
        velocity_m_per_y: in_frame
            .and_then(|frame| frame.velocity_m_per_y)
            .or(plate_motion),
        stated_equipment: equipment,
        equipment: History::default(),
    });
}
