//! The combination against the simulator's truth.

mod accuracy;
mod distrust;
mod distrust_at_random;
mod edges;
mod freeing;
mod stations;
mod thin;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::diagnostics::StationReport;
use super::fit::{self, Tie};
use super::settings::HelmertModel;
use super::*;
use crate::adjust::{linalg, robust};
use crate::frame;
use crate::geodesy::{GpsWeek, MM_PER_M, NeuMm};
use crate::select::Names;
use crate::simulate::{Options, Simulation, Truth};
use crate::sinex::{self, Document, Limits, Matrices, Text};

const WEEK: GpsWeek = GpsWeek(2297);
const BOTH: [Method; 2] = [Method::ThreeStep, Method::Joint];

/// A small week with no blunders, whose truth the frame describes.
fn small() -> Options {
    Options {
        stations: 24,
        centres: 4,
        frame_share: 0.5,
        blunders: 0,
        seasonal: 0.0,
        plain: true,
        ..Options::default()
    }
}

fn read(text: &[u8]) -> Document {
    sinex::read(
        &mut Text::new(text, &Limits::default()).unwrap(),
        Matrices::Read,
    )
    .unwrap()
}

/// A simulated week, whose free solutions a test may change before combining them.
#[derive(Clone)]
struct Trial {
    inputs: Vec<Input>,
    frame: Frame,
    truth: Arc<Truth>,
    settings: Settings,
    exclusions: Vec<Exclusion>,
    station_file: Option<Metadata>,
}

impl Trial {
    fn new(options: Options) -> Self {
        let simulation = Simulation::new(options).unwrap();
        let settings = Settings::default();
        let input = |file: &crate::simulate::File| {
            let name = Names::default().parse(&file.name).unwrap();
            Input {
                centre: name.centre,
                day: name.day,
                solution: unconstrain(read(&file.bytes), &settings).unwrap(),
            }
        };
        let coordinates = frame::Coordinates::from_sinex(&read(&simulation.frame().bytes)).unwrap();
        Self {
            inputs: simulation.files(WEEK).iter().map(input).collect(),
            frame: Frame::new(&frame::Settings::default(), coordinates).unwrap(),
            truth: simulation.truth(WEEK).into(),
            settings,
            exclusions: Vec::new(),
            station_file: None,
        }
    }

    fn try_run(&self, method: Method) -> (Result<Combination, Error>, Vec<(CentreCode, String)>) {
        let settings = Settings {
            method,
            ..self.settings.clone()
        };
        let (frame, exclusions, station_file) =
            (&self.frame, &self.exclusions, self.station_file.as_ref());
        let context = Context {
            span: Span::Week(WEEK),
            frame,
            settings: &settings,
            exclusions,
            station_file,
        };
        let Outcome {
            combination,
            left_out,
        } = combine(self.inputs.clone(), context);
        (
            combination,
            left_out
                .into_iter()
                .map(|input| (input.centre, input.reason.to_string()))
                .collect(),
        )
    }

    fn run(&self, method: Method) -> Combination {
        let (outcome, left_out) = self.try_run(method);
        assert_eq!(left_out, []);
        outcome.unwrap()
    }

    /// Each station's error against the truth, with no further fit.
    fn errors(&self, combination: &Combination) -> Vec<Tie> {
        let error = |station: &SiteRecord<Xyz>| {
            Tie::unweighted(
                station.value,
                station.value - Xyz::from(self.truth.xyz_m[station.site.code.as_str()]),
            )
        };
        combination.stations.iter().map(error).collect()
    }

    fn rms_error_mm(&self, combination: &Combination) -> f64 {
        rms(self
            .errors(combination)
            .iter()
            .map(|error| error.difference_m.norm() * MM_PER_M))
    }

    fn largest_error_mm(&self, combination: &Combination) -> f64 {
        self.errors(combination)
            .iter()
            .map(|error| error.difference_m.norm() * MM_PER_M)
            .fold(0.0, f64::max)
    }

    /// The planted blunders that were missed, and the good solutions that were rejected.
    fn mistakes(&self, combination: &Combination) -> (usize, usize) {
        let planted =
            BTreeSet::from_iter(self.truth.blunders.iter().map(|b| (b.centre, &b.station)));
        let rejected = BTreeSet::from_iter(
            combination
                .diagnostics
                .rejected
                .iter()
                .map(|r| (r.centre, &r.station)),
        );
        (
            planted.difference(&rejected).count(),
            rejected.difference(&planted).count(),
        )
    }

    /// A station that all inputs have, in the frame or outside it.
    fn common_station(&self, in_frame: bool) -> String {
        let mut codes = self.inputs[0]
            .solution
            .stations
            .iter()
            .map(|station| station.site.code);
        let found = codes.find(|&code| {
            self.inputs
                .iter()
                .all(|input| input.solution.stations.iter().any(|s| s.site.code == code))
                && self
                    .frame
                    .monuments()
                    .iter()
                    .any(|monument| monument.code == code)
                    == in_frame
        });
        found.unwrap().into()
    }

    fn place(&self, input: usize, code: &str) -> usize {
        self.inputs[input]
            .solution
            .stations
            .iter()
            .position(|s| s.site.code.as_str() == code)
            .unwrap()
    }

    fn station_mut(&mut self, input: usize, code: &str) -> &mut free::FreeStation {
        let place = self.place(input, code);
        &mut self.inputs[input].solution.stations[place]
    }

    fn lift(&mut self, input: usize, code: &str, up_m: f64) {
        let station = self.station_mut(input, code);
        station.estimate_m += crate::geodesy::local_axes(&station.estimate_m)
            .row(2)
            .transpose()
            * up_m;
    }

    /// Eliminates all but these places from an input.
    fn keep_only(&mut self, input: usize, places: &[usize]) {
        let solution = &mut self.inputs[input].solution;
        solution.normal = linalg::eliminate(&solution.normal, &linalg::rows_of(places)).unwrap();
        solution.offsets_m = linalg::pick(&solution.offsets_m, places);
        solution.stations = places
            .iter()
            .map(|&place| solution.stations[place].clone())
            .collect();
    }
}

fn rms(values: impl IntoIterator<Item = f64>) -> f64 {
    let values: Vec<f64> = values.into_iter().collect();
    (values.iter().map(|value| value * value).sum::<f64>() / values.len() as f64).sqrt()
}

fn station<'a>(combination: &'a Combination, label: &str) -> &'a StationReport {
    combination
        .diagnostics
        .stations
        .iter()
        .find(|station| station.station == label)
        .unwrap()
}

fn largest_difference_mm(a: &Combination, b: &Combination) -> f64 {
    assert_eq!(a.stations.len(), b.stations.len());
    a.stations
        .iter()
        .zip(&b.stations)
        .map(|(a, b)| (a.value - b.value).amax() * MM_PER_M)
        .fold(0.0, f64::max)
}

fn has_note(combination: &Combination, words: &str) -> bool {
    combination
        .diagnostics
        .notes
        .iter()
        .any(|note| note.contains(words))
}
