//! All that the multi-year solution is made from, and its fingerprint.

use crate::daemon::references::Lacking;
use crate::daemon::setup::Setup;
use crate::fingerprint::Encoder;
use crate::frame::Frame;
use crate::geodesy::Epoch;
use crate::product::change::{Change, Class};
use crate::select::ProductId;
use crate::series::{Break, Occupation, RELIABLE_YEARS};
use crate::stack::STACK_VERSION;
use crate::stations::Stations;
use crate::store::records::Products;

pub struct Recipe<'a> {
    /// That of the newest week.
    pub frame: &'a Frame,
    /// Each published week, with its revision.
    pub weeks: Vec<(ProductId, u32)>,
    /// What the stations' events say.
    pub events: Vec<(Occupation, Break)>,
    /// The weeks' moves of the whole network, each with the time of its revision.
    pub network_changes: Vec<(Option<Epoch>, Change)>,
    pub fingerprint: String,
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum Wait {
    #[error("the weeks come first")]
    Backlog,
    #[error("the published weeks span under {RELIABLE_YEARS} years")]
    TooShort,
    #[error("the stations' series cannot be written")]
    Stations,
    #[error(transparent)]
    Frame(#[from] Lacking),
}

impl<'a> Recipe<'a> {
    pub fn new(setup: &'a Setup, products: &Products, stations: &Stations) -> Result<Self, Wait> {
        let (mut weeks, mut of_weeks) = (Vec::new(), Encoder::default());
        let mut network_changes = Vec::new();
        for (&id, record) in products.iter().filter(|(id, _)| id.is_weekly()) {
            if let Some(published) = &record.published {
                weeks.push((id, published.revision));
                of_weeks.text(&id.key());
                of_weeks.text(&published.fingerprint);
                // A week that was left out for a damaged file comes in again once it is mended.
                of_weeks.whole(record.is_damaged());
                let changes = published.large_changes.iter();
                let changes = changes.filter(|change| change.classes.contains(&Class::Network));
                network_changes.extend(changes.map(|change| (published.created, change.clone())));
            }
        }
        let ((first, _), (last, _)) = weeks.first().zip(weeks.last()).ok_or(Wait::TooShort)?;
        if last.span.end().years_since(first.span.start()) < RELIABLE_YEARS {
            return Err(Wait::TooShort);
        }
        if !stations.is_whole() {
            return Err(Wait::Stations);
        }

        let (frame, _) = setup.frame_of_history(last.week())?;
        let mut encoder = Encoder::default();
        encoder.whole(STACK_VERSION);
        encoder.text(&of_weeks.finish());
        encoder.text(&frame.digest_of_all_times());
        for setting in &setup.settings.breaks {
            encoder.text(&setting.station.to_string());
            encode(&mut encoder, &setting.into());
        }
        let events = stations.breaks_of_events();
        for (monument, known) in &events {
            encoder.text(monument.code().as_str());
            encode(&mut encoder, known);
        }
        Ok(Self {
            frame,
            weeks,
            events,
            network_changes,
            fingerprint: encoder.finish(),
        })
    }
}

fn encode(encoder: &mut Encoder, known: &Break) {
    encoder.text(&serde_json::to_string(known).unwrap_or_default());
}
