//! Joins a frame's files, and settles what the frame is called.

use std::path::{Path, PathBuf};

use super::bad_entries::withdraw;
use super::coordinates::{Coordinates, all_lines, concerns_of, read_with_velocities};
use super::discontinuities::{self, List};
use super::monument::{Monument, Validity};
use super::velocities::{self, Datum};
use super::warning::{BadEntry, Concern, Warning};
use super::{Error, Frame, Settings, bernese, post_seismic};
use crate::geodesy::{FrameName, Realisation};
use crate::sinex::{self, Cause, Fault, Limits, Matrices, Text};

/// The versions whose stations have post-seismic models.
const WITH_POST_SEISMIC: [Realisation; 2] = [Realisation::Itrf2014, Realisation::Itrf2020];

impl Frame {
    /// Reads the files that the settings name, all of which must be local.
    pub fn load(settings: &Settings, limits: &Limits) -> Result<Self, Error> {
        let path = Path::new(&settings.coordinates);
        let velocity_path = settings
            .velocities
            .as_ref()
            .map(PathBuf::from)
            .or_else(|| velocities_beside(path));
        let mut bad_velocities = Vec::new();
        let velocities = match &velocity_path {
            Some(path) => read_velocities(path, limits, &mut bad_velocities)?,
            None => Vec::new(),
        };
        let coordinates = read_with_velocities(&mut Text::open(path, limits)?, &velocities)
            .map_err(|fault| fault.in_file(path))?;
        let may_need_models = coordinates.is_long_term && !coordinates.has_no_post_seismic_stations;
        let mut frame = Self::new(settings, coordinates).map_err(|fault| fault.in_file(path))?;
        if let Some(path) = &velocity_path {
            frame
                .withdraw(path, bad_velocities)
                .map_err(|fault| fault.in_file(path))?;
        }

        let is_unlisted =
            |m: &Monument| matches!(m.validity, Validity::DataSpans) && m.segments.len() > 1;
        if let Some(path) = settings.discontinuities.as_ref().map(Path::new) {
            frame.add_discontinuities(path, limits)?;
        } else if frame.is_long_term && frame.monuments.iter().any(is_unlisted) {
            frame.warn(path, [Concern::NoDiscontinuityList]);
        }
        if let Some(path) = settings.psd.as_ref().map(Path::new) {
            frame.add_post_seismic(path, limits)?;
        } else if may_need_models {
            let itrf = frame.itrf.filter(|itrf| WITH_POST_SEISMIC.contains(itrf));
            frame.warn(path, itrf.map(Concern::NoPostSeismicFile));
        }
        Ok(frame)
    }

    /// A frame of one file's positions, with the names and choices of the settings.
    pub fn new(settings: &Settings, coordinates: Coordinates) -> Result<Self, Fault> {
        if coordinates.monuments.is_empty() {
            return Err(Cause::Inconsistent(
                "it has no station positions, so it cannot be a frame".into(),
            )
            .into());
        }
        let path = Path::new(&settings.coordinates);
        let known = known_name(settings, &coordinates)?;
        let own_name = match settings.name.as_str() {
            "" => known.map(String::from).or(coordinates.stated_name.clone()),
            name => Some(name.into()),
        };
        let mut frame = Self {
            has_own_name: own_name.is_some(),
            name: own_name.unwrap_or_else(|| file_name(path)),
            itrf: known.map(|name| name.realisation),
            not_reference: settings.not_reference.clone(),
            plate: settings.plate,
            is_long_term: coordinates.is_long_term,
            is_simulated: coordinates.is_simulated,
            monuments: coordinates.monuments,
            list: coordinates.list,
            warnings: Vec::new(),
        };
        frame
            .monuments
            .sort_by_key(|monument| (monument.code, monument.domes));
        for monument in &mut frame.monuments {
            monument.plate = settings.plate;
            monument.is_of_long_term_frame = frame.is_long_term;
        }

        frame.warn(path, coordinates.concerns);
        if let Some((set, stated)) = frame
            .itrf
            .zip(coordinates.known_name.map(|name| name.realisation))
            && set != stated
        {
            frame.warn(path, [Concern::ItrfOverridden { stated, set }]);
        }
        for &name in &settings.not_reference {
            if !frame
                .monuments
                .iter()
                .any(|monument| name.means(&monument.known_as()))
            {
                frame.warn(path, [Concern::UnknownNotReference(name)]);
            }
        }
        if frame.is_long_term {
            let stated = coordinates.stated_name.unwrap_or_default();
            let datum = Datum::of(frame.itrf, &[&frame.name, &stated, &file_name(path)]);
            frame.check_velocities(path, datum)?;
        }
        Ok(frame)
    }

    fn check_velocities(&mut self, path: &Path, datum: Datum) -> Result<(), Fault> {
        let placeholders = velocities::withdraw_placeholders(&mut self.monuments, datum);
        self.warn(path, placeholders);
        match velocities::misfit(&self.monuments, datum) {
            Some(misfit) => self.warn(path, [Concern::ImplausibleVelocities(misfit)]),
            None => self.withdraw(path, velocities::runaways(&self.monuments))?,
        }
        self.warn(path, velocities::lacking(&self.monuments));
        Ok(())
    }

    fn add_discontinuities(&mut self, path: &Path, limits: &Limits) -> Result<(), Error> {
        let document = sinex::read_file(path, Matrices::Skip, limits)?;
        if document.discontinuities.is_empty() {
            let none =
                Cause::Inconsistent("it has no position rows in SOLUTION/DISCONTINUITY".into());
            return Err(document
                .damage
                .first()
                .map_or(none.into(), sinex::Damage::fault)
                .in_file(path));
        }
        self.warn(path, concerns_of(&document));
        self.list = List::of(&document);
        self.list.apply(&mut self.monuments);
        self.withdraw(path, BadEntry::all_in(&document))
            .map_err(|fault| fault.in_file(path))?;
        self.warn(path, discontinuities::check_numbering(&self.monuments));
        Ok(())
    }

    fn add_post_seismic(&mut self, path: &Path, limits: &Limits) -> Result<(), Error> {
        let document = sinex::read_file(path, Matrices::Skip, limits)?;
        self.warn(path, concerns_of(&document));
        let mut bad = BadEntry::all_in(&document);
        let models =
            post_seismic::models(&document, &mut bad).map_err(|fault| fault.in_file(path))?;
        let unmatched = post_seismic::apply(&models, &mut self.monuments);
        self.warn(path, unmatched);
        // The file serves many frames, and its other stations are no concern of this one.
        bad.retain(|entry| entry.code.is_none_or(|code| self.has_code(code)));
        self.withdraw(path, bad)
            .map_err(|fault| fault.in_file(path))
    }

    fn withdraw(&mut self, path: &Path, entries: Vec<BadEntry>) -> Result<(), Fault> {
        let concerns = withdraw(&mut self.monuments, entries)?;
        self.warn(path, concerns);
        Ok(())
    }

    fn warn(&mut self, path: &Path, concerns: impl IntoIterator<Item = Concern>) {
        for concern in concerns {
            self.warnings.push(Warning {
                file: file_name(path),
                concern,
            });
        }
    }
}

/// The version is that of `itrf`, else of the file's title, else of the frame's or the file's name.
/// Of those that agree with it, the first to name a frame such as IGb08 gives the name.
fn known_name(settings: &Settings, coordinates: &Coordinates) -> Result<Option<FrameName>, Fault> {
    let named = FrameName::mentioned_in(&settings.name);
    if let (None, Some(named), Some(stated)) = (settings.itrf, named, coordinates.known_name)
        && named.realisation != stated.realisation
    {
        let cause = format!(
            "it says that it is in {}, but the frame's name means {}; set itrf to say which",
            stated.realisation, named.realisation
        );
        return Err(Cause::Inconsistent(cause).into());
    }
    let of_file = FrameName::mentioned_in(&file_name(Path::new(&settings.coordinates)));
    let mut names = [settings.itrf, coordinates.known_name, named, of_file]
        .into_iter()
        .flatten()
        .peekable();
    let Some(&first) = names.peek() else {
        return Ok(None);
    };
    let own =
        names.find(|name| name.realisation == first.realisation && name.is_more_than_a_version());
    Ok(Some(own.unwrap_or(first)))
}

fn file_name(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into()
}

/// Bernese keeps `NAME.VEL` beside `NAME.CRD`.
fn velocities_beside(path: &Path) -> Option<PathBuf> {
    path.extension()
        .filter(|extension| extension.eq_ignore_ascii_case("crd"))?;
    ["VEL", "vel"]
        .into_iter()
        .map(|extension| path.with_extension(extension))
        .find(|path| path.exists())
}

fn read_velocities(
    path: &Path,
    limits: &Limits,
    bad: &mut Vec<BadEntry>,
) -> Result<Vec<bernese::Row>, Error> {
    let lines = all_lines(&mut Text::open(path, limits)?).map_err(|fault| fault.in_file(path))?;
    if !bernese::holds_velocities(&lines) {
        let cause = "this is not a Bernese VEL file: it has no column VX (M/Y)";
        return Err(Fault::from(Cause::Inconsistent(cause.into())).in_file(path));
    }
    Ok(bernese::rows(&lines, bad))
}
