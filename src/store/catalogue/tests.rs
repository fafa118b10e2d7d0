use super::*;
use crate::geodesy::GpsWeek;
use crate::select::ProductId;

const NAME: &str = "bkg12277.snx.Z";
const OTHER: &str = "gop12277.snx.Z";

/// A catalogue fed by the sources "a" and "b", in that order of preference.
#[derive(Default)]
struct Bench {
    catalogue: Catalogue,
    a_is_down: bool,
    downloads: usize,
}

impl Bench {
    /// The source lists a file whose stamp is `edition` and whose text has this hash.
    fn offer(&mut self, source: &str, name: &str, edition: u64, sha256: &str) {
        let ranking = Ranking(vec![("a".into(), !self.a_is_down), ("b".into(), true)]);
        let role = Role::of(&Names::default().parse(name).unwrap()).unwrap();
        let stamp = Stamp {
            bytes: Some(edition),
            ..Stamp::default()
        };
        let file = Sighting {
            role,
            source,
            name,
            stamp,
        };
        let need = self.catalogue.need(&file, &ranking, "rules", |_| true);
        if need == Need::Spare {
            self.catalogue.keep_spare(&file);
        } else if need == Need::Download {
            self.downloads += 1;
            if sha256 == "corrupt" {
                self.catalogue
                    .refuse(&file, "cut short".into(), Some("rules"), hour(0));
            } else {
                // A hash such as "a@3" is of a file that was made at that hour.
                let created = sha256
                    .split_once('@')
                    .map(|(_, at)| hour(at.parse().unwrap()));
                let content = Content {
                    sha256: sha256.into(),
                    created,
                    ..Content::default()
                };
                self.catalogue
                    .accept(&file, content, &ranking, &Names::default());
            }
        }
    }

    fn in_use(&self) -> Vec<&str> {
        self.catalogue
            .inputs(weekly())
            .map(|(_, held)| held.content.sha256.as_str())
            .collect()
    }
}

fn weekly() -> ProductId {
    ProductId::weekly(GpsWeek(1227))
}

fn hour(hour: i64) -> Epoch {
    GpsWeek(1230).start().plus_seconds(hour * 3600)
}

#[test]
fn sources_that_disagree_do_not_flip_the_version_as_one_comes_and_goes() {
    let mut bench = Bench::default();
    for poll in 0..6 {
        bench.a_is_down = poll % 2 == 1;
        if !bench.a_is_down {
            bench.offer("a", NAME, 1, "at a");
        }
        bench.offer("b", NAME, 1, "at b");
        assert_eq!(bench.in_use(), ["at a"]);
    }
    assert_eq!(bench.downloads, 1);
}

#[test]
fn a_resubmission_during_an_outage_is_taken_and_kept() {
    let mut bench = Bench::default();
    bench.offer("a", NAME, 1, "first");
    bench.offer("b", NAME, 1, "first");
    bench.a_is_down = true;
    bench.offer("b", NAME, 2, "second");
    bench.a_is_down = false;
    bench.offer("a", NAME, 1, "first");
    bench.offer("a", NAME, 3, "first");
    assert_eq!(bench.in_use(), ["second"]);
}

#[test]
fn a_lagging_mirror_cannot_bring_back_an_old_version_but_the_centre_can() {
    let mut bench = Bench::default();
    bench.offer("b", NAME, 1, "first");
    bench.offer("b", NAME, 2, "second");
    bench.offer("a", NAME, 1, "first");
    assert_eq!(bench.in_use(), ["second"]);
    bench.offer("a", NAME, 2, "second");
    bench.offer("a", NAME, 3, "first");
    assert_eq!(bench.in_use(), ["first"]);
}

#[test]
fn a_corrupt_file_is_read_once_and_another_source_may_stand_in() {
    let mut bench = Bench::default();
    bench.offer("a", NAME, 1, "corrupt");
    bench.offer("a", NAME, 1, "corrupt");
    bench.offer("b", NAME, 1, "good");
    assert_eq!((bench.in_use(), bench.downloads), (vec!["good"], 2));
    assert_eq!(bench.catalogue.refusals(weekly()).count(), 1);
}

#[test]
fn a_file_is_withdrawn_only_after_a_day_of_listings_that_hold_others() {
    let mut bench = Bench::default();
    bench.offer("a", NAME, 1, "bkg");
    bench.offer("a", OTHER, 1, "gop");
    for (at, names) in [(0, &[OTHER][..]), (20, &[]), (30, &[OTHER]), (53, &[OTHER])] {
        assert!(
            bench
                .catalogue
                .note_listing("a", names, hour(at))
                .is_empty(),
            "hour {at}"
        );
    }
    assert_eq!(
        bench.catalogue.note_listing("a", &[OTHER], hour(54)),
        [NAME]
    );
    assert_eq!(bench.in_use(), ["gop"]);
}

#[test]
fn a_withdrawn_file_stays_until_the_other_sources_copy_is_read() {
    let mut bench = Bench::default();
    bench.offer("a", NAME, 1, "at a");
    bench.offer("b", NAME, 1, "at b");
    bench.catalogue.note_listing("a", &[OTHER], hour(0));
    bench.catalogue.note_listing("a", &[OTHER], hour(24));
    assert_eq!(bench.in_use(), ["at a"]);
    bench.offer("b", NAME, 1, "at b");
    assert_eq!(bench.in_use(), ["at b"]);
}

#[test]
fn a_weekly_file_takes_over_from_dailies_and_the_official_one_is_no_input() {
    let mut bench = Bench::default();
    bench.offer("a", "eur12277.snx.Z", 1, "official");
    bench.offer("a", "bkg12271.snx.Z", 1, "monday");
    bench.offer("a", "bkg12270.snx.Z", 1, "sunday");
    assert_eq!(bench.in_use(), ["sunday", "monday"]);
    bench.offer("a", NAME, 1, "weekly");
    assert_eq!(bench.in_use(), ["weekly"]);
}

#[test]
fn a_higher_version_digit_wins_in_either_order() {
    let name = |digit| format!("BKG{digit}EPNFIN_20240140000_07D_07D_SOL.SNX.gz");
    let mut bench = Bench::default();
    bench.offer("a", &name(1), 1, "one");
    bench.offer("a", &name(0), 1, "zero");
    assert_eq!(bench.in_use(), ["one"]);
}

#[test]
fn of_two_names_at_one_source_the_later_made_counts_whenever_it_came() {
    const PLAIN: &str = "bkg12277.snx";
    let mut bench = Bench::default();
    bench.offer("a", NAME, 1, "z@5");
    bench.offer("a", PLAIN, 1, "plain@3");
    assert_eq!(bench.in_use(), ["z@5"]);
    bench.offer("a", NAME, 2, "z@1");
    assert_eq!(bench.in_use(), ["plain@3"]);
    assert!(bench.catalogue.may_use("z@1") && !bench.catalogue.may_use("z@5"));
    bench.offer("a", PLAIN, 2, "plain@0");
    assert_eq!(bench.in_use(), ["z@1"]);
}

#[test]
fn dailies_count_for_as_long_as_the_unusable_weekly_file_stays() {
    let mut bench = Bench::default();
    bench.offer("a", "bkg12270.snx.Z", 1, "sunday");
    bench.offer("a", NAME, 1, "bad week");
    bench.catalogue.note_unusable_weekly("bad week");
    assert_eq!(bench.in_use(), ["bad week", "sunday"]);
    bench.offer("a", NAME, 2, "good week");
    assert_eq!(bench.in_use(), ["good week"]);
}
