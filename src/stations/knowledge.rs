//! What the stations are told from outside the published products.

use std::collections::BTreeSet;

use super::event::EventId;
use super::limits::Limits;
use crate::breaks::BreakSetting;
use crate::frame::Frame;
use crate::select::ProductId;

#[derive(Clone, Default)]
pub struct Knowledge<'a> {
    /// The operator's `[[break]]` tables.
    pub breaks: &'a [BreakSetting],
    /// That of the newest week. `None` while it cannot be read, and what it last said then stays.
    pub frame: Option<&'a Frame>,
    /// Changes when the frame does.
    pub frame_digest: &'a str,
    pub limits: Limits,
    /// The published final and rapid days.
    pub days: Vec<ProductId>,
    /// The events that the operators have heard of. One that is lost is looked for again under its
    /// old name.
    pub told: BTreeSet<EventId>,
    /// Whether more weeks are on their way. Until they are in, fits may lag and no event changes.
    pub is_incomplete: bool,
}
