//! One daemon, and the FTP server on loopback from which it collects.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tokio::runtime::Runtime;

use super::story::Story;

const PATIENCE: Duration = Duration::from_secs(2 * 3600);

pub struct Service {
    dir: PathBuf,
    /// All but the pause between polls and the table of the final days.
    settings: String,
    pub daemon: Child,
    _server: Runtime,
}

impl Service {
    pub fn start(story: Story, binary: &Path, dir: &Path) -> Result<Self> {
        let (server, port) = serve(dir.join("mirror"))?;
        let mut settings = format!(
            "state-dir = 'state'\nfirst-week = {}\nlast-week = {}\n\
             [[source]]\nurl = 'ftp://127.0.0.1:{port}/{{week}}'\n[publish]\ndir = 'web'\n[rapid]\n\
             [mail]\nfrom = 'a@example.org'\nto = ['b@example.org']\ntransport = 'file'\ndir = 'mail'\n",
            story.weeks[0],
            story.last_rapid_week(),
        );
        for (name, week) in story.frames() {
            settings += &format!(
                "[[frame]]\nname = '{name}'\nfrom-week = {week}\ncoordinates = '{name}.ssc'\n"
            );
        }
        settings += "[schedule]\nsettle = '0s'\n";
        fs::write(dir.join("epncomb.toml"), &settings)?;
        let daemon = Command::new(binary)
            .args(["run", "--log-format", "json", "--config"])
            .arg(dir.join("epncomb.toml"))
            .stderr(File::create(dir.join("log"))?)
            .spawn()?;
        Ok(Self {
            dir: dir.into(),
            settings,
            daemon,
            _server: server,
        })
    }

    /// `more` goes on from `[schedule]`.
    pub fn reload(&self, more: &str) -> Result<()> {
        fs::write(
            self.dir.join("epncomb.toml"),
            format!("{}{more}\n", self.settings),
        )?;
        Ok(kill_process(Pid::from_child(&self.daemon), Signal::HUP)?)
    }

    pub fn wait_until(&mut self, pause: Duration, is_done: impl Fn() -> bool) -> Result<()> {
        let start = Instant::now();
        while !is_done() {
            ensure!(self.daemon.try_wait()?.is_none(), "the daemon has stopped");
            ensure!(start.elapsed() < PATIENCE, "gave up waiting");
            std::thread::sleep(pause);
        }
        Ok(())
    }

    /// Until the weeks are done, the multi-year solution has them, and the status says this too.
    pub fn wait_for_rest(&mut self, is_done: impl Fn(&Value) -> bool) -> Result<()> {
        let path = self.dir.join("web/status.json");
        let stack_state = || -> Option<Value> {
            let status: Value = serde_json::from_slice(&fs::read(&path).ok()?).ok()?;
            (status["backlog"] == 0 && is_done(&status)).then(|| status["multi_year"].clone())
        };
        let has_ended = |stack: Value| stack["state"] == "current" || stack["state"] == "failed";
        self.wait_until(Duration::from_millis(500), || {
            stack_state().is_some_and(has_ended)
        })?;
        let stack = stack_state().unwrap_or_default();
        ensure!(stack["state"] != "failed", "{stack}");
        Ok(())
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        let _ = self.daemon.kill().and_then(|()| self.daemon.wait());
    }
}

fn serve(root: PathBuf) -> Result<(Runtime, u16)> {
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .worker_threads(1)
        .enable_all()
        .build()?;
    let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))?;
    let port = listener.local_addr()?.port();
    runtime.spawn(async move {
        while let Ok((stream, _)) = listener.accept().await {
            let root = root.clone();
            let files =
                move || unftp_sbe_fs::Filesystem::new(root.clone()).expect("the mirror is there");
            let server = libunftp::ServerBuilder::new(Box::new(files)).build();
            stream.set_nodelay(true).expect("the socket is open");
            tokio::spawn(server.expect("the defaults are valid").service(stream));
        }
    });
    Ok((runtime, port))
}
