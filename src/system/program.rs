//! Whether a program that the settings name could be started.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use rustix::fs::Access;

/// A bare name is looked for in `PATH`. The program is not run.
pub fn fault(program: &Path) -> Option<String> {
    let name = program.display();
    let found = match program.components().count() {
        1 => in_search_path(program),
        _ => Some(program.to_owned()),
    };
    let Some(path) = found else {
        let has_space = program.to_string_lossy().contains(' ');
        let hint = if has_space {
            "; there is no shell, so give each argument as a string of its own"
        } else {
            ""
        };
        return Some(format!("there is no program {name} in PATH{hint}"));
    };
    if !path.is_file() {
        Some(format!("there is no file {name}"))
    } else if !is_executable(&path) {
        Some(format!("{name} is not executable; try chmod +x"))
    } else {
        script_fault(&path).map(|fault| format!("{name} {fault}"))
    }
}

fn in_search_path(name: &Path) -> Option<PathBuf> {
    let folders = std::env::var_os("PATH").unwrap_or("/usr/bin:/bin".into());
    let mut paths = std::env::split_paths(&folders).map(|folder| folder.join(name));
    paths.find(|path| is_executable(path))
}

fn is_executable(path: &Path) -> bool {
    path.is_file() && rustix::fs::access(path, Access::EXEC_OK).is_ok()
}

fn script_fault(path: &Path) -> Option<String> {
    let mut start = Vec::new();
    File::open(path)
        .ok()?
        .take(256)
        .read_to_end(&mut start)
        .ok()?;
    let text = String::from_utf8_lossy(&start);
    let Some(line) = text.split('\n').next()?.strip_prefix("#!") else {
        return (!start.contains(&0)).then(|| "is a script that does not begin with #!".into());
    };
    let interpreter = line.split_whitespace().next().unwrap_or_default();
    if line.ends_with('\r') {
        Some("has Windows line endings".into())
    } else {
        (!is_executable(Path::new(interpreter)))
            .then(|| format!("needs {interpreter:?}, which cannot be run"))
    }
}
