//! `epncomb inspect`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use serde::Serialize;

use crate::combine;
use crate::config;
use crate::frame::{self, Coordinates, Frame, Monument};
use crate::geodesy::{CentreCode, Epoch, GpsWeek, Interval, Realisation, StationCode};
use crate::product::{self, Processing};
use crate::sinex::{self, Document, Fault, Form, Kind, Matrices, Text};

#[derive(clap::Args)]
pub struct Args {
    /// Print a JSON array with one object for each file, with its free positions
    #[arg(long)]
    json: bool,
    /// Read each file, matrices included, but do not try to remove its constraints
    #[arg(long)]
    read_only: bool,
    /// Settings for the limits
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Solutions, frames, discontinuity lists or post-seismic models
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
}

#[derive(Default, Serialize)]
struct Description {
    file: String,
    /// Set if the file cannot be read, and then nothing below is.
    error: Option<String>,
    kind: &'static str,
    format: String,
    agency: Option<CentreCode>,
    software: Option<String>,
    simulated: bool,
    data: Interval,
    week: Option<GpsWeek>,
    epoch: Option<Epoch>,
    itrf: Option<Realisation>,
    stations: usize,
    parameters: usize,
    /// What else it holds, in words.
    contents: Vec<String>,
    /// `None` if that was not tried.
    combinable: Option<bool>,
    reason: Option<String>,
    repaired: bool,
    warnings: Vec<String>,
    /// For a frame, the same warnings for programs.
    frame_warnings: Vec<FrameWarning>,
    free_positions: Vec<FreePosition>,
}

#[derive(Serialize)]
struct FrameWarning {
    kind: &'static str,
    positions_in_doubt: bool,
    text: String,
}

#[derive(Serialize)]
struct FreePosition {
    station: StationCode,
    xyz_m: [f64; 3],
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let processing = args
        .config
        .as_deref()
        .map(config::load_processing)
        .transpose()?
        .unwrap_or_default();
    let mut descriptions = Vec::new();
    for path in &args.files {
        let mut description = Description {
            file: path.display().to_string(),
            ..Description::default()
        };
        match description.fill(path, args.read_only, &processing) {
            Err(error) => {
                super::report(&error.to_string(), None);
                description = Description {
                    file: description.file,
                    error: Some(error.fault.to_string()),
                    combinable: Some(false),
                    ..Description::default()
                };
            }
            Ok(()) if !args.json => super::print(&description.text())?,
            Ok(()) => {}
        }
        descriptions.push(description);
    }
    if args.json {
        super::print(&(serde_json::to_string_pretty(&descriptions)? + "\n"))?;
    }
    Ok(ExitCode::from(u8::from(
        descriptions
            .iter()
            .any(|description| description.error.is_some()),
    )))
}

impl Description {
    fn fill(
        &mut self,
        path: &Path,
        read_only: bool,
        processing: &Processing,
    ) -> Result<(), sinex::Error> {
        let in_file = |fault: Fault| fault.in_file(path);
        let mut text = Text::open(path, &processing.limits)?;
        if !text.starts_as_sinex().map_err(in_file)? {
            let coordinates = frame::read_coordinates(&mut text).map_err(in_file)?;
            self.frame(&coordinates);
            return self.check_frame(coordinates).map_err(in_file);
        }
        let document = sinex::read(&mut text, Matrices::OfSolutions).map_err(in_file)?;
        self.sinex(&document);
        match Coordinates::from_sinex(&document) {
            Ok(coordinates) if self.kind == "frame" => {
                self.positions(&coordinates);
                self.check_frame(coordinates).map_err(in_file)?;
            }
            Ok(coordinates) if self.kind == "solution" => self.positions(&coordinates),
            Err(fault) if self.kind == "frame" || self.kind == "solution" && read_only => {
                return Err(in_file(fault));
            }
            // Whether a solution can be combined is for freeing it to say, as it is in `combine`.
            _ => {}
        }
        match self.kind {
            "solution" if !read_only => self.try_to_free(document, processing),
            "solution" => {}
            kind => self.refuse(format!("it is a {kind}, not a centre's solution")),
        }
        Ok(())
    }

    fn check_frame(&mut self, coordinates: Coordinates) -> Result<(), Fault> {
        if coordinates.monuments.is_empty() {
            self.warnings = coordinates
                .concerns
                .iter()
                .map(ToString::to_string)
                .collect();
            return Ok(());
        }
        let settings = frame::Settings {
            coordinates: self.file.clone(),
            ..frame::Settings::default()
        };
        let frame = Frame::new(&settings, coordinates)?;
        self.itrf = frame.itrf;
        self.warnings = frame
            .warnings()
            .iter()
            .map(|warning| warning.concern.to_string())
            .collect();
        for warning in frame.warnings() {
            self.frame_warnings.push(FrameWarning {
                kind: warning.kind(),
                positions_in_doubt: warning.puts_positions_in_doubt(),
                text: warning.to_string(),
            });
        }
        Ok(())
    }

    fn refuse(&mut self, reason: String) {
        (self.combinable, self.reason) = (Some(false), Some(reason));
    }

    fn frame(&mut self, coordinates: &Coordinates) {
        self.format = coordinates.format.into();
        self.positions(coordinates);
        (self.kind, self.stations) = coordinates
            .velocities_only
            .map_or(("frame", self.stations), |count| {
                ("list of velocities", count)
            });
        self.refuse(format!("it is a {}, not a centre's solution", self.kind));
    }

    fn positions(&mut self, coordinates: &Coordinates) {
        let monuments = &coordinates.monuments;
        self.stations = monuments.len();
        self.itrf = coordinates.known_name.map(|name| name.realisation);
        self.epoch = monuments.first().and_then(Monument::epoch);
        let segments: usize = monuments.iter().map(Monument::segment_count).sum();
        self.contents
            .extend((segments > monuments.len()).then(|| format!("{segments} solution numbers")));
        self.contents.extend(
            monuments
                .iter()
                .any(Monument::has_velocity)
                .then(|| "velocities".into()),
        );
    }

    fn sinex(&mut self, document: &Document) {
        self.warnings = document.notes();
        self.warnings.extend(
            document
                .unfinished_at
                .map(|line| frame::Concern::NoEnd { line }.to_string()),
        );
        let header = &document.header;
        self.format = format!("SINEX {}", header.version).trim_end().into();
        (self.agency, self.data, self.simulated) =
            (header.agency, header.data, document.says_simulated());
        self.software = document.software().map(String::from);
        self.parameters = document.estimates.len().max(document.normal_vector.len());
        let terms = frame::count_post_seismic_terms(document);
        self.kind = if document.is_frame() {
            "frame"
        } else if terms > 0 {
            self.contents.push(format!("{terms} post-seismic terms"));
            self.stations = document.metadata.sites.len();
            "post-seismic model"
        } else if self.parameters == 0 && !document.discontinuities.is_empty() {
            self.contents.push(format!(
                "{} position segments",
                document.discontinuities.len()
            ));
            self.stations =
                BTreeSet::from_iter(document.discontinuities.iter().map(|row| row.site)).len();
            "discontinuity list"
        } else if self.parameters == 0 && !document.metadata.antennas.is_empty() {
            self.stations = document.metadata.sites.len();
            "station file"
        } else {
            self.week = header.data.middle().map(Epoch::week);
            self.contents.extend(solution_contents(document));
            "solution"
        };
    }

    fn try_to_free(&mut self, document: Document, processing: &Processing) {
        let solution = match combine::unconstrain(document, &processing.combination) {
            Ok(solution) => solution,
            Err(fault) => return self.refuse(fault.to_string()),
        };
        match product::coverage(&solution) {
            Ok(span) => (self.combinable, self.week) = (Some(true), Some(span.week())),
            Err(misdated) => self.refuse(misdated.to_string()),
        }
        let positions = solution.stations.iter().zip(&solution.offsets_m);
        let free = positions.map(|(station, offset_m)| FreePosition {
            station: station.site.code,
            xyz_m: (station.estimate_m + offset_m).into(),
        });
        self.free_positions = free.collect();
        (self.stations, self.repaired) = (solution.stations.len(), solution.repaired);
        self.warnings = solution.notes.iter().map(ToString::to_string).collect();
        self.warnings
            .extend(solution.released.iter().map(ToString::to_string));
    }

    fn text(&self) -> String {
        let simulated = if self.simulated { ", simulated" } else { "" };
        let combinable = self.combinable.map(|_| {
            self.reason
                .as_ref()
                .map_or("yes".into(), |reason| format!("no: {reason}"))
        });
        let rows = [
            (
                "Kind",
                Some(format!("{}{simulated} ({})", self.kind, self.format)),
            ),
            ("Agency", self.agency.map(String::from)),
            ("Software", self.software.clone()),
            (
                "Data",
                self.data
                    .start
                    .zip(self.data.end)
                    .map(|(start, end)| format!("{start} to {end}")),
            ),
            ("GPS week", self.week.map(|week| week.to_string())),
            ("Epoch", self.epoch.map(|epoch| epoch.to_string())),
            ("Frame", self.itrf.map(String::from)),
            ("Stations", Some(self.stations.to_string())),
            (
                "Parameters",
                (self.parameters > 0).then(|| self.parameters.to_string()),
            ),
            (
                "Holds",
                (!self.contents.is_empty()).then(|| self.contents.join(", ")),
            ),
            ("Combinable", combinable),
        ];
        let stated = rows
            .into_iter()
            .filter_map(|(label, value)| Some((label, value?)));
        let warnings = self
            .warnings
            .iter()
            .map(|warning| ("Warning", warning.clone()));
        let body: String = stated
            .chain(warnings)
            .map(|(label, value)| format!("  {label:12}{value}\n"))
            .collect();
        format!("{}\n{body}", self.file)
    }
}

fn solution_contents(document: &Document) -> Vec<String> {
    let matrices = [
        ("", &document.estimate_matrix),
        ("a priori ", &document.apriori_matrix),
    ]
    .into_iter()
    .filter_map(|(role, matrix)| {
        let form = match matrix.as_ref().filter(|matrix| !matrix.is_empty())?.form {
            Form::Covariance => "covariance",
            Form::Correlation => "correlation",
            Form::Information => "information",
        };
        Some(format!("{role}{form} matrix"))
    });
    let others = document
        .estimates
        .iter()
        .filter(|row| !matches!(row.kind, Kind::Position(..)))
        .count();
    matrices
        .chain(
            document
                .normal_matrix
                .as_ref()
                .filter(|matrix| !matrix.is_empty())
                .map(|_| "normal equations".into()),
        )
        .chain(
            document
                .statistics
                .observations
                .map(|_| "statistics".into()),
        )
        .chain((others > 0).then(|| format!("{others} parameters that are not positions")))
        .collect()
}
