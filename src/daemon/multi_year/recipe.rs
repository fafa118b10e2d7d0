//! All that the multi-year solution is made from, and its fingerprint.

use crate::daemon::Settings;
use crate::daemon::references::Lacking;
use crate::daemon::setup::Setup;
use crate::fingerprint::Encoder;
use crate::frame::Frame;
use crate::select::ProductId;
use crate::series::{Break, BreakKind, RELIABLE_YEARS};
use crate::stack::STACK_VERSION;
use crate::store::records::Products;

pub struct Recipe<'a> {
    /// That of the newest week.
    pub frame: &'a Frame,
    /// Each published week, with its revision.
    pub weeks: Vec<(ProductId, u32)>,
    pub fingerprint: String,
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum Wait {
    #[error("the weeks come first")]
    Backlog,
    #[error("the published weeks span under {RELIABLE_YEARS} years")]
    TooShort,
    #[error(transparent)]
    Frame(#[from] Lacking),
}

impl<'a> Recipe<'a> {
    pub fn new(setup: &'a Setup, products: &Products) -> Result<Self, Wait> {
        let (mut weeks, mut of_weeks) = (Vec::new(), Encoder::default());
        for (&id, record) in products.iter().filter(|(id, _)| id.is_weekly()) {
            if let Some(published) = &record.published {
                weeks.push((id, published.revision));
                of_weeks.text(&id.key());
                of_weeks.text(&published.fingerprint);
                // A week that was left out for a damaged file comes in again once it is mended.
                of_weeks.whole(record.is_damaged());
            }
        }
        let ((first, _), (last, _)) = weeks.first().zip(weeks.last()).ok_or(Wait::TooShort)?;
        if last.span.end().years_since(first.span.start()) < RELIABLE_YEARS {
            return Err(Wait::TooShort);
        }

        let frame = setup
            .references
            .in_force(&setup.settings.processing, last.week())?
            .frame;
        let mut encoder = Encoder::default();
        encoder.whole(STACK_VERSION);
        encoder.text(&of_weeks.finish());
        encoder.text(&frame.digest_of_all_times());
        encode_breaks(&mut encoder, &setup.settings);
        Ok(Self {
            frame,
            weeks,
            fingerprint: encoder.finish(),
        })
    }
}

fn encode_breaks(encoder: &mut Encoder, settings: &Settings) {
    for setting in &settings.breaks {
        let Break {
            epoch,
            kind,
            reason,
        } = setting.into();
        encoder.text(&setting.station.to_string());
        encoder.text(&epoch.to_string());
        encoder.whole(kind == BreakKind::None);
        encoder.whole(kind == BreakKind::Velocity);
        encoder.text(&reason);
    }
}
