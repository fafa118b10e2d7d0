//! HTTP and HTTPS. Proxies come from the environment.

use std::collections::hash_map::{Entry, HashMap};
use std::path::PathBuf;
use std::time::Duration;

use jiff::fmt::rfc2822::DateTimeParser;
use reqwest::header::{self, HeaderName};
use reqwest::redirect::{Action, Attempt, Policy};
use reqwest::{Client, Method, RequestBuilder, Response, StatusCode};
use url::Url;

use super::sink::TIMEOUTS_PER_TRANSFER;
use super::{Error, LONGEST_LISTING_BYTES, Settings, Sink, links};
use crate::system::{Stamp, describe, tls};

const MOST_REDIRECTS: usize = 5;

/// One client for each certificate file and time limit; sources that agree share connections.
#[derive(Default)]
pub struct Clients(HashMap<(Option<PathBuf>, Duration), Client>);

impl Clients {
    pub async fn list(&mut self, source: &Settings, folder: &Url) -> Result<Vec<String>, Error> {
        let request = self.request(source, Method::GET, &with_slash(folder))?;
        let mut response = send(request.timeout(source.timeout.0 * TIMEOUTS_PER_TRANSFER)).await?;
        match response.status() {
            StatusCode::NOT_FOUND | StatusCode::GONE => return Ok(Vec::new()),
            status @ StatusCode::FORBIDDEN => return Err(denied(status)),
            StatusCode::OK => {}
            status => return Err(unexpected(status)),
        }
        let mut page = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(failed)? {
            page.extend_from_slice(&chunk);
            if page.len() > LONGEST_LISTING_BYTES {
                return Err(Error::Interrupted("the index page does not end".into()));
            }
        }
        Ok(links::children(&String::from_utf8_lossy(&page), &with_slash(response.url())))
    }

    pub async fn stamp(
        &mut self,
        source: &Settings,
        file: &Url,
        known: Option<&Stamp>,
    ) -> Result<Stamp, Error> {
        let mut response =
            send(conditional(self.request(source, Method::HEAD, file)?, known)).await?;
        if matches!(response.status().as_u16(), 403 | 405 | 501) {
            // Some servers do not serve HEAD. The body of the GET is left unread.
            response = send(conditional(self.request(source, Method::GET, file)?, known)).await?;
        }
        if let (StatusCode::NOT_MODIFIED, Some(known)) = (response.status(), known) {
            return Ok(known.clone());
        }
        expect_file(&response)?;
        Ok(Stamp {
            bytes: text(&response, header::CONTENT_LENGTH).and_then(|text| text.parse().ok()),
            modified: text(&response, header::LAST_MODIFIED)
                .and_then(|text| DateTimeParser::new().parse_timestamp(text).ok())
                .map(Into::into),
            tag: text(&response, header::ETAG).map(str::to_owned),
        })
    }

    pub async fn download(
        &mut self,
        source: &Settings,
        file: &Url,
        sink: &mut Sink,
    ) -> Result<(), Error> {
        let mut response = send(self.request(source, Method::GET, file)?).await?;
        expect_file(&response)?;
        let labelled_html =
            text(&response, header::CONTENT_TYPE).is_some_and(|t| t.contains("html"));
        while let Some(chunk) = response.chunk().await.map_err(failed)? {
            // The label alone will not do: some servers give it to every unknown suffix.
            if labelled_html && sink.bytes() == 0 && chunk.trim_ascii_start().starts_with(b"<") {
                return Err(Error::Interrupted("the server sent a web page, not the file".into()));
            }
            sink.write(&chunk)?;
        }
        Ok(())
    }

    fn request(
        &mut self,
        source: &Settings,
        method: Method,
        url: &Url,
    ) -> Result<RequestBuilder, Error> {
        let client = match self.0.entry((source.ca_file.clone(), source.timeout.0)) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(client(source).map_err(Error::Unreachable)?),
        };
        let request = client.request(method, url.clone());
        Ok(match source.user.as_ref().zip(source.password().map_err(Error::Unreachable)?) {
            Some((user, password)) => request.basic_auth(user, Some(password.expose())),
            None => request,
        })
    }
}

fn client(source: &Settings) -> Result<Client, String> {
    Client::builder()
        .tls_backend_preconfigured(tls::client(source.ca_file.as_deref())?)
        .user_agent(concat!("epncomb/", env!("CARGO_PKG_VERSION")))
        .connect_timeout(source.timeout.0)
        .read_timeout(source.timeout.0)
        .pool_max_idle_per_host(1)
        .redirect(Policy::custom(follow))
        .build()
        .map_err(|error| describe(&error))
}

/// What has moved keeps its name. A redirect to any other name is a login or an error page, and
/// must not pass for an empty folder or a bad file.
fn follow(attempt: Attempt) -> Action {
    fn name(url: &Url) -> Option<&str> {
        url.path().trim_end_matches('/').rsplit('/').next()
    }
    let (target, earlier) = (attempt.url(), attempt.previous());
    let fault = if earlier.len() > MOST_REDIRECTS {
        "it redirects in circles".to_owned()
    } else if earlier.first().and_then(name) != name(target) {
        format!("it redirects to {}, which may be a login page", target.path())
    } else if target.scheme() != "https" && earlier.iter().any(|url| url.scheme() == "https") {
        "it redirects from HTTPS to plain HTTP".to_owned()
    } else {
        return attempt.follow();
    };
    attempt.error(fault)
}

/// Only by ETag: `If-Modified-Since` would hide a replacement that has an older time.
fn conditional(request: RequestBuilder, known: Option<&Stamp>) -> RequestBuilder {
    match known.and_then(|stamp| stamp.tag.as_ref()) {
        Some(tag) => request.header(header::IF_NONE_MATCH, tag),
        None => request,
    }
}

async fn send(request: RequestBuilder) -> Result<Response, Error> {
    // The last connection goes back to the pool in a task on the runtime's worker. Queueing behind
    // that task keeps this request from finding the pool empty and opening a second.
    let _ = tokio::spawn(tokio::task::yield_now()).await;
    request.send().await.map_err(failed)
}

fn expect_file(response: &Response) -> Result<(), Error> {
    match response.status() {
        StatusCode::OK => Ok(()),
        status @ (StatusCode::FORBIDDEN | StatusCode::NOT_FOUND | StatusCode::GONE) => {
            Err(denied(status))
        }
        status => Err(unexpected(status)),
    }
}

fn denied(status: StatusCode) -> Error {
    Error::Denied(format!("the server answers {status}"))
}

fn unexpected(status: StatusCode) -> Error {
    let text = format!("the server answers {status}");
    match status.as_u16() {
        401 | 407 | 429 | 503 => Error::Unreachable(text),
        _ => Error::Interrupted(text),
    }
}

fn failed(error: reqwest::Error) -> Error {
    let kind = if error.is_connect() { Error::Unreachable } else { Error::Interrupted };
    kind(describe(&error.without_url()))
}

fn text(response: &Response, name: HeaderName) -> Option<&str> {
    response.headers().get(name)?.to_str().ok()
}

fn with_slash(folder: &Url) -> Url {
    let mut url = folder.clone();
    url.set_path(&format!("{}/", folder.path().trim_end_matches('/')));
    url
}
