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
#[path = "../../src/sinex/mod.rs"]
mod sinex;

use std::io::Read;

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
