//! Which product is meant. State, fingerprints, publishing and alerts all go by this.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Role;
use crate::geodesy::{Epoch, GpsWeek, Span};

/// Which of the centres' solutions a product is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ProductKind {
    Final,
    /// Of the solutions that come a day after their data.
    Rapid,
}

impl ProductKind {
    /// The settings' table, the folder and the key in the status for days of this kind.
    pub fn of_days(self) -> &'static str {
        match self {
            Self::Final => "daily",
            Self::Rapid => "rapid",
        }
    }
}

/// The products of one kind and length sort together, in order of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct ProductId {
    pub kind: ProductKind,
    pub span: Span,
}

impl ProductId {
    pub fn weekly(week: GpsWeek) -> Self {
        Self {
            kind: ProductKind::Final,
            span: Span::Week(week),
        }
    }

    /// The rapid day in which an epoch lies.
    pub fn rapid_at(epoch: Epoch) -> Self {
        Self {
            kind: ProductKind::Rapid,
            span: Span::Day(epoch.week(), epoch.day_of_week()),
        }
    }

    /// The seven days of a week.
    pub fn days_of(kind: ProductKind, week: GpsWeek) -> impl Iterator<Item = Self> {
        (0..7).map(move |day| Self {
            kind,
            span: Span::Day(week, day),
        })
    }

    /// The week in whose folder its inputs lie.
    pub fn week(self) -> GpsWeek {
        self.span.week()
    }

    pub fn is_weekly(self) -> bool {
        self == Self::weekly(self.week())
    }

    pub fn is_final_day(self) -> bool {
        self.kind == ProductKind::Final && !self.is_weekly()
    }

    /// Whether the two differ only in their time, so that one is history to the other.
    pub fn is_like(self, other: Self) -> bool {
        self.kind == other.kind && self.span.days() == other.span.days()
    }

    /// Whether a file of its week that has this role is among its inputs.
    pub fn takes(self, role: Role) -> bool {
        let kind = match role {
            Role::Weekly(_) | Role::Daily(..) => ProductKind::Final,
            Role::Rapid(..) => ProductKind::Rapid,
            Role::Official => return false,
        };
        kind == self.kind && self.span.includes(Span::new(self.week(), role.day()))
    }

    /// Its name in the state and in the ledger of alerts, which never changes.
    pub fn key(self) -> String {
        match (self.kind, self.span) {
            (ProductKind::Final, Span::Week(week)) => week.to_string(),
            (ProductKind::Rapid, Span::Week(week)) => format!("rapid/{week}"),
            (kind, Span::Day(week, day)) => format!("{}/{week}/{day}", kind.of_days()),
        }
    }

    /// Where readers find its files in the web directory.
    pub fn folder(self) -> String {
        match self.is_weekly() {
            true => format!("products/{}", self.week()),
            false => self.key(),
        }
    }

    pub fn from_key(key: &str) -> Option<Self> {
        let (kind, week, day) = match key.split('/').collect::<Vec<_>>()[..] {
            [week] => (ProductKind::Final, week, None),
            ["daily", week, day] => (ProductKind::Final, week, Some(day.parse().ok()?)),
            ["rapid", week, day] => (ProductKind::Rapid, week, Some(day.parse().ok()?)),
            _ => return None,
        };
        let span = Span::new(week.parse().ok()?, day);
        Some(Self { kind, span })
    }

    /// For the start of a sentence: "Week 2297".
    pub fn title(self) -> String {
        let mut title = self.to_string();
        title[..1].make_ascii_uppercase();
        title
    }
}

impl From<ProductId> for String {
    fn from(id: ProductId) -> Self {
        id.key()
    }
}

impl TryFrom<String> for ProductId {
    type Error = String;

    fn try_from(key: String) -> Result<Self, String> {
        Self::from_key(&key).ok_or_else(|| format!("{key:?} names no product"))
    }
}

impl fmt::Display for ProductId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.kind == ProductKind::Rapid {
            f.write_str("rapid ")?;
        }
        match self.span {
            Span::Week(_) => self.span.fmt(f),
            Span::Day(..) => write!(f, "{} ({})", self.span, self.span.start().date()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_week_takes_all_of_a_centre_s_files_and_a_day_only_its_own() {
        let (centre, week) = ("BKG".parse().unwrap(), ProductId::weekly(GpsWeek(900)));
        let monday = ProductId {
            span: Span::Day(GpsWeek(900), 1),
            ..week
        };
        let roles = [
            Role::Weekly(centre),
            Role::Daily(centre, 1),
            Role::Daily(centre, 2),
            Role::Official,
        ];
        assert_eq!(
            roles.map(|role| week.takes(role)),
            [true, true, true, false]
        );
        assert_eq!(
            roles.map(|role| monday.takes(role)),
            [false, true, false, false]
        );

        let rapid = ProductId {
            kind: ProductKind::Rapid,
            ..monday
        };
        assert_eq!(roles.map(|role| rapid.takes(role)), [false; 4]);
        let ids = [week, monday, rapid];
        assert_eq!(
            ids.map(|id| id.takes(Role::Rapid(centre, 1))),
            [false, false, true]
        );

        assert_eq!(
            ids.map(ProductId::key),
            ["0900", "daily/0900/1", "rapid/0900/1"]
        );
        for id in ids {
            assert_eq!(ProductId::from_key(&id.key()), Some(id));
        }
    }
}
