//! Decides which stations of different files are one monument, by the rule of
//! [`Reach`]. Two stations of one file are never one.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::{Entry, Matched};
use crate::adjust::robust;
use crate::combine::note::{Namesake, Note};
use crate::combine::{Context, Input, Settings};
use crate::geodesy::{Agreement, Domes, KnownAs, LongName, MonumentName, Reach, StationCode, Xyz};
use crate::sinex::{Point, Site};

/// One site of one file, with all its solution numbers.
struct Claim<'a> {
    input_index: usize,
    site: Site,
    domes: Option<Domes>,
    position_m: Xyz,
    entries: Vec<Entry<'a>>,
}

/// The monuments in the order of their codes and points.
pub(super) fn monuments<'a>(
    inputs: &'a [Input],
    context: Context<'_>,
    notes: &mut Vec<Note>,
) -> Vec<Matched<'a>> {
    let mut claims = claims(inputs);
    remove_common_shifts(&mut claims, inputs.len(), context.settings);
    let mut monuments: Vec<_> = clusters(&claims, context.settings)
        .iter()
        .map(|cluster| name(cluster, context, notes))
        .collect();
    monuments.sort_by_key(|monument| (monument.site, monument.domes));
    for namesakes in monuments
        .chunk_by_mut(|a, b| a.site.code == b.site.code)
        .filter(|group| group.len() > 1)
    {
        tell_apart(namesakes, notes);
    }
    monuments.sort_by_key(|monument| monument.site);
    monuments
}

fn claims(inputs: &[Input]) -> Vec<Claim<'_>> {
    let mut claims: Vec<Claim<'_>> = Vec::new();
    for (input_index, input) in inputs.iter().enumerate() {
        for (row, station) in input.solution.stations.iter().enumerate() {
            let entry = Entry {
                input,
                input_index,
                row: row.into(),
                station,
            };
            match claims.last_mut() {
                Some(claim) if (claim.input_index, claim.site) == (input_index, station.site) => {
                    claim.entries.push(entry)
                }
                _ => claims.push(Claim {
                    input_index,
                    site: station.site,
                    domes: station.domes,
                    position_m: station.estimate_m,
                    entries: vec![entry],
                }),
            }
        }
    }
    claims
}

/// A loosely constrained file may be metres off as a whole, which says nothing about identity.
fn remove_common_shifts(claims: &mut [Claim<'_>], files: usize, settings: &Settings) {
    let mut settled: HashMap<Site, Xyz> = HashMap::new();
    let mut waiting = Vec::from_iter(claims.chunk_by_mut(|a, b| a.input_index == b.input_index));
    for _ in 0..files {
        let shifts_m = |file: &[Claim<'_>]| -> Vec<Xyz> {
            let shifts_m = file
                .iter()
                .filter_map(|claim| Some(claim.position_m - settled.get(&claim.site)?));
            shifts_m
                .filter(|shift_m| shift_m.norm() < settings.same_name_m)
                .collect()
        };
        let Some(next) = (0..waiting.len())
            .rev()
            .max_by_key(|&k| shifts_m(waiting[k]).len())
        else {
            break;
        };
        let file = waiting.remove(next);
        let shift_m = Some(shifts_m(file))
            .filter(|shifts| shifts.len() >= 3)
            .map_or_else(Xyz::zeros, |s| robust::median_vector(&s));
        for claim in file {
            claim.position_m -= shift_m;
            settled.entry(claim.site).or_insert(claim.position_m);
        }
    }
}

impl Claim<'_> {
    fn name(&self) -> MonumentName {
        MonumentName {
            code: self.site.code,
            domes: self.domes,
        }
    }
}

/// How the names agree, if two claims are one monument.
fn evidence(a: &Claim<'_>, b: &Claim<'_>, settings: &Settings) -> Option<Agreement> {
    let is_same_point = a.site.point == b.site.point;
    let reach = Reach::between_solutions(
        settings.same_name_m,
        settings.same_monument_m,
        is_same_point,
    );
    reach.same_monument(a.name(), b.name(), || (a.position_m - b.position_m).norm())
}

/// Joins the best-supported pairs first.
fn clusters<'c, 'a>(claims: &'c [Claim<'a>], settings: &Settings) -> Vec<Vec<&'c Claim<'a>>> {
    let mut by_x = Vec::from_iter(0..claims.len());
    by_x.sort_by(|&a, &b| claims[a].position_m.x.total_cmp(&claims[b].position_m.x));
    let reach_m = settings.same_name_m.max(settings.same_monument_m);
    let mut pairs = Vec::new();
    for (k, &a) in by_x.iter().enumerate() {
        for &b in by_x[k + 1..]
            .iter()
            .take_while(|&&b| claims[b].position_m.x - claims[a].position_m.x <= reach_m)
        {
            let distance_um = ((claims[a].position_m - claims[b].position_m).norm() * 1e6) as u64;
            let rank = evidence(&claims[a], &claims[b], settings)
                .filter(|_| claims[a].input_index != claims[b].input_index);
            pairs.extend(rank.map(|rank| (rank, distance_um, a.min(b), a.max(b))));
        }
    }
    pairs.sort_unstable();

    let mut home = Vec::from_iter(0..claims.len());
    let mut members: Vec<Vec<usize>> = home.iter().map(|&claim| vec![claim]).collect();
    for (.., a, b) in pairs {
        let (keep, merge) = (home[a].min(home[b]), home[a].max(home[b]));
        let clash = |a: &Claim<'_>, b: &Claim<'_>| {
            let numbers_differ = a.domes.zip(b.domes).is_some_and(|(a, b)| a != b);
            a.input_index == b.input_index
                || numbers_differ && evidence(a, b, settings).is_none() && a.site != b.site
        };
        if keep != merge
            && !members[keep].iter().any(|&a| {
                members[merge]
                    .iter()
                    .any(|&b| clash(&claims[a], &claims[b]))
            })
        {
            let moved = std::mem::take(&mut members[merge]);
            for &claim in &moved {
                home[claim] = keep;
            }
            members[keep].extend(moved);
            members[keep].sort_unstable();
        }
    }
    members
        .iter()
        .filter(|cluster| !cluster.is_empty())
        .map(|cluster| cluster.iter().map(|&k| &claims[k]).collect())
        .collect()
}

/// The value that the frame knows, else that of most centres, else the first in order.
fn elect<T: Ord + Copy>(
    cluster: &[&Claim<'_>],
    value: impl Fn(&Claim<'_>) -> Option<T>,
    known: impl Fn(T) -> bool,
) -> Option<T> {
    let mut votes: BTreeMap<T, BTreeSet<_>> = BTreeMap::new();
    for claim in cluster {
        if let Some(value) = value(claim) {
            votes
                .entry(value)
                .or_default()
                .insert(claim.entries[0].input.centre);
        }
    }
    let contested = votes.len() > 1;
    votes
        .into_iter()
        .rev()
        .max_by_key(|(value, centres)| (contested && known(*value), centres.len()))
        .map(|(value, _)| value)
}

fn name<'a>(cluster: &[&Claim<'a>], context: Context<'_>, notes: &mut Vec<Note>) -> Matched<'a> {
    let first = cluster[0];
    let in_frame = |code: StationCode, domes| {
        context
            .frame
            .find(code, domes, &first.position_m, context.settings.same_name_m)
    };
    let domes = elect(
        cluster,
        |claim| claim.domes,
        |domes| {
            in_frame(first.site.code, Some(domes)).is_some_and(|found| found.domes == Some(domes))
        },
    );
    let site = elect(
        cluster,
        |claim| Some(claim.site),
        |site| in_frame(site.code, domes).is_some_and(|found| found.code == site.code),
    );
    let site = site.unwrap_or(first.site);

    let ours = MonumentName {
        code: site.code,
        domes,
    };
    let mut names = BTreeSet::new();
    for claim in cluster {
        names.insert((claim.entries[0].input.centre, claim.name()));
    }
    for (centre, theirs) in names.into_iter().filter(|(_, theirs)| *theirs != ours) {
        notes.push(Note::Renamed {
            centre,
            theirs,
            ours,
        });
    }
    let entries = cluster
        .iter()
        .flat_map(|claim| claim.entries.iter().copied())
        .collect();
    let stated = |claim: &Claim<'_>| claim.entries[0].station.long_name();
    let of_frame = in_frame(site.code, domes).and_then(|found| found.long_name);
    let long_names = Vec::from_iter(
        cluster
            .iter()
            .filter_map(|claim| stated(claim))
            .chain(of_frame),
    );
    let has_our_code = |name: &LongName| name.code() == site.code;
    let long_name = elect(
        cluster,
        |claim| stated(claim).filter(has_our_code),
        |name| Some(name) == of_frame,
    )
    .or(long_names.first().copied());
    let known_as = KnownAs {
        long_names,
        ..site.code.into()
    };
    Matched {
        label: site.code.into(),
        site,
        domes,
        long_name,
        known_as,
        entries,
    }
}

/// Gives monuments that share a code point codes and labels of their own.
fn tell_apart(namesakes: &mut [Matched<'_>], notes: &mut Vec<Note>) {
    let stated: BTreeSet<Point> = namesakes
        .iter()
        .map(|monument| monument.site.point)
        .collect();
    let (mut spare, mut taken) = (
        Point::all().filter(|point| !stated.contains(point)),
        BTreeSet::new(),
    );
    let (origin_m, mut described) = (namesakes[0].entries[0].station.estimate_m, Vec::new());
    let long_names = Vec::from_iter(namesakes.iter().filter_map(|monument| monument.long_name));
    for monument in namesakes.iter_mut() {
        monument.known_as.namesakes.clone_from(&long_names);
        if !taken.insert(monument.site.point) {
            monument.site.point = spare.next().unwrap_or(monument.site.point);
        }
        monument.label = format!("{}_{}", monument.site.code, monument.site.point);
        let centres = BTreeSet::from_iter(monument.entries.iter().map(|entry| entry.input.centre));
        described.push(Namesake {
            site: monument.site,
            domes: monument.domes,
            centres: centres.into_iter().collect(),
            from_first_m: (monument.entries[0].station.estimate_m - origin_m).norm(),
        });
    }
    notes.push(Note::Namesakes {
        code: namesakes[0].site.code,
        monuments: described,
    });
}
