//! What became of each file, and whether a bad one is its centre's fault or the source's.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::{fs, io};

use super::Visit;
use crate::daemon::collect::examine::{Verdict, rules};
use crate::geodesy::Epoch;
use crate::select::Role;
use crate::source::{Download, Error};
use crate::store::catalogue::Sighting;
use crate::system::one_line;

/// A download that has yet to be judged.
pub struct Fetched<'f> {
    pub file: Sighting<'f>,
    pub path: PathBuf,
    pub download: Download,
}

/// Files that the source would not give.
pub type Denied<'f> = Vec<(Sighting<'f>, Error)>;

/// The reason for which every one of several centres' files is refused, if it is the same. Centres
/// do not make one mistake together; a server that puts a notice in the files' place does.
fn common_refusal(downloads: &[Fetched], verdicts: &[Verdict]) -> Option<String> {
    let (mut centres, mut reasons) = (BTreeSet::new(), BTreeSet::new());
    for (Fetched { file, .. }, verdict) in downloads.iter().zip(verdicts) {
        if let Some(centre) = file.role.centre() {
            centres.insert(centre);
            reasons.insert(verdict.as_ref().err()?.replace(file.name, "the file"));
        }
    }
    (centres.len() > 1 && reasons.len() == 1).then(|| reasons.pop_first())?
}

impl Visit<'_> {
    /// A file that is withheld is a bad file. If all are, it is the source that is failing.
    pub(super) async fn blame(&mut self, denied: Denied<'_>) {
        let all = !self.served && denied.len() > 1;
        for (file, error) in denied {
            if all {
                self.fail(&file, &error).await;
            } else {
                self.refuse(&file, error.to_string(), None);
            }
        }
    }

    pub(super) async fn fail(&mut self, file: &Sighting<'_>, error: &Error) {
        self.failed = true;
        self.interruptions += usize::from(matches!(error, Error::Interrupted(_)));
        self.note_failure(file.name, error).await;
        // If not even the stamp came, nothing says that a known file has changed.
        if self.catalogue.known_stamp(file) != Some(&file.stamp) {
            self.catalogue.await_file(file, self.setup.now());
        }
    }

    pub(super) async fn record_all(
        &mut self,
        downloads: Vec<Fetched<'_>>,
        verdicts: Vec<Verdict>,
    ) -> io::Result<()> {
        // Beside sound files, a few that were never good are their centres' affair.
        let is_held = |one: &Fetched| self.catalogue.held_as(one.file.role).is_some();
        let may_be_the_server = !self.feed.is_local()
            && (!self.catalogue.has_solutions() || downloads.iter().all(is_held));
        let notice = common_refusal(&downloads, &verdicts).filter(|_| may_be_the_server);
        for (fetched, verdict) in downloads.into_iter().zip(verdicts) {
            match &notice {
                Some(reason) => {
                    let why = format!("no file that the server sends is a solution: {reason}");
                    self.fail(&fetched.file, &Error::Faulty(one_line(&why)))
                        .await;
                    let _ = fs::remove_file(fetched.path);
                }
                None => self.record(fetched, verdict).await?,
            }
        }
        Ok(())
    }

    async fn record(
        &mut self,
        Fetched {
            file,
            path,
            download,
        }: Fetched<'_>,
        verdict: Verdict,
    ) -> io::Result<()> {
        // The official solution is not read here, so nothing shows that it is whole.
        let is_whole = verdict.is_ok() && file.role != Role::Official;
        match (verdict, download.shortfall.filter(|_| !is_whole)) {
            (_, Some(shortfall)) => self.fail(&file, &shortfall).await,
            (Ok(content), None) => {
                if !self.setup.inputs.path(self.week, &content.sha256).exists() {
                    self.setup.inputs.keep(self.week, &content.sha256, &path)?;
                }
                self.catalogue
                    .note_reading(&file, Some(&content.sha256), download.steady);
                let names = &self.feed.wanted.names;
                if self.catalogue.accept(&file, content, &self.ranking, names) {
                    tracing::debug!("week {}: took {} from {}", self.week, file.name, self.url);
                    self.note_change(&file);
                }
            }
            (Err(reason), None) => {
                self.catalogue.note_reading(&file, None, download.steady);
                self.refuse(&file, reason, Some(&rules(&self.setup.settings.processing)));
            }
        }
        let _ = fs::remove_file(path);
        Ok(())
    }

    fn refuse(&mut self, file: &Sighting, reason: String, rules: Option<&str>) {
        let reason = one_line(&reason);
        if self
            .catalogue
            .refuse(file, reason.clone(), rules, self.age(file))
        {
            tracing::warn!("week {}: cannot use {}: {reason}", self.week, file.name);
            self.note_change(file);
        }
    }

    fn note_change(&mut self, file: &Sighting) {
        self.catalogue
            .note_change(self.week, file.role, self.age(file));
    }

    /// Since when the file has been as it is. Mirroring tools keep old times on new files, so a
    /// file's own time counts only at the first look, which spares an import the wait.
    fn age(&self, file: &Sighting) -> Epoch {
        let now = self.setup.now();
        file.stamp
            .modified
            .filter(|_| self.first)
            .map_or(now, |modified| modified.min(now))
    }
}
