//! HTTP and HTTPS. Proxies come from the environment.

use std::collections::HashSet;
use std::collections::hash_map::{Entry, HashMap};
use std::path::PathBuf;
use std::time::Duration;

use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimeParser;
use reqwest::header::{self, HeaderName};
use reqwest::redirect::{Action, Attempt, Policy};
use reqwest::{Client, Method, RequestBuilder, Response, StatusCode};
use url::Url;

use super::sink::TIMEOUTS_PER_TRANSFER;
use super::{Busy, Entries, Error, LONGEST_LISTING_BYTES, Settings, Sink, links};
use crate::system::{Stamp, describe, tls};

const MOST_REDIRECTS: usize = 5;

#[derive(Default)]
pub struct Clients {
    /// One for each certificate file and time limit; sources that agree share connections.
    clients: HashMap<(Option<PathBuf>, Duration), Client>,
    /// The sources at which GET has worked where HEAD did not.
    without_head: HashSet<String>,
}

impl Clients {
    pub async fn list(&mut self, source: &Settings, folder: &Url) -> Result<Entries, Error> {
        let request = self.request(source, Method::GET, &with_slash(folder))?;
        let mut response = send(request.timeout(source.timeout.0 * TIMEOUTS_PER_TRANSFER)).await?;
        if matches!(response.status(), StatusCode::NOT_FOUND | StatusCode::GONE) {
            return Ok(Entries::Missing);
        }
        expect_ok(&response)?;
        let mut page = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(failed)? {
            page.extend_from_slice(&chunk);
            if page.len() > LONGEST_LISTING_BYTES {
                return Err(Error::Interrupted("the index page does not end".into()));
            }
        }
        let html = String::from_utf8_lossy(&page).into_owned();
        Ok(Entries::Page {
            names: links::children(&html, &with_slash(response.url())),
            html,
        })
    }

    /// Servers refuse HEAD in many ways, or answer it with nothing. Then the headers of a GET
    /// serve, whose body is left unread.
    pub async fn stamp(
        &mut self,
        source: &Settings,
        file: &Url,
        known: Option<&Stamp>,
    ) -> Result<Stamp, Error> {
        if !self.without_head.contains(&source.url) {
            match self.headers(source, Method::HEAD, file, known).await {
                Ok(stamp) if stamp.bytes.is_some_and(|bytes| bytes > 0) => return Ok(stamp),
                Ok(stamp) if stamp.bytes.is_none() && stamp.shows_changes() => return Ok(stamp),
                Err(error @ (Error::Busy(_) | Error::Unreachable(_))) => return Err(error),
                _ => {}
            }
        }
        let stamp = self.headers(source, Method::GET, file, known).await?;
        self.without_head.insert(source.url.clone());
        Ok(stamp)
    }

    pub async fn download(
        &mut self,
        source: &Settings,
        file: &Url,
        sink: &mut Sink,
    ) -> Result<Stamp, Error> {
        let mut response = send(self.request(source, Method::GET, file)?).await?;
        expect_ok(&response)?;
        let stamp = stamp_of(&response);
        sink.expect(&stamp)?;
        let may_be_a_page =
            text(&response, header::CONTENT_TYPE).is_none_or(|t| t.contains("html"));
        while let Some(chunk) = response.chunk().await.map_err(failed)? {
            // The label alone will not do: some servers give it to every unknown suffix.
            if may_be_a_page && sink.bytes() == 0 && chunk.trim_ascii_start().starts_with(b"<") {
                return Err(Error::Faulty(
                    "the server sent a web page, not the file".into(),
                ));
            }
            sink.write(&chunk)?;
        }
        Ok(stamp)
    }

    /// Conditional only by ETag: `If-Modified-Since` would hide a replacement with an older time.
    async fn headers(
        &mut self,
        source: &Settings,
        method: Method,
        file: &Url,
        known: Option<&Stamp>,
    ) -> Result<Stamp, Error> {
        let mut request = self.request(source, method, file)?;
        if let Some(tag) = known.and_then(Stamp::strong_tag) {
            request = request.header(header::IF_NONE_MATCH, tag);
        }
        let response = send(request).await?;
        if let (StatusCode::NOT_MODIFIED, Some(known)) = (response.status(), known) {
            return Ok(known.clone());
        }
        expect_ok(&response)?;
        Ok(stamp_of(&response))
    }

    fn request(
        &mut self,
        source: &Settings,
        method: Method,
        url: &Url,
    ) -> Result<RequestBuilder, Error> {
        let client = match self
            .clients
            .entry((source.ca_file.clone(), source.timeout.0))
        {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(client(source).map_err(Error::Unreachable)?),
        };
        let request = client.request(method, url.clone());
        Ok(
            match source
                .user
                .as_ref()
                .zip(source.password().map_err(Error::Unreachable)?)
            {
                Some((user, password)) => request.basic_auth(user, Some(password.expose())),
                None => request,
            },
        )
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
        format!(
            "it redirects to {}, which may be a login page",
            target.path()
        )
    } else if target.scheme() != "https" && earlier.iter().any(|url| url.scheme() == "https") {
        "it redirects from HTTPS to plain HTTP".to_owned()
    } else {
        return attempt.follow();
    };
    attempt.error(fault)
}

async fn send(request: RequestBuilder) -> Result<Response, Error> {
    // The last connection goes back to the pool in a task on the runtime's worker. Queueing behind
    // that task keeps this request from finding the pool empty and opening a second.
    let _ = tokio::spawn(tokio::task::yield_now()).await;
    request.send().await.map_err(failed)
}

fn stamp_of(response: &Response) -> Stamp {
    Stamp {
        bytes: text(response, header::CONTENT_LENGTH).and_then(|text| text.parse().ok()),
        modified: text(response, header::LAST_MODIFIED)
            .and_then(date)
            .map(Into::into),
        tag: text(response, header::ETAG).map(str::to_owned),
    }
}

fn expect_ok(response: &Response) -> Result<(), Error> {
    let status = response.status();
    let answer = format!("the server answers {status}");
    let retry_after = text(response, header::RETRY_AFTER)
        .and_then(|value| retry_after(value, text(response, header::DATE)));
    Err(match (status.as_u16(), retry_after) {
        (200, _) => return Ok(()),
        (429, _) | (400.., Some(_)) => Error::Busy(Busy {
            answer,
            retry_after,
            may_be_the_path: false,
        }),
        (503, None) => Error::Busy(Busy {
            answer,
            retry_after,
            may_be_the_path: true,
        }),
        (403 | 404 | 410, _) => Error::Denied(answer),
        // A wrong password must not be tried on every week.
        (401, _) => Error::Interrupted(answer),
        (407, _) => Error::Unreachable(answer),
        _ => Error::Faulty(answer),
    })
}

/// Seconds, or a date. That is measured on the server's own clock, which may differ from ours.
fn retry_after(value: &str, server_date: Option<&str>) -> Option<Duration> {
    if let Ok(seconds) = value.trim().parse::<f64>() {
        return Duration::try_from_secs_f64(seconds.min(f64::from(u32::MAX))).ok();
    }
    let now = server_date.and_then(date).unwrap_or_else(Timestamp::now);
    let wait = Duration::try_from(date(value)?.duration_since(now)).unwrap_or_default();
    // The date has lost its fraction of a second.
    Some(wait + Duration::from_secs(1))
}

/// In any of the three forms of RFC 9110, 5.6.7.
fn date(text: &str) -> Option<Timestamp> {
    let old_form = |format| {
        let time = jiff::civil::DateTime::strptime(format, text).ok()?;
        jiff::tz::Offset::UTC.to_timestamp(time).ok()
    };
    let usual = DateTimeParser::new()
        .relaxed_weekday(true)
        .parse_timestamp(text)
        .ok();
    usual
        .or_else(|| old_form("%A, %d-%b-%y %T GMT"))
        .or_else(|| old_form("%a %b %e %T %Y"))
}

fn failed(error: reqwest::Error) -> Error {
    let kind = if error.is_connect() {
        Error::Unreachable
    } else if error.is_redirect() {
        Error::Faulty
    } else {
        Error::Interrupted
    };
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date_on_the_servers_clock() {
        let wait_s = |value| {
            retry_after(value, Some("Sun, 06 Nov 1994 08:49:07 GMT")).map(|wait| wait.as_secs())
        };
        assert_eq!(wait_s(" 120"), Some(120));
        assert_eq!(wait_s("Sun, 06 Nov 1994 08:49:37 GMT"), Some(31));
        assert_eq!(wait_s("Sunday, 06-Nov-94 08:49:37 GMT"), Some(31));
        assert_eq!(wait_s("Sun Nov  6 08:49:37 1994"), Some(31));
        assert_eq!(wait_s("Sun, 06 Nov 1994 08:00:00 GMT"), Some(1));
        assert_eq!([wait_s("soon"), wait_s("-5")], [None; 2]);
    }
}
