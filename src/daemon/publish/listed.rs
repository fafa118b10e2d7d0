//! A week's exclusion list, as a product takes it from the store.

use crate::daemon::Settings;
use crate::geodesy::GpsWeek;
use crate::select::{ExclusionList, ProductId, ProductKind};
use crate::store::Inputs;
use crate::store::records::RefusedFile;
use crate::system::digest;

#[derive(Debug)]
pub enum Listed {
    /// None is set, or the week has none.
    Nothing,
    Unread,
    Read {
        name: String,
        list: ExclusionList,
    },
}

impl Listed {
    pub fn of(week: GpsWeek, settings: &Settings, inputs: &Inputs) -> Self {
        let Some(template) = &settings.processing.exclusion_list else {
            return Self::Nothing;
        };
        match inputs.exclusion_list(week, template) {
            Some(stored) => Self::new(template, week, stored.list),
            None => Self::Unread,
        }
    }

    pub fn new(template: &str, week: GpsWeek, list: Option<ExclusionList>) -> Self {
        let place = template.replace("{week}", &week.to_string());
        let name = place.rsplit('/').next().unwrap_or_default().to_owned();
        list.map_or(Self::Nothing, |list| Self::Read { name, list })
    }

    pub fn list(&self) -> Option<&ExclusionList> {
        match self {
            Self::Read { list, .. } => Some(list),
            Self::Nothing | Self::Unread => None,
        }
    }

    /// A rapid day is of use only now, and is revised when the list comes.
    pub fn holds_up(&self, id: ProductId) -> bool {
        matches!(self, Self::Unread) && id.kind == ProductKind::Final
    }

    /// Its bad lines, which are told as a refused file.
    pub fn refusal(&self) -> Option<RefusedFile> {
        let Self::Read { name, list } = self else {
            return None;
        };
        Some(RefusedFile {
            file: name.clone(),
            centre: None,
            reason: list.complaint()?,
        })
    }

    /// When it changes, the week's products need another look.
    pub fn digest(&self) -> String {
        match self {
            Self::Nothing => String::new(),
            _ => digest(&format!("{self:?}")),
        }
    }
}
