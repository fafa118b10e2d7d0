//! Just enough of the WebDriver protocol to use headless Chromium.

use std::os::unix::process::CommandExt;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group};
use serde_json::{Value, json};
use tokio::runtime::Runtime;

const PATIENCE: Duration = Duration::from_secs(90);

/// chromedriver, and in its process group the browser.
struct Driver(Child);

impl Drop for Driver {
    fn drop(&mut self) {
        let _ = kill_process_group(Pid::from_child(&self.0), Signal::KILL);
        let _ = self.0.wait();
    }
}

pub struct Browser<'a> {
    runtime: &'a Runtime,
    client: reqwest::Client,
    address: String,
    _driver: Driver,
    _profile: tempfile::TempDir,
}

pub fn wait_for<T>(what: &str, mut found: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = found() {
            return value;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(50));
    }
}

impl<'a> Browser<'a> {
    pub fn start(runtime: &'a Runtime) -> Self {
        let profile = tempfile::tempdir().unwrap();
        let log = profile.path().join("chromedriver.log");
        let mut command = Command::new("chromedriver");
        command
            .arg("--port=0")
            .env("TMPDIR", profile.path())
            .process_group(0);
        let child = command.stdout(std::fs::File::create(&log).unwrap()).spawn();
        let driver = Driver(child.expect("chromedriver is missing; .ci/browser.sh installs it"));
        let port = wait_for("chromedriver", || {
            let text = std::fs::read_to_string(&log).ok()?;
            Some(
                text.split_once("successfully on port ")?
                    .1
                    .split_once('.')?
                    .0
                    .to_owned(),
            )
        });
        // reqwest wants a provider even for plain HTTP. It is no error that one is there already.
        let _ = rustls::crypto::aws_lc_rs::default_provider().install_default();
        let client = reqwest::Client::builder()
            .no_proxy()
            .timeout(PATIENCE)
            .build()
            .unwrap();
        let address = format!("http://127.0.0.1:{port}/session");
        let mut browser = Self {
            runtime,
            client,
            address,
            _driver: driver,
            _profile: profile,
        };
        let arguments = [
            "--headless",
            "--no-sandbox",
            "--disable-dev-shm-usage",
            "--window-size=1280,1000",
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ];
        let wanted = json!({"goog:chromeOptions": {"args": arguments}, "goog:loggingPrefs": {"browser": "ALL"}});
        let session = browser.post("", json!({"capabilities": {"alwaysMatch": wanted}}));
        browser.address += &format!("/{}", session["sessionId"].as_str().unwrap());
        browser
    }

    fn post(&self, path: &str, body: Value) -> Value {
        let request = self
            .client
            .post(format!("{}{path}", self.address))
            .body(body.to_string());
        let reply = self
            .runtime
            .block_on(async { request.send().await?.text().await })
            .unwrap();
        let value = serde_json::from_str::<Value>(&reply).unwrap()["value"].take();
        assert!(value.get("error").is_none(), "{path} {body}: {value}");
        value
    }

    pub fn open(&self, address: &str) {
        self.post("/url", json!({"url": address}));
    }

    pub fn evaluate(&self, expression: &str) -> Value {
        self.post(
            "/execute/sync",
            json!({"script": format!("return {expression}"), "args": []}),
        )
    }

    pub fn wait_for_page(&self, ending: &str) {
        let there =
            format!("location.pathname.endsWith('{ending}') && document.readyState == 'complete'");
        wait_for(ending, || (self.evaluate(&there) == true).then_some(()));
    }

    fn find(&self, selector: &str) -> Value {
        self.post(
            "/element",
            json!({"using": "css selector", "value": selector}),
        )
    }

    fn act_on(&self, selector: &str, action: &str, body: Value) {
        let element = self.find(selector);
        let id = element
            .as_object()
            .unwrap()
            .values()
            .next()
            .unwrap()
            .as_str()
            .unwrap();
        self.post(&format!("/element/{id}/{action}"), body);
    }

    pub fn click(&self, selector: &str) {
        self.act_on(selector, "click", json!({}));
    }

    pub fn type_into(&self, selector: &str, text: &str) {
        self.act_on(selector, "value", json!({"text": text}));
    }

    /// Moves the mouse to each offset from an element's middle, with its button down in between.
    pub fn mouse_over(&self, selector: &str, offsets_px: &[i32]) {
        let element = self.find(selector);
        let to = |x: &i32| json!({"type": "pointerMove", "origin": element, "x": x, "y": 0});
        let mut steps: Vec<Value> = offsets_px.iter().map(to).collect();
        if steps.len() > 1 {
            steps.insert(1, json!({"type": "pointerDown", "button": 0}));
            steps.push(json!({"type": "pointerUp", "button": 0}));
        }
        self.post(
            "/actions",
            json!({"actions": [{"type": "pointer", "id": "mouse", "actions": steps}]}),
        );
    }

    pub fn tap(&self, selector: &str) {
        let steps = json!([
            {"type": "pointerMove", "origin": self.find(selector), "x": 0, "y": 0},
            {"type": "pointerDown", "button": 0},
            {"type": "pointerUp", "button": 0},
        ]);
        let finger = json!({"type": "pointer", "id": "finger", "parameters": {"pointerType": "touch"}, "actions": steps});
        self.post("/actions", json!({"actions": [finger]}));
    }

    /// Sets what the DevTools call the device: its width, and whether it runs scripts.
    pub fn emulate(&self, width_px: u32, scripts: bool) {
        let send = |command, params| {
            self.post(
                "/goog/cdp/execute",
                json!({"cmd": command, "params": params}),
            )
        };
        let screen =
            json!({"width": width_px, "height": 900, "deviceScaleFactor": 1, "mobile": false});
        send("Emulation.setDeviceMetricsOverride", screen);
        send(
            "Emulation.setScriptExecutionDisabled",
            json!({"value": !scripts}),
        );
    }

    /// What the console has shown since the last call.
    pub fn console(&self) -> Value {
        self.post("/se/log", json!({"type": "browser"}))
    }
}
