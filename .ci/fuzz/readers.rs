//! What the fuzzers run. epncomb exports none of its modules, so they are compiled in here.
//! They are in a hidden folder, where `cargo install --git` does not find a second package.

#![allow(
    dead_code,
    unused_imports,
    reason = "only the readers of these modules are used"
)]

#[path = "../../src/adjust/mod.rs"]
mod adjust;
#[path = "../../src/combine/mod.rs"]
mod combine;
#[path = "../../src/fingerprint.rs"]
mod fingerprint;
#[path = "../../src/frame/mod.rs"]
mod frame;
#[path = "../../src/geodesy/mod.rs"]
mod geodesy;
#[path = "../../src/select/mod.rs"]
mod select;
#[path = "../../src/series/mod.rs"]
mod series;
#[path = "series_readers.rs"]
mod series_file;
#[path = "../../src/sinex/mod.rs"]
mod sinex;
/// The parts that need no network.
#[path = "../../src/system"]
mod system {
    mod period;
    mod text;
    pub use self::{period::Period, text::*};
}

use std::io::{Read, Write};

use sinex::{Fault, Limits, Matrices, Text};

fn open<'a>(bytes: impl Read + 'a) -> Result<Text<'a>, Fault> {
    Text::new(
        bytes,
        &Limits {
            max_text_bytes: 1 << 20,
            max_parameters: 500,
            ..Limits::default()
        },
    )
}

pub fn solution(bytes: &[u8]) -> Option<()> {
    let document = sinex::read(&mut open(bytes).ok()?, Matrices::Read).ok()?;
    let free = combine::unconstrain(document, &combine::Settings::default()).ok()?;
    assert!(
        free.offsets_m
            .iter()
            .flatten()
            .chain(&free.normal)
            .all(|value| value.is_finite())
    );
    Some(())
}

pub fn frame(bytes: &[u8]) -> Option<()> {
    let coordinates = frame::read_coordinates(&mut open(bytes).ok()?).ok()?;
    let frame = frame::Frame::new(&frame::Settings::default(), coordinates).ok()?;
    let week = geodesy::GpsWeek(1227);
    frame.digest_at(geodesy::Span::Week(week));
    for at in frame
        .monuments()
        .iter()
        .filter_map(|m| m.at(week.middle(), week.middle()))
    {
        assert!(at.position_m.norm().is_finite() && at.sigma_m.norm().is_finite());
    }
    Some(())
}

pub fn dot_z(bytes: &[u8]) -> Option<()> {
    let mut text = open([0x1f, 0x9d].chain(bytes)).ok()?;
    while text.next_text().ok()?.is_some() {}
    Some(())
}

/// For the readers that take a path.
fn as_file(bytes: &[u8]) -> tempfile::NamedTempFile {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(bytes).unwrap();
    file
}

/// One file as a frame's coordinates, its discontinuity list and its post-seismic models.
pub fn frame_lists(bytes: &[u8]) -> Option<()> {
    let file = as_file(bytes);
    let path = file.path().to_str()?.to_owned();
    let settings = frame::Settings {
        discontinuities: Some(path.clone()),
        psd: Some(path.clone()),
        coordinates: path,
        ..Default::default()
    };
    let frame = frame::Frame::load(&settings, &Limits::default()).ok()?;
    frame.digest_at(geodesy::Span::Week(geodesy::GpsWeek(1800)));
    Some(())
}

pub fn series(bytes: &[u8]) -> Option<()> {
    let stations = series_file::read(as_file(bytes).path(), &Default::default()).ok()?;
    for sample in stations.iter().flat_map(|station| &station.samples) {
        assert!(sample.mm.iter().all(|mm| mm.is_finite()));
    }
    Some(())
}

pub fn breaks(bytes: &[u8]) -> Option<()> {
    series_file::BreakList::default()
        .read(as_file(bytes).path())
        .ok()
}

pub fn exclusion_list(bytes: &[u8]) -> Option<()> {
    let list = select::ExclusionList::parse(bytes).ok()?;
    assert!(!list.complaint()?.contains(['\r', '\n']));
    Some(())
}

/// A pattern on the first line, and names on the others.
pub fn names(bytes: &[u8]) -> Option<()> {
    let (pattern, files) = str::from_utf8(bytes).ok()?.split_once('\n')?;
    for key in ["weekly", "daily", "rapid", "official"] {
        let table = serde_json::json!({ key: [pattern] });
        let names: select::Names = serde_json::from_value(table).ok()?;
        for file in files.lines().filter(|file| names.parse(file).is_some()) {
            assert!(!file.contains('/') && !file.starts_with('.'));
        }
    }
    Some(())
}
