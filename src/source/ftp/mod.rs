//! FTP, and FTPS by `AUTH TLS`: one session with each host, by a route that works.

mod session;

use std::collections::{HashMap, VecDeque};
use std::net::SocketAddr;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use suppaftp::Mode;
use url::Url;

use self::session::{Failure, Session};
use super::{Entries, Error, Settings, Sink};
use crate::system::{Stamp, net};

#[derive(Default)]
pub struct Sessions(HashMap<String, Host>);

#[derive(Default)]
struct Host {
    session: Option<Session>,
    /// The first is in use. Once data have come by it, it is the only one.
    routes: VecDeque<Route>,
}

/// One way to get data from a server. Firewalls break some and not others.
#[derive(Clone, Copy)]
struct Route {
    address: SocketAddr,
    mode: Mode,
    /// How long its connections may take to open.
    patience: Duration,
}

impl Sessions {
    pub async fn list(&mut self, source: &Settings, folder: &Url) -> Result<Entries, Error> {
        self.with(source, folder, async |session| {
            session.list(&path(folder)).await
        })
        .await
    }

    pub async fn stamp(&mut self, source: &Settings, file: &Url) -> Result<Stamp, Error> {
        self.with(source, file, async |session| {
            session.stamp(&path(file)).await
        })
        .await
    }

    pub async fn download(
        &mut self,
        source: &Settings,
        file: &Url,
        sink: &mut Sink,
    ) -> Result<Stamp, Error> {
        self.with(source, file, async |session| {
            session.download(&path(file), sink).await
        })
        .await
    }

    pub async fn close(self) {
        for mut host in self.0.into_values() {
            host.end_session().await;
        }
    }

    async fn with<T>(
        &mut self,
        source: &Settings,
        url: &Url,
        request: impl AsyncFnMut(&mut Session) -> Result<T, Failure>,
    ) -> Result<T, Error> {
        let (name, port) = (url.host_str().unwrap_or_default(), url.port().unwrap_or(21));
        let host = self.0.entry(format!("{name}:{port}")).or_default();
        if host.routes.is_empty() {
            let addresses = net::addresses(name, port, source.timeout.0).await;
            let unknown = |error| Error::Unreachable(format!("cannot connect: {error}"));
            host.routes = routes(&addresses.map_err(unknown)?, source.timeout.0);
        }
        host.by_any_route(source, url, request).await
    }
}

impl Host {
    async fn by_any_route<T>(
        &mut self,
        source: &Settings,
        url: &Url,
        mut request: impl AsyncFnMut(&mut Session) -> Result<T, Failure>,
    ) -> Result<T, Error> {
        let mut last_error = Error::Unreachable("cannot connect: the name has no address".into());
        while let Some(&route) = self.routes.front() {
            let outcome = self.by_route(route, source, url, &mut request).await;
            if self.session.as_ref().is_some_and(Session::has_carried_data) {
                self.routes = [Route {
                    patience: source.timeout.0,
                    ..route
                }]
                .into();
            }
            if self
                .session
                .as_ref()
                .is_some_and(|session| !session.is_in_step())
            {
                self.end_session().await;
            }
            let (error, was_silent, failed) = match outcome {
                Ok(answer) => return Ok(answer),
                Err(Failure::Other(error)) => return Err(error),
                Err(Failure::Address { error, was_silent }) => {
                    let at_address = self
                        .routes
                        .iter()
                        .take_while(|r| r.address == route.address);
                    (error, was_silent, at_address.count())
                }
                Err(Failure::Mode { error, was_silent }) => (error, was_silent, 1),
            };
            for route in Vec::from_iter(self.routes.drain(..failed)) {
                // It may only be slow.
                if was_silent && route.patience < source.timeout.0 {
                    self.routes.push_back(Route {
                        patience: source.timeout.0,
                        ..route
                    });
                }
            }
            tracing::debug!("{} in mode {:?}: {error}", route.address, route.mode);
            last_error = error;
        }
        Err(last_error)
    }

    async fn by_route<T>(
        &mut self,
        route: Route,
        source: &Settings,
        url: &Url,
        request: &mut impl AsyncFnMut(&mut Session) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        if self
            .session
            .as_ref()
            .is_some_and(|session| !session.suits(route, source, url))
        {
            self.end_session().await;
        }
        let session = match &mut self.session {
            Some(session) => session,
            none => none.insert(Session::open(route, source, url).await?),
        };
        session.prepare(route, source.timeout.0);
        request(session).await
    }

    async fn end_session(&mut self) {
        if let Some(session) = self.session.take() {
            session.quit().await;
        }
    }
}

/// EPSV and then PASV, at each address in turn. PASV knows only IPv4.
fn routes(addresses: &[SocketAddr], timeout: Duration) -> VecDeque<Route> {
    let patience = net::FIRST_TRY.min(timeout);
    let mut routes = VecDeque::new();
    for &address in addresses {
        routes.push_back(Route {
            address,
            mode: Mode::ExtendedPassive,
            patience,
        });
        if address.is_ipv4() {
            routes.push_back(Route {
                address,
                mode: Mode::Passive,
                patience,
            });
        }
    }
    routes
}

fn path(url: &Url) -> String {
    percent_decode_str(url.path())
        .decode_utf8_lossy()
        .into_owned()
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader, Write};
    use std::net::TcpListener;

    use super::*;
    use crate::system::Period;

    /// A server whose listing is `name`. Without one its data port never answers.
    fn server(ip: &str, name: Option<&'static str>) -> SocketAddr {
        let [control, data] = [(); 2].map(|()| TcpListener::bind((ip, 0)).unwrap());
        let (address, port) = (
            control.local_addr().unwrap(),
            data.local_addr().unwrap().port(),
        );
        std::thread::spawn(move || {
            let mut stream = &control.accept().unwrap().0;
            stream.write_all(b"220 ready\r\n").unwrap();
            for line in BufReader::new(stream).lines().map_while(Result::ok) {
                let reply = match (&line[..3], name) {
                    ("USE", _) => "230 in".into(),
                    ("EPS", _) => format!("229 passive (|||{port}|)"),
                    ("NLS", None) => continue,
                    ("NLS", Some(name)) => {
                        data.accept().unwrap().0.write_all(name.as_bytes()).unwrap();
                        "150 names\r\n226 done".into()
                    }
                    _ => "200 fine".into(),
                };
                let _ = stream.write_all(format!("{reply}\r\n").as_bytes());
            }
        });
        address
    }

    #[tokio::test]
    #[ignore = "needs IPv6 on loopback"]
    async fn ipv4_is_used_where_ipv6_is_closed_silent_or_carries_no_data() {
        let closed = TcpListener::bind("[::1]:0").unwrap().local_addr().unwrap();
        let silent = TcpListener::bind("[::1]:0").unwrap();
        let addresses = [
            closed,
            silent.local_addr().unwrap(),
            server("::1", None),
            server("127.0.0.1", Some("file")),
        ];
        let url = "ftp://localhost/".parse().unwrap();
        let timeout = Period(Duration::from_secs(1));
        let source = Settings {
            timeout,
            ..Settings::anonymous("ftp://localhost/")
        };
        let mut host = Host {
            session: None,
            routes: routes(&addresses, timeout.0),
        };
        let listed = host
            .by_any_route(&source, &url, async |session| session.list("/").await)
            .await;
        assert!(matches!(listed, Ok(Entries::Names(names)) if names == ["file"]));
    }
}
