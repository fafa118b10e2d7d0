//! Which product is meant. State, fingerprints, publishing and alerts all go by this.

use std::fmt;

use super::Role;
use crate::geodesy::{GpsWeek, Span};

/// Which of the centres' solutions a product is made of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum ProductKind {
    Final,
}

/// The products of one kind and length sort together, in order of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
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

    /// The week in whose folder its inputs lie.
    pub fn week(self) -> GpsWeek {
        self.span.week()
    }

    pub fn is_weekly(self) -> bool {
        self == Self::weekly(self.week())
    }

    /// Whether the two differ only in their time, so that one is history to the other.
    pub fn is_like(self, other: Self) -> bool {
        self.kind == other.kind && self.span.days() == other.span.days()
    }

    /// Whether a file of its week that has this role is among its inputs.
    pub fn takes(self, role: Role) -> bool {
        match self.kind {
            ProductKind::Final => {
                role != Role::Official && self.span.includes(Span::new(self.week(), role.day()))
            }
        }
    }

    /// Its name in the state and in the ledger of alerts, which never changes.
    pub fn key(self) -> String {
        match (self.kind, self.span) {
            (ProductKind::Final, Span::Week(week)) => week.to_string(),
            (ProductKind::Final, Span::Day(week, day)) => format!("daily/{week}/{day}"),
        }
    }

    pub fn from_key(key: &str) -> Option<Self> {
        let span = match key.split('/').collect::<Vec<_>>()[..] {
            [week] => Span::Week(week.parse().ok()?),
            ["daily", week, day] => Span::Day(week.parse().ok()?, day.parse().ok()?),
            _ => return None,
        };
        Some(Self {
            kind: ProductKind::Final,
            span,
        })
    }

    /// For the start of a sentence: "Week 2297".
    pub fn title(self) -> String {
        let mut title = self.to_string();
        title[..1].make_ascii_uppercase();
        title
    }
}

impl fmt::Display for ProductId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind {
            ProductKind::Final => self.span.fmt(f),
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

        assert_eq!([week.key(), monday.key()], ["0900", "daily/0900/1"]);
        for id in [week, monday] {
            assert_eq!(ProductId::from_key(&id.key()), Some(id));
        }
    }
}
