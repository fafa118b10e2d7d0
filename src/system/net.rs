//! Finding a server that has several addresses.

use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::net::{TcpStream, lookup_host};
use tokio::time::timeout;

/// How long a way to a server may stay silent while another has yet to be tried. A firewall that
/// drops packets would otherwise cost a whole timeout at every poll.
pub const FIRST_TRY: Duration = Duration::from_secs(5);

/// In the system's order of preference. `host` may be an IPv6 address in brackets.
pub async fn addresses(host: &str, port: u16, limit: Duration) -> io::Result<Vec<SocketAddr>> {
    let found = within(limit, lookup_host((host.trim_matches(['[', ']']), port))).await?;
    Ok(found.collect())
}

/// Tries each address briefly, and then those that were silent for the whole `limit`.
pub async fn connect(host: &str, port: u16, limit: Duration) -> io::Result<TcpStream> {
    let mut error = io::Error::other("the name has no address");
    let mut left = addresses(host, port, limit).await?;
    for patience in [FIRST_TRY.min(limit), limit] {
        for address in std::mem::take(&mut left) {
            error = match within(patience, TcpStream::connect(address)).await {
                Ok(stream) => return Ok(stream),
                Err(error) => error,
            };
            if error.kind() == io::ErrorKind::TimedOut && patience < limit {
                left.push(address);
            }
        }
    }
    Err(error)
}

pub async fn within<T>(
    limit: Duration,
    call: impl Future<Output = io::Result<T>>,
) -> io::Result<T> {
    timeout(limit, call)
        .await
        .unwrap_or_else(|_| Err(silence(limit)))
}

pub fn silence(limit: Duration) -> io::Error {
    io::Error::new(
        io::ErrorKind::TimedOut,
        format!("no answer within {limit:?}"),
    )
}
