use super::*;
use crate::system::Period;

const LEAST: &str = r#"
state-dir = "state"
first-week = 2238
[[source]]
url = "mirror/{week}"
[[frame]]
name = "IGS20"
coordinates = "frame.ssc"
[publish]
dir = "wéb"
"#;

fn write(bytes: &[u8]) -> (tempfile::TempDir, PathBuf) {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("epncomb.toml");
    std::fs::write(dir.path().join("frame.ssc"), "").unwrap();
    std::fs::write(&path, bytes).unwrap();
    (dir, path)
}

fn faults(text: &str) -> Vec<String> {
    load(&write(text.as_bytes()).1).unwrap_err().faults
}

#[test]
fn relative_paths_start_at_the_files_folder() {
    let (dir, path) = write(LEAST.as_bytes());
    let config = load(&path).unwrap();
    assert_eq!(config.state_dir, dir.path().join("state"));
    assert_eq!(config.sources[0].root(), Some(dir.path().join("mirror")));
    assert_eq!(
        Path::new(&config.processing.frames[0].coordinates),
        dir.path().join("frame.ssc")
    );
    assert_eq!(config.schedule.poll, Period::minutes(15));
}

#[test]
fn settings_saved_on_windows_load() {
    let text = LEAST.replace('\n', "\r\n");
    let marked = format!("\u{feff}{text}");
    let utf16: Vec<u8> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let latin1: Vec<u8> = text.chars().map(|c| c as u8).chain([0x1a]).collect();
    for bytes in [marked.into_bytes(), utf16, latin1] {
        let (dir, path) = write(&bytes);
        assert_eq!(load(&path).unwrap().publish.dir, dir.path().join("wéb"));
    }
}

#[test]
fn every_fault_is_listed_once_with_its_line() {
    let text = LEAST
        .replace("url =", "timeout = \"soon\"\nurl =")
        .replace("\"IGS20\"", "20")
        + "[schedule]\npol = \"1m\"\nsetle = \"1m\"\n[combination]\nmin-centres = 0\n\
           [[exclude]]\ncentre = \"BKG\"\n[[exclude]]\ncentre = \"TOOLONG\"\nstation = \"WTZR\"\n";
    let found = faults(&text);
    let expected = [
        "line 5: timeout: \"soon\" is not a duration",
        "line 8: name: invalid type",
        "line 13: unknown setting `pol`",
        "line 14: unknown setting `setle`",
        "line 20: centre: \"TOOLONG\" is not a centre code",
        "combination.min-centres is 0",
    ];
    assert_eq!(found.len(), expected.len(), "{found:#?}");
    for (found, expected) in found.iter().zip(expected) {
        assert!(found.starts_with(expected), "{found}");
    }
}

#[test]
fn a_misplaced_password_is_not_repeated() {
    let mail = "[mail]\nfrom = \"a@example.org\"\nto = [\"b@example.org\"]\n";
    for line in ["password = \"hunter2\"", "password = hunter2"] {
        let found = faults(&format!("{LEAST}{mail}{line}\n")).join("\n");
        assert!(
            found.contains("line 14") && !found.contains("hunter2"),
            "{found}"
        );
    }
}

#[test]
fn combining_needs_none_of_the_daemons_settings() {
    let (_dir, path) = write(b"[combination]\nmethod = \"joint\"\n");
    assert_eq!(
        load_processing(&path).unwrap().combination.method,
        combine::Method::Joint
    );
    assert_eq!(load(&path).unwrap_err().faults.len(), 5);
}

#[test]
fn a_week_takes_the_last_frame_that_has_come() {
    let later = "[[frame]]\nname = \"IGb20\"\nfrom-week = 2352\ncoordinates = \"frame.ssc\"\n";
    let (_dir, path) = write(
        LEAST
            .replace("[[source]]", &format!("{later}[[source]]"))
            .as_bytes(),
    );
    let processing = load_processing(&path).unwrap();
    let name = |week| &processing.frames[processing.frame_index(GpsWeek(week)).unwrap()].name;
    assert_eq!([name(2351), name(2352)], ["IGS20", "IGb20"]);
}

#[test]
fn a_wrong_type_is_told_in_plain_words() {
    let wrong = "threads = 0\nfirst-week = 'soon'\nschedule = 3\n[combination]\nmin-centres = 2.5\ngross-offset-m = 'far'";
    let faults = load(&write(wrong.as_bytes()).1).unwrap_err().faults;
    let expected = [
        "above zero",
        "a whole number from 0 to 65535",
        "a table",
        "a whole number, zero or more",
        "a number",
    ];
    for (fault, words) in faults.iter().zip(expected) {
        assert!(fault.ends_with(words), "{faults:#?}");
    }
}
